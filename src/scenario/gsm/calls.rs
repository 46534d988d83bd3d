//! `[cell]` and `[[call]]`: from what the user wrote to a schedule with keys.

use std::path::PathBuf;

use anyhow::Result;
use serde::Deserialize;

use crate::cipher::{A5, HYPERFRAME};
use crate::gsm::network::{Call, Cell};
use crate::gsm::signalling::{CallId, Notice};
use crate::gsm::{Band, Carriers, FrameNumber};
use crate::io::speech;
use crate::keys::{
    CallKey, CellGlobalCount, Cgi, Counters, GroupId, KeyFile, Register, Service, VkId,
};
use crate::scenario::UsageError;
use crate::scenario::job::Job;
use crate::speech::Codec;

/// The value, or a wrong call with this message.
macro_rules! valid {
    ($value:expr, $($message:tt)+) => {
        $value.ok_or_else(|| UsageError::because(format!($($message)+)))?
    };
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CellTable {
    pub plmn: Option<String>,
    pub lac: Option<u16>,
    pub ci: Option<u16>,
    pub bsic: Option<u8>,
    pub band: Option<Band>,
    pub arfcn: Option<u16>,
    pub first_fn: u32,
    pub count: u8,
    /// The power control level that mobiles are ordered to use.
    pub ms_power: Option<u8>,
    /// Metres along the track.
    pub position: f64,
    pub relay: bool,
}

impl CellTable {
    pub fn cell(&self) -> Result<Cell> {
        let (
            default,
            Self {
                first_fn, count, ..
            },
        ) = (Cell::default(), self);
        let plmn = self.plmn.as_deref().unwrap_or("001-01").trim();
        let parts = plmn
            .split_once(['-', ' ', '/'])
            .or(plmn.split_at_checked(3));
        let (lac, ci) = (
            self.lac.unwrap_or(default.cgi.lac()),
            self.ci.unwrap_or(default.cgi.ci()),
        );
        let cgi = parts.and_then(|(mcc, mnc)| Cgi::new(mcc, mnc, lac, ci));
        let arfcn = self
            .arfcn
            .or(self.band.and_then(|band| band.arfcns().nth(80)))
            .unwrap_or(default.arfcn);
        Ok(Cell {
            power: self.ms_power,
            cgi: valid!(
                cgi,
                "the PLMN is an MCC of three digits and an MNC of two or three, as in 001-01"
            ),
            bsic: self.bsic.unwrap_or(default.bsic),
            band: valid!(
                self.band.or(Band::of(arfcn)),
                "ARFCN {arfcn} is in no GSM band; use 0 to 124, 128 to 251, 512 to 885 or 940 to 1023"
            ),
            arfcn,
            first_frame: valid!(
                FrameNumber::new(*first_fn),
                "the first frame number is {first_fn}; it must be below {HYPERFRAME}"
            ),
            count: valid!(
                (*count < 4).then(|| CellGlobalCount::new(*count)),
                "CELL_GLOBAL_COUNT is {count}; it must be 0 to 3"
            ),
        })
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct HoppingTable {
    pub arfcns: Vec<u16>,
    #[serde(default)]
    pub hsn: u8,
    #[serde(default)]
    pub maio: u8,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CallTable {
    pub group: u32,
    pub service: Option<Service>,
    pub area: Option<u32>,
    pub a5: Option<u8>,
    pub vk_id: Option<u8>,
    pub priority: Option<u8>,
    pub timeslot: Option<u8>,
    pub hopping: Option<HoppingTable>,
    pub speech: Option<PathBuf>,
    pub codec: Option<String>,
    pub delay: Option<f64>,
    pub seconds: Option<f64>,
    #[serde(default)]
    pub start: f64,
    pub notify: Option<Vec<Notice>>,
    #[serde(default)]
    pub split: bool,
}

impl CallTable {
    fn group(&self) -> Result<GroupId> {
        Ok(valid!(
            GroupId::new(self.group),
            "the group ID {} has too many digits",
            self.group
        ))
    }

    fn a5(&self) -> Result<A5> {
        let number = self.a5.unwrap_or(3);
        Ok(valid!(
            A5::from_number(number),
            "there is no A5/{number}; use 0 to 4"
        ))
    }

    pub fn codec(&self) -> Result<Codec> {
        let codec = self.codec.as_deref().map(Codec::to_send).transpose();
        Ok(codec.map_err(UsageError::because)?.unwrap_or_default())
    }

    fn vk_id(&self) -> Result<Option<VkId>> {
        self.vk_id
            .map(|id| Ok(valid!(VkId::new(id), "VK_Id is {id}; it must be 0 or 1")))
            .transpose()
    }

    fn call(&self, service: Service, timeslot: u8, job: &mut Job) -> Result<Call> {
        let group = self.group()?;
        let reference = valid!(
            Call::reference(self.area, group),
            "the area and the group {group} have more than 8 digits together; shorten the area"
        );
        let speech = match &self.speech {
            Some(path) => speech::read_speech_as(&job.input(path), self.codec()?)?,
            None => speech::demonstration_as(self.codec()?),
        };
        let mut call = Call::new(CallId { reference, service }, timeslot, speech);
        call.priority = self.priority.unwrap_or(call.priority);
        call.delay = self.delay.unwrap_or(call.delay);
        (call.start, call.split) = (self.start, self.split);
        call.notices = self.notify.clone().unwrap_or(call.notices);
        if let Some(seconds) = self.seconds {
            call.length = valid!(
                (seconds >= 0.02).then(|| (seconds * 50.0).round() as u64),
                "a call lasts 0.02 seconds or more, not {seconds}"
            );
        }
        if let Some(HoppingTable { arfcns, hsn, maio }) = &self.hopping {
            let carriers = Carriers::hopping(arfcns, *hsn, *maio);
            call.carriers = Some(valid!(
                carriers,
                "hopping takes 1 to 64 ARFCNs, an HSN below 64 and a MAIO below their number"
            ));
        }
        Ok(call)
    }
}

/// The keys that a cell's calls are sent under.
#[derive(Clone)]
pub(super) struct NetworkKeys {
    pub file: KeyFile,
    /// Whether they were made for this run alone.
    pub throw_away: bool,
}

impl NetworkKeys {
    /// Keys for the groups of the ciphered calls: random ones, or those of a seed.
    pub fn generate(tables: &[CallTable], seed: Option<u64>) -> Result<Self> {
        let mut file = KeyFile::default();
        for table in tables {
            let (group, service, a5) = (
                table.group()?,
                table.service.unwrap_or(Service::Vgcs),
                table.a5()?,
            );
            if a5 != A5::A50 && file.group(group, Some(service)).is_err() {
                file.add_group(group, service, a5)?;
            }
        }
        if let Some(seed) = seed {
            file = file.seeded(seed);
        }
        Ok(Self {
            file,
            throw_away: true,
        })
    }

    /// Other keys for the same groups.
    pub fn outsider(&self) -> Result<KeyFile> {
        let mut file = KeyFile::default();
        for group in self.file.groups() {
            file.add_group(
                group.id,
                group.service,
                group.keys.first().map_or(A5::A53, |key| key.a5),
            )?;
        }
        Ok(file)
    }

    /// The calls, still without keys. Those that name no timeslot take the first that is free.
    pub fn calls(&self, tables: &[CallTable], job: &mut Job) -> Result<Vec<Call>> {
        let named = |slot: &u8| tables.iter().any(|table| table.timeslot == Some(*slot));
        let mut free = (1..=7).filter(|slot| !named(slot));
        let call = |table: &CallTable| {
            let timeslot = valid!(
                table.timeslot.or_else(|| free.next()),
                "a cell sends 1 to 7 calls, not {}",
                tables.len()
            );
            table.call(self.service(table)?, timeslot, job)
        };
        tables.iter().map(call).collect()
    }

    pub fn service(&self, table: &CallTable) -> Result<Service> {
        table.vk_id()?;
        if table.a5()? == A5::A50 || self.throw_away {
            return Ok(table.service.unwrap_or(Service::Vgcs));
        }
        let group = self.file.group(table.group()?, table.service)?;
        valid!(
            table.a5.is_none().then_some(()),
            "the key file gives each key its A5; drop `a5` from the call of group {}, or make it 0 for clear",
            group.id
        );
        Ok(group.service)
    }

    /// Has the group call register set up each ciphered call, which spends a VSTK_RAND.
    pub fn set_up(&self, tables: &[CallTable]) -> Result<Vec<Option<CallKey>>> {
        (0..tables.len()).map(self.source(tables)).collect()
    }

    /// The same for one call at a time, by its place, as often as it is asked.
    pub fn source(
        &self,
        tables: &[CallTable],
    ) -> impl Fn(usize) -> Result<Option<CallKey>> + Send + Sync + use<> {
        let (keys, tables) = (self.clone(), tables.to_vec());
        let counters = if self.throw_away {
            Counters::in_memory()
        } else {
            Counters::durable()
        };
        let register = Register::new(&self.file, counters);
        move |place| match tables[place].a5()? {
            A5::A50 => Ok(None),
            _ => {
                let table = &tables[place];
                let (group, service) = (table.group()?, Some(keys.service(table)?));
                Ok(Some(register.set_up_call(
                    group,
                    service,
                    table.vk_id()?,
                )?))
            }
        }
    }
}
