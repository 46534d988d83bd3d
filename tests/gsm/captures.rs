//! Recordings as people save them: each must give the same speech as a clean one.

use std::process::Stdio;

use groupwave::dsp::Complex32;

use crate::lab::{Lab, Ran};

fn quantised<const N: usize>(samples: &[Complex32], pack: impl Fn(f32) -> [u8; N]) -> Vec<u8> {
    bytemuck::cast_slice(samples)
        .iter()
        .flat_map(|&part: &f32| pack(part))
        .collect()
}

#[test]
fn every_format_decodes_at_any_scale_and_under_a_name_that_tells_nothing() {
    let lab = Lab::new();
    let samples = lab.samples("--rate 600k --esn0 25 --seed 1");
    for (format, bytes) in [
        ("cf32", quantised(&samples, |x| (x * 1e-12).to_le_bytes())),
        ("cf32", quantised(&samples, |x| (x * 1e12).to_le_bytes())),
        (
            "cs16",
            quantised(&samples, |x| ((x * 6e4) as i16).to_le_bytes()),
        ),
        (
            "cs16",
            quantised(&samples, |x| ((x * 100.0).round() as i16).to_le_bytes()),
        ),
        (
            "cs8",
            quantised(&samples, |x| [(x * 250.0).round() as i8 as u8]),
        ),
        ("cu8", quantised(&samples, |x| [(x * 16.0 + 128.0) as u8])),
    ] {
        lab.write("CAPTURE.IQ", bytes);
        assert!(lab.hears_all("CAPTURE.IQ --rate 600k").out.contains(format));
        assert_eq!(lab.summary()["input"]["format"], format);
    }
}

#[test]
fn headers_give_rate_and_arfcn() {
    let lab = Lab::new();
    for (written, read) in [
        ("a.sigmf-meta", "a.sigmf-data"),
        ("b.sigmf", "b.sigmf"),
        ("c.wav", "c.wav"),
    ] {
        lab.tx(&format!(
            "--rate 500k --arfcn 955 --format cs16 --out {written}"
        ));
        lab.hears_all(read);
        assert_eq!(lab.summary()["input"]["centre_hz"], 921.2e6);
        assert_eq!(lab.summary()["cells"][0]["arfcn"], 955);
    }
    // A frequency that the cell contradicts must not cost the call.
    lab.hears_all("c.wav --frequency 947M");
}

#[test]
fn samples_can_be_piped_and_paths_may_have_spaces_and_accents() {
    let lab = Lab::new();
    let mut tx =
        lab.command("tx --speech speech.gsm --keys keys.toml --format cu8 --rate 1M --out -");
    let mut tx = tx
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut rx = lab.command("rx - --rate 1M --keys keys.toml --out");
    let ran = Ran::from(
        rx.arg("\u{e9}t\u{e9} 1")
            .stdin(tx.stdout.take().unwrap())
            .output()
            .unwrap(),
    )
    .exits(0);
    assert!(tx.wait().unwrap().success());
    assert!(lab.frames("\u{e9}t\u{e9} 1/call-12345299.gsm") == lab.frames("speech.gsm"));
    assert_eq!(ran.err, "", "no progress bar in a pipe");
}

#[test]
fn any_rate_decodes_from_one_sample_a_symbol_to_twenty_million_a_second() {
    let lab = Lab::new();
    lab.write_speech("speech.gsm", 10, 3);
    for rate in [
        "13e6/48",
        "300k",
        "100e6/174",
        "2e6",
        "2.4M",
        "26e6/3",
        "20M",
    ] {
        lab.tx(&format!("--rate {rate} --out cell.cs8"));
        lab.hears_all(&format!("cell.cs8 --rate {rate}"));
    }
}

#[test]
fn a_missing_rate_is_found_and_a_wrong_one_is_put_right() {
    let lab = Lab::new();
    for (rate, wrong) in [
        ("2048000", "2M"),
        ("574713", "13e6/12"),
        ("1083333", "1.08M"),
        ("1003000", "1M"),
    ] {
        lab.tx(&format!("--rate {rate} --esn0 15 --seed 1 --out cell.cs8"));
        let named = |text: &str| {
            let mut numbers = text
                .split([' ', '.'])
                .filter_map(|word| word.parse::<f64>().ok());
            numbers.any(|number| (number / rate.parse::<f64>().unwrap() - 1.0).abs() < 2e-5)
        };
        assert!(named(&lab.hears_all("cell.cs8").out));
        let ran = lab
            .run(&format!("rx cell.cs8 --keys keys.toml --rate {wrong}"))
            .exits(1);
        assert!(named(ran.out.lines().next().unwrap()), "{}", ran.out);
        assert_eq!(lab.summary()["verdict"]["cause"], "wrong_rate");
    }
}

#[test]
fn an_earlier_runs_speech_does_not_pass_for_this_ones() {
    let lab = Lab::new();
    lab.tx("--out cell.bursts");
    lab.hears_all("cell.bursts");
    lab.write("out/mine.wav", "kept");
    lab.run("rx cell.bursts").exits(0);
    assert!(!lab.path("out/call-12345299.wav").exists() && lab.path("out/mine.wav").exists());
}
