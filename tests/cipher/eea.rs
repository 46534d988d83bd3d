use groupwave::Backend;
use groupwave::cipher::{Direction, Eea, EeaCipher, Packet, PacketError};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::{count, octets, seeded, vectors};

pub const CIPHERING: [Eea; 3] = [Eea::Eea1, Eea::Eea2, Eea::Eea3];

#[derive(Clone, Debug)]
pub struct Input {
    pub count: u32,
    pub bearer: u8,
    pub direction: Direction,
    pub data: Vec<u8>,
    pub bits: usize,
}

/// Requires `expected` of one packet at a time and of a batch, on every back end.
pub fn check(algorithm: Eea, key: &[u8; 16], inputs: &[Input], expected: &[Vec<u8>]) {
    for backend in Backend::available() {
        let cipher = EeaCipher::new(algorithm, key)
            .with_backend(backend)
            .unwrap();
        let singly: Vec<_> = inputs.iter().map(|input| apply(&cipher, input)).collect();
        assert!(singly == expected, "{algorithm} on {backend}");

        let mut batch = inputs.to_vec();
        let mut packets: Vec<_> = batch
            .iter_mut()
            .map(|i| Packet::new(i.count, i.bearer, i.direction, &mut i.data, i.bits).unwrap())
            .collect();
        cipher.apply_batch(&mut packets);
        assert!(
            batch.iter().map(|i| &i.data).eq(expected),
            "{algorithm} batch on {backend}"
        );
    }
}

fn apply(cipher: &EeaCipher, input: &Input) -> Vec<u8> {
    let mut data = input.data.clone();
    cipher
        .apply(
            input.count,
            input.bearer,
            input.direction,
            &mut data,
            input.bits,
        )
        .unwrap();
    data
}

#[test]
fn published_vectors_pass() {
    // Set 1 of TS 35.218, of TS 33.401 annex C.1, and of the implementors' data for 128-EEA3.
    let key = "d3c5d592327fb11c4035c6680af8c6d1";
    let plain = "981ba6824c1bfb1ab485472029b71d808ce33e2cc3c0b5fc1f3de8a6dc66b1f0";
    let input = Input {
        count: 0x398a_59b4,
        bearer: 21,
        direction: Direction::Downlink,
        data: hex::decode(plain).unwrap(),
        bits: 253,
    };
    let zuc_input = Input {
        count: 0x6603_5492,
        bearer: 15,
        direction: Direction::Uplink,
        data: hex::decode("6cf65340735552ab0c9752fa6f9025fe0bd675d9005875b200").unwrap(),
        bits: 193,
    };
    let snow = "5d5bfe75eb04f68ce0a12377ea00b37d47c6a0ba06309155086a859c4341b378";
    let aes = "e9fed8a63d155304d71df20bf3e82214b20ed7dad2f233dc3c22d7bdeeed8e78";
    let zuc = "a6c85fc66afb8533aafc2518dfe784940ee1e4b030238cc800";
    for (algorithm, key, input, ciphered) in [
        (Eea::Eea0, key, input.clone(), plain),
        (Eea::Eea1, key, input.clone(), snow),
        (Eea::Eea2, key, input, aes),
        (
            Eea::Eea3,
            "173d14ba5003731d7a60049470f00a29",
            zuc_input,
            zuc,
        ),
    ] {
        let key = hex::decode(key).unwrap().try_into().unwrap();
        check(algorithm, &key, &[input], &[hex::decode(ciphered).unwrap()]);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_vectors_pass() {
    for algorithm in CIPHERING {
        for vector in vectors(&format!("eea{}", algorithm.number())) {
            let number = |field: &str| vector[field].as_u64().unwrap();
            let input = Input {
                count: count(&vector),
                bearer: number("bearer") as u8,
                direction: Direction::from_number(number("direction") as u8).unwrap(),
                data: octets(&vector, "plaintext"),
                bits: number("length_bits") as usize,
            };
            let key = octets(&vector, "key").try_into().unwrap();
            check(algorithm, &key, &[input], &[octets(&vector, "ciphertext")]);
        }
    }
}

#[test]
fn every_length_ciphers_its_own_bits_and_no_more() {
    for algorithm in CIPHERING {
        let key = [0x5a; 16];
        let input = |bits| Input {
            count: 9,
            bearer: 3,
            direction: Direction::Uplink,
            data: vec![0xff; 600],
            bits,
        };
        let whole = apply(&EeaCipher::new(algorithm, &key), &input(4800));
        let cut = |bits: usize| {
            let untouched = |i: usize| (0xffu32 >> bits.saturating_sub(8 * i).min(8)) as u8;
            whole
                .iter()
                .enumerate()
                .map(|(i, octet)| octet | untouched(i))
                .collect()
        };
        let (inputs, expected): (Vec<_>, Vec<_>) =
            (0..=4800).map(|bits| (input(bits), cut(bits))).unzip();
        check(algorithm, &key, &inputs, &expected);
    }
}

#[test]
fn bad_inputs_are_refused_and_the_key_is_not_printed() {
    let cipher = EeaCipher::new(Eea::Eea2, &[1; 16]);
    let mut data = [0; 4];
    assert_eq!(
        cipher.apply(0, 32, Direction::Uplink, &mut data, 8),
        Err(PacketError::Bearer(32))
    );
    for bits in [33, usize::MAX] {
        let refusal = Err(PacketError::Length { bits, octets: 4 });
        assert_eq!(
            cipher.apply(0, 0, Direction::Uplink, &mut data, bits),
            refusal
        );
    }
    assert_eq!(data, [0; 4]);
    assert_eq!(format!("{cipher:?}"), "EeaCipher { algorithm: Eea2, .. }");
}

fn inputs() -> impl Strategy<Value = Input> {
    (
        any::<u32>(),
        0..32u8,
        0..2u8,
        prop_oneof![0..600usize, 0..40_000usize],
    )
        .prop_map(|(count, bearer, direction, bits)| Input {
            count,
            bearer,
            direction: Direction::from_number(direction).unwrap(),
            data: (0..bits / 8 + 2).map(|i| i as u8).collect(),
            bits,
        })
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_batch_equals_the_reference(key: [u8; 16], inputs in vec(inputs(), 0..50)) {
        for algorithm in CIPHERING {
            let reference = EeaCipher::new(algorithm, &key).with_backend(Backend::Portable).unwrap();
            let expected: Vec<_> = inputs.iter().map(|input| apply(&reference, input)).collect();
            check(algorithm, &key, &inputs, &expected);
        }
    }
}
