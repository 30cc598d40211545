//! The steps that rounds are made of, with the random numbers, budget and monitor that they share.

use std::sync::Arc;
use std::time::Duration;

use super::breeder::RegionalBreeder;
use super::effort::Effort;
use crate::base::{Centers, Control, Error, Real, Result, parallel};
use crate::operators::summary::Summary;
use crate::partition::{Rows, Solution};
use crate::search::evolution::{Breeder, Individual, Plan, Population, Selection, evolve};
use crate::search::{Genetic, Search};

const FOUNDERS: usize = 4;

/// The time that a summary's best solution needs to settle on the rows, in labeling passes. It
/// gets a quarter of what is left at most, since an unfinished search loses more than a short settling.
const SETTLING_PASSES: u32 = 20;

pub(super) struct Evolver<'e, 's> {
    pub effort: Effort,
    pub search: &'e mut Search<'s>,
    genetic: Genetic,
    /// Ends the work on summaries while there is still time to settle on the rows.
    summary_control: Control,
    /// The first start, until it is used.
    start: Option<Arc<Centers>>,
}

impl<'e, 's> Evolver<'e, 's> {
    pub fn new(
        rows: impl Rows,
        start: Centers,
        genetic: Genetic,
        labeling: Duration,
        search: &'e mut Search<'s>,
    ) -> Self {
        let reserve =
            (labeling * SETTLING_PASSES).min(search.control.remaining().unwrap_or_default() / 4);
        let allowance = Effort::Allowance(rows.allowance(search.settings.k));
        Self {
            effort: if search.has_budget() { Effort::Budget } else { allowance },
            summary_control: search.control.reserving(reserve),
            start: Some(start.into()),
            genetic,
            search,
        }
    }

    /// The size that a population starts with.
    pub fn founders(&self) -> usize {
        self.genetic.population.unwrap_or(parallel::lanes(&self.search.control).max(FOUNDERS))
    }

    pub fn refine<T: Real>(&mut self, summary: &mut Summary<T>, size: usize) -> Result<()> {
        summary.refine(size, &mut self.search.random, &self.summary_control)
    }

    fn breeder<R>(&self, rows: R, control: &Control) -> RegionalBreeder<'s, R> {
        let (settings, control) = (self.search.settings, control.clone());
        RegionalBreeder { rows, settings, genetic: self.genetic, control }
    }

    /// Descends from `centers` with all threads, and offers the result.
    pub fn settle(&mut self, rows: impl Rows, centers: &Centers) -> Result<Individual> {
        if self.search.monitor.is_called_off() {
            return Err(Error::Stopped);
        }
        let settled = self.breeder(rows, &self.search.control).adapt(centers)?;
        self.search.monitor.offer(&settled.solution);
        Ok(settled)
    }

    /// Evolves the `immigrants`, or else new founders, until they stall.
    ///
    /// `residual` is what a summary hides of the objective, and zero on the rows.
    pub fn evolve(
        &mut self,
        rows: impl Rows,
        residual: f64,
        immigrants: Vec<Solution>,
    ) -> Result<Population> {
        let control = if residual > 0.0 { &self.summary_control } else { &self.search.control };
        let founders = match immigrants.len() {
            0 | 1 => self.founders(),
            count => count.min(self.founders()),
        };
        let plan = Plan {
            control: control.clone(),
            start: self.start.take(),
            immigrants: immigrants.into_iter().map(|member| member.centers).collect(),
            stall: Some(self.effort.stall_criterion(residual)),
            residual,
            ..Plan::new(founders, Selection::Crowding, self.search)
        };
        evolve(&self.breeder(rows, &plan.control), plan, self.search)
    }
}
