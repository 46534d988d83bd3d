//! A live cell: the simulator's network, in real time.

use anyhow::Result;
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::super::calls::{CallTable, NetworkKeys};
use super::super::clock::Turnaround;
use super::super::journal::{Role, save_timeline};
use super::super::live::Talker;
use super::super::run::{GsmFlowgraph, open_microphone};
use super::super::sent::SentFolder;
use super::cell_radio::RadioMast;
use super::cell_trx::TrxMast;
use super::clock::LiveClock;
use super::mast::{Mast, OnAir};
use super::talkers::Talkers;
use super::{Live, Way};
use crate::blocks::Control;
use crate::blocks::gsm::{decipherer, framer};
use crate::gsm::network::{Call, Cell, Policy, Subscription, UplinkRouter, Vlr};
use crate::gsm::{Multiplexer, Network, Schedule};
use crate::io::pcap::Capture;
use crate::keys::{Service, Subscriber};
use crate::report::RunReport;
use crate::scenario::job::Job;
use crate::scenario::outlet::RadioOutlet;
use crate::scenario::runner::{Runner, announce};
use crate::scenario::{UsageError, create_folder};
use crate::stage::Select;

impl GsmFlowgraph {
    /// Runs the cell and its calls until it is stopped.
    pub(crate) fn run_cell(&self, job: &mut Job, live: &Live) -> Result<RunReport> {
        RadioOutlet::permit(live.transmit)?;
        let (out, frames) = (&live.out, live.frames()?);
        let keys = self.network_keys(job, None)?;
        let mut tables = self.call.clone();
        let microphone = open_microphone(&mut tables, job)?;
        let speaker = microphone.as_ref().map(|(place, _)| *place);
        let calls = live_calls(&keys, &mut tables, speaker, job)?;
        let plan = |cell| Schedule::new(cell, calls.clone()).map_err(UsageError::because);
        let planned = plan(self.cell.cell()?)?;
        let vlr = self.vlr(&keys)?;
        self.mention_limits(&keys);

        create_folder(out)?;
        let mut capture = Capture::create(&job.output(out.join("frames.pcap"))?)?;
        capture.blank_every_identity();
        let player = live.player(job)?;
        let mut mast: Box<dyn Mast> = match &live.way {
            Way::Trx(address, db) => Box::new(TrxMast::open(*address, *db, &planned)?),
            Way::Radio(settings) => Box::new(RadioMast::open(settings, &planned)?),
        };
        if keys.throw_away && !keys.file.groups().is_empty() {
            SentFolder::create(out, &keys, job)?.write_keys()?;
        }
        let key = keys.source(&tables);
        let first = (0..tables.len()).map(&key).collect::<Result<Vec<_>>>()?;
        (first.iter().flatten().filter_map(|key| key.warning())).for_each(announce);
        let OnAir { start, pace, given } = mast.start(live.lead.into())?;
        let cell = Cell {
            first_frame: start.frame_number(),
            ..*planned.cell()
        };
        let mut schedule = plan(cell)?.with_keys(first);
        let network = Network::with_subscribers(&schedule, vlr)
            .with_key_source(Box::new(move |call| key(call).map_err(announce).ok()?));
        schedule.forget_keys();

        let control = Control::default();
        let mut runner = Runner::new(&control);
        let dispatcher = microphone
            .map(|microphone| Talker::new(microphone, &schedule, Default::default(), &control));
        let (turnaround, heard) = Turnaround::new();
        let (uplink, _) = runner.graph.source(LiveClock {
            pace,
            lead: live.lead.into(),
            next: start,
            left: frames.min(schedule.end() - schedule.start()),
            releasing: false,
            heard,
            given,
            dispatcher: speaker.zip(dispatcher.clone()),
            asked: live.control.clone(),
            graph: control.clone(),
        });
        let graph = &mut runner.graph;
        let network = graph.stage(&uplink, network)?;
        let journal = live.journal("network", Role::Network(Some(capture)));
        let journal = graph.sink(&network, journal)?;
        let talkers = graph.sink(&network, Talkers::new(out.clone(), job, player))?;
        let orders = graph.stage(&network, Select::new(|item| Network::for_cell(0, item)))?;
        let spoken = dispatcher.map_or(Ok(orders), |talker| graph.stage(&orders, talker))?;
        let frames = framer(graph, &spoken, Multiplexer::new(&schedule))?;
        let links = graph.stage(&network, Select::new(UplinkRouter::orders))?;
        let bursts = mast.connect(&mut runner, &orders, &frames)?;
        let bursts = (runner.graph).merge(&[links, bursts], UplinkRouter::new(&schedule))?;
        let decoded = decipherer(&mut runner.graph, &bursts)?;
        runner.graph.sink(&decoded, turnaround)?;

        let mut outcome = runner.run()?;
        let (talkers, journal) = (
            outcome.finished.take(talkers),
            outcome.finished.take(journal),
        );
        (outcome.report.notes).extend(talkers?.finish()?);
        outcome.report.timeline = journal?.finish()?;
        save_timeline(&outcome.report.timeline, out, job)?;
        outcome.conclude(job, Some(out))
    }

    fn vlr(&self, keys: &NetworkKeys) -> Result<Vlr> {
        let policy = Policy {
            registration: true,
            ..self.network.policy()?
        };
        let enrol = |subscriber: &Subscriber| Subscription {
            imsi: subscriber.digits(),
            algorithms: subscriber.milenage(),
            tmsi: None,
            dedicated: false,
        };
        let subscriptions = keys.file.subscribers().iter().map(enrol).collect();
        Ok(Vlr::new(policy, subscriptions, StdRng::try_from_os_rng()?))
    }

    fn mention_limits(&self, keys: &NetworkKeys) {
        let faulty = self.network.faults(false).is_err();
        if self.is_scene() || !self.receiver.is_empty() || self.output.is_some() || faulty {
            announce("A live cell takes only the flowgraph's keys, cell, calls and ciphers.");
        }
        if keys.file.subscribers().is_empty() {
            announce("No mobile can register: that takes a [[subscriber]] in the key file.");
        }
    }
}

/// The calls of `tables`, without end unless they have one, and after them one for each other group
/// of the key file, which waits for a mobile to set it up. `speaker` is the dispatcher's.
fn live_calls(
    keys: &NetworkKeys,
    tables: &mut Vec<CallTable>,
    speaker: Option<usize>,
    job: &mut Job,
) -> Result<Vec<Call>> {
    let service = |table: &CallTable| Ok((table.group, keys.service(table)?));
    let asked = tables.iter().map(service).collect::<Result<Vec<_>>>()?;
    let area = tables.first().and_then(|table| table.area);
    for group in keys.file.groups() {
        let fits = tables.len() < 7 && Call::reference(area, group.id).is_some();
        if fits && !asked.contains(&(group.id.get(), group.service)) {
            tables.push(CallTable {
                group: group.id.get(),
                service: Some(group.service),
                area,
                ..CallTable::default()
            });
        }
    }
    let mut calls = keys.calls(tables, job)?;
    for (place, (call, table)) in calls.iter_mut().zip(&*tables).enumerate() {
        let has_speech = table.speech.is_some() || speaker == Some(place);
        call.originated = place >= asked.len();
        call.talkers = call.originated || (call.id.service == Service::Vgcs && !has_speech);
        if table.seconds.is_none() {
            call.length = u64::MAX;
        }
    }
    Ok(calls)
}
