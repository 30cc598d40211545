//! The nearest center of each sparse row.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::Assignment;
use super::assignment::Costs;
use crate::base::{Centers, Control, Real, Result, parallel};
use crate::data::{Metric, SparseData};

/// Centers, laid out for the terms of some rows. Under the cosine they must have unit length.
pub struct SparsePredictor<'d> {
    data: &'d SparseData<'d>,
    /// A line for each term, with an entry for each center.
    table: Vec<f64>,
    squares: Vec<f64>,
}

impl<'d> SparsePredictor<'d> {
    pub fn new(data: &'d SparseData<'d>, centers: &Centers) -> Self {
        assert_eq!(centers.columns(), data.columns);
        let mut table = Vec::with_capacity(data.used.len() * centers.len());
        for &column in &data.used {
            table.extend(centers.iter().map(|center| center[column]));
        }
        // In the order of a row's own sum, so that a row on its center costs exactly nothing.
        let square = |center: &[f64]| center.iter().fold(0.0, |sum, value| sum + value * value);
        Self { data, table, squares: centers.iter().map(square).collect() }
    }

    pub fn assign(&self, control: &Control) -> Result<Assignment> {
        let (data, nearest) = (self.data, self.nearest(control)?);
        let (mut costs, mut is_used) = (Costs::default(), vec![false; self.squares.len()]);
        for (row, &(label, cost)) in nearest.iter().enumerate().filter(|at| data.weight(at.0) > 0.0)
        {
            let highest = if self.is_servable(row) { cost } else { 0.0 };
            costs.add(Costs { total: data.weight(row) * cost, highest, costliest: row });
            is_used[label as usize] = true;
        }
        Ok(Assignment {
            labels: nearest.iter().map(|&(label, _)| label.into()).collect(),
            objective: costs.total * data.metric.objective_scale(),
            costliest: (costs.highest > 0.0).then_some((costs.costliest, costs.highest)),
            unused: is_used.iter().position(|is_used| !is_used),
        })
    }

    /// Fills `table` with a line of distances for each row: Euclidean ones, or 1 - cos.
    pub fn transform<O: Real>(&self, table: &mut [O], control: &Control) -> Result<()> {
        let (k, is_cosine) = (self.squares.len(), self.data.metric == Metric::Spherical);
        let outcomes = parallel::map_blocks(table, self.block_size() * k, |cells, table| {
            let mut cells_left = table.iter_mut();
            self.visit(cells.start / k..cells.end / k, control, |_, costs| {
                for (cost, to) in costs.iter().zip(&mut cells_left) {
                    *to = O::narrow(if is_cosine { cost / 2.0 } else { cost.sqrt() });
                }
            })
        });
        outcomes.into_iter().collect()
    }

    /// Each row's label and cost.
    pub(crate) fn nearest(&self, control: &Control) -> Result<Vec<(u32, f64)>> {
        let mut nearest = vec![(0, 0.0); self.data.len()];
        let outcomes = parallel::map_blocks(&mut nearest, self.block_size(), |rows, nearest| {
            self.visit(rows.clone(), control, |row, costs| {
                let cheaper =
                    |best: (u32, f64), (at, &cost)| if cost < best.1 { (at, cost) } else { best };
                nearest[row - rows.start] = (0..).zip(costs).fold((0, f64::INFINITY), cheaper);
            })
        });
        outcomes.into_iter().collect::<Result<()>>().map(|()| nearest)
    }

    /// Whether a center could lower a row's cost, as none does that of an empty one under the cosine.
    pub(crate) fn is_servable(&self, row: usize) -> bool {
        self.data.metric != Metric::Spherical || self.data.square(row) > 0.0
    }

    fn block_size(&self) -> usize {
        let per_row = (1 + self.data.entries() / self.data.len().max(1)) * (self.squares.len() + 8);
        (1 << 19_usize).max(per_row) / per_row
    }

    fn visit(
        &self,
        rows: Range<usize>,
        control: &Control,
        mut see: impl FnMut(usize, &[f64]),
    ) -> Result<()> {
        control.check()?;
        let mut costs = vec![0.0; self.squares.len()];
        dispatch!(Level::new(), _ => {
            for row in rows {
                self.data.multiply(row, &self.table, &mut costs);
                for (cost, square) in costs.iter_mut().zip(&self.squares) {
                    *cost = ((self.data.square(row) - *cost) + (square - *cost)).max(0.0);
                }
                if !self.is_servable(row) {
                    costs.fill(2.0); // That of a right angle.
                }
                see(row, &costs);
            }
        });
        Ok(())
    }
}
