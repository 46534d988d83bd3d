//! Sums over samples.

use num_complex::Complex32;

use super::vector::{Vector, with_vector};

/// The sum of the samples' powers.
pub(crate) fn energy(samples: &[Complex32]) -> f32 {
    let (groups, rest) = bytemuck::cast_slice::<_, f32>(samples).as_chunks::<32>();
    let (eights, rest) = rest.as_chunks::<8>();
    let sum = with_vector!(V => {
        let mut sums = [V::splat(0.0); 4];
        for group in groups {
            for (sum, eight) in sums.iter_mut().zip(group.as_chunks::<8>().0) {
                *sum += V::of(eight) * V::of(eight);
            }
        }
        for eight in eights {
            sums[0] += V::of(eight) * V::of(eight);
        }
        (sums[0] + sums[1] + (sums[2] + sums[3])).store()
    });
    sum.reduce_add() + rest.iter().map(|x| x * x).sum::<f32>()
}

/// The energy of the samples times `gain`, though their own may be out of range.
pub(super) fn scaled_energy(samples: &[Complex32], gain: f32) -> f32 {
    match (1e-7..1e6).contains(&gain) {
        true => energy(samples) * gain * gain,
        false => samples.iter().map(|x| (x * gain).norm_sqr()).sum(),
    }
}

/// The sum of the samples.
pub(crate) fn sum(samples: &[Complex32]) -> Complex32 {
    let (groups, rest) = samples.as_chunks::<4>();
    let groups = groups.iter().map(|&g| bytemuck::cast::<_, wide::f32x8>(g));
    let sums: [Complex32; 4] = bytemuck::cast(groups.fold(wide::f32x8::ZERO, |sum, x| sum + x));
    sums.iter().chain(rest).sum()
}
