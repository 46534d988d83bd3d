//! A member's PGKs for one group, and which of them may be used when (TS 33.303 6.2.3.1).

use std::num::NonZeroU8;

use serde::Deserialize;

use super::{Layer2Id, Pgk, UtcTime};
use crate::cipher::Eea;

/// Where a sender keeps its PTK ID and counter through a power cut (6.2.3.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum CounterStorage {
    /// Non-volatile memory of the ME, which is written for each PTK ID.
    #[default]
    #[serde(alias = "ME")]
    Me,
    /// The USIM, which is written for every third.
    #[serde(alias = "USIM")]
    Usim,
}

/// A PGK with its identity and its lifetime.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ProseKey {
    /// The PGK Identity. Zero names no key.
    pub id: NonZeroU8,
    /// The key.
    pub pgk: Pgk,
    /// The lower limit of its validity, if one came with it. Only the expiry decides its use.
    pub starts: Option<UtcTime>,
    /// The first second in which it has expired.
    pub expires: UtcTime,
}

impl ProseKey {
    /// A key with no lower limit.
    pub fn new(id: NonZeroU8, pgk: Pgk, expires: UtcTime) -> Self {
        Self {
            id,
            pgk,
            starts: None,
            expires,
        }
    }

    /// The five bits of its identity that a packet's header carries.
    pub fn index(&self) -> u8 {
        self.id.get() % 32
    }
}

/// What one member holds for one group.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ProseGroup {
    /// The ProSe Layer-2 Group ID.
    pub id: Layer2Id,
    /// The holder's Group Member Identity, which no other member may have.
    pub member: Layer2Id,
    /// The group's algorithm. EEA0 turns ciphering off.
    pub eea: Eea,
    /// How the holder keeps its counters.
    pub storage: CounterStorage,
    /// By expiry.
    keys: Vec<ProseKey>,
}

impl ProseGroup {
    /// A group with no PGK yet.
    pub fn new(id: Layer2Id, member: Layer2Id, eea: Eea) -> Self {
        Self {
            id,
            member,
            eea,
            storage: CounterStorage::default(),
            keys: Vec::new(),
        }
    }

    /// Its PGKs, the earliest to expire first.
    pub fn keys(&self) -> &[ProseKey] {
        &self.keys
    }

    /// Stores a PGK, in place of any with the same identity or the same expiry.
    pub fn insert(&mut self, key: ProseKey) {
        self.keys
            .retain(|old| old.id != key.id && old.expires != key.expires);
        let place = self.keys.partition_point(|old| old.expires < key.expires);
        self.keys.insert(place, key);
    }

    /// Deletes the PGK with this identity, if it is there.
    pub fn remove(&mut self, id: NonZeroU8) {
        self.keys.retain(|key| key.id != id);
    }

    /// Deletes the PGKs that have expired, but for the one that did so last.
    pub fn delete_expired(&mut self, now: UtcTime) {
        self.keys.drain(..self.expired(now).saturating_sub(1));
    }

    /// The PGKs that may send. The first is the one to use, until its PTK IDs run out.
    pub fn sending_keys(&self, now: UtcTime) -> &[ProseKey] {
        &self.keys[self.expired(now)..]
    }

    /// The PGK that a packet's `index` names, if it has not expired or was the last to do so.
    pub fn receiving_key(&self, index: u8, now: UtcTime) -> Option<&ProseKey> {
        let (expired, current) = self.keys.split_at(self.expired(now));
        // Only keys that have not expired need differ in their index, so they go first.
        current
            .iter()
            .chain(expired.last())
            .find(|key| key.index() == index)
    }

    fn expired(&self, now: UtcTime) -> usize {
        self.keys.partition_point(|key| key.expires <= now)
    }
}

#[cfg(test)]
impl ProseGroup {
    /// Member 123456 of group abcdef, with PGKs by identity and expiry.
    pub(crate) fn example(eea: Eea, keys: &[(u8, u64)]) -> Self {
        let [id, member] = [0xab_cdef, 0x12_3456].map(|id| Layer2Id::new(id).unwrap());
        let mut group = Self::new(id, member, eea);
        for &(id, expires) in keys {
            let pgk = Pgk::new(std::array::from_fn(|i| {
                (i as u8).wrapping_mul(id) ^ (id - 1)
            }));
            group.insert(ProseKey::new(
                id.try_into().unwrap(),
                pgk,
                UtcTime::from_unix(expires),
            ));
        }
        group
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn group() -> ProseGroup {
        ProseGroup::example(Eea::Eea2, &[(3, 300), (1, 100), (34, 400), (2, 200)])
    }

    fn ids(keys: &[ProseKey]) -> Vec<u8> {
        keys.iter().map(|key| key.id.get()).collect()
    }

    #[test]
    fn the_unexpired_key_that_expires_first_sends() {
        let sending = |now| ids(group().sending_keys(UtcTime::from_unix(now)));
        assert_eq!(sending(99), [1, 2, 3, 34]);
        assert_eq!(sending(100), [2, 3, 34]);
        assert!(sending(400).is_empty());
    }

    #[test]
    fn of_the_expired_keys_only_the_last_receives() {
        let group = group();
        let receiving = |index, now| {
            let key = group.receiving_key(index, UtcTime::from_unix(now));
            key.map(|key| key.id.get())
        };
        assert_eq!(
            [0, 199, 200].map(|now| receiving(1, now)),
            [Some(1), Some(1), None]
        );
        assert_eq!(
            [0, 399, 400].map(|now| receiving(3, now)),
            [Some(3), Some(3), None]
        );
        // PGKs 2 and 34 share their index.
        assert_eq!(
            [199, 200, 999].map(|now| receiving(2, now)),
            [Some(2), Some(34), Some(34)]
        );
    }

    #[test]
    fn deletion_spares_the_key_that_expired_last() {
        let mut group = group();
        group.delete_expired(UtcTime::from_unix(350));
        assert_eq!(ids(group.keys()), [3, 34]);
    }
}
