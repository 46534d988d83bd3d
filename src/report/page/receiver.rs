//! One receiver's part of the page.

use std::path::Path;

use maud::{Markup, html};

use super::audio::Clip;
use super::axis::Axis;
use super::room::{Room, left_out};
use super::timeline::{signalling, timeline};
use crate::report::trace::{Kind, Mark};
use crate::report::{Heard, Moment};

pub(super) struct Receiver<'a> {
    pub heard: &'a Heard,
    /// Each WAV file, by its name.
    pub clips: Vec<(&'a str, Clip)>,
}

impl<'a> Receiver<'a> {
    /// It has `most` clips at most.
    pub fn new(heard: &'a Heard, most: usize) -> Self {
        let files = heard.summary.calls.iter().flat_map(|call| &call.files);
        let clip = |name: &'a String| Some((name.as_str(), Clip::open(&heard.folder.join(name))?));
        let clips = files.filter(|name| name.ends_with(".wav")).filter_map(clip);
        Self {
            heard,
            clips: clips.take(most).collect(),
        }
    }

    /// Seconds from the page's time 0 to that of its trace.
    pub fn shift(&self) -> f64 {
        if self.heard.summary.trace.in_run_time {
            0.0
        } else {
            self.heard.start
        }
    }

    pub fn end(&self) -> f64 {
        let summary = &self.heard.summary;
        let seconds = summary.input.as_ref().and_then(|input| input.seconds);
        self.shift() + seconds.unwrap_or(summary.trace.end())
    }

    /// What `rx` prints after the verdict, a row for each line.
    pub fn facts(&self, room: &mut Room) -> Markup {
        let text = self.heard.summary.to_string();
        let row = |line: &&str| {
            let (name, value) = line.split_once("  ").unwrap_or(("", line));
            html! { tr { th { (name) } td { (value.trim_start()) } } }
        };
        let lines = Vec::from_iter(text.lines().skip(1));
        let (rows, more) = room.fill(0.3, lines.iter().map(row));
        html! { table.facts { (rows) } (left_out(more, "line", "All are in summary.json.")) }
    }

    pub fn timeline(&self, moments: &[Moment], time: Axis, room: &mut Room) -> Markup {
        let (trace, shift) = (&self.heard.summary.trace, self.shift());
        let shifted = |mark: &Mark| Mark {
            seconds: shift + mark.seconds,
            ..mark.clone()
        };
        let own = moments
            .iter()
            .filter(|moment| moment.who == self.heard.name);
        let own = own.map(|moment| Mark {
            seconds: moment.seconds,
            kind: Kind::Event,
            text: moment.words(),
        });
        let mut marks = Vec::from_iter(trace.marks.iter().map(shifted).chain(own));
        marks.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        timeline(trace, &marks, (time, shift), room)
    }

    /// Players of `most` samples at most, and links to the files from the page's `folder`.
    pub fn players(&self, most: u64, folder: &Path) -> Markup {
        let own = self
            .heard
            .folder
            .strip_prefix(folder)
            .unwrap_or(Path::new(""));
        // A receiver's name has no character that means anything in a URL.
        let link = |name: &str| {
            Path::new(".")
                .join(own)
                .join(name)
                .display()
                .to_string()
                .replace(' ', "%20")
        };
        let all = self
            .heard
            .summary
            .calls
            .iter()
            .filter(|call| !call.files.is_empty());
        html! {
            @for (name, clip) in &self.clips {
                p.player { a href=(link(name)) { (name) } (clip.player(most)) }
            }
            @if all.clone().next().is_none() { p.note { "It heard no speech." } }
            (left_out(all.count().saturating_sub(self.clips.len()) as u64, "player", "The files are in its folder."))
        }
    }

    pub fn signalling(&self, room: &mut Room) -> Markup {
        signalling(&self.heard.summary.trace, self.shift(), room)
    }
}
