//! A live mobile: the simulator's, in real time.

use std::path::PathBuf;

use anyhow::Result;

use super::super::journal::{Role, save_timeline};
use super::super::listener::GsmSink;
use super::aerial::{Aerial, Carrier};
use super::handset::{Handset, Talk};
use super::mobile_radio::RadioAerial;
use super::mobile_trx::TrxAerial;
use super::{Live, Way};
use crate::blocks::gsm::{decipherer, framer};
use crate::blocks::{Control, Sink};
use crate::gsm::mobile::{Mobile, MobileOutput, Profile, Sim};
use crate::gsm::{Band, Direction, Follower, Item, Message, Multiplexer};
use crate::keys::{Card, KeyFile};
use crate::report::{RunReport, Summary, count};
use crate::scenario::UsageError;
use crate::scenario::job::Job;
use crate::scenario::runner::{Runner, announce};
use crate::scenario::station::Place;
use crate::stage::Select;

/// A mobile, as the user asks for it.
pub(crate) struct LiveMobile {
    pub keys: Option<PathBuf>,
    /// Its cell's BCCH carrier.
    pub downlink_hz: f64,
    pub talk: Option<Talk>,
}

impl LiveMobile {
    /// Runs until it is stopped.
    pub fn run(&self, job: &mut Job, live: &Live) -> Result<RunReport> {
        let keys = self.keys.as_ref().map(|path| job.keys(path)).transpose()?;
        let (keys, control) = (keys.unwrap_or_default(), Control::default());
        let (arfcn, carrier) = self.carrier()?;
        let profile = Profile {
            sim: live.transmit.then(|| sim(&keys)).transpose()?,
            registers: true,
            lead: live.lead.into(),
            seed: rand::random(),
            ..Profile::listener()
        };
        let mut handset = Handset::new(live.frames()?, &live.control, &control);
        match &self.talk {
            Some(talk) if live.transmit => handset = handset.with_talk(talk, &keys, job)?,
            Some(_) => announce("It only listens: talking takes --transmit."),
            None => {}
        }
        let player = live.player(job)?;
        let listener = GsmSink::create(&live.out, job)?.of_live_mobile(player);
        let mut aerial: Box<dyn Aerial> = match &live.way {
            Way::Trx(address, _) => Box::new(TrxAerial::open(*address, carrier, live.transmit)?),
            Way::Radio(settings) => Box::new(RadioAerial::open(settings, carrier, live.transmit)?),
        };

        let mut runner = Runner::new(&control);
        let hearing = aerial.hear(&mut runner)?;
        let follower = Follower::new(Card::new(&keys)).with_centre(hearing.centre_hz);
        let mobile = Mobile::new(follower, profile).with_user(Box::new(handset));
        let graph = &mut runner.graph;
        let output = graph.stage(&hearing.bursts, mobile)?;
        let bursts = graph.stage(&output, Select::new(MobileOutput::downlink))?;
        let heard = decipherer(graph, &bursts)?;
        let journal = graph.sink(&heard, live.journal("mobile", Role::Mobile(0.0)))?;
        let listener = graph.sink(&heard, listener)?;
        let messages = graph.stage(&output, Select::new(MobileOutput::uplink))?;
        let spoken = graph.sink(&messages, SpeechCount(0))?;
        if live.transmit {
            let frames = framer(graph, &messages, Multiplexer::on([arfcn].into_iter(), None))?;
            aerial.send(&mut runner, &frames)?;
        }
        let place = Place {
            name: Some("mobile".into()),
            folder: live.out.clone(),
            start: 0.0,
        };
        runner.report(
            place,
            hearing.reading,
            listener,
            Summary::explain_for_mobile,
        );

        let mut outcome = runner.run()?;
        // The summary has these too.
        (outcome.report.notes).retain(|note| !note.starts_with("mobile: "));
        let spoken = outcome.finished.take(spoken)?.0;
        let note = (spoken > 0).then(|| format!("Sent {}.", count(spoken, "speech frame")));
        outcome.report.notes.extend(note);
        outcome.report.timeline = outcome.finished.take(journal)?.finish()?;
        save_timeline(&outcome.report.timeline, &live.out, job)?;
        outcome.conclude(job, Some(&live.out))
    }

    fn carrier(&self) -> Result<(u16, Carrier)> {
        let downlink_hz = self.downlink_hz;
        let found = Band::locate(downlink_hz, Direction::Downlink).and_then(|(band, arfcn)| {
            let carrier = Carrier {
                downlink_hz,
                uplink_hz: band.frequency(arfcn, Direction::Uplink)?,
            };
            Some((arfcn, carrier))
        });
        found.ok_or_else(|| UsageError::because("that is no carrier of GSM; give --arfcn"))
    }
}

/// Counts the speech frames that a mobile sends.
struct SpeechCount(u64);

impl Sink for SpeechCount {
    type In = Item<Message>;
    const NAME: &'static str = "speech sent";

    fn write(&mut self, input: &[Item<Message>]) -> Result<()> {
        let speech = input.iter().filter_map(|item| item.data()?.speech());
        self.0 += speech.count() as u64;
        Ok(())
    }
}

/// The card of the key file's first subscriber.
fn sim(keys: &KeyFile) -> Result<Sim> {
    let own = keys.subscribers().first().ok_or_else(|| {
        UsageError::because(
            "a mobile that sends needs an IMSI; add a [[subscriber]] to its key file, or drop \
             --transmit",
        )
    })?;
    Ok(Sim {
        imsi: own.digits(),
        algorithms: own.milenage(),
        tmsi: None,
        stored: None,
    })
}
