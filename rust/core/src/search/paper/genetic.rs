//! The paper's GAs: the greedy ones (Algorithms 9 and 10) and the simple one.

use super::operators::PaperOperators;
use super::simple;
use crate::base::{Centers, Result};
use crate::partition::{Rows, Solution};
use crate::search::evolution::{Breeder, Individual, Plan, Selection, Turn, evolve};
use crate::search::stall::StallCriterion;
use crate::search::{Breeding, Descent, Engine, Genetic, Search, StopReason};

/// The initial population of the greedy GAs.
const FOUNDERS: usize = 5;

pub fn run(
    rows: impl Rows,
    start: Centers,
    genetic: Genetic,
    search: &mut Search,
) -> Result<StopReason> {
    let is_simple = genetic.breeding == Breeding::Simple;
    let founders =
        genetic.population.unwrap_or(if is_simple { simple::POPULATION } else { FOUNDERS });
    // The paper's own searches go on for as long as they gain.
    let most_work = if search.monitor.engine == Engine::Medoids {
        rows.allowance(search.settings.k)
    } else {
        u64::MAX
    };
    let plan = Plan {
        grows: !is_simple,
        start: Some(start.into()),
        stall: (!search.has_budget())
            .then_some(StallCriterion { most_work, ..StallCriterion::PAPER }),
        ..Plan::new(founders, Selection::WorseOfTwo, search)
    };
    let operators = PaperOperators::new(rows, Descent::KMeans, search);
    Ok(evolve(&Paper { operators, genetic }, plan, search)?.reason)
}

struct Paper<'p, R> {
    operators: PaperOperators<'p, R>,
    genetic: Genetic,
}

impl<R: Rows> Breeder for Paper<'_, R> {
    fn found(&self, start: Option<&Centers>, turn: &mut Turn) -> Result<Individual> {
        start.map_or_else(
            || self.operators.fresh_optimum(&mut turn.random),
            |start| self.adapt(start),
        )
    }

    fn adapt(&self, centers: &Centers) -> Result<Individual> {
        self.operators.optimum(centers)
    }

    fn breed(&self, parents: [&Solution; 2], Turn { random, .. }: &mut Turn) -> Result<Individual> {
        let (Self { operators, genetic }, parents) = (self, parents.map(|parent| &*parent.centers));
        let child = if let Breeding::Greedy(crossover) = genetic.breeding {
            let child = operators.cross(crossover, parents, random)?;
            let mutate =
                |_| operators.cross_with_fresh(crossover, &child.solution.centers, random).ok();
            genetic.mutation.and_then(mutate).into_iter().fold(child, Individual::or_better)
        } else {
            simple::breed(operators, genetic.mutation, parents, random)?
        };
        let improved =
            genetic.searches_locally.then(|| operators.search_locally(&child, random).ok());
        Ok(improved.flatten().into_iter().fold(child, Individual::or_better))
    }
}
