//! `check` and `scan` on recordings. Each fault is put in with a known size, and must be read back.

use std::f64::consts::TAU;

use groupwave::dsp::Complex32;
use serde_json::Value;

use super::{Lab, root};

const RATE: f64 = 13e6 / 6.0;

fn row<'a>(check: &'a Value, name: &str) -> &'a Value {
    let mut rows = check["rows"].as_array().unwrap().iter();
    rows.find(|row| row["name"] == name).unwrap()
}

fn value(check: &Value, name: &str) -> f64 {
    row(check, name)["value"].as_f64().unwrap()
}

fn failures(check: &Value) -> Vec<&str> {
    let rows = check["rows"].as_array().unwrap().iter();
    let failed = rows.filter(|row| row["pass"] == false);
    failed.map(|row| row["name"].as_str().unwrap()).collect()
}

/// Checks our signal after `spoil`, which is given each sample and its time.
fn spoiled(spoil: impl Fn(Complex32, f64) -> Complex32) -> Value {
    let lab = Lab::new();
    lab.run("tx --seconds 0.1 --rate 13e6/6 --out clean.cf32", 0);
    let clean: Vec<Complex32> = lab.samples("clean.cf32");
    let times = (0..500_000).map(|n| f64::from(n) / RATE);
    let samples: Vec<_> = clean
        .into_iter()
        .zip(times)
        .map(|(x, t)| spoil(x, t))
        .collect();
    std::fs::write(lab.path("bad.cf32"), bytemuck::cast_slice(&samples)).unwrap();
    lab.run("check bad.cf32 --rate 13e6/6 --frequency 947M --json", 1)
        .json()
}

fn turn(radians: f64) -> Complex32 {
    Complex32::cis((radians % TAU) as f32)
}

#[test]
fn our_signal_passes_at_any_rate_and_offset() {
    for flags in ["", "--rate 2.4M --offset -400k", "--rate 14M"] {
        let lab = Lab::new();
        lab.run(
            &format!("tx --seconds 0.02 --keys keys.toml --format cs16 {flags}"),
            0,
        );
        let check = lab.run("check call.sigmf-meta --json", 0).json();
        assert_eq!(check["arfcn"], 60);
        assert!(check["bursts"].as_u64().unwrap() > 800);
        assert!(value(&check, "Frequency error").abs() < 1.0, "{check}");
        assert!(value(&check, "Phase error, rms") < 0.3, "{check}");
        assert!(value(&check, "Spectrum at 400 kHz") < -62.0, "{check}");
        let widest = &row(&check, "Spectrum from 6000 kHz")["pass"];
        assert_eq!(widest.as_bool(), flags.contains("14M").then_some(true));
    }
}

#[test]
fn a_carrier_that_is_off_frequency_fails() {
    let check = spoiled(|x, t| x * turn(TAU * -120.0 * t));
    assert_eq!(failures(&check), ["Frequency error"]);
    assert!((value(&check, "Frequency error") + 120.0).abs() < 1.0);
}

#[test]
fn phase_wobble_fails_by_its_size() {
    let check = spoiled(|x, t| x * turn(10f64.to_radians() * (TAU * 15e3 * t).sin()));
    assert_eq!(failures(&check), ["Phase error, rms"]);
    assert!(
        (value(&check, "Phase error, rms") - 10.0 / 2f64.sqrt()).abs() < 0.3,
        "{check}"
    );
}

#[test]
fn one_phase_hit_fails_the_peak() {
    let hit = |t: f64| 30f64.to_radians() * (-((t - 0.1502) / 6e-6).powi(2)).exp();
    let check = spoiled(|x, t| x * turn(hit(t)));
    assert_eq!(failures(&check), ["Phase error, peak"]);
    assert!(
        (value(&check, "Phase error, peak") - 30.0).abs() < 2.0,
        "{check}"
    );
}

#[test]
fn a_spur_fails_the_mask() {
    // 50 dB below the whole carrier, of which 30 kHz hold about a sixth.
    let check = spoiled(|x, t| x + turn(TAU * -400e3 * t) * 0.8 * 10f32.powf(-2.5));
    assert_eq!(failures(&check), ["Spectrum at 400 kHz"]);
    assert!(
        (value(&check, "Spectrum at 400 kHz") + 42.2).abs() < 1.5,
        "{check}"
    );
}

#[test]
fn clipping_fails_the_mask() {
    let check = spoiled(|x, _| Complex32::new(x.re.clamp(-0.6, 0.6), x.im.clamp(-0.6, 0.6)));
    assert!(failures(&check).contains(&"Spectrum at 400 kHz"), "{check}");
}

#[test]
fn what_cannot_be_measured_is_said() {
    let lab = Lab::new();
    std::fs::write(lab.path("nothing.cf32"), vec![0; 800_000]).unwrap();
    lab.run("check nothing.cf32 --rate 1M", 1)
        .has("no BCCH carrier");
    lab.run("check nothing.cf32 --rate 300k", 2).has("500000");
    lab.run("scan nothing.cf32 --rate 1M", 1).has("No cell");
    lab.run("tx --seconds 0.02", 0);
    lab.run("check call.sigmf-meta --arfcn 61", 1)
        .has("no BCCH carrier");
    lab.run("check call.sigmf-meta --arfcn 60 --band R-GSM", 0)
        .has("not measured");
    lab.run("check call.sigmf-meta --arfcn 960 --band egsm", 2)
        .has("975 to 124");
}

#[test]
fn a_scan_lists_the_cell_and_its_calls() {
    let lab = Lab::new();
    lab.run("tx --seconds 1 --group 5,6 --arfcn 1020 --ci 77", 0);
    let said = lab.run("scan call.sigmf-meta", 0);
    said.has(" 1020   934.2     7  001-01       1     77");
    said.has("Call 123455, VGCS, timeslot 1, in clear")
        .has("Call 123456");
}

#[test]
#[ignore = "needs ../shared"]
fn real_cells_are_measured_and_listed() {
    let file = root().join("../shared/data/offair/gsmsp_953.6MHz_1M.cfile");
    let (lab, flags) = (Lab::new(), "--rate 1M --frequency 953.6M --json");
    let check = lab
        .run(&format!("check {} {flags}", file.display()), 1)
        .json();
    assert!(
        (value(&check, "Frequency error") - 8716.0).abs() < 60.0,
        "{check}"
    );
    let scan = lab
        .run(&format!("scan {} {flags}", file.display()), 0)
        .json();
    let cells = scan["cells"].as_array().unwrap().iter();
    let cells: Vec<_> = cells.map(|cell| [&cell["arfcn"], &cell["bsic"]]).collect();
    assert_eq!([cells[0], cells[cells.len() - 1]], [[93, 56], [95, 53]]);
}
