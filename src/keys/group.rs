//! The `[[group]]` tables of a key file: VGCS and VBS groups with their V_Ki.

use std::collections::HashSet;
use std::fmt::Write;

use serde::Deserialize;
use toml::Spanned;
use zeroize::Zeroizing;

use super::fields::A5Id;
use super::secret::Key128;
use super::{
    A8V, GroupId, KeyError, KeyErrorKind, Member, Milenage, Service, VkId, Vstk, VstkRand,
};
use crate::cipher::A5;
use crate::text::{TextError, Toml};

/// What may be shown of a group.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GroupInfo {
    /// Group_Id.
    pub id: GroupId,
    /// VGCS or VBS.
    pub service: Service,
    /// Up to two keys, by VK_Id. A group with none has only clear calls.
    pub keys: Vec<KeyInfo>,
    /// Those who have been issued the keys.
    pub(crate) members: Vec<Member>,
}

/// What may be shown of a V_Ki.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeyInfo {
    /// Which of the group's two keys.
    pub vk_id: VkId,
    /// The algorithm bound to it (TS 43.020 F.4.3).
    pub a5: A5,
}

#[derive(Clone, Debug)]
pub(super) struct Group {
    pub(super) id: GroupId,
    pub(super) service: Service,
    /// Sorted by VK_Id.
    pub(super) keys: Vec<GroupKey>,
    pub(super) members: Vec<Member>,
}

#[derive(Clone, Debug)]
pub(super) struct GroupKey {
    pub(super) vk_id: VkId,
    pub(super) v_ki: Key128,
    pub(super) opc: Key128,
    pub(super) a5: A5,
}

impl Group {
    pub(super) fn info(&self) -> GroupInfo {
        let keys = self
            .keys
            .iter()
            .map(|key| KeyInfo {
                vk_id: key.vk_id,
                a5: key.a5,
            })
            .collect();
        GroupInfo {
            id: self.id,
            service: self.service,
            keys,
            members: self.members.clone(),
        }
    }

    pub(super) fn key(&self, vk_id: VkId) -> Option<&GroupKey> {
        self.keys.iter().find(|key| key.vk_id == vk_id)
    }

    pub(super) fn write_toml(&self, text: &mut String) {
        let service = self.service.to_string().to_lowercase();
        // Writing to a string cannot fail.
        let _ = write!(
            text,
            "\n[[group]]\nid = {}\nservice = \"{service}\"\n",
            self.id
        );
        if !self.members.is_empty() {
            let names: Vec<_> = self
                .members
                .iter()
                .map(|member| format!("\"{member}\""))
                .collect();
            let _ = writeln!(text, "members = [{}]", names.join(", "));
        }
        for key in &self.keys {
            let [v_ki, opc] =
                [&key.v_ki, &key.opc].map(|secret| Zeroizing::new(hex::encode(secret.as_bytes())));
            let _ = write!(
                text,
                "\n[[group.key]]\nvk_id = {}\nv_ki = \"{}\"\nopc = \"{}\"\na5 = {}\n",
                key.vk_id,
                *v_ki,
                *opc,
                key.a5.number()
            );
        }
    }
}

impl GroupKey {
    pub(super) fn random(vk_id: VkId, a5: A5) -> Result<Self, KeyError> {
        Ok(Self {
            vk_id,
            v_ki: Key128::random()?,
            opc: Key128::random()?,
            a5,
        })
    }

    pub(super) fn vstk(&self, a8v: &dyn A8V, vstk_rand: VstkRand) -> Vstk {
        a8v.vstk(self.v_ki.as_bytes(), self.opc.as_bytes(), vstk_rand)
    }
}

/// Finds a group. Where no service is given and the ID has both, it is the VGCS group.
pub(super) fn find(
    groups: &[Group],
    id: GroupId,
    service: Option<Service>,
) -> Result<&Group, KeyError> {
    const LISTED: usize = 12;
    let matching = groups
        .iter()
        .filter(|group| group.id == id && service.is_none_or(|s| s == group.service));
    matching.min_by_key(|group| group.service).ok_or_else(|| {
        let names = groups
            .iter()
            .take(LISTED)
            .map(|group| format!("{} ({})", group.id, group.service));
        let names = names.collect::<Vec<_>>().join(", ");
        let known = match groups.len() {
            0 => "no groups".into(),
            1..=LISTED => names,
            len => format!("{names} and {} more", len - LISTED),
        };
        let service = service.map_or(String::new(), |service| format!("{service} "));
        let message = format!("the key file has no {service}group {id}; it has {known}");
        KeyError::new(KeyErrorKind::NotFound, message)
    })
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct GroupTable {
    id: Spanned<GroupId>,
    #[serde(default)]
    service: Service,
    #[serde(default)]
    members: Vec<Member>,
    #[serde(default)]
    key: Vec<KeyTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct KeyTable {
    vk_id: Spanned<VkId>,
    v_ki: Spanned<Key128>,
    opc: Option<Key128>,
    op: Option<Key128>,
    a5: A5Id,
}

/// Checks what one field alone cannot show.
pub(super) fn from_tables(tables: &[GroupTable], toml: &Toml) -> Result<Vec<Group>, TextError> {
    let mut seen = HashSet::new();
    let check = |table: &GroupTable| {
        let mut group = Group {
            id: *table.id.get_ref(),
            service: table.service,
            keys: Vec::with_capacity(2),
            members: table.members.clone(),
        };
        if !seen.insert((group.id, group.service)) {
            let message = format!(
                "{} group {} is given twice; put its keys under one [[group]]",
                group.service, group.id
            );
            return Err(toml.error_at(table.id.span().start, message));
        }
        for key in &table.key {
            let vk_id = *key.vk_id.get_ref();
            if group.key(vk_id).is_some() {
                let message = format!(
                    "group {} has two keys with vk_id {vk_id}; a group has one with 0 and one with 1",
                    group.id
                );
                return Err(toml.error_at(key.vk_id.span().start, message));
            }
            let opc = key
                .v_ki
                .get_ref()
                .opc(key.opc.as_ref(), key.op.as_ref())
                .map_err(|message| toml.error_at(key.v_ki.span().start, message))?;
            group.keys.push(GroupKey {
                vk_id,
                v_ki: key.v_ki.get_ref().clone(),
                opc,
                a5: key.a5.0,
            });
        }
        group.keys.sort_by_key(|key| key.vk_id);
        Ok(group)
    };
    tables.iter().map(check).collect()
}

impl Key128 {
    /// The OPc that goes with this key, from a table's `opc` or `op`.
    pub(super) fn opc(&self, opc: Option<&Self>, op: Option<&Self>) -> Result<Self, &'static str> {
        let derived =
            op.map(|op| Self::new(*Milenage::with_op(self.as_bytes(), op.as_bytes()).opc()));
        match (opc.cloned(), derived) {
            (Some(opc), Some(derived)) if opc != derived => {
                Err("this key's `op` and `opc` disagree; keep one of them")
            }
            (Some(opc), _) | (None, Some(opc)) => Ok(opc),
            (None, None) => Err("this key has neither `opc` nor `op`; add one, as 32 hex digits"),
        }
    }
}
