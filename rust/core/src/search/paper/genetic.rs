//! The paper's GAs: the greedy ones (Algorithms 9 and 10) and the simple one.

use super::operators::PaperOperators;
use super::simple;
use crate::base::{Centers, Random, Real, Result};
use crate::data::Data;
use crate::operators::crossover::Crossover;
use crate::partition::Solution;
use crate::search::evolution::{Breeder, Individual, Plan, Selection, evolve};
use crate::search::monitor::Monitor;
use crate::search::stall::StallCriterion;
use crate::search::{Breeding, Descent, Genetic, Settings, StopReason};

/// The initial population of the greedy GAs.
const FOUNDERS: usize = 5;

pub fn run<T: Real>(
    data: &Data<T>,
    settings: &Settings,
    genetic: Genetic,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let control = monitor.control();
    let start = settings.begin(data, random, monitor)?;
    let is_simple = genetic.breeding == Breeding::Simple;
    let plan = Plan {
        control,
        founders: genetic.population.unwrap_or(if is_simple {
            simple::POPULATION
        } else {
            FOUNDERS
        }),
        grows: !is_simple,
        start: Some(start),
        immigrants: settings.elites.clone(),
        generations: genetic.generations,
        stall: (!settings.has_budget(control)).then_some(StallCriterion::PAPER),
        selection: Selection::WorseOfTwo,
        residual: 0.0,
    };
    let operators = PaperOperators { data, settings, descent: Descent::KMeans, control };
    Ok(evolve(&Paper { operators, genetic }, plan, random, monitor).reason)
}

struct Paper<'p, T: Real> {
    operators: PaperOperators<'p, T>,
    genetic: Genetic,
}

impl<T: Real> Paper<'_, T> {
    fn breed_greedily(
        &self,
        crossover: Crossover,
        parents: [&Solution; 2],
        random: &mut Random,
    ) -> Option<Individual> {
        let child =
            self.operators.cross(crossover, parents.map(|parent| &parent.centers), random)?;
        if self.genetic.mutation.is_some()
            && let Some(mutant) =
                self.operators.cross_with_fresh(crossover, &child.solution.centers, random)
        {
            return Some(child.or_better(mutant));
        }
        Some(child)
    }
}

impl<T: Real> Breeder for Paper<'_, T> {
    fn found(&self, start: Option<&Centers>, random: &mut Random) -> Option<Individual> {
        start.map_or_else(|| self.operators.fresh_optimum(random), |start| self.adapt(start))
    }

    fn adapt(&self, centers: &Centers) -> Option<Individual> {
        self.operators.optimum(centers)
    }

    fn breed(
        &self,
        first: &Solution,
        second: &Solution,
        random: &mut Random,
    ) -> Option<Individual> {
        let child = match self.genetic.breeding {
            Breeding::Greedy(crossover) => {
                self.breed_greedily(crossover, [first, second], random)?
            }
            _ => simple::breed(&self.operators, self.genetic.mutation, [first, second], random)?,
        };
        if self.genetic.searches_locally
            && let Some(improved) = self.operators.search_locally(&child, random)
        {
            return Some(child.or_better(improved));
        }
        Some(child)
    }
}
