//! The paper's GAs: the greedy ones (Algorithms 9 and 10) and the simple one.

use super::evolution::{Birth, Breeder, Plan, Selection, evolve};
use super::monitor::Monitor;
use super::patience::Patience;
use super::workshop::Workshop;
use super::{Breeding, Descent, Genetic, Settings, StopReason, simple};
use crate::data::Data;
use crate::error::Result;
use crate::matrix::{Centers, Real};
use crate::operators::Random;
use crate::operators::crossover::Crossover;
use crate::partition::Solution;

/// The initial population of the greedy GAs.
const FOUNDERS: usize = 5;

pub(super) fn run<T: Real>(
    data: &Data<T>,
    settings: &Settings,
    genetic: Genetic,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let control = monitor.control();
    let start = settings.begin(data, random, monitor)?;
    let has_budget = genetic.generations.is_some() || control.remaining().is_some();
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
        settlers: settings.elders.clone(),
        generations: genetic.generations,
        patience: (!has_budget).then_some(Patience::PAPER),
        selection: Selection::WorseOfTwo,
        residual: 0.0,
    };
    let shop = Workshop { data, settings, descent: Descent::KMeans, control };
    Ok(evolve(&Paper { shop, genetic }, plan, random, monitor).reason)
}

struct Paper<'p, T: Real> {
    shop: Workshop<'p, T>,
    genetic: Genetic,
}

impl<T: Real> Paper<'_, T> {
    fn breed_greedily(
        &self,
        crossover: Crossover,
        parents: [&Solution; 2],
        random: &mut Random,
    ) -> Option<Birth> {
        let child = self.shop.cross(crossover, parents.map(|parent| &parent.centers), random)?;
        if self.genetic.mutation.is_some()
            && let Some(mutant) =
                self.shop.cross_with_fresh(crossover, &child.solution.centers, random)
        {
            return Some(child.or_better(mutant));
        }
        Some(child)
    }
}

impl<T: Real> Breeder for Paper<'_, T> {
    fn found(&self, start: Option<&Centers>, random: &mut Random) -> Option<Birth> {
        start.map_or_else(|| self.shop.fresh_optimum(random), |start| self.adapt(start))
    }

    fn adapt(&self, centers: &Centers) -> Option<Birth> {
        self.shop.optimum(centers)
    }

    fn breed(&self, first: &Solution, second: &Solution, random: &mut Random) -> Option<Birth> {
        let child = match self.genetic.breeding {
            Breeding::Greedy(crossover) => {
                self.breed_greedily(crossover, [first, second], random)?
            }
            _ => simple::breed(&self.shop, self.genetic.mutation, [first, second], random)?,
        };
        if self.genetic.searches_locally
            && let Some(improved) = self.shop.search_locally(&child, random)
        {
            return Some(child.or_better(improved));
        }
        Some(child)
    }
}
