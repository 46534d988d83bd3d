//! The shipped MBMS flowgraphs, and what their files may say.

use std::process::Command;

use crate::{Folder, json, output_of, tshark};

fn frames(folder: &Folder, name: &str) -> Vec<u8> {
    std::fs::read(folder.path(&format!("out/{name}/call-1.gsm"))).unwrap_or_default()
}

fn service(folder: &Folder, name: &str) -> serde_json::Value {
    json(&folder.path(&format!("out/{name}/summary.json")))["services"][0].take()
}

fn seconds(frames: &[u8]) -> f64 {
    frames.len() as f64 / 33.0 / 50.0
}

#[test]
fn in_the_stream_each_hears_just_its_own_time() {
    let folder = Folder::new();
    folder.run("run mbms_stream --seed 1");
    let [sent, member, late, outsider, leaver] =
        ["sent", "member", "late", "outsider", "leaver"].map(|name| frames(&folder, name));
    assert!(member == sent && outsider.is_empty() && sent.starts_with(&leaver));
    // The speech starts 0.2 s into the run.
    assert!(
        (3.7..3.95).contains(&seconds(&leaver)),
        "{}",
        seconds(&leaver)
    );
    assert!(
        (2.8..3.2).contains(&(seconds(&sent) - seconds(&late))),
        "{}",
        seconds(&late)
    );
    assert!(
        late.chunks(33)
            .all(|frame| sent[33 * 140..].chunks(33).any(|other| other == frame))
    );
    let counts = service(&folder, "member");
    assert!(
        counts["msks"] == 3 && counts["mtks"].as_u64() >= Some(7),
        "{counts}"
    );

    folder.run("run mbms_stream --seed 1");
    assert!(frames(&folder, "late") == late);
}

#[test]
fn the_download_arrives_intact_through_loss() {
    let folder = Folder::new();
    for seed in 0..3 {
        assert!(
            folder
                .run(&format!("run mbms_download --seed {seed}"))
                .contains("Received 1 file")
        );
        assert!(
            folder.read("out/member/files/demonstration.txt")
                == folder.read("out/sent/files/demonstration.txt")
        );
        assert!(
            service(&folder, "member")["repaired"].as_u64() > Some(5)
                && !folder.path("out/outsider/files").exists()
        );
    }
}

#[test]
fn a_stream_and_a_file_cross_the_sidelink() {
    let folder = Folder::new();
    folder.write("note", "all stations ".repeat(1500));
    folder.write(
        "mine.toml",
        folder.run("flowgraphs mbms_sidelink") + "[[service]]\nname = 'notes'\nfiles = ['note']",
    );
    folder.run("run mine.toml --seed 1");
    let [sent, member, late, outsider] =
        ["sent", "member", "late", "outsider"].map(|name| frames(&folder, name));
    assert!(member == sent && sent.ends_with(&late) && seconds(&late) > 2.0 && outsider.is_empty());
    assert_eq!(folder.read("out/member/files/note"), folder.read("note"));
}

#[test]
fn expiring_bootstrappings_and_many_receivers_lose_nothing() {
    let folder = Folder::new();
    folder.write("mine.toml", "air = 'mbms'\ngba_seconds = 2\n[[service]]\nname = 'a'\n[[key_group]]\nmsk_seconds = 1\nintegrity = 'none'\n[[receiver]]\nname = 'r'\ncopies = 12");
    folder.run("run mine.toml");
    assert!(
        (1..=12).all(|copy| frames(&folder, &format!("r-{copy:02}")) == frames(&folder, "sent"))
    );
}

#[test]
fn a_file_that_nobody_may_have_ends_the_run_all_the_same() {
    let folder = Folder::new();
    folder.write("mine.toml", "air = 'mbms'\n[[service]]\nname = 'a'\nfiles = ['demonstration']\n[[receiver]]\nname = 'r'\ncard = 'outsider'");
    assert_eq!(
        folder
            .command("run mine.toml")
            .output()
            .unwrap()
            .status
            .code(),
        Some(1)
    );
}

#[test]
fn a_wrong_file_gets_one_line() {
    let folder = Folder::new();
    for (rest, words) in [
        ("", "go nowhere"),
        ("[[receiver]]\nname = 'r'\nloss = 10", "`loss` from 0 to 1"),
        (
            "[[receiver]]\nname = 'r'\nlaeve = 1",
            "line 6: unknown field `laeve`",
        ),
        ("[[receiver]]\nname = '../r'", "needs a name"),
        (
            "[[receiver]]\nname = 'r'\nchannel = { esn0 = 9 }",
            "add a [carrier]",
        ),
        ("[carrier]\nmcs = 0\n[[receiver]]\nname = 'r'", "higher MCS"),
    ] {
        folder.write(
            "mine.toml",
            format!("air = 'mbms'\n[[service]]\nname = 'a'\n{rest}"),
        );
        folder.refuses("run mine.toml", 2, words);
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_finds_mikey_and_nothing_malformed() {
    let folder = Folder::new();
    folder.run("run mbms_stream --seed 1");
    for name in ["member", "late", "outsider", "leaver"] {
        let capture = folder.path(&format!("out/{name}/frames.pcap"));
        let packets = tshark(
            &capture,
            "!_ws.malformed && !(_ws.expert.severity >= warning)",
            &["mikey.type"],
        );
        assert_eq!(
            json(&capture.with_file_name("summary.json"))["signalling_frames"],
            packets.len()
        );
        let has = |kind: &str| packets.iter().any(|other| other == kind);
        assert_eq!(
            [has("7"), has("1"), has("8")],
            [name != "outsider", name != "outsider", true]
        );
    }

    folder.run("run mbms_download --seed 1");
    let mut command = Command::new("tshark");
    command
        .arg("-r")
        .arg(folder.path("out/outsider/frames.pcap"))
        .args([
            "-d",
            "udp.port==5004,alc",
            "-Y",
            "alc && !_ws.malformed",
            "-T",
            "fields",
        ]);
    let symbols = output_of(command.args([
        "-e",
        "rmt-lct.tsi",
        "-e",
        "rmt-lct.toi",
        "-e",
        "rmt-fec.fti.encoding_symbol_length",
        "-e",
        "rmt-fec.esi",
    ]));
    assert_eq!(symbols.lines().nth(5), Some("1\t65537\t1024\t0x00000005"));
}
