//! Signal processing that no air interface owns. [`Resampler`], [`Mixer`] and [`Channel`] are each
//! a [`Stage`](crate::Stage) from samples to samples.

mod air;
mod channel;
mod dc;
mod excerpt;
mod fader;
mod fading;
mod filter_bank;
mod interpolator;
mod mixer;
mod noise;
mod notch;
mod recycled;
mod resampler;
mod thinned;
pub(crate) mod vector;
mod waterfall;

pub(crate) use air::Antenna;
pub use channel::{Channel, ChannelError, ChannelModel, Signal};
pub(crate) use dc::DcBlocker;
pub(crate) use excerpt::Excerpt;
pub use fading::Fading;
pub(crate) use filter_bank::{Block, CHUNK, Chunk, FilterBank};
pub(crate) use interpolator::Interpolator;
pub use mixer::Mixer;
pub(crate) use notch::Notch;
pub use num_complex::Complex32;
pub(crate) use recycled::{Recycled, Spares};
pub use resampler::Resampler;
pub(crate) use thinned::Thinned;
pub(crate) use waterfall::{Spectrogram, Waterfall};

use self::vector::{Vector, with_vector};

/// The unit phasor of a phase given in turns.
pub(crate) fn phasor(turns: f64) -> Complex32 {
    Complex32::cis((std::f64::consts::TAU * (turns - turns.round())) as f32)
}

/// The sum of the samples' powers.
pub(crate) fn energy(samples: &[Complex32]) -> f32 {
    let (groups, rest) = bytemuck::cast_slice::<_, f32>(samples).as_chunks::<32>();
    let (eights, rest) = rest.as_chunks::<8>();
    let sum = with_vector!(V => {
        let mut sums = [V::splat(0.0); 4];
        for group in groups {
            for (sum, eight) in sums.iter_mut().zip(group.as_chunks::<8>().0) {
                *sum += V::of(eight) * V::of(eight);
            }
        }
        for eight in eights {
            sums[0] += V::of(eight) * V::of(eight);
        }
        (sums[0] + sums[1] + (sums[2] + sums[3])).store()
    });
    sum.reduce_add() + rest.iter().map(|x| x * x).sum::<f32>()
}

/// The energy of the samples times `gain`, though their own may be out of range.
fn scaled_energy(samples: &[Complex32], gain: f32) -> f32 {
    match (1e-7..1e6).contains(&gain) {
        true => energy(samples) * gain * gain,
        false => samples.iter().map(|x| (x * gain).norm_sqr()).sum(),
    }
}

/// The sum of the samples.
pub(crate) fn sum(samples: &[Complex32]) -> Complex32 {
    let (groups, rest) = samples.as_chunks::<4>();
    let groups = groups.iter().map(|&g| bytemuck::cast::<_, wide::f32x8>(g));
    let sums: [Complex32; 4] = bytemuck::cast(groups.fold(wide::f32x8::ZERO, |sum, x| sum + x));
    sums.iter().chain(rest).sum()
}

/// The smallest length from `least` up that FFTs handle well.
pub(crate) fn smooth_length(least: usize) -> usize {
    let is_smooth = |&length: &usize| {
        let divide_out = |mut rest: usize, prime| {
            while rest.is_multiple_of(prime) {
                rest /= prime;
            }
            rest
        };
        [2, 3, 5, 7].into_iter().fold(length, divide_out) == 1
    };
    (least.max(1)..).find(is_smooth).unwrap_or(least)
}

/// A power ratio in decibels.
pub(crate) fn decibels(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

/// The power ratio of a figure in decibels.
pub(crate) fn ratio(decibels: f64) -> f64 {
    10f64.powf(decibels / 10.0)
}
