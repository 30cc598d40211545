//! The genetic loop of the paper's Algorithm 9, with the breeding left open.

use rand::seq::index;
use rand::{RngExt, SeedableRng};

use super::StopReason;
use super::monitor::Monitor;
use super::patience::{Pace, Patience};
use crate::control::Control;
use crate::matrix::{Centers, Real};
use crate::operators::Random;
use crate::parallel::{self, Coordinator, pipeline};
use crate::partition::{Partition, Solution};

/// A new solution, and the work that went into it.
pub(super) struct Birth {
    pub solution: Solution,
    pub work: u64,
}

impl Birth {
    pub fn of<T: Real>(partition: &Partition<T>) -> Self {
        Self { solution: partition.solution(), work: partition.work() }
    }

    /// The better solution, at the work of both.
    pub fn or_better(self, other: Self) -> Self {
        let work = self.work + other.work;
        let is_other_better = other.solution.objective < self.solution.objective;
        Self { work, ..if is_other_better { other } else { self } }
    }
}

/// What tells one genetic algorithm from another. `None` means that time ran out.
pub(super) trait Breeder: Sync {
    /// A new member, from `start` or from a start of the breeder's choice.
    fn found(&self, start: Option<&Centers>, random: &mut Random) -> Option<Birth>;

    /// A member from the centers of one that lived on other data.
    fn adapt(&self, centers: &Centers) -> Option<Birth>;

    /// A child by crossover and mutation.
    fn breed(&self, first: &Solution, second: &Solution, random: &mut Random) -> Option<Birth>;
}

/// Whose place a child takes.
#[derive(Debug, Clone, Copy)]
pub(super) enum Selection {
    /// That of the worse of two random members: Algorithm 8.
    WorseOfTwo,
    /// That of its better parent, if it is better still and new. Children that are much like that
    /// parent would otherwise soon fill the population.
    Crowding,
}

pub(super) struct Plan<'p> {
    pub control: &'p Control,
    /// The size that the population starts with, at least two.
    pub founders: usize,
    pub grows: bool,
    /// The start of the first founder.
    pub start: Option<Centers>,
    /// Members of an earlier population, best first, who take the places of founders.
    pub settlers: Vec<Centers>,
    /// The monitor's count at which to stop.
    pub generations: Option<u64>,
    pub patience: Option<Patience>,
    pub selection: Selection,
    /// Added to objectives before the monitor sees them.
    pub residual: f64,
}

pub(super) struct Ending {
    /// Best first.
    pub members: Vec<Solution>,
    pub reason: StopReason,
}

