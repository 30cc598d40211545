//! Labels and distances for rows that must meet every center: sparse ones, and those with gaps.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::Assignment;
use super::assignment::Costs;
use crate::base::{Centers, Control, Real, Result, memory, parallel};
use crate::data::{GappyData, Metric, SparseCenter, SparseData};

/// A piece of work has about this many products.
const PRODUCTS_PER_BLOCK: usize = 1 << 19;

/// Writes a row's cost at each center, and says whether any center could lower those.
type Measure<'d> = dyn Fn(usize, &mut [f64]) -> bool + Sync + 'd;

/// Centers in the engine's space, and the rows that they meet.
pub struct ExhaustivePredictor<'d> {
    measure: Box<Measure<'d>>,
    weights: Option<&'d [f64]>,
    metric: Metric,
    len: usize,
    k: usize,
    values_per_row: usize,
}

impl<'d> ExhaustivePredictor<'d> {
    /// The centers must be [narrowed](SparseData::narrow).
    pub fn sparse(data: &'d SparseData<'d>, centers: &'d Centers) -> Result<Self> {
        memory::ensure(size_of_val(centers.values()) + 24 * data.len())?;
        let mut table = Vec::with_capacity(centers.values().len());
        (0..data.width()).for_each(|term| table.extend(centers.iter().map(|center| center[term])));
        let prepared: Vec<_> = centers.iter().map(SparseCenter::new).collect();
        let measure = Box::new(move |row, costs: &mut [f64]| {
            dispatch!(Level::new(), _ => {
                data.multiply(row, &table, costs);
                for (cost, center) in costs.iter_mut().zip(&prepared) {
                    *cost = center.cost(data, row, *cost);
                }
            });
            data.is_servable(row)
        });
        let (SparseData { weights, metric, .. }, len) = (data, data.len());
        let values_per_row = 1 + data.entries() / len.max(1);
        Ok(Self {
            measure,
            weights: *weights,
            metric: *metric,
            len,
            k: centers.len(),
            values_per_row,
        })
    }

    pub fn gappy(data: &'d GappyData<'d>, centers: &'d Centers) -> Self {
        let measure = Box::new(|row, costs: &mut [f64]| {
            dispatch!(Level::new(), _ => for (cost, center) in costs.iter_mut().zip(centers.iter()) {
                *cost = data.cost(row as u32, center);
            });
            true
        });
        let GappyData { ref rows, weights, metric, .. } = *data;
        let (len, values_per_row) = (rows.len(), rows.columns());
        Self { measure, weights, metric, len, k: centers.len(), values_per_row }
    }

    pub fn assign(&self, control: &Control) -> Result<Assignment> {
        let label = |rows: Range<usize>, labels: &mut [i64]| {
            let (mut total, mut costs) = (Costs::default(), vec![0.0; self.k]);
            for (row, label) in rows.zip(labels) {
                let is_servable = (self.measure)(row, &mut costs);
                let cheaper =
                    |best: (i64, f64), (at, &cost)| if cost < best.1 { (at, cost) } else { best };
                let (nearest, cost) = (0..).zip(&costs).fold((0, f64::INFINITY), cheaper);
                *label = nearest;
                total.add_row(row, self.weights.map_or(1.0, |all| all[row]), cost, is_servable);
            }
            total
        };
        let mut labels = vec![0; self.len];
        let blocks = parallel::map_blocks_in_time(&mut labels, self.block_size(), control, label)?;
        let costs = blocks.into_iter().fold(Costs::default(), Costs::join);
        Ok(Assignment::new(labels, costs, self.weights, self.k, self.metric))
    }

    /// Fills `table` with a line of distances for each row. Under the cosine they are 1 - cos.
    pub fn transform<O: Real>(&self, table: &mut [O], control: &Control) -> Result<()> {
        let Self { k, metric, .. } = *self;
        let distance =
            |cost| if metric == Metric::Spherical { cost / 2.0 } else { metric.distance(cost) };
        parallel::map_blocks_in_time(table, self.block_size() * k, control, |cells, table| {
            let mut costs = vec![0.0; k];
            for (row, line) in (cells.start / k..).zip(table.chunks_exact_mut(k)) {
                (self.measure)(row, &mut costs);
                line.iter_mut().zip(&costs).for_each(|(to, &cost)| *to = O::narrow(distance(cost)));
            }
        })?;
        Ok(())
    }

    fn block_size(&self) -> usize {
        PRODUCTS_PER_BLOCK.div_ceil(self.values_per_row * (self.k + 8))
    }
}
