//! The genetic loop of the paper's Algorithm 9, with the breeding left open.

use std::sync::Arc;

use rand::seq::index;
use rand::{RngExt, SeedableRng};

use super::stall::{Progress, StallCriterion};
use super::{Search, StopReason};
use crate::base::parallel::{self, Coordinator, pipeline};
use crate::base::{Centers, Control, Error, Random, Result};
use crate::partition::{Clustering, Solution};

const MEMBERS_PER_LANE: usize = 4;

/// A new solution, and the work that went into it.
pub(super) struct Individual {
    pub solution: Solution,
    pub work: u64,
    /// Whether the breeder sees no use in going on.
    pub is_last: bool,
}

impl Individual {
    pub fn of(clustering: &impl Clustering) -> Self {
        Self { solution: clustering.solution(), work: clustering.work(), is_last: false }
    }

    /// The same, with the work of something that went before.
    pub fn after(self, work: u64) -> Self {
        Self { work: self.work + work, ..self }
    }

    /// The better solution, at the work of both.
    pub fn or_better(self, other: Self) -> Self {
        let work = self.work + other.work;
        let is_other_better = other.solution.objective < self.solution.objective;
        Self { work, ..if is_other_better { other } else { self } }
    }
}

/// Where the evolution stood when a member was asked for.
pub(super) struct Turn {
    pub random: Random,
    pub work: u64,
    pub generation: u64,
    /// How often [`Plan::patience`] has run out.
    pub droughts: usize,
}

/// What tells one genetic algorithm from another.
pub(super) trait Breeder: Sync {
    /// A new member, from `start` or from a start of the breeder's choice.
    fn found(&self, start: Option<&Centers>, turn: &mut Turn) -> Result<Individual>;

    /// A member from centers that were found elsewhere.
    fn adapt(&self, centers: &Centers) -> Result<Individual>;

    /// A child by crossover and mutation.
    fn breed(&self, parents: [&Solution; 2], turn: &mut Turn) -> Result<Individual>;
}

/// Whose place a child takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Selection {
    /// That of the worse of two random members: Algorithm 8.
    WorseOfTwo,
    /// That of its better parent, if it is better still and new. Children that are much like that
    /// parent would otherwise soon fill the population.
    Crowding,
    /// That of the worst, once there are this many members. The best is always the first parent.
    Best(usize),
}

pub(super) struct Plan {
    pub control: Control,
    /// How many members are made side by side.
    pub lanes: usize,
    /// The number of members that the population starts with.
    pub founders: usize,
    pub grows: bool,
    pub selection: Selection,
    /// The start of the first founder.
    pub start: Option<Arc<Centers>>,
    /// Members of an earlier population, best first, who take the places of founders.
    pub immigrants: Vec<Arc<Centers>>,
    pub stall: Option<StallCriterion>,
    /// This many children in a row that the population has turned down are a drought.
    pub patience: usize,
    /// What a summary hides of the objective. It is added before the monitor sees one.
    pub residual: f64,
}

impl Plan {
    /// The search's elites are the immigrants. Any selection but [`Selection::Best`] needs two founders.
    pub fn new(founders: usize, selection: Selection, search: &Search) -> Self {
        Self {
            control: search.control.clone(),
            lanes: parallel::lanes(&search.control),
            founders,
            grows: !matches!(selection, Selection::Best(_)),
            selection,
            start: None,
            immigrants: search.settings.elites.iter().cloned().map(Arc::new).collect(),
            stall: None,
            patience: usize::MAX,
            residual: 0.0,
        }
    }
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
    search: &mut Search,
) -> Result<Population> {
    plan.immigrants.reverse();
    let mut evolution = Evolution {
        generations_issued: search.monitor.generations(),
        plan,
        search,
        members: Vec::new(),
        founders_issued: 0,
        founders_absorbed: 0,
        most_work_of_one: 0,
        progress: Progress::new(),
        failures: 0,
        droughts: 0,
        ending: None,
    };
    pipeline(&mut evolution, |(task, mut turn)| match task {
        Task::Found(start) => Ok((breeder.found(start.as_deref(), &mut turn)?, None)),
        Task::Adapt(centers) => Ok((breeder.adapt(&centers)?, None)),
        Task::Breed { parents, place } => {
            Ok((breeder.breed(parents.each_ref(), &mut turn)?, Some(place)))
        }
    });
    let Evolution { mut members, ending, .. } = evolution;
    members.sort_by(Solution::order);
    Ok(Population { members, reason: ending.unwrap_or(Ok(StopReason::Seconds))? })
}

enum Task {
    Found(Option<Arc<Centers>>),
    Adapt(Arc<Centers>),
    /// `place` is where the better parent stands in the population.
    Breed {
        parents: [Solution; 2],
        place: usize,
    },
}

