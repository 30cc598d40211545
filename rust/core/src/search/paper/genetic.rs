//! The paper's GAs: the greedy ones (Algorithms 9 and 10) and the simple one.

use super::operators::{PaperBreeder, PaperOperators};
use super::simple;
use crate::base::{Centers, Result};
use crate::partition::Rows;
use crate::search::evolution::{Individual, Plan, Selection, Turn, evolve};
use crate::search::stall::StallCriterion;
use crate::search::{Breeding, Descent, Genetic, Search, StopReason};

/// The initial population of the greedy GAs.
const FOUNDERS: usize = 5;

/// The `stall` criterion applies if there is no budget.
pub fn run(
    rows: impl Rows,
    start: Centers,
    genetic: Genetic,
    stall: StallCriterion,
    search: &mut Search,
) -> Result<StopReason> {
    let is_simple = genetic.breeding == Breeding::Simple;
    let founders =
        genetic.population.unwrap_or(if is_simple { simple::POPULATION } else { FOUNDERS });
    let plan = Plan {
        grows: !is_simple,
        start: Some(start.into()),
        stall: (!search.has_budget()).then_some(stall),
        ..Plan::new(founders, Selection::WorseOfTwo, search)
    };
    let operators = &PaperOperators::new(rows, Descent::KMeans, search);
    let breed = |parents: [&Centers; 2], Turn { random, .. }: &mut Turn| {
        let child = if let Breeding::Greedy(crossover) = genetic.breeding {
            let child = operators.cross(crossover, parents, random)?;
            let mutate =
                |_| operators.cross_with_fresh(crossover, &child.solution.centers, random).ok();
            genetic.mutation.and_then(mutate).into_iter().fold(child, Individual::or_better)
        } else {
            simple::breed(operators, genetic.mutation, parents, random)?
        };
        let improved = genetic.searches_locally.then(|| operators.search_locally(&child, random));
        Ok(improved.into_iter().flatten().fold(child, Individual::or_better))
    };
    Ok(evolve(&PaperBreeder { operators, breed }, plan, search)?.reason)
}
