//! The breeding of wide and of sparse rows: greedy crossover, cross-mutation and annealing.

use std::ops::RangeInclusive;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rand::seq::index;

use super::evolution::{Breeder, Individual, Plan, Population, Selection, Turn, evolve};
use super::monitor::Drafts;
use super::stall::StallCriterion;
use super::{Search, Settings};
use crate::base::{Centers, Control, Random, Result};
use crate::operators::annealing::{Schedule, anneal};
use crate::operators::greedy::remove_cheapest;
use crate::partition::{Annealing, Clustering, Rows, Solution};

/// Under a deadline, each child gets this many times the work of the one before.
const GROWTH: u64 = 4;

/// The first seeding may take this share of the time. What it has not drawn by then is random.
const SEEDING_SHARE: f64 = 0.15;

/// How one kind of rows is best annealed. Heats are shares of the usual margin.
pub(super) struct Recipe {
    /// The heat and the [rounds](Annealed::round) of a founder.
    pub founder: (f64, u64),
    /// The children take these in turn.
    pub heats: &'static [f64],
    /// Of the first child, and at most.
    pub rounds: RangeInclusive<u64>,
    /// The share of a child's schedule that goes to the fresh optimum of its mutation.
    pub mutation_share: f64,
    /// A donor gives one in this many of its centers. Removing more again would take up the schedule.
    pub centers_per_gift: usize,
    /// Agglomeration removes one in this many of the spare centers at a time.
    pub spares_per_removal: usize,
}

pub(super) trait Annealed: Rows<Clustering: Annealing> {
    const RECIPE: Recipe;

    /// The unit of work in which schedules are stated.
    fn round(self, k: usize) -> u64;

    /// The work of turning a clustering into a solution, if that is much.
    fn reading_work(self) -> u64 {
        0
    }

    /// A solution that is no worse than these centers.
    fn score(self, centers: &Centers, control: &Control) -> Result<Solution> {
        Ok(self.open(centers, control)?.solution())
    }

    /// Whether annealing promises more than another engine would, given the exact objective.
    fn is_at_home(_clustering: &Self::Clustering, _objective: f64) -> bool {
        true
    }
}

/// Evolves the given solutions, or else the `first` clustering. Each child has all threads.
pub(super) fn run<R: Annealed>(
    breeder: &AnnealingBreeder<R>,
    first: R::Clustering,
    stall: Option<StallCriterion>,
    search: &mut Search,
) -> Result<Population> {
    let settings = search.settings;
    let draft = settings.given().next().cloned().map_or_else(|| first.draft(), Solution::unscored);
    search.monitor.offer(&draft);
    drop(first);
    let population = settings.default_search().and_then(|genetic| genetic.population);
    let least = settings.given().count() + usize::from(settings.elites.is_empty());
    let (founders, size) = (population.unwrap_or(1).max(least), population.unwrap_or(2));
    let plan = Plan {
        lanes: 1,
        start: Some(draft.centers),
        immigrants: settings.given().cloned().map(Into::into).collect(),
        stall,
        ..Plan::new(founders, Selection::Best(size), search)
    };
    evolve(breeder, plan, search)
}

pub(super) struct AnnealingBreeder<'b, R> {
    rows: R,
    /// The first rows, with which a fresh optimum begins.
    sample: R,
    settings: &'b Settings<'b>,
    control: Control,
    drafts: Drafts<'b>,
    /// When the work began, and how much of it came before the first member.
    began: Duration,
    first_work: u64,
    is_at_home: AtomicBool,
}

impl<'b, R: Annealed> AnnealingBreeder<'b, R> {
    /// The breeder, and a clustering of this many rows that is made whatever the deadline.
    pub fn begin(rows: R, sample: usize, search: &mut Search<'b>) -> Result<(Self, R::Clustering)> {
        let Search { settings, control, random, monitor } = search;
        let (sample, began) = (rows.first(sample), control.elapsed());
        let seeds =
            settings.seeding.draw(sample, settings.k, random, &control.share(SEEDING_SHARE));
        let mut first = sample.open(&seeds, &control.without_deadline())?;
        first.meter_mut().control = if R::Clustering::HAS_SHORTLISTS {
            control.without_deadline()
        } else {
            control.clone()
        };
        _ = first.sweep(0.0, random);
        let first_work = sample.round(settings.k) / 2 + first.work();
        let (control, drafts, is_at_home) = (control.clone(), monitor.drafts(), true.into());
        Ok((Self { rows, sample, settings, control, drafts, began, first_work, is_at_home }, first))
    }

    /// As the last member found it.
    pub fn is_at_home(&self) -> bool {
        self.is_at_home.load(Relaxed)
    }

    /// The rounds of the child of this generation.
    fn rounds(&self, generation: u64) -> u64 {
        let (first, most) = R::RECIPE.rounds.into_inner();
        let grows = self.control.remaining().is_some() && self.settings.generations().is_none();
        if grows { most.min(first * GROWTH.pow(generation.min(8) as u32)) } else { first }
    }

