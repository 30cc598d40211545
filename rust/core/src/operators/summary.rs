//! A few weighted points that stand in for many rows.

use std::borrow::Cow;

use fearless_simd::{Level, dispatch};
use rand::{RngExt, SeedableRng};

use crate::assign::Labeler;
use crate::base::{
    Centers, Control, Matrix, Random, Real, Result, index_at_share, memory, parallel,
};
use crate::data::{Data, Metric, Moments, globe};

/// The most parts that a cell is cut into at once. Measuring a row against that many centers
/// costs little more than loading it.
const MOST_PARTS: usize = 16;

/// The rows, for each part, that are looked at to choose the cut.
const SAMPLE_PER_PART: usize = 8;

/// About `size` points that stand in for the rows, with their weights, and the cost that they hide.
pub fn summarize<T: Real>(
    data: &Data<T>,
    size: usize,
    control: &Control,
) -> Result<(Centers, Vec<f64>, f64)> {
    let mut summary = Summary::new(data);
    summary.refine(size.max(2), &mut Random::seed_from_u64(0), control)?;
    let (means, weights) = summary.means_and_weights();
    Ok((means, weights, summary.residual()))
}

/// Rows that are near each other.
struct Cell {
    rows: Vec<u32>,
    mean: Vec<f64>,
    weight: f64,
    /// The cost of serving the rows from their mean.
    error: f64,
}

/// A division of the rows into cells, which gets finer on demand.
///
/// Cells with a large error are cut first, so sparse regions and outliers keep their detail.
/// Identical rows are never parted.
pub(crate) struct Summary<'d, T: Real> {
    data: &'d Data<'d, T>,
    cells: Vec<Cell>,
}

impl<'d, T: Real> Summary<'d, T> {
    pub fn new(data: &'d Data<'d, T>) -> Self {
        let rows = (0..data.len() as u32).collect();
        // The first cut does not depend on the moments, so a pass over the rows is saved.
        Self { data, cells: vec![Cell { rows, mean: Vec::new(), weight: 0.0, error: f64::MAX }] }
    }

    /// What the summary hides. Adding it to an objective on the summary gives an upper bound of
    /// the objective on the rows.
    pub fn residual(&self) -> f64 {
        self.cells.iter().map(|cell| cell.error).sum()
    }

    /// One weighted point for each cell.
    pub fn points(&self) -> Data<'static, f64> {
        let (means, weights) = self.means_and_weights();
        Data::new(means, Some(Cow::Owned(weights)), self.data.metric)
    }

    fn means_and_weights(&self) -> (Centers, Vec<f64>) {
        let means = self.cells.iter().map(|cell| &cell.mean[..]);
        let weights = self.cells.iter().map(|cell| cell.weight).collect();
        (Centers::from_rows(means, self.data.columns()), weights)
    }

    /// Cuts cells until there are about `target`, or until none has an error.
    pub fn refine(&mut self, target: usize, random: &mut Random, control: &Control) -> Result<()> {
        memory::ensure(target * (32 * self.data.columns() + 200))?;
        while 10 * self.cells.len() < 9 * target && self.residual() > 0.0 {
            let before = self.residual();
            let parts = self.allot(target);
            let jobs = self.cells.drain(..).zip(parts).map(|job| (job, random.random())).collect();
            let data = self.data;
            let cut = parallel::map(jobs, |((cell, parts), seed): ((Cell, usize), u64)| {
                if parts == 1 || control.should_stop() {
                    return vec![cell];
                }
                cell.cut(data, parts, &mut Random::seed_from_u64(seed))
            });
            self.cells = cut.into_iter().flatten().collect();
            control.check()?;
            if self.residual() >= before {
                break;
            }
        }
        Ok(())
    }

    /// How many parts each cell gets, to end with about `target` cells of about equal error.
    fn allot(&self, target: usize) -> Vec<usize> {
        // In two dimensions, n parts each have 1 / n^2 of the error.
        let claims: Vec<f64> = self.cells.iter().map(|cell| cell.error.sqrt()).collect();
        let total: f64 = claims.iter().sum();
        let parts = |(cell, claim): (&Cell, &f64)| {
            let share = (claim / total * target as f64).round() as usize;
            share.min(cell.rows.len()).clamp(1, MOST_PARTS)
        };
        self.cells.iter().zip(&claims).map(parts).collect()
    }
}

