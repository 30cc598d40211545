//! What a search needs to know of the rows, however they are stored.

use super::Clustering;
use crate::base::{Centers, Control, Meter, Result, parallel, work};
use crate::data::Metric;
use crate::kernels::{LANES, Lanes};

/// A cheap handle to weighted rows. The provided methods are plain ways that work for any kind.
pub(crate) trait Rows: Copy + Send + Sync {
    type Clustering: Clustering<Rows = Self>;

    fn len(self) -> usize;

    fn weights(&self) -> Option<&[f64]>;

    /// How far apart two centers are.
    fn metric(self) -> Metric;

    /// These rows as centers.
    fn select(self, rows: &[u32]) -> Centers;

    /// The unweighted costs of some rows at one center.
    fn measure(self, center: &[f64], rows: &[u32]) -> Vec<f64>;

    /// One Lloyd iteration from `centers`: every row joins the best, and the centers follow.
    fn open(self, centers: &Centers, control: &Control) -> Result<Self::Clustering>;

    /// The [work](crate::base::work) that the default search may spend if it has no budget.
    fn allowance(self, k: usize) -> u64;

    fn weight(self, row: u32) -> f64 {
        self.weights().map_or(1.0, |weights| weights[row as usize])
    }

    /// The first `count` rows, if they are a fair sample from which a clustering can grow.
    fn first(self, _count: usize) -> Self {
        self
    }

    /// How many of k centers k-means++ draws at once, without regard to each other.
    fn seeds_at_once(self, _k: usize) -> usize {
        1
    }

    /// Lowers each row's cost to that at the nearest of the rows `seeds`.
    fn lower_costs(self, seeds: &[u32], costs: &mut [f64], control: &Control) -> Result<()> {
        for &seed in seeds {
            let center = self.select(&[seed]);
            let size = costs.len().div_ceil(parallel::threads());
            parallel::map_blocks_in_time(costs, size, control, |range, costs| {
                let rows: Vec<u32> = range.map(|row| row as u32).collect();
                let new = self.measure(center.row(0), &rows);
                costs.iter_mut().zip(new).for_each(|(cost, new)| *cost = cost.min(new));
            })?;
        }
        Ok(())
    }

    /// The `costs` of a `pool` of rows in single precision and in any unit, and a function that
    /// writes their costs, in that unit, at one of them.
    fn pool(self, pool: &[u32], costs: &[f64]) -> (Vec<f32>, impl Fn(usize, &mut Vec<Lanes>)) {
        let unit = costs.iter().fold(f64::MIN_POSITIVE, |most, &cost| cost.max(most)) / 1e20;
        let round = move |cost: &f64| (cost / unit) as f32;
        (costs.iter().map(round).collect(), move |at: usize, lanes: &mut Vec<Lanes>| {
            lanes.resize(pool.len().div_ceil(LANES), [0.0; LANES]);
            let costs = self.measure(self.select(&pool[at..=at]).row(0), pool);
            lanes
                .as_flattened_mut()
                .iter_mut()
                .zip(&costs)
                .for_each(|(to, from)| *to = round(from));
        })
    }

    /// The center and the row of the jump that leaves the least objective, if all others stay.
    fn best_jump(self, centers: &Centers, meter: &mut Meter) -> Result<Option<(usize, u32)>> {
        let rows: Vec<u32> = (0..self.len() as u32).collect();
        // Each row's least cost, its center, and its next cost.
        let mut nearest = vec![(f64::INFINITY, 0, f64::INFINITY); rows.len()];
        for (index, center) in centers.iter().enumerate() {
            for (at, cost) in nearest.iter_mut().zip(self.measure(center, &rows)) {
                *at = if cost < at.0 { (cost, index, at.0) } else { (at.0, at.1, at.2.min(cost)) };
            }
        }
        let mut best = (f64::INFINITY, None);
        for &target in rows.iter().filter(|&&row| nearest[row as usize].0 > 0.0) {
            meter.control.check()?;
            meter.charge(work::routing(rows.len()));
            let (mut total, mut losses) = (0.0, vec![0.0; centers.len()]);
            let costs = self.measure(self.select(&[target]).row(0), &rows);
            for ((cost, &(first, label, second)), &row) in
                costs.into_iter().zip(&nearest).zip(&rows)
            {
                total += self.weight(row) * cost.min(first);
                losses[label] += self.weight(row) * (cost.min(second) - cost.min(first));
            }
            for (leaver, loss) in losses.into_iter().enumerate() {
                if total + loss < best.0 {
                    best = (total + loss, Some((leaver, target)));
                }
            }
        }
        Ok(best.1)
    }
}
