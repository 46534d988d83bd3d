//! report.html: what it shows, and what it must not.

use groupwave::dsp::Complex32;
use serde_json::Value;

use crate::lab::{Lab, OPC, V_KI, root, shared};

const NAME: &str = "<img_src=x_onerror=alert(1)>&amp;'\"é.toml";

impl Lab {
    fn page(&self) -> String {
        String::from_utf8(self.read("out/report.html")).unwrap()
    }

    /// What Chromium makes of the page.
    fn browse(&self, flags: &str) -> Value {
        let script = root().join("scripts/browser.py");
        let facts = self.tool(
            script.to_str().unwrap(),
            &format!("out/report.html {flags}"),
        );
        serde_json::from_str(&facts).unwrap()
    }
}

/// Each piece of `text` between `start` and the next `end`.
fn pieces<'a>(text: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    let piece = |rest: &'a str| rest.split(end).next().unwrap();
    text.split(start).skip(1).map(piece).collect()
}

fn section(page: &str, number: usize) -> &str {
    pieces(page, &format!("id=\"receiver-{number}\""), "</details>")[0]
}

/// The time and words of each mark of a kind.
fn marks(section: &str, kind: &str) -> Vec<(f64, String)> {
    let mark = |row: &str| {
        let seconds = pieces(row, "number\">", " s")[0].parse().unwrap();
        (seconds, pieces(row, "<td>", "</td>")[0].to_owned())
    };
    let rows = pieces(section, &format!("<tr class=\"{kind}\">"), "</tr>");
    rows.into_iter().map(mark).collect()
}

/// From when to when a lane first shows a state, in a run of under 20 s.
fn stretch(section: &str, lane: &str, state: &str) -> Option<(f64, f64)> {
    let lane = pieces(section, &format!("{lane}</span><svg"), "</svg>")[0];
    let path = *pieces(lane, &format!("class=\"{state}\" d=\""), "\"").first()?;
    let number = |text: &str, start, end| pieces(text, start, end)[0].parse::<f64>().unwrap();
    let start = number(path, "M", " ") - number(lane, "viewBox=\"", " ");
    Some((0.02 * start, 0.02 * (start + number(path, "h", "V"))))
}

#[track_caller]
fn assert_near((from, to): (f64, f64), wanted: (f64, f64)) {
    assert!(
        (from - wanted.0).abs() < 0.07 && (to - wanted.1).abs() < 0.07,
        "{from} to {to}"
    );
}

#[test]
fn the_timeline_puts_speech_the_wrap_and_each_key_where_they_were() {
    let lab = Lab::new();
    lab.run("run group_call --seed 1").exits(0);
    let page = lab.page();
    assert_eq!(
        pieces(&page, "<h1>", "</h1>"),
        ["2 of 3 receivers heard speech."]
    );
    assert!(page.find("<h1>") < page.find("<figure"));
    let blocks = pieces(&page, "<figure class=\"diagram\"", "</figure>")[0];
    assert!(blocks.contains(">GMSK<") && blocks.contains("2 ×") && blocks.contains(">equalise<"));

    let lane = "TS 2: VGCS call 12345299";
    for (number, start) in [(0, 1.0), (1, 3.0)] {
        let section = section(&page, number);
        assert_near(stretch(section, lane, "speech").unwrap(), (start, 7.3));
        // 998 frames of 60/13 ms.
        assert_eq!(
            marks(section, "wrap"),
            [(4.61, "The frame number wraps".into())]
        );
        let keys = marks(section, "key");
        assert!(keys.len() == 2 && keys[0].1.ends_with("A5/3 V_Kc, cell 1, count 3"));
        assert!((keys[1].0 - 4.61).abs() < 0.03 && keys[1].1.ends_with("count 0"));
        assert!(section.contains("System Information Type 3: PLMN 001-01, LAC 1, CI 1"));
    }
    let outsider = section(&page, 2);
    assert_near(stretch(outsider, lane, "closed").unwrap(), (0.0, 7.45));
    assert!(marks(outsider, "key").is_empty() && !outsider.contains("<audio"));
}

