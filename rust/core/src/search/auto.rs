//! The default search, in rounds.
//!
//! A round evolves a new population until its gains dry up: first on a coarse summary of the
//! rows, then on finer ones, and last on the rows. Its winner then joins the winners of earlier
//! rounds, and those evolve together. A single population would soon agree on the broad layout
//! of the centers, right or wrong; independent rounds do not.

use std::time::Duration;

use super::effort::Effort;
use super::evolution::{Birth, Breeder, Plan, Selection, evolve};
use super::monitor::Monitor;
use super::regional::Regional;
use super::{Genetic, Settings, StopReason};
use crate::control::Control;
use crate::data::Data;
use crate::error::Result;
use crate::matrix::{Centers, Real};
use crate::operators::Random;
use crate::parallel;
use crate::partition::Solution;
use crate::summary::Summary;

/// The size of the first summary: this many points for each center, and at least [`LEAST_POINTS`].
const POINTS_PER_CENTER: usize = 30;
const LEAST_POINTS: usize = 1000;

/// Each summary has this many times the points of the one before.
const REFINEMENT: usize = 4;

/// A summary is worth making if there are at least this many rows for each of its points.
const LEAST_COMPRESSION: usize = 3;

/// A finer summary than this would show nothing new, and only take memory.
const MOST_POINTS_PER_CENTER: usize = 2500;

const FOUNDERS: usize = 4;

/// The time that a summary's best solution needs to settle on the rows, in labeling passes.
const SETTLING_PASSES: u32 = 20;

pub(super) fn run<T: Real>(
    data: &Data<T>,
    settings: &Settings,
    genetic: Genetic,
    labeling_time: Duration,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let (control, k) = (monitor.control(), settings.k);
    // A sample is enough for the first start, whose faults the search will mend anyway.
    let start = match data.sample(POINTS_PER_CENTER * k.max(100)) {
        Some(sample) => settings.begin(&sample, random, monitor)?,
        None => settings.begin(data, random, monitor)?,
    };
    let has_budget = genetic.generations.is_some() || control.remaining().is_some();
    let reserve = control
        .remaining()
        .map_or(Duration::ZERO, |remaining| (labeling_time * SETTLING_PASSES).min(remaining / 2));
    let mut search = Search {
        settings,
        genetic,
        random,
        monitor,
        summary_control: control.reserving(reserve),
        start: Some(start),
        winners: Vec::new(),
        effort: if has_budget { Effort::Budget } else { Effort::allowance(data, k) },
        distinct_rows: None,
        reason: StopReason::Converged,
    };
    if let Some(given) = &settings.start {
        // A summary could lead away from it, and the result must be no worse.
        search.settle(data, given);
    }
    search.take_in(data, &settings.elders);
    if search.may_go_on() && (has_budget || settings.elders.len() < 2) {
        search.round(data);
    }
    while has_budget && search.reason == StopReason::Converged {
        search.round(data);
    }
    Ok(search.reason)
}

struct Search<'s, 'm> {
    settings: &'s Settings<'s>,
    genetic: Genetic,
    random: &'s mut Random,
    monitor: &'s mut Monitor<'m>,
    summary_control: Control,
    /// The first start, until it is used.
    start: Option<Centers>,
    /// The best solutions of the rounds so far.
    winners: Vec<Solution>,
    effort: Effort,
    /// The rows with duplicates merged, once a summary has turned out to be just that.
    distinct_rows: Option<Data<'static, f64>>,
    /// Why the last population stopped evolving.
    reason: StopReason,
}

impl Search<'_, '_> {
    fn round<T: Real>(&mut self, data: &Data<T>) {
        if let Some(points) = self.distinct_rows.take() {
            self.finish_round(&points, Vec::new());
            self.distinct_rows = Some(points);
            return;
        }
        let (k, control) = (self.settings.k, self.summary_control.clone());
        let mut summary = Summary::new(data);
        let first_size = (POINTS_PER_CENTER * k).max(LEAST_POINTS);
        let mut size = first_size;
        let mut population = Vec::new();
        while LEAST_COMPRESSION * size <= data.len()
            && size <= MOST_POINTS_PER_CENTER * k
            && self.may_go_on()
            && summary.refine(size, self.random, &control).is_ok()
        {
            let (points, residual) = (summary.points(), summary.residual());
            if points.len() <= k {
                break;
            }
            if residual == 0.0 {
                // Only duplicates were merged, so the summary is as good as the rows.
                self.finish_round(&points, population);
                // Later rounds would gain nothing from a first summary that hides nothing.
                self.distinct_rows = (size == first_size).then_some(points);
                return;
            }
            if population.is_empty() && !self.winners.is_empty() {
                // The coarsest summary is cheap enough to give each founder a history of its own.
                while population.len() < self.founders() && self.may_go_on() {
                    population
                        .extend(self.evolve(&points, residual, Vec::new()).into_iter().take(1));
                }
                population.sort_by(Solution::order);
            } else {
                population = self.evolve(&points, residual, population);
            }
            let objective = population.first().map_or(0.0, |best| best.objective);
            if self.effort.is_content(residual, objective, size / k) {
                self.settle_best(data, &mut population);
                return;
            }
            size *= REFINEMENT;
        }
        drop(summary);
        self.finish_round(data, population);
    }

