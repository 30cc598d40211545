//! The genetic search under limits on the clusters' sizes.
//!
//! A child is its better parent, into which regions of the other parent and of a fresh optimum have
//! been grafted where that pays. Swaps then move centers from low prices to high ones.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::evolution::{Breeder, Individual, Plan, Selection, evolve};
use super::monitor::Monitor;
use super::stall::StallCriterion;
use super::{Genetic, Settings, StopReason, improve_raw_start};
use crate::assign::{Limits, match_centers};
use crate::base::{Centers, Control, Error, Random, Real, Result, parallel, work};
use crate::data::Data;
use crate::operators::breathing::breathe;
use crate::operators::descent::loosen;
use crate::operators::seeding::Seeding;
use crate::partition::{LimitedPartition, Partition, Solution};

const FOUNDERS: usize = 4;

/// The trials that make a child: grafts from each donor, and swaps.
const GRAFTS: usize = 4;
const SWAPS: usize = 4;

/// A trial is given up when it would need more than this many steps at its present pace.
const PATIENCE: f64 = 12.0;

/// Steps end when one gains less than this share: for a donor, and for a member.
const ROUGH: f64 = 3e-4;
const FINE: f64 = 1e-7;

/// Without a budget, the search may take so many times the work of one without limits.
const ALLOWANCES: u64 = 12;

/// A start is first fitted to samples with at least so many rows for each center.
const LEAST_SAMPLE_PER_CENTER: usize = 30;

type Sample = (Data<'static, f64>, Limits);

pub(super) fn run<T: Real>(
    data: &Data<T>,
    settings: &Settings,
    genetic: Genetic,
    limits: Limits,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    // An empty cluster would never get a row again, and is never better than one with a row.
    let lightest = (0..data.len() as u32).map(|row| data.weight(row)).fold(f64::INFINITY, f64::min);
    let limits = Limits { least: limits.least.max(lightest), ..limits };
    let (control, mut start) = (monitor.control(), settings.begin(data, random, monitor)?);
    let half = control.reserving(control.remaining().unwrap_or_default() / 2);
    let coarser =
        |(sample, limits): &Sample| limits.sample(sample, settings.k, LEAST_SAMPLE_PER_CENTER);
    let finest = limits.sample(data, settings.k, LEAST_SAMPLE_PER_CENTER);
    let samples: Vec<Sample> = std::iter::successors(finest, coarser).collect();
    if settings.start.is_none() && settings.elites.is_empty() {
        improve_raw_start(data, data.len(), monitor);
        start = monitor.unscored_centers().cloned().unwrap_or(start);
        start = descend_on_samples(&samples, start, &half).0;
        monitor.adopt(Solution::unscored(start.clone()));
    }

    // The caller's last assignment takes somewhat longer than this first one.
    let (began, half) =
        (control.elapsed(), control.reserving(control.remaining().unwrap_or_default() / 2));
    let first = match LimitedPartition::new(data, &start, limits, &half) {
        Err(Error::Stopped) => return Ok(StopReason::Seconds),
        first => first?.solution(),
    };
    monitor.offer(&first);
    let control = &control.reserving((control.elapsed() - began) * 3 / 2);

    let stall = StallCriterion {
        generations: 8,
        ratio: 0.5,
        most_work: ALLOWANCES * work::allowance(data.len(), data.columns(), settings.k),
        ..StallCriterion::PAPER
    };
    if settings.k == 1 || first.objective == 0.0 {
        return Ok(StopReason::Converged);
    }
    let plan = Plan {
        control,
        founders: genetic.population.unwrap_or(parallel::lanes(control).max(FOUNDERS)),
        grows: true,
        start: (settings.start.is_some() || !samples.is_empty()).then_some(first.centers),
        immigrants: settings.elites.clone(),
        generations: genetic.generations,
        stall: (!settings.has_budget(control)).then_some(stall),
        selection: Selection::Crowding,
        residual: 0.0,
    };
    let has_distinct_rows = data.distinct_rows(settings.k).is_none();
    let breeder =
        LimitedBreeder { data, samples, settings, genetic, limits, has_distinct_rows, control };
    Ok(evolve(&breeder, plan, random, monitor).reason)
}

/// Brings centers near their places on ever larger samples, which are listed from the largest down.
///
/// Centers that are far from fitting the limits make for a slow assignment. Returns the work too.
fn descend_on_samples(
    samples: &[Sample],
    mut centers: Centers,
    control: &Control,
) -> (Centers, u64) {
    let mut work = 0;
    for (sample, limits) in samples.iter().rev() {
        if let Ok(mut partition) = LimitedPartition::new(sample, &centers, *limits, control) {
            _ = partition.relax(ROUGH);
            (centers, work) = (partition.centers().clone(), work + partition.work());
        }
    }
    (centers, work)
}

struct LimitedBreeder<'b, T: Real> {
    data: &'b Data<'b, T>,
    samples: Vec<Sample>,
    settings: &'b Settings<'b>,
    genetic: Genetic,
    limits: Limits,
    /// Whether there are more of them than centers.
    has_distinct_rows: bool,
    control: &'b Control,
}

/// A partition, and the work of the trials that it has turned down.
struct Candidate<'c, T: Real> {
    partition: LimitedPartition<'c, T>,
    wasted: u64,
}

