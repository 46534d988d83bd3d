//! The COUNTER part of VSTK_RAND (TS 43.020 annex G).

use std::path::PathBuf;

use sha2::{Digest, Sha256};

use super::secret::Key128;
use super::store::{Store, StoreError};

/// How many calls each V_Ki has made. A counter follows its V_Ki, whatever file or group holds it.
#[derive(Clone, Debug)]
pub struct Counters(Store);

impl Counters {
    /// COUNTER has 12 bits, and a V_Ki must be replaced before it wraps.
    pub const CALLS_PER_KEY: u16 = 4096;

    /// The counters that the command uses: in `$GROUPWAVE_STATE_DIR`, else in `groupwave` in the
    /// platform's folder for state, such as `~/.local/state`.
    pub fn durable() -> Self {
        Self(Store::durable())
    }

    /// Durable counters in this folder.
    pub fn in_folder(folder: impl Into<PathBuf>) -> Self {
        Self(Store::in_folder(folder))
    }

    /// Counters that start again in each run, so only for throw-away keys.
    pub fn in_memory() -> Self {
        Self(Store::in_memory())
    }

    /// The next COUNTER, already recorded as used, or `None` when there are no more.
    pub(super) fn take(&self, v_ki: &Key128) -> Result<Option<u16>, StoreError> {
        let name = record_name(v_ki);
        self.0.update(&name, |record| {
            let used = self.decode(&name, record.as_deref())?;
            if used == Self::CALLS_PER_KEY {
                return Ok(None);
            }
            *record = Some((used + 1).to_be_bytes().to_vec());
            Ok(Some(used))
        })
    }

    pub(super) fn used(&self, v_ki: &Key128) -> Result<u16, StoreError> {
        let name = record_name(v_ki);
        self.decode(&name, self.0.read(&name)?.as_deref())
    }

    fn decode(&self, name: &str, record: Option<&[u8]>) -> Result<u16, StoreError> {
        let used = record.map_or(Some(0), |record| {
            record.try_into().ok().map(u16::from_be_bytes)
        });
        used.filter(|&used| used <= Self::CALLS_PER_KEY)
            .ok_or_else(|| self.0.damaged(name))
    }
}

/// A one-way fingerprint of V_Ki. Changing how it is made would restart every user's counters.
fn record_name(v_ki: &Key128) -> String {
    let digest = Sha256::new_with_prefix("groupwave VSTK_RAND counter")
        .chain_update(v_ki.as_bytes())
        .finalize();
    format!("vstk-rand-{}", hex::encode(&digest[..16]))
}
