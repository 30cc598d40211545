//! Simulated annealing of a partition of wide rows.
//!
//! Each stage renews the shortlists, sweeps them a few times, and relocates centers. The
//! temperature falls with the share of the schedule that is over, and the number of rows grows with
//! it, so an annealing of any length ends cold and has spent its first steps on samples.

use std::ops::Range;
use std::time::Duration;

use super::relocation::relocate;
use crate::base::{Control, Random, Result};
use crate::partition::shortlists::{Noise, ShortlistPartition};

/// The first temperature, as a share of the usual margin, which counts up to a limit.
const HEAT: f64 = 0.25;
const WIDEST_MARGIN: f64 = 0.25;

/// The temperature falls as this power of what is left until [`COLD_FROM`].
const COOLING_POWER: f64 = 0.7;

/// Shares of the schedule: when all rows take part, relocation ends, and the noise is gone.
const COMPLETE_FROM: f64 = 0.2;
const FIXED_FROM: f64 = 0.8;
const COLD_FROM: f64 = 0.96;

/// A stage has at most so many times the rows of the one before.
const MOST_GROWTH: usize = 3;

/// At first a center is relocated even if it is missed so many times more than it gains.
const BOLDNESS: f64 = 1.5;

/// A stage's sweeps take so many times the work of its refresh, within limits to their number.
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

    /// The share that is over after so much work and time.
    pub fn progress(self, work: u64, time: Duration) -> f64 {
        let by_time =
            self.time.map_or(0.0, |whole| time.as_secs_f64() / whole.as_secs_f64().max(1e-9));
        by_time.max(work as f64 / self.work.max(1) as f64)
    }

    /// What is left after so much work and time, but at least a third of the work.
    pub fn less(self, work: u64, time: Duration) -> Self {
        let time = self.time.map(|whole| whole.saturating_sub(time));
        Self { work: self.work.saturating_sub(work).max(self.work / 3), time }
    }
}

pub(crate) struct Annealer<'c> {
    schedule: Schedule,
    control: &'c Control,
    began: Duration,
}

impl<'c> Annealer<'c> {
    pub fn new(schedule: Schedule, control: &'c Control) -> Self {
        Self { schedule, control, began: control.elapsed() }
    }

    /// Anneals a new partition, which takes in so many rows at first.
    pub fn run(
        &self,
        partition: &mut ShortlistPartition,
        first_rows: usize,
        random: &mut Random,
    ) -> Result<()> {
        let (noise, all) = (Noise::new(random), partition.rows().len());
        let (mut stage, mut pace, mut margin) = (0..first_rows, Pace::default(), 0.0);
        loop {
            let (before, work_before, rows) =
                (self.progress(partition), partition.work(), stage.end);
            partition.refresh(stage.clone())?;
            let (mut now, work) = (self.progress(partition), partition.work());
            pace.refreshing.add(now - before, stage.len());
            let until = work + ((work - work_before) as f64 * SWEEPING_SHARE) as u64;
            for sweeps in 1.. {
                // Looking two sweeps ahead makes the last one cold, however few there are.
                let left = 1.0 - (now + 2.0 * pace.sweeping.of(rows)) / COLD_FROM;
                let temperature = HEAT * margin * left.max(0.0).powf(COOLING_POWER);
                let moved = partition.sweep(temperature as f32, &noise, random)?;
                if sweeps == 1 && (margin == 0.0 || now < COMPLETE_FROM) {
                    margin = partition.usual_margin().min(WIDEST_MARGIN);
                }
                let step = self.progress(partition) - now;
                now += step;
                pace.sweeping.add(step, rows);
                let most_sweeps = if rows < all { MOST_SWEEPS_WHILE_GROWING } else { MOST_SWEEPS };
                let is_due =
                    sweeps >= most_sweeps || sweeps >= LEAST_SWEEPS && partition.work() >= until;
                match pace.next_stage(rows, all, now) {
                    Some(next) if is_due => {
                        stage = next;
                        break;
                    }
                    None if now + step / 2.0 >= 1.0 || moved == 0 && temperature == 0.0 => {
                        return Ok(());
                    }
                    _ => {}
                }
            }
            if now < FIXED_FROM {
                relocate(partition, BOLDNESS + (1.0 - BOLDNESS) * now / FIXED_FROM, random)?;
            }
        }
    }

    /// The share of the schedule that is over.
    fn progress(&self, partition: &ShortlistPartition) -> f64 {
        self.schedule.progress(partition.work(), self.control.elapsed() - self.began)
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

    /// The share that so many rows will take.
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
