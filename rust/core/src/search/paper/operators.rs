//! The steps that the paper's searches are made of. `None` means that time ran out.

use crate::base::{Centers, Control, Random, Real};
use crate::data::Data;
use crate::operators::crossover::Crossover;
use crate::operators::descent::{loosen, relax, tighten};
use crate::operators::jump::j_means;
use crate::operators::swap::swap_while_it_pays;
use crate::partition::Partition;
use crate::search::evolution::Individual;
use crate::search::{Descent, Settings};

pub(super) struct PaperOperators<'w, T: Real> {
    pub data: &'w Data<'w, T>,
    pub settings: &'w Settings<'w>,
    pub descent: Descent,
    pub control: &'w Control,
}

impl<T: Real> PaperOperators<'_, T> {
    fn open(&self, centers: &Centers) -> Option<Partition<'_, T>> {
        Partition::new(self.data, centers, self.control).ok()
    }

    pub fn optimum(&self, start: &Centers) -> Option<Individual> {
        let mut partition = self.open(start)?;
        match self.descent {
            Descent::KMeans => partition.converge(),
            Descent::JMeans => j_means(&mut partition, |_| ()),
        };
        Some(Individual::of(&partition))
    }

    pub fn fresh_optimum(&self, random: &mut Random) -> Option<Individual> {
        let Settings { k, seeding, .. } = *self.settings;
        self.optimum(&seeding.draw(self.data, k, random, self.control).ok()?)
    }

    pub fn cross(
        &self,
        crossover: Crossover,
        [first, second]: [&Centers; 2],
        random: &mut Random,
    ) -> Option<Individual> {
        let mut partition = self.open(first)?;
        partition.converge();
        let solution = crossover.cross(&mut partition, second, random)?;
        Some(Individual { solution, work: partition.work() })
    }

    /// Crosses `centers` with a fresh optimum: a cross-mutation, or a move of GH-VNS.
    pub fn cross_with_fresh(
        &self,
        crossover: Crossover,
        centers: &Centers,
        random: &mut Random,
    ) -> Option<Individual> {
        let fresh = self.fresh_optimum(random)?;
        let child = self.cross(crossover, [centers, &fresh.solution.centers], random)?;
        Some(Individual { work: fresh.work + child.work, ..child })
    }

    /// Swaps and Hartigan moves, which are not the paper's, for as much work as `child` took.
    pub fn search_locally(&self, child: &Individual, random: &mut Random) -> Option<Individual> {
        let mut partition = self.open(&child.solution.centers)?;
        loosen(&mut partition, true);
        relax(&mut partition, 0.0);
        swap_while_it_pays(&mut partition, child.work, random);
        tighten(&mut partition, true);
        Some(Individual::of(&partition))
    }
}
