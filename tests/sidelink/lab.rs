//! A folder to run the binary in, with a store of its own.

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

pub struct Lab(tempfile::TempDir);

impl Lab {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn summary(&self, folder: &str) -> Value {
        serde_json::from_slice(&self.read(&format!("{folder}/summary.json"))).unwrap()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_groupwave"));
        command.args(line.split_whitespace()).current_dir(&self.0);
        command.env("GROUPWAVE_STATE_DIR", self.path("state"));
        command
    }

    /// All that the command prints. It must end with `status`.
    #[track_caller]
    pub fn run(&self, status: i32, line: &str) -> String {
        let output = self.command(line).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.code(), Some(status), "{line}\n{text}");
        text
    }

    /// Writes `speech.gsm`, whose frames all differ.
    pub fn speech(&self, frames: u8) -> Vec<u8> {
        let frame = |n: u8| (0..33).map(move |i| if i == 0 { 0xd0 } else { n ^ i });
        let speech: Vec<u8> = (0..frames).flat_map(frame).collect();
        self.write("speech.gsm", &speech);
        speech
    }
}

/// A key file for group 70000, with a PGK for each expiry. `fields` are the group's others.
pub fn key_file(fields: &str, expiries: &[&str]) -> String {
    let key = |(id, expires): (u8, &&str)| {
        let pgk = hex::encode([id; 32]);
        format!("[[prose.key]]\npgk_id = {id}\npgk = '{pgk}'\nexpires = {expires}\n")
    };
    let keys: String = (1..).zip(expiries).map(key).collect();
    format!("[[prose]]\ngroup = 70000\n{fields}\n{keys}")
}

/// The PGK index, PTK ID and counter at each change of key in a summary's first call.
pub fn ptks(summary: &Value) -> Vec<[u64; 3]> {
    let fields = |ptk: &Value| ["pgk_index", "ptk_id", "counter"].map(|f| ptk[f].as_u64().unwrap());
    let ptks = summary["calls"][0]["bearer"]["ptks"].as_array();
    ptks.unwrap().iter().map(fields).collect()
}