pub(super) fn evolve(
    breeder: &impl Breeder,
    mut plan: Plan,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Ending {
    plan.settlers.reverse();
    let mut evolution = Evolution {
        generations_issued: monitor.generations(),
        plan,
        monitor,
        random,
        members: Vec::new(),
        founders_issued: 0,
        threads: parallel::threads() as u64,
        dearest_birth: 0,
        pace: Pace::new(),
        reason: None,
    };
    pipeline(&mut evolution, |(task, seed)| {
        let random = &mut Random::seed_from_u64(seed);
        match task {
            Task::Found(start) => breeder.found(start.as_ref(), random).map(Arrival::Founder),
            Task::Adapt(centers) => breeder.adapt(&centers).map(Arrival::Founder),
            Task::Breed { parents: [first, second], place } => {
                breeder.breed(&first, &second, random).map(|birth| Arrival::Child(birth, place))
            }
        }
    });
    let Evolution { mut members, reason, .. } = evolution;
    members.sort_by(Solution::order);
    Ending { members, reason: reason.unwrap_or(StopReason::Seconds) }
}

enum Task {
    Found(Option<Centers>),
    Adapt(Centers),
    /// `place` is where the better parent stands in the population.
    Breed {
        parents: [Solution; 2],
        place: usize,
    },
}

enum Arrival {
    Founder(Birth),
    Child(Birth, usize),
}

struct Evolution<'e, 'm> {
    plan: Plan<'e>,
    monitor: &'e mut Monitor<'m>,
    random: &'e mut Random,
    /// Members rest as centers only, so a large population costs little memory.
    members: Vec<Solution>,
    founders_issued: usize,
    generations_issued: u64,
    threads: u64,
    /// The most work that a member has taken.
    dearest_birth: u64,
    pace: Pace,
    reason: Option<StopReason>,
}

impl Evolution<'_, '_> {
    /// ceil(sqrt(1 + generation)), once that is more than the founders.
    fn due_size(&self) -> usize {
        let grown = self.pace.now.generations.isqrt() as usize + 1;
        self.plan.founders.max(if self.plan.grows { grown } else { 0 })
    }

    fn two_members(&mut self) -> (usize, usize) {
        let pair = index::sample(self.random, self.members.len(), 2);
        (pair.index(0), pair.index(1))
    }

    fn parents(&mut self) -> Task {
        let (first, second) = self.two_members();
        let parents = [self.members[first].clone(), self.members[second].clone()];
        let place = if parents[1].objective < parents[0].objective { second } else { first };
        Task::Breed { parents, place }
    }

    fn select(&mut self, child: Solution, parent_place: usize) {
        match self.plan.selection {
            Selection::WorseOfTwo => {
                let (first, second) = self.two_members();
                let is_first_worse = self.members[first].objective > self.members[second].objective;
                self.members[if is_first_worse { first } else { second }] = child;
            }
            Selection::Crowding => {
                let is_new = !self.members.iter().any(|member| member.is_copy_of(&child));
                if is_new && child.objective < self.members[parent_place].objective {
                    self.members[parent_place] = child;
                }
            }
        }
    }

    /// Whether the children on their way will probably use up the work that is allowed.
    fn is_fully_booked(&self) -> bool {
        let underway = self.generations_issued - self.monitor.generations();
        // A child takes about twice the work of a founder, which may be all there is to go by.
        let booked = self.pace.now.work + underway * 2 * self.dearest_birth;
        underway >= self.threads
            && self.plan.patience.is_some_and(|patience| booked >= patience.most_work)
    }
}

impl Coordinator for Evolution<'_, '_> {
    type Task = (Task, u64);
    type Output = Option<Arrival>;

    fn issue(&mut self) -> Option<Self::Task> {
        if self.reason.is_some() || self.plan.control.should_stop() {
            return None;
        }
        let is_founded = self.members.len() >= self.plan.founders;
        let task = if is_founded && Some(self.generations_issued) == self.plan.generations {
            return None;
        } else if self.founders_issued < self.due_size() {
            self.founders_issued += 1;
            self.plan
                .settlers
                .pop()
                .map_or_else(|| Task::Found(self.plan.start.take()), Task::Adapt)
        } else if is_founded && !self.is_fully_booked() {
            self.generations_issued += 1;
            self.parents()
        } else {
            return None;
        };
        Some((task, self.random.random()))
    }

    fn absorb(&mut self, arrival: Option<Arrival>) {
        let Some(arrival) = arrival.filter(|_| !self.monitor.is_called_off()) else { return };
        let (Arrival::Founder(birth) | Arrival::Child(birth, _)) = &arrival;
        self.pace.note(birth.work, birth.solution.objective);
        self.dearest_birth = self.dearest_birth.max(birth.work);
        let reported = Solution {
            objective: birth.solution.objective + self.plan.residual,
            ..birth.solution.clone()
        };
        match arrival {
            Arrival::Founder(birth) => {
                self.monitor.offer(&reported);
                self.members.push(birth.solution);
            }
            Arrival::Child(birth, parent) => {
                self.pace.now.generations += 1;
                self.monitor.close_generation(|monitor| monitor.offer(&reported));
                self.select(birth.solution, parent);
            }
        }
        if self.members.len() < self.plan.founders || self.plan.control.should_stop() {
            return;
        }
        if Some(self.monitor.generations()) == self.plan.generations {
            self.reason = Some(StopReason::Generations);
        } else if self.plan.patience.is_some_and(|patience| self.pace.has_dried_up(&patience)) {
            self.reason = Some(StopReason::Converged);
        }
    }
}
