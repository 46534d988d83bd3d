//! `groupwave keystream`.

use std::io::{self, Write};

use anyhow::{Context, Result};

use super::Status;
use crate::cipher::{A5, A5Cipher, HYPERFRAME, Keystream};
use crate::flowgraph::WrongCall;
use crate::text;

/// Frames that are computed, and written, at once.
const BATCH: usize = 2048;

/// Prints keystream: FN, then the downlink and uplink halves in hex.
#[derive(clap::Args)]
#[command(
    after_help = "Example: groupwave keystream --cipher a5/3 --key 2bd6459f82c5bc00 --fn 1567399"
)]
pub(super) struct KeystreamCommand {
    /// a5/0 to a5/4.
    #[arg(long)]
    cipher: String,
    /// The key.
    #[arg(long, value_name = "HEX")]
    key: String,
    /// The first frame number.
    #[arg(long = "fn", value_name = "N", value_parser = clap::value_parser!(u32).range(..i64::from(HYPERFRAME)))]
    first: u32,
    /// How many frames. Their numbers wrap.
    #[arg(long, value_name = "K", default_value_t = 1)]
    frames: u64,
    /// Write each frame's 30 octets, and no text.
    #[arg(long)]
    raw: bool,
}

impl KeystreamCommand {
    pub fn run(self) -> Result<Status> {
        let number = self
            .cipher
            .to_lowercase()
            .strip_prefix("a5/")
            .and_then(|number| number.parse().ok());
        let a5 = number
            .and_then(A5::from_number)
            .ok_or_else(|| WrongCall::because("--cipher must be a5/0 to a5/4"))?;
        let key = text::parse_hex(&self.key).context("--key")?;
        let cipher = A5Cipher::new(a5, &key)
            .map_err(WrongCall::because)
            .context("--key")?;
        let mut stdout = io::BufWriter::new(io::stdout().lock());
        let mut keystreams = vec![Keystream::default(); BATCH];
        for done in (0..self.frames).step_by(BATCH) {
            let first = ((u64::from(self.first) + done) % u64::from(HYPERFRAME)) as u32;
            let keystreams = &mut keystreams[..(self.frames - done).min(BATCH as u64) as usize];
            cipher.frames(first, keystreams);
            if self.raw {
                stdout.write_all(bytemuck::cast_slice(keystreams))?;
                continue;
            }
            for (frame, keystream) in (first..).zip(keystreams) {
                let (downlink, uplink) = (
                    hex::encode(keystream.downlink()),
                    hex::encode(keystream.uplink()),
                );
                writeln!(stdout, "{} {downlink} {uplink}", frame % HYPERFRAME)?;
            }
        }
        stdout.flush()?;
        Ok(Status::Done)
    }
}
