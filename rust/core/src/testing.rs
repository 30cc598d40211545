//! Random inputs and plain references for the tests.

use std::borrow::Cow;

use fearless_simd::{Level, Simd};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};

use crate::base::{Centers, Matrix, Random, Real};
use crate::data::{Data, Metric, normalize};

/// The same cases on every run.
pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Every instruction set that this processor has, and the portable one.
pub fn levels() -> Vec<Level> {
    let best = Level::new();
    let mut levels = vec![Level::fallback(), best];
    #[cfg(target_arch = "x86_64")]
    levels.extend(
        [
            best.as_sse2().map(Simd::level),
            best.as_sse4_2().map(Simd::level),
            best.as_avx2().map(Simd::level),
        ]
        .into_iter()
        .flatten(),
    );
    levels
}

/// Data that is hard on single precision, each in its own way.
#[derive(Debug, Clone, Copy)]
pub enum Shape {
    Blobs,
    /// Small integers, so there are many ties and duplicates.
    Lattice,
    Offset,
    TightAndFarApart,
    Outliers,
    Tiny,
}

#[derive(Debug, Clone, Copy)]
pub struct Case {
    pub shape: Shape,
    pub metric: Metric,
    pub rows: usize,
    pub columns: usize,
    pub k: usize,
    pub is_weighted: bool,
    pub seed: u64,
}

pub fn cases() -> impl Strategy<Value = Case> {
    use Shape::*;
    let shapes =
        prop::sample::select(vec![Blobs, Lattice, Offset, TightAndFarApart, Outliers, Tiny]);
    let metrics = prop::sample::select(vec![
        Metric::Euclidean,
        Metric::Spherical,
        Metric::Manhattan,
        Metric::Geometric,
    ]);
    let columns = prop::sample::select(vec![1, 2, 3, 4, 5, 7, 8, 9, 17, 33]);
    (shapes, metrics, 40..600_usize, columns, 2..40_usize, any::<bool>(), any::<u64>()).prop_map(
        |(shape, metric, rows, columns, k, is_weighted, seed)| Case {
            shape,
            metric,
            rows,
            columns,
            k,
            is_weighted,
            seed,
        },
    )
}

impl Case {
    pub fn blobs(rows: usize, columns: usize, k: usize) -> Self {
        let (shape, metric) = (Shape::Blobs, Metric::Euclidean);
        Self { shape, metric, rows, columns, k, is_weighted: false, seed: 5 }
    }

    pub fn random(&self) -> Random {
        Random::seed_from_u64(self.seed)
    }

    pub fn data<T: Real>(&self) -> Data<'static, T> {
        let random = &mut self.random();
        let mut values = Vec::new();
        for index in 0..self.rows {
            let mut row: Vec<f64> = (0..self.columns)
                .map(|column| {
                    let (blob, noise) =
                        (((index % 7) * (column + 3) % 5) as f64, random.random::<f64>());
                    match self.shape {
                        Shape::Blobs => blob + 2.0 * noise,
                        Shape::Lattice => 1.0 + (6.0 * noise).floor(),
                        Shape::Offset => 1e6 + blob + noise,
                        Shape::TightAndFarApart => 1e9 * blob + noise,
                        Shape::Outliers => noise * if index % 37 == 0 { 1e14 } else { 1.0 },
                        Shape::Tiny => 1e-30 * (blob + noise),
                    }
                })
                .collect();
            if self.metric == Metric::Spherical {
                normalize(&mut row);
            }
            values.extend(row.into_iter().map(T::narrow));
        }
        let weight = |_| f64::from(random.random_range(1..5));
        let weights = self.is_weighted.then(|| Cow::Owned((0..self.rows).map(weight).collect()));
        Data::new(Matrix::new(values, self.columns), weights, self.metric)
    }
}

pub fn plain_labels<T: Real>(data: &Data<T>, centers: &Centers) -> Vec<u32> {
    let label = |row| data.metric.cheapest(row, centers.iter().enumerate()).0 as u32;
    data.rows.iter().map(label).collect()
}

pub fn plain_objective<T: Real>(data: &Data<T>, centers: &Centers) -> f64 {
    let cost =
        |(label, row): (u32, u32)| data.weight(row) * data.cost(row, centers.row(label as usize));
    plain_labels(data, centers).into_iter().zip(0..).map(cost).sum()
}

/// The slack that an objective needs because rounded centers stand in for exact ones.
pub fn rounding<T: Real>(data: &Data<T>, rows: impl Iterator<Item = u32>) -> f64 {
    let origin = vec![0.0; data.columns()];
    rows.map(|row| data.weight(row) * data.cost(row, &origin)).sum::<f64>()
        * data.metric.cost_at(1e-11)
}

/// The median of values that are repeated by their whole-numbered weights.
pub fn plain_median(pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    let mut values: Vec<f64> =
        pairs.flat_map(|(value, weight)| std::iter::repeat_n(value, weight as usize)).collect();
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}
