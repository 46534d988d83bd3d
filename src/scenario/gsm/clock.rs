//! The frame clock that drives a network, and closes the loop from its mobiles back to it.
//!
//! The flowgraph itself has no cycle, so it ends and drains like any other: the uplink ends in a
//! sink, which hands each frame's messages to the clock.

use std::time::Duration;

use anyhow::{Result, bail};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use super::live::Talker;
use crate::blocks::{Sink, Source};
use crate::gsm::{Item, Marker, Message, Time, UplinkFrame};

/// Frames that the network sends before it hears what came in the first.
const LAG: usize = 4;

/// Gives one item a frame: all that was decoded on the uplink `LAG` frames before.
pub(super) struct Clock {
    now: Time,
    end: Time,
    /// Piped speech, which keeps the clock to a radio's pace.
    talker: Option<Talker>,
    /// None where no mobile sends.
    uplink: Option<Receiver<UplinkFrame>>,
}

/// The end of the uplink.
pub(super) struct Turnaround {
    frame: UplinkFrame,
    sender: Sender<UplinkFrame>,
}

impl Clock {
    pub fn new(now: Time, end: Time, talker: Option<Talker>) -> Self {
        Self {
            now,
            end,
            talker,
            uplink: None,
        }
    }

    /// Makes each frame wait for the uplink, which must end in the sink that this gives.
    pub fn close_loop(&mut self) -> Turnaround {
        let (turnaround, receiver) = Turnaround::new();
        // The receiver is still here.
        (0..LAG).for_each(|_| drop(turnaround.sender.send(UplinkFrame::default())));
        self.uplink = Some(receiver);
        turnaround
    }

    /// The first frame that has not been given.
    pub fn now(&self) -> Time {
        self.now
    }
}

impl Source for Clock {
    type Out = UplinkFrame;
    const NAME: &'static str = "frame clock";

    fn fill(&mut self, output: &mut [UplinkFrame]) -> Result<Option<usize>> {
        let due = (self.talker.as_ref()).map_or(self.end, |talker| talker.due(self.now));
        // Few at a time, so that a stop is not stuck behind a long queue.
        let frames @ 1.. = (self.end.min(due) - self.now).min(52) else {
            return Ok(None);
        };
        let room = output.iter_mut().take(frames as usize);
        let count = match &self.uplink {
            None => room.map(|frame| frame.heard.clear()).count(),
            Some(uplink) => match uplink.recv_timeout(Duration::from_millis(100)) {
                Ok(first) => {
                    let frames = room.zip(std::iter::once(first).chain(uplink.try_iter()));
                    frames.map(|(slot, frame)| *slot = frame).count()
                }
                Err(RecvTimeoutError::Timeout) => 0,
                Err(RecvTimeoutError::Disconnected) => {
                    bail!("the uplink ended before the downlink")
                }
            },
        };
        self.now = self.now + count as i64;
        Ok(Some(count))
    }

    fn waits(&self) -> bool {
        self.talker.is_some() || self.uplink.is_some()
    }
}

impl Turnaround {
    /// With the end that the frames come out of.
    pub fn new() -> (Self, Receiver<UplinkFrame>) {
        let ((sender, receiver), frame) = (crossbeam_channel::unbounded(), UplinkFrame::default());
        (Self { frame, sender }, receiver)
    }
}

impl Sink for Turnaround {
    type In = Item<Message>;
    const NAME: &'static str = "to the network";

    fn write(&mut self, input: &[Item<Message>]) -> Result<()> {
        for item in input {
            match item {
                // The last frames come when the network has ended.
                Item::Marker(Marker::Tick) => {
                    drop(self.sender.send(std::mem::take(&mut self.frame)))
                }
                item => self.frame.heard.extend(item.data().cloned()),
            }
        }
        Ok(())
    }
}
