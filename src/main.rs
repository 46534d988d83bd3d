//! The `groupwave` command.

fn main() {}
