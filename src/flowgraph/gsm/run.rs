//! A GSM flowgraph: one cell, a recording of it, and any number of receivers.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use num_complex::Complex32;
use serde::Deserialize;

use super::calls::{CallTable, CellTable, NetworkKeys};
use super::chains::{self, decoder, demodulator};
use super::listener::Listener;
use super::radios::Radios;
use super::scene::{MobileTable, NetworkTable, TrainTable};
use crate::blocks::BurstFileSink;
use crate::cipher::A5;
use crate::dsp::Signal;
use crate::flowgraph::file::{Air, Inputs};
use crate::flowgraph::results::create_folder;
use crate::flowgraph::tables::{Hz, Membership, OutputTable, ReceiverTable, seed_of};
use crate::flowgraph::{Graph, Handle, Port, RadioTable, RunOptions, WrongCall};
use crate::gsm::mobile::Follower;
use crate::gsm::modem::DEFAULT_RATE;
use crate::gsm::network::{Schedule, ScheduledCall};
use crate::gsm::{FRAME_RATE, FrameNumber, Time};
use crate::io::output::OutputFile;
use crate::io::recording::Format;
use crate::keys::{Card, KeyFile};
use crate::report::{Heard, RunReport, Sent};

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct GsmFlowgraph {
    #[serde(rename = "air")]
    pub _air: Air,
    pub rate: Option<Hz>,
    pub keys: Option<PathBuf>,
    pub cell: CellTable,
    pub call: Vec<CallTable>,
    pub output: Option<OutputTable>,
    pub radio: Option<RadioTable>,
    pub receiver: Vec<ReceiverTable>,
    pub network: NetworkTable,
    pub neighbour: Vec<CellTable>,
    pub mobile: Vec<MobileTable>,
    pub train: Vec<TrainTable>,
    pub uplink: Option<OutputTable>,
}

/// A receiver with its card and its folder.
pub(super) struct Receiver {
    pub table: ReceiverTable,
    pub card: Card,
    pub folder: PathBuf,
}

impl Receiver {
    fn connect(
        &self,
        graph: &mut Graph,
        sent: &Port<Complex32>,
        signal: Signal,
        seed: u64,
        inputs: &Inputs,
    ) -> Result<Handle<Listener>> {
        let samples = self.table.connect(graph, sent, signal, seed)?;
        let bursts = demodulator(graph, &samples, signal.rate)?;
        let tuned_hz = signal.carrier_hz - self.table.channel.offset;
        let messages = decoder(
            graph,
            &bursts,
            Follower::new(self.card.clone()).with_centre(Some(tuned_hz)),
        )?;
        graph.sink(&messages, Listener::create(&self.folder, inputs)?)
    }
}

impl GsmFlowgraph {
    pub fn run(&self, inputs: &mut Inputs, options: &RunOptions) -> Result<RunReport> {
        let keys = match &self.keys {
            Some(path) => NetworkKeys {
                file: KeyFile::read(&inputs.add(path))?,
                throw_away: false,
            },
            None => NetworkKeys::generate(&self.call, self.key_seed(options))?,
        };
        if self.is_scene() {
            if self.radio.is_some() || self.receiver.iter().any(|table| table.radio.is_some()) {
                return Err(WrongCall::because(
                    "talkers, trains, neighbours and the uplink are simulated only; drop them or the radios",
                ));
            }
            return self.run_scene(&keys, inputs, options);
        }
        let out = options.out.as_deref();
        let (mut radios, calls) = Radios::new(self, inputs, options)?;
        if self.listens_only() {
            return radios.listen(
                self,
                self.receivers(&self.receiver, &keys, out, inputs)?,
                inputs,
            );
        }
        let schedule = Schedule::new(self.cell.cell()?, keys.calls(&calls, inputs)?)
            .map_err(WrongCall::because)?
            .with_faults(self.network.faults(keys.throw_away)?);
        let receivers = self.receivers(&self.receiver, &keys, out, inputs)?;
        let rate = radios.open_sender(self, &schedule, options)?;
        let rate = rate.unwrap_or(self.rate.map_or(DEFAULT_RATE, |rate| rate.0));
        let (modulator, signal) = chains::modulator(&schedule, rate)?;
        let receivers = radios.open_stations(receivers, &schedule, inputs)?;
        out.map(create_folder).transpose()?;
        let text = format!(
            "A GSM cell with group calls, made by groupwave on ARFCN {}.",
            schedule.cell().arfcn
        );
        let writer = self
            .output
            .as_ref()
            .map(|output| output.create(out, signal, text, inputs))
            .transpose()?;
        let mut schedule = schedule.with_keys(keys.set_up(&self.call)?);

        let mut graph = Graph::new(&options.control);
        if !radios.hide_progress() {
            (options.control).expect((schedule.end() - schedule.start()) as u64);
        }
        let (frames, clock) = chains::frames_with(&mut graph, &schedule, radios.talker.clone())?;
        schedule.forget_keys();
        let (mut burst_file, mut recording, mut listeners) = (None, None, Vec::new());
        match writer {
            Some(writer) if writer.format() == Format::Bursts => {
                burst_file = Some(graph.sink(&frames, BurstFileSink(writer))?)
            }
            writer => {
                let sent = graph.stage(&frames, modulator)?;
                if let Some((output, writer)) = self.output.as_ref().zip(writer) {
                    let samples =
                        output.connect(&mut graph, &sent, signal, seed_of(options.seed, 0))?;
                    recording = Some(graph.sink(&samples, writer)?);
                }
                for (number, receiver) in (1..).zip(&receivers) {
                    listeners.push(receiver.connect(
                        &mut graph,
                        &sent,
                        signal,
                        seed_of(options.seed, number),
                        inputs,
                    )?);
                }
                radios.connect(&mut graph, Some(&sent))?;
            }
        }

        let mut finished = graph.run()?;
        let end = finished.take(clock)?.now();
        let (schedule, end) = radios.sent(&mut finished, schedule, end)?;
        let mut report = report(&schedule, end);
        radios.finish(&mut finished, &mut report)?;
        for (Receiver { table, folder, .. }, listener) in receivers.into_iter().zip(listeners) {
            let summary = finished
                .take(listener)?
                .finish(|tally| tally.summary(None, false))?;
            let (name, start) = (table.name, table.start);
            report.heard.push(Heard {
                name,
                folder,
                start,
                summary,
            });
        }
        if let Some(out) = out {
            write_sent(&out.join("sent"), &schedule, end, &keys, inputs)?;
        }
        let burst_file = burst_file.map(|sink| finished.take(sink).map(|sink| sink.0));
        if let Some(writer) = burst_file.or_else(|| recording.map(|sink| finished.take(sink))) {
            writer?.finish()?;
        }
        finished.check().map(|()| report)
    }

