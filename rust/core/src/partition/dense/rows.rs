//! Dense rows as a search sees them, with kernels in the place of the plain ways.

use fearless_simd::{Level, dispatch};

use super::Partition;
use crate::assign::{Labeler, best_jump};
use crate::base::{Centers, Control, Meter, Real, Result, parallel, work};
use crate::data::{Data, Metric};
use crate::kernels::{Lanes, PackedPoints};
use crate::partition::Rows;

impl<'d, T: Real> Rows for &'d Data<'d, T> {
    type Clustering = Partition<'d, T>;

    fn len(self) -> usize {
        self.rows.len()
    }

    fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }

    fn metric(self) -> Metric {
        self.metric
    }

    fn select(self, rows: &[u32]) -> Centers {
        self.rows.select(rows.iter().map(|&row| row as usize))
    }

    fn measure(self, center: &[f64], rows: &[u32]) -> Vec<f64> {
        rows.iter().map(|&row| self.cost(row, center)).collect()
    }

    fn open(self, centers: &Centers, control: &Control) -> Result<Self::Clustering> {
        Partition::at_level(self, centers, control, Level::new())
    }

    fn allowance(self, k: usize) -> u64 {
        work::allowance(self.len(), self.columns(), k)
    }

    fn lower_costs(self, seeds: &[u32], costs: &mut [f64], control: &Control) -> Result<()> {
        let centers = self.select(seeds);
        let labeler = Labeler::new(&centers, self.metric).for_rows(self.len());
        parallel::map_blocks_in_time(costs, labeler.block_size(), control, |range, costs| {
            let new = labeler.label_with_costs(&self.rows.slice(range), &mut vec![0; costs.len()]);
            costs.iter_mut().zip(new).for_each(|(cost, new)| *cost = cost.min(new));
        })?;
        Ok(())
    }

    fn pool(self, pool: &[u32], costs: &[f64]) -> (Vec<f32>, impl Fn(usize, &mut Vec<Lanes>)) {
        let (norm, level) = (self.metric.norm(), Level::new());
        let packed = PackedPoints::new(&self.scaling, norm, pool.iter().map(|&row| self.row(row)));
        let powers = costs.iter().map(|&cost| norm.power(self.scaled_distance(cost))).collect();
        (powers, move |at: usize, lanes: &mut Vec<Lanes>| {
            dispatch!(level, simd => packed.powers_from(simd, at, lanes));
        })
    }

    fn best_jump(self, centers: &Centers, meter: &mut Meter) -> Result<Option<(usize, u32)>> {
        best_jump(self, centers, meter)
    }
}
