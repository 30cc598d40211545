//! The steps that rounds are made of, with the random numbers, budget and monitor that they share.

use std::time::Duration;

use super::breeder::RegionalBreeder;
use super::effort::Effort;
use crate::base::{Centers, Control, Random, Real, Result, parallel};
use crate::data::Data;
use crate::operators::summary::Summary;
use crate::partition::Solution;
use crate::search::evolution::{Breeder, Individual, Plan, Population, Selection, evolve};
use crate::search::monitor::Monitor;
use crate::search::{Genetic, Settings};

const FOUNDERS: usize = 4;

/// The first start is drawn among this many rows for each center, as if there were 100 at least.
const SAMPLE_PER_CENTER: usize = 30;

/// The time that a summary's best solution needs to settle on the rows, in labeling passes.
const SETTLING_PASSES: u32 = 20;

pub(super) struct Evolver<'s, 'm> {
    pub effort: Effort,
    settings: &'s Settings<'s>,
    genetic: Genetic,
    random: &'s mut Random,
    monitor: &'s mut Monitor<'m>,
    /// Ends the work on summaries while there is still time to settle on the rows.
    summary_control: Control,
    /// The first start, until it is used.
    start: Option<Centers>,
}

impl<'s, 'm> Evolver<'s, 'm> {
    /// Draws the first start, which stands as the result until there is a better one.
    pub fn begin<T: Real>(
        data: &Data<T>,
        settings: &'s Settings<'s>,
        genetic: Genetic,
        labeling_time: Duration,
        random: &'s mut Random,
        monitor: &'s mut Monitor<'m>,
    ) -> Result<Self> {
        // A sample is enough, since the search will mend the start's faults anyway.
        let start = match data.sample(SAMPLE_PER_CENTER * settings.k.max(100)) {
            Some(sample) => settings.begin(&sample, random, monitor)?,
            None => settings.begin(data, random, monitor)?,
        };
        let (control, remaining) = (monitor.control(), monitor.control().remaining());
        let has_budget = settings.has_budget(control);
        let reserve = (labeling_time * SETTLING_PASSES).min(remaining.unwrap_or_default() / 2);
        Ok(Self {
            effort: if has_budget { Effort::Budget } else { Effort::allowance(data, settings.k) },
            settings,
            genetic,
            random,
            monitor,
            summary_control: control.reserving(reserve),
            start: Some(start),
        })
    }

    pub fn k(&self) -> usize {
        self.settings.k
    }

    pub fn has_budget(&self) -> bool {
        self.effort == Effort::Budget
    }

    /// The size that a population starts with.
    pub fn founders(&self) -> usize {
        self.genetic.population.unwrap_or(parallel::lanes(self.monitor.control()).max(FOUNDERS))
    }

    pub fn refine<T: Real>(&mut self, summary: &mut Summary<T>, size: usize) -> Result<()> {
        summary.refine(size, self.random, &self.summary_control)
    }

    /// Descends from `centers` with all threads, and offers the result. `None` if told to stop.
    pub fn settle<T: Real>(&mut self, data: &Data<T>, centers: &Centers) -> Option<Individual> {
        if self.monitor.is_called_off() {
            return None;
        }
        let Self { settings, genetic, .. } = *self;
        let breeder = RegionalBreeder { data, settings, genetic, control: self.monitor.control() };
        let settled = breeder.adapt(centers)?;
        self.monitor.offer(&settled.solution);
        Some(settled)
    }

    /// Evolves the `immigrants`, or else new founders, until they stall.
    ///
    /// `residual` is what a summary hides of the objective, and zero on the rows.
    pub fn evolve<T: Real>(
        &mut self,
        data: &Data<T>,
        residual: f64,
        immigrants: Vec<Solution>,
    ) -> Population {
        let Self { settings, genetic, .. } = *self;
        let control = if residual > 0.0 { &self.summary_control } else { self.monitor.control() };
        let plan = Plan {
            control,
            founders: match immigrants.len() {
                0 | 1 => self.founders(),
                count => count.min(self.founders()),
            },
            grows: true,
            start: self.start.take(),
            immigrants: immigrants.into_iter().map(|member| member.centers).collect(),
            generations: genetic.generations,
            stall: Some(self.effort.stall_criterion(residual)),
            selection: Selection::Crowding,
            residual,
        };
        let breeder = RegionalBreeder { data, settings, genetic, control };
        evolve(&breeder, plan, self.random, self.monitor)
    }
}
