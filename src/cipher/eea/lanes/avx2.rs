//! Eight lanes. Tables are read 16 octets at a time, at addresses that depend on no secret.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::Lanes;
use super::x86::{BIG_ENDIAN, TO_AES, UNSHIFT_ROWS, mix_column, to_zuc_s1};
use crate::cipher::eea::tables::{DIV_ALPHA, MUL_ALPHA, SQ, SR, ZUC_P, table};
use crate::cipher::vector::Vector;
use crate::cipher::vector::x86::{Avx2, checked};

impl Lanes for Avx2 {
    #[inline(always)]
    fn splat(word: u32) -> Self {
        Self(checked!(_mm256_set1_epi32(word as i32)))
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(checked!(_mm256_add_epi32(self.0, other.0)))
    }

    #[inline(always)]
    fn shift_left(self, bits: u32) -> Self {
        Self(checked!(_mm256_sllv_epi32(self.0, Self::splat(bits).0)))
    }

    #[inline(always)]
    fn shift_right(self, bits: u32) -> Self {
        Self(checked!(_mm256_srlv_epi32(self.0, Self::splat(bits).0)))
    }

    #[inline(always)]
    fn snow_s1(self) -> Self {
        aes_round::<true>(self)
    }

    #[inline(always)]
    fn snow_s2(self) -> Self {
        let mut once = Self::splat(0);
        for (row, &entries) in SQ.as_chunks().0.iter().enumerate() {
            // The top bit, which makes a look-up give zero, is set for the octets of other rows.
            let index = self ^ Self::splat(0x1010_1010 * row as u32);
            let index = checked!(_mm256_adds_epu8(index.0, _mm256_set1_epi8(0x70)));
            once = once | look_up(entries, Self(index));
        }
        let carries = Self(checked!(_mm256_cmpgt_epi8(_mm256_setzero_si256(), once.0)));
        let shifted = Self(checked!(_mm256_add_epi8(once.0, once.0)));
        mix_column(once, shifted ^ (carries & Self::splat(0x6969_6969)))
    }

    #[inline(always)]
    fn mul_alpha(self) -> Self {
        by_triples(const { triple_tables(&MUL_ALPHA) }, self)
    }

    #[inline(always)]
    fn div_alpha(self) -> Self {
        by_triples(const { triple_tables(&DIV_ALPHA) }, self)
    }

    #[inline(always)]
    fn zuc_s(words: [Self; 2]) -> [Self; 2] {
        let [even, odd] = sort_octets(words);
        let inverse = aes_round::<false>(affine(const { nibble_tables(&TO_AES) }, even));
        let s1 = affine(const { nibble_tables(&to_zuc_s1(SR)) }, inverse);

        let [low, high] = nibbles(odd);
        let high = high ^ look_up(ZUC_P[0], low);
        let low = low ^ look_up(ZUC_P[1], high);
        // The third round and the rotation, as the share of each nibble.
        let of_low = const { table!(16, |x| ((ZUC_P[2][x as usize] << 4) | x).rotate_left(5)) };
        sort_octets([s1, look_up(of_low, low) ^ high.add(high)])
    }

    #[inline(always)]
    fn blocks(words: &[Self; 16]) -> [Self; 16] {
        let mut blocks = *words;
        for (half, &rows) in words.as_chunks().0.iter().enumerate() {
            // Two shuffles transpose each 4 by 4 quarter, and the quarters then change places.
            let rows = interleave(interleave(rows));
            for lane in 0..4 {
                let (a, b) = (
                    shuffle(rows[lane], BIG_ENDIAN),
                    shuffle(rows[lane + 4], BIG_ENDIAN),
                );
                blocks[2 * lane + half].0 = checked!(_mm256_permute2x128_si256::<0x20>(a.0, b.0));
                blocks[2 * lane + 8 + half].0 =
                    checked!(_mm256_permute2x128_si256::<0x31>(a.0, b.0));
            }
        }
        blocks
    }
}

#[inline(always)]
fn shuffle(x: Avx2, order: [u8; 16]) -> Avx2 {
    Avx2(checked!(_mm256_shuffle_epi8(x.0, cast([order; 2]))))
}

#[inline(always)]
fn look_up(table: [u8; 16], index: Avx2) -> Avx2 {
    Avx2(checked!(_mm256_shuffle_epi8(cast([table; 2]), index.0)))
}

/// SubBytes, and MixColumns on each word if `MIX`.
#[inline(always)]
fn aes_round<const MIX: bool>(x: Avx2) -> Avx2 {
    let mut halves: [__m128i; 2] = cast(shuffle(x, UNSHIFT_ROWS));
    for half in &mut halves {
        let key = cast(0u128);
        *half = checked!(if MIX {
            _mm_aesenc_si128(*half, key)
        } else {
            _mm_aesenclast_si128(*half, key)
        });
    }
    Avx2(checked!(_mm256_set_m128i(halves[1], halves[0])))
}

#[inline(always)]
fn nibbles(x: Avx2) -> [Avx2; 2] {
    let mask = Avx2::splat(0x0f0f_0f0f);
    [x & mask, x.shift_right(4) & mask]
}

/// An affine function of an octet is the sum of a share for each nibble.
const fn nibble_tables(affine: &[u8; 256]) -> [[u8; 16]; 2] {
    [
        table!(16, |x| affine[x as usize]),
        table!(16, |x| affine[16 * x as usize] ^ affine[0]),
    ]
}

#[inline(always)]
fn affine(tables: [[u8; 16]; 2], x: Avx2) -> Avx2 {
    let [low, high] = nibbles(x);
    look_up(tables[0], low) ^ look_up(tables[1], high)
}

/// A linear function of an octet is the sum of its values for each three bits.
const fn triple_tables(linear: &[u32; 256]) -> [u32; 24] {
    table!(24, |i| linear[((i % 8) << (i / 8 * 3)) as usize])
}

#[inline(always)]
fn by_triples(tables: [u32; 24], x: Avx2) -> Avx2 {
    let mut sum = Avx2::splat(0);
    for (shift, table) in [0, 3, 6].into_iter().zip(cast::<_, [__m256i; 3]>(tables)) {
        sum = sum
            ^ Avx2(checked!(_mm256_permutevar8x32_epi32(
                table,
                x.shift_right(shift).0
            )));
    }
    sum
}

/// A perfect shuffle of each four rows, within each 128 bits.
#[inline(always)]
fn interleave(rows: [Avx2; 8]) -> [Avx2; 8] {
    let mut mixed = rows;
    for (from, to) in [(0, 0), (1, 2), (4, 4), (5, 6)] {
        mixed[to].0 = checked!(_mm256_unpacklo_epi32(rows[from].0, rows[from + 2].0));
        mixed[to + 1].0 = checked!(_mm256_unpackhi_epi32(rows[from].0, rows[from + 2].0));
    }
    mixed
}

/// Gathers the even octets of two words in the first and the odd ones in the second, or back.
#[inline(always)]
fn sort_octets([a, b]: [Avx2; 2]) -> [Avx2; 2] {
    let even = Avx2::splat(0x00ff_00ff);
    [
        even.select(a, b.shift_left(8)),
        even.select(a.shift_right(8), b),
    ]
}
