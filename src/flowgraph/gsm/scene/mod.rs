//! A GSM flowgraph with mobiles or several cells, and the timeline of what happens in it.

mod air;
mod feedback;
mod journal;
mod tables;

use std::path::{Path, PathBuf};

use anyhow::Result;
use rand::SeedableRng;
use rand::rngs::StdRng;

use self::air::{Air, Messages, Samples};
use self::feedback::LoopClock;
use self::journal::{Journal, Role};
use self::tables::{Course, Planned, TurnTable, deal_turns};
pub(crate) use self::tables::{MobileTable, NetworkTable, TrainTable};
use super::calls::{CellTable, NetworkKeys};
use super::chains::{decoder, demodulator};
use super::listener::Listener;
use super::run::{GsmFlowgraph, Receiver};
use super::sent::{SentFolder, report};
use crate::dsp::Signal;
use crate::flowgraph::job::Job;
use crate::flowgraph::station::Ending;
use crate::flowgraph::tables::{OutputTable, channel, seed_of};
use crate::flowgraph::{Finished, Graph, Handle, RunOptions, WrongCall};
use crate::gsm::FRAME_RATE;
use crate::gsm::mobile::{Follower, Mobile, Profile};
use crate::gsm::modem::DEFAULT_RATE;
use crate::gsm::network::{Duplex, Schedule, UplinkRouter, Vlr};
use crate::io::output::OutputFile;
use crate::io::pcap::Capture;
use crate::io::recording::RecordingWriter;
use crate::report::{Heard, Moment, RunReport};

/// Mobiles in one flowgraph, at most.
const MOST_MOBILES: usize = 64;
/// Receivers whose doings the timeline shows.
const MOST_TOLD: usize = 12;

/// A receiver or a mobile, before it is wired.
struct Party {
    receiver: Receiver,
    course: Course,
    /// None for a receiver.
    profile: Option<Profile>,
}

/// The same, after.
struct Wired {
    receiver: Receiver,
    is_mobile: bool,
    listener: Option<Handle<Listener>>,
    journal: Option<Handle<Journal>>,
}

impl GsmFlowgraph {
    pub(super) fn is_scene(&self) -> bool {
        let placed = self.cell.position != 0.0 || self.cell.relay || !self.train.is_empty();
        placed || !self.mobile.is_empty() || !self.neighbour.is_empty() || self.uplink.is_some()
    }

    /// Has a mobile say what the network would have said, and records that as `[output]` is.
    pub(crate) fn speak_on_uplink(&mut self, file: PathBuf) {
        self.uplink = (self.output.clone()).map(|output| OutputTable { file, ..output });
        for call in &mut self.call {
            let turn = TurnTable {
                // By then it has read SI3, and for hopping SI1.
                at: if call.hopping.is_some() { 2.5 } else { 1.5 },
                seconds: call.seconds.take(),
                group: Some(call.group),
                ..TurnTable::default()
            };
            (self.mobile).push(MobileTable::talker(format!("talker-{}", call.group), turn));
        }
    }

