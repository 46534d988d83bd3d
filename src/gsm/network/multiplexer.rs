//! Builds bursts and puts them in TDMA frames, with FCCH, SCH and dummy bursts around them.

use super::Schedule;
use crate::gsm::coding::sch::{self, Sch};
use crate::gsm::modem::{CarrierFrame, TdmaFrame};
use crate::gsm::multiframe::{is_fcch, is_sch};
use crate::gsm::{Burst, Item, Note, Time, burst};
use crate::stage::Stage;

/// Gives one [`TdmaFrame`] for each frame of the stream. The BCCH carrier is never off.
#[derive(Clone, Debug)]
pub struct Multiplexer {
    bsic: u8,
    /// The frame being filled, the BCCH carrier first.
    carriers: Vec<CarrierFrame>,
}

impl Multiplexer {
    /// For the cell of `schedule`.
    pub fn new(schedule: &Schedule) -> Self {
        let silent = |arfcn| CarrierFrame {
            arfcn,
            bursts: [None; 8],
        };
        Self {
            bsic: schedule.cell().bsic,
            carriers: schedule.arfcns().map(silent).collect(),
        }
    }

    fn place(&mut self, Burst { link, time, bits }: &Burst<u8>) {
        let arfcn = link.carriers.arfcn(time.frame_number());
        if let Some(carrier) = self
            .carriers
            .iter_mut()
            .find(|carrier| carrier.arfcn == arfcn)
        {
            carrier.bursts[usize::from(link.timeslot)] = Some(burst::normal(bits, link.tsc));
        }
    }

    fn complete(&mut self, time: Time) -> TdmaFrame {
        let mut carriers = self.carriers.clone();
        self.carriers
            .iter_mut()
            .for_each(|carrier| carrier.bursts = [None; 8]);
        let beacon = &mut carriers[0].bursts;
        if is_fcch(time) {
            beacon[0] = Some(burst::FREQUENCY_CORRECTION);
        } else if is_sch(time) {
            let (bsic, frame_number) = (self.bsic, time.frame_number());
            beacon[0] = Some(burst::synchronisation(&sch::encode(Sch {
                bsic,
                frame_number,
            })));
        }
        for slot in beacon {
            slot.get_or_insert(burst::DUMMY);
        }
        TdmaFrame { time, carriers }
    }
}

impl Stage for Multiplexer {
    type In = Item<Burst<u8>>;
    type Out = TdmaFrame;
    const NAME: &'static str = "TDMA frames";

    fn process(&mut self, input: &[Self::In], output: &mut Vec<TdmaFrame>) {
        for item in input {
            match item {
                Item::Data(burst) => self.place(burst),
                Item::Note(Note::Frame(_, time)) => output.push(self.complete(*time)),
                Item::Note(_) => {}
            }
        }
    }
}
