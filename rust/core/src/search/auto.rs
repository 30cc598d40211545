//! The default search.

use super::evolution::{Birth, Breeder, Patience, Plan, evolve};
use super::monitor::Monitor;
use super::{Genetic, Settings, StopReason};
use crate::control::Control;
use crate::data::Data;
use crate::error::Result;
use crate::knob;
use crate::matrix::{Centers, Real};
use crate::operators::Random;
use crate::operators::breathing::breathe;
use crate::operators::descent::relax;
use crate::operators::graft::graft;
use crate::operators::swap::try_swap;
use crate::partition::{Partition, Solution, Style};

pub(super) fn run<T: Real>(
    data: &Data<T>,
    settings: &Settings,
    genetic: Genetic,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let control = monitor.control();
    let start = settings.first_start(data, random, control)?;
    monitor.offer(&Solution::unscored(start.clone()));
    let has_budget = genetic.generations.is_some() || control.remaining().is_some();
    let plan = Plan {
        control,
        founders: genetic.population.unwrap_or(knob!("POP", 4) as usize),
        starts: vec![start],
        generations: genetic.generations,
        patience: (!has_budget).then_some(Patience {
            gain: 1e-4,
            ratio: 1.0,
            generations: 4,
            most_work: u64::MAX,
        }),
        is_elitist: true,
        residual: 0.0,
    };
    let breeder = Regional { data, settings, genetic, control };
    Ok(evolve(&breeder, plan, random, monitor).1)
}

fn style(hartigan: bool) -> Style {
    Style {
        hartigan,
        caution: knob!("CAUTION", 0.3) as f32,
        neighbors: knob!("NEIGH", 12) as usize,
    }
}

pub(super) fn search_locally<T: Real>(partition: &mut Partition<T>, random: &mut Random) {
    partition.set_style(style(true));
    relax(partition, 0.0);
    swaps(partition, partition.len(), random);
}

fn swaps<T: Real>(partition: &mut Partition<T>, count: usize, random: &mut Random) {
    for _ in 0..count {
        if partition.control().should_stop() {
            break;
        }
        if try_swap(partition, random) {
            relax(partition, 0.0);
        }
    }
}

struct Regional<'g, T: Real> {
    data: &'g Data<'g, T>,
    settings: &'g Settings,
    genetic: Genetic,
    control: &'g Control,
}

impl<T: Real> Regional<'_, T> {
    fn open(&self, centers: &Centers) -> Option<Partition<'_, T>> {
        let mut partition = Partition::new(self.data, centers, self.control).ok()?;
        partition.set_style(style(self.genetic.searches_locally));
        Some(partition)
    }

    fn fresh(&self, start: Option<&Centers>, random: &mut Random) -> Option<Partition<'_, T>> {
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

    fn close(&self, mut partition: Partition<T>, work: u64) -> Birth {
        if knob!("SWEEP", 1) > 0.0 {
            partition.set_style(Style {
                hartigan: self.genetic.searches_locally,
                caution: 0.5,
                ..Style::EXACT
            });
            partition.converge();
        }
        Birth { solution: partition.solution(), work: work + partition.work() }
    }
}

impl<T: Real> Breeder for Regional<'_, T> {
    fn found(&self, start: Option<&Centers>, random: &mut Random) -> Option<Birth> {
        let mut partition = self.fresh(start, random)?;
        swaps(&mut partition, (self.settings.k as f64 * knob!("FSWAPS", 1)) as usize, random);
        Some(self.close(partition, 0))
    }

    fn breed(&self, first: &Solution, second: &Solution, random: &mut Random) -> Option<Birth> {
        let mut partition = self.open(&first.centers)?;
        let k = self.settings.k;
        relax(&mut partition, 0.0);
        let mut log = vec![(partition.objective(), partition.work())];
        for _ in 0..knob!("XPASS", 1) as usize {
            graft(&mut partition, &second.centers, u64::MAX, random);
        }
        log.push((partition.objective(), partition.work()));
        let mut work = 0;
        if self.genetic.mutates
            && knob!("MUT", 1) > 0.0
            && let Some(mut fresh) = self.fresh(None, random)
        {
            swaps(&mut fresh, (k as f64 * knob!("MSWAPS", 0)) as usize, random);
            graft(&mut partition, &fresh.solution().centers, u64::MAX, random);
            work = fresh.work();
        }
        log.push((partition.objective(), partition.work()));
        if self.genetic.searches_locally {
            swaps(&mut partition, (k as f64 * knob!("SWAPS", 1)) as usize, random);
        }
        log.push((partition.objective(), partition.work()));
        if knob!("LOG", 0) > 1.0 {
            eprintln!(
                "   fresh {}M {:?}",
                work / 1000000,
                log.iter().map(|l| format!("{:.6e} {}M", l.0, l.1 / 1000000)).collect::<Vec<_>>()
            );
        }
        Some(self.close(partition, work))
    }
}
