//! The default search, in rounds.
//!
//! A round evolves a new population until it stalls: first on a [`ladder`] of ever finer summaries
//! of the rows, and last on the rows. Its winner then joins the [`winners`] of earlier rounds, and
//! those evolve together. A single population would soon agree on the broad layout of the centers,
//! right or wrong; independent rounds do not.

mod breeder;
mod effort;
mod evolver;
mod ladder;
mod winners;

use std::time::Duration;

use self::evolver::Evolver;
use self::ladder::Top;
use self::winners::Winners;
use super::evolution::Population;
use super::monitor::Monitor;
use super::{Genetic, Settings, StopReason};
use crate::base::{Random, Real, Result};
use crate::data::Data;

pub(super) fn run<T: Real>(
    data: &Data<T>,
    settings: &Settings,
    genetic: Genetic,
    labeling_time: Duration,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let mut evolver = Evolver::begin(data, settings, genetic, labeling_time, random, monitor)?;
    // A summary could lead away from a given start, and the result must be no worse than that.
    if settings.start.as_ref().is_some_and(|given| evolver.settle(data, given).is_none()) {
        return Ok(StopReason::Seconds);
    }
    let (winners, mut reason) = Winners::from_elites(&mut evolver, data, &settings.elites);
    let most_rounds = match evolver.has_budget() {
        true => usize::MAX,
        // Crossing several elites has been the one round.
        false => usize::from(settings.elites.len() < 2),
    };
    let mut rounds = Rounds { evolver, winners, distinct_rows: None };
    for _ in 0..most_rounds {
        if reason != StopReason::Converged {
            break;
        }
        reason = rounds.run_one(data);
    }
    Ok(reason)
}

struct Rounds<'s, 'm> {
    evolver: Evolver<'s, 'm>,
    winners: Winners,
    /// The rows with duplicates merged, once the coarsest summary has turned out to be just that.
    distinct_rows: Option<Data<'static, f64>>,
}

impl Rounds<'_, '_> {
    fn run_one<T: Real>(&mut self, data: &Data<T>) -> StopReason {
        let Self { evolver, winners, distinct_rows } = self;
        if let Some(points) = distinct_rows {
            return finish(evolver, winners, points, Population::empty());
        }
        let (population, top) = ladder::climb(evolver, data, winners.is_empty());
        match top {
            Top::Rows => finish(evolver, winners, data, population),
            Top::DistinctRows { points, is_coarsest } => {
                let reason = finish(evolver, winners, &points, population);
                *distinct_rows = is_coarsest.then_some(points);
                reason
            }
            Top::Faithful => match population.members.first() {
                Some(best) if evolver.settle(data, &best.centers).is_none() => StopReason::Seconds,
                _ => population.reason,
            },
        }
    }
}

/// Brings the population of the last summary to the rows, and its best member to the winners.
fn finish<T: Real>(
    evolver: &mut Evolver,
    winners: &mut Winners,
    data: &Data<T>,
    Population { mut members, reason }: Population,
) -> StopReason {
    if let Some(best) = members.first_mut() {
        let Some(settled) = evolver.settle(data, &best.centers) else { return StopReason::Seconds };
        *best = settled.solution;
        let Some((effort, most)) = evolver.effort.after_summaries(settled.work) else {
            return reason;
        };
        evolver.effort = effort;
        members.truncate(most);
    }
    if reason == StopReason::Generations {
        return reason;
    }
    let population = evolver.evolve(data, 0.0, members);
    winners.admit(evolver, data, population)
}