    /// Throw-away keys repeat with the seed only where the signal stays inside the simulation.
    pub(super) fn key_seed(&self, options: &RunOptions) -> Option<u64> {
        (self.output.is_none() && self.uplink.is_none() && self.radio.is_none())
            .then_some(options.seed)
    }

    pub(super) fn receivers(
        &self,
        tables: &[ReceiverTable],
        keys: &NetworkKeys,
        out: Option<&Path>,
        inputs: &mut Inputs,
    ) -> Result<Vec<Receiver>> {
        let tables = ReceiverTable::expand(tables)?;
        match &self.output {
            None if tables.is_empty() && self.radio.is_none() => {
                return Err(WrongCall::because(
                    "the signal goes nowhere; add an [output], a [radio] or a [[receiver]]",
                ));
            }
            Some(output)
                if output.is_bursts()
                    && (output.channel.is_some() || !tables.is_empty() || self.radio.is_some()) =>
            {
                return Err(WrongCall::because(
                    "bursts pass through no channel and reach no radio or receiver; write samples, or drop those",
                ));
            }
            _ => {}
        }
        let receiver = |table: ReceiverTable| {
            let card = match (&table.keys, table.card.unwrap_or_default()) {
                (Some(path), _) => Card::new(&KeyFile::read(&inputs.add(path))?),
                (None, Membership::Member) => Card::new(&keys.file),
                (None, Membership::Outsider) => Card::new(&keys.outsider()?),
                (None, Membership::None) => Card::default(),
            };
            let folder = out
                .context("receivers need a folder for their results")?
                .join(&table.name);
            Ok(Receiver {
                table,
                card,
                folder,
            })
        };
        tables.into_iter().map(receiver).collect()
    }
}

/// What was sent before the frame `end`.
pub(super) fn report(schedule: &Schedule, end: Time) -> RunReport {
    let mut report = RunReport::default();
    for scheduled in schedule.calls() {
        let call = &scheduled.call;
        report.sent.push(Sent {
            reference: call.id.reference,
            description: describe(scheduled),
            frames: scheduled.sent(end).count() as u64,
        });
        report
            .notes
            .extend(call.key.as_ref().and_then(|key| key.warning()));
        if scheduled.length < call.length && scheduled.end <= end {
            report.notes.push(format!(
                "Call {} was ended after four hyperframes (13 h 55 min), because V_Kc and COUNT would \
                 then repeat. Start a new call, which gets a new VSTK_RAND.",
                call.id.reference
            ));
        }
    }
    let seconds = |time: Time| (time - schedule.start()) as f64 / FRAME_RATE;
    for wrap in (1..=4)
        .map(|hyperframe| Time::new(hyperframe, FrameNumber::default()))
        .filter(|&wrap| wrap < end)
    {
        let [before, after] =
            [wrap + -1, wrap].map(|time| time.cell_global_count(schedule.cell().count).get());
        let at = seconds(wrap);
        report.notes.push(format!("The frame number wrapped at {at:.1} s, and CELL_GLOBAL_COUNT went from {before} to {after}."));
    }
    if end < schedule.end() {
        report
            .notes
            .push(format!("Stopped after {:.1} s.", seconds(end)));
    }
    report
}

fn describe(ScheduledCall { call, carriers, .. }: &ScheduledCall) -> String {
    let cipher = if call.a5() == A5::A50 {
        "in clear".into()
    } else {
        call.a5().to_string()
    };
    let arfcns: Vec<String> = carriers.arfcns().iter().map(u16::to_string).collect();
    let hopping = if arfcns.len() > 1 {
        "hopping over "
    } else {
        ""
    };
    let service = call.id.service.to_string().to_uppercase();
    format!(
        "{service}, {cipher}, timeslot {}, {hopping}ARFCN {}",
        call.timeslot,
        arfcns.join(" ")
    )
}

pub(super) fn write_sent(
    folder: &Path,
    schedule: &Schedule,
    end: Time,
    keys: &NetworkKeys,
    inputs: &Inputs,
) -> Result<()> {
    create_folder(folder)?;
    let mut references = Vec::new();
    for scheduled in schedule.calls() {
        // A VGCS and a VBS call may share a reference.
        let reference = scheduled.call.id.reference;
        let twin = if references.contains(&reference) {
            "-2"
        } else {
            ""
        };
        references.push(reference);
        let mut file =
            OutputFile::create(&inputs.spare(folder.join(format!("call-{reference}{twin}.gsm")))?)?;
        scheduled
            .sent(end)
            .try_for_each(|frame| file.append(&frame))?;
        file.finish()?;
    }
    if keys.throw_away {
        keys.file.write(&inputs.spare(folder.join("keys.toml"))?)?;
    }
    Ok(())
}
