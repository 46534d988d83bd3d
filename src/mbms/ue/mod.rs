//! The UE: an ME and its card, which join services and receive them (draft TS 33.246 clause 6).

mod channel;
mod download;
mod stream;
mod terminal;

use std::net::SocketAddr;
use std::time::Duration;

use serde::Serialize;
use zeroize::Zeroizing;

use super::mgv::MskUpdate;
use super::ua::{self, Cause, Procedure, Repair};
use super::{KeyGroupId, ServiceInfo};
use crate::http::xml::{self, Element};
use crate::http::{Request, Response, printable};
use crate::keys::Usim;
use crate::mikey::{self, Received};
use channel::{Channel, Receiver};
pub(crate) use terminal::Memory;
use terminal::Terminal;

/// The way to the BSF and the BM-SC.
pub(crate) trait Link {
    type Error: From<Refusal>;

    fn ask(&mut self, request: &Request) -> Result<Response, Self::Error>;
}

/// The network will not do what was asked, or is not to be trusted.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Refusal(pub String);

impl Refusal {
    fn by(server: &str, response: &Response) -> Self {
        match response.status {
            200 => Self(format!(
                "the {server}'s answer is not authentic; check the server's address"
            )),
            _ => Self(format!("the {server} refused: {}", response.why())),
        }
    }
}

impl From<xml::Error> for Refusal {
    fn from(error: xml::Error) -> Self {
        Self(format!("the server's answer is {error}"))
    }
}

/// What a service has delivered, deciphered.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// One RTP packet of a stream.
    Rtp(Vec<u8>),
    /// A whole file.
    File {
        /// Its name, made safe: one plain component of a path.
        name: String,
        /// Its octets.
        content: Vec<u8>,
    },
}

/// What became of a service's packets and keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Counts {
    /// RTP packets deciphered, or new symbols of files heard.
    pub packets: u64,
    /// Symbols fetched point to point.
    pub repaired: u64,
    /// Files delivered.
    pub files: u64,
    /// Packets dropped because their key never came.
    pub without_key: u64,
    /// Packets and MTK messages that had been heard before.
    pub replayed: u64,
    /// Packets, files and MTK messages that were malformed or not authentic.
    pub rejected: u64,
    /// New MSKs taken.
    pub msks: u64,
    /// MTKs taken.
    pub mtks: u64,
    /// Requests made for MSKs.
    pub msk_requests: u64,
}

#[derive(Default)]
struct Output {
    content: Vec<Content>,
    counts: Counts,
}

pub(crate) struct Ue {
    terminal: Terminal,
    /// Where this UE takes MIKEY, if it listens at all.
    pub mikey_port: Option<u16>,
    channels: Vec<Channel>,
    /// Counts the MSK messages taken and the requests made.
    changes: u64,
}

impl Ue {
    pub fn new(usim: Usim, memory: Memory) -> Self {
        Self {
            terminal: Terminal { usim, memory },
            mikey_port: None,
            channels: Vec::new(),
            changes: 0,
        }
    }

    pub fn memory(&self) -> &Memory {
        &self.terminal.memory
    }

    /// Rises whenever the memory may have changed.
    pub fn revision(&self) -> u64 {
        self.changes
            + self
                .channels
                .iter()
                .map(|channel| channel.output.counts.mtks)
                .sum::<u64>()
    }

    /// The services that have been joined, in this run or an earlier one.
    pub fn known_services(&self) -> &[ServiceInfo] {
        &self.terminal.memory.services
    }

    /// Listens to a service with whatever keys there are, without asking anyone.
    pub fn tune(&mut self, info: ServiceInfo) {
        if self.channels.iter().all(|channel| channel.info != info) {
            self.channels.push(Channel::new(info));
        }
    }

    fn ask<L: Link>(
        &mut self,
        link: &mut L,
        request: &Request,
        now: Duration,
    ) -> Result<terminal::Answer, L::Error> {
        self.changes += 1;
        self.terminal.ask(link, request, now)
    }

