//! Random histories of calls, wraps, moves, talkers and lost bursts.
//!
//! The network and its mobiles run against each other through the real coding and ciphering, with
//! bursts in the place of samples. `GROUPWAVE_HISTORIES=N` runs more of them.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Weak};

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::burst::{self, Soft};
use super::coding::{Decoder, Deinterleaver, Encoder, Interleaver};
use super::mobile::{Follower, Mobile, Profile, Sim, Turn};
use super::modem::{Content, SoftBurst, UPLINK};
use super::network::{
    Call, Cell, Duplex, Fault, Notice, Policy, Schedule, Subscription, UplinkRouter, Vlr,
};
use super::signalling::{CallId, TalkerPriority};
use super::time::frames;
use super::*;
use crate::cipher::{A5, Count, HYPERFRAME};
use crate::keys::{
    Card, CellGlobalCount, Cgi, Counters, GroupId, KeyFile, Milenage, Register, Service,
};
use crate::stage::{Merger, Stage};

/// Frames of trouble, and those that everybody then gets to come to rest.
const CHAOS: i64 = frames(12.0);
const SETTLING: i64 = frames(40.0);
/// The call that outlasts each history, with the highest priority.
const MAIN: CallId = CallId {
    reference: 12_345_200,
    service: Service::Vgcs,
};

fn pass<S: Stage>(stage: &mut S, input: &[S::In]) -> Vec<S::Out> {
    let mut output = Vec::new();
    stage.process(input, &mut output);
    output
}

/// A cell, a frame of its own, a direction and a timeslot.
type Place = (CellId, i64, Direction, u8);

/// Where each block of keystream, and each V_Kc, has been used.
#[derive(Default)]
struct Ledger {
    keystreams: HashMap<(Vec<u8>, Option<CellId>), Place>,
    keys: HashMap<[u8; 15], (CellId, i64, Option<CallId>)>,
    faults: Vec<&'static str>,
}

/// Codes, interleaves and ciphers, and enters what that takes in the ledger.
#[derive(Default)]
struct Transmitter {
    interleaver: Interleaver,
    keystream: XorKeystream<u8>,
    /// Each link's key as last entered, by hyperframe.
    entered: HashMap<LinkId, i64>,
    links: Vec<Weak<Link>>,
}

impl Transmitter {
    /// `times` are the cells' true ones in this frame.
    fn send(
        &mut self,
        items: &[Item<Message>],
        times: &[Time],
        ledger: &mut Ledger,
    ) -> Vec<Burst<u8>> {
        let data = |items: Vec<Item<Burst<u8>>>| {
            items.into_iter().filter_map(|item| match item {
                Item::Data(burst) => Some(burst),
                Item::Note(_) => None,
            })
        };
        let plain = pass(&mut self.interleaver, &pass(&mut Encoder, items));
        let sent: Vec<_> = data(pass(&mut self.keystream, &plain)).collect();
        for (plain, sent) in data(plain).zip(&sent) {
            let (link, time) = (&sent.link, times[usize::from(sent.link.cell)]);
            assert_eq!(sent.time.frame_number(), time.frame_number());
            let is_group = !matches!(link.ciphering, Ciphering::Dedicated(_)) || link.timeslot < 3;
            if link.ciphering.algorithm() == A5::A50 {
                continue;
            }
            // Kc stays the same at a handover, so it is held to one cell only (the note to REQ-3).
            let keystream = plain
                .bits
                .iter()
                .zip(sent.bits)
                .map(|(a, b)| a ^ b)
                .collect();
            let place = (
                link.cell,
                time - Time::default(),
                link.direction,
                link.timeslot,
            );
            let key = (keystream, (!is_group).then_some(link.cell));
            if *ledger.keystreams.entry(key).or_insert(place) != place {
                ledger.faults.push("a block of keystream is used twice");
            }
            if is_group
                && self.entered.insert(link.id, time.hyperframe()) != Some(time.hyperframe())
            {
                self.links.push(Arc::downgrade(link));
                let cipher = link.ciphering.cipher(sent.time).unwrap();
                let (name, owner) = (
                    *cipher.frame(Count::of_frame(0)).downlink(),
                    (link.cell, time.hyperframe(), link.call),
                );
                if *ledger.keys.entry(name).or_insert(owner) != owner {
                    ledger
                        .faults
                        .push("a V_Kc serves two cells, hyperframes or calls");
                }
            }
        }
        sent
    }
}

#[derive(Default)]
struct Receiver {
    keystream: XorKeystream<Soft>,
    blocks: Deinterleaver,
}

