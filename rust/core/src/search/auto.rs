//! The default search: evolution on ever finer summaries of the rows, and last on the rows.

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
    let mut search = Search {
        settings,
        genetic,
        random,
        monitor,
        start: Some(start),
        population: Vec::new(),
        allowance: (!has_budget).then_some(allowance),
    };

    // The best solution on a summary still has to settle on the rows.
    let reserve = control.remaining().map_or(Duration::ZERO, |remaining| {
        (labeling_time(data, k, control) * knob!("RESERVE", 20) as u32).min(remaining / 2)
    });
    let early = control.reserving(reserve);
    let mut summary = Summary::new(data);
    let mut size = (knob!("CELLS", 30) as usize * k).max(1000);
    let mut reason = StopReason::Converged;
    while knob!("ROOM", 3) as usize * size <= data.len()
        && reason == StopReason::Converged
        && search.allowance != Some(0)
    {
        if summary.refine(size, search.random, &early).is_err() {
            break;
        }
        let (points, residual) = (summary.points(), summary.residual());
        if points.len() <= k {
            break;
        }
        reason = search.evolve_on(&points, residual, &early);
        if residual == 0.0 {
            // Only duplicates were merged, so the summary is as good as the rows.
            return Ok(if reason == StopReason::Seconds {
                search.finish_on(&points, control)
            } else {
                reason
            });
        }
        size *= REFINEMENT;
    }
    Ok(search.finish_on(data, control))
}

struct Search<'s, 'm> {
    settings: &'s Settings,
    genetic: Genetic,
    random: &'s mut Random,
    monitor: &'s mut Monitor<'m>,
    /// The first start, until it is used.
    start: Option<Centers>,
    /// The last level's members, best first.
    population: Vec<Solution>,
    /// The work left to a search that was given no budget.
    allowance: Option<u64>,
}

impl Search<'_, '_> {
    /// Settles the best solution on `data` with all threads, then evolves there if there is time.
    fn finish_on<T: Real>(&mut self, data: &Data<T>, control: &Control) -> StopReason {
        if let Some(best) = self.population.first_mut() {
            let breeder =
                Regional { data, settings: self.settings, genetic: self.genetic, control };
            let Some(settled) =
                breeder.adapt(&best.centers).filter(|_| !self.monitor.is_called_off())
            else {
                return StopReason::Seconds;
            };
            self.monitor.offer(&settled.solution);
            *best = settled.solution;
            if Some(self.monitor.generations()) == self.genetic.generations {
                return StopReason::Generations;
            }
            // A level that cannot afford a few children is not worth the settling of its members.
            if self.allowance.is_some_and(|left| left < knob!("AFFORD", 10) as u64 * settled.work) {
                return StopReason::Converged;
            }
        }
        self.evolve_on(data, 0.0, control)
    }

    fn evolve_on<T: Real>(
        &mut self,
        data: &Data<T>,
        residual: f64,
        control: &Control,
    ) -> StopReason {
        let breeder = Regional { data, settings: self.settings, genetic: self.genetic, control };
        let is_last = residual == 0.0;
        let patience = Patience {
            gain: if self.allowance.is_some() { knob!("DGAIN", 1e-4) } else { 1e-5 },
            blur: knob!("BLUR", 0.003),
            ratio: knob!("RATIO", 0.5),
            generations: if self.allowance.is_some() { knob!("DGEN", 6) } else { knob!("LGEN", 12) }
                as u64,
            most_work: self
                .allowance
                .map_or(u64::MAX, |left| if is_last { left } else { left / 3 }),
        };
        let plan = Plan {
            control,
            founders: self.genetic.population.unwrap_or(knob!("POP", 4) as usize),
            start: self.start.take(),
            settlers: self.population.drain(..).map(|member| member.centers).collect(),
            generations: self.genetic.generations,
            patience: (!is_last || self.allowance.is_some()).then_some(patience),
            is_elitist: true,
            residual,
        };
        let ending = evolve(&breeder, plan, self.random, self.monitor);
        if knob!("LOG", 0) > 0.0 {
            eprintln!(
                "LEVEL {} residual {:.3e} ends at {:?} work {}M allowance {:?}",
                data.len(),
                residual,
                control.elapsed(),
                ending.work / 1000000,
                self.allowance
            );
        }
        self.population = ending.members;
        self.allowance = self.allowance.map(|left| left.saturating_sub(ending.work));
        ending.reason
    }
}
