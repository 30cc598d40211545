//! Simulated annealing.
//!
//! The temperature falls with the share of the schedule that is over, so an annealing of any length
//! ends cold. Where rows have shortlists it goes in stages, each of which renews those, sweeps them a
//! few times, and relocates centers. The first stages may work on growing samples.

use std::ops::Range;
use std::time::Duration;

use crate::base::{Control, Random, Result};
use crate::partition::{Annealing, Rows};

/// Shares of the schedule: when all rows take part, and when relocation ends.
const COMPLETE_FROM: f64 = 0.2;
const FIXED_FROM: f64 = 0.8;

/// A stage has at most this many times the rows of the one before.
const MOST_GROWTH: usize = 3;

/// At first a center is relocated even if it is missed this many times more than it gains.
const BOLDNESS: f64 = 1.5;

/// A stage's sweeps take this many times the work of its refresh, within limits to their number.
const SWEEPING_SHARE: f64 = 1.3;
const LEAST_SWEEPS: usize = 2;
const MOST_SWEEPS: usize = 12;
const MOST_SWEEPS_WHILE_GROWING: usize = 4;

/// How long an annealing may take. It ends at whichever limit comes first.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Schedule {
    pub work: u64,
    pub time: Option<Duration>,
}

impl Schedule {
    pub fn share(self, share: f64) -> Self {
        let time = self.time.map(|time| time.mul_f64(share));
        Self { work: (self.work as f64 * share) as u64, time }
    }

    /// The share that is over after this much work and time.
    pub fn progress(self, work: u64, time: Duration) -> f64 {
        let by_time =
            self.time.map_or(0.0, |whole| time.as_secs_f64() / whole.as_secs_f64().max(1e-9));
        by_time.max(work as f64 / self.work.max(1) as f64)
    }

    /// What is left after this much work and time, but at least a third of the work.
    pub fn less(self, work: u64, time: Duration) -> Self {
        let time = self.time.map(|whole| whole.saturating_sub(time));
        Self { work: self.work.saturating_sub(work).max(self.work / 3), time }
    }
}

/// Anneals the clustering that `open` makes, whose making counts as the first stage's refresh.
///
/// The first temperature is `heat` times the usual margin. `show` sees the end of each stage. An
/// annealing that is stopped still leaves a clustering.
pub(crate) fn anneal<C: Annealing>(
    open: impl FnOnce() -> Result<C>,
    (heat, schedule): (f64, Schedule),
    control: &Control,
    random: &mut Random,
    show: impl FnMut(&C),
) -> Result<C> {
    let began = control.elapsed();
    let mut clustering = open()?;
    let progress = |at: &C| schedule.progress(at.work(), control.elapsed() - began);
    _ = run_stages(&mut clustering, heat, progress, random, show);
    Ok(clustering)
}

fn run_stages<C: Annealing>(
    clustering: &mut C,
    heat: f64,
    progress: impl Fn(&C) -> f64,
    random: &mut Random,
    mut show: impl FnMut(&C),
) -> Result<()> {
    let (all, mut pace, mut margin) = (clustering.rows().len(), Pace::default(), None);
    let (power, cold_from) = C::COOLING;
    let (mut stage, mut before, mut work_before) = (0..clustering.extent(), 0.0, 0);
    loop {
        let (mut now, work, rows) = (progress(clustering), clustering.work(), stage.end);
        pace.refreshing.add(now - before, stage.len());
        let until = work + ((work - work_before) as f64 * SWEEPING_SHARE) as u64;
        for sweeps in 1.. {
            // Looking two sweeps ahead makes the last one cold, however few there are.
            let left = 1.0 - (now + 2.0 * pace.sweeping.of(rows)) / cold_from;
            let temperature = heat * margin.unwrap_or(0.0) * left.max(0.0).powf(power);
            let moved = clustering.sweep(temperature, random)?;
            let is_frozen = moved == 0 && temperature == 0.0 && margin.is_some();
            let step = progress(clustering) - now;
            pace.sweeping.add(step, rows);
            if sweeps == 1 && (margin.is_none() || now < COMPLETE_FROM) {
                margin = Some(if heat > 0.0 { clustering.usual_margin()? } else { 0.0 });
            }
            now = progress(clustering);
            let most_sweeps = if rows < all { MOST_SWEEPS_WHILE_GROWING } else { MOST_SWEEPS };
            let is_due =
                sweeps >= most_sweeps || sweeps >= LEAST_SWEEPS && clustering.work() >= until;
            match pace.next_stage(rows, all, now).filter(|_| C::HAS_SHORTLISTS) {
                Some(next) if is_due => {
                    stage = next;
                    break;
                }
                None if now + step / 2.0 >= 1.0 || is_frozen => return Ok(()),
                _ => {}
            }
        }
        show(clustering);
        if now < FIXED_FROM {
            clustering.relocate(BOLDNESS + (1.0 - BOLDNESS) * now / FIXED_FROM, random)?;
        }
        (before, work_before) = (progress(clustering), clustering.work());
        clustering.refresh(stage.clone())?;
    }
}

/// How much of the schedule some steps have taken, and for how many rows.
#[derive(Default)]
struct Rate {
    share: f64,
    rows: usize,
}

impl Rate {
    fn add(&mut self, share: f64, rows: usize) {
        self.share += share;
        self.rows += rows;
    }

    /// The share that this many rows will take.
    fn of(&self, rows: usize) -> f64 {
        self.share * rows as f64 / self.rows.max(1) as f64
    }
}

#[derive(Default)]
struct Pace {
    refreshing: Rate,
    sweeping: Rate,
}

impl Pace {
    /// The rows whose shortlists the next stage makes, if there is time for one after `now`.
    fn next_stage(&self, rows: usize, all: usize, now: f64) -> Option<Range<usize>> {
        let wanted = (all as f64 * now / COMPLETE_FROM) as usize;
        let end = wanted.clamp(rows + rows.div_ceil(4), MOST_GROWTH * rows).min(all);
        let left = 1.0 - now - 3.0 * self.sweeping.of(end);
        let affordable = (left / self.refreshing.of(1)) as usize;
        // Rows that have not been seen tell more than new shortlists for the others.
        if affordable >= if end < all { 2 * end } else { end } {
            return Some(0..end);
        }
        let end = end.min(rows.saturating_add(affordable));
        (end > rows && (end == all || end > rows + rows / 8)).then_some(rows..end)
    }
}
