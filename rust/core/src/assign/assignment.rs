//! What passes over the user's own rows find: labels, the objective, and the means of clusters.

use fearless_simd::{Level, dispatch};

use crate::base::{Centers, Matrix, Real, Value};
use crate::data::{Metric, Moments};
use crate::kernels::exact;

/// Rows of a narrow type are widened this many at a time.
const BLOCK: usize = 256;

/// Each row's nearest center, and what that costs.
#[derive(Debug, Clone)]
pub struct Assignment {
    /// Signed and wide, as NumPy wants its indices.
    pub labels: Vec<i64>,
    pub objective: f64,
    /// The first row with weight that has the highest cost, and that cost, unless it is zero.
    pub costliest: Option<(usize, f64)>,
    /// The first center that serves the least weight, and that weight.
    pub lightest: (usize, f64),
}

impl Assignment {
    pub(super) fn new(
        labels: Vec<i64>,
        costs: Costs,
        weights: Option<&[f64]>,
        k: usize,
        metric: Metric,
    ) -> Self {
        let mut loads = vec![0.0; k];
        for (row, &label) in labels.iter().enumerate() {
            loads[label as usize] += weights.map_or(1.0, |weights| weights[row]);
        }
        let lightest = loads.into_iter().enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
        let scale = metric.objective_scale();
        Self {
            labels,
            objective: costs.total * scale,
            costliest: (costs.highest > 0.0).then_some((costs.costliest, costs.highest * scale)),
            lightest: lightest.unwrap_or_default(),
        }
    }
}

/// For each center, the weight of its rows and the weighted sum of their differences from it.
/// For the cosine, rows and centers count at unit length.
#[derive(Debug, Clone)]
pub struct Pulls {
    pub masses: Vec<f64>,
    pub sums: Vec<f64>,
}

impl Pulls {
    pub(super) fn new(count: usize, columns: usize) -> Self {
        Self { masses: vec![0.0; count], sums: vec![0.0; count * columns] }
    }

    pub(super) fn add_rows<T: Real>(
        &mut self,
        rows: &Matrix<T>,
        labels: &[u32],
        centers: &Matrix<f64>,
        weight: impl Fn(usize) -> f64,
    ) {
        dispatch!(Level::new(), _ => {
            for (index, (row, &label)) in rows.iter().zip(labels).enumerate() {
                let (label, weight) = (label as usize, weight(index));
                let sum = &mut self.sums[label * row.len()..];
                exact::add_difference(sum, row, centers.row(label), weight);
                self.masses[label] += weight;
            }
        });
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.masses.iter_mut().zip(&other.masses).for_each(|(to, from)| *to += from);
        self.sums.iter_mut().zip(&other.sums).for_each(|(to, from)| *to += from);
    }
}

/// The weighted sum of some rows' costs, and the first of them with the highest cost.
#[derive(Default)]
pub(super) struct Costs {
    total: f64,
    highest: f64,
    costliest: usize,
}

impl Costs {
    /// A row counts as costly only if it has weight, and if a center could serve it better.
    #[inline(always)]
    pub fn add_row(&mut self, row: usize, weight: f64, cost: f64, is_servable: bool) {
        self.total += weight * cost;
        if cost > self.highest && weight > 0.0 && is_servable {
            (self.highest, self.costliest) = (cost, row);
        }
    }

    pub fn join(self, later: Self) -> Self {
        let total = self.total + later.total;
        Self { total, ..if later.highest > self.highest { later } else { self } }
    }
}

/// The weighted mean of the rows with each label below `k`, or NaN where there is none.
pub fn means<T: Value>(
    rows: &Matrix<T>,
    weights: Option<&[f64]>,
    labels: &[i64],
    k: usize,
) -> Centers {
    let weight = |row: usize| weights.map_or(1.0, |weights| weights[row]);
    // The heaviest row anchors the sums, since a light one may lie arbitrarily far out.
    let (mut clusters, mut heaviest) = (vec![Moments::default(); k], vec![-1.0; k]);
    for (row, label) in labels.iter().map(|&label| label as usize).enumerate() {
        if weight(row) > heaviest[label] {
            heaviest[label] = weight(row);
            clusters[label].reset(rows.slice(row..row + 1).into_real().values());
        }
    }
    for (start, labels) in (0..).step_by(BLOCK).zip(labels.chunks(BLOCK)) {
        let block = rows.slice(start..start + labels.len()).into_real();
        dispatch!(Level::new(), _ => {
            for (index, (row, &label)) in (start..).zip(block.iter().zip(labels)) {
                clusters[label as usize].add(row, weight(index));
            }
        });
    }
    let mut values = vec![f64::NAN; k * rows.columns()];
    for (moments, mean) in clusters.iter().zip(values.chunks_exact_mut(rows.columns())) {
        moments.write_mean(mean);
    }
    Centers::new(values, rows.columns())
}
