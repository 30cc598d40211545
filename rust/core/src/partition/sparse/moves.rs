//! How sparse rows change clusters: all at once by Lloyd's rule, or in turn by Hartigan's.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use rand::RngExt;

use super::SparsePartition;
use crate::base::{Random, Result, parallel, work};
use crate::partition::{Annealing, Clustering};

/// In a sweep, the rows choose in this many batches. Within one they choose side by side.
const BATCHES: usize = 24;
const ROWS_PER_PIECE: usize = 128;

/// Each row reads its noise from a random place in a table of about this length.
const NOISE: usize = 1 << 12;

/// A row's best other cluster, and its costs there and in its own, for each unit of its weight.
#[derive(Clone, Copy, Default)]
pub(super) struct Rival {
    pub slot: u32,
    pub cost: f64,
    pub own_cost: f64,
}

impl SparsePartition<'_> {
    /// Lloyd's step. A center without rows gets the costliest one that can be spared.
    pub(super) fn relabel(&mut self) -> Result<()> {
        let (rivals, before) = (self.all_rivals(false)?, self.labels.clone());
        let mut counts = vec![0; self.sums.slots()];
        for (label, rival) in self.labels.iter_mut().zip(&rivals) {
            if (rival.cost, rival.slot) < (rival.own_cost, *label) {
                *label = rival.slot;
            }
            counts[*label as usize] += 1;
        }
        let starved: Vec<usize> = self.occupied().filter(|&slot| counts[slot] == 0).collect();
        if !starved.is_empty() {
            let cost = |row: usize| rivals[row].cost.min(rivals[row].own_cost);
            let mut rows: Vec<usize> =
                (0..rivals.len()).filter(|&row| self.data.is_servable(row)).collect();
            rows.sort_by(|&a, &b| cost(b).total_cmp(&cost(a)));
            let mut rows = rows.into_iter();
            for slot in starved {
                if let Some(row) = rows.find(|&row| counts[self.labels[row] as usize] > 1) {
                    counts[self.labels[row] as usize] -= 1;
                    self.labels[row] = slot as u32;
                }
            }
        }
        self.rebuild();
        self.is_settled = self.labels == before;
        Ok(())
    }

    /// Each row's rival, without noise.
    pub(super) fn all_rivals(&mut self, hartigan: bool) -> Result<Vec<Rival>> {
        let silence = vec![0.0; self.sums.slots()];
        self.rivals(0..self.data.len(), hartigan, |_| &silence)
    }

    fn rivals<'n>(
        &mut self,
        rows: Range<usize>,
        hartigan: bool,
        noise_of: impl Fn(usize) -> &'n [f64] + Sync,
    ) -> Result<Vec<Rival>> {
        let mut rivals = vec![Rival::default(); rows.len()];
        let choose = |piece: Range<usize>, rivals: &mut [Rival]| {
            let mut costs = vec![0.0; self.sums.slots()];
            dispatch!(Level::new(), _ => for (row, rival) in (rows.start + piece.start..).zip(rivals) {
                *rival = self.rival(row, hartigan, noise_of(row), &mut costs);
            });
        };
        parallel::map_blocks_in_time(&mut rivals, ROWS_PER_PIECE, self.control(), choose)?;
        let entries = self.data.entries() * rows.len() / self.data.len();
        self.meter.charge(work::sparse_labeling(rows.len(), entries, self.sums.slots()));
        Ok(rivals)
    }

    #[inline(always)]
    pub(super) fn rival(
        &self,
        row: usize,
        hartigan: bool,
        noise: &[f64],
        costs: &mut [f64],
    ) -> Rival {
        let (own, weight) = (self.labels[row] as usize, self.data.weight(row));
        self.sums.costs(row, if hartigan { weight } else { 0.0 }, costs);
        let own_cost =
            if hartigan { self.sums.cost(row, own, -weight) } else { costs[own] } - noise[own];
        costs.iter_mut().zip(noise).for_each(|(cost, noise)| *cost -= noise);
        costs[own] = f64::INFINITY;
        // Several running minima vectorize, which one would not.
        let (tiles, rest) = costs.as_chunks::<8>();
        let less = |a: f64, b: f64| if b < a { b } else { a };
        let lanes = tiles.iter().fold([f64::INFINITY; 8], |least, tile| {
            std::array::from_fn(|at| less(least[at], tile[at]))
        });
        let cost = lanes.iter().chain(rest).copied().fold(f64::INFINITY, less);
        let slot = costs.iter().position(|&at| at == cost).unwrap_or(own) as u32;
        Rival { slot, cost, own_cost }
    }

    /// Judges a move again, since those before it may have changed the balance.
    fn try_move(&mut self, row: usize, target: usize, noise: &[f64]) -> bool {
        let (source, weight, sums) = (self.labels[row] as usize, self.data.weight(row), &self.sums);
        let gain = sums.cost(row, source, -weight) - sums.cost(row, target, weight);
        // The margins keep rounding from emptying a cluster, or from passing a row to and fro.
        let is_needed = sums.counts[source] == 1 || weight > sums.masses[source] * (1.0 - 1e-6);
        let least = 1e-12 * self.data.square(row).max(gain.abs());
        if is_needed || sums.counts[target] == 0 || gain + noise[target] - noise[source] <= least {
            return false;
        }
        self.sums.transfer(row, source, target);
        self.labels[row] = target as u32;
        self.meter.charge(100 + 30 * self.data.row(row).count() as u64);
        true
    }
}

impl Annealing for SparsePartition<'_> {
    const COOLING: (f64, f64) = (1.0, 0.85);

    fn sweep(&mut self, temperature: f64, random: &mut Random) -> Result<usize> {
        let (len, slots) = (self.data.len(), self.sums.slots());
        // Taking the best of values with Gumbel noise is a draw from Boltzmann's distribution.
        let gumbel = |_| -temperature * (-random.random_range(1e-12..1.0_f64).ln()).ln();
        let noise: Vec<f64> = match temperature > 0.0 {
            true => (0..NOISE.min(4 * len) + slots).map(gumbel).collect(),
            false => vec![0.0; 1 + slots],
        };
        let (size, mut moved) = (len.div_ceil(BATCHES).max(2 * ROWS_PER_PIECE), 0);
        for start in (0..len).step_by(size) {
            let rows = start..len.min(start + size);
            let places: Vec<usize> =
                rows.clone().map(|_| random.random_range(0..noise.len() - slots)).collect();
            let noise_of = |row: usize| &noise[places[row - start]..][..slots];
            for (row, rival) in rows.clone().zip(self.rivals(rows, true, noise_of)?) {
                let wants_to = rival.cost < rival.own_cost;
                moved +=
                    usize::from(wants_to && self.try_move(row, rival.slot as usize, noise_of(row)));
            }
        }
        self.is_settled = moved == 0 && temperature == 0.0;
        Ok(moved)
    }

    fn usual_margin(&mut self) -> Result<f64> {
        let margin = |rival: &Rival| (rival.cost - rival.own_cost).abs();
        let mut margins: Vec<f64> = self.all_rivals(true)?.iter().map(margin).collect();
        let median = *margins.select_nth_unstable_by(self.data.len() / 2, f64::total_cmp).1;
        // Among clusters that lie far apart, noise of the size of their gaps would only melt them.
        Ok(median.min(self.objective() / self.sums.masses.iter().sum::<f64>() / 4.0))
    }
}