#[test]
fn a_recording_shows_its_carrier_its_losses_and_no_key() {
    let lab = Lab::new();
    let mut samples = lab.samples("--rate 2M --offset 400k --esn0 30 --seed 1");
    // Speech is sent from 1 s on. Its second half second is noise.
    let mut rng = crate::lab::rng(1);
    let mut noise = || rand::Rng::random_range(&mut rng, -0.3..0.3);
    (samples[3_000_000..3_200_000]).fill_with(|| Complex32::new(noise(), noise()));
    for (side, swap) in [(1.0, false), (-1.0, true)] {
        let turn = |x: &Complex32| if swap { Complex32::new(x.im, x.re) } else { *x };
        lab.write_samples("cell.cf32", &Vec::from_iter(samples.iter().map(turn)));
        lab.run("rx cell.cf32 --rate 2M --keys keys.toml").exits(0);
        let page = lab.page();
        let left: f64 = pieces(&page, "class=\"carrier\" style=\"left:", "%")[0]
            .parse()
            .unwrap();
        assert!((left - (45.0 + side * 20.0)).abs() < 0.2, "{left}");
        assert_near(stretch(&page, "call 12345299", "lost").unwrap(), (1.5, 1.6));
        assert!(marks(&page, "wrap").is_empty(), "frame 0 is the first");
    }

    let vstk_rand = lab.summary()["calls"][0]["vstk_rand"]
        .as_str()
        .unwrap()
        .to_owned();
    let derive =
        format!("keys derive --group 299 --vstk-rand {vstk_rand} --cgi 001-01-1-1 --count 0");
    let derived = lab.command(&derive).output().unwrap().stdout;
    let derived = String::from_utf8(derived).unwrap();
    let is_key = |word: &&str| word.len() >= 16 && word.chars().all(|c| c.is_ascii_hexdigit());
    let keys = Vec::from_iter(derived.split_whitespace().filter(is_key));
    assert!(keys.len() >= 2, "{derived}");
    let page = lab.page().to_lowercase();
    for key in keys.into_iter().chain([V_KI, OPC]) {
        assert!(!page.contains(&key[..12].to_lowercase()));
    }

    lab.run("rx cell.cf32 --rate 2M").exits(0);
    assert!(stretch(&lab.page(), "call 12345299", "closed").is_some());
}

#[test]
fn nothing_at_all_still_gets_a_page_that_says_so() {
    let lab = Lab::new();
    for samples in [
        vec![],
        vec![Complex32::ZERO; 9999],
        vec![Complex32::new(f32::MAX, f32::NAN); 9999],
    ] {
        lab.write_samples("bad.cf32", &samples);
        for air in ["gsm", "sidelink"] {
            lab.run(&format!("rx bad.cf32 --rate 1.92M --air {air}"))
                .exits(1);
            let page = lab.page();
            assert!(
                page.contains("Not done: <bdi>bad.cf32") && page.contains("Nothing was decoded")
            );
            assert!(!page.contains("NaN%") && !page.contains("inf%") && !page.contains(" NaNL"));
        }
    }
}

#[test]
fn talkers_ptks_and_mtks_are_on_their_timelines() {
    let lab = Lab::new();
    let talk = "call = [{ group = 1, seconds = 3 }]\nreceiver = [{ name = 'a' }]\n\
                mobile = [{ name = 'b', talk = [{ at = 1.2, seconds = 1 }] }]";
    lab.write("talk.toml", talk);
    lab.run("run talk.toml --seed 1").exits(0);
    let page = lab.page();
    let (from, to) = stretch(section(&page, 0), "its talker", "talker").unwrap();
    let speech = stretch(section(&page, 0), "call 123451", "speech").unwrap();
    assert!(
        from > 1.2 && from <= speech.0 && to >= speech.1 && to < 3.0,
        "{from} {to} {speech:?}"
    );

    let prose = "air = 'sidelink'\ncall = [{ group = 1, seconds = 1, first_counter = 65511 }]\n\
                 receiver = [{ name = 'a' }]";
    lab.write("prose.toml", prose);
    lab.run("run prose.toml").exits(0);
    let page = lab.page();
    assert_near(stretch(&page, "LCID 1", "speech").unwrap(), (0.0, 1.0));
    let (wraps, keys) = (marks(&page, "wrap"), marks(&page, "key"));
    assert!(
        wraps.len() == 1 && (wraps[0].0 - 0.5).abs() < 0.05,
        "{wraps:?}"
    );
    assert!(
        keys.len() == 2 && keys[1].1.ends_with("PGK 1 PTK 2, EEA2"),
        "{keys:?}"
    );

    lab.run("run mbms_stream --seed 1").exits(0);
    let page = lab.page();
    let (wraps, keys) = (
        marks(section(&page, 0), "wrap"),
        marks(section(&page, 0), "key"),
    );
    assert!(
        wraps.len() == 1 && (wraps[0].0 - 1.9).abs() < 0.1,
        "{wraps:?}"
    );
    assert_eq!(keys.iter().filter(|key| key.1.contains(": MSK")).count(), 3);
    assert!(stretch(section(&page, 1), "news: call 1", "lost").is_some());
}

