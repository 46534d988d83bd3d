//! Reads the speech to send.

use std::io::{self, Read};
use std::path::Path;

use num_complex::Complex32;

use super::{Encoder, FRAME_SAMPLES, Frame, RATE, are_frames};
use crate::dsp::Resampler;
use crate::io::FileError;
use crate::io::error::unfit;
use crate::io::input::Input;
use crate::io::samples::Format;
use crate::io::wav::{self, Coding};
use crate::stage::Stage;

/// The longest speech that is read: 24 hours.
const MAX_FRAMES: usize = 24 * 3600 * 50;

const MAX_SECONDS: u64 = MAX_FRAMES as u64 / 50;

const RATES: std::ops::RangeInclusive<u32> = 1000..=768_000;

/// Takes a frame, and says whether more are wanted.
type Each<'a> = &'a mut dyn FnMut(Frame) -> bool;

/// Reads a `.gsm` file as it is, or mixes, resamples and encodes a WAV file. `-` is standard input.
///
/// # Errors
///
/// If the file cannot be read, is neither kind, or holds no speech or more than 24 hours.
pub fn read_speech(path: &(impl AsRef<Path> + ?Sized)) -> Result<Vec<Frame>, FileError> {
    let path = path.as_ref();
    let read = || {
        let mut frames = Vec::new();
        stream_speech(path, &mut |frame| {
            frames.push(frame);
            frames.len() <= MAX_FRAMES
        })?;
        match frames.len() {
            0 => Err(unfit(
                "this holds no speech; name a WAV or .gsm file with some",
            )),
            1..=MAX_FRAMES => Ok(frames),
            _ => Err(too_long()),
        }
    };
    read().map_err(|error| FileError::new(path, error))
}

fn too_long() -> io::Error {
    unfit("this is longer than the limit of 24 hours; cut it")
}

/// Refuses a file by its length, which spares encoding a day of it first.
fn check_length(input: &Input, octets_a_second: u64) -> io::Result<()> {
    match input.left() {
        Some(len) if !input.is_stream() && len > MAX_SECONDS * octets_a_second => Err(too_long()),
        _ => Ok(()),
    }
}

/// Reads speech frame by frame, each as soon as a pipe has given it.
pub(super) fn stream_speech(path: &Path, each: Each) -> io::Result<()> {
    let mut input = Input::open(path)?;
    match wav::is_wav(&input.look(0, 12)?) {
        true => encode_wav(input, each),
        false => read_frames(input, each),
    }
}

fn read_frames(mut input: Input, each: Each) -> io::Result<()> {
    if !are_frames(&input.look(0, 4 * size_of::<Frame>())?) {
        return Err(unfit(
            "this is neither WAV nor GSM 06.10 frames of 33 octets; convert it to WAV, such as with sox",
        ));
    }
    check_length(&input, 50 * size_of::<Frame>() as u64)?;
    let (mut input, mut frame) = (io::BufReader::new(input), [0; size_of::<Frame>()]);
    for number in 1u64.. {
        match input.read_exact(&mut frame) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => break,
            outcome => outcome?,
        }
        if !are_frames(&frame) {
            return Err(unfit(format!(
                "frame {number} is not GSM 06.10, so the file is damaged; make it again"
            )));
        }
        if !each(frame) {
            break;
        }
    }
    Ok(())
}

fn encode_wav(mut input: Input, each: Each) -> io::Result<()> {
    let wav::Header {
        coding,
        channels,
        rate,
        ..
    } = wav::read_header(&mut input)?;
    let Some(mut resampler) =
        Resampler::new(rate.into(), RATE.into()).filter(|_| RATES.contains(&rate))
    else {
        let (low, high) = RATES.into_inner();
        return Err(unfit(format!(
            "its rate of {rate} Hz is not one for sound; use {low} to {high} Hz"
        )));
    };
    let width = match coding {
        Coding::Linear(format) => format.width(),
        Coding::ALaw | Coding::MuLaw => 1,
    };
    check_length(&input, u64::from(rate) * (channels * width) as u64)?;
    let at_once = match input.is_stream() {
        true => (rate as usize / 200).min(8192 / channels),
        false => 8192 / channels,
    };
    let mut values = vec![0.0; at_once.max(1) * channels];
    let mut bytes = vec![0; values.len() * width];
    let (mut encoder, mut sound) = (Encoder::new(), Vec::new());

    let (mut ended, mut instants, mut given) = (false, 0, 0);
    while !ended {
        let len = input.fill(&mut bytes)?;
        decode(coding, &bytes, &mut values);
        let mono: Vec<_> = values[..len / width]
            .chunks_exact(channels)
            .map(mix)
            .collect();
        instants += mono.len() as u64;
        resampler.process(&mono, &mut sound);
        ended = len < bytes.len();
        if ended {
            resampler.finish(&mut sound);
            sound.resize(sound.len().next_multiple_of(FRAME_SAMPLES), Complex32::ZERO);
        }
        let (whole, rest) = sound.as_chunks::<FRAME_SAMPLES>();
        let pcm = |sample: Complex32| (sample.re * 32768.0).round() as i16;
        // The resampler may round its length up by a sample, which must not add a frame.
        let samples = (instants * u64::from(RATE)).div_ceil(rate.into());
        for samples in whole
            .iter()
            .take((samples as usize).div_ceil(FRAME_SAMPLES) - given)
        {
            given += 1;
            if !each(encoder.encode(&samples.map(pcm))) {
                return Ok(());
            }
        }
        sound = rest.to_vec();
    }
    Ok(())
}

/// One instant of all channels, as the resampler takes it.
fn mix(channels: &[f32]) -> Complex32 {
    let mean = channels.iter().sum::<f32>() / channels.len() as f32;
    Complex32::from(if mean.is_finite() {
        mean.clamp(-1.0, 1.0)
    } else {
        0.0
    })
}

fn decode(coding: Coding, bytes: &[u8], values: &mut [f32]) {
    let expand: fn(u8) -> i16 = match coding {
        // Silence is 128 in sound, not the 127.5 of a radio.
        Coding::Linear(Format::Cu8) => |octet| (i16::from(octet) - 128) << 8,
        Coding::Linear(format) => return format.decode(bytes, values),
        Coding::ALaw => a_law,
        Coding::MuLaw => mu_law,
    };
    values
        .iter_mut()
        .zip(bytes)
        .for_each(|(value, &octet)| *value = f32::from(expand(octet)) / 32768.0);
}

/// G.711 table 1.
fn a_law(octet: u8) -> i16 {
    let code = i16::from(octet ^ 0x55);
    let (segment, step) = (code >> 4 & 7, (code & 15) * 16 + 8);
    let size = if segment == 0 {
        step
    } else {
        (step + 256) << (segment - 1)
    };
    if code & 0x80 == 0 { -size } else { size }
}

/// G.711 table 2.
fn mu_law(octet: u8) -> i16 {
    let code = i16::from(!octet);
    let size = (((code & 15) * 8 + 132) << (code >> 4 & 7)) - 132;
    if code & 0x80 == 0 { size } else { -size }
}
