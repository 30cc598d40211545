//! How the default search breeds: regional crossover, cross-mutation and swaps.

use crate::base::{Centers, Control, Random, Result};
use crate::operators::breathing::breathe;
use crate::operators::descent::{polish, relax};
use crate::operators::move_pairing::MovePairing;
use crate::operators::regional_crossover::regional_crossover;
use crate::operators::swap::swap_while_it_pays;
use crate::partition::{Clustering, Rows, Solution};
use crate::search::evolution::{Breeder, Individual, Turn};
use crate::search::{Genetic, Settings};

pub(super) struct RegionalBreeder<'r, R> {
    pub rows: R,
    pub settings: &'r Settings<'r>,
    pub genetic: Genetic,
    pub control: Control,
}

impl<R: Rows> RegionalBreeder<'_, R> {
    fn open(&self, centers: &Centers) -> Result<R::Clustering> {
        let mut clustering = self.rows.open(centers, &self.control)?;
        clustering.loosen(self.genetic.searches_locally);
        Ok(clustering)
    }

    /// A local optimum from `start`, or from a new seeding.
    fn optimum(&self, start: Option<&Centers>, random: &mut Random) -> Result<R::Clustering> {
        let Settings { k, seeding, .. } = *self.settings;
        let mut clustering = match start {
            Some(start) => self.open(start)?,
            None => self.open(&seeding.draw(self.rows, k, random, &self.control))?,
        };
        if self.genetic.searches_locally {
            breathe(&mut clustering, random);
        }
        relax(&mut clustering, 0.0);
        Ok(clustering)
    }

    fn close(&self, mut clustering: R::Clustering) -> Individual {
        polish(&mut clustering, self.genetic.searches_locally);
        Individual::of(&clustering)
    }
}

impl<R: Rows> Breeder for RegionalBreeder<'_, R> {
    fn found(&self, start: Option<&Centers>, turn: &mut Turn) -> Result<Individual> {
        Ok(self.close(self.optimum(start, &mut turn.random)?))
    }

    fn adapt(&self, centers: &Centers) -> Result<Individual> {
        let mut clustering = self.open(centers)?;
        relax(&mut clustering, 0.0);
        Ok(self.close(clustering))
    }

    fn breed(&self, parents: [&Solution; 2], Turn { random, .. }: &mut Turn) -> Result<Individual> {
        // The fresh optimum comes first, so that a thread holds one clustering at a time.
        let fresh = self.genetic.mutation.and_then(|_| self.optimum(None, random).ok());
        let (fresh, fresh_work) = fresh.map(|fresh| (fresh.solution(), fresh.work())).unzip();
        let fresh_work = fresh_work.unwrap_or(0);
        let mut parents: Vec<&Solution> = parents.into_iter().chain(&fresh).collect();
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
        Ok(self.close(child).after(fresh_work))
    }
}
