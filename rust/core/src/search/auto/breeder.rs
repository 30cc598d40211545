//! How the default search breeds: regional crossover, cross-mutation and swaps.

use crate::base::{Centers, Control, Random, Real};
use crate::data::Data;
use crate::operators::breathing::breathe;
use crate::operators::descent::{loosen, relax, tighten};
use crate::operators::move_pairing::MovePairing;
use crate::operators::regional_crossover::regional_crossover;
use crate::operators::swap::swap_while_it_pays;
use crate::partition::{Partition, Solution};
use crate::search::evolution::{Breeder, Individual};
use crate::search::{Genetic, Settings};

pub(super) struct RegionalBreeder<'r, T: Real> {
    pub data: &'r Data<'r, T>,
    pub settings: &'r Settings<'r>,
    pub genetic: Genetic,
    pub control: &'r Control,
}

impl<T: Real> RegionalBreeder<'_, T> {
    fn open(&self, centers: &Centers) -> Option<Partition<'_, T>> {
        let mut partition = Partition::new(self.data, centers, self.control).ok()?;
        loosen(&mut partition, self.genetic.searches_locally);
        Some(partition)
    }

    /// A local optimum from `start`, or from a new seeding.
    fn optimum(&self, start: Option<&Centers>, random: &mut Random) -> Option<Partition<'_, T>> {
        let Settings { k, seeding, .. } = *self.settings;
        let mut partition = match start {
            Some(start) => self.open(start)?,
            None => self.open(&seeding.draw(self.data, k, random, self.control).ok()?)?,
        };
        if self.genetic.searches_locally {
            breathe(&mut partition, random);
        }
        relax(&mut partition, 0.0);
        Some(partition)
    }

    fn close(&self, mut partition: Partition<T>, other_work: u64) -> Individual {
        tighten(&mut partition, self.genetic.searches_locally);
        Individual { solution: partition.solution(), work: other_work + partition.work() }
    }
}

impl<T: Real> Breeder for RegionalBreeder<'_, T> {
    fn found(&self, start: Option<&Centers>, random: &mut Random) -> Option<Individual> {
        Some(self.close(self.optimum(start, random)?, 0))
    }

    fn adapt(&self, centers: &Centers) -> Option<Individual> {
        let mut partition = self.open(centers)?;
        relax(&mut partition, 0.0);
        Some(self.close(partition, 0))
    }

    fn breed(
        &self,
        first: &Solution,
        second: &Solution,
        random: &mut Random,
    ) -> Option<Individual> {
        // The fresh optimum comes first, so that a thread holds one partition at a time.
        let fresh = self.genetic.mutation.and_then(|_| self.optimum(None, random));
        let (fresh, fresh_work) = fresh.map(|fresh| (fresh.solution(), fresh.work())).unzip();
        let fresh_work = fresh_work.unwrap_or(0);
        let mut parents: Vec<&Solution> = [first, second].into_iter().chain(&fresh).collect();
        parents.sort_by(|a, b| a.order(b));

        let mut child = self.open(&parents[0].centers)?;
        relax(&mut child, 0.0);
        let mut pairing = MovePairing::default();
        pairing.submit_single_moves(&mut child, random);
        for donor in &parents[1..] {
            regional_crossover(&mut child, &donor.centers, &mut pairing, random);
        }
        if self.genetic.searches_locally {
            let effort = fresh_work + child.work();
            swap_while_it_pays(&mut child, effort, random);
        }
        Some(self.close(child, fresh_work))
    }
}
