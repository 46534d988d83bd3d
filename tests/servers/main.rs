//! The key servers on loopback, and MIKEY and SRTP against vectors and other programs.
#![cfg(feature = "pipeline")]

mod flowgraphs;
mod http;
mod limits;
mod mbms;
mod mikey;
mod prose;
mod srtp;
mod stored;

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

/// Long enough for a machine that is busy with other things.
const PATIENCE: Duration = Duration::from_secs(30);

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn json(path: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

fn vectors(name: &str) -> Value {
    json(&project(&format!("../shared/data/vectors/{name}.json")))
}

fn octets(value: &Value) -> Vec<u8> {
    hex::decode(value.as_str().unwrap()).unwrap()
}

#[track_caller]
fn eventually(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "waited in vain");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// The standard output of a program that must succeed.
#[track_caller]
fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|text| String::from_utf8_lossy(&text).into_owned());
    assert!(output.status.success(), "{command:?}: {stdout}{stderr}");
    stdout
}

/// The fields of each packet that passes `filter`, a line each.
fn tshark(capture: &Path, filter: &str, fields: &[&str]) -> Vec<String> {
    let mut command = Command::new("tshark");
    command
        .arg("-r")
        .arg(capture)
        .args(["-Y", filter, "-T", "fields"]);
    output_of(command.args(fields.iter().flat_map(|field| ["-e", field])))
        .lines()
        .map(String::from)
        .collect()
}

/// A folder in which to run the program.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_groupwave"));
        command
            .args(line.split_whitespace())
            .current_dir(self.0.path())
            .env("GROUPWAVE_STATE_DIR", self.path("own-state"));
        command
    }

    #[track_caller]
    fn run(&self, line: &str) -> String {
        output_of(&mut self.command(line))
    }

    /// Runs a command that must fail with this status, and one line that has `words` in it.
    #[track_caller]
    fn refuses(&self, line: &str, status: i32, words: &str) {
        let output = self.command(line).output().unwrap();
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(
            error.contains(words) && error.lines().count() == 1,
            "{line}: {error}"
        );
        assert_eq!(output.status.code(), Some(status), "{line}: {error}");
    }

    fn start(&self, line: &str) -> Process {
        let mut child = self.command(line).stdout(Stdio::piped()).spawn().unwrap();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            stdout
                .lines()
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        Process { child, lines }
    }
}

/// A command in the background. Dropping it kills it, as a power cut would.
struct Process {
    child: Child,
    lines: Receiver<String>,
}

impl Process {
    /// Waits for a line that has `words` in it, and returns what follows them.
    #[track_caller]
    fn says(&self, words: &str) -> String {
        loop {
            let line = self
                .lines
                .recv_timeout(PATIENCE)
                .unwrap_or_else(|_| panic!("it never said {words:?}"));
            if let Some((_, rest)) = line.split_once(words) {
                return rest.to_owned();
            }
        }
    }

    /// A server's address.
    fn address(&self) -> String {
        self.says("://").split(',').next().unwrap().to_owned()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
