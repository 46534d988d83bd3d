//! `groupwave run`.

use std::process::Stdio;
use std::time::Duration;

use crate::lab::{Lab, Ran, V_KI, key_file, root};

const CALL: &str = "call-12345299.gsm";
const SHORT: &str = "[[call]]\ngroup = 299\nspeech = \"speech.gsm\"\n";

fn wav_seconds(lab: &Lab, name: &str) -> f64 {
    let wav = hound::WavReader::open(lab.path(name)).unwrap();
    f64::from(wav.duration()) / f64::from(wav.spec().sample_rate)
}

#[test]
fn in_group_call_the_member_hears_all_the_late_one_the_rest_and_the_outsider_nothing() {
    let lab = Lab::new();
    let file = root().join("flowgraphs/group_call.toml");
    let ran = Ran::from(lab.command("run --seed 5").arg(file).output().unwrap()).exits(0);
    assert!(
        ran.out.contains("went from 3 to 0") && ran.out.lines().count() <= 6,
        "{}",
        ran.out
    );

    let sent = format!("out/sent/{CALL}");
    let (count, delivered, wrong) = lab.score(&sent, &format!("out/member/{CALL}"));
    assert!(count > 250 && delivered * 100 >= count * 98 && wrong == 0);
    assert!((wav_seconds(&lab, "out/member/call-12345299.wav") - count as f64 / 50.0).abs() < 0.1);
    let keys = &lab.json("out/member/summary.json")["calls"][0]["keys"];
    assert_eq!(keys[1], serde_json::json!({"frame_number": 0, "count": 0}));

    // It is switched on two seconds into the speech.
    lab.write("rest.gsm", &lab.read(&sent)[33 * 97..]);
    let (_, delivered, wrong) = lab.score("rest.gsm", &format!("out/late/{CALL}"));
    assert!(
        delivered + 103 >= count && wrong == 0,
        "{delivered} of {count}"
    );

    assert!(!lab.path(&format!("out/outsider/{CALL}")).exists());
    assert_eq!(
        lab.json("out/outsider/summary.json")["verdict"]["cause"],
        "wrong_key"
    );
}

#[test]
fn hopping_calls_are_followed_over_their_carriers() {
    let lab = Lab::new();
    lab.run("run hopping --seed 1").exits(0);
    for call in [CALL, "call-12345200.gsm"] {
        let (count, delivered, _) =
            lab.score(&format!("out/sent/{call}"), &format!("out/member/{call}"));
        assert!(delivered * 100 >= count * 95, "{delivered} of {count}");
    }
}

#[test]
fn a_seed_repeats_the_speech_and_never_a_key_files_vstk_rand_and_a_stray_config_changes_nothing() {
    let lab = Lab::new();
    let receiver = "[[receiver]]\nname = \"weak\"\nchannel = { esn0 = 7, fading = \"TU50\" }\n";
    lab.write("throw_away.toml", format!("{SHORT}{receiver}"));
    lab.write(
        "keyed.toml",
        format!("keys = \"keys.toml\"\n{SHORT}{receiver}"),
    );
    let run = |file: &str, seed: u32| {
        lab.run(&format!("run {file} --seed {seed}")).exits(0);
        (
            lab.read(&format!("out/weak/{CALL}")),
            lab.json("out/weak/summary.json"),
        )
    };
    let first = run("throw_away.toml", 1);
    lab.write(
        "config.toml",
        "queue_size = \"many\"\nctrlport_enable = true\n",
    );
    assert!(run("throw_away.toml", 1) == first && run("throw_away.toml", 2).0 != first.0);
    let rands = [1, 1].map(|seed| run("keyed.toml", seed).1["calls"][0]["vstk_rand"].clone());
    let [first, second] =
        rands.map(|rand| u64::from_str_radix(rand.as_str().unwrap(), 16).unwrap());
    assert_eq!(second >> 24, (first >> 24) + 1);
    assert_ne!(first & 0xFF_FFFF, second & 0xFF_FFFF);
}

#[test]
fn receivers_have_their_own_keys_and_the_signal_can_go_to_a_file_too() {
    let lab = Lab::new();
    lab.write("other.toml", key_file(299, 0, &V_KI.replace('4', "5"), 3));
    let receivers = "[[receiver]]\nname = \"a\"\ncopies = 2\n[[receiver]]\nname = \"b\"\nkeys = \"other.toml\"\n";
    lab.write(
        "f.toml",
        format!("keys = \"keys.toml\"\n{SHORT}[output]\nfile = \"cell.sigmf\"\n{receivers}"),
    );
    lab.run("run f.toml --out run").exits(0);
    for name in ["a-1", "a-2", "sent"] {
        assert!(lab.frames(&format!("run/{name}/{CALL}")) == lab.frames("speech.gsm"));
    }
    assert_eq!(lab.json("run/b/summary.json")["calls"][0]["good_frames"], 0);
    lab.hears_all("run/cell.sigmf");
}

