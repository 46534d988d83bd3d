//! Files that users bring and take away: text, keys, counters, recordings, speech and captures.

mod counters;
mod derivation;
mod key_file;
mod text;

use std::path::{Path, PathBuf};

/// A file of the outside material that the ignored tests need.
fn shared(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../shared")
        .join(path)
}

fn bytes<const N: usize>(digits: &str) -> [u8; N] {
    hex::decode(digits).unwrap().try_into().unwrap()
}

/// TS 55.236 test set 1.
const KEYS: &str = r#"[[group]]
id = 299
service = "vgcs"    # or "vbs"

[[group.key]]
vk_id = 0
v_ki = "465b5ce8b199b49faa5f0a2ee238a6bc"
opc = "cd63cb71954a9f4e48a5994e37a02baf"
a5 = 3
"#;
const V_KI: &str = "465b5ce8b199b49faa5f0a2ee238a6bc";
const OPC: &str = "cd63cb71954a9f4e48a5994e37a02baf";
const OP: &str = "cdc202d5123e20f62b6d676ac72cb318";
const VSTK_RAND: u64 = 0x2_3553_cbe9;
const VSTK: &str = "d773c7ffc640cd2481f512dcbd5cc0f6";
