//! One sample through the short-term lattice filters (TS 46.010 clauses 5.2.10 and 5.3.4).

use wide::i16x8;

use super::arithmetic::mult_r;
use crate::dsp::vector::Vector;

/// Speech to residual, with the reflection coefficients `rp` and the delays `u`.
#[inline(always)]
pub(super) fn analyse(rp: i16x8, u: &mut i16x8, mut d: i16) -> i16 {
    let mut saved = d;
    for (&rp, u) in rp.as_array().iter().zip(u.as_mut_array()) {
        let delayed = std::mem::replace(u, saved);
        saved = delayed.saturating_add(mult_r(rp, d));
        d = d.saturating_add(mult_r(rp, delayed));
    }
    d
}

/// Residual to speech, with the eight stages side by side.
///
/// Each stage takes its product from what the one above left, so without saturation those are
/// running sums. One step of the true rule shows whether they are.
#[inline(always)]
pub(super) fn synthesise<V: Vector>(rp: i16x8, v: &mut i16x8, wt: i16) -> i16 {
    let products = V::fraction_products(rp, *v);
    let sums = products + lowered::<1>(products, 0);
    let sums = sums + lowered::<2>(sums, 0);
    let mut sri = i16x8::splat(wt) - sums - lowered::<4>(sums, 0);
    if lowered::<1>(sri, wt).saturating_sub(products) != sri {
        sri = saturated(products, wt);
    }
    let [a, b, c, d, e, f, g, _] = v.saturating_add(V::fraction_products(rp, sri)).to_array();
    let first = sri & i16x8::from_array([-1, 0, 0, 0, 0, 0, 0, 0]);
    *v = first | i16x8::from_array([0, a, b, c, d, e, f, g]);
    sri.to_array()[0]
}

/// Each lane from `BY` lanes above, or else `fill`.
#[inline(always)]
fn lowered<const BY: usize>(lanes: i16x8, fill: i16) -> i16x8 {
    let [_, b, c, d, e, f, g, h] = lanes.to_array();
    i16x8::from_array(match BY {
        1 => [b, c, d, e, f, g, h, fill],
        2 => [c, d, e, f, g, h, fill, fill],
        _ => [e, f, g, h, fill, fill, fill, fill],
    })
}

/// What each stage leaves of `sri`, one after the other.
#[cold]
#[inline(never)]
fn saturated(mut products: i16x8, mut sri: i16) -> i16x8 {
    for product in products.as_mut_array().iter_mut().rev() {
        sri = sri.saturating_sub(*product);
        *product = sri;
    }
    products
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::dsp::vector::with_vector;

    /// As the standard writes it.
    fn reference(rp: [i16; 8], v: &mut [i16; 9], mut sri: i16) -> i16 {
        for i in (0..8).rev() {
            sri = sri.saturating_sub(mult_r(rp[i], v[i]));
            v[i + 1] = v[i].saturating_add(mult_r(rp[i], sri));
        }
        v[0] = sri;
        sri
    }

    #[test]
    fn the_stages_side_by_side_saturate_as_they_do_in_turn() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for loudest in [300, 5000, i16::MAX].repeat(20) {
            let rp: [i16; 8] = std::array::from_fn(|_| rng.random_range(-i16::MAX..=i16::MAX));
            let (mut plain, mut portable, mut current) = ([0; 9], i16x8::ZERO, i16x8::ZERO);
            for _ in 0..200 {
                let (wt, lanes) = (rng.random_range(-loudest..=loudest), i16x8::from_array(rp));
                let wanted = reference(rp, &mut plain, wt);
                assert_eq!(synthesise::<wide::f32x8>(lanes, &mut portable, wt), wanted);
                assert_eq!(
                    with_vector!(V => synthesise::<V>(lanes, &mut current, wt)),
                    wanted
                );
            }
        }
    }
}
