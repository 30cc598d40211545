//! The default search for sparse rows: greedy crossover, cross-mutation and annealing.
//!
//! Members rest as labels, which take far less memory than centers of many columns.

use rand::RngExt;
use rand::seq::index;

use crate::base::{Control, Random, Result, work};
use crate::data::SparseData;
use crate::operators::annealing::Schedule;
use crate::partition::SparsePartition;
use crate::search::monitor::Monitor;
use crate::search::stall::{Progress, StallCriterion};
use crate::search::{Genetic, Settings, StopReason};

const MEMBERS: usize = 2;

/// An annealing's first temperature, as a share of the usual margin, and its length in sweeps.
///
/// Which small clusters exist matters more than their borders, so many short children do better
/// than a few long ones.
type Cooling = (f64, u64);
const FOUNDER: Cooling = (2.0, 16);
const DONOR: Cooling = (2.0, 5);
const CHILDREN: [Cooling; 3] = [(0.0, 8), (0.0, 8), (0.3, 16)];

/// The share of a schedule after which the noise is gone.
const COLD_FROM: f64 = 0.85;

/// Without a budget, the search takes at most the work of so many sweeps, or a harmless amount.
const DEFAULT_SWEEPS: u64 = 200;
const HARMLESS_WORK: u64 = 200_000_000;

/// A donor gives one in so many of its clusters.
const CLUSTERS_PER_GIFT: usize = 3;

struct Member {
    labels: Vec<u32>,
    objective: f64,
}

pub(super) fn run(
    data: &SparseData,
    settings: &Settings,
    genetic: Genetic,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let (control, unhurried) = (monitor.control(), &monitor.control().without_deadline());
    let sweep = work::sparse_labeling(data.len(), data.entries(), settings.k);
    let mut breeder = SparseBreeder { data, settings, control, random, sweep, work: 0 };

    // One iteration is made whatever the deadline, since rows are poor centers.
    let given: Vec<_> = settings.start.iter().chain(&settings.elites).collect();
    let drawn = given
        .is_empty()
        .then(|| settings.seeding.draw_sparse(data, settings.k, breeder.random, control));
    let mut members = Vec::new();
    for centers in given.into_iter().chain(&drawn) {
        let partition = SparsePartition::from_centers(data, centers, unhurried)?;
        members.push(breeder.close(&partition, monitor));
    }
    if settings.elites.is_empty() {
        let mut partition = breeder.open(members[0].labels.clone(), settings.k);
        breeder.anneal(&mut partition, if drawn.is_some() { FOUNDER } else { CHILDREN[0] });
        members.push(breeder.close(&partition, monitor));
    }
    let most_work = (DEFAULT_SWEEPS * sweep).max(HARMLESS_WORK);
    let stall = StallCriterion { generations: 5, ratio: 0.5, most_work, ..StallCriterion::PAPER };
    let mut progress = Progress::new();
    loop {
        members.sort_by(|a, b| a.objective.total_cmp(&b.objective));
        members.dedup_by(|a, b| a.objective - b.objective <= 1e-12 * b.objective);
        members.truncate(genetic.population.unwrap_or(MEMBERS));
        progress.note(std::mem::take(&mut breeder.work), members[0].objective);
        progress.now.generations = monitor.generations();
        control.check()?;
        if Some(monitor.generations()) == genetic.generations {
            return Ok(StopReason::Generations);
        } else if !settings.has_budget(control) && progress.has_stalled(&stall) {
            return Ok(StopReason::Converged);
        }
        let cooling = CHILDREN[monitor.generations() as usize % CHILDREN.len()];
        let child = breeder.breed(&members, genetic.mutation.is_some(), cooling)?;
        members.push(monitor.close_generation(|monitor| breeder.close(&child, monitor)));
    }
}

struct SparseBreeder<'b> {
    data: &'b SparseData<'b>,
    settings: &'b Settings<'b>,
    control: &'b Control,
    random: &'b mut Random,
    /// The work of one sweep, and that which has been done.
    sweep: u64,
    work: u64,
}

