//! The ciphers against published vectors, their own references and other libraries.

mod a5;
#[cfg(feature = "pipeline")]
mod commands;
mod eea;
#[cfg(target_arch = "x86_64")]
mod peers;

use serde_json::Value;

/// The entries of one file of test vectors.
fn vectors(name: &str) -> Vec<Value> {
    let path = format!(
        "{}/../shared/data/vectors/{name}.json",
        env!("CARGO_MANIFEST_DIR")
    );
    let file: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let vectors = file["vectors"].as_array().unwrap().clone();
    assert!(!vectors.is_empty());
    vectors
}

fn octets(vector: &Value, field: &str) -> Vec<u8> {
    hex::decode(vector[field].as_str().unwrap()).unwrap()
}

fn count(vector: &Value) -> u32 {
    u32::from_str_radix(vector["count"].as_str().unwrap(), 16).unwrap()
}

fn seeded(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}
