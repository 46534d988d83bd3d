//! Single-antenna interference cancellation, by expectation-maximisation.
//!
//! Each pass fits a whitening filter to what the expected symbols leave over, fits the channel by
//! least squares behind that filter, and detects the symbols again. Where the symbols are not
//! roughly known yet, the first pass fits the filter to the samples as they are, and the channel to
//! the training sequence alone.

use super::cholesky::RealCholesky;
use super::estimation::Estimate;
use super::frame::{LEAD, MAIN, SPAN, SYMBOLS, Samples, Symbols, TAPS, Taps, moment};
use super::interference::LONG;
use super::kernels;
use super::lanes::{Complex, Real, energy, splat, total};
use super::prior::Prior;
use super::trellis::{self, Overlaps, Trellis, expectation, in_doubt};
use super::whitening::{BLOCKS, FILTERED_TAPS, FITTED, Whitener, block, block_of};
use crate::gsm::burst::BURST_BITS;

/// The sample that holds most of a symbol, behind the filter.
const DELAY: usize = MAIN + 1;
/// Passes at most. They end sooner once no bit has a log-likelihood ratio below `SURE`.
const MOST_PASSES: usize = 6;
const SURE: f32 = 4.0;
/// A cold first pass takes the signal for interference, and is less sure than it should be by this.
const TOO_UNSURE: f32 = 5.0;

/// What the passes have made of a frame.
pub(super) struct Cancelled {
    /// Log-likelihood ratios.
    pub ratios: Symbols,
    /// The signal over what is left of noise and interference.
    pub quality: Real,
}

/// What a set of taps multiplies: the expected symbols, or those times their moments.
struct Regressor {
    /// With zeros around them, so that each sample has its window of `TAPS`.
    padded: [Real; SPAN + TAPS - 1],
    /// For each block, the symbols' summed squares, and their summed variances.
    energy: [Real; BLOCKS],
    doubt: [Real; BLOCKS],
}

impl Regressor {
    /// Outside the lanes of `detected`, the symbols that are not known count as interference.
    fn new(symbols: &Symbols, detected: Real, factor: impl Fn(usize) -> Real) -> Self {
        let mut padded = [Real::ZERO; SPAN + TAPS - 1];
        for (k, symbol) in padded[TAPS - 1..][..SYMBOLS].iter_mut().enumerate() {
            *symbol = symbols[k] * factor(k);
        }
        let energy: [Real; BLOCKS] = std::array::from_fn(|number| {
            total(
                block(number).map(|n| padded[n - DELAY + TAPS - 1] * padded[n - DELAY + TAPS - 1]),
            )
        });
        let doubt = std::array::from_fn(|number| {
            let most = total(block(number).map(|n| factor(n - DELAY) * factor(n - DELAY)));
            detected & (most - energy[number])
        });
        Self {
            padded,
            energy,
            doubt,
        }
    }

    fn symbols(&self) -> &[Real] {
        &self.padded[TAPS - 1..][..SYMBOLS]
    }

    /// Improves `taps` by one step of Newton's method, and takes the change out of `residue`.
    ///
    /// The gradient is exact. The curvature takes the symbols' products as the same everywhere.
    fn refine(
        &self,
        taps: &mut Taps,
        residue: &mut Samples,
        whitener: &Whitener,
        (prior, power): (&Prior, Real),
    ) {
        let mut gradient: Taps =
            kernels::correlate(&whitener.weigh(residue, FITTED), self.symbols());
        let mut products = kernels::autocorrelate::<FILTERED_TAPS, 0>(
            &self.padded[TAPS - 1 + FITTED.start - DELAY..],
        );
        let scale = Real::ONE / products[0].fast_max(splat(1e-3));
        products.iter_mut().for_each(|product| *product *= scale);
        let [mut sure, mut unsure] = [[[[Real::ZERO; 2]; 2]; LONG]; 2];
        for (number, filter) in whitener.filters.iter().enumerate() {
            filter.add_precision(self.energy[number], &mut sure);
            filter.add_precision(self.doubt[number], &mut unsure);
        }
        let mut curvature = [[[Real::ZERO; 2]; 2]; TAPS];
        for lag in 0..LONG {
            for (apart, sums) in curvature.iter_mut().enumerate() {
                let near = if lag == 0 {
                    Real::ZERO
                } else {
                    products[apart.abs_diff(lag)]
                };
                for (a, b) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                    sums[a][b] += sure[lag][a][b] * products[apart + lag] + sure[lag][b][a] * near;
                }
            }
        }
        // The prior pulls the taps to zero, and so do the symbols in doubt.
        let weight = Real::ONE / power;
        let mut matrix = [[Real::ZERO; 2 * TAPS]; 2 * TAPS];
        for row in 0..TAPS {
            for column in 0..=row {
                let prior = prior.precision[row][column] * weight;
                let [[ii, qi], [iq, qq]] = unsure.get(row - column).copied().unwrap_or_default();
                let pull = [
                    [ii + prior.re, iq - prior.im],
                    [qi + prior.im, qq + prior.re],
                ];
                let (early, late) = (taps[column], taps[row]);
                gradient[row] -= Complex::new(
                    pull[0][0] * early.re + pull[0][1] * early.im,
                    pull[1][0] * early.re + pull[1][1] * early.im,
                );
                if column < row {
                    gradient[column] -= Complex::new(
                        pull[0][0] * late.re + pull[1][0] * late.im,
                        pull[0][1] * late.re + pull[1][1] * late.im,
                    );
                }
                for (a, b) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                    matrix[2 * row + a][2 * column + b] =
                        curvature[row - column][a][b] + pull[a][b];
                }
            }
        }
        let step: Taps = bytemuck::cast(
            RealCholesky::<{ 2 * TAPS }>::of(matrix).solve(bytemuck::cast(gradient)),
        );
        kernels::subtract(residue, &self.padded, &step);
        taps.iter_mut()
            .zip(step)
            .for_each(|(tap, step)| *tap += step);
    }
}

