//! Linear prediction: its analysis, and the short-term filter's coefficients.

use std::array::from_fn;

use wide::i16x8;

use super::arithmetic::{div, dot, mult, mult_r, norm, peak};
use super::frame::LAR_BITS;
use super::lattice;
use crate::dsp::vector::with_vector;
use crate::speech::FRAME_SAMPLES;

const A: [i16; 8] = [20480, 20480, 20480, 20480, 13964, 15360, 8534, 9036];
const B: [i16; 8] = [0, 0, 2048, -2560, 94, -1792, -341, -1144];
const INVA: [i16; 8] = [13107, 13107, 13107, 13107, 19223, 17476, 31454, 29708];

/// The lowest quantised value of a log-area ratio.
fn mic(i: usize) -> i16 {
    -1 << (LAR_BITS[i] - 1)
}

/// A frame's coded log-area ratios. As in the standard, scaling costs `s` its low bits.
pub(super) fn analyse(s: &mut [i16; FRAME_SAMPLES]) -> [u8; 8] {
    let r = reflection_coefficients(autocorrelation(s));
    from_fn(|i| {
        let lar = r[i].signum()
            * match r[i].saturating_abs() {
                size @ ..22118 => size >> 1,
                size @ ..31130 => size - 11059,
                size => (size - 26112) << 2,
            };
        let coded = mult(A[i], lar).saturating_add(B[i]).saturating_add(256) >> 9;
        (coded.clamp(mic(i), -mic(i) - 1) - mic(i)) as u8
    })
}

fn autocorrelation(s: &mut [i16; FRAME_SAMPLES]) -> [i32; 9] {
    let scale = 4_u32.saturating_sub(norm(i32::from(peak(s)) << 16));
    if scale > 0 {
        *s = s.map(|sample| mult_r(sample, 16384 >> (scale - 1)));
    }
    let acf = from_fn(|lag| dot(s, &s[lag..]) << 1);
    *s = s.map(|sample| sample << scale);
    acf
}

/// The Schur recursion.
fn reflection_coefficients(acf: [i32; 9]) -> [i16; 8] {
    let mut r = [0; 8];
    let mut p = acf.map(|value| (value << norm(acf[0]) >> 16) as i16);
    let mut k = p;
    for (n, r) in r.iter_mut().enumerate() {
        if p[0] < p[1].saturating_abs() {
            break;
        }
        *r = -p[1].signum() * div(p[1].saturating_abs(), p[0]);
        p[0] = p[0].saturating_add(mult_r(p[1], *r));
        for m in 1..8 - n {
            p[m] = p[m + 1].saturating_add(mult_r(k[m], *r));
            k[m] = k[m].saturating_add(mult_r(p[m + 1], *r));
        }
    }
    r
}

/// The short-term filter of an encoder or of a decoder.
#[derive(Clone, Debug, Default)]
pub(super) struct Filter {
    /// LARpp of the frame before.
    previous: [i16; 8],
    delays: i16x8,
}

impl Filter {
    /// Speech to residual.
    pub(super) fn analyse(&mut self, lar: &[u8; 8], s: &mut [i16; FRAME_SAMPLES]) {
        self.run(lar, s, lattice::analyse);
    }

    /// Residual to speech, each sample of which passes through `finish`.
    #[inline(always)]
    pub(super) fn synthesise(
        &mut self,
        lar: &[u8; 8],
        s: &mut [i16; FRAME_SAMPLES],
        mut finish: impl FnMut(i16) -> i16,
    ) {
        with_vector!(V => self.run(
            lar,
            s,
            #[inline(always)]
            |rp, v, wt| finish(lattice::synthesise::<V>(rp, v, wt)),
        ))
    }

    /// Filters a frame, moving from the old coefficients to the new over its first 40 samples.
    #[inline(always)]
    fn run(
        &mut self,
        lar: &[u8; 8],
        s: &mut [i16; FRAME_SAMPLES],
        mut step: impl FnMut(i16x8, &mut i16x8, i16) -> i16,
    ) {
        let new: [i16; 8] = from_fn(|i| {
            let half = mult_r(
                INVA[i],
                ((i16::from(lar[i]) + mic(i)) << 10).saturating_sub(B[i] << 1),
            );
            half.saturating_add(half)
        });
        let old = std::mem::replace(&mut self.previous, new);
        let mostly = |a: [i16; 8], b: [i16; 8]| {
            from_fn(|i| ((a[i] >> 2) + (b[i] >> 2)).saturating_add(a[i] >> 1))
        };
        let halfway = from_fn(|i| (old[i] >> 1) + (new[i] >> 1));

        let mut delays = self.delays;
        for (range, lar) in [
            (0..13, mostly(old, new)),
            (13..27, halfway),
            (27..40, mostly(new, old)),
            (40..160, new),
        ] {
            let rp = i16x8::from_array(lar.map(reflection_coefficient));
            for sample in &mut s[range] {
                *sample = step(rp, &mut delays, *sample);
            }
        }
        self.delays = delays;
    }
}

fn reflection_coefficient(lar: i16) -> i16 {
    lar.signum()
        * match lar.saturating_abs() {
            size @ ..11059 => size << 1,
            size @ ..20070 => size + 11059,
            size => (size >> 2).saturating_add(26112),
        }
}