    /// A B-TID and password that the BM-SC has just accepted, for another HTTP client to use.
    pub fn credentials<L: Link>(
        &mut self,
        link: &mut L,
        now: Duration,
    ) -> Result<(String, Zeroizing<String>), L::Error> {
        // A request that names no MSK is authenticated, and then does nothing.
        let answer = self.ask(link, &Procedure::MskRequest.request(None, []), now)?;
        if answer.response.status == Cause::FORBIDDEN {
            return Err(Refusal::by("BM-SC", &answer.response).into());
        }
        Ok((answer.btid, answer.password))
    }

    /// Joins or leaves one service, and reads the part of the answer that is about it.
    fn register<L: Link, T>(
        &mut self,
        link: &mut L,
        procedure: Procedure,
        service: &str,
        now: Duration,
        read: impl FnOnce(&Element) -> Result<T, xml::Error>,
    ) -> Result<T, L::Error> {
        let response = self
            .ask(
                link,
                &procedure.request(self.mikey_port, [Element::leaf("serviceID", service)]),
                now,
            )?
            .response;
        let root = procedure
            .parse_response(&response)
            .map_err(|_| Refusal::by("BM-SC", &response))?;
        let item = root.child("Response").map_err(Refusal::from)?;
        if let Err(Cause(_, why)) = ua::outcome(item).map_err(Refusal::from)? {
            return Err(Refusal(format!(
                "the BM-SC refused `{service}`: {}",
                printable(&why)
            ))
            .into());
        }
        Ok(read(item).map_err(Refusal::from)?)
    }

    /// Joins a service and listens to it. Its MSK follows by MIKEY.
    pub fn join<L: Link>(
        &mut self,
        link: &mut L,
        service: &str,
        now: Duration,
    ) -> Result<ServiceInfo, L::Error> {
        let info = self.register(link, Procedure::Register, service, now, ServiceInfo::parse)?;
        self.terminal
            .memory
            .services
            .retain(|known| known.name != service);
        self.terminal.memory.services.push(info.clone());
        self.tune(info.clone());
        self.channels
            .iter_mut()
            .filter(|channel| channel.info == info)
            .for_each(|channel| channel.is_joined = true);
        Ok(info)
    }

    /// Leaves a service. The keys already held are kept: shutting a leaver out is the BM-SC's job.
    pub fn leave<L: Link>(
        &mut self,
        link: &mut L,
        service: &str,
        now: Duration,
    ) -> Result<(), L::Error> {
        self.register(link, Procedure::Deregister, service, now, |_| Ok(()))?;
        self.channels
            .iter_mut()
            .filter(|channel| channel.info.name == service)
            .for_each(|channel| channel.is_joined = false);
        Ok(())
    }

    /// Takes a MIKEY message sent to this UE alone (clause 6.4.5.1). Returns the answer, if one is wanted.
    pub fn receive_msk(
        &mut self,
        datagram: &[u8],
        now: Duration,
    ) -> Result<Option<Vec<u8>>, mikey::Error> {
        let naf_id = self.terminal.memory.naf_id.clone();
        let mgv = self.terminal.mgv();
        let update = mgv.update_msk(&naf_id, datagram)?;
        self.changes += 1;
        for channel in &mut self.channels {
            match update {
                MskUpdate::Solicited(group) if group == channel.info.group => channel.solicited(),
                MskUpdate::Installed(msk) | MskUpdate::Refreshed(msk)
                    if msk.group == channel.info.group =>
                {
                    channel.output.counts.msks += u64::from(update == MskUpdate::Installed(msk));
                    channel.msk_arrived(msk.id, mgv, now);
                }
                _ => {}
            }
        }
        let message = Received::parse(datagram)?.message;
        message
            .verify
            .then(|| mgv.sign_verification(&naf_id, &message.unsigned_verification(&message.ids)))
            .transpose()
    }

    /// Takes a datagram that was sent to all, at the address `to`.
    pub fn receive(&mut self, to: SocketAddr, payload: &[u8], now: Duration) {
        for channel in &mut self.channels {
            if to == channel.info.address || to == channel.info.mtk_address() {
                channel.receive(payload, false, self.terminal.mgv(), now);
            }
        }
    }