#[test]
#[ignore = "needs chromium"]
fn chromium_plays_it_offline_and_shows_names_as_text() {
    let lab = Lab::new();
    lab.write(NAME, lab.run("flowgraphs group_call").exits(0).out);
    lab.run(&format!("run {NAME} --seed 1")).exits(0);
    let facts = lab.browse("--width 420");
    assert_eq!(facts["title"], format!("{NAME} - groupwave"));
    let text = facts["text"].as_str().unwrap();
    assert!(text.starts_with("2 of 3 receivers heard speech.") && text.contains(NAME));
    assert_eq!(facts["images"], serde_json::json!([256, 256, 256]));
    assert!(!facts["tags"].as_array().unwrap().contains(&"script".into()));
    for nothing in ["requests", "complaints"] {
        assert_eq!(facts[nothing], serde_json::json!([]));
    }
    assert_eq!(facts["overflow"], 0, "it fits a narrow window");

    let players = facts["players"].as_array().unwrap();
    assert_eq!(players.len(), 2);
    for (player, name) in players.iter().zip(["member", "late"]) {
        let wav = hound::WavReader::open(lab.path(&format!("out/{name}/call-12345299.wav")));
        let samples: Vec<i16> = wav.unwrap().into_samples().map(Result::unwrap).collect();
        let power = samples.iter().map(|&x| (f64::from(x) / 32768.0).powi(2));
        let rms = (power.sum::<f64>() / samples.len() as f64).sqrt();
        assert_eq!(player["seconds"], samples.len() as f64 / 8000.0);
        assert!((player["rms"].as_f64().unwrap() / rms - 1.0).abs() < 0.01);
    }
}

#[test]
#[ignore = "needs shared/ and tshark"]
fn real_signalling_is_named_as_tshark_names_it() {
    let lab = Lab::new();
    let recording = shared("data/offair/vf_call6.bursts");
    lab.run(&format!("rx {recording} --kc 1EF00BAB3BAC7002"))
        .exits(0);
    let (page, theirs) = (
        lab.page(),
        lab.tool("tshark", "-r out/frames.pcap -T fields -e _ws.col.Info"),
    );
    let names = pieces(&theirs, "(RR) ", "\n");
    assert!(names.len() > 10, "{theirs}");
    for name in names {
        let is_there = |end| page.contains(&format!("{}{end}", name.trim()));
        assert!(is_there(':') || is_there('<'), "{name}");
    }
    let identities = lab.tool(
        "tshark",
        "-r out/frames.pcap -T fields -e 3gpp.tmsi -e e212.imsi",
    );
    let identities = Vec::from_iter(
        identities
            .split([',', '\t', '\n'])
            .filter(|id| !id.is_empty()),
    );
    assert_eq!(identities.len(), 88);
    assert!(!page.to_uppercase().contains("1EF00BAB"));
    for identity in identities {
        let hex = identity
            .parse::<u32>()
            .map_or(identity.into(), |tmsi| format!("{tmsi:08x}"));
        assert!(!page.contains(identity) && !page.contains(&hex));
    }
}
