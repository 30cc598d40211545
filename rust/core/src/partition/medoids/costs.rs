//! The two sources of costs between rows: their coordinates, or a given matrix.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};

use super::Costs;
use crate::base::{Matrix, Real};
use crate::data::Data;
use crate::kernels::{LANES, PackedPoints, set_bits};

impl<T: Real> Costs for Data<'_, T> {
    fn len(&self) -> usize {
        self.rows.len()
    }

    fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }

    fn cost(&self, row: u32, medoid: u32) -> f64 {
        self.metric.cost(self.row(row), self.row(medoid))
    }

    fn scale(&self) -> f64 {
        (0..self.rows.len() as u32).map(|row| Costs::cost(self, row, 0)).fold(0.0, f64::max)
    }

    fn sieve<'s>(&'s self, reaches: &'s [f64]) -> Box<dyn Fn(u32) -> Vec<u32> + Sync + 's> {
        let norm = self.metric.norm();
        let packed = PackedPoints::new(&self.scaling, norm, self.rows.iter());
        let mut limits = vec![[-1.0; LANES]; reaches.len().div_ceil(LANES)];
        for (limit, &reach) in limits.as_flattened_mut().iter_mut().zip(reaches) {
            *limit = norm.power(self.scaled_distance(reach));
        }
        Box::new(move |medoid| {
            let (mut powers, mut rows) = (Vec::new(), Vec::new());
            dispatch!(Level::new(), simd => {
                packed.powers_from(simd, medoid as usize, &mut powers);
                for (start, (powers, limits)) in (0..).step_by(LANES).zip(powers.iter().zip(&limits)) {
                    let is_within = f32x16::load_array_ref(simd, powers).simd_le(f32x16::load_array_ref(simd, limits));
                    rows.extend(set_bits(is_within.to_bitmask()).map(|lane| start + lane as u32));
                }
            });
            rows
        })
    }
}

/// A checked square matrix, whose line i has the costs of row i at each other.
pub(crate) struct Precomputed<'m, T: Real> {
    pub matrix: Matrix<'m, T>,
    pub weights: Option<&'m [f64]>,
}

impl<T: Real> Costs for Precomputed<'_, T> {
    fn len(&self) -> usize {
        self.matrix.len()
    }

    fn weights(&self) -> Option<&[f64]> {
        self.weights
    }

    fn cost(&self, row: u32, medoid: u32) -> f64 {
        self.matrix.row(row as usize)[medoid as usize].into()
    }

    fn scale(&self) -> f64 {
        self.matrix.values().iter().map(|&cost| cost.into()).fold(0.0, f64::max)
    }

    fn sieve<'s>(&'s self, reaches: &'s [f64]) -> Box<dyn Fn(u32) -> Vec<u32> + Sync + 's> {
        Box::new(move |medoid| {
            (0..self.len() as u32)
                .filter(|&row| self.cost(row, medoid) <= reaches[row as usize])
                .collect()
        })
    }
}
