//! `groupwave keystream` and `groupwave bench`.

use std::io::Read;
use std::process::{Command, Output, Stdio};

use groupwave::Backend;
use groupwave::cipher::{A5, A5Cipher, HYPERFRAME, Keystream};
use serde_json::Value;

const A53: &str = "keystream --cipher a5/3 --key 2bd6459f82c5bc00";
const EEA3: &str = "keystream --cipher 128-EEA3 --key 173d14ba5003731d7a60049470f00a29";

fn command(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_groupwave"));
    command.args(arguments.split(' '));
    command
}

fn stdout(arguments: &str) -> Vec<u8> {
    let Output {
        status,
        stdout,
        stderr,
    } = command(arguments).output().unwrap();
    assert!(
        status.success(),
        "{arguments}: {}",
        String::from_utf8_lossy(&stderr)
    );
    stdout
}

fn text(arguments: &str) -> String {
    String::from_utf8(stdout(arguments)).unwrap()
}

#[test]
fn a5_prints_the_published_keystream_by_frame_number_or_count() {
    let halves = "889eeaaf9ed1ba1abbd8436232e440 5ca3406aa244cf69cf047aada2df40";
    assert_eq!(
        text(&format!("{A53} --fn 1567399")),
        format!("1567399 {halves}\n")
    );
    assert_eq!(
        text(&format!("{A53} --count 0x24F20F")),
        format!("0x24f20f {halves}\n")
    );
}

#[test]
fn printed_frame_numbers_wrap() {
    let lines = text(&format!("{A53} --fn 2715647 --frames 2"));
    let (last, first) = lines.split_once('\n').unwrap();
    assert!(last.starts_with("2715647 "));
    assert_eq!(first, text(&format!("{A53} --fn 0")));
}

#[test]
fn raw_output_is_the_same_in_a_file_and_in_a_slow_pipe() {
    // Long enough for several sends of whole pages, and a tail.
    let (first, frames) = (HYPERFRAME - 100_000, 300_001);
    let mut expected = vec![Keystream::default(); frames];
    A5Cipher::new(A5::A51, &[7; 8])
        .unwrap()
        .frames(first, &mut expected);
    let expected: &[u8] = bytemuck::cast_slice(&expected);
    let arguments = format!(
        "keystream --cipher A5/1 --key 0707070707070707 --fn {first} --frames {frames} --raw"
    );

    let file = tempfile::NamedTempFile::new().unwrap();
    assert!(
        command(&arguments)
            .stdout(file.reopen().unwrap())
            .status()
            .unwrap()
            .success()
    );
    assert!(std::fs::read(file.path()).unwrap() == expected);

    // The writer runs ahead of this reader, and must not change what waits in the pipe.
    let mut child = command(&arguments).stdout(Stdio::piped()).spawn().unwrap();
    let (mut pipe, mut piped) = (child.stdout.take().unwrap(), Vec::new());
    while pipe.by_ref().take(200_000).read_to_end(&mut piped).unwrap() > 0 {
        std::thread::sleep(std::time::Duration::from_millis(3));
    }
    assert!(child.wait().unwrap().success());
    assert!(piped == expected);
}

#[test]
fn a_reader_that_leaves_ends_the_stream_quietly() {
    let mut endless = command(&format!("{A53} --fn 0 --frames {} --raw", u64::MAX));
    let mut child = endless
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut [0; 30])
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn eea_prints_the_published_keystream() {
    // Set 1 of the implementors' data for 128-EEA3.
    let plain = hex::decode("6cf65340735552ab0c9752fa6f9025fe0bd675d9005875b200").unwrap();
    let ciphered = hex::decode("a6c85fc66afb8533aafc2518dfe784940ee1e4b030238cc800").unwrap();
    let keystream: Vec<u8> = plain.iter().zip(ciphered).map(|(a, b)| a ^ b).collect();
    let arguments = format!("{EEA3} --count 0x66035492 --bearer 15 --direction 0 --bits 193");
    assert_eq!(text(&arguments), hex::encode(&keystream) + "\n");
    assert_eq!(stdout(&format!("{arguments} --raw")), keystream);
}

#[test]
fn a_wrong_call_gets_one_line_without_the_key() {
    for (arguments, cause) in [
        (
            "keystream --cipher a5/7 --key 2bd6459f82c5bc00 --fn 0".to_owned(),
            "a5/0 to a5/4",
        ),
        (
            "keystream --cipher a5/4 --key 2bd6459f82c5bc00 --fn 0".to_owned(),
            "16 octets",
        ),
        (
            "keystream --cipher eea1 --key 2bd6459f82c5bc00".to_owned(),
            "16 octets",
        ),
        (
            "keystream --cipher a5/1 --fn 0".to_owned(),
            "--key is missing",
        ),
        (A53.to_owned(), "--fn is missing"),
        (format!("{A53} --fn 2715648"), "0 to 2715647"),
        (format!("{A53} --fn -1"), "0 to 2715647"),
        (
            format!("{A53} --fn 0 --bits 8"),
            "--bits does not go with A5",
        ),
        (
            format!("{A53} --fn 0 --count 0"),
            "--fn does not go with --count",
        ),
        (format!("{EEA3} --count 398a59b4"), "hex after 0x"),
        (format!("{EEA3} --count 0 --bearer 32"), "0 to 31"),
        (
            format!("{EEA3} --count 0 --bearer 0 --direction 2"),
            "0 to 1",
        ),
        (
            format!("{EEA3} --count 0 --bearer 0 --direction 0 --bits 9999999999"),
            "--bits must be",
        ),
    ] {
        let output = command(&arguments).output().unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(2), "{arguments}");
        assert!(
            error.contains(cause) && error.lines().count() == 1,
            "{arguments}: {error}"
        );
        assert!(!error.contains("2bd6") && !error.contains("173d") && output.stdout.is_empty());
    }
}

#[test]
fn bench_gives_every_figure_on_every_back_end() {
    let keys = "a5/1 a5/2 a5/3 a5/4 eea1@40 eea2@40 eea3@40 eea1@1500 eea2@1500 eea3@1500 xcch_decode tch_fs_decode";
    for backend in Backend::available() {
        let json = stdout(&format!("bench --json --run-ms 1 --backend {backend}"));
        let figures: Value = serde_json::from_slice(&json).unwrap();
        assert_eq!(figures["backend"], backend.to_string());
        for key in keys.split(' ') {
            assert!(figures[key].as_u64().is_some_and(|rate| rate > 0), "{key}");
        }
    }
    let table = text("bench --run-ms 1");
    for name in [
        "Back end",
        "A5/4",
        "EEA3, 1500",
        "TCH/FS",
        "KMF",
        "live calls",
        "all cores",
    ] {
        assert!(table.contains(name), "{name}");
    }
}
