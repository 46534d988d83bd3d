//! Checks that the two servers' configurations share.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use serde::de::{Deserialize, Deserializer, Error as _};

use super::{Error, Limits};

/// Ten years.
pub(super) const LONGEST_SECONDS: u64 = 315_360_000;

pub(super) fn loopback(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}

/// `ADDRESS:PORT`, where the address may be `localhost`, or be left out for loopback.
pub(crate) fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let text = text.trim();
    let port = text
        .strip_prefix("localhost")
        .unwrap_or(text)
        .trim_start_matches(':')
        .parse()
        .map(loopback);
    port.or_else(|_| text.parse())
        .map_err(|_| match text.parse::<IpAddr>() {
            Ok(_) => "the port is missing; write it as 127.0.0.1:5004".into(),
            Err(_) => "not an address and port; write it as 127.0.0.1:5004".into(),
        })
}

pub(super) fn address<'de, D: Deserializer<'de>, T: From<SocketAddr>>(
    deserializer: D,
) -> Result<T, D::Error> {
    let text = match toml::Value::deserialize(deserializer)? {
        toml::Value::String(text) => text,
        toml::Value::Integer(port) => port.to_string(),
        _ => String::new(),
    };
    parse_address(&text).map(T::from).map_err(D::Error::custom)
}

pub(super) fn in_range<T: PartialOrd + Display>(
    field: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<T, Error> {
    if range.contains(&value) {
        Ok(value)
    } else {
        Err(Error::Setting(format!(
            "`{field}` is {value}; use {} to {}",
            range.start(),
            range.end()
        )))
    }
}

pub(super) fn distinct<T: Ord + Display>(
    what: &str,
    values: impl IntoIterator<Item = T>,
) -> Result<(), Error> {
    let mut seen = BTreeSet::new();
    match values.into_iter().find_map(|value| seen.replace(value)) {
        Some(twice) => Err(Error::Setting(format!(
            "{what} {twice} is given twice; remove or change one"
        ))),
        None => Ok(()),
    }
}

pub(super) fn fqdn(name: &str) -> Result<String, Error> {
    let name = name.trim().to_ascii_lowercase();
    if crate::text::is_safe_name(&name) && !name.contains(['@', ':']) {
        Ok(name)
    } else {
        Err(Error::Setting(
            "`fqdn` is a host's name of up to 128 characters, such as keys.lab.example".into(),
        ))
    }
}

impl Limits {
    pub(super) fn check(self) -> Result<Self, Error> {
        in_range("connections", self.connections, 1..=10_000)?;
        in_range("idle_seconds", self.idle_seconds, 0.01..=3600.0)?;
        Ok(self)
    }
}

/// Paths in a configuration file count from its folder.
pub(super) fn rebase<'a>(file: &Path, paths: impl IntoIterator<Item = &'a mut PathBuf>) {
    let folder = file.parent().unwrap_or(Path::new(""));
    paths
        .into_iter()
        .for_each(|path| *path = folder.join(&*path));
}

/// Puts the file's name before what is wrong with a setting.
pub(super) fn in_file(path: &Path) -> impl Fn(Error) -> Error {
    move |error| match error {
        Error::Setting(what) => Error::Setting(format!("{}: {what}", path.display())),
        other => other,
    }
}
