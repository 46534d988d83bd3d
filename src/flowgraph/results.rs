//! The folder that one receiver's results go to.

use std::collections::HashMap;
use std::hash::Hash;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::file::Inputs;
use crate::io::output::OutputFile;
use crate::io::pcap::Capture;
use crate::io::speech::CallWriter;
use crate::report::Summary;

const SUMMARY: &str = "summary.json";

/// frames.pcap, summary.json, and a pair of speech files for each `K`. All appear at `finish`.
pub(crate) struct Results<K> {
    folder: PathBuf,
    inputs: Inputs,
    pub capture: Capture,
    speech: HashMap<K, (String, CallWriter)>,
}

pub(super) fn create_folder(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder)
        .with_context(|| format!("cannot make the folder {}", folder.display()))
}

impl<K: Eq + Hash> Results<K> {
    pub fn create(folder: &Path, inputs: &Inputs) -> Result<Self> {
        create_folder(folder)?;
        inputs.spare(folder.join(SUMMARY))?;
        Ok(Self {
            folder: folder.to_owned(),
            capture: Capture::create(&inputs.spare(folder.join("frames.pcap"))?)?,
            inputs: inputs.clone(),
            speech: HashMap::new(),
        })
    }

    /// The speech files of `key`. New ones are named `stem`, with a number if that is taken.
    pub fn speech(&mut self, key: K, stem: impl Fn() -> String) -> Result<&mut CallWriter> {
        if !self.speech.contains_key(&key) {
            let taken = |name: &String| self.speech.values().any(|(other, _)| other == name);
            let mut names =
                std::iter::once(stem()).chain((2..).map(|number| format!("{}-{number}", stem())));
            let name = names.find(|name| !taken(name)).unwrap_or_default();
            for file in file_names(&name) {
                self.inputs.spare(self.folder.join(file))?;
            }
            let writer = CallWriter::create(&self.folder, &name)?;
            return Ok(&mut self.speech.entry(key).or_insert((name, writer)).1);
        }
        self.speech
            .get_mut(&key)
            .map(|(_, writer)| writer)
            .context("the speech files are gone")
    }

    /// The names of each key's speech files.
    pub fn files(&self) -> impl Iterator<Item = (&K, [String; 2])> {
        self.speech
            .iter()
            .map(|(key, (stem, _))| (key, file_names(stem)))
    }

    /// Completes all files, and removes the speech of an earlier run, which would pass for ours.
    pub fn finish(self, summary: &Summary) -> Result<()> {
        let ours: Vec<String> = self.files().flat_map(|(_, files)| files).collect();
        let stale = self
            .earlier_files()
            .into_iter()
            .filter(|name| !ours.contains(name));
        let stale: Vec<PathBuf> = stale
            .filter_map(|name| self.inputs.spare(self.folder.join(name)).ok())
            .collect();
        for (_, writer) in self.speech.into_values() {
            writer.finish()?;
        }
        self.capture.finish()?;
        let json = serde_json::to_string_pretty(summary)? + "\n";
        OutputFile::save(&self.folder.join(SUMMARY), json.as_bytes())?;
        // One that is gone already is as good as removed.
        stale
            .into_iter()
            .for_each(|path| drop(std::fs::remove_file(path)));
        Ok(())
    }

    /// The speech files that the folder's summary.json lists.
    fn earlier_files(&self) -> Vec<String> {
        let json = crate::text::read(&self.folder.join(SUMMARY)).unwrap_or_default();
        let summary: serde_json::Value = serde_json::from_str(&json).unwrap_or_default();
        let calls = summary["calls"].as_array().into_iter().flatten();
        let names = calls
            .filter_map(|call| call["files"].as_array())
            .flatten()
            .filter_map(|name| name.as_str());
        let is_speech = |name: &&str| {
            let stem = name.strip_suffix(".gsm").or(name.strip_suffix(".wav"));
            stem.is_some_and(|stem| stem.chars().all(|c| c.is_ascii_alphanumeric() || c == '-'))
        };
        names.filter(is_speech).map(str::to_owned).collect()
    }
}

fn file_names(stem: &str) -> [String; 2] {
    ["gsm", "wav"].map(|extension| format!("{stem}.{extension}"))
}
