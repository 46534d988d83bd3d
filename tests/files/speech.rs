use std::collections::HashSet;
use std::f64::consts::TAU;

use groupwave::io::speech::*;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{Scratch, chunk, wav_start};

fn decode(frames: &[Frame]) -> Vec<i16> {
    let mut decoder = Decoder::new();
    frames
        .iter()
        .flat_map(|frame| decoder.decode(frame))
        .collect()
}

fn encode(samples: &[i16]) -> Vec<Frame> {
    let mut encoder = Encoder::new();
    samples
        .as_chunks()
        .0
        .iter()
        .map(|samples| encoder.encode(samples))
        .collect()
}

fn pcm(samples: &[i16]) -> Vec<u8> {
    samples
        .iter()
        .flat_map(|sample| sample.to_le_bytes())
        .collect()
}

fn rms(samples: &[i16]) -> f64 {
    (samples
        .iter()
        .map(|&sample| f64::from(sample).powi(2))
        .sum::<f64>()
        / samples.len() as f64)
        .sqrt()
}

#[test]
fn the_demonstration_is_six_seconds_of_distinct_frames() {
    let frames = demonstration();
    assert!((275..350).contains(&frames.len()) && rms(&decode(&frames)) > 1000.0);
    assert_eq!(frames.iter().collect::<HashSet<_>>().len(), frames.len());
}

/// The codec's answer to its homing frame is the decoder's homing frame (TS 46.010 clause 4).
#[test]
fn the_encoder_gives_the_homing_frame() {
    let expected = "d2577a1cda50004924924924500049249249245000492492492450004923924924";
    assert_eq!(hex::encode(Encoder::new().encode(&[8; 160])), expected);
}

#[test]
#[ignore = "needs libgsm-tools"]
fn the_codec_equals_libgsm_to_the_bit() {
    let (scratch, mut rng) = (Scratch::new(), Xoshiro256PlusPlus::seed_from_u64(1));
    // Random frames saturate everything and have lags out of range.
    let mut frames = demonstration();
    frames.extend((0..3000).map(|_| {
        std::array::from_fn(|i| {
            if i == 0 {
                0xd0 | rng.random::<u8>() >> 4
            } else {
                rng.random()
            }
        })
    }));
    let mut samples = decode(&frames);
    scratch.write("a.gsm", frames.concat());
    assert!(scratch.shell("untoast -l <a.gsm") == pcm(&samples));

    for shift in 0..17 {
        samples.extend((0..3200).map(|_| (i32::from(rng.random::<i16>()) >> shift) as i16));
        // Not periodic: libgsm may be built to correlate in floats, which breaks ties between lags differently.
        for level in [i16::MAX, i16::MIN].repeat(100) {
            samples.extend(vec![level; rng.random_range(1..4 + 4 * shift as usize)]);
        }
        samples.truncate(samples.len() / 160 * 160);
        samples.extend(
            (0..3200)
                .map(|i| (f64::from(i * (shift + 1)) * 0.17).sin() * 32767.0)
                .map(|x| x as i16),
        );
        samples.extend([0; 3200]);
    }
    scratch.write("a.raw", pcm(&samples));
    let (ours, theirs) = (encode(&samples), scratch.shell("toast -l <a.raw"));
    assert_eq!(theirs.len(), 33 * ours.len());
    assert_eq!(
        ours.iter()
            .zip(theirs.chunks(33))
            .position(|(ours, theirs)| ours != theirs),
        None
    );
}

#[test]
#[ignore = "needs sox"]
fn wav_of_every_depth_gives_the_frames_of_its_samples() {
    let scratch = Scratch::new();
    scratch.write("a.raw", pcm(&decode(&demonstration()[..50])));
    for options in [
        "-b 16",
        "-b 8",
        "-b 24 -c 2",
        "-b 32 -c 6",
        "-e float",
        "-e float -b 64",
        "-e a-law",
        "-e mu-law",
    ] {
        let bytes = scratch.shell(&format!(
            "sox -D -r 8000 -e signed -b 16 -c 1 a.raw {options} a.wav; sox -D a.wav -t s16 -c 1 -"
        ));
        let samples: Vec<_> = bytes
            .as_chunks()
            .0
            .iter()
            .map(|&pair| i16::from_le_bytes(pair))
            .collect();
        assert!(
            read_speech(&scratch.path("a.wav")).unwrap() == encode(&samples),
            "{options}"
        );
    }
}

