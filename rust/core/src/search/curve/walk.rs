//! Walks up and down the values of k.
//!
//! At each, a walk adds or removes centers and improves the result. Most of a solution stays right
//! from one k to the next, and a clustering only touches what changes.

use rand::{RngExt, SeedableRng};

use super::Found;
use crate::base::{Centers, Control, Error, Meter, Random, Result, parallel};
use crate::operators::annealing::{Schedule, anneal};
use crate::operators::descent::{polish, relax};
use crate::operators::move_pairing::MovePairing;
use crate::operators::regional_crossover::regional_crossover;
use crate::operators::resizing::resize;
use crate::operators::seeding::Seeding;
use crate::operators::swap::swap_while_it_pays;
use crate::partition::{Annealing, Clustering, Rows, Solution};
use crate::search::annealed::Annealed;

/// Without a deadline, rounds end when none gains this share at any k, or at their limit.
const LEAST_GAIN: f64 = 1e-3;
pub(super) const MOST_ROUNDS: usize = 4;

/// Steps on a walk end when one gains less than this share of the objective.
const TOLERANCE: f64 = 2e-5;

/// The heat and the rounds of the annealing at each k.
const COOLING: (f64, u64) = (0.25, 5);

/// Brings a clustering to k centers and improves it, given the best solution that is known there.
type Advance<C> = fn(&mut C, usize, Option<&Solution>, &mut Random);

/// Tries a few swaps, and crosses the result with the known solution.
pub(super) fn by_swaps<C: Clustering>(
    clustering: &mut C,
    k: usize,
    known: Option<&Solution>,
    random: &mut Random,
) {
    let work_before = clustering.work();
    resize(clustering, k, true, random);
    relax(clustering, TOLERANCE);
    if let Some(known) = known.filter(|known| !known.is_copy_of(&clustering.solution())) {
        regional_crossover(clustering, &known.centers, &mut MovePairing::default(), random);
    }
    swap_while_it_pays(clustering, (clustering.work() - work_before) / 3, random);
}

pub(super) fn by_annealing<C: Annealing<Rows: Annealed>>(
    clustering: &mut C,
    k: usize,
    _: Option<&Solution>,
    random: &mut Random,
) {
    resize(clustering, k, false, random);
    let (rows, control, (heat, rounds)) =
        (clustering.rows(), clustering.control().clone(), COOLING);
    let schedule = Schedule { work: rounds * rows.round(k), time: control.remaining() };
    let open = || rows.open(&clustering.draft().centers, &control);
    if let Ok(annealed) = anneal(open, (heat, schedule), &control, random, |_| ()) {
        *clustering = annealed;
    }
}

pub(super) struct Curve<'c, R: Rows> {
    rows: R,
    ks: &'c [usize],
    /// For each k, or empty before the first walk.
    best: Vec<Solution>,
    control: &'c Control,
    advance: Advance<R::Clustering>,
}

impl<'c, R: Rows> Curve<'c, R> {
    /// The objectives of the `known` solutions may be those on other rows.
    pub fn new(
        rows: R,
        ks: &'c [usize],
        known: Vec<Solution>,
        control: &'c Control,
        advance: Advance<R::Clustering>,
    ) -> Self {
        let rescore = |known: Solution| match rows.open(&known.centers, control) {
            Ok(clustering) => clustering.solution(),
            Err(_) => Solution { objective: f64::INFINITY, ..known },
        };
        Self { rows, ks, best: parallel::map(known, rescore), control, advance }
    }

