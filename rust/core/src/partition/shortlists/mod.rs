//! A partition of quantized wide rows, each of which knows its few nearest centers.
//!
//! Among wide rows no bound prunes, so finding a row's nearest center takes products with all of
//! them. One such pass, a [`refresh`](Annealing::refresh), therefore keeps a *shortlist*
//! for each row. Many [`sweeps`](Annealing::sweep) over the shortlists then cost as little.
//!
//! All work is cut into fixed pieces that are joined in order, so threads never change a result.

mod clusters;
mod groups;
mod prices;
mod rows;
mod shrinkage;
mod splits;
mod sweep;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::ops::Range;

use fearless_simd::Level;
use rand::RngExt;

use self::clusters::Clusters;
use self::groups::Groups;
pub(crate) use self::rows::Coded;
use super::{Annealing, Clustering, Removals, Solution};
use crate::assign::Limits;
use crate::base::{Centers, Meter, Random, Result, parallel, work};
use crate::data::CodedRows;
use crate::kernels::FEW;

/// Shortlists are renewed after this many rounds of removals.
const REMOVALS_PER_REFRESH: usize = 4;

/// The usual margin counts up to this share of a row's cost.
const WIDEST_MARGIN: f64 = 0.25;

/// What is known about a row. Costs are for each unit of its weight.
#[derive(Debug, Clone, Copy, Default)]
struct Entry {
    /// Its own center first.
    shortlist: [u32; FEW],
    /// Its squared distance from its center, when it was last swept.
    pub cost: f32,
    /// Where it would go if its cluster were removed, and what it would add there.
    pub runner_up: u32,
    pub runner_up_cost: f32,
}

impl Entry {
    #[inline(always)]
    pub fn label(&self) -> u32 {
        self.shortlist[0]
    }

    /// Puts a center first. If it is new, it takes the place of the last.
    #[inline(always)]
    fn prefer(&mut self, center: u32) {
        let place = self.shortlist.iter().position(|&at| at == center).unwrap_or(FEW - 1);
        self.shortlist[place] = self.shortlist[0];
        self.shortlist[0] = center;
    }
}

/// A row's change of cluster.
#[derive(Debug, Clone, Copy)]
struct Move {
    pub row: u32,
    pub target: u32,
}

/// It holds the first rows of a [`CodedRows`], and takes in more at each refresh.
#[derive(Clone)]
pub(crate) struct ShortlistPartition<'r> {
    rows: &'r CodedRows<'r>,
    /// The same for each cluster, in multiples of the mean weight.
    limits: Option<Limits>,
    meter: Meter,
    level: Level,
    clusters: Clusters,
    /// One for each row that has been taken in.
    entries: Vec<Entry>,
    removals: Removals,
    /// Each slot's price when the shortlists were made.
    listed_prices: Vec<f64>,
    /// How many more rounds of removals the shortlists can take. It is zero once they lack a center.
    freshness: usize,
    /// How many rows the last sweep moved, unless something else has happened since.
    moved: Option<usize>,
}

impl ShortlistPartition<'_> {
    /// Makes the moves, but none that would empty an open cluster. Returns how many it made.
    fn apply(&mut self, moves: &[Move]) -> usize {
        let (made, work) = self.clusters.transfer(self.rows, &mut self.entries, moves);
        self.meter.charge(work);
        made
    }

    /// The rows of each slot, in their order.
    fn all_members(&self) -> Vec<Vec<u32>> {
        let sizes = (0..self.clusters.len()).map(|slot| self.clusters.size(slot));
        let mut members: Vec<Vec<u32>> = sizes.map(Vec::with_capacity).collect();
        self.entries.iter().zip(0..).for_each(|(at, row)| members[at.label() as usize].push(row));
        members
    }

    /// By what share of its cost a row usually prefers its center to the runner-up: the median of
    /// the first rows, as the last sweep saw them.
    pub fn margin(&self) -> f64 {
        let margin =
            |entry: &Entry| (entry.runner_up_cost - entry.cost).abs() / entry.cost.max(1e-30);
        let mut margins: Vec<f32> = self.entries.iter().take(2000).map(margin).collect();
        let middle = margins.len() / 2;
        f64::from(*margins.select_nth_unstable_by(middle, f32::total_cmp).1)
    }

    /// The squared rounding errors of the rows' codes, as a share of the rows' costs.
    pub fn blur(&self) -> f64 {
        let error = |row| self.weighted(row, self.rows.code(row).scale.error.powi(2));
        (0..self.entries.len() as u32).map(error).sum::<f64>() / self.objective()
    }

    /// A row's cost among the codes, as it counts in the user's objective.
    #[inline(always)]
    fn weighted(&self, row: u32, cost: f32) -> f64 {
        f64::from(self.rows.weight(row)) * f64::from(cost) * self.rows.unit
    }
}

