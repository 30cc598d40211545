//! A partition of rows with gaps.
//!
//! Their distances obey no triangle inequality, so no bound skips a row. But a row whose own center
//! has not become worse need only meet the centers that have moved.

use std::borrow::Cow;
use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::{Clustering, Removals, Rows};
use crate::base::{Centers, Control, Meter, Result, parallel, work};
use crate::data::{GappyData, Metric};

/// Without a budget, a search may take this many times the work of one without gaps.
const ALLOWANCES: u64 = 16;

const ROWS_PER_BLOCK: usize = 1024;

impl<'d> Rows for &'d GappyData<'d> {
    type Clustering = GappyPartition<'d>;

    fn len(self) -> usize {
        self.rows.len()
    }

    fn weights(&self) -> Option<&[f64]> {
        self.weights
    }

    fn metric(self) -> Metric {
        self.metric
    }

    fn select(self, rows: &[u32]) -> Centers {
        let values = rows.iter().flat_map(|&row| self.center_of(&[row], &self.means));
        Centers::new(values.collect::<Vec<_>>(), self.rows.columns())
    }

    fn measure(self, center: &[f64], rows: &[u32]) -> Vec<f64> {
        rows.iter().map(|&row| self.cost(row, center)).collect()
    }

    fn open(self, centers: &Centers, control: &Control) -> Result<Self::Clustering> {
        let mut partition = GappyPartition {
            data: self,
            meter: Meter::new(control),
            clusters: centers.iter().map(Cluster::at).collect(),
            entries: vec![(0, f64::INFINITY); self.len()],
            removals: Removals::default(),
        };
        partition.step();
        control.check().map(|()| partition)
    }

    fn allowance(self, k: usize) -> u64 {
        ALLOWANCES * work::allowance(self.len(), self.rows.columns(), k)
    }
}

#[derive(Clone, Default)]
struct Cluster {
    /// Empty in a vacant slot.
    center: Vec<f64>,
    members: Vec<u32>,
    error: f64,
    /// Since the rows last chose.
    has_moved: bool,
}

impl Cluster {
    fn at(center: &[f64]) -> Self {
        Self { center: center.to_vec(), has_moved: true, ..Self::default() }
    }
}

#[derive(Clone)]
pub(crate) struct GappyPartition<'d> {
    data: &'d GappyData<'d>,
    meter: Meter,
    clusters: Vec<Cluster>,
    /// Each row's slot, and its cost there when it last chose.
    entries: Vec<(usize, f64)>,
    removals: Removals,
}

/// The centers of the clusters that are `wanted`, each after its slot.
fn centers(clusters: &[Cluster], wanted: impl Fn(&Cluster) -> bool) -> Vec<(usize, &[f64])> {
    let all = clusters.iter().enumerate().filter(|(_, at)| !at.center.is_empty() && wanted(at));
    all.map(|(slot, cluster)| (slot, &cluster.center[..])).collect()
}

