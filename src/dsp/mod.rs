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
mod sums;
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
pub(crate) use sums::{energy, sum};
pub(crate) use thinned::Thinned;
pub(crate) use waterfall::{Spectrogram, Waterfall};

/// The unit phasor of a phase given in turns.
pub(crate) fn phasor(turns: f64) -> Complex32 {
    Complex32::cis((std::f64::consts::TAU * (turns - turns.round())) as f32)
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
