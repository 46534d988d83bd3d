//! `groupwave rx`.

mod sidelink;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::radio::{CarrierFlags, RadioFlags};
use super::session::supervise;
use super::{Status, print};
use crate::cipher::{A5, A5Cipher};
use crate::flowgraph::gsm::{DecodeOptions, decode, listen};
use crate::flowgraph::{Air, Hz, RadioTable, WrongCall};
use crate::io::recording::Format;
use crate::text;

/// Decodes a recording, or what a radio hears, into speech, packets and a summary.
#[derive(clap::Args)]
#[command(
    after_help = "Example: groupwave rx capture.cu8 --rate 2.4M --keys keys.toml --out heard"
)]
pub(super) struct Rx {
    /// Raw samples, SigMF, WAV or gr-gsm bursts; - for standard input.
    #[arg(required_unless_present = "device", conflicts_with_all = ["device", "arfcn"])]
    file: Option<PathBuf>,
    /// Samples a second, as in 2M or 100e6/174. [default: from the header, or worked out]
    #[arg(long, value_name = "HZ")]
    rate: Option<Hz>,
    /// cf32, cs16, cs8, cu8 or bursts. [default: from the header or extension, or worked out]
    #[arg(long, value_name = "F")]
    format: Option<Format>,
    /// The frequency at the centre of the recording, which gives frames their ARFCN. For a
    /// radio, the carrier.
    #[arg(long, value_name = "HZ")]
    frequency: Option<Hz>,
    /// The key file. Without one, only calls in clear are heard.
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,
    /// The Kc of a dedicated channel of your own.
    #[arg(long, value_name = "HEX")]
    kc: Option<String>,
    /// The cipher of that channel, 1 to 4.
    #[arg(long, value_name = "N", default_value_t = 1, requires = "kc")]
    a5: u8,
    /// A recording of the uplink that began at the same instant, with the same rate and format.
    #[arg(long, value_name = "FILE", conflicts_with = "device")]
    uplink: Option<PathBuf>,
    /// The air interface.
    #[arg(long, value_enum, default_value = "gsm")]
    air: Air,
    /// The folder for the results.
    #[arg(long, value_name = "DIR", default_value = "out")]
    out: PathBuf,
    /// Also write one call's speech as it comes, as WAV. With -, pipe it to a player.
    #[arg(long, value_name = "FILE")]
    play: Option<PathBuf>,
    #[command(flatten, next_help_heading = "Radio")]
    radio: RadioFlags,
    #[command(flatten)]
    carrier: CarrierFlags,
    /// How long to listen. [default: until Ctrl-C]
    #[arg(long, value_name = "S", requires = "device")]
    seconds: Option<f64>,
    /// Also save the samples, as SigMF unless the extension says otherwise.
    #[arg(long, value_name = "FILE", requires = "device")]
    record: Option<PathBuf>,
    #[command(flatten, next_help_heading = "Sidelink")]
    sidelink: sidelink::Flags,
}

impl Rx {
    pub fn run(self) -> Result<Status> {
        let kc = self
            .kc
            .as_deref()
            .map(|hex| self.cipher(hex).context("--kc"))
            .transpose()?;
        let radio = (self.radio.table(self.rate, self.carrier.offset)).map(|table| RadioTable {
            record: self.record.clone(),
            format: self.format,
            ..table
        });
        let piped = [&self.play, &self.record].map(|path| path.as_deref() == Some(Path::new("-")));
        if piped == [true; 2] {
            return Err(WrongCall::because(
                "only one of --play and --record can be -",
            ));
        }
        let summary = supervise(|control| {
            match self.air {
                Air::Gsm => self.sidelink.refuse()?,
                Air::Sidelink => return self.decode_sidelink(radio.as_ref(), control),
            }
            let options = DecodeOptions {
                rate: self.rate.map(|hz| hz.0),
                format: self.format,
                centre_hz: self.frequency.map(|hz| hz.0),
                keys: self.keys.clone(),
                kc,
                uplink: self.uplink.clone(),
                play: self.play.clone(),
                control: control.clone(),
            };
            match &radio {
                None => decode(&self.file.clone().unwrap_or_default(), &self.out, &options),
                Some(radio) => {
                    let carrier_hz = self.carrier.hz_or(self.frequency)?;
                    listen(radio, carrier_hz, self.seconds, &self.out, &options)
                }
            }
        })?;
        let text = format!("{summary}Results  {}\n", self.out.display());
        match piped.contains(&true) {
            true => write!(std::io::stderr(), "{text}")?,
            false => print(text)?,
        }
        Ok(summary.verdict.ok.into())
    }

    fn cipher(&self, hex: &str) -> Result<A5Cipher> {
        let a5 = A5::from_number(self.a5).filter(|&a5| a5 != A5::A50);
        let a5 = a5.ok_or_else(|| WrongCall::because("--a5 must be 1 to 4"))?;
        A5Cipher::new(a5, &text::parse_hex(hex)?).map_err(WrongCall::because)
    }
}
