//! The rows to be clustered, with everything that is fixed during a search.

mod coded;
mod digest;
mod fillers;
mod gappy;
pub(crate) mod geometric;
pub(crate) mod globe;
mod images;
mod linear_map;
mod locality;
mod metric;
mod moments;
mod space;
mod sparse;

use std::borrow::Cow;
use std::collections::HashSet;

pub(crate) use self::coded::{CodedRows, bounded};
pub use self::digest::digest;
pub(crate) use self::fillers::Fillers;
pub use self::gappy::GappyData;
pub(crate) use self::images::Images;
pub use self::linear_map::LinearMap;
pub use self::metric::Metric;
pub(crate) use self::metric::normalize;
pub(crate) use self::moments::Moments;
pub use self::space::Space;
pub(crate) use self::sparse::SparseCenter;
pub use self::sparse::{SparseData, SparseRows};
use crate::base::{Centers, Matrix, Real};
use crate::kernels::Scaling;

/// Finite rows with positive weights, and the metric that they are clustered in.
#[derive(Debug, Clone)]
pub struct Data<'a, T: Real> {
    pub(crate) rows: Matrix<'a, T>,
    pub(crate) weights: Option<Cow<'a, [f64]>>,
    pub(crate) metric: Metric,
    pub(crate) scaling: Scaling,
}

impl<'a, T: Real> Data<'a, T> {
    /// Panics if there is no row, or if the weights do not match the rows.
    pub fn new(rows: Matrix<'a, T>, weights: Option<Cow<'a, [f64]>>, metric: Metric) -> Self {
        assert!(!rows.is_empty());
        assert!(weights.as_ref().is_none_or(|weights| weights.len() == rows.len()));
        let scaling = Scaling::around(&rows);
        Self { rows, weights, metric, scaling }
    }

    pub(crate) fn into_owned(self) -> Data<'static, T> {
        let Self { rows, weights, metric, scaling } = self;
        let weights = weights.map(|weights| Cow::Owned(weights.into_owned()));
        Data { rows: rows.into_owned(), weights, metric, scaling }
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }

    #[inline(always)]
    pub(crate) fn columns(&self) -> usize {
        self.rows.columns()
    }

    #[inline(always)]
    pub(crate) fn row(&self, index: u32) -> &[T] {
        self.rows.row(index as usize)
    }

    #[inline(always)]
    pub(crate) fn weight(&self, index: u32) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[index as usize])
    }

    /// The unweighted cost of serving a row from `center`.
    #[inline(always)]
    pub(crate) fn cost(&self, index: u32, center: &[f64]) -> f64 {
        self.metric.cost(self.row(index), center)
    }

    /// The scaled distance, rounded up, at which a row has this cost.
    #[inline(always)]
    pub(crate) fn scaled_distance(&self, cost: f64) -> f32 {
        self.scaling.distance_into(self.metric.distance(cost))
    }

    pub(crate) fn total_weight(&self) -> f64 {
        self.weights.as_ref().map_or(self.len() as f64, |weights| weights.iter().sum())
    }

    /// `count` rows without weights, drawn evenly by weight, if that is much fewer than all.
    pub(crate) fn sample(&self, count: usize) -> Option<Data<'static, f64>> {
        if self.len() < 4 * count {
            return None;
        }
        let (stride, mut row, mut passed) = (self.total_weight() / count as f64, 0, self.weight(0));
        let picks = (0..count).map(|at| {
            // The golden ratio keeps the places from locking on to a period of the rows.
            let place = (at as f64 + (at as f64 * 0.618_033_988_75).fract()) * stride;
            let Some(weights) = &self.weights else { return place as usize };
            while passed <= place && row + 1 < self.len() {
                row += 1;
                passed += weights[row];
            }
            row
        });
        Some(Data::new(self.rows.select(picks), None, self.metric))
    }

    /// All distinct rows in order of appearance, unless there are more than `limit`.
    pub(crate) fn distinct_rows(&self, limit: usize) -> Option<Centers> {
        let (mut seen, mut firsts) = (HashSet::new(), Vec::new());
        let mut key = Vec::new();
        for (index, row) in self.rows.iter().enumerate() {
            key.clear();
            // Adding zero turns -0.0 into 0.0.
            key.extend(row.iter().map(|&value| (value.into() + 0.0).to_bits()));
            if !seen.contains(&key) {
                if firsts.len() == limit {
                    return None;
                }
                seen.insert(key.clone());
                firsts.push(index);
            }
        }
        Some(self.rows.select(firsts))
    }
}
