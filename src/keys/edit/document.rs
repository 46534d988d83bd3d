//! Changes to TOML that keep what was typed around them.

use toml_edit::{ArrayOfTables, Item, Table, Value};

/// The `[[name]]` tables, made from an inline list if that is how they were typed.
pub(super) fn tables<'a>(parent: &'a mut Table, name: &str) -> &'a mut ArrayOfTables {
    if !parent.get(name).is_some_and(Item::is_array_of_tables) {
        let inline = parent
            .remove(name)
            .and_then(|item| item.into_array_of_tables().ok());
        parent.insert(name, inline.unwrap_or_default().into());
    }
    parent[name]
        .as_array_of_tables_mut()
        .expect("it was made one above")
}

pub(super) fn parsed<T: std::str::FromStr>(item: Option<&Item>) -> Option<T> {
    let text = item?.as_integer().map(|number| number.to_string());
    text.as_deref().or(item?.as_str())?.parse().ok()
}

/// Keeps the comment after the old value.
pub(super) fn set(table: &mut Table, name: &str, value: impl Into<Value>) {
    let mut value = value.into();
    if let Some(old) = table.get(name).and_then(Item::as_value) {
        *value.decor_mut() = old.decor().clone();
    }
    table[name] = value.into();
}