struct Evolution<'e, 's> {
    plan: Plan,
    search: &'e mut Search<'s>,
    /// Members rest as centers only, so a large population costs little memory.
    members: Vec<Solution>,
    founders_issued: usize,
    founders_absorbed: usize,
    generations_issued: u64,
    /// The most work that a member has taken.
    most_work_of_one: u64,
    progress: Progress,
    /// The children in a row that were turned down since the last drought.
    failures: usize,
    droughts: usize,
    ending: Option<Result<StopReason>>,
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
            None if self.plan.lanes > 1 => self.plan.lanes.max(self.due_size() / MEMBERS_PER_LANE),
            _ => self.plan.lanes,
        }
    }

    fn two_members(&mut self) -> [usize; 2] {
        let pair = index::sample(&mut self.search.random, self.members.len(), 2);
        [pair.index(0), pair.index(1)]
    }

    fn parents(&mut self) -> Task {
        let pair = match (self.plan.selection, self.members.len()) {
            (Selection::Best(_), 1) => [0, 0],
            (Selection::Best(_), size) => [0, self.search.random.random_range(1..size)],
            _ => self.two_members(),
        };
        let parents = pair.map(|at| self.members[at].clone());
        let place = pair[usize::from(parents[1].objective < parents[0].objective)];
        Task::Breed { parents, place }
    }

    /// Takes in a founder, or a child whose better parent stands at `place`. Says whether it stays.
    fn select(&mut self, newcomer: Solution, place: Option<usize>) -> bool {
        let is_new = !self.members.iter().any(|member| member.is_copy_of(&newcomer));
        match (self.plan.selection, place) {
            (Selection::Best(size), _) => {
                let rank =
                    self.members.partition_point(|member| member.objective <= newcomer.objective);
                self.members.splice(rank..rank, is_new.then_some(newcomer));
                self.members.truncate(size);
                return is_new && rank < size;
            }
            (_, None) => self.members.push(newcomer),
            (Selection::WorseOfTwo, _) => {
                let [first, second] = self.two_members();
                let is_first_worse = self.members[first].objective > self.members[second].objective;
                self.members[if is_first_worse { first } else { second }] = newcomer;
            }
            (Selection::Crowding, Some(place))
                if is_new && newcomer.objective < self.members[place].objective =>
            {
                self.members[place] = newcomer;
            }
            (Selection::Crowding, _) => return false,
        }
        true
    }

    fn is_founded(&self) -> bool {
        self.founders_absorbed >= self.plan.founders
    }

    /// Whether the children on their way will probably use up the work that is allowed.
    fn is_fully_booked(&self) -> bool {
        let underway = self.generations_issued - self.search.monitor.generations();
        // A child takes about twice the work of a founder, which may be all there is to go by.
        let booked = self.progress.now.work + underway * 2 * self.most_work_of_one;
        underway >= self.lanes() as u64
            && self.plan.stall.is_some_and(|stall| booked >= stall.most_work)
    }

    fn reason_to_end(&mut self, is_last: bool) -> Option<StopReason> {
        let has_stalled = self.is_founded()
            && self.plan.stall.is_some_and(|stall| self.progress.has_stalled(&stall));
        if self.plan.control.should_stop() {
            None
        } else if self.is_founded()
            && Some(self.search.monitor.generations()) == self.search.settings.generations()
        {
            Some(StopReason::Generations)
        } else {
            (has_stalled || is_last).then_some(StopReason::Converged)
        }
    }
}

impl Coordinator for Evolution<'_, '_> {
    type Task = (Task, Turn);
    type Output = Result<(Individual, Option<usize>)>;

    fn window(&self) -> usize {
        parallel::window(self.lanes())
    }

    fn issue(&mut self) -> Option<Self::Task> {
        let generation = self.generations_issued;
        let is_counted_out =
            self.is_founded() && Some(generation) == self.search.settings.generations();
        let task = if self.ending.is_some() || self.plan.control.should_stop() || is_counted_out {
            return None;
        } else if self.founders_issued < self.due_size() {
            self.founders_issued += 1;
            self.plan
                .immigrants
                .pop()
                .map_or_else(|| Task::Found(self.plan.start.take()), Task::Adapt)
        } else if self.is_founded() && !self.is_fully_booked() {
            self.generations_issued += 1;
            self.parents()
        } else {
            return None;
        };
        let random = Random::seed_from_u64(self.search.random.random());
        let (work, droughts) = (self.progress.now.work, self.droughts);
        Some((task, Turn { random, work, generation, droughts }))
    }

    fn absorb(&mut self, output: Self::Output) {
        let (Individual { solution, work, is_last }, place) = match output {
            _ if self.search.monitor.is_called_off() => return,
            Err(Error::Stopped) => return,
            Err(error) => return self.ending = Some(Err(error)),
            Ok(arrival) => arrival,
        };
        let reported =
            Solution { objective: solution.objective + self.plan.residual, ..solution.clone() };
        let monitor = &mut self.search.monitor;
        if !solution.is_scored() {
            monitor.offer(&reported);
            self.ending.get_or_insert(Ok(StopReason::Seconds));
            return;
        }
        if place.is_some() {
            self.progress.now.generations += 1;
            monitor.close_generation(|monitor| monitor.offer(&reported));
        } else {
            self.founders_absorbed += 1;
            monitor.offer(&reported);
            monitor.show_best();
        }
        self.progress.note(work, solution.objective);
        self.most_work_of_one = self.most_work_of_one.max(work);
        self.failures = if self.select(solution, place) { 0 } else { self.failures + 1 };
        if self.failures == self.plan.patience {
            (self.failures, self.droughts) = (0, self.droughts + 1);
        }
        if let Some(reason) =
            self.reason_to_end(is_last).filter(|_| !matches!(self.ending, Some(Err(_))))
        {
            self.ending = Some(Ok(reason));
        }
    }
}
