use groupwave::Backend;
use groupwave::cipher::{A5, A5Cipher, A5KeySet, Count, HYPERFRAME, Keystream};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::{count, octets, seeded, vectors};

const ALL: [A5; 5] = [A5::A50, A5::A51, A5::A52, A5::A53, A5::A54];

/// Keystreams that every call must overwrite.
fn dirty(frames: usize) -> Vec<Keystream> {
    vec![bytemuck::cast([0xa5u8; 30]); frames]
}

fn check(algorithm: A5, key: &[u8], count: Count, expected: &[u8]) {
    let cipher = A5Cipher::new(algorithm, key).unwrap();
    let frame = cipher.frame(count);
    assert_eq!(
        [*frame.downlink(), *frame.uplink()].concat(),
        expected,
        "{algorithm}"
    );
    for backend in Backend::available() {
        let mut batch = dirty(1);
        cipher
            .clone()
            .with_backend(backend)
            .unwrap()
            .batch(&[count], &mut batch);
        assert_eq!(batch, [frame], "{algorithm} on {backend}");
    }
}

#[test]
fn published_vectors_pass() {
    // Briceno, Goldberg and Wagner for A5/1 and A5/2, and 3GPP's test data for the others.
    let published = [
        (
            A5::A51,
            "efcdab8967452312",
            0x134,
            "534eaa582fe8151ab6e1855a728c00",
            "24fd35a35d5fb6526d32f906df1ac0",
        ),
        (
            A5::A52,
            "fffffffffffffc00",
            0x21,
            "f4512cac13593764460b722dadd500",
            "4800d4328e16a14dcd7b9722265100",
        ),
        (
            A5::A53,
            "2bd6459f82c5bc00",
            0x24f20f,
            "889eeaaf9ed1ba1abbd8436232e440",
            "5ca3406aa244cf69cf047aada2df40",
        ),
        (
            A5::A54,
            "3d43c388c9581e337ff1f97eb5c1f85e",
            0x35d2cf,
            "a2fe3034b6b22cc4e33c7090bec340",
            "170d7497432ff897b91be8aecba880",
        ),
    ];
    for (algorithm, key, count, downlink, uplink) in published {
        let expected = hex::decode([downlink, uplink].concat()).unwrap();
        check(
            algorithm,
            &hex::decode(key).unwrap(),
            Count::new(count).unwrap(),
            &expected,
        );
    }
    check(A5::A50, &[1, 2, 3], Count::of_frame(7), &[0; 30]);
}

#[test]
#[ignore = "needs ../shared"]
fn shared_vectors_pass() {
    for algorithm in &ALL[1..] {
        for vector in vectors(&format!("a5_{}", algorithm.number())) {
            let count = Count::new(count(&vector)).unwrap();
            if let Some(frame_number) = vector["fn"].as_u64() {
                assert_eq!(Count::of_frame(frame_number as u32), count);
            }
            let expected = [octets(&vector, "dl"), octets(&vector, "ul")].concat();
            check(*algorithm, &octets(&vector, "key"), count, &expected);
        }
    }
}

#[test]
fn a_count_has_22_bits_and_wraps_with_the_hyperframe() {
    assert_eq!(Count::new(1 << 22), None);
    assert_eq!(Count::of_frame(123_456).value(), 0x02ec88);
    assert_eq!(Count::of_frame(HYPERFRAME + 123_456).value(), 0x02ec88);
}

#[test]
fn a_long_key_gives_its_leftmost_bits_and_other_lengths_are_refused() {
    let v_kc: [u8; 16] = std::array::from_fn(|i| 13 * i as u8 + 1);
    for algorithm in [A5::A51, A5::A52, A5::A53] {
        let frame = |key| {
            A5Cipher::new(algorithm, key)
                .unwrap()
                .frame(Count::of_frame(9))
        };
        assert_eq!(frame(&v_kc), frame(&v_kc[..8]));
        assert!(A5Cipher::new(algorithm, &v_kc[..9]).is_err());
        assert!(A5Cipher::new(algorithm, &[]).is_err());
    }
    let error = A5Cipher::new(A5::A54, &v_kc[..8]).unwrap_err();
    assert_eq!(
        error.to_string(),
        "A5/4 takes a key of 16 octets (32 hex digits), not 8"
    );
    let cipher = A5Cipher::new(A5::A54, &v_kc).unwrap();
    assert_eq!(format!("{cipher:?}"), "A5Cipher { algorithm: A54, .. }");
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn successive_frames_equal_the_reference(
        key: [u8; 16],
        first in prop_oneof![any::<u32>(), HYPERFRAME - 600..HYPERFRAME, u32::MAX - 600..],
        frames in prop_oneof![0..1600usize, Just(512), 0..3usize],
    ) {
        for algorithm in ALL {
            let cipher = A5Cipher::new(algorithm, &key).unwrap();
            let numbers = (first % HYPERFRAME..).take(frames);
            let expected: Vec<_> = numbers.map(|n| cipher.frame(Count::of_frame(n))).collect();
            for backend in Backend::available() {
                let mut batch = dirty(frames);
                cipher.clone().with_backend(backend).unwrap().frames(first, &mut batch);
                prop_assert!(batch == expected, "{} on {}", algorithm, backend);
            }
        }
    }

    #[test]
    fn any_keys_and_counts_equal_the_reference(
        inputs in vec((any::<[u8; 16]>(), 0..1u32 << 22), 1..700),
    ) {
        let (keys, counts): (Vec<_>, Vec<_>) =
            inputs.into_iter().map(|(key, count)| (key, Count::new(count).unwrap())).unzip();
        for algorithm in ALL {
            let cipher = |key: &[u8; 16]| A5Cipher::new(algorithm, key).unwrap();
            // The output is one longer than the input, and its last entry must stay as it is.
            let one_key: Vec<_> =
                counts.iter().map(|&count| cipher(&keys[0]).frame(count)).chain(dirty(1)).collect();
            let pairs = keys.iter().zip(&counts);
            let many_keys: Vec<_> =
                pairs.map(|(key, &count)| cipher(key).frame(count)).chain(dirty(1)).collect();
            for backend in Backend::available() {
                let mut batch = dirty(counts.len() + 1);
                cipher(&keys[0]).with_backend(backend).unwrap().batch(&counts, &mut batch);
                prop_assert!(batch == one_key, "{} on {}", algorithm, backend);
                let set = A5KeySet::new(algorithm, &keys).unwrap().with_backend(backend).unwrap();
                set.batch(&counts, &mut batch);
                prop_assert!(batch == many_keys, "{} keys on {}", algorithm, backend);
            }
        }
    }
}
