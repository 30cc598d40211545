//! Quantized rows as a search sees them.

use fearless_simd::Level;

use super::ShortlistPartition;
use super::clusters::Clusters;
use super::groups::Groups;
use crate::assign::Limits;
use crate::base::{Centers, Control, Meter, Result, parallel, work};
use crate::data::{CodedRows, Metric};
use crate::kernels::Codeword;
use crate::partition::{Annealing, Removals, Rows};

/// k-means++ draws its centers in this many batches, so that each is one blocked product.
const SEEDING_BATCHES: usize = 6;

/// Without a budget, a search has the work of this many [rounds](work::annealing_round). Those beyond
/// the least gain about a tenth of a percent, and are made only if they take little time.
const LEAST_ROUNDS: u64 = 32;
const MOST_ROUNDS: u64 = 70;
const HARMLESS_WORK: u64 = 8_000_000_000;

/// The first rows of a [`CodedRows`].
#[derive(Clone, Copy)]
pub(crate) struct Coded<'r> {
    pub codes: &'r CodedRows<'r>,
    /// The same for each cluster, in multiples of the mean weight.
    pub limits: Option<Limits>,
    len: usize,
}

impl<'r> Coded<'r> {
    pub fn all(codes: &'r CodedRows<'r>, limits: Option<Limits>) -> Self {
        Self { codes, limits, len: codes.len() }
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
            limits: self.limits,
            meter: Meter::new(control),
            level,
            clusters: Clusters::new(centers.columns(), level),
            entries: Vec::with_capacity(rows.len()),
            removals: Removals::default(),
            listed_prices: Vec::new(),
            freshness: 0,
            moved: None,
        };
        partition.clusters.plant(rows, &centers.iter().collect::<Vec<_>>());
        partition.refresh(0..self.len).map(|()| partition)
    }

    fn allowance(self, k: usize) -> u64 {
        let round = work::annealing_round(self.len, self.codes.images.columns, k);
        (MOST_ROUNDS * round).min(LEAST_ROUNDS * round + HARMLESS_WORK)
    }

    fn first(self, count: usize) -> Self {
        Self { len: count.min(self.len), ..self }
    }

    fn seeds_at_once(self, k: usize) -> usize {
        k.div_ceil(SEEDING_BATCHES).max(2)
    }

    /// The costs are those among the codes.
    fn lower_costs(self, seeds: &[u32], costs: &mut [f64], control: &Control) -> Result<()> {
        self.codes.encode(self.len, control)?;
        let codewords: Vec<_> =
            seeds.iter().map(|&seed| Codeword::plain(self.codes.code(seed))).collect();
        let groups =
            Groups::new(self.codes.images.columns, &codewords, seeds[0].into(), Level::new());
        parallel::map_blocks_in_time(costs, groups.block_size(), control, |range, costs| {
            let batch = self.codes.batch(range);
            for ((cost, (_, score)), row) in
                costs.iter_mut().zip(groups.shortlists(&batch, &[])).zip(&batch)
            {
                *cost = cost.min((score + row.code.scale.square).max(0.0).into());
            }
        })?;
        Ok(())
    }
}
