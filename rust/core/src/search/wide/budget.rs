//! How much work each member of the wide search gets.
//!
//! One long annealing gains more than several short ones, but a result should come early. So each
//! member gets several times the work of the one before, and the last gets all that is left.

use std::time::Duration;

use crate::base::{Control, work};
use crate::data::Images;
use crate::operators::annealing::Schedule;
use crate::search::{Genetic, StopReason};

/// Work in rounds, each of which is a refresh and two sweeps: for the first member, at most for any
/// other with and without a deadline, and for a whole search without a budget.
const FIRST_ROUNDS: u64 = 10;
const MOST_ROUNDS: u64 = 640;
const MOST_ROUNDS_WITHOUT_DEADLINE: u64 = 40;
const DEFAULT_ROUNDS: u64 = 70;

const GROWTH: u64 = 4;

pub(super) struct Budget<'c> {
    control: &'c Control,
    /// When the counted work began.
    began: Duration,
    generations: Option<u64>,
    /// The work of all members, if the user has set no budget.
    allowance: Option<u64>,
    /// The work of the next member, and the most that this grows to.
    share: u64,
    largest_share: u64,
    /// The work of scoring a member.
    scoring: u64,
    is_last: bool,
}

impl<'c> Budget<'c> {
    pub fn new(images: &Images, k: usize, genetic: Genetic, control: &'c Control) -> Self {
        let (rows, columns) = (images.len, images.columns);
        let round = work::shortlisting(rows, columns, k) + 2 * work::sweeping(rows, columns);
        let (most_rounds, allowance) = match (control.remaining(), genetic.generations) {
            (Some(_), None) => (MOST_ROUNDS, None),
            (_, Some(_)) => (MOST_ROUNDS_WITHOUT_DEADLINE, None),
            (None, None) => (MOST_ROUNDS_WITHOUT_DEADLINE, Some(DEFAULT_ROUNDS * round)),
        };
        Self {
            control,
            began: control.elapsed(),
            generations: genetic.generations,
            allowance,
            share: FIRST_ROUNDS * round,
            largest_share: most_rounds * round,
            scoring: images.reading_work(rows),
            is_last: false,
        }
    }

    /// Whether the latest schedule has taken all that was left.
    pub fn is_last(&self) -> bool {
        self.is_last
    }

    /// Why there must be no further child after so many generations.
    pub fn spent(&self, generations: u64) -> Option<StopReason> {
        if Some(generations) == self.generations {
            Some(StopReason::Generations)
        } else if self.control.should_stop() || self.is_last && self.allowance.is_none() {
            Some(StopReason::Seconds)
        } else {
            self.is_last.then_some(StopReason::Converged)
        }
    }

    /// The schedule of the next member, after so much work.
    pub fn next(&mut self, work: u64, has_rival: bool) -> Schedule {
        let pace = (self.control.elapsed() - self.began).div_f64(work as f64 / 1e9);
        let time = self.control.remaining();
        let affordable = match (self.allowance, time) {
            (Some(allowance), _) => allowance.saturating_sub(work),
            (None, Some(time)) => (1e9 * time.div_duration_f64(pace)) as u64,
            (None, None) => u64::MAX,
        };
        let share = self.share;
        self.share = (GROWTH * share).min(self.largest_share);
        self.is_last = affordable < share + self.share;
        let scoring = pace.mul_f64(if has_rival { self.scoring as f64 / 1e9 } else { 0.0 });
        let work = match (self.is_last, time) {
            (false, _) => share,
            (true, None) => affordable,
            (true, Some(_)) => u64::MAX,
        };
        Schedule { work, time: time.map(|time| time.saturating_sub(scoring)) }
    }
}
