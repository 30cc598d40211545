//! Passes over the user's own rows: their labels, their objective, and the means of clusters.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use fearless_simd::{Level, dispatch};

use super::Labeler;
use crate::base::{Centers, Control, Matrix, Real, Result, parallel};
use crate::data::{Moments, Space};
use crate::kernels::exact;

/// A piece of work has so many rows for each sum that it keeps, which makes merging them cheap.
const ROWS_PER_SUM: usize = 16;

/// Each row's nearest center, and what that costs.
#[derive(Debug, Clone)]
pub struct Assignment {
    /// Signed and wide, as NumPy wants its indices.
    pub labels: Vec<i64>,
    pub objective: f64,
    /// The first row with weight that has the highest cost, and that cost, unless it is zero.
    pub costliest: Option<(usize, f64)>,
    /// The first center that serves no row with weight.
    pub unused: Option<usize>,
}

/// For each center, the weight of its rows and the weighted sum of their differences from it.
/// For the cosine, rows and centers count at unit length.
#[derive(Debug, Clone)]
pub struct Pulls {
    pub masses: Vec<f64>,
    pub sums: Vec<f64>,
}

impl Pulls {
    fn new(count: usize, columns: usize) -> Self {
        Self { masses: vec![0.0; count], sums: vec![0.0; count * columns] }
    }

    fn add_rows<T: Real>(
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

    fn add(&mut self, other: &Self) {
        self.masses.iter_mut().zip(&other.masses).for_each(|(to, from)| *to += from);
        self.sums.iter_mut().zip(&other.sums).for_each(|(to, from)| *to += from);
    }
}

/// The weighted sum of some rows' costs, and the first of them with the highest cost.
#[derive(Default)]
struct Costs {
    total: f64,
    highest: f64,
    costliest: usize,
}

impl Costs {
    fn add(&mut self, later: Self) {
        self.total += later.total;
        if later.highest > self.highest {
            (self.highest, self.costliest) = (later.highest, later.costliest);
        }
    }
}

impl Space {
    /// Checks the rows and gives each its nearest center, all in double precision.
    pub fn assign<T: Real>(
        &self,
        rows: &Matrix<T>,
        weights: Option<&[f64]>,
        centers: &Matrix<f64>,
        control: &Control,
    ) -> Result<Assignment> {
        Ok(self.sweep(rows, weights, centers, false, control)?.0)
    }

    /// [`Self::assign`], with what a Lloyd step needs from the same pass over the rows.
    pub fn tally<T: Real>(
        &self,
        rows: &Matrix<T>,
        weights: Option<&[f64]>,
        centers: &Matrix<f64>,
        control: &Control,
    ) -> Result<(Assignment, Pulls)> {
        self.sweep(rows, weights, centers, true, control)
    }

    fn sweep<T: Real>(
        &self,
        rows: &Matrix<T>,
        weights: Option<&[f64]>,
        centers: &Matrix<f64>,
        wants_pulls: bool,
        control: &Control,
    ) -> Result<(Assignment, Pulls)> {
        let limit = Self::largest_value(rows, weights)?;
        let images = self.prepare_centers("centers", centers)?;
        let labeler = Labeler::new(&images, self.metric()).for_rows(rows.len());
        let sums = if wants_pulls { centers.len() } else { 0 };
        let block_size = labeler.block_size();
        let piece_size = (ROWS_PER_SUM * sums).max(1).next_multiple_of(block_size);
        let is_used: Vec<AtomicBool> = images.iter().map(|_| AtomicBool::new(false)).collect();
        let weight = |row: usize| weights.map_or(1.0, |weights| weights[row]);

        let mut labels = vec![0; rows.len()];
        let pieces = parallel::map_blocks(&mut labels, piece_size, |range, labels| {
            let (mut costs, mut pulls) = (Costs::default(), Pulls::new(sums, rows.columns()));
            for (start, labels) in range.step_by(block_size).zip(labels.chunks_mut(block_size)) {
                control.check()?;
                // Each block comes from memory once, and stays in the cache for all that follows.
                let block = rows.slice(start..start + labels.len());
                self.check_values("X", &block, limit).map_err(|error| error.below(start))?;
                let embedded = (!self.is_identity()).then(|| self.embed(&block));
                let mut nearest = vec![0; labels.len()];
                let block_costs = match &embedded {
                    Some(embedded) => labeler.label_with_costs(embedded, &mut nearest),
                    None => labeler.label_with_costs(&block, &mut nearest),
                };
                labels.iter_mut().zip(&nearest).for_each(|(to, &from)| *to = from.into());
                for ((row, cost), &label) in (start..).zip(block_costs).zip(&nearest) {
                    if weight(row) > 0.0 {
                        costs.add(Costs {
                            total: weight(row) * cost,
                            highest: cost,
                            costliest: row,
                        });
                        // Reading first spares the threads a fight over the cache line.
                        if !is_used[label as usize].load(Relaxed) {
                            is_used[label as usize].store(true, Relaxed);
                        }
                    }
                }
                let weight = |index| weight(start + index);
                match (self, &embedded) {
                    _ if !wants_pulls => {}
                    (Self::Cosine, Some(units)) => pulls.add_rows(units, &nearest, &images, weight),
                    _ => pulls.add_rows(&block, &nearest, centers, weight),
                }
            }
            Ok((costs, pulls))
        });

        let (mut costs, mut pulls) = (Costs::default(), Pulls::new(sums, rows.columns()));
        for piece in pieces {
            let (piece_costs, piece_pulls) = piece?;
            costs.add(piece_costs);
            pulls.add(&piece_pulls);
        }
        let assignment = Assignment {
            labels,
            objective: costs.total * self.metric().objective_scale(),
            costliest: (costs.highest > 0.0).then_some((costs.costliest, costs.highest)),
            unused: is_used.iter().position(|is_used| !is_used.load(Relaxed)),
        };
        Ok((assignment, pulls))
    }
}

/// The weighted mean of the rows with each label below `k`, or NaN where there is none.
pub fn means<T: Real>(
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
            clusters[label].reset(rows.row(row));
        }
    }
    dispatch!(Level::new(), _ => {
        for (index, (row, &label)) in rows.iter().zip(labels).enumerate() {
            clusters[label as usize].add(row, weight(index));
        }
    });
    let mut values = vec![f64::NAN; k * rows.columns()];
    for (moments, mean) in clusters.iter().zip(values.chunks_exact_mut(rows.columns())) {
        moments.write_mean(mean);
    }
    Centers::new(values, rows.columns())
}
