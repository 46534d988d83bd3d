//! report.html: one file with no script, which needs no network and stays under 10 MB.
//!
//! All text goes through `maud`, which escapes it. Whatever grows with a run takes its octets from
//! a [`Room`], and the rooms add up to less than the limit.

mod audio;
mod axis;
mod diagram;
mod receiver;
mod room;
mod signal;
#[cfg(test)]
mod tests;
mod timeline;

use std::io::{self, Write};
use std::path::Path;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use self::axis::Axis;
use self::receiver::Receiver;
use self::room::{Room, left_out};
use super::{Cause, Moment, RunReport, Summary, count};
use crate::blocks::schedule::Block;

const SPEECH_ROOM: usize = 4_800_000;
const PICTURE_ROOM: usize = 1_200_000;
/// For timelines and signalling, shared among the receivers.
const DETAIL_ROOM: usize = 2_400_000;
/// For the verdict's tables, the diagram and what the network did.
const HEAD_ROOM: usize = 500_000;
const MOST_PLAYERS: usize = 800;
/// Receivers that get pictures of their signal, and start unfolded.
const MOST_SHOWN: usize = 12;

const POLICY: &str =
    "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'";

pub(crate) struct Page<'a> {
    /// The name of the flowgraph, the recording or the radio.
    pub title: &'a str,
    /// Where the page will be.
    pub folder: &'a Path,
    /// A receiver that is the whole job has no name.
    pub report: &'a RunReport,
    pub blocks: &'a [Block],
    /// What ended the run early.
    pub failure: Option<String>,
}

