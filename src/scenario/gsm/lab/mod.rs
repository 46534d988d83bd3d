//! A cell and a mobile that run in real time, on a transceiver or on a full-duplex radio.

mod aerial;
mod cell;
mod cell_radio;
mod cell_trx;
mod clock;
mod duplex;
mod handset;
mod mast;
mod mobile;
mod mobile_radio;
mod mobile_trx;
mod talkers;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;

pub(crate) use self::handset::Talk;
pub(crate) use self::mobile::LiveMobile;
use super::journal::Journal;
use crate::blocks::Control;
use crate::gsm::FRAME_RATE;
use crate::io::radio::DuplexSettings;
use crate::io::trx::Address;
use crate::report::Moment;
use crate::scenario::UsageError;
use crate::scenario::job::Job;
use crate::scenario::player::Player;

/// The sleep of a source that has nothing yet: less than half a frame.
const NAP: Duration = Duration::from_millis(2);

/// The way to the air.
pub(crate) enum Way {
    /// With the decibels by which a cell's transceiver lowers its power.
    Trx(Address, u8),
    Radio(Box<DuplexSettings>),
}

/// How a live station runs.
pub(crate) struct Live {
    pub way: Way,
    pub transmit: bool,
    pub seconds: Option<f64>,
    /// Frames by which bursts are made ahead of their time.
    pub lead: u8,
    pub out: PathBuf,
    pub play: Option<PathBuf>,
    /// Gets each line of the timeline as it happens.
    pub tell: fn(&Moment),
    /// Asks the station to end. It then still has to say so on the air, so the flowgraph has a
    /// control of its own.
    pub control: Control,
}

impl Live {
    /// The frames that it may run for.
    fn frames(&self) -> Result<i64> {
        match self.seconds {
            None => Ok(i64::MAX),
            Some(seconds @ 0.1..) => Ok((seconds * FRAME_RATE) as i64),
            Some(_) => Err(UsageError::because("--seconds is 0.1 or more")),
        }
    }

    fn player<K: Copy + PartialEq>(&self, job: &Job) -> Result<Option<Player<K>>> {
        let player = Player::create(self.play.as_deref(), true, job, &self.control)?;
        Ok(player.map(Player::prompt))
    }

    fn journal(&self, who: &str, role: super::journal::Role) -> Journal {
        Journal::new(who, role).aloud(self.tell)
    }
}

/// Moves as many items as fit, and counts them.
fn hand_over<T>(ready: &mut VecDeque<T>, output: &mut [T]) -> usize {
    let count = ready.len().min(output.len());
    (output.iter_mut().zip(ready.drain(..count))).for_each(|(slot, item)| *slot = item);
    count
}