#[test]
fn any_rate_keeps_the_voice_band_and_drops_what_would_alias() {
    let scratch = Scratch::new();
    let heard = |rate: u32, hz: f64| {
        let tone: Vec<_> = (0..rate)
            .map(|i| (10_000.0 * (TAU * hz * f64::from(i) / f64::from(rate)).sin()) as i16)
            .collect();
        let file = [
            wav_start(1, 1, 16, rate),
            chunk("data", 2 * tone.len(), &pcm(&tone)),
        ]
        .concat();
        let samples = decode(&read_speech(&scratch.write("a.wav", file)).unwrap());
        assert_eq!(samples.len(), 8000);
        samples[800..7200].to_vec()
    };
    let level_at = |samples: &[i16], hz: f64| {
        let turned = (0..).zip(samples).map(|(i, &x)| {
            num_complex::Complex64::from_polar(x.into(), TAU * hz * f64::from(i) / 8000.0)
        });
        2.0 * turned.sum::<num_complex::Complex64>().norm() / samples.len() as f64
    };
    for rate in [6000, 8001, 11_025, 16_000, 44_100, 48_000, 192_000] {
        let level = level_at(&heard(rate, 440.0), 440.0);
        assert!((9000.0..11_000.0).contains(&level), "{rate}: {level}");
        if rate > 9000 {
            assert!(
                level_at(&heard(rate, 3300.0), 3300.0)
                    > 0.8 * level_at(&heard(8000, 3300.0), 3300.0)
            );
            assert!(level_at(&heard(rate, 4700.0), 3300.0) < 20.0, "{rate}");
        }
    }
}

#[test]
fn gsm_files_pass_as_they_are_and_others_are_refused() {
    let (scratch, frames) = (Scratch::new(), demonstration());
    let mut bytes = frames.concat();
    bytes.extend([0xd0, 1, 2]);
    assert_eq!(read_speech(&scratch.write("a", &bytes)).unwrap(), frames);

    bytes.remove(1000);
    for (bytes, expected) in [
        (bytes, "frame 32 is not"),
        (vec![], "no speech"),
        (b"ID3\x04".to_vec(), "convert it to WAV"),
        (wav_start(2, 1, 4, 8000), "compressed"),
        (
            [wav_start(1, 1, 16, 0), chunk("data", 2, &[0, 0])].concat(),
            "rate of 0 Hz",
        ),
    ] {
        let error = read_speech(&scratch.write("a", bytes)).unwrap_err();
        assert!(
            error.is_wrong_call() && error.to_string().contains(expected),
            "{error}"
        );
    }
}

#[test]
fn a_call_is_true_to_time_and_a_loss_fades_to_silence() {
    let (scratch, frames) = (Scratch::new(), demonstration());
    let sound = decode(&frames);
    let loudest = (0..frames.len())
        .max_by_key(|i| rms(&sound[160 * i..][..160]) as u32)
        .unwrap();
    let (before, after) = frames.split_at(loudest + 1);

    let mut writer = CallWriter::create(&scratch.path("out"), "call-299").unwrap();
    writer.lost(2).unwrap();
    before.iter().for_each(|frame| writer.good(frame).unwrap());
    writer.lost(30).unwrap();
    after.iter().for_each(|frame| writer.good(frame).unwrap());
    writer.finish().unwrap();

    assert_eq!(scratch.read("out/call-299.gsm"), frames.concat());
    let wav = hound::WavReader::open(scratch.path("out/call-299.wav")).unwrap();
    assert_eq!((wav.spec().channels, wav.spec().sample_rate), (1, 8000));
    let heard: Vec<i16> = wav.into_samples().map(Result::unwrap).collect();
    assert_eq!(heard.len(), 160 * (frames.len() + 32));
    assert_eq!(
        heard[..160 * (2 + before.len())],
        [&[0; 320], &sound[..160 * before.len()]].concat()
    );
    let levels: Vec<_> = heard.chunks(160).skip(2 + loudest).map(rms).collect();
    assert!(
        levels[1] > levels[0] / 3.0 && levels[8] < levels[1] / 4.0 && levels[16] < levels[1] / 30.0,
        "{levels:?}"
    );
    assert!(levels[17..=30].iter().all(|&level| level == 0.0) && levels[31] > 0.0);
}