#[test]
fn a_file_saved_on_windows_runs_alike() {
    let lab = Lab::new();
    let text = format!("\u{feff}# Caf\u{e9}\n{SHORT}[[receiver]]\nname = \"r\u{e9} 1\"\n")
        .replace('\n', "\r\n");
    lab.write("utf8.toml", &text);
    lab.write(
        "utf16.toml",
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    for name in ["utf8", "utf16"] {
        lab.run(&format!("run {name}.toml --out {name}")).exits(0);
        assert!(lab.frames(&format!("{name}/r\u{e9} 1/{CALL}")) == lab.frames("speech.gsm"));
    }
}

#[test]
fn a_mistake_in_the_file_gets_one_line_that_names_it() {
    let lab = Lab::new();
    let receiver = "[[receiver]]\nname = \"a\"\n";
    for (text, words) in [
        (
            format!("{SHORT}timeslto = 2\n{receiver}"),
            &["f.toml", "line 4", "timeslto", "timeslot", "speech"][..],
        ),
        (
            format!("{SHORT}{receiver}channel = {{ snr = 3 }}\n"),
            &["line 6", "esn0", "fading"],
        ),
        (
            format!("{SHORT}{receiver}channel = {{ fading = \"XY3\" }}\n"),
            &["line 6", "TU50"],
        ),
        (
            format!("{SHORT}{receiver}channel = {{ ppm = nan }}\n"),
            &["ppm"],
        ),
        (
            format!("{SHORT}timeslot = 0\n{receiver}"),
            &["timeslots 1 to 7"],
        ),
        (format!("{SHORT}{SHORT}{receiver}"), &["two calls"]),
        (format!("{SHORT}{receiver}{receiver}"), &["two receivers"]),
        (
            format!("{SHORT}[[receiver]]\nname = \"../a\"\n"),
            &["folder"],
        ),
        (format!("{SHORT}{receiver}copies = 100000\n"), &["at most"]),
        (format!("rate = 1\n{SHORT}{receiver}"), &["rate must be"]),
        (
            format!("[cell]\narfcn = 300\n{SHORT}{receiver}"),
            &["ARFCN 300"],
        ),
        (SHORT.to_owned(), &["[[receiver]]"]),
        (receiver.to_owned(), &["1 to 7 calls"]),
    ] {
        lab.write("f.toml", text);
        lab.run("run f.toml").refuses(words);
    }
    lab.run("run none.toml").refuses(&["none.toml"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_opens_no_socket_and_ctrl_c_leaves_valid_files() {
    let lab = Lab::new();
    let rest = "seconds = 1e6\n[output]\nfile = \"cell.cs8\"\n[[receiver]]\nname = \"a\"\n";
    lab.write("f.toml", format!("{SHORT}{rest}"));
    let child = lab
        .command("run f.toml")
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // The speech files are started, under passing names, with the first frame that is heard.
    for _ in 0..6000 {
        if std::fs::read_dir(lab.path("out/a")).map_or(0, Iterator::count) >= 3 {
            break;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    for entry in std::fs::read_dir(format!("/proc/{}/fd", child.id())).unwrap() {
        let target = std::fs::read_link(entry.unwrap().path()).unwrap_or_default();
        assert!(!target.to_string_lossy().starts_with("socket:"));
    }
    lab.tool("sh", &format!("-c kill${{IFS}}-INT${{IFS}}{}", child.id()));
    let ran = Ran::from(child.wait_with_output().unwrap()).exits(0);
    assert!(ran.out.contains("Stopped after"), "{}", ran.out);
    let (sent, heard) = (
        lab.frames(&format!("out/sent/{CALL}")),
        lab.frames(&format!("out/a/{CALL}")),
    );
    assert!(
        !heard.is_empty() && heard == sent,
        "{} of {}",
        heard.len(),
        sent.len()
    );
    assert_eq!(
        wav_seconds(&lab, "out/a/call-12345299.wav"),
        heard.len() as f64 / 50.0
    );
    lab.run("rx out/cell.cs8 --keys out/sent/keys.toml --out again")
        .exits(0);
    assert!(lab.frames(&format!("again/{CALL}")) == sent);
}

#[test]
fn a_built_in_flowgraph_is_listed_and_printed() {
    let lab = Lab::new();
    assert!(lab.run("flowgraphs").exits(0).out.contains("group_call"));
    let file = std::fs::read_to_string(root().join("flowgraphs/hopping.toml")).unwrap();
    assert_eq!(lab.run("flowgraphs hopping").exits(0).out, file);
    lab.run("flowgraphs none").refuses(&["group_call"]);
}
