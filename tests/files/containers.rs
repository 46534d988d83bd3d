//! SigMF and WAV as other programs write them.

use groupwave::io::recording::*;
use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::recording::{assert_close, load, save, tone};
use crate::{Scratch, chunk, shared, wav_start};

fn meta(global: &str, captures: &str) -> String {
    format!(
        r#"{{"global": {{"core:sample_rate": 1e6, {global}}}, "captures": [{captures}], "annotations": []}}"#
    )
}

#[test]
fn every_complex_sigmf_datatype_is_read() {
    let scratch = Scratch::new();
    // 0.5 and -0.25, most significant octet first.
    for (datatype, i, q) in [
        ("cf32", "3f000000", "be800000"),
        ("cf64", "3fe0000000000000", "bfd0000000000000"),
        ("ci32", "40000000", "e0000000"),
        ("ci16", "4000", "e000"),
        ("ci8", "40", "e0"),
        ("cu32", "c0000000", "60000000"),
        ("cu16", "c000", "6000"),
        ("cu8", "c0", "60"),
    ] {
        for order in ["_be", "_le", ""] {
            let mut numbers = [i, q].map(|number| hex::decode(number).unwrap());
            numbers
                .iter_mut()
                .filter(|_| order != "_be")
                .for_each(|number| number.reverse());
            scratch.write(
                "a.b.sigmf-meta",
                meta(&format!(r#""core:datatype": "{datatype}{order}""#), ""),
            );
            scratch.write("a.b.sigmf-data", numbers.concat());
            for name in [
                "a.b.sigmf-meta",
                "a.b.sigmf-data",
                "a.b",
                "a.b.sigmf-",
                "a.b.sigmf",
            ] {
                let (info, samples) = load(&scratch.path(name));
                assert_eq!((info.container, info.rate), (Container::Sigmf, Some(1e6)));
                assert_close(&samples, &[Complex32::new(0.5, -0.25)], 0.006);
            }
        }
    }
}

#[test]
fn sigmf_may_describe_another_file_with_a_header_and_channels() {
    let scratch = Scratch::new();
    let global = r#""core:datatype": "ci8", "core:dataset": "../b.dat", "core:num_channels": 2, "core:trailing_bytes": 4"#;
    let captures =
        r#"{"core:header_bytes": 3, "core:frequency": "935.2M"}, {"core:frequency": 1e9}"#;
    scratch.write("b.dat", [9, 9, 9, 64, 32, 1, 1, 16, 0, 1, 1, 9, 9, 9, 9]);
    let (info, samples) = load(&scratch.write(
        "a.sigmf-meta",
        format!("\u{feff}{}", meta(global, captures)),
    ));
    assert_eq!(
        samples,
        [Complex32::new(0.5, 0.25), Complex32::new(0.125, 0.0)]
    );
    assert_eq!(
        (info.centre_hz, info.samples, info.notes.len()),
        (Some(935.2e6), Some(2), 2)
    );
}

#[test]
fn faulty_sigmf_gets_one_line() {
    let scratch = Scratch::new();
    for (text, expected) in [
        (
            meta(r#""core:datatype": "cf32_le""#, ""),
            "a.sigmf-data beside it",
        ),
        (meta(r#""core:datatype": "ri16_le""#, ""), "real-valued"),
        (meta(r#""core:datatype": 7"#, ""), "core:datatype"),
        ("{\n\"global\": {,".into(), "not valid JSON (line 2)"),
        ("{}".into(), "lacks a `global`"),
        (
            format!("{{\"global\": {}", "[".repeat(100_000)),
            "not valid JSON",
        ),
    ] {
        let error = Recording::open(&scratch.write("a.sigmf-meta", text), None).unwrap_err();
        assert!(
            error.is_wrong_call() && error.to_string().contains(expected),
            "{error}"
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn other_programs_sigmf_is_read() {
    let scratch = Scratch::new();
    let open = |name: &str, data: &[u8]| {
        scratch.write("a.sigmf-data", data);
        load(&scratch.write(
            "a.sigmf-meta",
            std::fs::read(shared(&format!("data/sigmf/{name}.sigmf-meta"))).unwrap(),
        ))
    };
    let (info, samples) = open(
        "sdrangel_7.13_pluto",
        &[1_i32 << 22, -1 << 21].map(i32::to_le_bytes).concat(),
    );
    assert_eq!(
        (info.rate, info.centre_hz),
        (Some(7.68e6), Some(1_876_954_000.0))
    );
    assert_eq!(samples, [Complex32::new(0.5, -0.25)]);
    assert_eq!(open("iqengine_numeric_datetime", &[0; 8]).0.rate, None);
    let real =
        Recording::open(&shared("data/sigmf/sigmf_rs_real_no_rate.sigmf-data"), None).unwrap_err();
    assert!(real.to_string().contains("real-valued"));
}

#[test]
#[ignore = "needs /usr/bin/python3 -m pip install --target target/python sigmf"]
fn the_sigmf_package_validates_ours_and_we_read_its_archive() {
    let (scratch, samples) = (Scratch::new(), tone(1001));
    save(&scratch.path("a.sigmf-meta"), None, &samples);
    save(&scratch.path("b.sigmf-data"), Some(Format::Cs16), &samples);
    save(&scratch.path("c.sigmf-meta"), Some(Format::Cu8), &samples);
    save(&scratch.path("d é.sigmf"), Some(Format::Cs8), &samples);
    let script = "
import numpy, sigmf, warnings
warnings.simplefilter('error', UserWarning)
for name in ['a.sigmf-meta', 'b.sigmf-meta', 'c.sigmf-meta', 'd é.sigmf']:
    recording = sigmf.fromfile(name)
    recording.validate()
    assert recording.get_global_field('core:sample_rate') == 2e6
    assert abs(recording.read_samples() - 0.7 * numpy.exp(0.1j * numpy.arange(1001))).max() < 0.02
sigmf.fromfile('a.sigmf-meta').archive('theirs.sigmf')
";
    scratch.write("check.py", script);
    scratch.shell(concat!(
        "PYTHONPATH='",
        env!("CARGO_MANIFEST_DIR"),
        "/target/python' /usr/bin/python3 check.py"
    ));
    assert_eq!(load(&scratch.path("theirs.sigmf")).1, samples);
}

#[test]
fn wav_is_read_whatever_its_sizes_say() {
    let scratch = Scratch::new();
    save(&scratch.path("a.cs16"), None, &tone(1000));
    let (data, expected) = (scratch.read("a.cs16"), load(&scratch.path("a.cs16")).1);
    let mut auxi = [0; 164];
    auxi[32..36].copy_from_slice(&935_800_000_u32.to_le_bytes());
    let list = chunk("LIST", 12, b"INFOISFT\0\0\0\0");

    for (before, len, after, centre_hz) in [
        (vec![], 4000, vec![], None),
        (vec![], 4016, vec![], None),
        (vec![], 3984, vec![], None),
        (vec![], 400, vec![], None),
        (vec![], 0, vec![], None),
        (vec![], 0xffff_ffff, vec![], None),
        (vec![], 4000, list.clone(), None),
        (chunk("auxi", 164, &auxi), 4000, vec![], Some(935.8e6)),
        (
            chunk("auxi", 32, b"<a RadioCenterFreq=\"935800000\"/>"),
            4000,
            vec![],
            Some(935.8e6),
        ),
        (chunk("note", 3, b"odd\0"), 4000, vec![], None),
        (chunk("note", 3, b"odd"), 4000, vec![], None),
        (
            chunk("ds64", 16, &[0_u64, 4000].map(u64::to_le_bytes).concat()),
            0xffff_ffff,
            list,
            None,
        ),
    ] {
        let file = [
            wav_start(1, 2, 16, 2_400_000),
            before,
            chunk("data", len, &data),
            after,
        ]
        .concat();
        let (info, samples) = load(&scratch.write("CAPTURE.IQ", file));
        assert_eq!(
            (info.rate, info.centre_hz, info.samples),
            (Some(2.4e6), centre_hz, Some(1000)),
            "{len}"
        );
        assert_eq!(samples, expected);
    }
}

#[test]
#[ignore = "needs sox"]
fn sox_and_we_read_each_others_wav() {
    let (scratch, samples) = (Scratch::new(), tone(1000));
    for format in [Format::Cu8, Format::Cs16, Format::Cs24, Format::Cf32] {
        save(&scratch.path("ours.wav"), Some(format), &samples);
        for options in ["-b 8", "-b 24", "-b 32 -e signed", "-b 64 -e float"] {
            scratch.shell(&format!("sox -D ours.wav {options} theirs.wav"));
            let (info, found) = load(&scratch.path("theirs.wav"));
            assert_eq!(info.rate, Some(2e6));
            assert_close(&found, &samples, 0.02);
        }
    }
}

#[test]
fn damaged_headers_give_samples_or_one_line() {
    let (scratch, mut rng) = (Scratch::new(), Xoshiro256PlusPlus::seed_from_u64(1));
    for name in ["a.wav", "a.sigmf", "a.sigmf-meta"] {
        save(&scratch.path(name), None, &tone(10));
        let clean = scratch.read(name);
        for _ in 0..1000 {
            let mut bytes = clean.clone();
            for _ in 0..rng.random_range(1..4) {
                let reach = [100, clean.len()][rng.random_range(0..2)];
                bytes[rng.random_range(0..reach)] = [0, 255, rng.random()][rng.random_range(0..3)];
            }
            bytes.truncate(rng.random_range(0..4 * clean.len()));
            let path = scratch.write(name, bytes);
            match Recording::open(&path, None) {
                Ok(mut recording) => assert!(
                    recording
                        .peek(1 << 20)
                        .unwrap()
                        .iter()
                        .all(|sample| sample.is_finite())
                ),
                Err(error) => assert_eq!(error.to_string().lines().count(), 1),
            }
            assert!(
                !groupwave::io::speech::read_speech(&path)
                    .is_err_and(|error| !error.is_wrong_call())
            );
        }
    }
}
