//! The convolutional code of rate 1/2 that all these channels share: G0 = 1 + D^3 + D^4 and
//! G1 = 1 + D + D^3 + D^4, closed by four zeros.

use super::block::signs;
use crate::gsm::burst::Soft;
use crate::simd::vectorised;

/// The most blocks that are decoded side by side.
const MOST_LANES: usize = 32;
/// The zeros that close a block.
pub(super) const TAIL: usize = 4;
const MAX_STEPS: usize = 228;
const STATES: usize = 16;

/// Encodes `data`, which ends in its tail, into twice as many bits.
pub(super) fn encode(data: &[u8], coded: &mut [u8]) {
    let mut u = [0; TAIL + MAX_STEPS];
    u[TAIL..][..data.len()].copy_from_slice(data);
    for (pair, u) in coded.as_chunks_mut().0.iter_mut().zip(u.windows(TAIL + 1)) {
        let g0 = u[4] ^ u[1] ^ u[0];
        *pair = [g0, g0 ^ u[3]];
    }
}

/// The likeliest data of a block.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Path {
    /// The bits, the earliest lowest.
    pub words: [u64; 4],
    /// The summed magnitude of the soft bits that disagree with the path.
    pub cost: i16,
    /// How many they are.
    pub corrected_bits: u16,
}

impl Path {
    pub fn bit(&self, at: usize) -> u8 {
        (self.words[at / 64] >> (at % 64)) as u8 & 1
    }

    /// Each eight bits, the earliest lowest.
    pub fn octets(&self) -> [u8; 32] {
        bytemuck::cast(self.words.map(u64::to_le_bytes))
    }
}

/// The path of the first `2 * steps` soft bits of each block.
pub(super) fn decode<const N: usize>(blocks: &[&[Soft; N]], steps: usize) -> Vec<Path> {
    let (mut paths, mut spoilt) = (Vec::with_capacity(blocks.len()), Vec::new());
    for (place, block) in blocks.iter().enumerate() {
        let path = code_word(&block[..2 * steps]);
        spoilt.extend(path.is_none().then_some((place, &block[..2 * steps])));
        paths.push(path.unwrap_or_default());
    }
    for batch in spoilt.chunks(MOST_LANES) {
        match batch.len() > MOST_LANES / 2 {
            true => search::<MOST_LANES>(batch, steps, &mut paths),
            false => search::<{ MOST_LANES / 2 }>(batch, steps, &mut paths),
        }
    }
    paths
}

/// The path of soft bits whose signs are a code word. No other costs nothing, unless one is zero.
fn code_word(soft: &[Soft]) -> Option<Path> {
    const EVEN: u64 = u64::MAX / 3;
    let (mut sums, mut before) = ([0; 5], 0);
    for number in 0..(soft.len() + 2 * TAIL).div_ceil(64) {
        let (word, zeros) = signs(soft.get(64 * number..).unwrap_or_default());
        let both = u128::from(word) << 64 | u128::from(std::mem::replace(&mut before, word));
        let delayed = |steps: u32| (both >> (64 - 2 * steps)) as u64;
        // The first output times G1 is the second times G0.
        let by_g0 = word ^ delayed(3) ^ delayed(4);
        if (by_g0 ^ delayed(1) ^ by_g0 >> 1) & EVEN | zeros != 0 {
            return None;
        }
        // G0 + G1 = D, so the outputs' sum is the data, a step late.
        let mut sum = (word ^ word >> 1) & EVEN;
        for width in [1, 2, 4, 8, 16] {
            sum = (sum | sum >> width) & (u64::MAX / ((1 << (2 * width)) + 1));
        }
        sums[number / 2] |= sum << (number % 2 * 32);
    }
    Some(Path {
        words: std::array::from_fn(|n| sums[n] >> 1 | sums[n + 1] << 63),
        ..Path::default()
    })
}