    /// Checks all that the user wrote, and spends no key yet.
    fn plan(
        &self,
        keys: &NetworkKeys,
        options: &RunOptions,
        job: &mut Job,
    ) -> Result<(Schedule, Vec<Profile>, Vlr)> {
        let outputs = || self.output.iter().chain(&self.uplink);
        let cells = || self.neighbour.iter().chain([&self.cell]);
        let fault = if outputs().any(OutputTable::is_bursts) {
            "with mobiles or neighbours, a recording holds samples; give it another format than bursts"
        } else if self.mobile.len() > MOST_MOBILES {
            "a flowgraph has 64 mobiles at most"
        } else if !cells().all(|cell| cell.position.abs() <= 1e6) {
            "a cell needs a `position` within 1 000 000 m"
        } else if self.cell.relay {
            "the first cell is under the anchor MSC; move `relay` to a [[neighbour]]"
        } else {
            ""
        };
        if !fault.is_empty() {
            return Err(WrongCall::because(fault));
        }
        // Ki, RAND and TMSI repeat with the seed only where the group keys do.
        let mut rng = match self.key_seed(options).filter(|_| keys.throw_away) {
            Some(seed) => StdRng::seed_from_u64(seed),
            None => StdRng::try_from_os_rng()?,
        };
        let enrol = |(number, table): (usize, &MobileTable)| table.enrol(number, &mut rng);
        let (mut profiles, subscriptions): (Vec<_>, Vec<_>) =
            (1..).zip(&self.mobile).map(enrol).collect::<Result<_>>()?;
        let calls = keys.calls(&self.call, job)?.into_iter().zip(&self.call);
        let mut calls: Vec<_> = calls
            .map(|(call, table)| Planned {
                call,
                group: table.group,
                has_length: table.seconds.is_some(),
            })
            .collect();
        deal_turns(&self.mobile, &mut profiles, &mut calls, job)?;
        let calls: Vec<_> = calls.into_iter().map(|planned| planned.call).collect();
        if self.uplink.is_some() && !calls.iter().any(|call| call.talkers) {
            return Err(WrongCall::because(
                "there is no uplink to record: that takes a mobile that talks in a VGCS call",
            ));
        }
        let schedule = Schedule::new(self.cell.cell()?, calls).map_err(WrongCall::because)?;
        let mut schedule = schedule.with_faults(self.network.faults(keys.throw_away)?);
        for table in &self.neighbour {
            let table = CellTable {
                plmn: table.plmn.clone().or(self.cell.plmn.clone()),
                lac: table.lac.or(self.cell.lac),
                band: table.band.or(self.cell.band),
                ..table.clone()
            };
            schedule = (schedule.with_neighbour(table.cell()?, table.relay))
                .map_err(WrongCall::because)?;
        }
        Ok((
            schedule,
            profiles,
            Vlr::new(self.network.policy()?, subscriptions, rng),
        ))
    }

    /// The receivers, then the mobiles.
    fn parties(
        &self,
        keys: &NetworkKeys,
        profiles: Vec<Profile>,
        options: &RunOptions,
        job: &mut Job,
    ) -> Result<Vec<Party>> {
        let mobiles = self.mobile.iter().map(MobileTable::receiver);
        let tables: Vec<_> = self.receiver.iter().cloned().chain(mobiles).collect();
        // Without a folder for results, mobiles only talk.
        let out = (options.out.as_deref()).or(self.receiver.is_empty().then_some(Path::new("")));
        let receivers = self.receivers(&tables, keys, out, job)?;
        let names: Vec<&str> = receivers
            .iter()
            .map(|receiver| &*receiver.table.name)
            .collect();
        let courses = Course::of_all(&self.train, &names)?;
        let listeners = std::iter::repeat_n(None, receivers.len() - profiles.len());
        let profiles = listeners.chain(profiles.into_iter().map(Some));
        let parties = receivers.into_iter().zip(courses).zip(profiles);
        Ok(parties
            .map(|((receiver, course), profile)| Party {
                receiver,
                course,
                profile,
            })
            .collect())
    }

