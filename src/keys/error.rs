//! What can go wrong with keys.

use std::path::PathBuf;

use super::store::StoreError;
use super::{GroupId, Member, Service, VkId};
use crate::text::TextError;

/// A key that cannot be read, written or used. No message shows a secret.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The key file is missing or malformed.
    #[error(transparent)]
    File(#[from] TextError),
    /// The key file has no such group.
    #[error("the key file has no {}group {id}; it has {known}", service.map(|s| format!("{s} ")).unwrap_or_default())]
    UnknownGroup {
        /// The group asked for.
        id: GroupId,
        /// The service asked for.
        service: Option<Service>,
        /// The groups that there are, in words.
        known: String,
    },
    /// The group is there already.
    #[error("the key file already has {1} group {0}; replace its keys or choose another ID")]
    GroupExists(GroupId, Service),
    /// The group lacks that key, or has none at all.
    #[error("group {0} has no key{which}; add one with `groupwave keys add`", which = with_vk_id(*.1))]
    NoKey(GroupId, Option<VkId>),
    /// A key would be added where there is one already.
    #[error("group {0} already has a key with VK_Id {1}; use `groupwave keys replace`")]
    KeyExists(GroupId, VkId),
    /// No group in question lists this member.
    #[error(
        "{0} is not a member; `groupwave keys list` shows who is, and `keys issue --group` makes one"
    )]
    NotAMember(Member),
    /// A member's keys would replace some other file.
    #[error("{} is not a file that was issued to this member; move it, or choose another --out", .0.display())]
    InTheWay(PathBuf),
    /// Every call that annex G allows has been made.
    #[error(
        "key {1} of group {0} has made its 4096 calls; make a new one with `groupwave keys replace`"
    )]
    Spent(GroupId, VkId),
    /// The counters cannot be read or written.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The key file cannot be written.
    #[error("cannot write {path}: {1}", path = .0.display())]
    Write(PathBuf, std::io::Error),
    /// The operating system gave no random numbers.
    #[error("the operating system gave no random numbers: {0}")]
    Random(String),
}

impl KeyError {
    /// Whether the caller asked for something wrong, as against a job that failed.
    pub fn is_wrong_call(&self) -> bool {
        matches!(
            self,
            Self::File(_)
                | Self::UnknownGroup { .. }
                | Self::GroupExists(..)
                | Self::NoKey(..)
                | Self::KeyExists(..)
                | Self::NotAMember(_)
                | Self::InTheWay(_)
        )
    }
}

fn with_vk_id(vk_id: Option<VkId>) -> String {
    vk_id
        .map(|vk_id| format!(" with VK_Id {vk_id}"))
        .unwrap_or_default()
}
