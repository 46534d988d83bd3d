//! A5/1 and A5/2, one frame at a time, as Briceno, Goldberg and Wagner described them in 1999.

use super::frame::{BLOCK_BITS, Count, Keystream};

/// The feedback taps of R1 to R4. The highest is the register's last bit.
pub(super) const TAPS: [u32; 4] = [0x07_2000, 0x30_0000, 0x70_0080, 0x01_0800];

/// The bits of R1 to R3 that vote on which of them A5/1 clocks.
pub(super) const A51_VOTES: [usize; 3] = [8, 10, 10];

/// The bits of R4 that vote for R1 to R3 in A5/2.
pub(super) const A52_VOTES: [usize; 3] = [10, 3, 7];

/// The bits of R1 to R4 that A5/2 sets after loading.
pub(super) const A52_FORCED: [usize; 4] = [15, 16, 18, 10];

/// The bits of R1 to R3 whose majority joins A5/2's output. The first of each is inverted.
pub(super) const A52_FILTERS: [[usize; 3]; 3] = [[14, 12, 15], [16, 9, 13], [13, 16, 18]];

pub(super) fn a51(key: u64, count: Count) -> Keystream {
    let mut r = load::<3>(key, count);
    keystream(100, || {
        let votes = [0, 1, 2].map(|i| r[i] >> A51_VOTES[i]);
        clock_majority(&mut r, votes);
        last_bits(&r)
    })
}

pub(super) fn a52(key: u64, count: Count) -> Keystream {
    let mut r = load::<4>(key, count);
    for (register, bit) in r.iter_mut().zip(A52_FORCED) {
        *register |= 1 << bit;
    }
    keystream(99, || {
        let votes = A52_VOTES.map(|bit| r[3] >> bit);
        clock_majority(&mut r, votes);
        r[3] = clock(r[3], TAPS[3], 1);
        let filters = r.iter().zip(A52_FILTERS);
        filters.fold(last_bits(&r), |sum, (r, [a, b, c])| {
            sum ^ majority([!r >> a, r >> b, r >> c])
        })
    })
}

/// Clocks the key and then COUNT into every register, lowest bit first.
fn load<const N: usize>(key: u64, count: Count) -> [u32; N] {
    let mut r = [0; N];
    for (input, bits) in [(key, 64), (count.value().into(), Count::BITS)] {
        for bit in 0..bits {
            for (register, taps) in r.iter_mut().zip(TAPS) {
                *register = clock(*register, taps, 1) ^ ((input >> bit) as u32 & 1);
            }
        }
    }
    r
}

/// Drops the first `discarded` outputs of `step` and keeps the lowest bit of the next 228.
fn keystream(discarded: usize, mut step: impl FnMut() -> u32) -> Keystream {
    let mut blocks = [0; 3];
    for (block, bits) in blocks.iter_mut().zip([discarded, BLOCK_BITS, BLOCK_BITS]) {
        for _ in 0..bits {
            *block = (*block << 1) | (u128::from(step() & 1) << (128 - BLOCK_BITS));
        }
    }
    Keystream::from_blocks([blocks[1], blocks[2]])
}

/// Clocks a register if `moves` is 1. Bits past its end stay in the word, where nothing reads them.
fn clock(register: u32, mut taps: u32, moves: u32) -> u32 {
    let mut feedback = 0;
    while taps != 0 {
        feedback ^= register >> taps.trailing_zeros();
        taps &= taps - 1;
    }
    (register << moves) | (feedback & moves)
}

/// Clocks those of R1 to R3 whose vote, in the lowest bit, is that of the majority.
fn clock_majority(r: &mut [u32], votes: [u32; 3]) {
    for i in 0..3 {
        r[i] = clock(r[i], TAPS[i], !(votes[i] ^ majority(votes)) & 1);
    }
}

fn last_bits(r: &[u32]) -> u32 {
    (0..3).fold(0, |sum, i| sum ^ (r[i] >> TAPS[i].ilog2()))
}

fn majority([a, b, c]: [u32; 3]) -> u32 {
    (a & b) | (c & (a | b))
}
