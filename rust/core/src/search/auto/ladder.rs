//! The ladder of summaries: a population evolves on each, from the coarsest up.

use super::evolver::Evolver;
use crate::base::{Real, Result};
use crate::data::Data;
use crate::operators::summary::Summary;
use crate::partition::Solution;
use crate::search::evolution::Population;

/// The size of the first summary: this many points for each center, and at least [`LEAST_POINTS`].
const POINTS_PER_CENTER: usize = 30;
const LEAST_POINTS: usize = 1000;

/// Each summary has this many times the points of the one before.
const REFINEMENT: usize = 4;

/// A summary is worth making if there are at least this many rows for each of its points.
const LEAST_COMPRESSION: usize = 3;

/// A finer summary than this would show nothing new, and only take memory.
const MOST_POINTS_PER_CENTER: usize = 2500;

/// Where a population goes from the last summary.
pub(super) enum Top {
    /// It evolves on the rows.
    Rows,
    /// It evolves on a summary that has only merged duplicates, and so is as good as the rows.
    DistinctRows { points: Data<'static, f64>, is_coarsest: bool },
    /// The summary was so close to the rows that its best member only has to settle there.
    Faithful,
}

/// Returns the population of the last summary, which is empty if none was worth making.
pub(super) fn climb<T: Real>(
    evolver: &mut Evolver,
    data: &Data<T>,
    is_first_round: bool,
) -> Result<(Population, Top)> {
    let (k, mut summary) = (evolver.search.settings.k, Summary::new(data));
    let mut population = Population::empty();
    for (rung, size) in sizes(data.len(), k).enumerate() {
        if !population.has_converged() || evolver.refine(&mut summary, size).is_err() {
            break;
        }
        let (points, residual) = (summary.points(), summary.residual());
        if points.len() <= k {
            break;
        }
        if residual == 0.0 {
            return Ok((population, Top::DistinctRows { points, is_coarsest: rung == 0 }));
        }
        population = if population.members.is_empty() && !is_first_round {
            independent_founders(evolver, &points, residual)?
        } else {
            evolver.evolve(&points, residual, population.members)?
        };
        let objective = population.members.first().map_or(0.0, |best| best.objective);
        if evolver.effort.is_content(residual, objective, size / k) {
            return Ok((population, Top::Faithful));
        }
    }
    Ok((population, Top::Rows))
}

fn sizes(rows: usize, k: usize) -> impl Iterator<Item = usize> {
    let first = (POINTS_PER_CENTER * k).max(LEAST_POINTS);
    let most = (rows / LEAST_COMPRESSION).min(MOST_POINTS_PER_CENTER * k);
    std::iter::successors(Some(first), |size| size.checked_mul(REFINEMENT))
        .take_while(move |&size| size <= most)
}

/// The best members of several populations. The coarsest summary is cheap enough for that.
fn independent_founders(
    evolver: &mut Evolver,
    points: &Data<f64>,
    residual: f64,
) -> Result<Population> {
    let mut founders = Population::empty();
    while founders.members.len() < evolver.founders() && founders.has_converged() {
        let Population { members, reason } = evolver.evolve(points, residual, Vec::new())?;
        founders.members.extend(members.into_iter().take(1));
        founders.reason = reason;
    }
    founders.members.sort_by(Solution::order);
    Ok(founders)
}
