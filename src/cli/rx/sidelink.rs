//! `groupwave rx --air sidelink`.

use anyhow::Result;

use super::Rx;
use crate::blocks::Control;
use crate::flowgraph::WrongCall;
use crate::flowgraph::sidelink::{DecodeOptions, decode};
use crate::keys::UtcTime;
use crate::report::Summary;
use crate::sidelink::phy::Bandwidth;

#[derive(clap::Args)]
#[group(id = "sidelink")]
pub(super) struct Flags {
    /// The bandwidth in resource blocks, which speeds the search. [default: any that the rate holds]
    #[arg(long, value_name = "N")]
    prb: Option<Bandwidth>,
    /// When the recording starts, as in 2031-05-17T12:00:00Z, for PGKs that have expired since.
    #[arg(long, value_name = "UTC")]
    time: Option<UtcTime>,
}

impl Flags {
    /// For a GSM receiver.
    pub fn refuse(&self) -> Result<()> {
        match self.prb.is_some() || self.time.is_some() {
            true => Err(WrongCall::because("--prb and --time need --air sidelink")),
            false => Ok(()),
        }
    }
}

impl Rx {
    pub(super) fn decode_sidelink(&self, control: &Control) -> Result<Summary> {
        if self.kc.is_some() {
            return Err(WrongCall::because(
                "--kc is for GSM; give ProSe keys with --keys",
            ));
        }
        if self.uplink.is_some() {
            return Err(WrongCall::because(
                "--uplink is for GSM; drop it, or --air sidelink",
            ));
        }
        let options = DecodeOptions {
            rate: self.rate.map(|hz| hz.0),
            format: self.format,
            centre_hz: self.frequency.map(|hz| hz.0),
            bandwidth: self.sidelink.prb,
            keys: self.keys.clone(),
            time: self.sidelink.time,
            control: control.clone(),
        };
        decode(&self.file, &self.out, &options)
    }
}
