//! Quantized rows as a search sees them.

use fearless_simd::{Level, dispatch};

use super::ShortlistPartition;
use super::clusters::Clusters;
use crate::base::{Centers, Control, Meter, Result, parallel, work};
use crate::data::{CodedRows, Metric};
use crate::kernels::{Codebook, Codeword, ROWS_PER_BATCH, Scores};
use crate::partition::{Annealing, Removals, Rows};

/// k-means++ draws its centers in so many batches, so that each is one blocked product.
const SEEDING_BATCHES: usize = 6;

/// Without a budget, a search has the work of so many [rounds](work::annealing_round).
const DEFAULT_ROUNDS: u64 = 70;

/// The first rows of a [`CodedRows`].
#[derive(Clone, Copy)]
pub(crate) struct Coded<'r> {
    pub codes: &'r CodedRows<'r>,
    len: usize,
}

impl<'r> Coded<'r> {
    pub fn all(codes: &'r CodedRows<'r>) -> Self {
        Self { codes, len: codes.len() }
    }
}

impl<'r> Rows for Coded<'r> {
    type Clustering = ShortlistPartition<'r>;

    fn len(self) -> usize {
        self.len
    }

    fn weights(&self) -> Option<&[f64]> {
        self.codes.weights.as_ref().map(|weights| &weights[..self.len])
    }

    fn metric(self) -> Metric {
        self.codes.images.metric
    }

    fn select(self, rows: &[u32]) -> Centers {
        let originals: Vec<u32> = rows.iter().map(|&row| self.codes.original(row)).collect();
        self.codes.images.gather(&originals)
    }

    fn measure(self, center: &[f64], rows: &[u32]) -> Vec<f64> {
        self.select(rows).iter().map(|row| self.metric().cost(row, center)).collect()
    }

    fn open(self, centers: &Centers, control: &Control) -> Result<Self::Clustering> {
        let (rows, level) = (self.codes, Level::new());
        let mut partition = ShortlistPartition {
            rows,
            meter: Meter::new(control),
            level,
            clusters: Clusters::new(centers.columns(), level),
            entries: Vec::with_capacity(rows.len()),
            removals: Removals::default(),
            freshness: 0,
            moved: None,
        };
        partition.clusters.plant(rows, &centers.iter().collect::<Vec<_>>());
        partition.refresh(0..self.len).map(|()| partition)
    }

    fn allowance(self, k: usize) -> u64 {
        DEFAULT_ROUNDS * work::annealing_round(self.len, self.codes.images.columns, k)
    }

    fn first(self, count: usize) -> Self {
        Self { len: count.min(self.len), ..self }
    }

    fn seeds_at_once(self, k: usize) -> usize {
        k.div_ceil(SEEDING_BATCHES).max(2)
    }

    /// The costs are those among the codes.
    fn lower_costs(self, seeds: &[u32], costs: &mut [f64], control: &Control) -> Result<()> {
        let codeword = |&seed: &u32| {
            let code = self.codes.code(seed);
            Codeword { code, offset: code.scale.square, reach: 0.0 }
        };
        self.codes.encode(self.len, control)?;
        let codewords: Vec<_> = seeds.iter().map(codeword).collect();
        let codebook = Codebook::new(self.codes.images.columns, &codewords);
        parallel::map_blocks_in_time(costs, 8 * ROWS_PER_BATCH, control, |range, costs| {
            let (mut scores, starts) = (Scores::default(), range.step_by(ROWS_PER_BATCH));
            for (start, costs) in starts.zip(costs.chunks_mut(ROWS_PER_BATCH)) {
                let batch = self.codes.batch(start..start + costs.len());
                dispatch!(Level::new(), simd => {
                    codebook.score(simd, &batch, &mut scores);
                    for (index, (cost, (code, _))) in costs.iter_mut().zip(&batch).enumerate() {
                        *cost = cost.min((scores.least(simd, index) + code.scale.square).max(0.0).into());
                    }
                });
            }
        })?;
        Ok(())
    }
}