    pub(super) fn run_scene(
        &self,
        keys: &NetworkKeys,
        job: &mut Job,
        options: &RunOptions,
    ) -> Result<RunReport> {
        let (schedule, profiles, vlr) = self.plan(keys, options, job)?;
        let masts = [&self.cell]
            .into_iter()
            .chain(&self.neighbour)
            .map(|cell| cell.position);
        let air = Air::new(
            &schedule,
            masts.collect(),
            self.rate.map_or(DEFAULT_RATE, |rate| rate.0),
        )?;
        let parties = self.parties(keys, profiles, options, job)?;
        let models = parties.iter().map(|party| &party.receiver.table.channel);
        let recorded = self
            .output
            .iter()
            .chain(&self.uplink)
            .flat_map(|table| &table.channel);
        for model in models.chain(recorded).chain([&self.network.channel]) {
            channel(model, air.downlink, 0)?;
        }
        let (out, seed) = (options.out.as_deref(), options.seed);
        let sent = out
            .map(|out| SentFolder::create(out, keys, job))
            .transpose()?;
        let capture = |sent: &SentFolder| {
            anyhow::Ok(Capture::create(
                &job.output(sent.path.join("frames.pcap"))?,
            )?)
        };
        let capture = sent.as_ref().map(capture).transpose()?;
        let [downlink_file, uplink_file] = self.recordings(&air, &schedule, out, job)?;
        let mut schedule = schedule.with_keys(keys.set_up(&self.call)?);

        let mut graph = Graph::new(&options.control);
        // The last call ends in the frame after its last.
        let frames = schedule.end() - schedule.start() + 1;
        options.control.expect(frames as u64);
        let closed = schedule
            .calls()
            .iter()
            .any(|scheduled| scheduled.call.talkers);
        let (clock, turnaround) = LoopClock::new(frames, closed);
        let (heard, clock) = graph.source(clock);
        let network = graph.stage(&heard, Duplex::new(&schedule, vlr))?;
        schedule.forget_keys();
        let log = graph.sink(&network, Journal::new("network", Role::Network(capture)))?;
        let cells = air.send_cells(&mut graph, &network)?;
        let (mut wired, mut talkers, mut recordings) = (Vec::new(), Vec::new(), Vec::new());
        for (number, party) in parties.into_iter().enumerate() {
            let (course, talks) = (
                party.course,
                party
                    .profile
                    .as_ref()
                    .is_some_and(|profile| profile.sim.is_some()),
            );
            let (heard, role) = party.listen(
                &mut graph,
                &air,
                &cells,
                &schedule,
                seed_of(seed, 1 + number),
            )?;
            if talks && closed {
                talkers.push((air.send_mobile(&mut graph, &heard)?, course));
            }
            let (receiver, is_mobile) = (party.receiver, party.profile.is_some());
            let mut listen = || {
                let listener = Listener::create(&receiver.folder, job)?;
                graph.sink(&heard, listener.roaming(air.has_neighbours()))
            };
            let listener = out.map(|_| listen()).transpose()?;
            let journal = Journal::new(&receiver.table.name, role);
            let journal = (is_mobile || number < MOST_TOLD)
                .then(|| graph.sink(&heard, journal))
                .transpose()?;
            wired.push(Wired {
                receiver,
                is_mobile,
                listener,
                journal,
            });
        }
        if let Some(turnaround) = turnaround {
            let (orders, noise) = (
                (&network, UplinkRouter::new(&schedule)),
                (&self.network.channel, seed),
            );
            let decoded = air.receive_mobiles(&mut graph, &talkers, orders, noise)?;
            graph.sink(&decoded, turnaround)?;
        }
        if let Some(recording) = downlink_file {
            let samples = air.hear_cells(&mut graph, &cells, None)?;
            recordings.push(recording.connect(&mut graph, &samples, seed_of(seed, 0))?);
        }
        if let Some(recording) = uplink_file {
            let samples = air.hear_mobiles(&mut graph, &talkers, None)?;
            recordings.push(recording.connect(&mut graph, &samples, seed_of(!seed, 0))?);
        }

        let mut finished = graph.run()?;
        let end = schedule.start() + finished.take(clock)?.given;
        let mut log = finished.take(log)?;
        let heard = gather(&mut finished, wired, &mut log)?;
        log.spoken.sort_by_key(|(frame, ..)| *frame);
        schedule.set_spoken(log.spoken.iter().map(|&(_, call, frame)| (call, frame)));
        let mut report = report(&schedule, end);
        log.moments.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        (report.heard, report.timeline) = (heard, log.moments);
        if let (Some((out, sent)), Role::Network(Some(capture))) = (out.zip(sent), log.role) {
            sent.write(&schedule, end, job)?;
            capture.finish()?;
            let json = serde_json::to_string_pretty(&report.timeline)? + "\n";
            OutputFile::save(&job.output(out.join("timeline.json"))?, json.as_bytes())?;
        }
        for recording in recordings {
            finished.take(recording)?.finish()?;
        }
        job.conclude(out, &finished, &report).map(|()| report)
    }

