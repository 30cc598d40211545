//! The nearest center of each sparse row.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::Assignment;
use super::assignment::Costs;
use crate::base::{Centers, Control, Real, Result, memory, parallel};
use crate::data::{Metric, SparseCenter, SparseData};

/// Centers, laid out for the terms of some rows. Under the cosine they must have unit length.
pub struct SparsePredictor<'d> {
    data: &'d SparseData<'d>,
    centers: Vec<SparseCenter<'d>>,
    /// A line for each term, with an entry for each center.
    table: Vec<f64>,
}

impl<'d> SparsePredictor<'d> {
    /// The centers must be [narrowed](SparseData::narrow).
    pub fn new(data: &'d SparseData<'d>, centers: &'d Centers) -> Result<Self> {
        memory::ensure(size_of_val(centers.values()) + 24 * data.len())?;
        let mut table = Vec::with_capacity(centers.values().len());
        (0..data.width()).for_each(|term| table.extend(centers.iter().map(|center| center[term])));
        Ok(Self { data, centers: centers.iter().map(SparseCenter::new).collect(), table })
    }

    pub fn assign(&self, control: &Control) -> Result<Assignment> {
        let (data, mut labels) = (self.data, vec![0; self.data.len()]);
        let blocks = parallel::map_blocks_in_time(
            &mut labels,
            self.block_size(),
            control,
            |rows, labels| {
                let mut total = Costs::default();
                self.visit(rows.clone(), |row, costs| {
                    let cheaper = |best: (i64, f64), (at, &cost)| {
                        if cost < best.1 { (at, cost) } else { best }
                    };
                    let (label, cost) = (0..).zip(costs).fold((0, f64::INFINITY), cheaper);
                    labels[row - rows.start] = label;
                    total.add_row(row, data.weight(row), cost, data.is_servable(row));
                });
                total
            },
        )?;
        let costs = blocks.into_iter().fold(Costs::default(), Costs::join);
        Ok(Assignment::new(labels, costs, data.weights, self.centers.len(), data.metric))
    }

    /// Fills `table` with a line of distances for each row: Euclidean ones, or 1 - cos.
    pub fn transform<O: Real>(&self, table: &mut [O], control: &Control) -> Result<()> {
        let (k, is_cosine) = (self.centers.len(), self.data.metric == Metric::Spherical);
        parallel::map_blocks_in_time(table, self.block_size() * k, control, |cells, table| {
            let mut cells_left = table.iter_mut();
            self.visit(cells.start / k..cells.end / k, |_, costs| {
                for (cost, to) in costs.iter().zip(&mut cells_left) {
                    *to = O::narrow(if is_cosine { cost / 2.0 } else { cost.sqrt() });
                }
            });
        })?;
        Ok(())
    }

    fn block_size(&self) -> usize {
        let per_row = (1 + self.data.entries() / self.data.len().max(1)) * (self.centers.len() + 8);
        (1 << 19_usize).max(per_row) / per_row
    }

    fn visit(&self, rows: Range<usize>, mut see: impl FnMut(usize, &[f64])) {
        let mut costs = vec![0.0; self.centers.len()];
        dispatch!(Level::new(), _ => {
            for row in rows {
                self.data.multiply(row, &self.table, &mut costs);
                for (cost, center) in costs.iter_mut().zip(&self.centers) {
                    *cost = center.cost(self.data, row, *cost);
                }
                see(row, &costs);
            }
        });
    }
}
