//! GH-VNS: one solution, combined with fresh optima in three neighborhoods by turns.

use super::operators::PaperOperators;
use crate::base::{Centers, Result};
use crate::operators::crossover::Crossover;
use crate::partition::{Rows, Solution};
use crate::search::evolution::{Breeder, Individual, Plan, Selection, Turn, evolve};
use crate::search::stall::StallCriterion;
use crate::search::{Descent, Neighborhoods, Search, StopReason};

const NEIGHBORHOODS: [Crossover; 3] = [Crossover::One, Crossover::Full, Crossover::Several];

pub fn run(
    rows: impl Rows,
    Neighborhoods { first, descent, .. }: Neighborhoods,
    search: &mut Search,
) -> Result<StopReason> {
    let plan = Plan {
        start: Some(search.begin(rows)?.into()),
        stall: (!search.has_budget()).then_some(StallCriterion::PAPER),
        patience: 2 * search.settings.k,
        ..Plan::new(1, Selection::Best(1), search)
    };
    Ok(evolve(
        &Walk { operators: PaperOperators::new(rows, descent, search), first },
        plan,
        search,
    )?
    .reason)
}

/// A population of one, which goes on to the next neighborhood after each drought.
struct Walk<'w, R> {
    operators: PaperOperators<'w, R>,
    first: usize,
}

impl<R: Rows> Breeder for Walk<'_, R> {
    fn found(&self, start: Option<&Centers>, turn: &mut Turn) -> Result<Individual> {
        start.map_or_else(
            || self.operators.fresh_optimum(&mut turn.random),
            |start| self.adapt(start),
        )
    }

    fn adapt(&self, centers: &Centers) -> Result<Individual> {
        self.operators.optimum(centers)
    }

    fn breed(&self, [only, _]: [&Solution; 2], turn: &mut Turn) -> Result<Individual> {
        let crossover = NEIGHBORHOODS[(self.first + turn.droughts) % NEIGHBORHOODS.len()];
        let child = self.operators.cross_with_fresh(crossover, &only.centers, &mut turn.random)?;
        // Agglomeration has ended with k-means already.
        let polished = (self.operators.descent == Descent::JMeans)
            .then(|| self.adapt(&child.solution.centers).ok());
        Ok(polished.flatten().into_iter().fold(child, Individual::or_better))
    }
}
