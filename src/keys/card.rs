//! The USIM's part in a group call (TS 43.020 F.4.1).

use std::cmp::Reverse;
use std::fmt;
use std::sync::Arc;

use super::group::Group;
use super::{A8V, GroupId, KeyFile, MilenageA8V, Service, VkId, Vstk, VstkRand};
use crate::cipher::A5;

/// A member's card. It gives out short term keys and never V_Ki (REQ-2).
#[derive(Clone)]
pub struct Card {
    groups: Arc<[Group]>,
    a8v: Arc<dyn A8V>,
}

/// What a card answers for one of its groups.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ShortTermKey {
    /// The group whose V_Ki gave the key.
    pub group: GroupId,
    /// The algorithm bound to that V_Ki.
    pub a5: A5,
    /// The call's key.
    pub vstk: Vstk,
}

impl Card {
    /// A card with every group of the key file.
    pub fn new(keys: &KeyFile) -> Self {
        let mut groups = keys.groups.clone();
        groups.sort_by_key(|group| Reverse(group.id));
        Self {
            groups: groups.into(),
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

    /// Whether the card has no groups.
    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    /// Whether the call with this reference belongs to one of the card's groups.
    pub fn is_member(&self, reference: u32, service: Service) -> bool {
        self.groups_of(reference, service).next().is_some()
    }

    /// The keys that may open a call, longest group ID first.
    ///
    /// There can be several: reference 12345299 ends in both 299 and 99.
    pub fn short_term_keys(
        &self,
        reference: u32,
        service: Service,
        vk_id: VkId,
        vstk_rand: VstkRand,
    ) -> Vec<ShortTermKey> {
        let derive = |group: &Group| {
            let key = group.key(vk_id)?;
            Some(ShortTermKey {
                group: group.id,
                a5: key.a5,
                vstk: key.vstk(&*self.a8v, vstk_rand),
            })
        };
        self.groups_of(reference, service)
            .filter_map(derive)
            .collect()
    }

    fn groups_of(&self, reference: u32, service: Service) -> impl Iterator<Item = &Group> {
        self.groups
            .iter()
            .filter(move |group| group.service == service && group.id.matches(reference))
    }
}

impl Default for Card {
    fn default() -> Self {
        Self::new(&KeyFile::default())
    }
}

impl fmt::Debug for Card {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Card")
            .field("groups", &self.groups)
            .finish_non_exhaustive()
    }
}
