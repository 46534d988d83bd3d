//! What can go wrong with keys.

use super::store::StoreError;
use super::{GroupId, Service, VkId};
use crate::text::TextError;

/// A key that cannot be read, written or used. Prints as one line, which shows no secret.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct KeyError {
    kind: KeyErrorKind,
    message: String,
}

/// What kind of thing went wrong with a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeyErrorKind {
    /// The key file is missing or malformed, or a value is not fit for one.
    Invalid,
    /// The key file has no such group, key or member.
    NotFound,
    /// What was to be added is there already.
    Exists,
    /// The key has made every call that annex G allows.
    Spent,
    /// The counters cannot be read or written, so no call may be made.
    Counters,
    /// The key file cannot be written.
    Write,
    /// The operating system gave no random numbers.
    Random,
}

impl KeyError {
    pub(super) fn new(kind: KeyErrorKind, message: String) -> Self {
        Self { kind, message }
    }

    // Not `From`, which would put these private errors into the API.
    pub(super) fn invalid(error: TextError) -> Self {
        Self::new(KeyErrorKind::Invalid, error.to_string())
    }

    pub(super) fn counters(error: StoreError) -> Self {
        Self::new(KeyErrorKind::Counters, error.to_string())
    }

    /// The group lacks that key, or has none at all.
    pub(crate) fn no_key(group: GroupId, vk_id: Option<VkId>) -> Self {
        let which = vk_id.map_or(String::new(), |vk_id| format!(" with VK_Id {vk_id}"));
        let message = format!("group {group} has no key{which}; add one with `groupwave keys add`");
        Self::new(KeyErrorKind::NotFound, message)
    }

    pub(super) fn group_exists(id: GroupId, service: Service) -> Self {
        let message = format!(
            "the key file already has {service} group {id}; replace its keys or choose another ID"
        );
        Self::new(KeyErrorKind::Exists, message)
    }

    /// No group in question lists this member.
    #[cfg(feature = "pipeline")]
    pub(crate) fn not_a_member(member: &super::Member) -> Self {
        let message = format!(
            "{member} is not a member; `groupwave keys list` shows who is, and `keys issue --group` makes one"
        );
        Self::new(KeyErrorKind::NotFound, message)
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> KeyErrorKind {
        self.kind
    }

    /// Whether the caller asked for something wrong, as against a job that failed.
    pub fn is_wrong_call(&self) -> bool {
        use KeyErrorKind::{Exists, Invalid, NotFound};
        matches!(self.kind, Invalid | NotFound | Exists)
    }
}