impl GappyPartition<'_> {
    fn relabel(&mut self, control: &Control) {
        let Self { data, ref clusters, .. } = *self;
        let (all, moved) = (centers(clusters, |_| true), centers(clusters, |at| at.has_moved));
        let choose = |rows: Range<usize>, entries: &mut [(usize, f64)]| {
            let mut count = 0;
            dispatch!(Level::new(), _ => for (row, (slot, cost)) in (rows.start as u32..).zip(entries) {
                let now = match &clusters[*slot] {
                    own if own.center.is_empty() => f64::INFINITY,
                    own if own.has_moved => data.cost(row, &own.center),
                    _ => *cost,
                };
                let rivals = if now > *cost { &all } else { &moved };
                let best = data.cheapest(row, rivals.iter().copied());
                (*slot, *cost) = if best.1 < now { best } else { (*slot, now) };
                count += rivals.len() + 2;
            });
            count
        };
        let counts =
            parallel::map_blocks_in_time(&mut self.entries, ROWS_PER_BLOCK, control, choose);
        if let Ok(counts) = counts {
            self.meter.charge(work::exact_distances(counts.into_iter().sum(), data.rows.columns()));
            self.clusters.iter_mut().for_each(|cluster| cluster.has_moved = false);
        }
    }

    /// Moves the centers whose members have changed. One without any goes to the costliest row.
    fn recenter(&mut self) {
        let (data, mut members) = (self.data, vec![Vec::new(); self.clusters.len()]);
        self.entries.iter().zip(0..).for_each(|(&(slot, _), row)| members[slot].push(row));
        let mut may_refill = true;
        for (cluster, members) in
            self.clusters.iter_mut().zip(members).filter(|at| !at.0.center.is_empty())
        {
            if members.is_empty() {
                let costliest = self.entries.iter().zip(0..).max_by(|a, b| a.0.1.total_cmp(&b.0.1));
                (cluster.members, cluster.error) = (members, 0.0);
                if let Some((_, row)) =
                    costliest.filter(|at| at.0.1 > 0.0 && std::mem::take(&mut may_refill))
                {
                    *cluster = Cluster::at(data.select(&[row]).row(0));
                }
            } else if members != cluster.members {
                let center = data.center_of(&members, &cluster.center);
                let error =
                    members.iter().map(|&row| data.weight(row) * data.cost(row, &center)).sum();
                self.meter.charge(work::exact_distances(6 * members.len(), center.len()));
                *cluster = Cluster { center, members, error, has_moved: true };
            }
        }
    }
}

impl<'d> Clustering for GappyPartition<'d> {
    type Rows = &'d GappyData<'d>;

    fn rows(&self) -> Self::Rows {
        self.data
    }

    fn meter(&self) -> &Meter {
        &self.meter
    }

    fn meter_mut(&mut self) -> &mut Meter {
        &mut self.meter
    }

    fn occupied(&self) -> impl Iterator<Item = usize> {
        (0..self.clusters.len()).filter(|&slot| !self.clusters[slot].center.is_empty())
    }

    fn center(&self, slot: usize) -> Cow<'_, [f64]> {
        Cow::Borrowed(&self.clusters[slot].center)
    }

    fn members(&self, slot: usize) -> Cow<'_, [u32]> {
        Cow::Borrowed(&self.clusters[slot].members)
    }

    fn errors(&self) -> Cow<'_, [f64]> {
        self.clusters.iter().map(|cluster| cluster.error).collect()
    }

    fn insert(&mut self, center: &[f64]) -> usize {
        let slot =
            self.clusters.iter().position(|at| at.center.is_empty()).unwrap_or(self.clusters.len());
        self.clusters.resize_with(self.clusters.len().max(slot + 1), Cluster::default);
        self.clusters[slot] = Cluster::at(center);
        slot
    }

    fn remove(&mut self, slots: &[usize]) {
        slots.iter().for_each(|&slot| self.clusters[slot] = Cluster::default());
        // No row may be left without a cluster, however late it is.
        self.relabel(&Control::unlimited());
        self.recenter();
    }

    fn step(&mut self) {
        self.relabel(&self.control().clone());
        self.recenter();
    }

    fn is_settled(&self) -> bool {
        !self.clusters.iter().any(|cluster| cluster.has_moved)
    }

    fn price_removals(&mut self) {
        let (data, all) = (self.data, centers(&self.clusters, |_| true));
        let rows = self.entries.iter().zip(0..).map(|(&(slot, _), row)| {
            let (other, cost) = data.cheapest(row, all.iter().copied().filter(|at| at.0 != slot));
            (slot, other, data.weight(row) * (cost - data.cost(row, &self.clusters[slot].center)))
        });
        self.removals = dispatch!(Level::new(), _ => Removals::tally(self.clusters.len(), rows));
        self.meter.charge(work::exact_distances(data.len() * all.len(), data.rows.columns()));
    }

    fn removal_cost(&self, slot: usize) -> f64 {
        self.removals.costs[slot]
    }

    fn successor(&mut self, slot: usize) -> usize {
        self.removals.successors[slot]
    }
}