/// For each symbol, how much it overlaps itself and those before it behind the filters.
fn overlaps(whitener: &Whitener, taps: &Taps, slope: &Taps) -> Overlaps {
    let blocks: [_; BLOCKS] = std::array::from_fn(|number| {
        let now = moment(block(number).start + block(number).len() / 2 - DELAY);
        let filtered = whitener.filters[number]
            .channel(&std::array::from_fn(|tap| taps[tap] + slope[tap] * now));
        trellis::overlap(&filtered, &filtered)
    });
    std::array::from_fn(|k| blocks[block_of(k + DELAY)])
}

/// The power of the errors at the known symbols, over what the filters promise. Decided symbols fit
/// themselves, even to an interferer, so only the known ones show what the errors really are.
fn misfit(errors: &Symbols, overlaps: &Overlaps, known: &Symbols) -> Real {
    let (mut sum, mut count) = (Real::ZERO, Real::ZERO);
    for ((&error, lags), symbol) in errors.iter().zip(overlaps).zip(known) {
        sum += symbol.abs() * error * error / lags[0].fast_max(splat(1e-3));
        count += symbol.abs();
    }
    sum * 2.0 / count
}

/// Equalises the lanes of `wanted`. Those of `warm` go on from an estimate and its expected symbols.
pub(super) fn cancel(
    trellis: &mut Trellis,
    (samples, known): (&Samples, &Symbols),
    (warm, estimate, expected): (Real, &Estimate, &Symbols),
    prior: &Prior,
    wanted: Real,
) -> Cancelled {
    let start = [estimate.taps, estimate.slope.unwrap_or_default()];
    let [mut taps, mut slope] = start.map(|taps| taps.map(|tap| tap.or(warm, Complex::ZERO)));
    let mut symbols: Symbols = std::array::from_fn(|k| warm.select(expected[k], known[k]));
    let (mut detected, mut turn, mut passes) = (warm, Real::ZERO, 0);
    loop {
        let plain = Regressor::new(&symbols, detected, |_| Real::ONE);
        let timed = Regressor::new(&symbols, detected, moment);
        let mut residue = *samples;
        kernels::subtract(&mut residue, &plain.padded, &taps);
        kernels::subtract(&mut residue, &timed.padded, &slope);
        let whitener = Whitener::fit(&residue, &taps, &plain.doubt, turn);
        turn = whitener.turn;
        let signal = energy(&taps).fast_max(splat(0.2));
        plain.refine(&mut taps, &mut residue, &whitener, (prior, signal));
        if passes > 0 {
            timed.refine(
                &mut slope,
                &mut residue,
                &whitener,
                (prior, signal * prior.doppler()),
            );
        }

        // The echoes beyond the trellis's memory are gone with the expected symbols.
        let weighed = whitener.weigh(&residue, 0..SPAN);
        let mut errors = [Real::ZERO; SYMBOLS];
        kernels::matched(&weighed, &taps, Some(&slope), &mut errors);
        let overlaps = overlaps(&whitener, &taps, &slope);
        let ratios = trellis.correct(&errors, &symbols, &overlaps, known);
        passes += 1;
        if passes == MOST_PASSES || (wanted & (!detected | in_doubt(&ratios, splat(SURE)))).none() {
            let trust = Real::ONE / (misfit(&errors, &overlaps, known) * 1.4).fast_max(splat(1.1));
            let energy = total(overlaps[LEAD..][..BURST_BITS].iter().map(|lags| lags[0]));
            return Cancelled {
                ratios: ratios.map(|ratio| ratio * trust),
                quality: energy * trust / BURST_BITS as f32,
            };
        }
        let boost = detected.select(splat(1.15), splat(TOO_UNSURE));
        detected = wanted;
        symbols = ratios.map(|ratio| expectation(ratio * boost));
    }
}
