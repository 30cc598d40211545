//! The genetic loop of the paper's Algorithm 9, with the breeding left open.

use rand::seq::index;
use rand::{RngExt, SeedableRng};

use super::StopReason;
use super::monitor::Monitor;
use super::stall::{Progress, StallCriterion};
use crate::base::parallel::{self, Coordinator, pipeline};
use crate::base::{Centers, Control, Random, Real};
use crate::partition::{Partition, Solution};

const MEMBERS_PER_LANE: usize = 4;

/// A new solution, and the work that went into it.
pub(super) struct Individual {
    pub solution: Solution,
    pub work: u64,
}

impl Individual {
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
    fn found(&self, start: Option<&Centers>, random: &mut Random) -> Option<Individual>;

    /// A member from the centers of one that lived on other data.
    fn adapt(&self, centers: &Centers) -> Option<Individual>;

    /// A child by crossover and mutation.
    fn breed(&self, first: &Solution, second: &Solution, random: &mut Random)
    -> Option<Individual>;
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
    /// The number of members that the population starts with, at least two.
    pub founders: usize,
    pub grows: bool,
    /// The start of the first founder.
    pub start: Option<Centers>,
    /// Members of an earlier population, best first, who take the places of founders.
    pub immigrants: Vec<Centers>,
    /// The monitor's count at which to stop.
    pub generations: Option<u64>,
    pub stall: Option<StallCriterion>,
    pub selection: Selection,
    /// What a summary hides of the objective. It is added before the monitor sees one.
    pub residual: f64,
}

pub(super) struct Population {
    /// Best first.
    pub members: Vec<Solution>,
    /// Why it stopped evolving.
    pub reason: StopReason,
}

impl Population {
    pub fn empty() -> Self {
        Self { members: Vec::new(), reason: StopReason::Converged }
    }

    /// Whether it stopped by itself, with budget left.
    pub fn has_converged(&self) -> bool {
        self.reason == StopReason::Converged
    }
}

pub(super) fn evolve(
    breeder: &impl Breeder,
    mut plan: Plan,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Population {
    plan.immigrants.reverse();
    let mut evolution = Evolution {
        generations_issued: monitor.generations(),
        least_lanes: parallel::lanes(plan.control),
        plan,
        monitor,
        random,
        members: Vec::new(),
        founders_issued: 0,
        most_work_of_one: 0,
        progress: Progress::new(),
        reason: None,
    };
    pipeline(&mut evolution, |(task, seed)| {
        let random = &mut Random::seed_from_u64(seed);
        match task {
            Task::Found(start) => breeder.found(start.as_ref(), random).map(Arrival::Founder),
            Task::Adapt(centers) => breeder.adapt(&centers).map(Arrival::Founder),
            Task::Breed { parents: [first, second], place } => breeder
                .breed(&first, &second, random)
                .map(|individual| Arrival::Child(individual, place)),
        }
    });
    let Evolution { mut members, reason, .. } = evolution;
    members.sort_by(Solution::order);
    Population { members, reason: reason.unwrap_or(StopReason::Seconds) }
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
    Founder(Individual),
    Child(Individual, usize),
}

struct Evolution<'e, 'm> {
    plan: Plan<'e>,
    monitor: &'e mut Monitor<'m>,
    random: &'e mut Random,
    /// Members rest as centers only, so a large population costs little memory.
    members: Vec<Solution>,
    founders_issued: usize,
    generations_issued: u64,
    least_lanes: usize,
    /// The most work that a member has taken.
    most_work_of_one: u64,
    progress: Progress,
    reason: Option<StopReason>,
}

impl Evolution<'_, '_> {
    /// ceil(sqrt(1 + generation)), once that is more than the founders.
    fn due_size(&self) -> usize {
        let grown = self.progress.now.generations.isqrt() as usize + 1;
        self.plan.founders.max(if self.plan.grows { grown } else { 0 })
    }

    /// A large population changes slowly, so it can have many children underway.
    fn lanes(&self) -> usize {
        match self.plan.control.remaining() {
            Some(_) => self.least_lanes,
            None => self.least_lanes.max(self.due_size() / MEMBERS_PER_LANE),
        }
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
        let booked = self.progress.now.work + underway * 2 * self.most_work_of_one;
        underway >= self.lanes() as u64
            && self.plan.stall.is_some_and(|stall| booked >= stall.most_work)
    }
}

impl Coordinator for Evolution<'_, '_> {
    type Task = (Task, u64);
    type Output = Option<Arrival>;

    fn window(&self) -> usize {
        parallel::window(self.lanes())
    }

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
                .immigrants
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
        let (Arrival::Founder(individual) | Arrival::Child(individual, _)) = &arrival;
        self.progress.note(individual.work, individual.solution.objective);
        self.most_work_of_one = self.most_work_of_one.max(individual.work);
        let reported = Solution {
            objective: individual.solution.objective + self.plan.residual,
            ..individual.solution.clone()
        };
        match arrival {
            Arrival::Founder(individual) => {
                self.monitor.offer(&reported);
                self.members.push(individual.solution);
            }
            Arrival::Child(individual, parent) => {
                self.progress.now.generations += 1;
                self.monitor.close_generation(|monitor| monitor.offer(&reported));
                self.select(individual.solution, parent);
            }
        }
        if self.members.len() < self.plan.founders || self.plan.control.should_stop() {
            return;
        }
        if Some(self.monitor.generations()) == self.plan.generations {
            self.reason = Some(StopReason::Generations);
        } else if self.plan.stall.is_some_and(|stall| self.progress.has_stalled(&stall)) {
            self.reason = Some(StopReason::Converged);
        }
    }
}
