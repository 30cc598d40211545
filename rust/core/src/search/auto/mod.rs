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

use self::effort::Effort;
use self::evolver::Evolver;
use self::ladder::Top;
use self::winners::Winners;
use super::evolution::Population;
use super::{Genetic, Search, StopReason};
use crate::base::{Centers, Real, Result};
use crate::data::Data;
use crate::partition::Rows;

/// The search of rows that have no summaries.
pub(super) fn run(
    rows: impl Rows,
    start: Centers,
    genetic: Genetic,
    search: &mut Search,
) -> Result<StopReason> {
    let evolver = Evolver::new(rows, start, genetic, Duration::ZERO, search);
    run_rounds(rows, evolver, |evolver, winners| {
        finish(evolver, winners, rows, Population::empty())
    })
}

/// The search of dense rows, which take so long a `labeling`.
pub(super) fn run_on_summaries<T: Real>(
    data: &Data<T>,
    start: Centers,
    genetic: Genetic,
    labeling: Duration,
    search: &mut Search,
) -> Result<StopReason> {
    // The rows with duplicates merged, once the coarsest summary has turned out to be just that.
    let mut distinct_rows: Option<Data<f64>> = None;
    run_rounds(data, Evolver::new(data, start, genetic, labeling, search), |evolver, winners| {
        if let Some(points) = &distinct_rows {
            return finish(evolver, winners, points, Population::empty());
        }
        let (population, top) = ladder::climb(evolver, data, winners.is_empty())?;
        match top {
            Top::Rows => finish(evolver, winners, data, population),
            Top::DistinctRows { points, is_coarsest } => {
                let reason = finish(evolver, winners, &points, population);
                distinct_rows = is_coarsest.then_some(points);
                reason
            }
            Top::Faithful => {
                if let Some(best) = population.members.first() {
                    evolver.settle(data, &best.centers)?;
                }
                Ok(population.reason)
            }
        }
    })
}

fn run_rounds(
    rows: impl Rows,
    mut evolver: Evolver,
    mut round: impl FnMut(&mut Evolver, &mut Winners) -> Result<StopReason>,
) -> Result<StopReason> {
    let settings = evolver.search.settings;
    // A summary could lead away from a given start, and the result must be no worse than that.
    settings.start.as_ref().map(|given| evolver.settle(rows, given)).transpose()?;
    let (mut winners, mut reason) = Winners::from_elites(&mut evolver, rows, &settings.elites)?;
    // Without a budget there is one round, and crossing several elites has been that.
    let mut left = if evolver.effort == Effort::Budget {
        usize::MAX
    } else {
        usize::from(settings.elites.len() < 2)
    };
    while left > 0 && reason == StopReason::Converged {
        (reason, left) = (round(&mut evolver, &mut winners)?, left - 1);
    }
    Ok(reason)
}

/// Brings the population of the last summary to the rows, and its best member to the winners.
fn finish(
    evolver: &mut Evolver,
    winners: &mut Winners,
    rows: impl Rows,
    Population { mut members, reason }: Population,
) -> Result<StopReason> {
    if let Some(best) = members.first_mut() {
        let settled = evolver.settle(rows, &best.centers)?;
        *best = settled.solution;
        let Some((effort, most)) = evolver.effort.after_summaries(settled.work) else {
            return Ok(reason);
        };
        evolver.effort = effort;
        members.truncate(most);
    }
    if reason == StopReason::Generations {
        return Ok(reason);
    }
    let population = evolver.evolve(rows, 0.0, members)?;
    winners.admit(evolver, rows, population)
}
