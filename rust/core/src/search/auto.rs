//! The default search, in rounds.
//!
//! A round evolves a new population until its gains dry up: first on a coarse summary of the
//! rows, then on finer ones, and last on the rows. Its winner then joins the winners of earlier
//! rounds, and those evolve together. A single population would soon agree on the broad layout
//! of the centers, right or wrong; independent rounds do not.

use std::time::Duration;

use super::evolution::{Breeder, Patience, Plan, evolve};
use super::monitor::Monitor;
use super::regional::Regional;
use super::{Genetic, Settings, StopReason, labeling_time};
use crate::control::Control;
use crate::data::Data;
use crate::error::Result;
use crate::knob;
use crate::matrix::{Centers, Real};
use crate::operators::Random;
use crate::parallel;
use crate::partition::{Solution, pass_work};
use crate::summary::Summary;

/// Each summary has this many times the points of the one before.
const REFINEMENT: usize = 4;

pub(super) fn run<T: Real>(
    data: &Data<T>,
    settings: &Settings,
    genetic: Genetic,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let (control, k) = (monitor.control(), settings.k);
    let start = settings.first_start(data, random, control)?;
    monitor.offer(&Solution::unscored(start.clone()));
    let has_budget = genetic.generations.is_some() || control.remaining().is_some();
    let allowance =
        (knob!("PASSES", 400) as u64 * pass_work(data, k)).max(knob!("FLOOR", 2e7) as u64);
    // The best solution on a summary still has to settle on the rows.
    let reserve = control.remaining().map_or(Duration::ZERO, |remaining| {
        (labeling_time(data, k, control) * knob!("RESERVE", 20) as u32).min(remaining / 2)
    });
    let mut search = Search {
        settings,
        genetic,
        random,
        monitor,
        summary_control: control.reserving(reserve),
        start: Some(start),
        winners: Vec::new(),
        allowance: (!has_budget).then_some(allowance),
        reason: StopReason::Converged,
    };
    search.round(data);
    while has_budget && search.reason == StopReason::Converged {
        search.round(data);
    }
    Ok(search.reason)
}

struct Search<'s, 'm> {
    settings: &'s Settings,
    genetic: Genetic,
    random: &'s mut Random,
    monitor: &'s mut Monitor<'m>,
    summary_control: Control,
    /// The first start, until it is used.
    start: Option<Centers>,
    /// The best solutions of the rounds so far.
    winners: Vec<Solution>,
    /// The work left to a search that was given no budget.
    allowance: Option<u64>,
    /// Why the last population stopped evolving.
    reason: StopReason,
}

impl Search<'_, '_> {
    fn round<T: Real>(&mut self, data: &Data<T>) {
        let (k, control) = (self.settings.k, self.summary_control.clone());
        let mut summary = Summary::new(data);
        let mut size = (knob!("CELLS", 30) as usize * k).max(1000);
        let mut population = Vec::new();
        while knob!("ROOM", 3) as usize * size <= data.len()
            && self.may_go_on()
            && summary.refine(size, self.random, &control).is_ok()
        {
            let (points, residual) = (summary.points(), summary.residual());
            if points.len() <= k {
                break;
            }
            if residual == 0.0 {
                // Only duplicates were merged, so the summary is as good as the rows.
                return self.finish_round(&points, population);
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
            size *= REFINEMENT;
        }
        self.finish_round(data, population);
    }

    fn finish_round<T: Real>(&mut self, data: &Data<T>, mut population: Vec<Solution>) {
        if let Some(best) = population.first_mut() {
            // With all threads, so that a result that is right for the rows comes first.
            let control = self.monitor.control();
            let settled = self.breeder(data, control).adapt(&best.centers);
            let Some(settled) = settled.filter(|_| !self.monitor.is_called_off()) else {
                self.reason = StopReason::Seconds;
                return;
            };
            self.monitor.offer(&settled.solution);
            *best = settled.solution;
            let is_too_dear =
                self.allowance.is_some_and(|left| left < knob!("AFFORD", 10) as u64 * settled.work);
            if is_too_dear || self.reason == StopReason::Generations {
                return;
            }
        }
        let winner = self.evolve(data, 0.0, population).into_iter().next();
        let is_new = winner
            .as_ref()
            .is_some_and(|winner| !self.winners.iter().any(|other| other.is_copy_of(winner)));
        self.winners.extend(winner.filter(|_| is_new));
        if is_new && self.winners.len() > 1 && self.may_go_on() {
            self.winners.sort_by(Solution::order);
            let (winners, count) = (self.winners.clone(), self.winners.len());
            let merged = self.evolve(data, 0.0, winners);
            if knob!("KEEP", 1) > 0.0 {
                self.winners.truncate(self.founders());
                self.winners.extend(
                    merged
                        .into_iter()
                        .next()
                        .filter(|best| best.objective < self.winners[0].objective),
                );
            } else {
                self.winners = merged;
                self.winners.truncate(count.min(self.founders()));
            }
        }
    }

    fn may_go_on(&self) -> bool {
        self.reason == StopReason::Converged && self.allowance != Some(0)
    }

    fn founders(&self) -> usize {
        self.genetic.population.unwrap_or(parallel::threads().max(knob!("POP", 4) as usize))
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
        let patience = Patience {
            gain: if self.allowance.is_some() { knob!("DGAIN", 1e-4) } else { knob!("GAIN", 2e-5) },
            blur: knob!("BLUR", 0.003),
            ratio: knob!("RATIO", 0.3),
            generations: knob!("GEN", 8) as u64,
            most_work: self
                .allowance
                .map_or(u64::MAX, |left| if is_summary { left / 3 } else { left }),
        };
        let plan = Plan {
            control,
            founders: if settlers.len() > 1 {
                settlers.len().min(self.founders())
            } else {
                self.founders()
            },
            start: self.start.take(),
            settlers: settlers.into_iter().map(|member| member.centers).collect(),
            generations: self.genetic.generations,
            patience: Some(patience),
            is_elitist: true,
            residual,
        };
        let ending = evolve(&breeder, plan, self.random, self.monitor);
        if knob!("LOG", 0) > 0.0 {
            eprintln!(
                "LEVEL {} residual {:.3e} ends at {:?} work {}M gen {} best {:?}",
                data.len(),
                residual,
                control.elapsed(),
                ending.work / 1000000,
                self.monitor.generations(),
                ending.members.first().map(|m| m.objective + residual)
            );
        }
        self.allowance = self.allowance.map(|left| left.saturating_sub(ending.work));
        self.reason = ending.reason;
        ending.members
    }
}
