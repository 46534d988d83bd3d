//! White Gaussian noise, by the method of Box and Muller, for many samples at once.
//!
//! The loops are plain arithmetic, which vectorises and rounds alike on every back end.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, PI};

use num_complex::Complex32;
use rand::Rng;

use super::vector::{Vector, with_vector};

/// Samples that are drawn together, each from a generator of its own.
const LANES: usize = 64;

/// A source of noise with a mean power of one.
#[derive(Clone, Debug)]
pub(super) struct Noise {
    /// The four words of xoshiro128+ (Blackman and Vigna), whose low bits are not used.
    state: [[u32; LANES]; 4],
    drawn: [Complex32; LANES],
    used: usize,
}

impl Noise {
    pub fn new(rng: &mut impl Rng) -> Self {
        Self {
            state: [(); 4].map(|()| std::array::from_fn(|_| rng.random())),
            drawn: [Complex32::ZERO; LANES],
            used: LANES,
        }
    }

    /// Adds noise of this root mean square.
    pub fn add(&mut self, mut samples: &mut [Complex32], level: f32) {
        with_vector!(V => while !samples.is_empty() {
            if self.used == LANES {
                self.draw::<V>();
            }
            let count = samples.len().min(LANES - self.used);
            let (now, rest) = std::mem::take(&mut samples).split_at_mut(count);
            let noise: &[f32] = bytemuck::cast_slice(&self.drawn[self.used..]);
            for (part, noise) in bytemuck::cast_slice_mut::<_, f32>(now)
                .iter_mut()
                .zip(noise)
            {
                *part += noise * level;
            }
            (self.used, samples) = (self.used + count, rest);
        })
    }

    #[inline(always)]
    fn draw<V: Vector>(&mut self) {
        let ([a, b, c, d], mut sizes, mut angles) = (&mut self.state, [0.0; LANES], [0; LANES]);
        for lane in 0..LANES {
            let mut state = [a[lane], b[lane], c[lane], d[lane]];
            (sizes[lane], angles[lane]) = (uniform(next(&mut state)), next(&mut state));
            [a[lane], b[lane], c[lane], d[lane]] = state;
        }
        for size in &mut sizes {
            *size = minus_ln(*size).sqrt();
        }
        let mut parts = [[0.0; LANES]; 2];
        for lane in 0..LANES {
            let sample = direction(angles[lane]) * sizes[lane];
            (parts[0][lane], parts[1][lane]) = (sample.re, sample.im);
        }
        for (first, eight) in (0..).step_by(8).zip(self.drawn.as_chunks_mut::<8>().0) {
            let [low, high] =
                V::interleaved([V::of(&parts[0][first..]), V::of(&parts[1][first..])]);
            *eight = bytemuck::cast([low.store(), high.store()]);
        }
        self.used = 0;
    }
}

#[inline(always)]
fn next(state: &mut [u32; 4]) -> u32 {
    let [a, b, c, d] = *state;
    *state = [
        a ^ d ^ b,
        b ^ c ^ a,
        c ^ a ^ (b << 9),
        (d ^ b).rotate_left(11),
    ];
    a.wrapping_add(d)
}

/// Above 0 and up to 1, in 2³⁰ steps. So the loudest sample has 21 times the mean power.
#[inline(always)]
fn uniform(bits: u32) -> f32 {
    ((bits >> 2) as i32 as f32 + 0.5) / (1 << 30) as f32
}

/// Minus the logarithm, to 2e-6, of a number up to 1.
#[inline(always)]
fn minus_ln(x: f32) -> f32 {
    let exponent = x.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits()) as i32 >> 23;
    let mantissa = f32::from_bits(x.to_bits().wrapping_sub((exponent << 23) as u32));
    let z = (1.0 - mantissa) / (1.0 + mantissa);
    z * (2.0 + z * z * (2.0 / 3.0 + z * z * 0.4)) - exponent as f32 * LN_2
}

/// A unit phasor, to 2e-4. The highest bit picks the half of the circle, and the rest the angle.
#[inline(always)]
fn direction(bits: u32) -> Complex32 {
    let angle = (bits << 1) as i32 as f32 * (PI / (1u64 << 32) as f32);
    let square = angle * angle;
    let sin = angle * (0.999_697 + square * (-0.165_673 + square * 0.007_514));
    let cos = 0.999_993 + square * (-0.499_912 + square * (0.041_488 - square * 0.001_271));
    Complex32::new(f32::from_bits(cos.to_bits() ^ (bits & 1 << 31)), sin)
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    fn noise() -> Noise {
        Noise::new(&mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1))
    }

    #[test]
    fn each_lane_is_the_published_generator() {
        let mut peer = rand_xoshiro::Xoshiro128Plus::from_seed(bytemuck::cast(
            [1u32, 2, 3, 4].map(u32::to_le_bytes),
        ));
        let mut state = [1, 2, 3, 4];
        assert!((0..100).all(|_| next(&mut state) == peer.random::<u32>()));
    }

    #[test]
    fn the_polynomials_are_the_logarithm_and_the_circle() {
        for bits in (0..=u32::MAX).step_by(65_537).chain([1, 5, 999]) {
            let (x, turn) = (uniform(bits), (bits << 1) as i32 as f32 / 2f32.powi(32));
            assert!(
                minus_ln(x) >= 0.0 && (minus_ln(x) + x.ln()).abs() < 6e-6,
                "{x}"
            );
            let Complex32 { re, im } = direction(bits);
            assert!((Complex32::new(re.abs(), im) - Complex32::cis(PI * turn)).norm() < 2e-4);
        }
    }

    #[test]
    fn it_is_white_and_round_however_it_is_cut() {
        let [whole, cut] = [usize::MAX, 37].map(|length| {
            let (mut noise, mut samples) = (noise(), vec![Complex32::ZERO; 200_000]);
            (samples.chunks_mut(length)).for_each(|piece| noise.add(piece, 1.0));
            samples
        });
        assert!(whole == cut);
        for lag in [0, 1, 2, 8, LANES, 2 * LANES] {
            let pairs = || whole.iter().zip(&whole[lag..]);
            let plain = pairs().map(|(a, b)| a * b.conj()).sum::<Complex32>() / 2e5;
            let pseudo = pairs().map(|(a, b)| a * b).sum::<Complex32>() / 2e5;
            assert!(
                (plain - f32::from(lag == 0)).norm() < 0.01 && pseudo.norm() < 0.01,
                "{lag}"
            );
        }
    }

    #[test]
    fn the_tails_are_those_of_the_normal_distribution() {
        let mut samples = vec![Complex32::ZERO; 2_000_000];
        noise().add(&mut samples, std::f32::consts::SQRT_2);
        let parts: &[f32] = bytemuck::cast_slice(&samples);
        for (deviations, share) in [(0.0, 0.5), (1.0, 0.158_655), (3.0, 1.35e-3), (4.0, 3.17e-5)] {
            let count = parts.iter().filter(|&&part| part > deviations).count() as f64;
            let expected = share * parts.len() as f64;
            assert!(
                (count - expected).abs() < 4.0 * expected.sqrt(),
                "{deviations}: {count}"
            );
        }
    }
}