    /// Fetches the MSKs and the repairs that are due.
    pub fn poll<L: Link>(&mut self, link: &mut L, now: Duration) -> Result<(), L::Error> {
        for index in 0..self.channels.len() {
            let channel = &mut self.channels[index];
            channel.expire(now);
            if channel.is_joined
                && let Some(ids) = channel.take_wanted(now)
            {
                channel.output.counts.msk_requests += 1;
                let group = channel.info.group;
                self.fetch(link, group, &ids, now)?;
            }
            self.repair(link, index, now)?;
        }
        Ok(())
    }

    /// Clause 6.3.1.2. A UE that is refused the current MSK has left the group's services.
    fn fetch<L: Link>(
        &mut self,
        link: &mut L,
        group: KeyGroupId,
        ids: &[u16],
        now: Duration,
    ) -> Result<(), L::Error> {
        let items = ids.iter().map(|&id| group.msk(id).put(Element::new("MSK")));
        let response = self
            .ask(
                link,
                &Procedure::MskRequest.request(self.mikey_port, items),
                now,
            )?
            .response;
        let why = match Procedure::MskRequest.parse_response(&response) {
            Ok(root) => match root.all("Response").last().map(ua::outcome) {
                Some(Ok(Err(Cause(Cause::FORBIDDEN, why)))) => printable(&why),
                _ => return Ok(()),
            },
            Err(_) => response.why(),
        };
        self.channels
            .iter_mut()
            .filter(|channel| channel.info.group == group)
            .for_each(|channel| channel.is_joined = false);
        Err(Refusal(format!("the BM-SC gives no more keys: {why}")).into())
    }

    fn repair<L: Link>(
        &mut self,
        link: &mut L,
        index: usize,
        now: Duration,
    ) -> Result<(), L::Error> {
        let channel = &mut self.channels[index];
        let (true, Receiver::Download(download)) = (channel.is_joined, &mut channel.receiver)
        else {
            return Ok(());
        };
        let Some((object, symbols)) = download.next_repair(now) else {
            return Ok(());
        };
        let request = Repair {
            service: channel.info.name.clone(),
            object,
            symbols,
        }
        .request();
        let response = self.ask(link, &request, now)?.response;
        let channel = &mut self.channels[index];
        if response.status == 200 {
            Repair::packets(&response)
                .for_each(|packet| channel.receive(packet, true, self.terminal.mgv(), now));
        } else if let Receiver::Download(download) = &mut channel.receiver {
            download.give_up(object, &mut channel.output);
        }
        Ok(())
    }

    /// Whether a joined service has not been sent an MSK yet.
    pub fn awaits_msk(&self) -> bool {
        self.channels
            .iter()
            .any(|channel| channel.is_joined && !channel.has_msk)
    }

    /// Whether a joined service has a file that is neither finished nor given up.
    pub fn is_gathering(&self) -> bool {
        self.channels.iter().any(|channel| {
            channel.is_joined
                && matches!(&channel.receiver, Receiver::Download(download) if !download.is_idle())
        })
    }

    /// Counts whatever still waits for a key as lost.
    pub fn finish(&mut self) {
        for channel in &mut self.channels {
            match &mut channel.receiver {
                Receiver::Stream(stream) => stream.expire(Duration::MAX, &mut channel.output),
                Receiver::Download(download) => download.give_up_all(&mut channel.output),
            }
        }
    }

    /// What has been deciphered since the last call, with the name of its service.
    pub fn take_content(&mut self) -> Vec<(String, Content)> {
        let mut all = Vec::new();
        for Channel { info, output, .. } in &mut self.channels {
            all.extend(
                output
                    .content
                    .drain(..)
                    .map(|content| (info.name.clone(), content)),
            );
        }
        all
    }

    pub fn counts(&self) -> impl Iterator<Item = (&ServiceInfo, Counts)> {
        self.channels
            .iter()
            .map(|channel| (&channel.info, channel.output.counts))
    }
}