impl<'b> SparseBreeder<'b> {
    fn open(&self, labels: Vec<u32>, k: usize) -> SparsePartition<'b> {
        SparsePartition::from_labels(self.data, labels, k, self.control)
    }

    /// Counts a partition's work, and offers it as the result.
    fn close(&mut self, partition: &SparsePartition, monitor: &mut Monitor) -> Member {
        self.work += partition.work();
        let objective = partition.objective();
        if objective < monitor.best_objective() {
            monitor.adopt(partition.solution());
        }
        Member { labels: partition.labels().to_vec(), objective }
    }

    /// A child of the best member. Its donors are a mate and, in a cross-mutation, a fresh optimum.
    fn breed(
        &mut self,
        members: &[Member],
        mutates: bool,
        cooling: Cooling,
    ) -> Result<SparsePartition<'b>> {
        let Self { data, control, settings: &Settings { k, .. }, .. } = *self;
        let (mut labels, mut count) = (members[0].labels.clone(), k);
        if members.len() > 1 {
            let mate = &members[self.random.random_range(1..members.len())];
            count += self.donate(&mate.labels, &mut labels, count);
        }
        if mutates {
            let start = self.settings.seeding.draw_sparse(data, k, self.random, control);
            let mut fresh = SparsePartition::from_centers(data, &start, control)?;
            self.anneal(&mut fresh, DONOR);
            self.work += fresh.work();
            count += self.donate(fresh.labels(), &mut labels, count);
        }
        let mut child = self.open(labels, count);
        while child.k() > k {
            child.sweep(0.0, self.random)?;
            let count = (child.k() - k).div_ceil(2).max(k / 20).min(child.k() - k);
            child = self.without_cheapest(child, count)?;
        }
        self.anneal(&mut child, cooling);
        Ok(child)
    }

    /// Gives some of the donor's clusters the labels from `first` on. Returns how many.
    fn donate(&mut self, donor: &[u32], labels: &mut [u32], first: usize) -> usize {
        let (k, count) = (self.settings.k, self.settings.k.div_ceil(CLUSTERS_PER_GIFT));
        let mut gifts = vec![None; k];
        for (gift, label) in index::sample(self.random, k, count).into_iter().zip(first as u32..) {
            gifts[gift] = Some(label);
        }
        labels
            .iter_mut()
            .zip(donor)
            .for_each(|(label, &own)| *label = gifts[own as usize].unwrap_or(*label));
        count
    }

    fn without_cheapest(
        &self,
        mut partition: SparsePartition<'b>,
        count: usize,
    ) -> Result<SparsePartition<'b>> {
        let (k, rivals) = (partition.k(), partition.all_rivals()?);
        // The cluster that most of another's rows would go to, by Boyer and Moore's vote.
        let (mut prices, mut heirs) = (vec![0.0; k], vec![(0, 0); k]);
        for (row, (&label, rival)) in partition.labels().iter().zip(rivals).enumerate() {
            prices[label as usize] += self.data.weight(row) * rival.margin;
            let (heir, votes) = &mut heirs[label as usize];
            *heir = if *votes == 0 { rival.cluster as usize } else { *heir };
            *votes += if *heir == rival.cluster as usize { 1 } else { -1 };
        }
        let mut order: Vec<usize> = (0..k).collect();
        order.sort_by(|&a, &b| prices[a].total_cmp(&prices[b]));
        // Two neighbors are each cheap because of the other, so only one of them may go.
        let (mut is_removed, mut is_needed) = (vec![false; k], vec![false; k]);
        for cluster in order.into_iter().take(count) {
            is_removed[cluster] = !is_needed[cluster];
            is_needed[heirs[cluster].0] |= is_removed[cluster];
        }
        partition.without(&is_removed)
    }

    /// Sweeps while the temperature falls. An annealing that is stopped leaves a valid partition.
    fn anneal(&mut self, partition: &mut SparsePartition, (heat, sweeps): Cooling) {
        let Ok(margin) = (if heat > 0.0 { self.usual_margin(partition) } else { Ok(0.0) }) else {
            return;
        };
        let (began, work_before) = (self.control.elapsed(), partition.work());
        // Moves add about half to the work of a sweep.
        let schedule =
            Schedule { work: sweeps * self.sweep * 3 / 2, time: self.control.remaining() };
        let mut step = 0.0;
        loop {
            let progress = |partition: &SparsePartition| {
                schedule.progress(partition.work() - work_before, self.control.elapsed() - began)
            };
            let now = progress(partition);
            // Looking two sweeps ahead makes the last ones cold, however few there are.
            let temperature = heat * margin * (1.0 - (now + 2.0 * step) / COLD_FROM).max(0.0);
            let Ok(moved) = partition.sweep(temperature, self.random) else { return };
            step = progress(partition) - now;
            if temperature == 0.0 && (moved == 0 || now + 1.5 * step >= 1.0) {
                return;
            }
        }
    }

    /// By how much the median row prefers its cluster, once the worst faults are mended.
    fn usual_margin(&mut self, partition: &mut SparsePartition) -> Result<f64> {
        partition.sweep(0.0, self.random)?;
        let mut margins: Vec<f64> =
            partition.all_rivals()?.iter().map(|rival| rival.margin.abs()).collect();
        let middle = margins.len() / 2;
        let median = *margins.select_nth_unstable_by(middle, f64::total_cmp).1;
        // Among clusters that lie far apart, noise of the size of their gaps would only melt them.
        let mass: f64 = (0..self.data.len()).map(|row| self.data.weight(row)).sum();
        Ok(median.min(partition.objective() / mass / 4.0))
    }
}
