//! 128-EEA2: AES in counter mode (TS 33.401 annex B.1.3).
//!
//! The `aes` crate does the work, except on AVX-512, since it does not use VAES.

use aes::Aes128Enc;
use aes::cipher::inout::InOutBuf;
use aes::cipher::{BlockEncrypt, KeyInit};

use super::Packet;
use super::packet::xor_octets;
use crate::simd::Backend;

#[derive(Clone)]
pub(super) struct AesCtr {
    aes: Aes128Enc,
    #[cfg(target_arch = "x86_64")]
    round_keys: vaes::RoundKeys,
}

impl AesCtr {
    pub(super) fn new(key: &[u8; 16]) -> Self {
        Self {
            aes: Aes128Enc::new(key.into()),
            #[cfg(target_arch = "x86_64")]
            round_keys: vaes::expand(key),
        }
    }

    /// The CPU must have `backend`.
    pub(super) fn apply(&self, backend: Backend, packets: &mut [Packet]) {
        #[cfg(target_arch = "x86_64")]
        if backend == Backend::Avx512 {
            return vaes::apply(&self.round_keys, packets);
        }
        backend.run(
            #[inline(always)]
            || {
                for packet in packets {
                    self.apply_one(packet);
                }
            },
        );
    }

    #[inline(always)]
    fn apply_one(&self, packet: &mut Packet) {
        let first = u128::from(first_half(packet)) << 64;
        let mut keystream = [0; 256];
        for offset in (0..packet.octets()).step_by(keystream.len()) {
            for (block, number) in keystream.as_chunks_mut().0.iter_mut().zip(offset / 16..) {
                *block = (first | number as u128).to_be_bytes();
            }
            let needed = (packet.octets() - offset)
                .next_multiple_of(16)
                .min(keystream.len());
            let (blocks, _) = InOutBuf::from(&mut keystream[..needed]).into_chunks();
            self.aes.encrypt_blocks_inout(blocks);
            packet.xor(offset, &keystream, xor_octets);
        }
    }
}

/// The half of a counter block that does not count.
#[inline(always)]
fn first_half(packet: &Packet) -> u64 {
    (u64::from(packet.iv[0]) << 32) | u64::from(packet.iv[1])
}

#[cfg(target_arch = "x86_64")]
mod vaes {
    use std::arch::x86_64::*;

    use bytemuck::{Zeroable, cast};
    use zeroize::Zeroizing;

    use super::{Packet, first_half};
    use crate::cipher::eea::lanes::Lanes;
    use crate::cipher::eea::tables::{AES_FIELD, table};
    use crate::cipher::vector::Vector;
    use crate::cipher::vector::x86::{Avx512, checked};
    use crate::simd::Backend;

    pub(super) type RoundKeys = Zeroizing<[[u32; 4]; 11]>;

    /// The key schedule of FIPS 197, or zeros on a CPU that will not use it.
    pub(super) fn expand(key: &[u8; 16]) -> RoundKeys {
        let mut keys = RoundKeys::default();
        if Backend::Avx512.is_available() {
            keys[0] = cast(*key);
            for (round, constant) in const { table!(10, |i| AES_FIELD.pow(2, i)) }
                .into_iter()
                .enumerate()
            {
                // SAFETY: that back end includes AES-NI.
                let assist = unsafe { _mm_aeskeygenassist_si128::<0>(cast(keys[round])) };
                let mut word = cast::<_, [u32; 4]>(assist)[3] ^ u32::from(constant);
                keys[round + 1] = keys[round].map(|previous| {
                    word ^= previous;
                    word
                });
            }
        }
        keys
    }

    pub(super) fn apply(round_keys: &RoundKeys, packets: &mut [Packet]) {
        Avx512::run(
            #[inline(always)]
            || {
                let mut keys = [Avx512::zeroed(); 11];
                for (wide, &key) in keys.iter_mut().zip(round_keys.iter()) {
                    wide.0 = checked!(_mm512_broadcast_i32x4(cast(key)));
                }
                for packet in packets {
                    let half = first_half(packet) as i64;
                    let mut counters =
                        checked!(_mm512_setr_epi64(half, 0, half, 1, half, 2, half, 3));
                    let mut offset = 0;
                    while offset + 192 < packet.octets() {
                        offset += blocks::<4>(&keys, &mut counters, packet, offset);
                    }
                    while offset < packet.octets() {
                        offset += blocks::<1>(&keys, &mut counters, packet, offset);
                    }
                }
            },
        );
    }

    /// Ciphers `N` registers of four blocks, side by side, and gives the number of octets.
    #[inline(always)]
    fn blocks<const N: usize>(
        keys: &[Avx512; 11],
        counters: &mut __m512i,
        packet: &mut Packet,
        offset: usize,
    ) -> usize {
        let big_endian: Avx512 = cast(const { table!(64, |i| (i % 16) ^ 7) });
        let step: Avx512 = cast([[0u64, 4]; 4]);
        let mut state = [Avx512::zeroed(); N];
        for blocks in &mut state {
            *blocks = Avx512(checked!(_mm512_shuffle_epi8(*counters, big_endian.0))) ^ keys[0];
            *counters = checked!(_mm512_add_epi64(*counters, step.0));
        }
        for key in &keys[1..10] {
            for blocks in &mut state {
                blocks.0 = checked!(_mm512_aesenc_epi128(blocks.0, key.0));
            }
        }
        for (i, blocks) in state.iter().enumerate() {
            let keystream = cast(Avx512(checked!(_mm512_aesenclast_epi128(
                blocks.0, keys[10].0
            ))));
            packet.xor(offset + 64 * i, &keystream, Avx512::xor_short);
        }
        64 * N
    }
}
