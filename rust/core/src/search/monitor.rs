//! The best solution so far, and everyone who wants to know about it.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::Engine;
use super::history::{History, Record};
use crate::base::{Centers, Control, Error, Result};
use crate::partition::Solution;

/// Drafts are shown at most this often.
const DRAFT_PAUSE: Duration = Duration::from_millis(500);

/// Is called after each generation with the best centers, and returns `true` to stop the search.
///
/// Within a long generation it also sees drafts, whose objective is infinite. They are only for
/// safekeeping, and its answer to them does not count.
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
    /// Under limits, the clusters' prices, with which the labels are found sooner.
    pub prices: Vec<f64>,
    pub engine: Engine,
    pub history: Vec<Record>,
    pub generations: u64,
    pub stopped_by: StopReason,
    /// The number of distinct rows, if it is at most k. Spare centers repeat the first row.
    pub distinct_rows: Option<usize>,
    /// Whether it is proven that no centers are better.
    pub is_optimal: bool,
    /// On a curve: whether it had less time than it would have taken without a deadline.
    pub is_hurried: bool,
}

impl Outcome {
    pub(super) fn translated(self, translate: impl Fn(&Centers) -> Centers) -> Self {
        Self { centers: translate(&self.centers), ..self }
    }
}

/// The way to the observer for work that is still underway, on any thread.
#[derive(Clone)]
pub(super) struct Drafts<'o> {
    control: Control,
    observer: Option<&'o Observer<'o>>,
    last_shown: Arc<Mutex<Duration>>,
}

impl Drafts<'_> {
    pub fn show(&self, generation: u64, draft: impl FnOnce() -> Arc<Centers>) {
        let now = self.control.elapsed();
        if let (Some(observer), Ok(mut last)) = (self.observer, self.last_shown.try_lock())
            && now >= *last + DRAFT_PAUSE
        {
            let (seconds, objective) = (now.as_secs_f64(), f64::INFINITY);
            observer(Record { seconds, generation, objective }, &draft());
            *last = self.control.elapsed();
        }
    }
}

pub(super) struct Monitor<'m> {
    pub engine: Engine,
    drafts: Drafts<'m>,
    /// What objectives are multiplied by in records.
    scale: f64,
    best: Option<Solution>,
    history: History,
    generations: u64,
    is_called_off: bool,
}

impl<'m> Monitor<'m> {
    pub fn new(
        engine: Engine,
        control: &Control,
        observer: Option<&'m Observer<'m>>,
        scale: f64,
    ) -> Self {
        let last_shown = Arc::new(control.elapsed().into());
        let (drafts, history) =
            (Drafts { control: control.clone(), observer, last_shown }, History::default());
        Self { engine, drafts, scale, best: None, history, generations: 0, is_called_off: false }
    }

    pub fn drafts(&self) -> Drafts<'m> {
        self.drafts.clone()
    }

    /// Shows the best centers as a draft, if that is due.
    pub fn show_best(&self) {
        if let Some(best) = &self.best {
            self.drafts.show(self.generations, || best.centers.clone());
        }
    }

    /// The centers that stand as the result, if there has been no time to learn their objective.
    pub fn unscored_centers(&self) -> Option<&Centers> {
        self.best.as_ref().filter(|best| !best.is_scored()).map(|best| &*best.centers)
    }

    /// Lets any solution take the place of the best one.
    pub fn forget_objective(&mut self) {
        self.best.iter_mut().for_each(|best| best.objective = f64::INFINITY);
        self.history = History::default();
    }

    pub fn best(&self) -> Option<&Solution> {
        self.best.as_ref()
    }

    pub fn generations(&self) -> u64 {
        self.generations
    }

    fn best_objective(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| best.objective)
    }

    /// Keeps `solution` if it is the best so far, and says whether it is. Of those without an
    /// objective, the latest counts as the best.
    pub fn offer(&mut self, solution: &Solution) -> bool {
        let is_best =
            self.best_objective().is_infinite() || solution.objective < self.best_objective();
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
        let Drafts { control, observer, .. } = &self.drafts;
        if !control.is_cancelled()
            && let (Some(observer), Some(best)) = (observer, &self.best)
            && observer(self.record(), &best.centers)
        {
            self.is_called_off = true;
            control.cancel();
        }
        reported
    }

    /// Whether the observer has stopped the search. Work that ends after that must be ignored,
    /// because how far it got depends on timing.
    pub fn is_called_off(&self) -> bool {
        self.is_called_off
    }

    fn record(&self) -> Record {
        let seconds = self.drafts.control.elapsed().as_secs_f64();
        let objective = self.scale * self.best_objective();
        Record { seconds, generation: self.generations, objective }
    }

    /// Ends the search for `reason`, unless it was cancelled.
    pub fn finish(self, reason: Result<StopReason>) -> Result<Outcome> {
        let stopped_by = match reason {
            Err(error) if error != Error::Stopped => return Err(error),
            _ if self.is_called_off => StopReason::Callback,
            _ if self.drafts.control.is_cancelled() => StopReason::Interrupt,
            reason => reason.unwrap_or(StopReason::Seconds),
        };
        let Solution { centers, prices, .. } = self.best.ok_or(Error::Stopped)?;
        Ok(Outcome {
            centers: Arc::unwrap_or_clone(centers),
            prices,
            engine: self.engine,
            history: self.history.into_records(),
            generations: self.generations,
            stopped_by,
            distinct_rows: None,
            is_optimal: false,
            is_hurried: false,
        })
    }

    pub fn finish_at_optimum(mut self, optimum: Solution) -> Result<Outcome> {
        self.adopt(optimum);
        Ok(Outcome { is_optimal: true, ..self.finish(Ok(StopReason::Converged))? })
    }

    /// Ends a search for k centers, which has found that there are no more distinct rows than that.
    pub fn finish_at_distinct_rows(self, rows: Centers, k: usize) -> Result<Outcome> {
        let centers = rows.select((0..k).map(|at| if at < rows.len() { at } else { 0 }));
        Ok(Outcome {
            distinct_rows: Some(rows.len()),
            ..self.finish_at_optimum(Solution::new(centers, 0.0))?
        })
    }
}
