//! The page at the limits of all that goes into it.

use std::fs::File;

use rand::{Rng, SeedableRng};

use super::*;
use crate::dsp::{Complex32, Spectrogram};
use crate::report::trace::{Kind, State, Trace};
use crate::report::{CallSummary, Heard};

/// An hour in which nothing repeats and no picture packs.
fn busy_hour() -> Trace {
    let (mut trace, mut rng) = (
        Trace::default(),
        rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1),
    );
    let text = |number: u32| format!("{number} {}", "<&>".repeat(100));
    while let Some(lane) = trace.add_lane(text(0)) {
        for step in (0..1024).map(|step| 3.5 * f64::from(step)) {
            let state = [State::Speech, State::Lost, State::Closed][rng.random_range(0..3)];
            trace.paint(Some(lane), (step, step + 0.1), state);
        }
    }
    for number in 0..3600 {
        trace.say(number.into(), "FACCH".into(), text(number));
        for kind in [Kind::Wrap, Kind::Key, Kind::Event] {
            trace.mark(number.into(), kind, text(number));
        }
    }
    let mut row = || Vec::from_iter((0..1024).map(|_| 100_f32.powf(rng.random())));
    let rows = Vec::from_iter((0..160).map(|_| row()));
    trace.spectrogram = Some(
        Spectrogram {
            rate: 20e6,
            row_seconds: 22.5,
            rows,
        }
        .into(),
    );
    trace.symbols = vec![Complex32::new(-1.23, 1.23); 100_000];
    trace
}

#[test]
fn the_busiest_hour_stays_under_ten_megabytes_for_one_receiver_or_for_all() {
    let folder = tempfile::tempdir().unwrap();
    let wav = File::create(folder.path().join("call.wav")).unwrap();
    wav.set_len(44 + 3600 * 16_000).unwrap();
    let call = CallSummary {
        files: vec!["call.wav".into()],
        ..CallSummary::default()
    };
    let mut summary = Summary::of_mbms(Vec::new(), vec![call; 200], 0, 0, None);
    summary.trace = busy_hour().into();
    for receivers in [1, 400] {
        let heard = |number| {
            Heard::new(
                format!("{number:100}"),
                folder.path().into(),
                0.0,
                summary.clone(),
            )
        };
        let report = RunReport {
            sent: Vec::new(),
            notes: vec!["\"".repeat(300); 1000],
            heard: (0..receivers).map(heard).collect(),
            timeline: vec![Moment::new(1.0, "network", "\"".repeat(100), None); 5000],
        };
        let (title, folder) = ("an hour", folder.path());
        let page = Page {
            title,
            folder,
            report: &report,
            blocks: &[],
            failure: None,
        };
        let mut octets = Vec::new();
        page.write(&mut octets).unwrap();
        let page = String::from_utf8(octets).unwrap();
        assert!(
            (6_000_000..10_000_000).contains(&page.len()),
            "{}",
            page.len()
        );
        assert_eq!(page.matches("<audio").count(), 800.min(200 * receivers));
        assert!(page.contains("s of 3600.0 s") && page.contains("No room for"));
    }
}