    /// Crosses the results of earlier searches, and counts them as the winners of earlier rounds.
    fn take_in<T: Real>(&mut self, data: &Data<T>, elders: &[Centers]) {
        if let [elder] = elders {
            let settled = self.settle(data, elder);
            self.winners.extend(settled.map(|birth| birth.solution));
        } else if !elders.is_empty() {
            let elders = elders.iter().cloned().map(Solution::unscored).collect();
            self.winners = self.evolve(data, 0.0, elders);
        }
    }

    /// Settles `centers` on the rows with all threads, and offers the result.
    fn settle<T: Real>(&mut self, data: &Data<T>, centers: &Centers) -> Option<Birth> {
        if self.monitor.is_called_off() {
            return None;
        }
        let Some(settled) = self.breeder(data, self.monitor.control()).adapt(centers) else {
            self.reason = StopReason::Seconds;
            return None;
        };
        self.monitor.offer(&settled.solution);
        Some(settled)
    }

    /// Settles the best member of a summary's population, and returns the work that it took.
    fn settle_best<T: Real>(&mut self, data: &Data<T>, population: &mut [Solution]) -> Option<u64> {
        let best = population.first_mut()?;
        let settled = self.settle(data, &best.centers)?;
        *best = settled.solution;
        Some(settled.work)
    }

    fn finish_round<T: Real>(&mut self, data: &Data<T>, mut population: Vec<Solution>) {
        let settling = self.settle_best(data, &mut population);
        if self.reason == StopReason::Generations {
            return;
        }
        if let Some(work) = settling {
            let Some((effort, members)) = self.effort.after_summaries(work) else { return };
            self.effort = effort;
            population.truncate(members);
        }
        let winner = self.evolve(data, 0.0, population).into_iter().next();
        let is_new = winner
            .as_ref()
            .is_some_and(|winner| !self.winners.iter().any(|other| other.is_copy_of(winner)));
        self.winners.extend(winner.filter(|_| is_new));
        if is_new && self.winners.len() > 1 && self.may_go_on() {
            self.winners.sort_by(Solution::order);
            let merged = self.evolve(data, 0.0, self.winners.clone());
            self.winners.truncate(self.founders());
            self.winners.extend(
                merged.into_iter().next().filter(|best| best.objective < self.winners[0].objective),
            );
        }
    }

    fn may_go_on(&self) -> bool {
        self.reason == StopReason::Converged
    }

    fn founders(&self) -> usize {
        self.genetic.population.unwrap_or(parallel::threads().max(FOUNDERS))
    }

    fn breeder<'b, T: Real>(
        &'b self,
        data: &'b Data<'b, T>,
        control: &'b Control,
    ) -> Regional<'b, T> {
        Regional { data, settings: self.settings, genetic: self.genetic, control }
    }

    /// Evolves the `settlers`, and as many new founders as are missing, until gains dry up.
    fn evolve<T: Real>(
        &mut self,
        data: &Data<T>,
        residual: f64,
        settlers: Vec<Solution>,
    ) -> Vec<Solution> {
        let is_summary = residual > 0.0;
        let control = if is_summary { &self.summary_control } else { self.monitor.control() };
        let breeder = Regional { data, settings: self.settings, genetic: self.genetic, control };
        let plan = Plan {
            control,
            founders: if settlers.len() > 1 {
                settlers.len().min(self.founders())
            } else {
                self.founders()
            },
            grows: true,
            start: self.start.take(),
            settlers: settlers.into_iter().map(|member| member.centers).collect(),
            generations: self.genetic.generations,
            patience: Some(self.effort.patience(residual)),
            selection: Selection::Crowding,
            residual,
        };
        let ending = evolve(&breeder, plan, self.random, self.monitor);
        self.reason = ending.reason;
        ending.members
    }
}
