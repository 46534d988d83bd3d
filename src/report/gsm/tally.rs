//! Counts what a GSM receiver finds, and makes the summary of it.

use std::collections::{BTreeMap, HashMap};

use super::Stream;
use super::call::CallTally;
use crate::gsm::signalling::CallId;
use crate::gsm::{Access, CARRIER_SPACING, CellId, Event, FRAME_RATE, Link, Message, Payload};
use crate::report::{
    CallSummary, CellSummary, InputSummary, KeyUse, Move, Outcome, Reached, Summary, Verdict,
};

#[derive(Debug, Default)]
pub(crate) struct Tally {
    silent: bool,
    /// Whether a call in several cells counts as one, in the cell where it was first met.
    pub roaming: bool,
    homes: HashMap<CallId, CellId>,
    fcch: bool,
    cells: BTreeMap<CellId, CellSummary>,
    /// Each with its place in the order of their coming.
    calls: HashMap<Stream, (usize, CallTally)>,
    signalling_frames: u64,
}

fn rounded(value: f64, steps: f64) -> f64 {
    (value * steps).round() / steps + 0.0
}

impl Tally {
    fn home(&mut self, cell: CellId, call: CallId) -> Stream {
        match self.roaming {
            true => Stream::Group(*self.homes.entry(call).or_insert(cell), call),
            false => Stream::Group(cell, call),
        }
    }

    pub fn stream(&mut self, link: &Link) -> Stream {
        match Stream::of(link) {
            Stream::Group(cell, call) => self.home(cell, call),
            other => other,
        }
    }

    fn call(&mut self, stream: Stream) -> &mut CallTally {
        let place = self.calls.len();
        &mut self
            .calls
            .entry(stream)
            .or_insert_with(|| (place, CallTally::default()))
            .1
    }

    /// Counts a block of a call. For speech, gives the frames missing before it.
    pub fn message(&mut self, message: &Message) -> u64 {
        self.signalling_frames += u64::from(matches!(message.payload, Payload::Frame(_)));
        let stream = self.stream(&message.link);
        self.call(stream).count(message)
    }

    pub fn add_files(&mut self, stream: Stream, files: impl IntoIterator<Item = String>) {
        self.call(stream).files.extend(files);
    }

    pub fn event(&mut self, event: &Event) {
        match *event {
            Event::Silence => self.silent = true,
            Event::FcchHeard => self.fcch = true,
            Event::CellFound { cell, swapped, .. } => {
                self.cells.entry(cell).or_default().iq_swapped = swapped
            }
            Event::Tracked {
                cell,
                offset_hz,
                clock_ppm,
                relocks,
            } => {
                let cell = self.cells.entry(cell).or_default();
                cell.offset_hz = Some(rounded(offset_hz, 1.0));
                (cell.clock_ppm, cell.relocks) = (Some(rounded(clock_ppm, 10.0)), relocks);
            }
            Event::Camped {
                cell,
                bsic,
                cgi,
                arfcn,
                has_nch,
                esn0_db,
            } => {
                let cell = self.cells.entry(cell).or_default();
                (cell.bsic, cell.arfcn, cell.has_nch) = (bsic, arfcn, has_nch);
                (cell.mcc, cell.mnc) = cgi.map(|cgi| (cgi.mcc(), cgi.mnc())).unzip();
                (cell.lac, cell.ci) = cgi.map(|cgi| (cgi.lac(), cgi.ci())).unzip();
                cell.esn0_db = esn0_db.map(|db| rounded(db, 10.0));
            }
            Event::Common(ref message) => {
                let good = u64::from(matches!(message.payload, Payload::Frame(_)));
                let cell = self.cells.entry(message.link.cell).or_default();
                cell.good_blocks += good;
                cell.bad_blocks += 1 - good;
                self.signalling_frames += good;
            }
            Event::Call {
                cell,
                ref info,
                vstk_rand,
                amr,
                access,
                ..
            } => {
                let stream = self.home(cell, info.id);
                let call = self.call(stream);
                (call.notified, call.amr) = (Some((info.clone(), vstk_rand, access)), amr);
            }
            Event::KeyInUse {
                ref link,
                time,
                count,
            } => {
                let (frame_number, count) = (time.frame_number().get(), count.get());
                let stream = self.stream(link);
                self.call(stream).key_in_use(
                    link,
                    KeyUse {
                        frame_number,
                        count,
                    },
                );
            }
            Event::Moved { frame, ci, shift } => {
                let seconds = rounded(frame as f64 / FRAME_RATE, 1e3);
                for (_, call) in self.calls.values_mut() {
                    call.moved(
                        Move {
                            seconds,
                            ci,
                            gap_ms: 0,
                        },
                        shift,
                    );
                }
            }
            Event::Timing { .. }
            | Event::AccessBurst(_)
            | Event::Happened { .. }
            | Event::Spectrum(_)
            | Event::Symbols(_) => {}
        }
    }

