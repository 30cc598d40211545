//! Pairs a change that needs one more center with a change that frees one.
//!
//! Changes in different regions hardly affect each other, so their gains and losses add up.
//! Pricing each alone finds the best of n^2 pairs in 2 n trials.

use rand::RngExt;

use super::descent::{improve, probe};
use super::swap::{costly_cluster, costly_row};
use crate::base::{Centers, Random};
use crate::partition::{Clustering, Rows};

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

    pub fn apply<C: Clustering>(&self, clustering: &mut C) {
        for point in self.incoming.iter() {
            clustering.insert(point);
        }
        clustering.remove(&self.outgoing);
    }

    /// Both patches as one, unless they get in each other's way or a slot has been vacated since.
    fn joined<C: Clustering>(&self, other: &Self, clustering: &C) -> Option<Self> {
        let mut joined = self.clone();
        other.incoming.iter().for_each(|point| joined.incoming.push(point));
        joined.outgoing.extend(&other.outgoing);
        let is_apart = !self.outgoing.iter().any(|slot| other.outgoing.contains(slot));
        let is_current = joined.outgoing.iter().all(|&slot| !clustering.members(slot).is_empty());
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
    /// Returns whether the clustering improved.
    pub fn submit<C: Clustering>(&mut self, clustering: &mut C, patch: Patch) -> bool {
        if patch.surplus() == 0 {
            return improve(clustering, |clustering| patch.apply(clustering));
        }
        let [more, fewer] = &mut self.sides;
        let (side, others) = if patch.surplus() > 0 { (more, fewer) } else { (fewer, more) };
        let bar = side.get(DEPTH - 1).map_or(f64::INFINITY, |priced| priced.change);
        let Some(change) = probe(clustering, bar, |clustering| patch.apply(clustering)) else {
            return false;
        };
        let is_same = |priced: &PricedPatch| (priced.change - change).abs() <= 1e-6 * change.abs();
        if side.iter().any(is_same) {
            return false;
        }
        for index in 0..others.partition_point(|other| other.change + change < 0.0) {
            let joined = patch.joined(&others[index].patch, clustering);
            if joined
                .is_some_and(|joined| improve(clustering, |clustering| joined.apply(clustering)))
            {
                others.drain(..=index);
                return true;
            }
        }
        let rank = side.partition_point(|priced| priced.change < change);
        side.insert(rank, PricedPatch { patch, change });
        side.truncate(DEPTH);
        false
    }

    /// Submits plain additions and removals of single centers.
    pub fn submit_single_moves<C: Clustering>(&mut self, clustering: &mut C, random: &mut Random) {
        let rows = clustering.rows();
        let count = clustering.len().div_ceil(4);
        let cheapest = clustering.by_removal_cost();
        for _ in 0..count {
            if clustering.control().should_stop() {
                return;
            }
            // From the cheaper half, and mostly from its cheap end.
            let victim =
                cheapest[(random.random::<f64>().powi(3) * cheapest.len() as f64 * 0.5) as usize];
            if !clustering.members(victim).is_empty() {
                let removal = Patch { incoming: rows.select(&[]), outgoing: vec![victim] };
                self.submit(clustering, removal);
            }
            if clustering.objective() == 0.0 {
                return;
            }
            let row = costly_row(clustering, costly_cluster(clustering, random), random);
            self.submit(clustering, Patch { incoming: rows.select(&[row]), outgoing: Vec::new() });
        }
    }
}