    /// Starts the recordings of the downlink and of the uplink.
    fn recordings(
        &self,
        air: &Air,
        schedule: &Schedule,
        out: Option<&Path>,
        job: &Job,
    ) -> Result<[Option<Recorder>; 2]> {
        if let Some((down, up)) = self.output.as_ref().zip(self.uplink.as_ref())
            && (RecordingWriter::files(&down.file).iter())
                .any(|file| RecordingWriter::files(&up.file).contains(file))
        {
            return Err(WrongCall::because(
                "the downlink and the uplink go to one file; give each its own",
            ));
        }
        let start = |table: &Option<OutputTable>, signal: Signal, name: &str| {
            let arfcn = schedule.cell().arfcn;
            let text =
                format!("The {name} of GSM group calls, made by groupwave on ARFCN {arfcn}.");
            let recorder = |table: OutputTable| {
                let writer = table.create(out, signal, text, job)?;
                Ok::<_, anyhow::Error>(Recorder {
                    table,
                    writer,
                    signal,
                })
            };
            table.clone().map(recorder).transpose()
        };
        // All cells share the recording's range.
        let mut downlink = air.downlink;
        downlink.power /= (schedule.sites().len() as f64).powi(2);
        Ok([
            start(&self.output, downlink, "downlink")?,
            start(&self.uplink, air.uplink, "uplink")?,
        ])
    }
}

struct Recorder {
    table: OutputTable,
    writer: RecordingWriter,
    signal: Signal,
}

impl Recorder {
    fn connect(
        self,
        graph: &mut Graph,
        samples: &Samples,
        seed: u64,
    ) -> Result<Handle<RecordingWriter>> {
        let samples = self.table.connect(graph, samples, self.signal, seed)?;
        graph.sink(&samples, self.writer)
    }
}

impl Party {
    /// Adds its antenna and its receiver. Among several cells a receiver too must pick one.
    fn listen(
        &self,
        graph: &mut Graph,
        air: &Air,
        cells: &[Samples],
        schedule: &Schedule,
        seed: u64,
    ) -> Result<(Messages, Role)> {
        let Receiver { table, card, .. } = &self.receiver;
        let samples = air.hear_cells(graph, cells, Some(self.course))?;
        let samples = table.connect(graph, &samples, air.downlink, seed)?;
        let tuned_hz = air.downlink.carrier_hz - table.channel.offset;
        let follower = Follower::new(card.clone()).with_centre(Some(tuned_hz));
        match self
            .profile
            .clone()
            .or(air.has_neighbours().then(Profile::listener))
        {
            Some(profile) => {
                let mobile = Mobile::new(follower, Profile { seed, ..profile });
                Ok((
                    air.receive(graph, &samples, mobile)?,
                    Role::Mobile(table.start),
                ))
            }
            None => {
                let bursts = demodulator(graph, &samples, air.downlink.rate)?;
                Ok((
                    decoder(graph, &bursts, follower)?,
                    Role::Follower(schedule.start()),
                ))
            }
        }
    }
}

/// Completes each party's files, and adds its journal to `log`.
fn gather(finished: &mut Finished, wired: Vec<Wired>, log: &mut Journal) -> Result<Vec<Heard>> {
    let mut heard = Vec::new();
    for Wired {
        receiver,
        is_mobile,
        listener,
        journal,
    } in wired
    {
        let Receiver { table, folder, .. } = receiver;
        let told = journal.is_some() && !is_mobile;
        if let Some(journal) = journal {
            let mut journal = finished.take(journal)?;
            log.moments.append(&mut journal.moments);
            log.spoken.append(&mut journal.spoken);
        }
        let Some(listener) = listener else { continue };
        let summary = finished.take(listener)?.finish(None, |summary| {
            if is_mobile {
                summary.explain_for_mobile();
            }
        })?;
        for moved in summary
            .calls
            .iter()
            .flat_map(|call| &call.moves)
            .filter(|_| told)
        {
            let text = format!(
                "hears speech again in cell {}, after a gap of {} ms",
                moved.ci, moved.gap_ms
            );
            let seconds = table.start + moved.seconds + 1.0 / FRAME_RATE;
            log.moments
                .push(Moment::new(seconds, &table.name, text, None));
        }
        heard.push(Heard::new(table.name, folder, table.start, summary));
    }
    Ok(heard)
}