impl<'r> Clustering for ShortlistPartition<'r> {
    type Rows = Coded<'r>;

    fn rows(&self) -> Self::Rows {
        Coded::all(self.rows, self.limits)
    }

    fn meter(&self) -> &Meter {
        &self.meter
    }

    fn meter_mut(&mut self) -> &mut Meter {
        &mut self.meter
    }

    fn occupied(&self) -> impl Iterator<Item = usize> {
        (0..self.clusters.len()).filter(|&slot| self.clusters.is_open(slot))
    }

    fn center(&self, slot: usize) -> Cow<'_, [f64]> {
        self.clusters.decode(self.rows, slot, 1.0).into()
    }

    fn members(&self, slot: usize) -> Cow<'_, [u32]> {
        (0..).zip(&self.entries).filter(|at| at.1.label() as usize == slot).map(|at| at.0).collect()
    }

    fn errors(&self) -> Cow<'_, [f64]> {
        let mut errors = vec![0.0; self.clusters.len()];
        for (entry, row) in self.entries.iter().zip(0..) {
            errors[entry.label() as usize] += self.weighted(row, entry.cost);
        }
        errors.into()
    }

    /// Exact, from the user's own rows. It is only a draft while some have no open cluster.
    fn solution(&self) -> Solution {
        let (draft, mut members) = (self.draft(), self.all_members());
        let tasks: Vec<_> =
            self.occupied().map(|slot| std::mem::take(&mut members[slot])).collect();
        if tasks.iter().map(Vec::len).sum::<usize>() < self.rows.len() {
            return draft;
        }
        let (tasks, control) =
            (tasks.into_iter().zip(draft.centers.iter()), self.control().without_deadline());
        let clusters = parallel::map(tasks.collect(), |(members, coded): (Vec<u32>, &[f64])| {
            let picks: Vec<u32> = members.iter().map(|&at| self.rows.original(at)).collect();
            self.rows.images.center_and_error(&picks, coded, &control)
        });
        let Ok(clusters) = clusters.into_iter().collect::<Result<Vec<_>>>() else { return draft };
        let centers =
            Centers::from_rows(clusters.iter().map(|at| &at.0[..]), draft.centers.columns());
        let objective = clusters.iter().map(|at| at.1).sum::<f64>() + self.penalty();
        Solution { prices: draft.prices, ..Solution::new(centers, objective) }
    }

    fn insert(&mut self, center: &[f64]) -> usize {
        (self.freshness, self.moved) = (0, None);
        self.clusters.plant(self.rows, &[center])
    }

    /// A row whose runner-up goes too finds its cluster at a later step.
    fn remove(&mut self, slots: &[usize]) {
        slots.iter().for_each(|&slot| self.clusters.set_open(slot, false));
        let is_open = |cluster: u32| self.clusters.is_open(cluster as usize);
        let leaving = self.entries.iter().zip(0..).filter(|(entry, _)| !is_open(entry.label()));
        let moves = leaving.map(|(entry, row)| Move { row, target: entry.runner_up });
        let moves: Vec<_> = moves.filter(|leaving| is_open(leaving.target)).collect();
        self.apply(&moves);
        (self.freshness, self.moved) = (self.freshness.saturating_sub(1), None);
    }

    fn step(&mut self) {
        if self.freshness > 0 || self.refresh(0..self.entries.len()).is_ok() {
            _ = self.offer_shortlists(0.0, 0);
        }
    }

    fn is_settled(&self) -> bool {
        self.moved == Some(0)
    }

    fn price_removals(&mut self) {
        if self.moved.is_none() {
            self.step();
        }
        let rows = self.entries.iter().zip(0..).map(|(entry, row)| {
            let extra = self.weighted(row, entry.runner_up_cost - entry.cost);
            (entry.label() as usize, entry.runner_up as usize, extra)
        });
        self.removals = Removals::tally(self.clusters.len(), rows);
    }

    fn removal_cost(&self, slot: usize) -> f64 {
        self.removals.costs[slot]
    }

    fn successor(&mut self, slot: usize) -> usize {
        self.removals.successors[slot]
    }
}

