//! GA-ONE, GA-FULL and GA-MIX (Algorithm 9), with or without cross-mutation (Algorithm 10).

use super::evolution::{Birth, Breeder, Plan, Selection, evolve};
use super::monitor::Monitor;
use super::patience::Patience;
use super::{Genetic, Settings, StopReason};
use crate::control::Control;
use crate::data::Data;
use crate::error::Result;
use crate::matrix::{Centers, Real};
use crate::operators::Random;
use crate::operators::crossover::Crossover;
use crate::operators::descent::{loosen, relax, tighten};
use crate::operators::swap::swap_while_it_pays;
use crate::partition::{Partition, Solution};

/// The paper's initial population.
const FOUNDERS: usize = 5;

pub(super) fn run<T: Real>(
    data: &Data<T>,
    settings: &Settings,
    genetic: Genetic,
    crossover: Crossover,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let control = monitor.control();
    let start = settings.first_start(data, random, control)?;
    monitor.offer(&Solution::unscored(start.clone()));
    let has_budget = genetic.generations.is_some() || control.remaining().is_some();
    let plan = Plan {
        control,
        founders: genetic.population.unwrap_or(FOUNDERS),
        start: Some(start),
        settlers: Vec::new(),
        generations: genetic.generations,
        patience: (!has_budget).then_some(Patience::PAPER),
        selection: Selection::WorseOfTwo,
        residual: 0.0,
    };
    let breeder = Greedy { data, settings, genetic, crossover, control };
    Ok(evolve(&breeder, plan, random, monitor).reason)
}

struct Greedy<'g, T: Real> {
    data: &'g Data<'g, T>,
    settings: &'g Settings,
    genetic: Genetic,
    crossover: Crossover,
    control: &'g Control,
}

impl<T: Real> Greedy<'_, T> {
    fn k_means(&self, start: &Centers) -> Option<Partition<'_, T>> {
        let mut partition = Partition::new(self.data, start, self.control).ok()?;
        partition.converge();
        Some(partition)
    }

    fn cross(&self, first: &Solution, second: &Solution, random: &mut Random) -> Option<Birth> {
        let mut partition = self.k_means(&first.centers)?;
        let solution = self.crossover.cross(&mut partition, &second.centers, random)?;
        Some(Birth { solution, work: partition.work() })
    }

    /// Algorithm 10, up to its test: the child is crossed with a fresh k-means optimum.
    fn mutate(&self, child: &Solution, random: &mut Random) -> Option<Birth> {
        let fresh = self.found(None, random)?;
        let mutant = self.cross(child, &fresh.solution, random)?;
        Some(Birth { work: fresh.work + mutant.work, ..mutant })
    }

    fn search_locally(&self, child: &Birth, random: &mut Random) -> Option<Birth> {
        let mut partition =
            Partition::new(self.data, &child.solution.centers, self.control).ok()?;
        loosen(&mut partition, true);
        relax(&mut partition, 0.0);
        swap_while_it_pays(&mut partition, child.work, random);
        tighten(&mut partition, true);
        Some(Birth { solution: partition.solution(), work: partition.work() })
    }
}

impl<T: Real> Breeder for Greedy<'_, T> {
    fn found(&self, start: Option<&Centers>, random: &mut Random) -> Option<Birth> {
        let Settings { k, seeding, .. } = *self.settings;
        match start {
            Some(start) => self.adapt(start),
            None => self.adapt(&seeding.draw(self.data, k, random, self.control).ok()?),
        }
    }

    fn adapt(&self, centers: &Centers) -> Option<Birth> {
        let partition = self.k_means(centers)?;
        Some(Birth { solution: partition.solution(), work: partition.work() })
    }

    fn breed(&self, first: &Solution, second: &Solution, random: &mut Random) -> Option<Birth> {
        let mut child = self.cross(first, second, random)?;
        if self.genetic.mutates
            && let Some(mutant) = self.mutate(&child.solution, random)
        {
            child = child.or_better(mutant);
        }
        if self.genetic.searches_locally
            && let Some(improved) = self.search_locally(&child, random)
        {
            child = child.or_better(improved);
        }
        Some(child)
    }
}
