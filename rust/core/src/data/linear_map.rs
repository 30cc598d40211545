//! The change of coordinates that turns a matrix's metric into the Euclidean one.

use fearless_simd::{Level, dispatch};

use crate::base::{Centers, Matrix, Real};
use crate::kernels::{DoublePanels, Rounding, exact};

/// Maps x to `(x - origin) factor`. The shift comes first, so that an offset costs no digits.
#[derive(Debug, Clone)]
pub struct LinearMap {
    origin: Vec<f64>,
    factor: DoublePanels,
    /// Leads back: its product with the factor is the identity.
    inverse: Centers,
    /// No column of the factor has magnitudes that add up to more.
    gain: f64,
}

impl LinearMap {
    pub fn new(origin: &[f64], factor: &Matrix<f64>, inverse: &Matrix<f64>) -> Self {
        let entry = |row, column: usize| factor.row(row)[column];
        let mut gains = vec![0.0; factor.columns()];
        for row in factor.iter() {
            gains.iter_mut().zip(row).for_each(|(gain, entry)| *gain += entry.abs());
        }
        Self {
            origin: origin.to_vec(),
            factor: DoublePanels::new(factor.len(), factor.columns(), entry),
            inverse: inverse.select(0..inverse.len()),
            gain: gains.into_iter().fold(0.0, f64::max),
        }
    }

    /// The columns of an image.
    pub(super) fn rank(&self) -> usize {
        self.inverse.len()
    }

    /// The magnitude up to which values are sure to have images within `limit`.
    pub(super) fn largest_value(&self, limit: f64) -> f64 {
        limit / self.gain - self.origin.iter().fold(0.0, |most: f64, value| most.max(value.abs()))
    }

    pub(super) fn embed<T: Real>(&self, rows: &Matrix<T>) -> Centers {
        let (mut shifted, mut images) =
            (vec![0.0; rows.values().len()], vec![0.0; rows.len() * self.rank()]);
        dispatch!(Level::new(), simd => {
            for (shifted, row) in shifted.chunks_exact_mut(rows.columns()).zip(rows.iter()) {
                exact::add_difference(shifted, row, &self.origin, 1.0);
            }
            // Labels rest on these images, and must not depend on the instruction set.
            self.factor.multiply(simd, Rounding::Separate, &shifted, &mut images);
        });
        Centers::new(images, self.rank())
    }

    /// Points that have these images.
    pub(super) fn lift(&self, images: &Centers) -> Centers {
        let mut values = self.origin.repeat(images.len());
        for (point, image) in values.chunks_exact_mut(self.origin.len()).zip(images.iter()) {
            for (amount, direction) in image.iter().zip(self.inverse.iter()) {
                point.iter_mut().zip(direction).for_each(|(sum, entry)| *sum += amount * entry);
            }
        }
        Centers::new(values, self.origin.len())
    }
}
