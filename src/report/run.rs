//! What a whole flowgraph sent, and what each of its receivers heard.

use std::fmt::{self, Display, Formatter};
use std::path::PathBuf;

use super::text::count;
use super::{Cause, Moment, SPEECH_RATE, Summary, timeline};

/// Receivers that get a line each; the rest are summed up.
const MOST_LINES: usize = 12;

/// One call that was sent.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sent {
    /// Its reference.
    pub reference: u32,
    /// Its service, cipher and channel, in words.
    pub description: String,
    /// Speech frames that were sent whole.
    pub frames: u64,
}

impl Display for Sent {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self {
            reference,
            description,
            frames,
        } = self;
        let (seconds, frames) = (*frames as f64 / SPEECH_RATE, count(*frames, "speech frame"));
        write!(
            f,
            "Sent call {reference} ({description}): {frames}, {seconds:.1} s."
        )
    }
}

/// What one receiver heard.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Heard {
    /// Its name in the flowgraph.
    pub name: String,
    /// Where its files are.
    pub folder: PathBuf,
    /// Seconds into the run at which it was switched on.
    pub start: f64,
    /// What it found.
    pub summary: Summary,
}

impl Heard {
    pub(crate) fn new(name: String, folder: PathBuf, start: f64, summary: Summary) -> Self {
        Self {
            name,
            folder,
            start,
            summary,
        }
    }
}

/// The result of a flowgraph.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunReport {
    /// The calls that were sent.
    pub sent: Vec<Sent>,
    /// What happened along the way, a sentence each.
    pub notes: Vec<String>,
    /// The receivers, in the file's order.
    pub heard: Vec<Heard>,
    /// What each station did, in the order of time. Empty without mobiles or neighbours.
    pub timeline: Vec<Moment>,
}

impl RunReport {
    /// False if there are receivers and none of them did its job.
    pub fn is_ok(&self) -> bool {
        self.heard.is_empty() || self.heard.iter().any(|heard| heard.summary.verdict.ok)
    }

    fn write_heard(&self, f: &mut Formatter<'_>, heard: &Heard, width: usize) -> fmt::Result {
        let (sent, good) = (self.frames_sent(), heard.summary.speech_frames());
        write!(f, "{:width$}  ", heard.name)?;
        if heard.start > 0.0 {
            write!(f, "(on at {:.1} s) ", heard.start)?;
        }
        if heard.summary.verdict.cause == Cause::Files {
            return writeln!(
                f,
                "{} See {}",
                heard.summary.verdict.text,
                heard.folder.display()
            );
        } else if good == 0 {
            return writeln!(f, "heard nothing. {}", heard.summary.verdict.text);
        }
        let share = 100.0 * good as f64 / sent.max(1) as f64;
        let files = heard.summary.calls.iter().flat_map(|call| &call.files);
        let place = match files
            .filter(|name| name.ends_with(".wav"))
            .collect::<Vec<_>>()[..]
        {
            [only] => heard.folder.join(only),
            _ => heard.folder.clone(),
        };
        writeln!(
            f,
            "heard {good} of {} ({share:.0} %): {}",
            count(sent, "frame"),
            place.display()
        )
    }

    pub(super) fn frames_sent(&self) -> u64 {
        self.sent.iter().map(|sent| sent.frames).sum()
    }
}

impl Display for RunReport {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        timeline::write(f, &self.timeline)?;
        self.sent
            .iter()
            .try_for_each(|sent| writeln!(f, "{sent}"))?;
        self.notes
            .iter()
            .try_for_each(|note| writeln!(f, "{note}"))?;
        let (shown, rest) = self.heard.split_at(self.heard.len().min(MOST_LINES));
        let width = shown
            .iter()
            .map(|heard| heard.name.chars().count())
            .max()
            .unwrap_or(0);
        shown
            .iter()
            .try_for_each(|heard| self.write_heard(f, heard, width))?;
        let frames = rest.iter().map(|heard| heard.summary.speech_frames());
        if let Some((least, most)) = frames.clone().min().zip(frames.max()) {
            let (others, sent) = (
                count(rest.len() as u64, "more receiver"),
                self.frames_sent(),
            );
            writeln!(f, "{others} heard {least} to {most} of {sent} frames.")?;
        }
        Ok(())
    }
}
