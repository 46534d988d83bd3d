//! The group call register's part in a call (TS 43.020 F.4.1 and annex G).

use std::fmt;
use std::sync::Arc;

use super::group::{self, Group, GroupKey};
use super::secret::fill_random;
use super::{
    A8V, Counters, GroupId, KeyError, KeyErrorKind, KeyFile, MilenageA8V, Service, VkId, Vstk,
    VstkRand,
};
use crate::cipher::A5;

/// A call's warning starts when its key has fewer calls left than this.
const FEW_CALLS: u16 = 256;

/// The group call register. It gives each call a new VSTK, and never gives out V_Ki (REQ-2).
#[derive(Clone)]
pub struct Register {
    groups: Arc<[Group]>,
    seeded: bool,
    counters: Counters,
    a8v: Arc<dyn A8V>,
}

/// What the register sends to the network for one call.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CallKey {
    /// The group that is called.
    pub group: GroupId,
    /// The group's service.
    pub service: Service,
    /// The V_Ki in use.
    pub vk_id: VkId,
    /// The algorithm bound to that V_Ki.
    pub a5: A5,
    /// Sent in clear, so that members' cards can derive `vstk`.
    pub vstk_rand: VstkRand,
    /// The call's key.
    pub vstk: Vstk,
    /// How many more calls this V_Ki can make.
    pub calls_left: u16,
    /// The key that would have been used, had it any calls left.
    pub spent: Option<VkId>,
}

impl CallKey {
    /// A line for the user when a key has run out of calls or soon will.
    pub fn warning(&self) -> Option<String> {
        let Self {
            group,
            vk_id,
            a5,
            calls_left,
            ..
        } = self;
        let state = match self.spent {
            Some(spent) => format!(
                "key {spent} of group {group} is spent, so key {vk_id} ({a5}) is in use and"
            ),
            None if *calls_left < FEW_CALLS => format!("key {vk_id} of group {group}"),
            None => return None,
        };
        Some(format!(
            "{state} has {calls_left} calls left; make a new one with `groupwave keys replace`"
        ))
    }
}

impl Register {
    /// A register with every group of the key file.
    pub fn new(keys: &KeyFile, counters: Counters) -> Self {
        Self {
            groups: keys.groups.as_slice().into(),
            seeded: keys.seeded,
            counters,
            a8v: Arc::new(MilenageA8V),
        }
    }

    /// Uses an operator's own A8_V in place of MILENAGE.
    #[must_use]
    pub fn with_a8v(self, a8v: impl A8V + 'static) -> Self {
        Self {
            a8v: Arc::new(a8v),
            ..self
        }
    }

    /// Makes the key of a new call. Its counter is on disk before this returns.
    ///
    /// Without a service, an ID that has both means the VGCS group. Without a VK_Id, the group's
    /// first key is used until it is spent, and then the other, unless that would end ciphering.
    ///
    /// # Errors
    ///
    /// If there is no such group or key, if the key is spent, or if its counter cannot be recorded.
    pub fn set_up_call(
        &self,
        id: GroupId,
        service: Option<Service>,
        vk_id: Option<VkId>,
    ) -> Result<CallKey, KeyError> {
        let group = group::find(&self.groups, id, service)?;
        let mut random = [0; 3];
        if !self.seeded {
            fill_random(&mut random)?;
        }

        let mut spent: Option<&GroupKey> = None;
        for key in group
            .keys
            .iter()
            .filter(|key| vk_id.is_none_or(|vk_id| vk_id == key.vk_id))
        {
            if key.a5 == A5::A50 && spent.is_some_and(|spent| spent.a5 != A5::A50) {
                break;
            }
            let Some(counter) = self.counters.take(&key.v_ki).map_err(KeyError::counters)? else {
                spent = spent.or(Some(key));
                continue;
            };
            let vstk_rand = VstkRand::from_parts(counter, random);
            return Ok(CallKey {
                group: id,
                service: group.service,
                vk_id: key.vk_id,
                a5: key.a5,
                vstk_rand,
                vstk: key.vstk(&*self.a8v, vstk_rand),
                calls_left: Counters::CALLS_PER_KEY - 1 - counter,
                spent: spent.map(|key| key.vk_id),
            });
        }
        Err(match spent {
            Some(key) => KeyError::new(
                KeyErrorKind::Spent,
                format!(
                    "key {} of group {id} has made its 4096 calls; make a new one with `groupwave keys replace`",
                    key.vk_id
                ),
            ),
            None => KeyError::no_key(id, vk_id),
        })
    }

    /// How many more calls a key can make.
    ///
    /// # Errors
    ///
    /// If there is no such group or key, or its counter cannot be read.
    pub fn calls_left(
        &self,
        id: GroupId,
        service: Option<Service>,
        vk_id: VkId,
    ) -> Result<u16, KeyError> {
        let key = group::find(&self.groups, id, service)?
            .key(vk_id)
            .ok_or_else(|| KeyError::no_key(id, Some(vk_id)))?;
        Ok(Counters::CALLS_PER_KEY - self.counters.used(&key.v_ki).map_err(KeyError::counters)?)
    }
}

impl fmt::Debug for Register {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Register")
            .field("groups", &self.groups)
            .finish_non_exhaustive()
    }
}
