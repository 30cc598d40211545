//! GH-VNS: one solution, combined with fresh optima in three neighborhoods by turns.

use rand::{RngExt, SeedableRng};

use super::operators::PaperOperators;
use crate::base::parallel::{self, Coordinator, pipeline};
use crate::base::{Centers, Random, Real, Result};
use crate::data::Data;
use crate::operators::crossover::Crossover;
use crate::partition::Solution;
use crate::search::evolution::Individual;
use crate::search::monitor::Monitor;
use crate::search::stall::{Progress, StallCriterion};
use crate::search::{Descent, Neighborhoods, Settings, StopReason};

const NEIGHBORHOODS: [Crossover; 3] = [Crossover::One, Crossover::Full, Crossover::Several];

pub fn run<T: Real>(
    data: &Data<T>,
    settings: &Settings,
    Neighborhoods { first, descent, generations }: Neighborhoods,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let control = monitor.control();
    let start = settings.begin(data, random, monitor)?;
    let operators = PaperOperators { data, settings, descent, control };
    let Some(Individual { solution, .. }) = operators.optimum(&start) else {
        return Ok(StopReason::Seconds);
    };
    monitor.offer(&solution);
    let mut walk = Walk {
        solution,
        turn: Turn { neighborhood: first, failures: 0, most_failures: 2 * settings.k },
        window: parallel::window(parallel::lanes(control)),
        left: generations,
        progress: (generations.is_none() && control.remaining().is_none()).then(Progress::new),
        has_stalled: false,
        random,
        monitor,
    };
    pipeline(&mut walk, |(centers, crossover, seed)| {
        let child =
            operators.cross_with_fresh(crossover, &centers, &mut Random::seed_from_u64(seed))?;
        // Agglomeration has ended with k-means already.
        let polished =
            (descent == Descent::JMeans).then(|| operators.optimum(&child.solution.centers));
        Some(polished.flatten().into_iter().fold(child, Individual::or_better))
    });
    Ok(if walk.has_stalled {
        StopReason::Converged
    } else if generations == Some(walk.monitor.generations()) {
        StopReason::Generations
    } else {
        StopReason::Seconds
    })
}

/// Which neighborhood is searched.
struct Turn {
    neighborhood: usize,
    failures: usize,
    most_failures: usize,
}

impl Turn {
    fn note(&mut self, is_improvement: bool) {
        self.failures = if is_improvement { 0 } else { self.failures + 1 };
        if self.failures == self.most_failures {
            (self.neighborhood, self.failures) = ((self.neighborhood + 1) % NEIGHBORHOODS.len(), 0);
        }
    }
}

struct Walk<'w, 'm> {
    solution: Solution,
    turn: Turn,
    window: usize,
    /// The generations that may still be issued.
    left: Option<u64>,
    /// Kept only if there is no budget.
    progress: Option<Progress>,
    has_stalled: bool,
    random: &'w mut Random,
    monitor: &'w mut Monitor<'m>,
}

impl Coordinator for Walk<'_, '_> {
    type Task = (Centers, Crossover, u64);
    type Output = Option<Individual>;

    fn window(&self) -> usize {
        self.window
    }

    fn issue(&mut self) -> Option<Self::Task> {
        if self.has_stalled || self.left == Some(0) || self.monitor.control().should_stop() {
            return None;
        }
        self.left = self.left.map(|left| left - 1);
        let crossover = NEIGHBORHOODS[self.turn.neighborhood];
        Some((self.solution.centers.clone(), crossover, self.random.random()))
    }

    fn absorb(&mut self, child: Option<Individual>) {
        let Some(Individual { solution, work }) = child.filter(|_| !self.monitor.is_called_off())
        else {
            return;
        };
        self.monitor.close_generation(|monitor| monitor.offer(&solution));
        if let Some(progress) = &mut self.progress {
            progress.note(work, solution.objective);
            progress.now.generations += 1;
            self.has_stalled |= progress.has_stalled(&StallCriterion::PAPER);
        }
        let is_improvement =
            solution.objective < self.solution.objective && !solution.is_copy_of(&self.solution);
        self.turn.note(is_improvement);
        if is_improvement {
            self.solution = solution;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighborhoods_take_turns_after_a_run_of_failures() {
        let mut turn = Turn { neighborhood: 2, failures: 0, most_failures: 2 };
        let visited = [false, true, false, false, false, false, true].map(|is_improvement| {
            turn.note(is_improvement);
            turn.neighborhood
        });
        assert_eq!(visited, [2, 2, 2, 0, 0, 1, 1]);
    }
}