impl Receiver {
    fn decode(&mut self, bursts: &[Item<Burst<Soft>>]) -> Vec<Item<Message>> {
        pass(
            &mut Decoder,
            &pass(&mut self.blocks, &pass(&mut self.keystream, bursts)),
        )
    }
}

struct Member {
    mobile: Mobile,
    transmitter: Transmitter,
    receiver: Receiver,
    /// The frames that it has made ready.
    ready: VecDeque<Vec<Item<Message>>>,
    /// Its place, in cells, and where it is going.
    course: (f64, f64),
    /// Until when its downlink and its uplink are out.
    outages: [i64; 2],
    /// Frames by which its count of time differs from the cells': whole hyperframes.
    skew: i64,
    stop: Option<i64>,
    /// The links that it has listened on.
    links: Vec<Weak<Link>>,
    heard: Vec<u8>,
}

struct World {
    rng: StdRng,
    schedule: Schedule,
    network: Duplex,
    cells: Vec<Transmitter>,
    router: UplinkRouter,
    receiver: Receiver,
    findings: VecDeque<Vec<Item<Message>>>,
    members: Vec<Member>,
    ledger: Ledger,
    /// The chance that an outage starts in a frame.
    trouble: f64,
    now: i64,
    /// The timeline.
    story: Vec<String>,
}

fn turn(at: i64, call: CallId, mark: u8, length: usize) -> Turn {
    // The second octet lies among the protected bits.
    let speech = [[0xD0, mark]
        .into_iter()
        .chain([0; 31])
        .collect::<Vec<_>>()
        .try_into()
        .unwrap()];
    let (priority, originates) = (TalkerPriority::Normal, None);
    Turn {
        at,
        call,
        originates,
        priority,
        speech: speech.into(),
        frames: 0..length,
    }
}

fn schedule(rng: &mut StdRng, keys: &mut KeyFile, faults: &[Fault]) -> Schedule {
    // Cells often share a frame number, so that only the key keeps their keystreams apart.
    let shared = HYPERFRAME - rng.random_range(1..CHAOS as u32);
    let mut cell = |ci: u16| {
        let own = HYPERFRAME - rng.random_range(1..2 * CHAOS as u32);
        let alike = !faults.is_empty() || rng.random();
        Cell {
            cgi: Cgi::from_parts(Cell::default().cgi.lai(), ci),
            bsic: ci as u8,
            arfcn: 58 + 2 * ci,
            first_frame: FrameNumber::new(if alike { shared } else { own }).unwrap(),
            count: CellGlobalCount::new(if alike { 3 } else { rng.random() }),
            ..Cell::default()
        }
    };
    let cells = [1, 2, 3].map(&mut cell);
    let group = GroupId::new(200).unwrap();
    *keys = KeyFile::generate(
        group,
        Service::Vgcs,
        [A5::A51, A5::A53, A5::A54][rng.random_range(0..3)],
    )
    .unwrap();
    let mut main = Call::new(MAIN, 1, [[0xD0; 33]].into());
    (main.talkers, main.priority, main.length) = (true, 6, 50 * 600);
    (main.originated, main.split) = (rng.random(), rng.random());
    // A second call of the group, in another area, comes and goes.
    let mut other = Call::new(
        CallId {
            reference: 54_321_200,
            ..MAIN
        },
        2,
        main.speech.clone(),
    );
    (other.talkers, other.priority, other.split) =
        (rng.random(), rng.random_range(5..8), rng.random());
    (other.start, other.length) = (rng.random_range(0.0..5.0), rng.random_range(50..250));
    other.notices = vec![Notice::Nch, Notice::Facch, Notice::Paging];
    let mut schedule = Schedule::new(cells[0], vec![main, other])
        .unwrap()
        .with_faults(faults);
    for (cell, relayed) in [(cells[1], false), (cells[2], true)] {
        schedule = schedule.with_neighbour(cell, relayed).unwrap();
    }
    let register = Register::new(keys, Counters::in_memory());
    schedule.with_keys([(); 2].map(|()| register.set_up_call(group, None, None).ok()))
}

