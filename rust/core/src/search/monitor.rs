//! The best solution so far, and everyone who wants to know about it.

use super::history::{History, Record};
use crate::base::{Centers, Control, Error, Result};
use crate::partition::Solution;

/// Is called after each generation with the best centers, and returns `true` to stop the search.
pub type Observer<'o> = dyn Fn(Record, &Centers) -> bool + Sync + 'o;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum StopReason {
    Seconds,
    Generations,
    Converged,
    Callback,
    Interrupt,
}

/// What a search found. The centers are in the engine's space, and have not been used to label.
#[derive(Debug, Clone)]
pub struct Outcome {
    pub centers: Centers,
    pub history: Vec<Record>,
    pub generations: u64,
    pub stopped_by: StopReason,
    /// The number of distinct rows, if it is at most k. Spare centers repeat the first row.
    pub distinct_rows: Option<usize>,
    /// Whether it is proven that no centers are better.
    pub is_optimal: bool,
}

pub(super) struct Monitor<'m> {
    control: &'m Control,
    observer: Option<&'m Observer<'m>>,
    /// What objectives are multiplied by in records.
    scale: f64,
    best: Option<Solution>,
    history: History,
    generations: u64,
    is_called_off: bool,
}

impl<'m> Monitor<'m> {
    pub fn new(control: &'m Control, observer: Option<&'m Observer<'m>>, scale: f64) -> Self {
        Self {
            control,
            observer,
            scale,
            best: None,
            history: History::default(),
            generations: 0,
            is_called_off: false,
        }
    }

    pub fn control(&self) -> &'m Control {
        self.control
    }

    /// Goes on under another deadline.
    pub fn under(self, control: &'m Control) -> Self {
        Self { control, ..self }
    }

    /// The centers that stand as the result, if there has been no time to learn their objective.
    pub fn unscored_centers(&self) -> Option<&Centers> {
        self.best.as_ref().filter(|best| best.objective.is_infinite()).map(|best| &best.centers)
    }

    pub fn generations(&self) -> u64 {
        self.generations
    }

    pub fn best_objective(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| best.objective)
    }

    /// Keeps `solution` if it is the best so far, and says whether it is.
    pub fn offer(&mut self, solution: &Solution) -> bool {
        let is_best = self.best.is_none() || solution.objective < self.best_objective();
        if is_best {
            self.adopt(solution.clone());
        }
        is_best
    }

    /// Makes `solution` the result. It must descend from the present one, which rounding may
    /// make look a little better.
    pub fn adopt(&mut self, solution: Solution) {
        let objective = solution.objective.min(self.best_objective());
        self.best = Some(Solution { objective, ..solution });
        if objective.is_finite() {
            self.history.push(self.record());
        }
    }

    /// Counts a generation, lets `report` offer its result, and tells the observer.
    pub fn close_generation<R>(&mut self, report: impl FnOnce(&mut Self) -> R) -> R {
        self.generations += 1;
        let reported = report(self);
        if !self.control.is_cancelled()
            && let (Some(observer), Some(best)) = (self.observer, &self.best)
            && observer(self.record(), &best.centers)
        {
            self.is_called_off = true;
            self.control.cancel();
        }
        reported
    }

    /// Whether the observer has stopped the search. Work that ends after that must be ignored,
    /// because how far it got depends on timing.
    pub fn is_called_off(&self) -> bool {
        self.is_called_off
    }

    fn record(&self) -> Record {
        let seconds = self.control.elapsed().as_secs_f64();
        Record {
            seconds,
            generation: self.generations,
            objective: self.scale * self.best_objective(),
        }
    }

    /// Ends the search for `reason`, unless it was cancelled.
    pub fn finish(self, reason: StopReason) -> Result<Outcome> {
        let stopped_by = match (self.is_called_off, self.control.is_cancelled()) {
            (true, _) => StopReason::Callback,
            (false, true) => StopReason::Interrupt,
            (false, false) => reason,
        };
        Ok(Outcome {
            centers: self.best.ok_or(Error::Stopped)?.centers,
            history: self.history.into_records(),
            generations: self.generations,
            stopped_by,
            distinct_rows: None,
            is_optimal: false,
        })
    }

    /// Ends a search whose best solution is proven to be optimal.
    pub fn finish_at_optimum(self) -> Result<Outcome> {
        Ok(Outcome { is_optimal: true, ..self.finish(StopReason::Converged)? })
    }

    /// Ends a search whose centers are all of so many distinct rows.
    pub fn finish_with_distinct_rows(self, count: usize) -> Result<Outcome> {
        Ok(Outcome { distinct_rows: Some(count), ..self.finish_at_optimum()? })
    }
}