/// Runs Viterbi's algorithm on up to `LANES` blocks, each with its place in `paths`.
fn search<const LANES: usize>(blocks: &[(usize, &[Soft])], steps: usize, paths: &mut [Path]) {
    // A step's two soft bits move as one word.
    let mut pairs = [[0; LANES]; MAX_STEPS];
    for (lane, (_, block)) in blocks.iter().enumerate().take(LANES) {
        for (step, &[g0, g1]) in pairs.iter_mut().zip(block.as_chunks().0) {
            step[lane] = i16::from_le_bytes([g0 as u8, g1 as u8]);
        }
    }
    let found = vectorised!(viterbi(&pairs[..steps]));
    for (lane, &(place, _)) in blocks.iter().enumerate() {
        paths[place] = found.path(lane);
    }
}

/// A [`Path`] in each lane.
struct Paths<const LANES: usize> {
    words: [[u16; LANES]; 16],
    cost: [i16; LANES],
    corrected_bits: [u16; LANES],
}

impl<const LANES: usize> Paths<LANES> {
    fn path(&self, lane: usize) -> Path {
        let join = |word: u64, part: &[u16; LANES]| word << 16 | u64::from(part[lane]);
        Path {
            words: std::array::from_fn(|n| self.words[4 * n..][..4].iter().rfold(0, join)),
            cost: self.cost[lane],
            corrected_bits: self.corrected_bits[lane],
        }
    }
}

#[inline(always)]
fn unpack(pair: i16) -> (i16, i16) {
    (pair << 8 >> 8, pair >> 8)
}

/// A state holds the last four data bits, the newest lowest.
#[inline(always)]
fn viterbi<const LANES: usize>(pairs: &[[i16; LANES]]) -> Paths<LANES> {
    // Some branch out of each state costs 128 at most, so 228 steps stay within an i16.
    let mut costs = [[1100i16; LANES]; STATES];
    costs[0] = [0; LANES];
    let mut next = costs;
    let mut choices = [[0u16; LANES]; MAX_STEPS];
    let (mut from, mut to) = (&mut costs, &mut next);
    for (pair, choice) in pairs.iter().zip(&mut choices) {
        advance(pair, from, to, choice);
        std::mem::swap(&mut from, &mut to);
    }
    let mut paths = Paths {
        words: [[0; LANES]; _],
        cost: from[0],
        corrected_bits: [0; LANES],
    };
    let mut states = [0; LANES];
    for (step, (pair, choice)) in pairs.iter().zip(&choices).enumerate().rev() {
        let word = &mut paths.words[step / 16];
        step_back(pair, choice, &mut states, word, &mut paths.corrected_bits);
    }
    paths
}

#[inline(always)]
fn advance<const LANES: usize>(
    pair: &[i16; LANES],
    from: &[[i16; LANES]; STATES],
    to: &mut [[i16; LANES]; STATES],
    choice: &mut [u16; LANES],
) {
    for lane in 0..LANES {
        let (g0, g1) = unpack(pair[lane]);
        let cost = |soft: i16| [soft.wrapping_neg().max(0), soft.max(0)];
        let (g0, g1) = (cost(g0), cost(g1));
        let mut chosen = 0;
        // Written out, so that the loop over lanes is the one that the compiler vectorises.
        macro_rules! each_state {
            ($($state:literal)*) => {$(
                let older: usize = $state >> 1;
                let bit0: usize = ($state ^ $state >> 3) & 1;
                let bit1 = bit0 ^ (older & 1);
                let low = from[older][lane].wrapping_add(g0[bit0].wrapping_add(g1[bit1]));
                let high = from[older + 8][lane].wrapping_add(g0[1 - bit0].wrapping_add(g1[1 - bit1]));
                to[$state][lane] = low.min(high);
                chosen |= u16::from(high < low) << $state;
            )*};
        }
        each_state!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
        choice[lane] = chosen;
    }
}

