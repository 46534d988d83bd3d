//! The equaliser on bursts that are made by its own model, and so need no receiver before it.

use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::frame::{LEAD, MAIN, SPAN};
use super::lanes::Complex;
use super::*;
use crate::dsp::phasor;
use crate::gsm::burst::{self, PAYLOAD_BITS};

/// Adds a burst to one lane, through a pulse like GMSK's and an echo that is `late` symbols behind.
fn add(samples: &mut [Complex], lane: usize, bits: &[u8], gain: Complex32, late: usize) {
    let pulse = [
        0.35 * Complex32::I,
        Complex32::from(0.87),
        -0.35 * Complex32::I,
    ];
    for (k, &bit) in bits.iter().enumerate() {
        for (delay, path) in [(0, gain), (late, gain * phasor(0.3) * 0.6)] {
            for (sample, tap) in samples[LEAD + MAIN - 1 + k + delay..].iter_mut().zip(pulse) {
                let value = path * tap * (1.0 - 2.0 * f32::from(bit));
                sample.re.as_mut_array()[lane] += value.re;
                sample.im.as_mut_array()[lane] += value.im;
            }
        }
    }
}

/// The share of wrong bits in the last of some frames, with an interferer of this amplitude from
/// the frame `from` on.
fn errors(frames: i64, late: usize, (interferer, from): (f32, i64)) -> f32 {
    let (mut rng, mut equaliser) = (Random::seed_from_u64(1), Equaliser::new());
    let (mut sent, mut heard) = ([[0; PAYLOAD_BITS]; 8], Vec::new());
    for time in 0..frames {
        let mut frame = FrameSamples::new(0, 5, 1, Time::default() + time);
        let samples = frame.room();
        for part in bytemuck::cast_slice_mut::<_, f32>(samples) {
            *part = rng.random_range(-0.06..0.06);
        }
        for (lane, payload) in sent.iter_mut().enumerate() {
            *payload = std::array::from_fn(|_| rng.random_range(0..2));
            add(
                samples,
                lane,
                &burst::normal(payload, 5),
                phasor(rng.random()),
                late,
            );
            let other: [u8; SPAN - 18] = std::array::from_fn(|_| rng.random_range(0..2));
            let gain = phasor(rng.random()) * if time >= from { interferer } else { 0.0 };
            add(samples, lane, &other, gain, 0);
        }
        heard.clear();
        equaliser.process(&[Item::Data(frame)], &mut heard);
    }
    let bursts = heard.iter().filter_map(Item::data);
    let pairs = bursts.flat_map(|burst| burst.bits().iter().zip(sent[usize::from(burst.timeslot)]));
    let right = pairs.filter(|&(&soft, bit)| soft != 0 && (soft < 0) == (bit == 1));
    1.0 - right.count() as f32 / (8 * PAYLOAD_BITS) as f32
}

#[test]
fn near_and_far_echoes_cost_no_bit_in_the_first_frame_or_a_settled_one() {
    for (frames, late) in [(1, 1), (1, 4), (24, 0), (24, 4)] {
        assert_eq!(errors(frames, late, (0.0, 0)), 0.0, "{frames} {late}");
    }
}

#[test]
fn an_interferer_nearly_as_strong_is_cancelled_when_it_sets_in() {
    let share = errors(21, 0, (0.45, 20));
    assert!(share < 0.01, "{share}");
}
