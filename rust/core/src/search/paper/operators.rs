//! The steps that the paper's searches are made of, and the breeder that they share.

use crate::base::{Centers, Control, Error, Random, Result};
use crate::operators::crossover::Crossover;
use crate::operators::descent::{converge, polish, relax};
use crate::operators::jump::j_means;
use crate::operators::swap::swap_while_it_pays;
use crate::partition::{Clustering, Rows, Solution};
use crate::search::evolution::{Breeder, Individual, Turn};
use crate::search::{Descent, Search, Settings};

pub(super) struct PaperOperators<'p, R> {
    rows: R,
    pub settings: &'p Settings<'p>,
    pub descent: Descent,
    control: Control,
}

impl<'p, R: Rows> PaperOperators<'p, R> {
    pub fn new(rows: R, descent: Descent, search: &Search<'p>) -> Self {
        Self { rows, settings: search.settings, descent, control: search.control.clone() }
    }

    pub fn optimum(&self, start: &Centers) -> Result<Individual> {
        let mut clustering = self.rows.open(start, &self.control)?;
        match self.descent {
            Descent::KMeans => converge(&mut clustering),
            Descent::JMeans => j_means(&mut clustering, |_| ()),
        };
        Ok(Individual::of(&clustering))
    }

    pub fn fresh_optimum(&self, random: &mut Random) -> Result<Individual> {
        self.optimum(&self.settings.seeding.draw(self.rows, self.settings.k, random, &self.control))
    }

    pub fn cross(
        &self,
        crossover: Crossover,
        [first, second]: [&Centers; 2],
        random: &mut Random,
    ) -> Result<Individual> {
        let mut clustering = self.rows.open(first, &self.control)?;
        converge(&mut clustering);
        let solution = crossover.cross(&mut clustering, second, random).ok_or(Error::Stopped)?;
        Ok(Individual { solution, work: clustering.work(), is_last: false })
    }

    /// Crosses `centers` with a fresh optimum: a cross-mutation, or a move of GH-VNS.
    pub fn cross_with_fresh(
        &self,
        crossover: Crossover,
        centers: &Centers,
        random: &mut Random,
    ) -> Result<Individual> {
        let fresh = self.fresh_optimum(random)?;
        Ok(self.cross(crossover, [centers, &fresh.solution.centers], random)?.after(fresh.work))
    }

    /// Swaps and Hartigan moves, which are not the paper's, for as much work as `child` took.
    pub fn search_locally(&self, child: &Individual, random: &mut Random) -> Result<Individual> {
        let mut clustering = self.rows.open(&child.solution.centers, &self.control)?;
        clustering.loosen(true);
        relax(&mut clustering, 0.0);
        swap_while_it_pays(&mut clustering, child.work, random);
        polish(&mut clustering, true);
        Ok(Individual::of(&clustering))
    }
}

/// The paper's searches differ only in how they `breed`.
pub(super) struct PaperBreeder<'p, R, B> {
    pub operators: &'p PaperOperators<'p, R>,
    pub breed: B,
}

impl<R: Rows, B> Breeder for PaperBreeder<'_, R, B>
where
    B: Fn([&Centers; 2], &mut Turn) -> Result<Individual> + Sync,
{
    fn found(&self, start: Option<&Centers>, turn: &mut Turn) -> Result<Individual> {
        start.map_or_else(|| self.operators.fresh_optimum(&mut turn.random), |at| self.adapt(at))
    }

    fn adapt(&self, centers: &Centers) -> Result<Individual> {
        self.operators.optimum(centers)
    }

    fn breed(&self, parents: [&Solution; 2], turn: &mut Turn) -> Result<Individual> {
        (self.breed)(parents.map(|parent| &*parent.centers), turn)
    }
}
