//! What the two key servers' commands share: the log, and reading the configuration again.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, SystemTime};

use anyhow::Result;

use super::print;
use crate::blocks::Control;
use crate::io::output::OutputFile;
use crate::server::{Error, Log};

/// Prints on a thread of its own, and drops lines rather than let a slow reader stall the server.
pub(super) fn log() -> Log {
    let (sender, lines) = crossbeam_channel::bounded::<String>(4096);
    thread::spawn(move || lines.iter().try_for_each(print));
    Arc::new(move |line| _ = sender.try_send(format!("{line}\n")))
}

fn stamps(files: &[PathBuf]) -> Vec<Option<(SystemTime, u64)>> {
    let stamp = |path: &PathBuf| {
        path.metadata()
            .and_then(|file| Ok((file.modified()?, file.len())))
            .ok()
    };
    files.iter().map(stamp).collect()
}

/// The files that a server was started from.
pub(super) struct Watch {
    files: Vec<PathBuf>,
    applied: Vec<Option<(SystemTime, u64)>>,
}

impl Watch {
    pub fn new(files: Vec<PathBuf>) -> Self {
        Self {
            applied: stamps(&files),
            files,
        }
    }

    /// Runs until a stop is asked for or `check` fails, and calls `reload` when a file has changed.
    pub fn run(
        mut self,
        control: &Control,
        log: &Log,
        check: impl Fn() -> Result<(), Error>,
        reload: impl Fn() -> Result<(), Error>,
    ) -> Result<()> {
        let mut seen = self.applied.clone();
        while !control.is_stopped() {
            thread::sleep(Duration::from_millis(100));
            check()?;
            // A file that is still being written could pass for one with fewer members.
            let before = std::mem::replace(&mut seen, stamps(&self.files));
            if seen == before && seen != self.applied {
                self.applied.clone_from(&seen);
                match reload() {
                    Ok(()) => log("read the configuration again"),
                    Err(error) if error.is_wrong_call() => {
                        log(&format!("kept the old configuration: {error}"))
                    }
                    Err(error) => return Err(error.into()),
                }
            }
        }
        Ok(())
    }
}

/// Writes a configuration to start from, unless there is one. Says what to do next.
pub(super) fn offer_config(path: &Path, text: &str, command: &str) -> Result<()> {
    if !path.exists() {
        OutputFile::save(path, text.as_bytes())?;
        print(format_args!(
            "Wrote {0}. Start the server with: groupwave {command} serve {0}\n",
            path.display()
        ))?;
    }
    Ok(())
}
