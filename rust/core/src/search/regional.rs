//! How the default search breeds: regional crossover, cross-mutation and swaps.

use super::evolution::{Birth, Breeder};
use super::{Genetic, Settings};
use crate::control::Control;
use crate::data::Data;
use crate::knob;
use crate::matrix::{Centers, Real};
use crate::operators::Random;
use crate::operators::breathing::breathe;
use crate::operators::descent::{loosen, relax, tighten};
use crate::operators::graft::graft;
use crate::operators::market::Market;
use crate::operators::swap::swap_while_it_pays;
use crate::partition::{Partition, Solution};

pub(super) struct Regional<'r, T: Real> {
    pub data: &'r Data<'r, T>,
    pub settings: &'r Settings,
    pub genetic: Genetic,
    pub control: &'r Control,
}

impl<T: Real> Regional<'_, T> {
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
        let tolerance = knob!("TOL", 3e-4);
        relax(&mut partition, tolerance);
        if self.genetic.searches_locally {
            breathe(&mut partition, tolerance, random);
        }
        relax(&mut partition, 0.0);
        Some(partition)
    }

    fn close(&self, mut partition: Partition<T>, other_work: u64) -> Birth {
        tighten(&mut partition, self.genetic.searches_locally);
        Birth { solution: partition.solution(), work: other_work + partition.work() }
    }
}

impl<T: Real> Breeder for Regional<'_, T> {
    fn found(&self, start: Option<&Centers>, random: &mut Random) -> Option<Birth> {
        Some(self.close(self.optimum(start, random)?, 0))
    }

    fn adapt(&self, centers: &Centers) -> Option<Birth> {
        let mut partition = self.open(centers)?;
        relax(&mut partition, 0.0);
        Some(self.close(partition, 0))
    }

    fn breed(&self, first: &Solution, second: &Solution, random: &mut Random) -> Option<Birth> {
        let mut child = self.open(&first.centers)?;
        relax(&mut child, 0.0);
        let mut log = vec![(child.objective(), child.work())];
        let market = &mut Market::default();
        market.canvass(&mut child, random);
        for _ in 0..knob!("XPASS", 1) as usize {
            graft(&mut child, &second.centers, market, random);
        }
        log.push((child.objective(), child.work()));
        let mut fresh_work = 0;
        if self.genetic.mutates
            && rand::RngExt::random::<f64>(random) < knob!("MUT", 1)
            && let Some(mut fresh) = self.optimum(None, random)
        {
            if fresh.objective() < child.objective() {
                std::mem::swap(&mut fresh, &mut child);
                *market = Market::default();
            }
            graft(&mut child, &fresh.solution().centers, market, random);
            fresh_work = fresh.work();
        }
        log.push((child.objective(), child.work()));
        if self.genetic.searches_locally {
            let patience = (fresh_work + child.work()) as f64 * knob!("SWAPS", 0.3);
            swap_while_it_pays(&mut child, patience as u64, random);
        }
        log.push((child.objective(), child.work()));
        if knob!("LOG", 0) > 1.0 {
            eprintln!(
                "   fresh {}M {:?}",
                fresh_work / 1000000,
                log.iter().map(|l| format!("{:.6e} {}M", l.0, l.1 / 1000000)).collect::<Vec<_>>()
            );
        }
        Some(self.close(child, fresh_work))
    }
}
