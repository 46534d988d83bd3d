//! What every run shares, whatever its air interface: its files, its keys, who watches it, and the
//! page that it ends with.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;

use super::Finished;
use crate::blocks::Control;
use crate::io::feed::Feed;
use crate::io::output::{OutputFile, check_not_input};
use crate::keys::KeyFile;
use crate::report::{Page, RunReport};

/// The page's name in the folder of results.
pub(crate) const PAGE: &str = "report.html";

/// Where one receiver shows what it finds while it runs.
pub(super) struct Watch {
    pub control: Control,
    pub feed: Option<Feed>,
}

#[derive(Clone, Default)]
pub(crate) struct Job {
    title: String,
    /// Where relative paths of inputs start.
    folder: PathBuf,
    inputs: Vec<PathBuf>,
    watch: Arc<Mutex<Option<Watch>>>,
}

impl Job {
    /// A job whose first receiver gives its status to `control`, and its frames to `gsmtap`.
    pub fn watched(title: String, control: &Control, gsmtap: Option<SocketAddr>) -> Result<Self> {
        let watch = Watch {
            control: control.clone(),
            feed: gsmtap.map(Feed::open).transpose()?,
        };
        Ok(Self {
            title,
            watch: Arc::new(Mutex::new(Some(watch))),
            ..Self::default()
        })
    }

    /// Takes a flowgraph file as an input, and starts relative paths from its folder.
    pub fn start_beside(&mut self, flowgraph: &Path) {
        self.inputs.push(flowgraph.to_owned());
        self.folder = flowgraph.parent().map(Path::to_owned).unwrap_or_default();
    }

    /// Notes a file as an input, and gives the path to open it by.
    pub fn input(&mut self, path: &Path) -> PathBuf {
        let path = self.folder.join(path);
        self.inputs.push(path.clone());
        path
    }

    /// Reads a key file, as an input.
    pub fn keys(&mut self, path: &Path) -> Result<KeyFile> {
        Ok(KeyFile::read(&self.input(path))?)
    }

    /// Gives `path` back unless it is one of the inputs.
    pub fn output(&self, path: PathBuf) -> Result<PathBuf> {
        check_not_input(&path, &self.inputs)?;
        Ok(path)
    }

    /// Only the first who asks gets it.
    pub(super) fn take_watch(&self) -> Option<Watch> {
        self.watch
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take()
    }

    /// Writes the page into `out`, and then gives the run's first failure if it had one.
    pub fn conclude(&self, out: Option<&Path>, run: &Finished, report: &RunReport) -> Result<()> {
        let outcome = run.check();
        let write = |folder: &Path| -> Result<()> {
            let page = Page {
                title: &self.title,
                folder,
                report,
                blocks: run.blocks(),
                failure: outcome.as_ref().err().map(|error| format!("{error:#}")),
            };
            let mut file = OutputFile::create(&self.output(folder.join(PAGE))?)?;
            (page.write(&mut file)).map_err(|error| file.error(error))?;
            Ok(file.finish()?)
        };
        let written = out.map_or(Ok(()), write);
        outcome.and(written)
    }
}

/// What a page calls a file: its name, without the folders that lead to it.
pub(super) fn title_of(path: &Path) -> String {
    match path.file_name() {
        Some(name) if name != "-" => name.to_string_lossy().into(),
        _ => "standard input".into(),
    }
}
