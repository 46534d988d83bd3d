//! Radios, through SoapySDR, for any air interface.
//!
//! Only the calls into SoapySDR need the cargo feature `soapy`. Without it, opening a radio gives
//! an error that says how to get it.

mod abilities;
mod device;
mod plan;
mod receiver;
mod settings;
mod setup;
#[cfg(feature = "soapy")]
mod soapy;
mod switch;
mod transmitter;

pub(crate) use abilities::survey;
pub use receiver::{Receiver, RxCounts};
pub use settings::{Gain, Need, Settings};
pub use setup::Tuning;
pub use transmitter::Transmitter;

/// Why a radio cannot be used. Prints as one line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RadioError {
    /// It cannot do what was asked. The message says what it can.
    #[error("{0}")]
    Unfit(String),
    /// It is missing, or has stopped working.
    #[error("{0}")]
    Failed(String),
}

impl RadioError {
    /// Whether the caller must ask for something else, as against a job that failed.
    pub fn is_wrong_call(&self) -> bool {
        matches!(self, Self::Unfit(_))
    }
}

type Result<T, E = RadioError> = std::result::Result<T, E>;

/// A frequency or rate in millions, without needless digits.
fn mega(hz: f64) -> f64 {
    (hz / 1e2).round() / 1e4
}
