//! Pairs a change that needs one more center with a change that frees one.
//!
//! Changes in different regions hardly affect each other, so their gains and losses add up.
//! Pricing each alone finds the best of n^2 pairs in 2 n trials.

use rand::RngExt;

use super::descent::{improve, probe};
use super::greedy::by_removal_cost;
use super::swap::{costly_cluster, costly_row};
use crate::base::{Centers, Random, Real};
use crate::partition::Partition;

/// The patches that are kept on each side.
const DEPTH: usize = 3;

/// Centers to add, and the slots of centers to remove.
#[derive(Debug, Clone)]
pub(crate) struct Patch {
    pub incoming: Centers,
    pub outgoing: Vec<usize>,
}

impl Patch {
    /// The change in the number of centers.
    pub fn surplus(&self) -> isize {
        self.incoming.len() as isize - self.outgoing.len() as isize
    }

    pub fn apply<T: Real>(&self, partition: &mut Partition<T>) {
        for point in self.incoming.iter() {
            partition.insert(point);
        }
        partition.remove(&self.outgoing);
    }

    /// Both patches as one, unless they get in each other's way or a slot has been vacated since.
    fn joined<T: Real>(&self, other: &Self, partition: &Partition<T>) -> Option<Self> {
        let mut joined = self.clone();
        other.incoming.iter().for_each(|point| joined.incoming.push(point));
        joined.outgoing.extend(&other.outgoing);
        let is_apart = !self.outgoing.iter().any(|slot| other.outgoing.contains(slot));
        let is_current = joined.outgoing.iter().all(|&slot| !partition.members(slot).is_empty());
        (is_apart && is_current).then_some(joined)
    }
}

struct PricedPatch {
    patch: Patch,
    /// What the patch did to the objective on its own.
    change: f64,
}

/// The best patches seen with one center more, and with one less. Each side is sorted by change.
#[derive(Default)]
pub(crate) struct MovePairing {
    sides: [Vec<PricedPatch>; 2],
}

impl MovePairing {
    /// Tries a patch whose surplus is at most one either way, alone or with a counterpart.
    /// Returns whether the partition improved.
    pub fn submit<T: Real>(&mut self, partition: &mut Partition<T>, patch: Patch) -> bool {
        if patch.surplus() == 0 {
            return improve(partition, |partition| patch.apply(partition));
        }
        let [more, fewer] = &mut self.sides;
        let (side, others) = if patch.surplus() > 0 { (more, fewer) } else { (fewer, more) };
        let bar = side.get(DEPTH - 1).map_or(f64::INFINITY, |priced| priced.change);
        let Some(change) = probe(partition, bar, |partition| patch.apply(partition)) else {
            return false;
        };
        let is_same = |priced: &PricedPatch| (priced.change - change).abs() <= 1e-6 * change.abs();
        if side.iter().any(is_same) {
            return false;
        }
        for index in 0..others.partition_point(|other| other.change + change < 0.0) {
            let joined = patch.joined(&others[index].patch, partition);
            if joined.is_some_and(|joined| improve(partition, |partition| joined.apply(partition)))
            {
                others.drain(..=index);
                return true;
            }
        }
        side.insert(
            side.partition_point(|priced| priced.change < change),
            PricedPatch { patch, change },
        );
        side.truncate(DEPTH);
        false
    }

    /// Submits plain additions and removals of single centers.
    pub fn submit_single_moves<T: Real>(
        &mut self,
        partition: &mut Partition<T>,
        random: &mut Random,
    ) {
        let data = partition.data();
        let count = partition.len().div_ceil(4);
        partition.price_removals();
        let cheapest = by_removal_cost(partition);
        for _ in 0..count {
            if partition.control().should_stop() {
                return;
            }
            // From the cheaper half, and mostly from its cheap end.
            let victim =
                cheapest[(random.random::<f64>().powi(3) * cheapest.len() as f64 * 0.5) as usize];
            if !partition.members(victim).is_empty() {
                self.submit(
                    partition,
                    Patch { incoming: data.rows.select([]), outgoing: vec![victim] },
                );
            }
            if partition.objective() == 0.0 {
                return;
            }
            let row = costly_row(partition, costly_cluster(partition, random), random);
            self.submit(
                partition,
                Patch { incoming: data.rows.select([row as usize]), outgoing: Vec::new() },
            );
        }
    }
}
