//! Speech inside the page: G.711 µ-law, the smallest WAV that every browser plays.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use base64::prelude::{BASE64_STANDARD, Engine};
use maud::{Markup, PreEscaped, html};

use crate::io::speech::RATE;

/// That of the files which `CallWriter` writes.
const HEADER_LEN: u64 = 44;

/// Stands in the markup for a clip's sound. No text can, since `<` is escaped.
pub(super) const SOUND: &str = "<sound>";
/// Samples that are packed at a time, which makes whole groups of base64.
const PIECE: usize = 3 << 13;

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

    /// A player for its first `most` samples, with [`SOUND`] in their place.
    pub fn player(&self, most: u64) -> Markup {
        let seconds = |samples: u64| samples as f64 / f64::from(RATE);
        html! {
            audio controls preload="metadata" src=(PreEscaped(format!("data:audio/wav;base64,{SOUND}"))) {}
            @if most < self.samples {
                span.note { (format!("The first {:.1} s of {:.1} s.", seconds(most), seconds(self.samples))) }
            }
        }
    }

    /// Writes its first `most` samples in base64. What cannot be read is left out.
    pub fn write(&self, most: u64, page: &mut impl Write) -> io::Result<()> {
        let mut left = most.min(self.samples) as usize;
        let Ok(mut file) = File::open(&self.path) else {
            return Ok(());
        };
        let (mut codes, mut pairs, mut text) = (header(left as u32), Vec::new(), String::new());
        let mut is_whole = file.seek(SeekFrom::Start(HEADER_LEN)).is_ok();
        while is_whole && !(left == 0 && codes.is_empty()) {
            pairs.resize(left.min(PIECE - codes.len()), [0; 2]);
            is_whole = file.read_exact(pairs.as_flattened_mut()).is_ok();
            left -= pairs.len();
            let table = &*CODES;
            codes.extend(
                (pairs.iter()).map(|&pair| table[usize::from(u16::from_le_bytes(pair) >> 2)]),
            );
            text.clear();
            BASE64_STANDARD.encode_string(&codes, &mut text);
            page.write_all(if is_whole { text.as_bytes() } else { b"" })?;
            codes.clear();
        }
        Ok(())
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

/// By a sample's upper 14 bits, which are all that count.
static CODES: LazyLock<[u8; 1 << 14]> =
    LazyLock::new(|| std::array::from_fn(|bits| mu_law((bits << 2) as i16)));

/// G.711 table 2.
fn mu_law(sample: i16) -> u8 {
    let biased = (sample >> 2).unsigned_abs().min(8158) + 33;
    let segment = biased.ilog2() - 5;
    let code = (segment << 4) as u8 | (biased >> (segment + 1)) as u8 & 15;
    !code & if sample < 0 { 0x7F } else { 0xFF }
}

fn header(length: u32) -> Vec<u8> {
    const MU_LAW_MONO: u32 = 7 | 1 << 16;
    const ONE_OCTET: u32 = 1 | 8 << 16;
    let format = [16, MU_LAW_MONO, RATE, RATE, ONE_OCTET].map(u32::to_le_bytes);
    let [whole, data] = [36 + length, length].map(u32::to_le_bytes);
    [
        &b"RIFF"[..],
        &whole,
        b"WAVEfmt ",
        format.as_flattened(),
        b"data",
        &data,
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
    fn a_clip_of_any_length_is_one_wav_file_in_base64() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let samples = Vec::from_iter((0..3 * PIECE).map(|n| (n * 77) as i16));
        let octets = samples.iter().flat_map(|sample| sample.to_le_bytes());
        std::fs::write(&file, Vec::from_iter([0; 44].into_iter().chain(octets))).unwrap();
        for most in [0, 1, PIECE - 44, PIECE, 2 * PIECE + 1] {
            let (clip, mut text) = (Clip::open(file.path()).unwrap(), Vec::new());
            clip.write(most as u64, &mut text).unwrap();
            let codes = samples[..most].iter().copied().map(mu_law);
            let wanted = Vec::from_iter(header(most as u32).into_iter().chain(codes));
            assert!(BASE64_STANDARD.decode(text).unwrap() == wanted, "{most}");
        }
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