impl Annealing for ShortlistPartition<'_> {
    const HAS_SHORTLISTS: bool = true;
    const COOLING: (f64, f64) = (0.7, 0.96);

    /// The temperature is a share of each row's own cost.
    fn sweep(&mut self, temperature: f64, random: &mut Random) -> Result<usize> {
        let moved = self.offer_shortlists(temperature as f32, random.random())?;
        Ok(moved + self.adjust_prices())
    }

    fn usual_margin(&mut self) -> Result<f64> {
        Ok(self.margin().min(WIDEST_MARGIN))
    }

    fn draft(&self) -> Solution {
        let mut centers = Centers::new(Vec::new(), self.rows.images.columns);
        let shares = self.shrinkage();
        for slot in self.occupied() {
            centers.push(&self.clusters.decode(self.rows, slot, shares[slot]));
        }
        Solution { prices: self.prices(), ..Solution::unscored(centers) }
    }

    fn extent(&self) -> usize {
        self.entries.len()
    }

    /// No row beyond these may have been taken in.
    fn refresh(&mut self, Range { start: first, end: count }: Range<usize>) -> Result<()> {
        assert!((first..=count).contains(&self.entries.len()));
        let (rows, codewords, known) = (self.rows, self.clusters.codewords(), self.entries.len());
        let (control, k) = (&self.meter.control, self.clusters.len());
        rows.encode(count, control)?;
        let groups = Groups::new(rows.images.columns, &codewords, self.meter.work(), self.level);
        self.entries.resize(count, Entry::default());
        let renew = |range: Range<usize>, entries: &mut [Entry]| {
            let batch = rows.batch(first + range.start..first + range.end);
            let old = entries.iter().take(known.saturating_sub(first + range.start));
            let old: Vec<_> = old.map(|entry| entry.shortlist).collect();
            for (at, (shortlist, score)) in groups.shortlists(&batch, &old).into_iter().enumerate()
            {
                entries[at].shortlist = shortlist;
                entries[at].cost = (score + batch[at].code.scale.square).max(0.0);
                old.get(at).inspect(|old| entries[at].prefer(old[0]));
            }
        };
        let due = &mut self.entries[first..];
        _ = parallel::map_blocks_in_time(due, groups.block_size(), control, renew);
        control.check().inspect_err(|_| self.entries.truncate(known))?;
        let join = |row: usize| Move { row: row as u32, target: self.entries[row].label() };
        let joining = self.clusters.admit(rows, &(known..count).map(join).collect::<Vec<_>>());
        self.meter.charge(work::shortlisting(count - first, rows.width(), k) + joining);
        self.listed_prices = (0..k).map(|slot| self.price(slot)).collect();
        (self.freshness, self.moved) = (REMOVALS_PER_REFRESH, None);
        Ok(())
    }

    /// A sweep must come before, and a refresh should follow.
    fn relocate(&mut self, boldness: f64, random: &mut Random) -> Result<()> {
        let mut splits = self.splits(random)?.into_iter().peekable();
        let (mut victims, mut moves) = (Vec::new(), Vec::new());
        let mut is_taken = vec![false; self.clusters.len()];
        for slot in self.by_removal_cost() {
            while splits.next_if(|split| is_taken[split.slot]).is_some() {}
            let loss = self.removal_cost(slot);
            let Some(split) = splits.peek().filter(|split| boldness * split.gain > loss) else {
                break;
            };
            if !is_taken[slot] && split.slot != slot {
                [slot, self.successor(slot), split.slot]
                    .into_iter()
                    .for_each(|at| is_taken[at] = true);
                victims.push(slot);
                moves.extend(split.side.iter().map(|&row| Move { row, target: slot as u32 }));
            }
        }
        self.remove(&victims);
        for &victim in &victims {
            self.clusters.set_open(victim, true);
            self.clusters.set_price(victim, 0.0);
        }
        self.apply(&moves);
        Ok(())
    }
}