    /// Runs at most this many rounds, in each of which walks go up and down side by side.
    pub fn run(mut self, most: usize, random: &mut Random) -> Result<Found> {
        let (mut is_thorough, mut work) = (false, 0);
        // A few values of k gain little from each other, and must not cost more than their searches.
        let most_work = self.ks.iter().map(|&k| self.rows.allowance(k) / 3).sum::<u64>();
        for round in 1..=most {
            let lanes = parallel::lanes(self.control).max(2);
            let plans: Vec<(bool, u64)> =
                (0..lanes).map(|lane| (lane % 2 == 0, random.random())).collect();
            let walks = parallel::map(plans, |(is_upward, seed)| {
                parallel::confined(|| self.walk(is_upward, &mut Random::seed_from_u64(seed)))
            });
            let (mut has_gained, mut walks) = (self.best.is_empty(), walks.into_iter());
            if self.best.is_empty() {
                (self.best, work) = walks.next().unwrap_or(Err(Error::Stopped))?;
            }
            for (walk, more) in walks.flatten() {
                work += more;
                for (best, found) in self.best.iter_mut().zip(walk) {
                    has_gained |= found.objective < best.objective * (1.0 - LEAST_GAIN);
                    if found.objective < best.objective {
                        *best = found;
                    }
                }
            }
            if self.control.should_stop() {
                break;
            }
            is_thorough |= !has_gained || round == MOST_ROUNDS.min(most) || work >= most_work;
            if is_thorough && self.control.remaining().is_none() {
                break;
            }
        }
        Ok(Found { solutions: self.best, is_thorough })
    }

    /// A solution for each k, and the work. Once the time is up, the first walk up still adds centers.
    fn walk(&self, is_upward: bool, random: &mut Random) -> Result<(Vec<Solution>, u64)> {
        let (count, unhurried) = (self.ks.len(), self.control.without_deadline());
        let (largest, is_needed) = (self.ks[count - 1], is_upward && self.best.is_empty());
        let first = if is_upward { 0 } else { count - 1 };
        let drawn = || Seeding::PlusPlus.draw(self.rows, self.ks[first], random, self.control);
        let known = self.best.get(first).map(|known| Centers::clone(&known.centers));
        let start = Solution::unscored(known.unwrap_or_else(drawn));
        let mut clustering =
            self.rows.open(&start.centers, if is_needed { &unhurried } else { self.control })?;
        clustering.loosen(true);
        if !is_upward {
            // From above, so that the largest k is reached by removals too.
            resize(&mut clustering, largest + largest.div_ceil(4), false, random);
        }
        let (mut found, mut work) = (vec![start; count], 0);
        for step in 0..count {
            let at = if is_upward { step } else { count - 1 - step };
            if self.ks[at] > 1 && !self.control.should_stop() {
                *clustering.meter_mut() = Meter::new(self.control);
                (self.advance)(&mut clustering, self.ks[at], self.best.get(at), random);
                work += clustering.work();
                if self.control.should_stop() {
                    clustering.loosen(true); // A step that was cut short spoils the bounds.
                }
            }
            if self.control.should_stop() && !is_needed {
                break;
            }
            clustering.meter_mut().control = unhurried.clone();
            resize(&mut clustering, self.ks[at], false, random);
            unhurried.check()?;
            found[at] = clustering.solution();
        }
        Ok((found, work))
    }

    /// Brings each solution to a local optimum, and mends any that is no better than a smaller one.
    pub fn settle(self, random: &mut Random) -> Vec<Solution> {
        let Self { rows, ks, control, .. } = self;
        let settled = |mut clustering: R::Clustering| {
            clustering.loosen(true);
            relax(&mut clustering, TOLERANCE / 10.0);
            polish(&mut clustering, true);
            clustering.solution()
        };
        let mut best = parallel::map(self.best, |solution| {
            parallel::confined(|| rows.open(&solution.centers, control).map_or(solution, settled))
        });
        for at in 1..ks.len() {
            if best[at].objective >= best[at - 1].objective
                && let Ok(mut clustering) = rows.open(&best[at - 1].centers, control)
            {
                resize(&mut clustering, ks[at], false, random);
                best[at] = if clustering.len() == ks[at] { settled(clustering) } else { continue };
            }
        }
        best
    }
}
