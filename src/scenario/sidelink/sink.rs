//! The sink that a sidelink receiver ends in: speech, packet captures and the tally.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;

use crate::blocks::Sink;
use crate::io::pcap::Capture;
use crate::lte::prose::{Heard, Speech, is_ip};
use crate::lte::sidelink::phy::{PERIOD, TransportBlock};
use crate::lte::sidelink::{Address, Event, Lcid, Packet};
use crate::report::sidelink::{Tally, Tracer};
use crate::report::{InputSummary, Summary};
use crate::scenario::job::Job;
use crate::scenario::player::Player;
use crate::scenario::receive::Rx;
use crate::scenario::results::Results;
use crate::scenario::station::Ending;

/// The stem of a call's speech files.
pub(super) fn call_name(
    Address {
        source,
        destination,
        lcid,
    }: Address,
) -> String {
    match lcid {
        Lcid::FIRST => format!("call-{destination}-{source}"),
        _ => format!("call-{destination}-{source}-lcid{lcid}"),
    }
}

pub(in crate::scenario) struct SidelinkSink {
    results: Results<Address>,
    packets: Capture,
    tally: Tally,
    pub(super) tracer: Tracer,
    player: Option<Player<Address>>,
}

impl SidelinkSink {
    pub fn create(folder: &Path, job: &Job) -> Result<Self> {
        Ok(Self {
            results: Results::create(folder, job)?,
            packets: Capture::create(&job.output(folder.join("packets.pcap"))?)?,
            tally: Tally::default(),
            tracer: Tracer::default(),
            player: None,
        })
    }

    pub fn of(rx: &Rx) -> Result<Self> {
        Ok(Self {
            player: rx.player()?,
            ..Self::create(rx.out, &rx.job)?
        })
    }

    fn capture(&mut self, event: &Event) -> Result<()> {
        let capture = &mut self.results.capture;
        match event {
            Event::Block(block) => capture.mac_lte(duration(block.time), &mac_lte(block))?,
            Event::Rlc(time, address, pdu) => {
                capture.rlc_lte(duration(*time), &rlc_lte(address.lcid, pdu))?
            }
            _ => {}
        }
        Ok(())
    }

    fn deliver(&mut self, time: f64, packet: &Packet) -> Result<()> {
        self.packets.ip(duration(time), &packet.data)?;
        if let Some(speech) = Speech::parse(&packet.data)
            && let Some(missing) = self.tally.speech(time, packet.address, &speech)
        {
            if let Some(player) = &mut self.player {
                (speech.frames.iter()).for_each(|frame| player.hear(packet.address, Some(frame)));
            }
            let (address, frames) = (packet.address, &speech.frames);
            self.tracer
                .speech(time, address, frames.len() as u64, missing);
            self.results
                .speak(address, || call_name(address), missing, frames)?;
        }
        Ok(())
    }
}

impl Ending for SidelinkSink {
    fn finish(
        mut self,
        input: Option<InputSummary>,
        amend: impl FnOnce(&mut Summary),
    ) -> Result<Summary> {
        for (address, files) in self.results.files() {
            self.tally.add_files(address, files);
        }
        let mut summary = self.tally.summary(input);
        summary.trace = self.tracer.trace.into();
        amend(&mut summary);
        self.packets.finish()?;
        self.results.finish(&summary)?;
        self.player.map(Player::finish).transpose()?;
        Ok(summary)
    }
}

impl Sink for SidelinkSink {
    type In = Heard;
    const NAME: &'static str = "speech and packets";

    fn write(&mut self, input: &[Heard]) -> Result<()> {
        for heard in input {
            self.tracer.hear(heard);
            match heard {
                Heard::Air(event) => {
                    self.tally.event(event);
                    self.capture(event)?;
                }
                Heard::Clear(time, packet, eea) => {
                    let is_ip = is_ip(&packet.data);
                    self.tally.packet(*time, packet, Ok(*eea), is_ip);
                    if is_ip {
                        self.deliver(*time, packet)?;
                    }
                }
                Heard::Refused(time, packet, why) => {
                    self.tally.packet(*time, packet, Err(*why), false)
                }
            }
        }
        self.results.show(&self.tracer.trace.status);
        Ok(())
    }

    fn waits(&self) -> bool {
        self.player.is_some()
    }
}

fn duration(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or_default()
}

/// FDD, uplink and SL-RNTI; the frame and subframe; the PDU. Without a PSBCH to give the direct
/// frame number, frames count from the control period nearest the first sample.
fn mac_lte(block: &TransportBlock) -> Vec<u8> {
    let period = ((block.time - block.subframe as f64 * 1e-3) / PERIOD).round() as usize;
    let subframe = 10 * block.frame.map_or(4 * period, usize::from) + block.subframe;
    let when = (((subframe / 10 % 1024) << 4) | (subframe % 10)) as u16;
    [
        &b"\x01\x00\x08\x04"[..],
        &when.to_be_bytes(),
        b"\x01",
        &block.data,
    ]
    .concat()
}

/// Unacknowledged mode, 5-bit SN, a data bearer; the channel; the PDU.
/// Wireshark does not look into a sidelink MAC SDU by itself.
fn rlc_lte(lcid: Lcid, pdu: &[u8]) -> Vec<u8> {
    [
        &b"\x02\x02\x05\x06\x00\x05\x07\x00"[..],
        &[lcid.get(), 1],
        pdu,
    ]
    .concat()
}
