//! KASUMI (TS 35.202) and the keystream generator of A5/3 and A5/4 (TS 55.216), one frame at a time.

use zeroize::Zeroizing;

use super::frame::{BLOCK_BITS, Count, Keystream};
use super::sboxes::{S7, S9};

/// C1 to C8, which turn the key's words K into K'.
pub(super) const KEY_CONSTANTS: u128 = 0x0123_4567_89ab_cdef_fedc_ba98_7654_3210;

/// KM, which modifies the key for the first encryption.
pub(super) const KEY_MODIFIER: u128 = u128::MAX / 3;

/// CB, CD, CA and CE as GSM sets them: the half of register A that follows COUNT.
pub(super) const GSM_CONSTANTS: u64 = 0x000f_0000;

/// For each stage of FO: the word of K that gives KO and its rotation, and the word of K' that is
/// KI. Words count on from the round's number.
pub(super) const FO_KEYS: [(usize, u32, usize); 3] = [(1, 5, 4), (5, 8, 3), (6, 13, 7)];

pub(super) fn kgcore(key: u128, count: Count) -> Keystream {
    let a = (u64::from(count.value()) << 32) | GSM_CONSTANTS;
    let a = Kasumi::new(key ^ KEY_MODIFIER).encrypt(a);
    let kasumi = Kasumi::new(key);
    let mut block = 0;
    let [b0, b1, b2, b3] = [0, 1, 2, 3].map(|number| {
        block = kasumi.encrypt(a ^ number ^ block);
        u128::from(block)
    });
    let (first, second) = ((b0 << 64) | b1, (b2 << 64) | b3);
    Keystream::from_blocks([
        first,
        (first << BLOCK_BITS) | (second >> (128 - BLOCK_BITS)),
    ])
}

struct Kasumi {
    k: Zeroizing<[u16; 8]>,
    k_prime: Zeroizing<[u16; 8]>,
}

impl Kasumi {
    fn new(key: u128) -> Self {
        let words =
            |key: u128| Zeroizing::new(std::array::from_fn(|i| (key >> (112 - 16 * i)) as u16));
        Self {
            k: words(key),
            k_prime: words(key ^ KEY_CONSTANTS),
        }
    }

    fn encrypt(&self, block: u64) -> u64 {
        let (mut left, mut right) = ((block >> 32) as u32, block as u32);
        for round in [0, 2, 4, 6] {
            right ^= self.fo(round, self.fl(round, left));
            left ^= self.fl(round + 1, self.fo(round + 1, right));
        }
        (u64::from(left) << 32) | u64::from(right)
    }

    #[inline]
    fn fl(&self, round: usize, input: u32) -> u32 {
        let (mut left, mut right) = ((input >> 16) as u16, input as u16);
        right ^= (left & self.k[round].rotate_left(1)).rotate_left(1);
        left ^= (right | self.k_prime[(round + 2) % 8]).rotate_left(1);
        (u32::from(left) << 16) | u32::from(right)
    }

    #[inline]
    fn fo(&self, round: usize, input: u32) -> u32 {
        let (mut left, mut right) = ((input >> 16) as u16, input as u16);
        for (ko, rotation, ki) in FO_KEYS {
            let ko = self.k[(round + ko) % 8].rotate_left(rotation);
            (left, right) = (right, fi(left ^ ko, self.k_prime[(round + ki) % 8]) ^ right);
        }
        (u32::from(left) << 16) | u32::from(right)
    }
}

#[inline]
fn fi(input: u16, ki: u16) -> u16 {
    let substitute = |nine: u16, seven: u16| {
        let nine = S9[usize::from(nine & 0x1ff)] ^ seven;
        (nine, S7[usize::from(seven & 0x7f)] ^ (nine & 0x7f))
    };
    let (nine, seven) = substitute(input >> 7, input & 0x7f);
    let (nine, seven) = substitute(nine ^ (ki & 0x1ff), seven ^ (ki >> 9));
    (seven << 9) | nine
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kasumi_gives_test_set_1_of_ts_35_203() {
        let kasumi = Kasumi::new(0x2bd6_459f_82c5_b300_952c_4910_4881_ff48);
        assert_eq!(kasumi.encrypt(0xea02_4714_ad5c_4d84), 0xdf1f_9b25_1c0b_f45f);
    }

    #[test]
    #[ignore = "needs ../shared"]
    fn kasumi_gives_the_shared_vectors() {
        let path = concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/../shared/data/vectors/kasumi.json"
        );
        let file: serde_json::Value =
            serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        let vectors = file["vectors"].as_array().unwrap();
        assert!(vectors.len() >= 4);
        for vector in vectors {
            let field =
                |name: &str| u128::from_str_radix(vector[name].as_str().unwrap(), 16).unwrap();
            let kasumi = Kasumi::new(field("key"));
            let iterations = 0..vector["iterations"].as_u64().unwrap();
            let block =
                iterations.fold(field("plaintext") as u64, |block, _| kasumi.encrypt(block));
            assert_eq!(block, field("ciphertext") as u64, "{}", vector["name"]);
        }
    }
}
