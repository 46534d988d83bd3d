//! A flowgraph file of any air interface.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::Deserialize;

use super::gsm::GsmFlowgraph;
use super::mbms::MbmsFlowgraph;
use super::sidelink::SidelinkFlowgraph;
use crate::blocks::Control;
use crate::report::RunReport;
use crate::text;

macro_rules! shipped {
    ($($name:literal),+ $(,)?) => {
        &[$(($name, include_str!(concat!("../../flowgraphs/", $name, ".toml")))),+]
    };
}

/// The flowgraphs that are built in: each name, with its text.
pub const SHIPPED: &[(&str, &str)] = shipped![
    "group_call",
    "hopping",
    "many_receivers",
    "talkers",
    "dedicated_channel",
    "moving_train",
    "broadcast",
    "prose_call",
    "mbms_stream",
    "mbms_download",
    "mbms_sidelink"
];

/// How to run a flowgraph.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// The folder for what was sent and heard. Without one, only `[output]` is written.
    pub out: Option<PathBuf>,
    /// Makes a simulation repeatable. It never feeds a key, a VSTK_RAND or a counter that goes with
    /// a key file, a recording or a radio.
    pub seed: u64,
    /// Lets a `[radio]` radiate. Without it, a flowgraph that has one is refused.
    pub transmit: bool,
    /// Stops the run, and shows its progress.
    pub control: Control,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Air {
    #[default]
    Gsm,
    Sidelink,
}

#[derive(Debug)]
enum Content {
    Gsm(Box<GsmFlowgraph>),
    Sidelink(Box<SidelinkFlowgraph>),
    Mbms(Box<MbmsFlowgraph>),
}

/// A flowgraph file that has been read.
#[derive(Debug)]
pub struct FlowgraphFile {
    content: Content,
    /// None for one that is built in.
    path: Option<PathBuf>,
}

impl FlowgraphFile {
    /// Reads a file, or takes the built-in flowgraph of that name if there is no such file.
    pub fn open(path: &Path) -> Result<Self> {
        let shipped = SHIPPED
            .iter()
            .find(|(name, _)| path == Path::new(name) && !path.is_file());
        if let Some((_, toml)) = shipped {
            return Self::parse(toml);
        }
        let file = Self::parse(&text::read(path)?).with_context(|| path.display().to_string())?;
        Ok(Self {
            path: Some(path.to_owned()),
            ..file
        })
    }

    /// Reads the text of one. Its paths are taken from the working directory.
    pub fn parse(toml: &str) -> Result<Self> {
        // MBMS is no air interface to `tx` or `rx`.
        #[derive(Default, Deserialize)]
        #[serde(rename_all = "lowercase")]
        enum Kind {
            #[default]
            Gsm,
            Sidelink,
            Mbms,
        }
        #[derive(Deserialize)]
        struct Head {
            #[serde(default)]
            air: Kind,
        }
        let content = match text::parse_toml::<Head>(toml)?.air {
            Kind::Gsm => Content::Gsm(text::parse_toml(toml)?),
            Kind::Sidelink => Content::Sidelink(text::parse_toml(toml)?),
            Kind::Mbms => Content::Mbms(text::parse_toml(toml)?),
        };
        Ok(Self {
            content,
            path: None,
        })
    }

    /// Runs it to its end, or until it is stopped, and writes its results.
    pub fn run(&self, options: &RunOptions) -> Result<RunReport> {
        let mut inputs = Inputs::beside(self.path.as_deref());
        match &self.content {
            Content::Gsm(flowgraph) => flowgraph.run(&mut inputs, options),
            Content::Sidelink(flowgraph) => flowgraph.run(&mut inputs, options),
            Content::Mbms(flowgraph) => flowgraph.run(&mut inputs, options),
        }
    }
}

/// The files that a run reads, which none of its results may replace.
#[derive(Clone, Debug, Default)]
pub(crate) struct Inputs {
    folder: PathBuf,
    paths: Vec<PathBuf>,
}

impl Inputs {
    /// Relative paths start from the folder of the flowgraph file, if there is one.
    fn beside(flowgraph: Option<&Path>) -> Self {
        Self {
            folder: flowgraph
                .and_then(Path::parent)
                .map(Path::to_owned)
                .unwrap_or_default(),
            paths: flowgraph.into_iter().map(Path::to_owned).collect(),
        }
    }

    /// Notes a file as an input, and gives the path to open it by.
    pub fn add(&mut self, path: &Path) -> PathBuf {
        let path = self.folder.join(path);
        self.paths.push(path.clone());
        path
    }

    /// Gives `output` back unless it is one of the inputs.
    pub fn spare(&self, output: PathBuf) -> Result<PathBuf> {
        crate::io::output::check_not_input(&output, &self.paths)?;
        Ok(output)
    }
}
