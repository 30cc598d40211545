//! GH-VNS: one solution, combined with fresh optima in three neighborhoods by turns.

use super::operators::{PaperBreeder, PaperOperators};
use crate::base::{Centers, Result};
use crate::operators::crossover::Crossover;
use crate::partition::Rows;
use crate::search::evolution::{Individual, Plan, Selection, Turn, evolve};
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
    let operators = &PaperOperators::new(rows, descent, search);
    // A population of one, which goes on to the next neighborhood after each drought.
    let breed = |[only, _]: [&Centers; 2], turn: &mut Turn| {
        let crossover = NEIGHBORHOODS[(first + turn.droughts) % NEIGHBORHOODS.len()];
        let child = operators.cross_with_fresh(crossover, only, &mut turn.random)?;
        // Agglomeration has ended with k-means already.
        let polished =
            (descent == Descent::JMeans).then(|| operators.optimum(&child.solution.centers));
        Ok(polished.into_iter().flatten().fold(child, Individual::or_better))
    };
    Ok(evolve(&PaperBreeder { operators, breed }, plan, search)?.reason)
}
