//! The sums of products that the equaliser spends its time in.

use super::frame::{Samples, Symbols, TAPS, Taps, moment};
use super::lanes::{Complex, Real};
use crate::dsp::vector::{Vector, with_vector};

pub(super) type Gram = [[Real; TAPS]; TAPS];

#[inline(always)]
fn parts(samples: &[Complex]) -> &[[Real; 2]] {
    bytemuck::cast_slice(samples)
}

/// The taps' I (0) or Q (1).
#[inline(always)]
fn in_registers<V: Vector>(taps: &Taps, part: usize) -> [V; TAPS] {
    let mut registers = [V::splat(0.0); TAPS];
    for (register, tap) in registers.iter_mut().zip(parts(taps)) {
        *register = V::load(tap[part]);
    }
    registers
}

/// The filter matched to `taps`: for each symbol, the real part of its echoes, combined.
///
/// With a `slope`, the channel changes by that from the burst's middle to its end.
pub(super) fn matched(samples: &Samples, taps: &Taps, slope: Option<&Taps>, sums: &mut Symbols) {
    with_vector!(V => {
        // I and then Q, so that the taps fit the registers.
        filter::<V>(samples, taps, 0, sums, #[inline(always)] |_, _, new| new);
        filter::<V>(samples, taps, 1, sums, #[inline(always)] |_, old, new| old + new);
        if let Some(slope) = slope {
            for part in 0..2 {
                filter::<V>(samples, slope, part, sums, #[inline(always)] |k, old, new| old + new * V::load(moment(k)));
            }
        }
    });
}

/// Filters the samples' I or Q. `join` makes each of `sums` from its place, itself and the output.
#[inline(always)]
fn filter<V: Vector>(
    samples: &Samples,
    taps: &Taps,
    part: usize,
    sums: &mut Symbols,
    join: impl Fn(usize, V, V) -> V,
) {
    let taps = in_registers::<V>(taps, part);
    for (k, (sum, window)) in sums
        .iter_mut()
        .zip(parts(samples).windows(TAPS))
        .enumerate()
    {
        let mut output = V::load(window[0][part]) * taps[0];
        for tap in 1..TAPS {
            output += V::load(window[tap][part]) * taps[tap];
        }
        *sum = join(k, V::load(*sum), output).store();
    }
}

/// For each of `N` lags, the sum of the weights times the samples that lie so much further on.
pub(super) fn correlate<const N: usize>(samples: &[Complex], weights: &[Real]) -> [Complex; N] {
    const { assert!(N.is_multiple_of(3)) };
    let mut sums = [Complex::ZERO; N];
    with_vector!(V => {
        // Three lags at a time fit the registers.
        for (group, sums) in sums.as_chunks_mut::<3>().0.iter_mut().enumerate() {
            let mut three = [(V::load(Real::ZERO), V::load(Real::ZERO)); 3];
            for (window, &weight) in samples[3 * group..].windows(3).zip(weights) {
                for ((re, im), sample) in three.iter_mut().zip(window) {
                    *re += V::load(sample.re) * V::load(weight);
                    *im += V::load(sample.im) * V::load(weight);
                }
            }
            for (sum, (re, im)) in sums.iter_mut().zip(three) {
                *sum = Complex::new(re.store(), im.store());
            }
        }
    });
    sums
}

/// Takes from each sample what its window of `TAPS` symbols makes of it through the taps.
pub(super) fn subtract(samples: &mut [Complex], symbols: &[Real], taps: &Taps) {
    with_vector!(V => {
        let samples: &mut [[Real; 2]] = bytemuck::cast_slice_mut(samples);
        for part in 0..2 {
            let taps = in_registers::<V>(taps, part);
            for (sample, window) in samples.iter_mut().zip(symbols.windows(TAPS)) {
                let mut left = V::load(sample[part]);
                for (&tap, &symbol) in taps.iter().zip(window.iter().rev()) {
                    left -= tap * V::load(symbol);
                }
                sample[part] = left.store();
            }
        }
    });
}

/// The matrix of weighted least squares, for samples that each have a window of `TAPS` symbols.
pub(super) fn weighted_gram(symbols: &[Real], weights: &[Real]) -> Gram {
    let mut gram = [[Real::ZERO; TAPS]; TAPS];
    with_vector!(V => {
        // Written out, so that a row's sums stay in registers.
        macro_rules! each_row {
            ($($row:literal)*) => {$(
                let mut sums = [V::load(Real::ZERO); $row + 1];
                for (window, &weight) in symbols.windows(TAPS).zip(weights) {
                    let weighted = V::load(window[TAPS - 1 - $row]) * V::load(weight);
                    for (sum, &symbol) in sums.iter_mut().zip(window.iter().rev()) {
                        *sum += V::load(symbol) * weighted;
                    }
                }
                for (entry, sum) in gram[$row].iter_mut().zip(sums) {
                    *entry = sum.store();
                }
            )*};
        }
        each_row!(0 1 2 3 4 5 6 7 8 9 10 11);
    });
    gram
}

/// For each tap, the weighted sum of the samples times the symbols that it carries. Each sample has
/// its window of `TAPS` symbols.
pub(super) fn correlate_windows(
    samples: &[Complex],
    symbols: &[Real],
    weight: impl Fn(usize) -> Real,
) -> Taps {
    let mut taps = [[Real::ZERO; 2]; TAPS];
    with_vector!(V => for part in 0..2 {
        let mut sums = [V::splat(0.0); TAPS];
        for (n, (sample, window)) in parts(samples).iter().zip(symbols.windows(TAPS)).enumerate() {
            let weighted = V::load(sample[part]) * V::load(weight(n));
            for (sum, &symbol) in sums.iter_mut().zip(window.iter().rev()) {
                *sum += weighted * V::load(symbol);
            }
        }
        for (tap, sum) in taps.iter_mut().zip(sums) {
            tap[part] = sum.store();
        }
    });
    bytemuck::cast(taps)
}

/// Multiplies each of `values` by `factor`.
pub(super) fn scale(values: &mut [Real], factor: Real) {
    with_vector!(V => for value in values {
        *value = (V::load(*value) * V::load(factor)).store();
    });
}

/// For each window of `TAPS` known symbols, up to `N`, the noise's share of all that is not known
/// in its sample. A symbol that is not known is zero, and `profile` has each tap's share of `snr`.
pub(super) fn weights<const N: usize>(
    known: &[Real],
    profile: &[Real; TAPS],
    snr: Real,
) -> [Real; N] {
    let mut weights = [Real::ZERO; N];
    with_vector!(V => {
        for (weight, window) in weights.iter_mut().zip(known.windows(TAPS)) {
            let mut unknown = V::load(Real::ZERO);
            for (&symbol, &share) in window.iter().rev().zip(profile) {
                unknown += (V::load(Real::ONE) - V::load(symbol) * V::load(symbol)) * V::load(share);
            }
            *weight = Real::ONE / (Real::ONE + snr * unknown.store());
        }
    });
    weights
}

/// For each place in a window of `N` symbols, the sum over all windows of its symbol times that in
/// place `FROM`.
pub(super) fn autocorrelate<const N: usize, const FROM: usize>(symbols: &[Real]) -> [Real; N] {
    let mut products = [Real::ZERO; N];
    with_vector!(V => {
        let mut sums = [V::load(Real::ZERO); N];
        for window in symbols.windows(N) {
            for (sum, &other) in sums.iter_mut().zip(window) {
                *sum += V::load(other) * V::load(window[FROM]);
            }
        }
        for (product, sum) in products.iter_mut().zip(sums) {
            *product = sum.store();
        }
    });
    products
}