impl Page<'_> {
    /// The speech is most of the page, so it goes straight from its files to `output`.
    pub fn write(&self, output: &mut impl Write) -> io::Result<()> {
        let heard = &self.report.heard;
        let each = MOST_PLAYERS / heard.len().max(1);
        let receivers = Vec::from_iter(heard.iter().map(|heard| Receiver::new(heard, each)));
        let clips = receivers.iter().flat_map(|receiver| &receiver.clips);
        let mut clips = clips.map(|(_, clip)| clip);
        let longest = audio::longest(clips.clone(), SPEECH_ROOM);
        for markup in self.render(&receivers, longest).split(audio::SOUND) {
            output.write_all(markup.as_bytes())?;
            (clips.next()).map_or(Ok(()), |clip| clip.write(longest, output))?;
        }
        Ok(())
    }

    /// A clip has `longest` samples at most.
    fn render(&self, receivers: &[Receiver], longest: u64) -> String {
        let mut room = Room(HEAD_ROOM);
        html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta http-equiv="Content-Security-Policy" content=(POLICY);
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    link rel="icon" href="data:,";
                    title { (self.title) " - groupwave" }
                    style { (PreEscaped(include_str!("style.css"))) }
                }
                body {
                    (self.verdict(&mut room))
                    section #flowgraph {
                        h2 { "Flowgraph" }
                        (room.take(diagram::diagram(self.blocks)).unwrap_or_default())
                        (self.network(&mut room))
                    }
                    (self.receivers(receivers, longest))
                    footer { "Made by groupwave " (env!("CARGO_PKG_VERSION")) ". Keys are named, never shown." }
                }
            }
        }
        .into_string()
    }

    fn verdict(&self, room: &mut Room) -> Markup {
        let RunReport {
            sent, notes, heard, ..
        } = self.report;
        let is_ok = self.failure.is_none() && self.report.is_ok();
        let lines = sent
            .iter()
            .map(ToString::to_string)
            .chain(notes.iter().cloned());
        let lines = Vec::from_iter(lines.map(|line| html! { li { (line) } }));
        let (lines, more_lines) = room.fill(0.2, lines.into_iter());
        let total = self.report.frames_sent();
        let named = Vec::from_iter(
            heard
                .iter()
                .enumerate()
                .filter(|(_, heard)| !heard.name.is_empty()),
        );
        let rows = named.iter().map(|(number, heard)| html! {
            tr {
                th { a href=(format!("#receiver-{number}")) { (heard.name) } }
                @if total > 0 {
                    @let good = heard.summary.speech_frames();
                    td.number { meter max=(total) value=(good) {} " " (good) " of " (count(total, "frame")) }
                }
                td { (heard.summary.verdict.text) }
            }
        });
        let (rows, more_rows) = room.fill(0.7, rows);
        html! {
            header #verdict .ok[is_ok] .failed[!is_ok] {
                h1 { (self.headline()) }
                p.title { (if is_ok { "Done: " } else { "Not done: " }) bdi { (self.title) } }
            }
            ul.notes { (lines) }
            (left_out(more_lines, "note", ""))
            @if !named.is_empty() { .scroll { table.receivers { (rows) } } }
            (left_out(more_rows, "receiver", "All are below."))
        }
    }

    fn headline(&self) -> String {
        let heard = &self.report.heard;
        let with =
            |test: fn(&Summary) -> bool| heard.iter().filter(|heard| test(&heard.summary)).count();
        let speech = with(|summary| summary.speech_frames() > 0);
        let files = with(|summary| summary.verdict.cause == Cause::Files);
        match (&self.failure, &heard[..]) {
            (Some(failure), _) => format!("The run failed: {failure:.1000}"),
            (None, []) => format!("Sent {}.", count(self.report.sent.len() as u64, "call")),
            (None, [only]) => only.summary.verdict.text.clone(),
            (None, all) if files > speech => {
                format!("{files} of {} receivers got files.", all.len())
            }
            (None, all) => format!("{speech} of {} receivers heard speech.", all.len()),
        }
    }

    /// The moments of whoever has no section of their own.
    fn network(&self, room: &mut Room) -> Markup {
        let has_section = |moment: &&Moment| {
            self.report
                .heard
                .iter()
                .any(|heard| heard.name == moment.who)
        };
        let moments = Vec::from_iter(
            self.report
                .timeline
                .iter()
                .filter(|moment| !has_section(moment)),
        );
        let row = |moment: &&Moment| {
            html! {
                tr { td.number { (format!("{:.2} s", moment.seconds)) } td { (moment.words()) } }
            }
        };
        let (rows, more) = room.fill(1.0, moments.iter().map(row));
        html! {
            @if !moments.is_empty() { h3 { "What the network did" } .scroll { table { (rows) } } }
            (left_out(more, "line", "All are in timeline.json."))
        }
    }

    fn receivers(&self, receivers: &[Receiver], longest: u64) -> Markup {
        let time = Axis(0.0, receivers.iter().map(Receiver::end).fold(0.1, f64::max));
        let (mut picture_room, mut detail_left) = (Room(PICTURE_ROOM), DETAIL_ROOM);
        let section = |(number, receiver): (usize, &Receiver)| {
            let (name, summary) = (&receiver.heard.name, &receiver.heard.summary);
            let centre_hz = summary.trace.centre_hz;
            let pictures = (number < MOST_SHOWN).then(|| {
                picture_room.take(signal::pictures(
                    &summary.trace,
                    centre_hz,
                    receiver.heard.start,
                )?)
            });
            let share = detail_left / (receivers.len() - number);
            let mut room = Room(share);
            let markup = html! {
                details.receiver id=(format!("receiver-{number}")) open[number < MOST_SHOWN] {
                    summary { h2 { @if name.is_empty() { "Receiver" } @else { (name) } } }
                    (receiver.facts(&mut room))
                    (pictures.flatten().unwrap_or_default())
                    h3 { "Timeline" }
                    @if number < MOST_SHOWN { (timeline::legend()) }
                    (receiver.timeline(&self.report.timeline, time, &mut room))
                    h3 { "Speech" }
                    (receiver.players(longest, self.folder))
                    h3 { "Signalling" }
                    (receiver.signalling(&mut room))
                }
            };
            detail_left -= share - room.0;
            markup.0
        };
        PreEscaped(receivers.iter().enumerate().map(section).collect())
    }
}
