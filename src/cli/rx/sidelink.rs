//! `groupwave rx --air sidelink`.

use anyhow::Result;

use super::Rx;
use crate::blocks::Control;
use crate::flowgraph::sidelink::{DecodeOptions, decode, listen};
use crate::flowgraph::{RadioTable, WrongCall};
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
    pub(super) fn decode_sidelink(
        &self,
        radio: Option<&RadioTable>,
        control: &Control,
    ) -> Result<Summary> {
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
            play: self.play.clone(),
            control: control.clone(),
        };
        match (
            radio,
            self.frequency.filter(|_| self.carrier.arfcn.is_none()),
        ) {
            (None, _) => decode(&self.file.clone().unwrap_or_default(), &self.out, &options),
            (Some(radio), Some(hz)) => listen(radio, hz.0, self.seconds, &self.out, &options),
            (Some(_), None) => Err(WrongCall::because(
                "the sidelink has no ARFCN here; say where to listen with --frequency alone",
            )),
        }
    }
}
