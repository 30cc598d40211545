//! A good solution for each of many k, for far less than a search for each.
//!
//! A walk goes up or down the values of k. At each it adds or removes centers, tries a few swaps,
//! and crosses the result with the best that is known there. Most of a solution stays right from one
//! k to the next, and the partition only touches what changes.

use rand::{RngExt, SeedableRng};

use super::monitor::Monitor;
use super::preparation::labeling_time;
use super::{Outcome, StopReason, every_distinct_row, line_of};
use crate::base::{Control, Error, Matrix, Random, Real, Result, Value, parallel};
use crate::data::{Data, Space};
use crate::operators::descent::{loosen, relax, tighten};
use crate::operators::move_pairing::MovePairing;
use crate::operators::regional_crossover::regional_crossover;
use crate::operators::resizing::resize;
use crate::operators::summary::Summary;
use crate::operators::swap::swap_while_it_pays;
use crate::partition::{Partition, Solution};

/// The walks are made on a summary of so many points for each center of the largest k.
const POINTS_PER_CENTER: usize = 40;
const LEAST_POINTS: usize = 1000;

/// A summary is used if it has at most a third of the rows, and hides less than this share.
const MOST_RESIDUAL: f64 = 0.25;

/// Without a deadline, rounds end when none gains this share at any k, or at their limit.
const LEAST_GAIN: f64 = 1e-3;
const MOST_ROUNDS: usize = 4;

/// Steps on a walk end when one gains less than this share of the objective.
const TOLERANCE: f64 = 2e-5;

/// The time that a summary's solution needs to settle on the rows, in labeling passes.
const SETTLING_PASSES: u32 = 10;

/// Returns an outcome for each of the `ks`, which must ascend. The objectives never rise.
pub fn run_curve<T: Value>(
    rows: &Matrix<T>,
    weights: Option<&[f64]>,
    space: &Space,
    ks: &[usize],
    seed: u64,
    control: &Control,
) -> Result<Vec<Outcome>> {
    assert!(ks.is_sorted() && ks[0] > 0);
    let data = &space.prepare(
        rows.slice(0..rows.len()).into_real(),
        weights,
        &control.without_deadline(),
    )?;
    let distinct = data.distinct_rows(ks[ks.len() - 1]).map_or(usize::MAX, |rows| rows.len());
    let (searched, costless) = ks.split_at(ks.partition_point(|&k| k < distinct));
    let labelings = labeling_time(data, data.len(), ks[ks.len() / 2], control) * ks.len() as u32;
    let control = &control.reserving(2 * labelings);

    let monitor_of = |solution: &Solution| {
        let mut monitor = Monitor::new(control, None, data.metric.objective_scale());
        monitor.offer(solution);
        monitor
    };
    let optima = line_of(data, ks.len(), control).and_then(|line| {
        parallel::map(searched.to_vec(), |k| line.optimum(k, control).ok())
            .into_iter()
            .collect::<Option<Vec<_>>>()
    });
    let mut outcomes: Vec<Result<Outcome>> = match optima {
        Some(optima) => {
            optima.iter().map(|optimum| monitor_of(optimum).finish_at_optimum()).collect()
        }
        None if searched.is_empty() => Vec::new(),
        None => {
            let reserve =
                (labelings * SETTLING_PASSES).min(control.remaining().unwrap_or_default() / 2);
            let random = &mut Random::seed_from_u64(seed);
            let solutions = search(data, searched, random, &control.reserving(reserve), control)?;
            let reason = if control.remaining().is_some() {
                StopReason::Seconds
            } else {
                StopReason::Converged
            };
            solutions.iter().map(|solution| monitor_of(solution).finish(reason)).collect()
        }
    };
    let costless = costless.iter().filter_map(|&k| every_distinct_row(data, k));
    outcomes.extend(
        costless.map(|(solution, count)| monitor_of(&solution).finish_with_distinct_rows(count)),
    );
    outcomes.into_iter().collect()
}

/// The walks end under the `walking` control, which leaves time to settle on the rows.
fn search<T: Real>(
    data: &Data<T>,
    ks: &[usize],
    random: &mut Random,
    walking: &Control,
    control: &Control,
) -> Result<Vec<Solution>> {
    let (largest, unhurried) = (ks[ks.len() - 1], &control.without_deadline());
    let mut size = (POINTS_PER_CENTER * largest).max(LEAST_POINTS);
    let (mut summary, mut solutions) = (Summary::new(data), Vec::new());
    let mut is_faithful = false;
    while 3 * size <= data.len() && !is_faithful && (solutions.is_empty() || !walking.should_stop())
    {
        summary.refine(size, random, unhurried)?;
        let points = summary.points();
        if points.len() <= largest {
            break;
        }
        let is_first = solutions.is_empty();
        // Walks on a coarse summary only show whether it is good enough.
        let half = &walking.reserving(walking.remaining().unwrap_or_default() / 2);
        solutions =
            Curve::new(&points, ks, solutions, half).rounds(usize::from(is_first), random)?;
        is_faithful = summary.residual() < MOST_RESIDUAL * solutions[ks.len() - 1].objective;
        if is_faithful {
            let rounds = if walking.remaining().is_some() { usize::MAX } else { MOST_ROUNDS - 1 };
            solutions = Curve::new(&points, ks, solutions, walking).rounds(rounds, random)?;
        }
        size *= 4;
    }
    if !is_faithful && (solutions.is_empty() || !walking.should_stop()) {
        let rounds = if walking.remaining().is_some() { usize::MAX } else { MOST_ROUNDS };
        solutions = Curve::new(data, ks, solutions, walking).rounds(rounds, random)?;
    }
    let mut curve = Curve::new(data, ks, solutions, control);
    curve.settle(random);
    Ok(curve.best)
}

