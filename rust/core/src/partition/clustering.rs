//! What operators may do with a clustering.

use std::borrow::Cow;
use std::ops::Range;

use super::{Rows, Solution};
use crate::base::{Centers, Control, Meter, Random, Result};

/// A partition of some [`Rows`] with its centers. Each cluster keeps its *slot* while it exists.
///
/// Whatever its control cuts short leaves it valid, though perhaps without an objective.
pub(crate) trait Clustering: Clone + Send {
    type Rows: Rows<Clustering = Self>;

    /// A trial is given up when it would need more than this many steps at its present pace.
    const PATIENCE: f64 = 24.0;

    fn rows(&self) -> Self::Rows;

    fn meter(&self) -> &Meter;

    fn meter_mut(&mut self) -> &mut Meter;

    /// The slots that hold a cluster, in ascending order.
    fn occupied(&self) -> impl Iterator<Item = usize>;

    fn center(&self, slot: usize) -> Cow<'_, [f64]>;

    fn members(&self, slot: usize) -> Cow<'_, [u32]>;

    /// The cost of each slot's members.
    fn errors(&self) -> Cow<'_, [f64]>;

    /// Adds a center, which takes its rows at the next step, and returns its slot.
    fn insert(&mut self, center: &[f64]) -> usize;

    /// Removes some of the centers. Their rows join others, which then follow them.
    fn remove(&mut self, slots: &[usize]);

    /// Reassigns rows and moves the centers after them.
    fn step(&mut self);

    /// Whether a step would change nothing.
    fn is_settled(&self) -> bool;

    /// Brings the removal costs up to date. There must be at least two centers.
    fn price_removals(&mut self);

    /// By how much the objective would rise if the slot's rows went to their next-best centers.
    fn removal_cost(&self, slot: usize) -> f64;

    /// The slot that would take most of this one's rows, as far as that is known.
    fn successor(&mut self, slot: usize) -> usize;

    /// Runs `change`, and undoes it unless it returns `true`. Trials do not nest.
    fn trial(&mut self, change: impl FnOnce(&mut Self) -> bool) -> bool {
        let mut trial = self.clone();
        let is_kept = change(&mut trial);
        if is_kept {
            *self = trial;
        } else {
            *self.meter_mut() = trial.meter().clone();
        }
        is_kept
    }

    /// A function that finds the cheapest slot to remove, within trials that begin here.
    fn removal_finder(&mut self) -> impl Fn(&mut Self) -> usize + use<Self> {
        |trial: &mut Self| trial.by_removal_cost()[0]
    }

    /// Lets steps overlook a few moves if that makes them cheaper. By `hartigan`'s rule, a row moves
    /// if that pays once both centers have followed it. Lloyd's rule asks only for a nearer center.
    fn loosen(&mut self, _hartigan: bool) {}

    /// Lets steps find every move again.
    fn tighten(&mut self, _hartigan: bool) {}

    /// Promises that nothing but steps will follow, which may allow quicker ones.
    fn only_step(&mut self) {}

    fn len(&self) -> usize {
        self.occupied().count()
    }

    fn objective(&self) -> f64 {
        self.errors().iter().sum()
    }

    fn centers(&self) -> Centers {
        let mut centers = self.rows().select(&[]);
        self.occupied().for_each(|slot| centers.push(&self.center(slot)));
        centers
    }

    fn solution(&self) -> Solution {
        Solution::new(self.centers(), self.objective())
    }

    fn weight(&self, slot: usize) -> f64 {
        self.members(slot).iter().map(|&row| self.rows().weight(row)).sum()
    }

    fn control(&self) -> &Control {
        &self.meter().control
    }

    fn work(&self) -> u64 {
        self.meter().work()
    }

    fn insert_row(&mut self, row: u32) -> usize {
        self.insert(self.rows().select(&[row]).row(0))
    }

    /// Prices all removals, and returns the occupied slots, cheapest first.
    fn by_removal_cost(&mut self) -> Vec<usize> {
        self.price_removals();
        let mut slots: Vec<usize> = self.occupied().collect();
        slots.sort_by(|&a, &b| self.removal_cost(a).total_cmp(&self.removal_cost(b)));
        slots
    }
}

/// A clustering whose rows can also move uphill, which pays where all centers are about as near.
pub(crate) trait Annealing: Clustering {
    /// Whether rows know only a few of the centers, and so need a [refresh](Self::refresh) in turns.
    const HAS_SHORTLISTS: bool = false;

    /// The temperature falls as the first number's power of what is left until the second, which is
    /// a share of the schedule.
    const COOLING: (f64, f64);

    /// Offers each row a move by Hartigan's rule with noise, and returns how many rows moved.
    fn sweep(&mut self, temperature: f64, random: &mut Random) -> Result<usize>;

    /// By how much a row usually prefers its cluster, in the unit of the temperature.
    fn usual_margin(&mut self) -> Result<f64>;

    /// The solution, without its objective if that would take another pass over the rows.
    fn draft(&self) -> Solution {
        self.solution()
    }

    /// How many of the first rows take part so far.
    fn extent(&self) -> usize {
        self.rows().len()
    }

    /// Lets some rows meet all centers, and takes in those that are new.
    fn refresh(&mut self, _rows: Range<usize>) -> Result<()> {
        Ok(())
    }

    /// Moves centers to clusters whose split gains more than `1 / boldness` of what they are missed.
    fn relocate(&mut self, _boldness: f64, _random: &mut Random) -> Result<()> {
        Ok(())
    }
}

/// Each slot's removal cost and successor.
#[derive(Debug, Clone, Default)]
pub(crate) struct Removals {
    pub costs: Vec<f64>,
    pub successors: Vec<usize>,
}

impl Removals {
    /// From each row's slot, its next-best one, and what it would add to the objective there.
    pub fn tally(slots: usize, rows: impl Iterator<Item = (usize, usize, f64)>) -> Self {
        let (mut costs, mut leads) = (vec![0.0; slots], vec![0_usize; slots]);
        let mut successors: Vec<usize> = (0..slots).collect();
        for (slot, runner_up, extra) in rows {
            costs[slot] += extra;
            // Boyer and Moore's majority vote.
            if leads[slot] == 0 {
                successors[slot] = runner_up;
            }
            leads[slot] =
                if successors[slot] == runner_up { leads[slot] + 1 } else { leads[slot] - 1 };
        }
        Self { costs, successors }
    }
}