    /// Drops each cell that is no more than an SCH which passed its CRC by chance, and works out
    /// the others' frequency errors.
    fn settle_cells(&mut self, centre_hz: f64) {
        let proven = self.cells.values().filter(|cell| cell.good_blocks > 0);
        let proven: Vec<f64> = proven.filter_map(|cell| cell.offset_hz).collect();
        let is_shadow = |hz: f64| {
            proven
                .iter()
                .any(|other| (other - hz).abs() < CARRIER_SPACING / 2.0)
        };
        self.cells
            .retain(|_, cell| cell.good_blocks > 0 || !cell.offset_hz.is_some_and(is_shadow));
        for cell in self.cells.values_mut() {
            let error = |hz: f64| rounded(hz - rounded(hz, 1.0 / CARRIER_SPACING), 1.0);
            cell.frequency_error_hz = cell.offset_hz.map(|hz| error(centre_hz + hz));
        }
    }

    /// `with_kc` says that a Kc was given.
    pub fn summary(mut self, input: Option<InputSummary>, with_kc: bool) -> Summary {
        self.settle_cells(
            input
                .as_ref()
                .and_then(|input| input.centre_hz)
                .unwrap_or(0.0),
        );
        let mut tallies: Vec<_> = self
            .calls
            .iter()
            .map(|(stream, (place, call))| (place, *stream, call))
            .collect();
        // Every timeslot is tried as a dedicated channel; only those that opened are one.
        tallies.retain(|(_, _, call)| call.notified.is_some() || call.has_opened());
        tallies.sort_by_key(|(place, ..)| **place);
        let summarise = |&(_, stream, call): &(_, Stream, &CallTally)| {
            let cell = self.cells.get(&stream.cell());
            CallSummary {
                cell: self.cells.keys().position(|&cell| cell == stream.cell()),
                ..call.summary(
                    stream,
                    cell.is_some_and(|cell| cell.good_blocks > cell.bad_blocks),
                )
            }
        };
        let calls: Vec<CallSummary> = tallies.iter().map(summarise).collect();
        let followed =
            |call: &CallTally| matches!(call.access(), Some(Access::Clear | Access::Keyed(_)));
        let steps = [
            (
                Reached::Speech,
                calls.iter().any(|call| call.good_frames > 0),
            ),
            (
                Reached::KeyFound,
                tallies
                    .iter()
                    .any(|(.., call)| followed(call) || call.has_deciphered()),
            ),
            (
                Reached::CallsNotified,
                calls.iter().any(|call| call.reference.is_some()),
            ),
            (Reached::SystemInformation, self.signalling_frames > 0),
            (
                Reached::Sch,
                self.cells.values().any(|cell| cell.bsic.is_some()),
            ),
            (Reached::Fcch, self.fcch),
            (
                Reached::Signal,
                !self.silent && input.as_ref().is_none_or(|input| input.samples > 0),
            ),
        ];
        let mut summary = Summary {
            format: Summary::FORMAT,
            air: "gsm",
            sidelink: None,
            trace: Default::default(),
            services: Vec::new(),
            verdict: Verdict::default(),
            reached: steps
                .into_iter()
                .find(|step| step.1)
                .map_or(Reached::Nothing, |step| step.0),
            input,
            cells: self.cells.values().cloned().collect(),
            calls,
            signalling_frames: self.signalling_frames,
        };
        let unopened = CallSummary {
            outcome: Outcome::WrongKey,
            explanation: "the Kc opens nothing in this recording; check --kc and --a5".into(),
            ..CallSummary::default()
        };
        let keyed = tallies.iter().zip(&summary.calls);
        let keyed = keyed.filter(|((.., call), _)| call.is_keyed() || call.has_deciphered());
        let keyed: Vec<_> = keyed
            .map(|(_, call)| call)
            .chain(with_kc.then_some(&unopened))
            .collect();
        summary.verdict = Verdict::judge(&summary, &keyed);
        summary
    }
}
