//! Solves the small systems of least squares, one in each lane.

use super::lanes::{Complex, Real, splat};
use crate::dsp::vector::{Vector, with_vector};

/// A Hermitian matrix, of which the lower triangle is used.
pub(super) type Matrix<const N: usize> = [[Complex; N]; N];

/// L of L times its conjugate transpose, with the reciprocals on its diagonal.
#[derive(Clone, Debug)]
pub(super) struct Cholesky<const N: usize>(Matrix<N>);

impl<const N: usize> Cholesky<N> {
    /// Room for a factor. It has 9 kB, so it is made where it lies.
    pub const EMPTY: Self = Self([[Complex::ZERO; N]; N]);

    /// Factors `scaled` times `weight`, plus `real`.
    pub fn factor(&mut self, scaled: &Matrix<N>, weight: Real, real: &[[Real; N]; N]) -> &Self {
        let matrix = &mut self.0;
        with_vector!(V => {
            // Column by column, so that the sums of one do not wait for each other.
            for column in 0..N {
                for row in column..N {
                    let mut re = V::load(scaled[row][column].re) * V::load(weight) + V::load(real[row][column]);
                    let mut im = V::load(scaled[row][column].im) * V::load(weight);
                    for (a, b) in matrix[row].iter().zip(&matrix[column][..column]) {
                        re -= V::load(a.re) * V::load(b.re) + V::load(a.im) * V::load(b.im);
                        im -= V::load(a.im) * V::load(b.re) - V::load(a.re) * V::load(b.im);
                    }
                    let scale = V::load(matrix[column][column].re);
                    matrix[row][column] = match column < row {
                        true => Complex::new((re * scale).store(), (im * scale).store()),
                        false => Complex::real(Real::ONE / re.store().fast_max(splat(1e-9)).sqrt()),
                    };
                }
            }
        });
        self
    }

    /// Solves the whole matrix times x = `vector`.
    pub fn solve(&self, mut vector: [Complex; N]) -> [Complex; N] {
        with_vector!(V => {
            for column in 0..N {
                let [re, im] = divide::<V>(&mut vector[column], self.0[column][column].re);
                for (rest, factors) in vector.iter_mut().zip(&self.0).skip(column + 1) {
                    let (a, b) = (V::load(factors[column].re), V::load(factors[column].im));
                    rest.re = (V::load(rest.re) - (a * re - b * im)).store();
                    rest.im = (V::load(rest.im) - (a * im + b * re)).store();
                }
            }
            for row in (0..N).rev() {
                let [re, im] = divide::<V>(&mut vector[row], self.0[row][row].re);
                for (rest, factor) in vector[..row].iter_mut().zip(&self.0[row]) {
                    let (a, b) = (V::load(factor.re), V::load(factor.im));
                    rest.re = (V::load(rest.re) - (re * a + im * b)).store();
                    rest.im = (V::load(rest.im) - (im * a - re * b)).store();
                }
            }
        });
        vector
    }
}

/// Multiplies `value` by a `reciprocal`, and gives its I and Q too.
#[inline(always)]
fn divide<V: Vector>(value: &mut Complex, reciprocal: Real) -> [V; 2] {
    let (re, im) = (
        V::load(value.re) * V::load(reciprocal),
        V::load(value.im) * V::load(reciprocal),
    );
    *value = Complex::new(re.store(), im.store());
    [re, im]
}

/// The vector with a one in place `at`.
pub(super) fn unit<const N: usize>(at: usize) -> [Complex; N] {
    std::array::from_fn(|n| Complex::real(splat(f32::from(n == at))))
}

/// The same as [`Cholesky`] for a real matrix, which can treat I and Q differently.
pub(super) struct RealCholesky<const N: usize>([[Real; N]; N]);

impl<const N: usize> RealCholesky<N> {
    pub fn of(mut matrix: [[Real; N]; N]) -> Self {
        with_vector!(V => {
            // Column by column, so that the sums of one do not wait for each other.
            for column in 0..N {
                for row in column..N {
                    let mut rest = V::load(matrix[row][column]);
                    for (&a, &b) in matrix[row].iter().zip(&matrix[column][..column]) {
                        rest -= V::load(a) * V::load(b);
                    }
                    matrix[row][column] = match column < row {
                        true => (rest * V::load(matrix[column][column])).store(),
                        false => Real::ONE / rest.store().fast_max(splat(1e-9)).sqrt(),
                    };
                }
            }
        });
        Self(matrix)
    }

    /// A row of L, with the reciprocal on the diagonal.
    pub fn row(&self, row: usize) -> [Real; N] {
        self.0[row]
    }

    /// Solves the transpose of L's first `rows` times x = `vector`.
    pub fn backward(&self, mut vector: [Real; N], rows: usize) -> [Real; N] {
        for row in (0..rows).rev() {
            let x = vector[row] * self.0[row][row];
            vector[row] = x;
            for (rest, &factor) in vector[..row].iter_mut().zip(&self.0[row]) {
                *rest -= x * factor;
            }
        }
        vector
    }

    /// Solves the whole matrix times x = `vector`.
    pub fn solve(&self, mut vector: [Real; N]) -> [Real; N] {
        for (row, factors) in self.0.iter().enumerate() {
            let known = factors.iter().zip(&vector[..row]);
            let rest = known.fold(vector[row], |rest, (&factor, &x)| rest - factor * x);
            vector[row] = rest * factors[row];
        }
        self.backward(vector, N)
    }
}
