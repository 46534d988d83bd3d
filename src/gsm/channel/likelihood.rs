//! Whether soft bits are a code word. A speech block's CRC has only three or six bits, and would
//! let noise and a wrong key through.

use std::f32::consts::LN_2;
use std::sync::LazyLock;

use crate::gsm::burst::{SOFT_UNIT, Soft};

/// The least evidence that passes. Noise or a wrong key reaches it in either of two tries with a
/// probability below twice e to the minus this: a block in nine million, for each code tried.
const LEAST_EVIDENCE: f32 = 16.7;
/// Soft bits are a little too sure of themselves under fading and interference.
pub(super) const NATS: f32 = 0.75 / SOFT_UNIT;
/// How far the second try trusts a bit.
const WARY: u8 = 26;

/// How soft bits compare with the word that a decoder chose.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fit {
    /// The bits that the decoder was free to choose.
    pub data_bits: usize,
    /// The summed magnitude of the soft bits that disagree with the word.
    pub cost: u32,
    /// How many they are.
    pub corrected_bits: u16,
}

impl Fit {
    /// The fit of a block's soft bits, or fewer, to the one word that they might be.
    pub fn to_pattern(soft: &[Soft], pattern: &[u8]) -> Self {
        let (mut cost, mut corrected_bits) = (0u16, 0u16);
        for (&soft, &bit) in soft.iter().zip(pattern) {
            let soft = i16::from(soft);
            let against = if bit == 0 { -soft } else { soft }.max(0);
            cost = cost.wrapping_add(against as u16);
            corrected_bits = corrected_bits.wrapping_add(u16::from(against > 0));
        }
        Self {
            data_bits: 0,
            cost: cost.into(),
            corrected_bits,
        }
    }

    /// The evidence that the soft bits are that word, if it is beyond doubt. The second try forgives
    /// a burst that was sure and wrong, as when the channel passes through zero within it.
    pub fn evidence(self, soft: &[Soft]) -> Option<f32> {
        let passes = |most| Some(self.weigh(soft, most)).filter(|&nats| nats >= LEAST_EVIDENCE);
        passes(128).or_else(|| passes(WARY))
    }

    /// ln of how much likelier the soft bits are under the word than under coin flips, less what
    /// the choice among all code words accounts for. No bit is trusted beyond `most`.
    ///
    /// For bits that are coin flips, the ratio averaged over the code words has mean one whatever
    /// their magnitudes, so Markov's inequality bounds false speech.
    fn weigh(self, soft: &[Soft], most: u8) -> f32 {
        // ln(1 + e^-x) for each magnitude, in 1/1024, rounded up.
        static DOUBT: LazyLock<[u16; 256]> = LazyLock::new(|| {
            std::array::from_fn(|size| ((-NATS * size as f32).exp().ln_1p() * 1024.0).ceil() as u16)
        });
        let table = &*DOUBT;
        let doubt = |soft: &Soft| u32::from(table[usize::from(soft.unsigned_abs().min(most))]);
        let cost = self
            .cost
            .min(u32::from(self.corrected_bits) * u32::from(most));
        let redundancy = (soft.len() - self.data_bits) as f32 * LN_2;
        // The table ends in a long run of its least value, where all of a clear signal's bits lie.
        let weakest = soft
            .iter()
            .map(|soft| soft.unsigned_abs())
            .fold(most, u8::min);
        let doubt = match table[usize::from(weakest)] {
            least if least == table[usize::from(most)] => u32::from(least) * soft.len() as u32,
            _ => soft.iter().map(doubt).sum(),
        };
        redundancy - cost as f32 * NATS - doubt as f32 / 1024.0
    }
}
