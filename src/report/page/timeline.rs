//! A receiver's lanes and marks over time, and its signalling in words.

use std::fmt::Write;

use maud::{Markup, html};

use super::axis::Axis;
use super::room::{Room, left_out};
use crate::report::trace::{Bin, Kind, Lane, Line, Mark, State, Trace};

const STATES: [(State, &str, &str); 5] = [
    (State::Speech, "speech", "speech"),
    (State::Signalling, "signalling", "signalling or data"),
    (State::Talker, "talker", "a talker"),
    (State::Closed, "closed", "not opened"),
    (State::Lost, "lost", "lost (taller: more)"),
];

/// The least share of losses that gets a bar of each height, in a lane 12 high.
const LOSSES: [(f32, u8); 3] = [(0.0, 4), (0.1, 8), (0.5, 12)];

fn class(kind: Kind) -> &'static str {
    match kind {
        Kind::Wrap => "wrap",
        Kind::Key => "key",
        Kind::Event => "event",
    }
}

/// `marks` are in the page's time, and the trace's times are `shift` behind it.
pub(super) fn timeline(
    trace: &Trace,
    marks: &[Mark],
    (time, shift): (Axis, f64),
    room: &mut Room,
) -> Markup {
    if trace.lanes.is_empty() && marks.is_empty() {
        return html! { p.note { "Nothing was decoded." } };
    }
    let row = |lane: &Lane| html! { span.label { (lane.label) } (strip(lane, time, shift)) };
    let (lanes, more_lanes) = room.fill(0.6, trace.lanes.iter().map(row));
    let line = |mark: &Mark| {
        html! {
            i class=(class(mark.kind)) style=(format!("left:{:.2}%", time.percent(mark.seconds)))
                title=(format!("{:.2} s: {}", mark.seconds, mark.text)) {}
        }
    };
    let row = |mark: &Mark| {
        html! {
            tr class=(class(mark.kind)) { td.number { (format!("{:.2} s", mark.seconds)) } td { (mark.text) } }
        }
    };
    let (lines, _) = room.fill(0.3, marks.iter().map(line));
    let (rows, more_marks) = room.fill(0.5, marks.iter().map(row));
    html! {
        figure.timeline { (lanes) span {} (time.across("s")) .marks { (lines) } }
        (left_out(more_lanes, "lane", ""))
        @if !marks.is_empty() { .scroll { table.moments { (rows) } } }
        (left_out(more_marks + trace.dropped_marks, "mark", ""))
    }
}

pub(super) fn legend() -> Markup {
    html! {
        p.legend {
            @for (_, class, words) in STATES { span { i class=(class) {} (words) } }
            span { i.key {} "a new key" }
            span { i.wrap {} "a wrap" }
        }
    }
}

fn strip(Lane { strip, .. }: &Lane, time: Axis, shift: f64) -> Markup {
    let (bins, step) = (strip.bins(), strip.step());
    let view = format!(
        "{:.2} 0 {:.2} 12",
        (time.0 - shift) / step,
        (time.1 - time.0) / step
    );
    let states =
        STATES.map(|(state, class, _)| (class, runs(bins, 12, |bin| bin.state() == Some(state))));
    let losses =
        LOSSES.map(|(least, height)| ("lost", runs(bins, height, |bin| bin.lost_share() > least)));
    html! {
        svg viewBox=(view) preserveAspectRatio="none" {
            @for (class, path) in states.iter().chain(&losses) {
                @if !path.is_empty() { path class=(class) d=(path) {} }
            }
        }
    }
}

/// A rectangle for each run of bins that pass `test`.
fn runs(bins: &[Bin], height: u8, test: impl Fn(&Bin) -> bool) -> String {
    let (mut path, mut start) = (String::new(), 0);
    for run in bins.chunk_by(|a, b| test(a) == test(b)) {
        if test(&run[0]) {
            let _ = write!(path, "M{start} 12v-{height}h{}V12", run.len());
        }
        start += run.len();
    }
    path
}

pub(super) fn signalling(trace: &Trace, shift: f64, room: &mut Room) -> Markup {
    let mut lines = Vec::from_iter(&trace.lines);
    lines.sort_by(|a, b| a.first.total_cmp(&b.first));
    let row = |line: &Line| {
        html! {
            tr {
                td.number { (format!("{:.2} s", shift + line.first)) }
                td.place { (line.channel) }
                td { (line.text) }
                td.number {
                    @if line.count > 1 { (format!("{} times, until {:.2} s", line.count, shift + line.last)) }
                }
            }
        }
    };
    let (rows, more) = room.fill(1.0, lines.into_iter().map(row));
    html! {
        @if trace.lines.is_empty() { p.note { "None was decoded." } } @else { .scroll { table { (rows) } } }
        (left_out(more + trace.dropped_lines, "message", "All are in frames.pcap."))
    }
}