    /// The schedule of a member with this many rounds. If what is left would not do for the `next`
    /// too, this one takes it all and is the last.
    fn schedule(
        &self,
        [rounds, next]: [u64; 2],
        turn: &Turn,
        needs_score: bool,
    ) -> (Schedule, bool) {
        let (round, work) = (self.rows.round(self.settings.k), self.first_work + turn.work);
        let pace = (self.control.elapsed() - self.began).div_f64(work as f64 / 1e9);
        let time = self.control.remaining();
        let affordable = match (time, self.settings.generations()) {
            (Some(time), _) => (1e9 * time.div_duration_f64(pace)) as u64,
            (None, Some(_)) => u64::MAX,
            (None, None) => self.rows.allowance(self.settings.k).saturating_sub(work),
        };
        let is_last = affordable < (rounds + next) * round;
        let work = if is_last { time.map_or(affordable, |_| u64::MAX) } else { rounds * round };
        let scoring =
            pace.mul_f64(if needs_score { self.rows.reading_work() as f64 / 1e9 } else { 0.0 });
        (Schedule { work, time: time.map(|time| time.saturating_sub(scoring)) }, is_last)
    }

    fn draw(&self, random: &mut Random) -> Centers {
        self.settings.seeding.draw(self.sample, self.settings.k, random, &self.control)
    }

    fn anneal(
        &self,
        rows: R,
        start: &Centers,
        cooling: (f64, Schedule),
        turn: &mut Turn,
    ) -> Result<R::Clustering> {
        let generation = turn.generation;
        let show = |now: &R::Clustering| self.drafts.show(generation, || now.draft().centers);
        anneal(|| rows.open(start, &self.control), cooling, &self.control, &mut turn.random, show)
    }

    fn close(&self, clustering: &R::Clustering, other_work: u64, is_last: bool) -> Individual {
        let Individual { solution, work, .. } = Individual::of(clustering);
        self.is_at_home
            .store(!solution.is_scored() || R::is_at_home(clustering, solution.objective), Relaxed);
        // Under a deadline, any time that is left is worth another try.
        let is_last = is_last && self.control.remaining().is_none() || !self.is_at_home();
        Individual { solution, work: work + other_work + self.rows.reading_work(), is_last }
    }

    fn donate(&self, donor: &Centers, union: &mut Centers, random: &mut Random) {
        let gifts =
            index::sample(random, donor.len(), donor.len().div_ceil(R::RECIPE.centers_per_gift));
        gifts.into_iter().for_each(|gift| union.push(donor.row(gift)));
    }

    /// Removes the cheapest centers, a few at a time, until k are left. Returns the work too.
    fn agglomerate(&self, union: &Centers) -> Result<(Solution, u64)> {
        let (k, share) = (self.settings.k, R::RECIPE.spares_per_removal);
        let mut clustering = self.rows.open(union, &self.control)?;
        clustering.loosen(true);
        while let spares @ 1.. = clustering.len() - k {
            clustering.step();
            self.control.check()?;
            let count = (spares / share).max(k.div_ceil(10 * share));
            remove_cheapest(&mut clustering, count.min(spares));
        }
        Ok((clustering.draft(), clustering.work()))
    }
}

impl<R: Annealed> Breeder for AnnealingBreeder<'_, R> {
    fn found(&self, start: Option<&Centers>, turn: &mut Turn) -> Result<Individual> {
        let ((heat, rounds), has_rival) = (R::RECIPE.founder, turn.work > 0);
        let (schedule, is_last) = self.schedule([rounds, self.rounds(0)], turn, has_rival);
        let clustering = match start {
            // Given centers are good already, and a sample or much heat would only spoil them.
            Some(start) if self.settings.start.is_some() => {
                self.anneal(self.rows, start, (R::RECIPE.heats[0], schedule), turn)
            }
            Some(start) => self.anneal(self.sample, start, (heat, schedule), turn),
            None => self.anneal(self.sample, &self.draw(&mut turn.random), (heat, schedule), turn),
        }?;
        if is_last && !has_rival && self.control.remaining().is_some() {
            let (solution, work) = (clustering.draft(), clustering.work());
            return Ok(Individual { solution, work, is_last: false });
        }
        Ok(self.close(&clustering, 0, is_last))
    }

    fn adapt(&self, centers: &Centers) -> Result<Individual> {
        let work = self.rows.reading_work() + self.rows.round(self.settings.k) / 2;
        Ok(Individual { solution: self.rows.score(centers, &self.control)?, work, is_last: false })
    }

    fn breed(&self, [best, mate]: [&Solution; 2], turn: &mut Turn) -> Result<Individual> {
        let Recipe { founder: (founding_heat, _), heats, mutation_share, .. } = R::RECIPE;
        let rounds =
            [turn.generation, turn.generation + 1].map(|generation| self.rounds(generation));
        let ((schedule, is_last), began) =
            (self.schedule(rounds, turn, true), self.control.elapsed());
        let (mut union, mut work) = (Centers::clone(&best.centers), 0);
        if !mate.is_copy_of(best) {
            self.donate(&mate.centers, &mut union, &mut turn.random);
        }
        if self.settings.default_search().is_some_and(|genetic| genetic.mutation.is_some()) {
            let (seeds, cooling) =
                (self.draw(&mut turn.random), (founding_heat, schedule.share(mutation_share)));
            let open = || self.sample.open(&seeds, &self.control);
            let fresh = anneal(open, cooling, &self.control, &mut turn.random, |_| ())?;
            self.donate(&fresh.draft().centers, &mut union, &mut turn.random);
            work += fresh.work();
        }
        let (child, removing) = self.agglomerate(&union)?;
        let rest = schedule.less(work + removing, self.control.elapsed() - began);
        let heat = heats[turn.generation as usize % heats.len()];
        let annealed = self.anneal(self.rows, &child.centers, (heat, rest), turn)?;
        Ok(self.close(&annealed, work + removing, is_last))
    }
}
