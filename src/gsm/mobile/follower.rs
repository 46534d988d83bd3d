//! The stage that turns the bursts of every cell into the bursts of the calls that can be opened.

use std::collections::BTreeMap;

use super::camp::Camp;
use crate::cipher::A5Cipher;
use crate::gsm::burst::Soft;
use crate::gsm::modem::SoftBurst;
use crate::gsm::{Band, Burst, CellId, Direction, Event, Item, LinkId, Note};
use crate::keys::Card;
use crate::stage::Stage;

pub(super) type Output = Vec<Item<Burst<Soft>>>;

#[derive(Debug, Default)]
pub(super) struct LinkIds(LinkId);

impl LinkIds {
    pub fn next(&mut self) -> LinkId {
        self.0 = self.0.wrapping_add(1);
        self.0
    }
}

pub(super) struct Keys {
    pub card: Card,
    pub dedicated: Option<A5Cipher>,
}

/// Reads each cell's system information and notifications, and follows every call that is in clear
/// or that the card has a key for.
///
/// Bursts are held for ten seconds, so a call is given from its first burst even if its key is
/// known only later.
pub struct Follower {
    keys: Keys,
    centre_hz: Option<f64>,
    cells: BTreeMap<CellId, Camp>,
    ids: LinkIds,
}

impl Follower {
    /// A listener with this card.
    pub fn new(card: Card) -> Self {
        Self {
            keys: Keys {
                card,
                dedicated: None,
            },
            centre_hz: None,
            cells: BTreeMap::new(),
            ids: LinkIds::default(),
        }
    }

    /// Also follows the dedicated channels that this Kc opens, and SDCCH signalling in clear.
    pub fn with_kc(mut self, kc: Option<A5Cipher>) -> Self {
        self.keys.dedicated = kc;
        self
    }

    /// The frequency at the centre of the samples, which gives frames their ARFCN.
    pub fn with_centre(mut self, centre_hz: Option<f64>) -> Self {
        self.centre_hz = centre_hz;
        self
    }

    fn camp(&mut self, cell: CellId) -> &mut Camp {
        self.cells
            .entry(cell)
            .or_insert_with(|| Camp::new(cell, &mut self.ids))
    }

    fn note(&mut self, note: &Note, output: &mut Output) {
        match note {
            Note::Frame(cell, time) => {
                if let Some(camp) = self.cells.get_mut(cell) {
                    camp.end_frame(*time, &self.keys, &mut self.ids, output);
                }
            }
            Note::Event(event) => {
                if let Event::CellFound {
                    cell,
                    bsic,
                    offset_hz,
                    ..
                } = **event
                {
                    let located = self
                        .centre_hz
                        .and_then(|hz| Band::locate(hz + offset_hz, Direction::Downlink));
                    let camp = self.camp(cell);
                    (camp.bsic, camp.placement.hint) =
                        (Some(bsic), located.map(|(_, arfcn)| arfcn));
                }
            }
            _ => {}
        }
    }
}

impl Stage for Follower {
    type In = Item<SoftBurst>;
    type Out = Item<Burst<Soft>>;
    const NAME: &'static str = "follow calls";

    fn process(&mut self, input: &[Self::In], output: &mut Output) {
        for item in input {
            match item {
                Item::Data(burst) => self.camp(burst.cell).add(burst),
                Item::Note(note) => {
                    self.note(note, output);
                    output.push(Item::Note(note.clone()));
                }
            }
        }
    }

    fn finish(&mut self, output: &mut Output) {
        for camp in self.cells.values_mut() {
            camp.finish(&self.keys, &mut self.ids, output);
        }
    }
}
