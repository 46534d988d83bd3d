//! Random input through our ciphers and through `peer.c`. Intel ipsec-mb exists only for x86-64.

use std::process::Command;
use std::sync::LazyLock;

use groupwave::Backend;
use groupwave::cipher::{A5, A5Cipher, Direction, HYPERFRAME, Keystream};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::eea::{CIPHERING, Input, check};

/// What the peer writes for these arguments, which are separated by spaces.
fn peer(arguments: &str) -> Vec<u8> {
    static PROGRAM: LazyLock<&str> = LazyLock::new(|| {
        let program = concat!(env!("CARGO_TARGET_TMPDIR"), "/cipher-peer");
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cipher/peer.c");
        let libraries = ["-losmogsm", "-losmocore", "-lIPSec_MB"];
        let status = Command::new("cc")
            .args([source, "-o", program])
            .args(libraries)
            .status();
        assert!(status.unwrap().success());
        program
    });
    let output = Command::new(*PROGRAM)
        .args(arguments.split(' '))
        .output()
        .unwrap();
    assert!(output.status.success());
    output.stdout
}

#[test]
#[ignore = "needs libosmocore-dev and libipsec-mb-dev"]
fn a5_equals_libosmocore() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for number in 1..=4 {
        for run in 0..12 {
            let key: [u8; 16] = rng.random();
            let first = if run == 0 {
                HYPERFRAME - 700
            } else {
                rng.random_range(0..HYPERFRAME)
            };
            let expected = peer(&format!("a5 {number} {} {first} 1500", hex::encode(key)));
            let cipher = A5Cipher::new(A5::from_number(number).unwrap(), &key).unwrap();
            for backend in Backend::available() {
                let mut ours = vec![Keystream::default(); 1500];
                cipher
                    .clone()
                    .with_backend(backend)
                    .unwrap()
                    .frames(first, &mut ours);
                assert!(
                    bytemuck::cast_slice::<_, u8>(&ours) == expected,
                    "A5/{number} on {backend}"
                );
            }
        }
    }
}

#[test]
#[ignore = "needs libosmocore-dev and libipsec-mb-dev"]
fn eea_equals_ipsec_mb() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    for algorithm in CIPHERING {
        for _ in 0..12 {
            let key: [u8; 16] = rng.random();
            let mut arguments = format!("eea {} {}", algorithm.number(), hex::encode(key));
            let mut inputs = Vec::new();
            for _ in 0..100 {
                let (count, bearer) = (rng.random(), rng.random_range(0..32));
                let direction = rng.random_range(0..2);
                // 8188 octets is the longest PDCP SDU.
                let longest = if rng.random() { 100 } else { 8188 };
                let octets = rng.random_range(1..=longest);
                arguments += &format!(" {count} {bearer} {direction} {octets}");
                inputs.push(Input {
                    count,
                    bearer,
                    direction: Direction::from_number(direction).unwrap(),
                    data: (0..octets).map(|_| rng.random()).collect(),
                    bits: 8 * octets,
                });
            }
            let mut keystream = peer(&arguments).into_iter();
            let expected: Vec<Vec<u8>> = inputs
                .iter()
                .map(|input| {
                    input
                        .data
                        .iter()
                        .map(|octet| octet ^ keystream.next().unwrap())
                        .collect()
                })
                .collect();
            check(algorithm, &key, &inputs, &expected);
        }
    }
}
