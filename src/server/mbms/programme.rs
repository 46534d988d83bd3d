//! A service's own content, released as a clock says: speech in RTP, or a carousel of files.

use std::collections::VecDeque;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::ServiceConfig;
use crate::io::speech::{self, Frame};
use crate::mbms::bmsc::{Bmsc, Offer, Transfer};
use crate::mbms::download::{MAX_FILE, safe_name};
use crate::mikey::Datagram;
use crate::rtp;
use crate::server::Error;
use crate::server::core::Core;

const FRAME_TIME: Duration = Duration::from_millis(20);
/// After a stall the backlog is not sent in one burst: the schedule slips instead.
const MAX_BACKLOG: Duration = Duration::from_millis(100);
/// How long files wait for a change of MSK to finish.
const SETTLING_TIME: Duration = Duration::from_secs(3);

pub(crate) struct Programme {
    core: Arc<Core<Bmsc>>,
    config: ServiceConfig,
    /// When the next packet is due.
    due: Option<Duration>,
    content: Content,
}

enum Content {
    Speech {
        frames: Vec<Frame>,
        ssrc: u32,
        sent: usize,
    },
    Files(Carousel),
}

#[derive(Default)]
struct Carousel {
    /// The files as last sent. They are ciphered again only when they or the MSK have changed.
    offers: Vec<Option<(Offer, Version)>>,
    /// The files still to go in this round.
    queue: VecDeque<usize>,
    transfer: Option<Transfer>,
    /// When the last round ended, and the MSK under which it began.
    last_round: Option<(Duration, u16)>,
    waiting_since: Option<Duration>,
}

/// An MSK ID, and a file's time and length.
type Version = (u16, Option<(std::time::SystemTime, u64)>);

/// A file's name and content.
fn read_file(path: &Path) -> Result<(String, Vec<u8>), Error> {
    if path.as_os_str() == ServiceConfig::DEMONSTRATION {
        let lines = (1..=5000).map(|number| {
            format!("Line {number:4} of 5000 of a demonstration file from groupwave.\n")
        });
        return Ok(("demonstration.txt".into(), lines.collect::<String>().into()));
    }
    let fault = |why: &dyn std::fmt::Display| {
        Error::Setting(format!("cannot send {}: {why}", path.display()))
    };
    let metadata = path
        .metadata()
        .map_err(|error| fault(&format_args!("{error}; check the path")))?;
    if !metadata.is_file() || metadata.len() > MAX_FILE as u64 {
        return Err(fault(&format_args!(
            "name a plain file of at most {} MiB",
            MAX_FILE >> 20
        )));
    }
    let mut content = Vec::with_capacity(metadata.len() as usize);
    File::open(path)
        .and_then(|file| file.take(MAX_FILE as u64).read_to_end(&mut content))
        .map_err(|error| fault(&error))?;
    Ok((
        path.file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into(),
        content,
    ))
}

impl Programme {
    /// `None` for a service with no content of its own. Speech takes `ssrc`.
    pub(super) fn new(
        core: Arc<Core<Bmsc>>,
        config: &ServiceConfig,
        ssrc: u32,
    ) -> Result<Option<Self>, Error> {
        let content = match &config.speech {
            Some(path) if path.as_os_str() == ServiceConfig::DEMONSTRATION => Content::Speech {
                frames: speech::demonstration(),
                ssrc,
                sent: 0,
            },
            Some(path) => Content::Speech {
                frames: speech::read_speech(path)?,
                ssrc,
                sent: 0,
            },
            None if config.files.is_empty() => return Ok(None),
            None => {
                config
                    .files
                    .iter()
                    .try_for_each(|path| read_file(path).map(drop))?;
                Content::Files(Carousel {
                    offers: vec![None; config.files.len()],
                    ..Carousel::default()
                })
            }
        };
        Ok(Some(Self {
            core,
            config: config.clone(),
            due: None,
            content,
        }))
    }

    /// The service's name.
    pub fn name(&self) -> &str {
        &self.config.name
    }

    /// The speech that has been sent, up to one round of it, and its SSRC.
    pub fn speech_sent(&self) -> Option<(&[Frame], u32)> {
        match &self.content {
            Content::Speech { frames, ssrc, sent } => {
                Some((&frames[..frames.len().min(*sent)], *ssrc))
            }
            Content::Files(_) => None,
        }
    }

    /// The files that have set out, by the names that listeners give them.
    pub fn files_sent(&self) -> impl Iterator<Item = Result<(String, Vec<u8>), Error>> {
        let offers = match &self.content {
            Content::Speech { .. } => &[],
            Content::Files(carousel) => &carousel.offers[..],
        };
        let sent = self
            .config
            .files
            .iter()
            .zip(offers)
            .filter(|(_, offer)| offer.is_some());
        sent.map(|(path, _)| read_file(path).map(|(name, content)| (safe_name(&name), content)))
    }