#[inline(always)]
fn step_back<const LANES: usize>(
    pair: &[i16; LANES],
    choice: &[u16; LANES],
    states: &mut [u16; LANES],
    word: &mut [u16; LANES],
    corrected_bits: &mut [u16; LANES],
) {
    for lane in 0..LANES {
        let state = states[lane];
        // The choice's bit number `state`, without a shift that differs from lane to lane.
        let halve = |bits: u16, by: u16| if state & by == 0 { bits } else { bits >> by };
        let oldest = halve(halve(halve(halve(choice[lane], 8), 4), 2), 1) & 1;
        let bit0 = (state ^ state >> 3 ^ oldest) & 1;
        let bit1 = (bit0 ^ state >> 1) & 1;
        let (g0, g1) = unpack(pair[lane]);
        let wrong = |soft: i16, bit: u16| u16::from(if bit == 0 { soft < 0 } else { soft > 0 });
        corrected_bits[lane] = corrected_bits[lane].wrapping_add(wrong(g0, bit0) + wrong(g1, bit1));
        word[lane] = word[lane] << 1 | state & 1;
        states[lane] = state >> 1 | oldest << 3;
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::simd::Backend;

    const LANES: usize = MOST_LANES;

    fn cost(data: &[u8], soft: &[Soft]) -> (i16, u16) {
        let mut coded = vec![0; soft.len()];
        encode(data, &mut coded);
        let wrong = |&(&bit, &soft): &(&u8, &Soft)| if bit == 0 { soft < 0 } else { soft > 0 };
        let wrong = coded.iter().zip(soft).filter(wrong);
        wrong.fold((0, 0), |(sum, count), (_, &soft)| {
            (sum + i16::from(soft).abs(), count + 1)
        })
    }

    #[test]
    fn every_back_end_finds_what_a_search_of_all_code_words_finds() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let pairs: Vec<[i16; LANES]> = (0..14).map(|_| rng.random()).collect();
        for backend in Backend::available() {
            let paths = backend.run(
                #[inline(always)]
                || viterbi(&pairs),
            );
            for lane in 0..LANES {
                let octets = pairs.iter().flat_map(|pair| pair[lane].to_le_bytes());
                let soft: Vec<Soft> = octets.map(|octet| octet as Soft).collect();
                let word =
                    |number| crate::gsm::channel::block::low_first(number, 14).collect::<Vec<_>>();
                let best = (0..1 << 10)
                    .map(|number| cost(&word(number), &soft).0)
                    .min();
                let found: Vec<u8> = (0..14).map(|at| paths.path(lane).bit(at)).collect();
                assert_eq!(
                    cost(&found, &soft),
                    (best.unwrap(), paths.corrected_bits[lane])
                );
                assert_eq!(Some(paths.cost[lane]), best);
            }
        }
    }

    #[test]
    fn the_strongest_contradictions_do_not_overflow() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(2);
        let mut block = || std::array::from_fn(|_| if rng.random() { 127 } else { -128 });
        let blocks: Vec<[Soft; 456]> = (0..LANES + 3).map(|_| block()).collect();
        let paths = decode(&blocks.iter().collect::<Vec<_>>(), MAX_STEPS);
        for (path, soft) in paths.iter().zip(&blocks) {
            let found: Vec<u8> = (0..MAX_STEPS).map(|at| path.bit(at)).collect();
            assert_eq!(cost(&found, soft), (path.cost, path.corrected_bits));
        }
    }

    #[test]
    fn a_code_word_is_read_as_the_search_reads_it_and_no_other_word_is() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(3);
        for steps in [18, 32, 39, 189, 228].repeat(4) {
            let data =
                Vec::from_iter((0..steps).map(|at| u8::from(at + TAIL < steps && rng.random())));
            let mut coded = vec![0; 2 * steps];
            encode(&data, &mut coded);
            let soften = |&bit: &u8| rng.random_range(1..=127) * (1 - 2 * bit as Soft);
            let soft = Vec::from_iter(coded.iter().map(soften));
            let mut searched = [Path::default()];
            search::<16>(&[(0, &soft)], steps, &mut searched);
            assert_eq!(code_word(&soft), Some(searched[0]));
            for (at, factor) in (0..soft.len()).flat_map(|at| [(at, -1), (at, 0)]) {
                let mut spoilt = soft.clone();
                spoilt[at] *= factor;
                assert_eq!(code_word(&spoilt), None, "{steps} {at} {factor}");
            }
        }
    }
}
