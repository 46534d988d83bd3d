//! The folder that one receiver's results go to.

use std::collections::HashMap;
use std::hash::Hash;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::job::Job;
use crate::blocks::{Control, Status};
use crate::io::output::OutputFile;
use crate::io::pcap::Capture;
use crate::io::speech::CallWriter;
use crate::report::Summary;
use crate::speech::{Codec, Frame, fr};

/// The folder for what a flowgraph sent, beside those of its receivers.
pub(super) const SENT: &str = "sent";
const SUMMARY: &str = "summary.json";

/// frames.pcap, summary.json, and the speech files for each `K`. All appear at `finish`.
pub(crate) struct Results<K> {
    folder: PathBuf,
    job: Job,
    pub capture: Capture,
    speech: HashMap<K, CallWriter, foldhash::fast::RandomState>,
    /// Only the receiver that is watched has one.
    control: Option<Control>,
}

pub(crate) fn create_folder(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder)
        .with_context(|| format!("cannot make the folder {}", folder.display()))
}

/// Writes speech frames as a file of their codec.
pub(super) fn save_speech(
    path: PathBuf,
    frames: impl Iterator<Item = impl Into<Frame>>,
    job: &Job,
) -> Result<()> {
    let (mut file, mut frames) = (
        OutputFile::create(&job.output(path)?)?,
        frames.map(Into::into).peekable(),
    );
    file.append(frames.peek().map_or(b"", |first| first.codec().magic()))?;
    frames.try_for_each(|frame| file.append(frame.octets()))?;
    Ok(file.finish()?)
}

impl<K: Eq + Hash> Results<K> {
    pub fn create(folder: &Path, job: &Job) -> Result<Self> {
        create_folder(folder)?;
        job.output(folder.join(SUMMARY))?;
        let capture = Capture::create(&job.output(folder.join("frames.pcap"))?)?;
        let (control, feed) = job
            .take_watch()
            .map(|watch| (watch.control, watch.feed))
            .unzip();
        let results = Self {
            folder: folder.to_owned(),
            capture: capture.with_feed(feed.flatten()),
            job: job.clone(),
            speech: HashMap::default(),
            control,
        };
        results.show(&Status::default());
        Ok(results)
    }

    pub fn show(&self, status: &Status) {
        self.control.iter().for_each(|control| control.show(status));
    }

    /// Adds `missing` frames and then good ones of full rate to the speech of `key`.
    pub fn speak(
        &mut self,
        key: K,
        stem: impl Fn() -> String,
        missing: u64,
        frames: &[fr::Frame],
    ) -> Result<()> {
        let writer = self.writer(key, stem, Codec::FullRate)?;
        writer.lost(missing)?;
        Ok(frames.iter().try_for_each(|frame| writer.good(frame))?)
    }

    /// Adds `missing` frames and then one of any codec. Only speech starts files, no SID frame.
    pub fn hear(
        &mut self,
        key: K,
        stem: impl Fn() -> String,
        missing: u64,
        frame: &Frame,
    ) -> Result<()> {
        let writer = match frame.is_sid() {
            true => self.speech.get_mut(&key),
            false => Some(self.writer(key, stem, frame.codec())?),
        };
        let write =
            |writer: &mut CallWriter| writer.lost(missing).and_then(|()| writer.frame(frame));
        Ok(writer.map_or(Ok(()), write)?)
    }

    /// The speech files of `key`, which may take this codec. New ones are named `stem`, with a number
    /// if that is taken.
    fn writer(
        &mut self,
        key: K,
        stem: impl Fn() -> String,
        codec: Codec,
    ) -> Result<&mut CallWriter> {
        let name = (!self.speech.contains_key(&key)).then(|| {
            let taken = |name: &String| self.speech.values().any(|other| other.stem() == name);
            let mut names =
                std::iter::once(stem()).chain((2..).map(|number| format!("{}-{number}", stem())));
            names.find(|name| !taken(name)).unwrap_or_default()
        });
        let new = || CallWriter::without_files(&self.folder, &name.unwrap_or_default());
        let writer = self.speech.entry(key).or_insert_with(new);
        for path in writer.missing(codec).into_iter().flatten() {
            self.job.output(path)?;
        }
        Ok(writer)
    }

    /// The names of each key's speech files.
    pub fn files(&self) -> impl Iterator<Item = (&K, Vec<String>)> {
        (self.speech.iter()).map(|(key, writer)| (key, writer.names()))
    }

    /// Completes all files, and removes the speech of an earlier run, which would pass for ours.
    pub fn finish(self, summary: &Summary) -> Result<()> {
        let ours: Vec<String> = self.files().flat_map(|(_, files)| files).collect();
        let stale = self
            .earlier_files()
            .into_iter()
            .filter(|name| !ours.contains(name));
        let stale: Vec<PathBuf> = stale
            .filter_map(|name| self.job.output(self.folder.join(name)).ok())
            .collect();
        for writer in self.speech.into_values() {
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
            let (stem, extension) = name.rsplit_once('.').unwrap_or_default();
            (extension == "wav" || Codec::ALL.map(Codec::extension).contains(&extension))
                && stem.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
        };
        names.filter(is_speech).map(str::to_owned).collect()
    }
}
