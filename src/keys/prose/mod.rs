//! The keys of ProSe one-to-many communication (TS 33.303 6.2.3 and annex A).

mod derive;
mod group;
mod ids;
mod table;

use super::UtcTime;
pub use derive::{Pek, Pgk, Ptk};
pub use group::{CounterStorage, ProseGroup, ProseKey};
pub use ids::Layer2Id;
#[cfg(feature = "pipeline")]
pub(crate) use table::EeaId;
pub(super) use table::{ProseTable, from_tables, write_toml};