fn member(
    number: u8,
    rng: &mut StdRng,
    keys: &KeyFile,
    schedule: &Schedule,
) -> (Member, Subscription) {
    let (imsi, tmsi) = (vec![number; 15], Some(number.into()));
    let algorithms = Milenage::new(&rng.random(), &rng.random());
    let mut times: Vec<i64> = (0..rng.random_range(1..5))
        .map(|_| rng.random_range(4..20) * CHAOS / 24)
        .collect();
    times.sort_unstable();
    let press = |at| {
        let call = schedule.calls()[usize::from(rng.random_ratio(1, 4))]
            .call
            .id;
        Turn {
            originates: GroupId::new(200).filter(|_| call == MAIN),
            priority: TalkerPriority::of_request(rng.random()).unwrap_or_default(),
            ..turn(at, call, 0, rng.random_range(5..200))
        }
    };
    let turns = times.into_iter().map(press).collect();
    let stop = (number > 1 && rng.random_ratio(1, 3)).then(|| rng.random_range(0..CHAOS));
    let sim = Some(Sim {
        imsi: imsi.clone(),
        algorithms: algorithms.clone(),
        tmsi,
        stored: None,
    });
    let profile = Profile {
        sim,
        turns,
        stop,
        seed: rng.random(),
        ..Profile::listener()
    };
    let follower = Follower::new(Card::new(keys)).with_centre(Some(schedule.carrier_hz()));
    let mut member = Member {
        mobile: Mobile::new(follower, profile),
        transmitter: Transmitter::default(),
        receiver: Receiver::default(),
        ready: VecDeque::new(),
        course: (rng.random_range(0.0..2.0), rng.random_range(0.0..2.0)),
        outages: [0; 2],
        skew: rng.random_range(-2..2) * i64::from(HYPERFRAME),
        stop,
        links: Vec::new(),
        heard: Vec::new(),
    };
    let found = (0..).zip(schedule.sites()).map(|(cell, site)| {
        let (bsic, offset_hz) = (site.cell.bsic, 2.0 * CARRIER_SPACING * f64::from(cell));
        Item::from(Event::CellFound {
            cell,
            bsic,
            offset_hz,
            swapped: false,
        })
    });
    member.take(&found.collect::<Vec<_>>(), &mut Vec::new());
    let (tmsi, dedicated) = (tmsi.filter(|_| rng.random_ratio(3, 4)), rng.random());
    (
        member,
        Subscription {
            imsi,
            algorithms,
            tmsi,
            dedicated,
        },
    )
}

fn narrate(item: &Item<Message>, who: &str, story: &mut Vec<String>) {
    if let Item::Note(Note::Event(event)) = item
        && let Event::Happened { frame, text, .. } = &**event
    {
        story.push(format!("{frame} {who}: {text}"));
    }
}

impl Member {
    fn take(&mut self, items: &[Item<SoftBurst>], story: &mut Vec<String>) {
        for item in self.receiver.decode(&pass(&mut self.mobile, items)) {
            narrate(&item, "mobile", story);
            match item {
                Item::Note(Note::Transmit(items)) => self.ready.push_back(items.to_vec()),
                Item::Data(Message { link, payload, .. }) => {
                    if self
                        .links
                        .last()
                        .is_none_or(|last| last.as_ptr() != Arc::as_ptr(&link))
                    {
                        self.links.push(Arc::downgrade(&link));
                    }
                    if let Payload::Speech(frame) = payload {
                        self.heard.push(frame[1]);
                    }
                }
                Item::Note(_) => {}
            }
        }
    }

    /// The power of a cell, or none where it is out of reach.
    fn power(&self, cell: usize) -> Option<f32> {
        let distance = (self.course.0 - cell as f64).abs();
        (distance < 1.6).then(|| 10f32.powf(-2.0 * distance as f32))
    }
}

fn softened(
    Burst { link, time, bits }: &Burst<u8>,
    carrier: i16,
    skew: i64,
    signal: f32,
) -> Item<SoftBurst> {
    Item::Data(SoftBurst {
        cell: link.cell,
        carrier,
        time: *time + skew,
        timeslot: link.timeslot,
        content: Content::Normal {
            tsc: link.tsc,
            bits: bits.map(burst::soften),
        },
        signal,
        noise: 1e-4,
    })
}

impl World {
    fn new(seed: u64, faults: &[Fault]) -> Self {
        let (mut rng, mut keys) = (StdRng::seed_from_u64(seed), KeyFile::default());
        let schedule = schedule(&mut rng, &mut keys, faults);
        let (members, subscriptions) = (0..4)
            .map(|number| member(number, &mut rng, &keys, &schedule))
            .unzip();
        let policy = Policy {
            ciphers: vec![A5::A53],
            allow_clear: false,
        };
        Self {
            network: Duplex::new(
                &schedule,
                Vlr::new(policy, subscriptions, StdRng::seed_from_u64(!seed)),
            ),
            cells: (0..3).map(|_| Transmitter::default()).collect(),
            router: UplinkRouter::new(&schedule),
            receiver: Receiver::default(),
            findings: vec![Vec::new(); 4].into(),
            members,
            ledger: Ledger::default(),
            trouble: [0.0, 0.002, 0.008][rng.random_range(0..3)],
            now: 0,
            story: Vec::new(),
            schedule,
            rng,
        }
    }

