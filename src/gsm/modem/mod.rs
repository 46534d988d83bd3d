//! GMSK (TS 45.004): from bursts to samples, and from samples to soft bursts.

mod access;
mod activity;
mod channelizer;
mod cutter;
mod equaliser;
mod finder;
mod gmsk;
mod lock;
mod meter;
mod modulator;
mod paced;
mod rate;
mod synchroniser;
mod tracker;
mod uplink;

pub use channelizer::{Baseband, Channelizer};
pub use equaliser::{Content, Equaliser, FrameSamples, SoftBurst};
pub use gmsk::interferer;
pub(crate) use meter::{Measurement, Meter, Spectrum};
pub use modulator::{CarrierFrame, Modulator, TdmaFrame};
pub(crate) use paced::Paced;
pub use rate::estimate_rate;
pub use synchroniser::Synchroniser;
pub(crate) use uplink::{Place, UPLINK, UPLINK_LAG, UplinkReader, UplinkSynchroniser};

use super::SYMBOL_RATE;

/// Four samples a symbol.
pub const DEFAULT_RATE: f64 = 4.0 * SYMBOL_RATE;

/// A sample rate that cannot hold the signal.
#[derive(Debug, thiserror::Error)]
#[error(
    "{rate:.0} samples a second will not do: the rate must be from {least:.0} to {MAX_RATE:.0}"
)]
pub struct RateError {
    rate: f64,
    least: f64,
}

const MAX_RATE: f64 = 64e6;

/// Checks that a rate holds a carrier `offset_hz` from the centre.
fn check_rate(rate: f64, offset_hz: f64) -> Result<(), RateError> {
    // One sample a symbol, as people round it.
    let least = 270e3 + 2.0 * offset_hz.abs();
    match (least..=MAX_RATE).contains(&rate) {
        true => Ok(()),
        false => Err(RateError { rate, least }),
    }
}
