//! Centers for all rows, from a partition that has taken in only a sample.
//!
//! Among wide rows, the mean of a few is mostly noise, and so is far from all other rows. Those would
//! crowd into the few clusters that are large already. So each center is drawn towards the mean of
//! all, as if some rows from there had joined it. Rows outside the sample decide how many.

use fearless_simd::dispatch;

use super::ShortlistPartition;
use crate::base::parallel;
use crate::kernels::{Codebook, Codeword};

/// The numbers of rows that are tried as the prior.
const PRIORS: [f64; 6] = [0.0, 0.25, 0.5, 1.0, 2.0, 4.0];

/// They are tried on this many rows, if the sample lacks at least as many.
const JUDGES: usize = 192;

impl ShortlistPartition<'_> {
    /// For each slot, the share of its distance from the mean that its center should keep.
    pub(super) fn shrinkage(&self) -> Vec<f64> {
        let (rows, known) = (self.rows, self.entries.len());
        if known + JUDGES > rows.len() {
            return vec![1.0; self.clusters.len()];
        }
        let (judges, words) = (rows.batch(known..known + JUDGES), self.clusters.codewords());
        let loads: Vec<f64> = (0..words.len()).map(|slot| self.clusters.load(slot)).collect();
        let trials = parallel::map(PRIORS.to_vec(), |prior| {
            let share = |slot: usize| {
                let count = loads[slot].max(self.clusters.size(slot).max(1) as f64);
                count / (count + prior)
            };
            let (shares, mut words) =
                ((0..words.len()).map(share).collect::<Vec<_>>(), words.clone());
            // What the sample loses is known, and protects a center on an outlier.
            let mut total = 0.0;
            for ((Codeword { code, offset, .. }, share), load) in
                words.iter_mut().zip(&shares).zip(&loads)
            {
                total += load * (1.0 - share).powi(2) * f64::from(code.scale.square);
                code.scale.step *= *share as f32;
                *offset *= share.powi(2) as f32;
            }
            let codebook = Codebook::new(rows.images.columns, &words);
            let found = dispatch!(self.level, simd => codebook.shortlists(simd, &judges));
            let cost =
                |((_, score), row): (&(_, f32), usize)| f64::from(score * rows.weight(row as u32));
            let unseen = (rows.len() - known) as f64 / JUDGES as f64;
            (total + unseen * found.iter().zip(known..).map(cost).sum::<f64>(), shares)
        });
        trials.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1
    }
}