    fn step(&mut self) {
        let sites = self.schedule.sites().iter();
        let times: Vec<Time> = sites
            .map(|site| Time::new(0, site.cell.first_frame) + self.now)
            .collect();
        let sent = pass(&mut self.network, &[self.findings.pop_front().unwrap()]);
        sent.iter()
            .for_each(|item| narrate(item, "network", &mut self.story));
        let transmit = |(cell, transmitter): (CellId, &mut Transmitter)| {
            let own: Vec<_> = sent
                .iter()
                .filter_map(|item| Duplex::for_cell(cell, item))
                .collect();
            transmitter.send(&own, &times, &mut self.ledger)
        };
        let downlinks: Vec<_> = (0..).zip(&mut self.cells).map(transmit).collect();
        let mut uplinks = Vec::new();
        for index in 0..self.members.len() {
            self.stir(index);
            self.listen(index, &downlinks, &times);
            uplinks.extend(self.talk(index, &times));
        }
        let mut bursts = Vec::new();
        let orders: Vec<_> = sent.iter().filter_map(UplinkRouter::orders).collect();
        self.router.process(0, &orders, &mut bursts);
        for (cell, &time) in (0..).zip(&times) {
            // Bursts that collide are both lost.
            let alone = |place| uplinks.iter().filter(|(other, _)| *other == place).count() == 1;
            let here = uplinks
                .iter()
                .filter(|(place, _)| place.0 == cell && alone(*place));
            let end = [Note::Frame(cell, time), Note::Tick].map(Item::Note);
            let items: Vec<_> = here.map(|(_, item)| item.clone()).chain(end).collect();
            self.router
                .process(1 + usize::from(cell), &items, &mut bursts);
        }
        self.findings.push_back(self.receiver.decode(&bursts));
        self.now += 1;
    }

    /// Moves a mobile on, and may cut it off for a block or for seconds.
    fn stir(&mut self, index: usize) {
        let Member {
            course: (place, goal),
            outages,
            ..
        } = &mut self.members[index];
        if self.now < CHAOS {
            *place += (*goal - *place).clamp(-0.002, 0.002);
            if place == goal {
                *goal = self.rng.random_range(0.0..2.0);
            }
            for outage in outages {
                if self.rng.random_bool(self.trouble) {
                    let longest = if self.rng.random_ratio(1, 16) {
                        600
                    } else {
                        30
                    };
                    *outage = self.now + self.rng.random_range(4..longest);
                }
            }
        }
    }

    fn listen(&mut self, index: usize, downlinks: &[Vec<Burst<u8>>], times: &[Time]) {
        let member = &mut self.members[index];
        let mut items = Vec::new();
        for (cell, (bursts, time)) in (0..).zip(downlinks.iter().zip(times)) {
            let Some(power) = member.power(cell.into()) else {
                continue;
            };
            let (time, position) = (*time + member.skew, (self.now * 1250) as f64);
            items.push(
                Event::Timing {
                    cell,
                    bsic: 0,
                    time,
                    position,
                    offset_hz: 0.0,
                    swapped: false,
                }
                .into(),
            );
            let idle =
                |timeslot| Item::Data(SoftBurst::from_bits(cell, 0, time, timeslot, &burst::DUMMY));
            items.extend((1..8).map(idle));
            let heard = bursts.iter().filter(|_| self.now >= member.outages[0]);
            items.extend(heard.map(|burst| softened(burst, 0, member.skew, power)));
            items.push(Item::Note(Note::Frame(cell, time)));
        }
        items.push(Item::Note(Note::Tick));
        member.take(&items, &mut self.story);
    }

