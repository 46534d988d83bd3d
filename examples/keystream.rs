//! A5/3 keystream for one frame and for many, and a packet under 128-EEA3.
//!
//! `cargo run --no-default-features --example keystream`

use groupwave::Backend;
use groupwave::cipher::{A5, A5Cipher, Count, Direction, Eea, EeaCipher, Keystream};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Test set 1 of TS 55.217.
    let cipher = A5Cipher::new(A5::A53, &hex::decode("2bd6459f82c5bc00")?)?;
    let frame = cipher.frame(Count::of_frame(1_567_399));
    let downlink = hex::encode(frame.downlink());
    println!("A5/3 downlink {downlink}");
    assert_eq!(downlink, "889eeaaf9ed1ba1abbd8436232e440");

    // Batches take the fastest vector instructions that this CPU has.
    let mut frames = vec![Keystream::default(); 4096];
    cipher.frames(1_567_000, &mut frames);
    println!("{} frames on {}", frames.len(), Backend::current());
    assert_eq!(frames[399], frame);

    // An EEA ciphers in place, so zeros come out as its keystream.
    let (count, bearer, bits) = (1, 5, 128);
    let mut packet = [0; 16];
    let cipher = EeaCipher::new(Eea::Eea3, &[7; 16]);
    cipher.apply(count, bearer, Direction::Uplink, &mut packet, bits)?;
    println!("EEA3 {}", hex::encode(packet));
    cipher.apply(count, bearer, Direction::Uplink, &mut packet, bits)?;
    assert_eq!(packet, [0; 16]);
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
