//! From a solution to one with more centers or fewer.

use super::descent::probe;
use super::greedy::{by_removal_cost, remove_cheapest};
use super::move_pairing::Patch;
use super::swap::{costly_cluster, costly_row};
use crate::base::{Random, Real};
use crate::partition::Partition;

/// The candidates for a careful change.
const PROBES: usize = 6;

/// Adds centers where the error is, or removes the cheapest, a few at a time.
///
/// If it `is_careful`, a single change is the best of several that are each followed to their end.
pub(crate) fn resize<T: Real>(
    partition: &mut Partition<T>,
    k: usize,
    is_careful: bool,
    random: &mut Random,
) {
    while partition.len() != k {
        let count = partition.len().abs_diff(k).min(partition.len().div_ceil(5));
        if is_careful
            && count == 1
            && let Some(patch) = best_single_change(partition, k, random)
        {
            patch.apply(partition);
        } else if partition.len() > k {
            remove_cheapest(partition, count);
        } else {
            for _ in 0..count {
                partition.insert(partition.data().row(needy_row(partition, random)));
            }
        }
        partition.step();
        partition.step();
    }
}

fn needy_row<T: Real>(partition: &Partition<T>, random: &mut Random) -> u32 {
    if partition.objective() > 0.0 {
        costly_row(partition, costly_cluster(partition, random), random)
    } else {
        0
    }
}

fn best_single_change<T: Real>(
    partition: &mut Partition<T>,
    k: usize,
    random: &mut Random,
) -> Option<Patch> {
    let rows = &partition.data().rows;
    let patches: Vec<Patch> = if partition.len() > k {
        partition.price_removals();
        let cheapest = by_removal_cost(partition).into_iter().take(PROBES);
        cheapest.map(|slot| Patch { incoming: rows.select([]), outgoing: vec![slot] }).collect()
    } else {
        let drawn = (0..PROBES).map(|_| rows.select([needy_row(partition, random) as usize]));
        drawn.map(|incoming| Patch { incoming, outgoing: Vec::new() }).collect()
    };
    let mut best = (f64::INFINITY, None);
    for patch in patches {
        if let Some(change) = probe(partition, best.0, |partition| patch.apply(partition)) {
            best = (change, Some(patch));
        }
    }
    best.1
}
