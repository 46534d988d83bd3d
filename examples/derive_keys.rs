//! From a key file to the cipher key of one call in one cell: V_Ki to VSTK to V_Kc.
//!
//! `cargo run --no-default-features --example derive_keys`

use groupwave::keys::{Card, CellGlobalCount, Cgi, KeyFile, Service, kmf};

/// The key of test set 1 of TS 55.236. It is public, so it may be printed.
const KEYS: &str = r#"
[[group]]
id = 299
service = "vgcs"

[[group.key]]
vk_id = 0
v_ki = "465b5ce8b199b49faa5f0a2ee238a6bc"
opc = "cd63cb71954a9f4e48a5994e37a02baf"
a5 = 3
"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let card = Card::new(&KeyFile::parse(KEYS)?);

    // The cell's notification gives these in clear.
    let (reference, vk_id, vstk_rand) = (12_345_299, "0".parse()?, "23553cbe9".parse()?);
    let keys = card.short_term_keys(reference, Service::Vgcs, vk_id, vstk_rand);
    let key = keys.first().ok_or("the card is not in this call's group")?;
    let vstk = hex::encode(key.vstk.as_bytes());
    println!("VSTK {vstk}, for {}", key.a5);
    assert_eq!(vstk, "d773c7ffc640cd2481f512dcbd5cc0f6");

    // Each cell has its own V_Kc, and a new one each time its frame number wraps.
    let cgi: Cgi = "001-01-1-1".parse()?;
    for count in (0..4).map(CellGlobalCount::new) {
        let v_kc = hex::encode(kmf(&key.vstk, cgi, count).as_bytes());
        println!("V_Kc {v_kc} in cell {cgi} at CELL_GLOBAL_COUNT {count}");
    }
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