struct Curve<'c, T: Real> {
    data: &'c Data<'c, T>,
    ks: &'c [usize],
    /// For each k, or empty before the first walk.
    best: Vec<Solution>,
    control: &'c Control,
}

impl<'c, T: Real> Curve<'c, T> {
    /// The objectives of the `known` solutions may be those on other points.
    fn new(
        data: &'c Data<'c, T>,
        ks: &'c [usize],
        known: Vec<Solution>,
        control: &'c Control,
    ) -> Self {
        let rescore = |solution: Solution| match Partition::new(data, &solution.centers, control) {
            Ok(partition) => partition.solution(),
            Err(_) => Solution::unscored(solution.centers),
        };
        Self { data, ks, best: parallel::map(known, rescore), control }
    }

    /// In each round, walks go up and down side by side.
    fn rounds(mut self, most: usize, random: &mut Random) -> Result<Vec<Solution>> {
        for _ in 0..most {
            let lanes = parallel::lanes(self.control).max(2);
            let plans: Vec<(bool, u64)> =
                (0..lanes).map(|lane| (lane % 2 == 0, random.random())).collect();
            let walks = parallel::map(plans, |(is_upward, seed)| {
                parallel::confined(|| self.walk(is_upward, &mut Random::seed_from_u64(seed)))
            });
            let mut has_gained = self.best.is_empty();
            for walk in walks.into_iter().flatten() {
                if self.best.is_empty() {
                    self.best = walk;
                    continue;
                }
                for (best, found) in self.best.iter_mut().zip(walk) {
                    has_gained |= found.objective < best.objective * (1.0 - LEAST_GAIN);
                    if found.objective < best.objective {
                        *best = found;
                    }
                }
            }
            if self.control.should_stop() || !has_gained && self.control.remaining().is_none() {
                break;
            }
        }
        if self.best.is_empty() { Err(Error::Stopped) } else { Ok(self.best) }
    }

    /// A solution for each k. Once the time is up, the first walk still adds or removes centers.
    fn walk(&self, is_upward: bool, random: &mut Random) -> Result<Vec<Solution>> {
        let (count, unhurried) = (self.ks.len(), self.control.without_deadline());
        let start = match self.best.get(if is_upward { 0 } else { count - 1 }) {
            Some(known) => known.centers.clone(),
            None => self.data.rows.select([0]),
        };
        let mut partition = Partition::new(self.data, &start, &unhurried)?;
        loosen(&mut partition, true);
        if !is_upward {
            // From above, so that the largest k is reached by removals too.
            let largest = self.ks[count - 1];
            resize(&mut partition, largest + largest.div_ceil(4), false, random);
        }
        let mut found = self.best.clone();
        found.resize(count, Solution::unscored(start));
        for step in 0..count {
            let at = if is_upward { step } else { count - 1 - step };
            unhurried.check()?;
            if self.control.should_stop() && !self.best.is_empty() {
                break;
            }
            let work_before = partition.work();
            resize(&mut partition, self.ks[at], !self.control.should_stop(), random);
            if self.ks[at] > 1 && !self.control.should_stop() {
                partition.set_control(self.control);
                self.improve(&mut partition, at, work_before, random);
                partition.set_control(&unhurried);
                if self.control.should_stop() {
                    loosen(&mut partition, true); // A step that was cut short spoils the bounds.
                }
            }
            found[at] = partition.solution();
        }
        Ok(found)
    }

    fn improve(
        &self,
        partition: &mut Partition<T>,
        at: usize,
        work_before: u64,
        random: &mut Random,
    ) {
        relax(partition, TOLERANCE);
        if let Some(known) =
            self.best.get(at).filter(|known| !known.is_copy_of(&partition.solution()))
        {
            regional_crossover(partition, &known.centers, &mut MovePairing::default(), random);
        }
        swap_while_it_pays(partition, (partition.work() - work_before) / 3, random);
    }

    /// Brings each solution to a local optimum, and mends any that is no better than a smaller one.
    fn settle(&mut self, random: &mut Random) {
        let (data, control) = (self.data, self.control);
        let settled = |mut partition: Partition<T>| {
            loosen(&mut partition, true);
            relax(&mut partition, TOLERANCE / 10.0);
            tighten(&mut partition, true);
            partition.solution()
        };
        self.best = parallel::map(std::mem::take(&mut self.best), |solution| {
            parallel::confined(|| {
                Partition::new(data, &solution.centers, control).map_or(solution, settled)
            })
        });
        for at in 1..self.ks.len() {
            if self.best[at].objective >= self.best[at - 1].objective
                && let Ok(mut partition) = Partition::new(data, &self.best[at - 1].centers, control)
            {
                resize(&mut partition, self.ks[at], false, random);
                self.best[at] = settled(partition);
            }
        }
    }
}
