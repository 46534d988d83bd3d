//! Decodes the shipped recording of a ciphered group call, and reads its speech back.
//!
//! `cargo run --example decode`

use std::path::Path;

use groupwave::io::speech::{demonstration, read_speech};
use groupwave::jobs::{self, DecodeOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let recordings = Path::new(env!("CARGO_MANIFEST_DIR")).join("recordings");
    let out = tempfile::tempdir()?;

    let mut options = DecodeOptions::default();
    options.keys = Some(recordings.join("keys.toml"));
    let summary = jobs::decode(recordings.join("group_call.sigmf-meta"), &out, &options)?;
    println!("{}", summary.verdict.text);

    let call = summary.calls.first().ok_or("no call was found")?;
    let file = call.files.iter().find(|file| file.ends_with(".gsm"));
    let speech = read_speech(&out.path().join(file.ok_or("the call has no speech")?))?;
    println!("{} frames in {}", speech.len(), call.files.join(" and "));

    // The recording holds the first 3.6 seconds of the built-in voice.
    assert_eq!(speech, demonstration()[..180]);
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