    /// What a mobile sends in this frame and gets through, each with its cell and timeslot.
    fn talk(&mut self, index: usize, times: &[Time]) -> Vec<((CellId, u8), Item<SoftBurst>)> {
        let member = &mut self.members[index];
        let items = member.ready.pop_front().unwrap();
        let mut sent = Vec::new();
        for item in &items {
            match item {
                Item::Data(Message {
                    link,
                    payload: Payload::Speech(_),
                    ..
                }) => {
                    assert_ne!(link.ciphering.algorithm(), A5::A50, "speech in clear");
                }
                Item::Note(Note::Event(event)) => {
                    if let Event::AccessBurst(burst) = **event {
                        let heard = AccessBurst {
                            time: burst.time + -member.skew,
                            ..burst
                        };
                        sent.push((
                            (burst.cell, burst.timeslot),
                            Event::AccessBurst(heard).into(),
                        ));
                    }
                }
                _ => {}
            }
        }
        let bursts = member.transmitter.send(&items, times, &mut self.ledger);
        let place = |burst: &Burst<u8>| (burst.link.cell, burst.link.timeslot);
        sent.extend(
            bursts
                .iter()
                .map(|burst| (place(burst), softened(burst, UPLINK, -member.skew, 1.0))),
        );
        sent.retain(|((cell, _), _)| {
            self.now >= member.outages[1] && member.power(usize::from(*cell)).is_some()
        });
        sent
    }

    /// Runs until nobody has anything left to do, and those who are on listen to `call`.
    fn settle(&mut self, call: Option<CallId>) -> bool {
        let end = self.now + SETTLING;
        let rests = |member: &Member| {
            (member.mobile.at_rest())
                .is_some_and(|at| member.stop.is_some() || call.is_none() || at == call)
        };
        while self.now < end && !(self.network.is_idle() && self.members.iter().all(rests)) {
            self.step();
        }
        self.now < end
    }

    /// Lives through the trouble, and then has each mobile that is on talk to the others.
    fn run(&mut self) -> Result<(), &'static str> {
        // The longest outage ends, and so does the second call.
        (0..CHAOS + 600).for_each(|_| self.step());
        self.settle(None).then_some(()).ok_or("somebody is stuck")?;
        let on: Vec<usize> = (0..4)
            .filter(|&at| self.members[at].stop.is_none())
            .collect();
        for (round, talker) in (1..).zip([0].iter().chain(&on)) {
            let turn = Turn {
                originates: GroupId::new(200),
                ..turn(self.now, MAIN, round, 50)
            };
            self.members[*talker].mobile.press(turn);
            self.settle(Some(MAIN))
                .then_some(())
                .ok_or("somebody is stuck after the trouble")?;
            // The first round may only set the call up.
            let heard = |&at: &usize| {
                self.members[at]
                    .heard
                    .iter()
                    .filter(|&&mark| mark == round)
                    .count()
            };
            if round > 1 && on.iter().any(|at| at != talker && heard(at) < 40) {
                return Err("a talker is not heard after the trouble");
            }
        }
        // A link is the only holder of its VSTK.
        let links = self.cells.iter().flat_map(|cell| &cell.links);
        if links
            .filter_map(Weak::upgrade)
            .any(|link| link.call != Some(MAIN))
        {
            return Err("the network keeps the VSTK of a call that has ended");
        }
        for Member {
            links, transmitter, ..
        } in self.members.iter().filter(|member| member.stop.is_some())
        {
            if links
                .iter()
                .chain(&transmitter.links)
                .any(|link| link.strong_count() > 0)
            {
                return Err("a mobile keeps a VSTK after it has powered down");
            }
        }
        self.ledger
            .faults
            .first()
            .map_or(Ok(()), |fault| Err(fault))
    }
}

#[test]
fn no_keystream_is_used_twice_and_no_mobile_stays_stuck() {
    let count = std::env::var("GROUPWAVE_HISTORIES").map_or(32, |count| count.parse().unwrap());
    let mut all = String::new();
    for seed in 0..count {
        let mut world = World::new(seed, &[]);
        let (result, story) = (world.run(), world.story.join("\n"));
        assert_eq!(result, Ok(()), "history {seed}:\n{story}\n");
        all += &story;
    }
    for event in [
        "wraps",
        "reselects",
        "handed over to the group channel",
        "handed over to a dedicated channel",
        "is pre-empted",
        "has won the uplink",
        "takes the stored Kc",
        "Identity Response",
        "has lost its connection",
        "gives up on a mobile",
        "notified on the FACCH",
        "powers down",
    ] {
        assert!(all.contains(event), "no history has \"{event}\"");
    }
}

#[test]
fn the_ledger_catches_a_network_that_breaks_a_rule() {
    for fault in [Fault::Cgi, Fault::VstkRand, Fault::Count] {
        let caught = (0..4).any(|seed| {
            let mut world = World::new(seed, &[fault]);
            (0..CHAOS + 600).any(|_| (world.step(), !world.ledger.faults.is_empty()).1)
        });
        assert!(caught, "{fault:?}");
    }
}
