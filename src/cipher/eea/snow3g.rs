//! SNOW 3G (TS 35.216), keyed as 128-EEA1 keys it (TS 35.215).

use super::generator::Generator;
use super::lanes::Lanes;

pub(super) struct Snow3g<L> {
    r1: L,
    r2: L,
    r3: L,
}

impl<L: Lanes> Generator<L> for Snow3g<L> {
    #[inline(always)]
    fn load(key: &[u8; 16], [count, bearer]: [L; 2], s: &mut [L; 16]) -> Self {
        // The key's first word is k3.
        for (i, &word) in key.as_chunks().0.iter().rev().enumerate() {
            let k = L::splat(u32::from_be_bytes(word));
            (s[i], s[i + 4], s[i + 8], s[i + 12]) = (!k, k, !k, k);
        }
        for (cell, iv) in [(15, bearer), (12, count), (10, bearer), (9, count)] {
            s[cell] = s[cell] ^ iv;
        }
        Self {
            r1: L::zeroed(),
            r2: L::zeroed(),
            r3: L::zeroed(),
        }
    }

    #[inline(always)]
    fn clock<const INITIALISING: bool>(&mut self, s: &[L; 16]) -> (L, L) {
        let Self { r1, r2, r3 } = *self;
        let f = s[15].add(r1) ^ r2;
        *self = Self {
            r1: r2.add(r3 ^ s[5]),
            r2: r1.snow_s1(),
            r3: r2.snow_s2(),
        };
        let times_alpha = s[0].shift_left(8) ^ s[0].shift_right(24).mul_alpha();
        let over_alpha = s[11].shift_right(8) ^ s[11].div_alpha();
        let v = times_alpha ^ s[2] ^ over_alpha;
        (if INITIALISING { v ^ f } else { v }, f ^ s[0])
    }
}
