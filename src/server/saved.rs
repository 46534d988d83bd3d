//! A server's or a card's state, as one record of the key store.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::Error;
use crate::keys::store::{Store, StoreError};

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    state: T,
}

/// A record, and what this process last saw in it.
pub(crate) struct Saved {
    store: Store,
    name: String,
    last: Option<Zeroizing<Vec<u8>>>,
}

impl Saved {
    /// Opens the record of this `kind` for `owner`. One never written gives the default state.
    pub fn open<T: Default + DeserializeOwned>(
        store: &Store,
        kind: &str,
        owner: &[u8],
    ) -> Result<(Self, T), Error> {
        let name = format!("{kind}-{}", hex::encode(&Sha256::digest(owner)[..8]));
        let last = store.read(&name)?.map(Zeroizing::new);
        let state = match &last {
            None => T::default(),
            Some(json) => {
                let damaged = |_| store.damaged(&name);
                let any: Versioned<serde::de::IgnoredAny> =
                    serde_json::from_slice(json).map_err(damaged)?;
                if any.version > VERSION {
                    return Err(StoreError::TooNew(name.into()).into());
                }
                serde_json::from_slice::<Versioned<T>>(json)
                    .map_err(damaged)?
                    .state
            }
        };
        Ok((
            Self {
                store: store.clone(),
                name,
                last,
            },
            state,
        ))
    }

    pub fn encode(state: &impl Serialize) -> Result<Zeroizing<Vec<u8>>, Error> {
        let json = serde_json::to_vec(&Versioned {
            version: VERSION,
            state,
        });
        Ok(json.map_err(std::io::Error::from)?.into())
    }

    /// Replaces the record, unless another process has: their counters would then run into ours.
    pub fn write(&mut self, json: Zeroizing<Vec<u8>>) -> Result<(), Error> {
        if self.last.as_ref() == Some(&json) {
            return Ok(());
        }
        self.store.update(&self.name, |value| {
            let old = value.replace(json.to_vec()).map(Zeroizing::new);
            if old == self.last {
                Ok(())
            } else {
                Err(Error::StateShared(self.name.clone()))
            }
        })?;
        self.last = Some(json);
        Ok(())
    }
}