impl<'b, T: Real> LimitedBreeder<'b, T> {
    fn open(&self, centers: &Centers) -> Option<Candidate<'b, T>> {
        let partition =
            LimitedPartition::new(self.data, centers, self.limits, self.control).ok()?;
        Some(Candidate { partition, wasted: 0 })
    }

    /// Tight limits want centers where the rows are, and loose ones where they would be anyway.
    fn fresh(&self, random: &mut Random) -> Option<Candidate<'b, T>> {
        let Self { data, control, settings: &Settings { k, seeding, .. }, .. } = *self;
        let (start, work) = if !self.has_distinct_rows || random.random() {
            (Seeding::RandomRows.draw(data, k, random, control).ok()?, 0)
        } else {
            let start = seeding.draw(data, k, random, control).ok()?;
            let mut free = Partition::new(data, &start, control).ok()?;
            loosen(&mut free, true);
            breathe(&mut free, random);
            (free.solution().centers, free.work())
        };
        let (start, more) = descend_on_samples(&self.samples, start, control);
        Some(Candidate { wasted: work + more, ..self.open(&start)? })
    }

    /// Replaces the centers nearest to some center by as many of the donor's.
    fn graft(&self, partition: &mut LimitedPartition<T>, donor: &Centers, random: &mut Random) {
        let (own, k) = (partition.centers().clone(), donor.len());
        let pivot = own.row(random.random_range(0..k));
        let count = random.random_range(2..=(k / 2).max(2));
        let nearest = |centers: &Centers| {
            let mut order: Vec<usize> = (0..k).collect();
            // Costs are never negative, so their bits sort as they do.
            order.sort_by_cached_key(|&at| self.data.metric.cost(pivot, centers.row(at)).to_bits());
            order.truncate(count);
            order
        };
        let (places, gifts) = (nearest(&own), donor.select(nearest(donor)));
        let replaced = own.select(places.iter().copied());
        for (gift, at) in
            gifts.iter().zip(match_centers(&gifts, &replaced, self.control).unwrap_or_default())
        {
            partition.replace(places[at], gift, partition.price(places[at]));
        }
    }

    /// Moves a center that is little needed into a cluster that is costly or overfull.
    fn swap(&self, partition: &mut LimitedPartition<T>, random: &mut Random) {
        let weight =
            |at| partition.members(at).iter().map(|&row| self.data.weight(row)).sum::<f64>();
        let need = |&at: &usize| partition.error(at) + partition.price(at) * weight(at);
        let mut drawn: [usize; 6] =
            std::array::from_fn(|_| random.random_range(0..self.settings.k));
        drawn.sort_by(|a, b| need(a).total_cmp(&need(b)));
        let [victim, .., host] = drawn;
        if let Some(&row) = partition.members(host).choose(random) {
            partition.replace(victim, self.data.row(row), partition.price(host));
        }
    }
}

impl<'c, T: Real> Candidate<'c, T> {
    /// Applies `change` and steps on from there. Keeps the result if the objective fell.
    fn attempt(&mut self, change: impl FnOnce(&mut LimitedPartition<'c, T>)) {
        let (goal, mut trial) = (self.partition.objective() * (1.0 - FINE), self.partition.clone());
        change(&mut trial);
        let mut before = f64::INFINITY;
        while trial.step().is_ok() {
            let now = trial.objective();
            if now < goal {
                _ = trial.relax(ROUGH / 10.0);
                self.partition = trial;
                return;
            }
            if now - goal >= PATIENCE * (before - now) {
                break;
            }
            before = now;
        }
        self.wasted += trial.work() - self.partition.work();
    }

    /// A descent that is stopped still leaves a solution.
    fn close(mut self, tolerance: f64) -> Individual {
        _ = self.partition.relax(tolerance);
        Individual {
            solution: self.partition.solution(),
            work: self.wasted + self.partition.work(),
        }
    }
}

impl<T: Real> Breeder for LimitedBreeder<'_, T> {
    fn found(&self, start: Option<&Centers>, random: &mut Random) -> Option<Individual> {
        start.map_or_else(|| Some(self.fresh(random)?.close(FINE)), |start| self.adapt(start))
    }

    fn adapt(&self, centers: &Centers) -> Option<Individual> {
        Some(self.open(centers)?.close(FINE))
    }

    fn breed(
        &self,
        first: &Solution,
        second: &Solution,
        random: &mut Random,
    ) -> Option<Individual> {
        let fresh = self.genetic.mutation.and_then(|_| Some(self.fresh(random)?.close(ROUGH)));
        let mut parents = vec![first, second];
        parents.extend(fresh.as_ref().map(|fresh| &fresh.solution));
        parents.sort_by(|a, b| a.order(b));

        let mut child = self.open(&parents[0].centers)?;
        child.wasted += fresh.as_ref().map_or(0, |fresh| fresh.work);
        _ = child.partition.relax(ROUGH);
        for donor in &parents[1..] {
            for _ in 0..GRAFTS {
                child.attempt(|trial| self.graft(trial, &donor.centers, random));
            }
        }
        for _ in 0..if self.genetic.searches_locally { SWAPS } else { 0 } {
            child.attempt(|trial| self.swap(trial, random));
        }
        Some(child.close(FINE))
    }
}