impl Cell {
    fn new<T: Real>(data: &Data<T>, rows: Vec<u32>) -> Self {
        let (mut moments, mut mean) = (Moments::default(), vec![0.0; data.columns()]);
        moments.reset(data.row(rows[0]));
        let mut error = dispatch!(Level::new(), _ => {
            moments.add_all(data, &rows);
            moments.settle(data, &rows, &mut mean)
        });
        if data.metric == Metric::Arc && error > 0.0 {
            globe::project(&mut mean);
        }
        if !data.metric.is_squared() {
            error = rows.iter().map(|&row| data.weight(row) * data.cost(row, &mean)).sum();
        }
        Self { rows, mean, weight: moments.weight(), error }
    }

    fn cut<T: Real>(self, data: &Data<T>, parts: usize, random: &mut Random) -> Vec<Self> {
        let centers = dispatch!(Level::new(), _ => self.cut_centers(data, parts, random));
        let labeler = Labeler::with_scaling(
            Cow::Borrowed(&centers),
            data.metric,
            Cow::Borrowed(&data.scaling),
        );
        let mut labels = self.rows.clone();
        parallel::map_blocks(&mut labels, 1 << 13, |_, block| {
            labeler.replace_with_labels(&data.rows, block)
        });
        let mut sizes = vec![0; centers.len()];
        labels.iter().for_each(|&label| sizes[label as usize] += 1);
        let mut groups: Vec<Vec<u32>> = sizes.into_iter().map(Vec::with_capacity).collect();
        for (row, label) in self.rows.into_iter().zip(labels) {
            groups[label as usize].push(row);
        }
        groups.retain(|rows| !rows.is_empty());
        parallel::map(groups, |rows| Self::new(data, rows))
    }

    /// k-means++ on a sample of the cell, and one Lloyd iteration there.
    #[inline(always)]
    fn cut_centers<T: Real>(&self, data: &Data<T>, parts: usize, random: &mut Random) -> Centers {
        let step = (self.rows.len() / (parts * SAMPLE_PER_PART)).max(1);
        let sample = self.rows[random.random_range(0..step)..].iter().step_by(step);
        let mut sample = data.rows.select(sample.map(|&row| row as usize));
        if !self.mean.is_empty() && sample.iter().all(|row| row == sample.row(0)) {
            // A few rows hold all the error, and the sample has missed them.
            let cost = |row: &&u32| data.cost(**row, sample.row(0)).to_bits();
            let farthest = self.rows.iter().max_by_key(cost).copied();
            sample.push(data.row(farthest.unwrap_or_default()));
        }

        let mut nearest = vec![(f64::INFINITY, 0); sample.len()];
        let (mut seed, mut count) = (random.random_range(0..sample.len()), 0);
        loop {
            for (entry, row) in nearest.iter_mut().zip(sample.iter()) {
                let cost = data.metric.cost(row, sample.row(seed));
                if cost < entry.0 {
                    *entry = (cost, count);
                }
            }
            count += 1;
            let costs = || nearest.iter().map(|entry| entry.0);
            let total = costs().sum();
            if count == parts || total == 0.0 {
                break;
            }
            seed = index_at_share(costs(), total, random.random());
        }

        let (mut means, mut sizes) = (vec![0.0; count * data.columns()], vec![0.0; count]);
        for (&(_, part), row) in nearest.iter().zip(sample.iter()) {
            sizes[part] += 1.0;
            for (mean, value) in means[part * row.len()..].iter_mut().zip(row) {
                *mean += (value - *mean) / sizes[part];
            }
        }
        Matrix::new(means, data.columns())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{cases, plain_objective, rounding, seeded};

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn a_summary_bounds_the_objective_and_ends_as_the_distinct_rows(case in cases()) {
            let (data, random) = (case.data::<f64>(), &mut case.random());
            let (centers, control) = (data.rows.select(0..case.k), Control::unlimited());
            let truth = plain_objective(&data, &centers);
            let slack = 1e-9 * truth + rounding(&data, 0..data.len() as u32);
            let mut summary = Summary::new(&data);
            for target in [10, 30, 100 * case.rows] {
                summary.refine(target, random, &control).unwrap();
                let bound = plain_objective(&summary.points(), &centers) + summary.residual();
                prop_assert!(truth <= bound + slack);
                prop_assert!(summary.residual() > 0.0 || bound <= truth + slack);
            }
            prop_assert_eq!(summary.points().len(), data.distinct_rows(usize::MAX).unwrap().len());
        }
    }
}
