//! A5/1 and A5/2, bit-sliced.
//!
//! The 64 planes of state outnumber the vector registers, and storing them all at every step would
//! take longer than the arithmetic. So the clocking of several steps is worked out first, and then
//! each shift register takes all those steps between one load and one store.

use super::batch::Output;
use super::frame::{BLOCK_BITS, Count};
use super::lfsr::{A51_VOTES, A52_FILTERS, A52_FORCED, A52_VOTES, TAPS};
use super::planes::Plane;

/// The steps in a stride. It divides both 100 and 228.
const STRIDE: usize = 4;
const WARM_UP: usize = 100;
const STEPS: usize = WARM_UP + 2 * BLOCK_BITS;
const INPUT_BITS: usize = 64 + Count::BITS;

/// For each of R1 to R3 and each step of a stride, the lanes in which the register stands still.
type Stops<P> = [[P; STRIDE]; 3];

/// Register `R` (from 0), which has `N` bits.
struct Register<P, const R: usize, const N: usize>([P; N]);

pub(super) fn a51<P: Plane>(key: &[P; 64], count: &[P; 64], output: &mut Output<P>) {
    P::run(
        #[inline(always)]
        || {
            let mut r1 = Register::<P, 0, 19>::load(key, count);
            let mut r2 = Register::<P, 1, 22>::load(key, count);
            let mut r3 = Register::<P, 2, 23>::load(key, count);
            for step in (0..STEPS).step_by(STRIDE) {
                let stops = look_ahead([r1.next_votes(), r2.next_votes(), r3.next_votes()]);
                let mut bits = [P::zeroed(); STRIDE];
                r1.stride::<false>(&stops, &mut bits);
                r2.stride::<false>(&stops, &mut bits);
                r3.stride::<false>(&stops, &mut bits);
                emit(step, bits, output);
            }
        },
    );
}

pub(super) fn a52<P: Plane>(key: &[P; 64], count: &[P; 64], output: &mut Output<P>) {
    P::run(
        #[inline(always)]
        || {
            let mut r1 = Register::<P, 0, 19>::load(key, count).forced();
            let mut r2 = Register::<P, 1, 22>::load(key, count).forced();
            let mut r3 = Register::<P, 2, 23>::load(key, count).forced();
            let mut r4 = Register::<P, 3, 17>::load(key, count).forced();
            for step in (0..STEPS).step_by(STRIDE) {
                let mut stops = [[P::zeroed(); STRIDE]; 3];
                for t in 0..STRIDE {
                    let [a, b, c] = A52_VOTES;
                    vote([r4.0[a - t], r4.0[b - t], r4.0[c - t]], t, &mut stops);
                }
                r4.steady_stride();
                let mut bits = [P::zeroed(); STRIDE];
                r1.stride::<true>(&stops, &mut bits);
                r2.stride::<true>(&stops, &mut bits);
                r3.stride::<true>(&stops, &mut bits);
                emit(step, bits, output);
            }
        },
    );
}

#[inline(always)]
fn emit<P: Plane>(step: usize, bits: [P; STRIDE], output: &mut Output<P>) {
    if let Some(first) = step.checked_sub(WARM_UP) {
        for (t, &bit) in bits.iter().enumerate() {
            output.set(first + t, bit);
        }
    }
}

/// Stops, at step `t`, the register that the other two outvote.
#[inline(always)]
fn vote<P: Plane>(votes: [P; 3], t: usize, stops: &mut Stops<P>) {
    let majority = P::majority(votes[0], votes[1], votes[2]);
    for r in 0..3 {
        stops[r][t] = votes[r] ^ majority;
    }
}

/// Runs A5/1's clocking on only those bits that can come to vote during a stride.
#[inline(always)]
fn look_ahead<P: Plane>(mut queues: [[P; STRIDE]; 3]) -> Stops<P> {
    let mut stops = [[P::zeroed(); STRIDE]; 3];
    for t in 0..STRIDE {
        vote([queues[0][0], queues[1][0], queues[2][0]], t, &mut stops);
        for r in 0..3 {
            for i in 0..STRIDE - 1 {
                queues[r][i] = stops[r][t].select(queues[r][i], queues[r][i + 1]);
            }
        }
    }
    stops
}

impl<P: Plane, const R: usize, const N: usize> Register<P, R, N> {
    /// Loading clocks every lane alike, so the register is a window that slides over a sequence.
    #[inline(always)]
    fn load(key: &[P; 64], count: &[P; 64]) -> Self {
        let mut sequence = [P::zeroed(); INPUT_BITS + 23];
        for bit in 0..INPUT_BITS {
            let input = if bit < 64 { key[bit] } else { count[bit - 64] };
            let newest = INPUT_BITS - bit;
            sequence[newest - 1] = input ^ Self::feedback(&sequence[newest..]);
        }
        let mut bits = [P::zeroed(); N];
        bits.copy_from_slice(&sequence[..N]);
        Self(bits)
    }

    #[inline(always)]
    fn forced(mut self) -> Self {
        self.0[A52_FORCED[R]] = !P::zeroed();
        self
    }

    #[inline(always)]
    fn feedback(bits: &[P]) -> P {
        let (mut sum, mut taps) = (P::zeroed(), TAPS[R]);
        for _ in 0..TAPS[R].count_ones() {
            sum = sum ^ bits[taps.trailing_zeros() as usize];
            taps &= taps - 1;
        }
        sum
    }

    /// The voting bit of A5/1, and those that follow it into that place.
    #[inline(always)]
    fn next_votes(&self) -> [P; STRIDE] {
        std::array::from_fn(|t| self.0[A51_VOTES[R] - t])
    }

    /// Takes the steps of a stride, and adds this register's share to each step's output.
    ///
    /// A5/2 discards 99 outputs to A5/1's 100, so its output is read before the step.
    #[inline(always)]
    fn stride<const A52: bool>(&mut self, stops: &Stops<P>, output: &mut [P; STRIDE]) {
        // Hiding the address keeps the state in memory, and only this register in the CPU's.
        let home = std::hint::black_box(&mut self.0);
        let mut bits = *home;
        let [s0, s1, s2, s3] = stops[R];
        output[0] = output[0] ^ Self::step::<A52>(&mut bits, s0);
        output[1] = output[1] ^ Self::step::<A52>(&mut bits, s1);
        output[2] = output[2] ^ Self::step::<A52>(&mut bits, s2);
        output[3] = output[3] ^ Self::step::<A52>(&mut bits, s3);
        *home = bits;
    }

    #[inline(always)]
    fn step<const A52: bool>(bits: &mut [P; N], stop: P) -> P {
        let [a, b, c] = A52_FILTERS[R];
        let filtered = bits[N - 1] ^ P::majority(!bits[a], bits[b], bits[c]);
        let feedback = Self::feedback(bits);
        for i in (1..N).rev() {
            bits[i] = stop.select(bits[i], bits[i - 1]);
        }
        bits[0] = stop.select(bits[0], feedback);
        if A52 { filtered } else { bits[N - 1] }
    }

    /// A stride of a register that never stops.
    #[inline(always)]
    fn steady_stride(&mut self) {
        let old = self.0;
        self.0[STRIDE..].copy_from_slice(&old[..N - STRIDE]);
        for t in 0..STRIDE {
            let (low, high) = (TAPS[R].trailing_zeros() as usize, N - 1);
            self.0[STRIDE - 1 - t] = old[low - t] ^ old[high - t];
        }
    }
}
