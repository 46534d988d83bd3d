//! Speech inside the page: G.711 µ-law, the smallest WAV that every browser plays.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use base64::prelude::{BASE64_STANDARD, Engine};
use maud::{Markup, PreEscaped, html};

use crate::io::speech::RATE;

/// That of the files which `CallWriter` writes.
const HEADER_LEN: u64 = 44;

/// The WAV file of a call.
pub(super) struct Clip {
    path: PathBuf,
    samples: u64,
}

impl Clip {
    /// None unless it is a plain file: a user may have put a FIFO there, to listen through.
    pub fn open(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok().filter(|metadata| metadata.is_file())?;
        Some(Self {
            path: path.to_owned(),
            samples: metadata.len().checked_sub(HEADER_LEN)? / 2,
        })
    }

    /// A player for its first `most` samples.
    pub fn player(&self, most: u64) -> io::Result<Markup> {
        let (mut file, mut octets) = (File::open(&self.path)?, Vec::new());
        file.seek(SeekFrom::Start(HEADER_LEN))?;
        file.take(2 * most.min(self.samples))
            .read_to_end(&mut octets)?;
        let pairs = octets.as_chunks().0.iter();
        let samples = pairs.map(|&pair| mu_law(i16::from_le_bytes(pair)));
        // Base64 has nothing to escape.
        let mut source = String::from("data:audio/wav;base64,");
        BASE64_STANDARD.encode_string(wav(&Vec::from_iter(samples)), &mut source);
        let seconds = |samples: u64| samples as f64 / f64::from(RATE);
        Ok(html! {
            audio controls preload="metadata" src=(PreEscaped(source)) {}
            @if most < self.samples {
                span.note { (format!("The first {:.1} s of {:.1} s.", seconds(most), seconds(self.samples))) }
            }
        })
    }
}

/// The most samples that any clip may have for all to fit in `octets`. Short ones leave their
/// share to the long.
pub(super) fn longest<'a>(clips: impl Iterator<Item = &'a Clip>, octets: usize) -> u64 {
    let mut lengths = Vec::from_iter(clips.map(|clip| clip.samples));
    lengths.sort_unstable();
    let mut left = octets as u64 / 4 * 3;
    for (number, &length) in lengths.iter().enumerate() {
        let share = left / (lengths.len() - number) as u64;
        if length > share {
            return share;
        }
        left -= length;
    }
    u64::MAX
}

/// From a table of the upper 14 bits, which are all that count.
fn mu_law(sample: i16) -> u8 {
    static CODES: LazyLock<[u8; 1 << 14]> =
        LazyLock::new(|| std::array::from_fn(|bits| compress((bits << 2) as i16)));
    CODES[usize::from(sample as u16 >> 2)]
}

/// G.711 table 2.
fn compress(sample: i16) -> u8 {
    let biased = (sample >> 2).unsigned_abs().min(8158) + 33;
    let segment = biased.ilog2() - 5;
    let code = (segment << 4) as u8 | (biased >> (segment + 1)) as u8 & 15;
    !code & if sample < 0 { 0x7F } else { 0xFF }
}

fn wav(samples: &[u8]) -> Vec<u8> {
    const MU_LAW_MONO: u32 = 7 | 1 << 16;
    const ONE_OCTET: u32 = 1 | 8 << 16;
    let length = samples.len() as u32;
    let format = [16, MU_LAW_MONO, RATE, RATE, ONE_OCTET].map(u32::to_le_bytes);
    let [whole, data] = [36 + length, length].map(u32::to_le_bytes);
    [
        &b"RIFF"[..],
        &whole,
        b"WAVEfmt ",
        format.as_flattened(),
        b"data",
        &data,
        samples,
    ]
    .concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mu_law_is_that_of_pythons_audioop() {
        let samples = [
            0,
            4,
            -4,
            100,
            -100,
            1000,
            -1000,
            8000,
            20000,
            i16::MAX,
            i16::MIN,
        ];
        assert_eq!(hex::encode(samples.map(mu_law)), "fffe7ef272ce4ea08c8000");
    }

    #[test]
    fn short_clips_stay_whole_and_long_ones_share_the_rest() {
        let clips = [100, 5000, 9000].map(|samples| Clip {
            path: PathBuf::new(),
            samples,
        });
        assert_eq!(longest(clips.iter(), 4000), 1450);
        assert_eq!(longest(clips.iter(), 18_800), u64::MAX);
    }
}