    /// Whether it has files, and nobody to send them to.
    pub fn is_unwanted(&self) -> bool {
        !self.config.files.is_empty()
            && self
                .core
                .peek(|bmsc| bmsc.download_msk(self.name()))
                .is_none()
    }

    /// Whether everything has been sent once, and is not to be repeated.
    pub fn is_over(&self) -> bool {
        !self.config.repeat
            && match &self.content {
                Content::Speech { frames, sent, .. } => *sent >= frames.len(),
                Content::Files(carousel) => carousel.last_round.is_some() && carousel.is_idle(),
            }
    }

    /// What is due by the server's clock.
    pub fn take_due(&mut self) -> Result<Vec<Datagram>, Error> {
        let now = self.core.clock.now();
        let mut due = self.due.unwrap_or(now).max(now.saturating_sub(MAX_BACKLOG));
        let mut datagrams = Vec::new();
        while due <= now && !self.is_over() {
            let Some((more, airtime)) = self.step(now)? else {
                due = now;
                break;
            };
            datagrams.extend(more);
            due += airtime;
        }
        self.due = Some(due);
        Ok(datagrams)
    }

    /// The next packets and the time that they take, or `None` if there is nothing to send now.
    fn step(&mut self, now: Duration) -> Result<Option<(Vec<Datagram>, Duration)>, Error> {
        match &mut self.content {
            Content::Speech { frames, ssrc, sent } => {
                let Some(frame) = sent.checked_rem(frames.len()).map(|index| &frames[index]) else {
                    return Ok(None);
                };
                let packet =
                    rtp::speech_packet(*ssrc, self.config.first_seq, *sent as u32, false, frame);
                *sent += 1;
                let datagrams = self
                    .core
                    .run(|bmsc, now| bmsc.protect(&self.config.name, packet, now).ok());
                Ok(Some((datagrams.flatten().unwrap_or_default(), FRAME_TIME)))
            }
            Content::Files(carousel) => {
                Ok(carousel
                    .step(&self.core, &self.config, now)?
                    .map(|datagrams| {
                        // With the IP and UDP headers.
                        let bits: usize = datagrams
                            .iter()
                            .map(|datagram| 8 * (28 + datagram.payload.len()))
                            .sum();
                        (
                            datagrams,
                            Duration::from_secs_f64(
                                bits as f64 / (1e3 * self.config.kbit_per_second),
                            ),
                        )
                    }))
            }
        }
    }
}

impl Carousel {
    fn is_idle(&self) -> bool {
        self.queue.is_empty() && self.transfer.is_none()
    }

    fn step(
        &mut self,
        core: &Core<Bmsc>,
        config: &ServiceConfig,
        now: Duration,
    ) -> Result<Option<Vec<Datagram>>, Error> {
        if let Some(transfer) = &mut self.transfer {
            let datagrams = core
                .run(|bmsc, _| bmsc.continue_transfer(transfer))
                .unwrap_or_default();
            if datagrams.is_empty() {
                self.transfer = None;
                self.last_round = self.last_round.map(|(_, msk)| (now, msk));
            }
            return Ok(Some(datagrams));
        }
        let Some((msk, is_settled)) = core.peek(|bmsc| bmsc.download_msk(&config.name)) else {
            return Ok(None);
        };
        let is_paused = |(ended, last_msk)| {
            last_msk == msk && now < ended + Duration::from_secs_f64(config.pause_seconds)
        };
        if self.queue.is_empty() && self.last_round.is_some_and(is_paused) {
            return Ok(None);
        }
        // A file ciphered now would be open to one who has just left, and shut to one who has just joined.
        if !is_settled && now < *self.waiting_since.get_or_insert(now) + SETTLING_TIME {
            return Ok(None);
        }
        if self.queue.is_empty() {
            self.queue.extend(0..config.files.len());
            self.last_round = Some((now, msk));
        }
        let Some(index) = self.queue.pop_front() else {
            return Ok(None);
        };
        if is_settled || self.queue.is_empty() {
            self.waiting_since = None;
        }
        let offer = self.offer(core, &config.name, &config.files[index], index, msk)?;
        self.transfer = offer.and_then(|offer| core.run(|bmsc, _| bmsc.begin_transfer(offer)));
        Ok(self.transfer.as_ref().map(|_| Vec::new()))
    }

    fn offer(
        &mut self,
        core: &Core<Bmsc>,
        service: &str,
        path: &Path,
        index: usize,
        msk: u16,
    ) -> Result<Option<Offer>, Error> {
        let version = (
            msk,
            path.metadata()
                .and_then(|metadata| Ok((metadata.modified()?, metadata.len())))
                .ok(),
        );
        if self.offers[index]
            .as_ref()
            .is_none_or(|(_, old)| *old != version)
        {
            let (name, content) = read_file(path)?;
            let offer = core.run(|bmsc, _| bmsc.new_offer(service, &name)).flatten();
            self.offers[index] = offer.map(|offer| (offer.protect(&content), version));
        }
        Ok(self.offers[index].as_ref().map(|(offer, _)| offer.clone()))
    }
}
