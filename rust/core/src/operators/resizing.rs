//! From a solution to one with more centers or fewer.

use super::descent::probe;
use super::greedy::remove_cheapest;
use super::move_pairing::Patch;
use super::swap::{costly_cluster, costly_row};
use crate::base::Random;
use crate::partition::{Clustering, Rows};

/// The candidates for a careful change.
const PROBES: usize = 6;

/// Adds centers where the error is, or removes the cheapest, a few at a time, until it is told
/// to stop.
///
/// If it `is_careful`, a single change is the best of several that are each followed to their end.
pub(crate) fn resize<C: Clustering>(
    clustering: &mut C,
    k: usize,
    is_careful: bool,
    random: &mut Random,
) {
    while clustering.len() != k && !clustering.control().should_stop() {
        let count = clustering.len().abs_diff(k).min(clustering.len().div_ceil(5));
        if is_careful
            && count == 1
            && let Some(patch) = best_single_change(clustering, k, random)
        {
            patch.apply(clustering);
        } else if clustering.len() > k {
            remove_cheapest(clustering, count);
        } else {
            for _ in 0..count {
                clustering.insert_row(needy_row(clustering, random));
            }
        }
        clustering.step();
        clustering.step();
    }
}

fn needy_row<C: Clustering>(clustering: &C, random: &mut Random) -> u32 {
    if clustering.objective() > 0.0 {
        costly_row(clustering, costly_cluster(clustering, random), random)
    } else {
        0
    }
}

fn best_single_change<C: Clustering>(
    clustering: &mut C,
    k: usize,
    random: &mut Random,
) -> Option<Patch> {
    let rows = clustering.rows();
    let patches: Vec<Patch> = if clustering.len() > k {
        let cheapest = clustering.by_removal_cost().into_iter().take(PROBES);
        cheapest.map(|slot| Patch { incoming: rows.select(&[]), outgoing: vec![slot] }).collect()
    } else {
        let drawn = (0..PROBES).map(|_| rows.select(&[needy_row(clustering, random)]));
        drawn.map(|incoming| Patch { incoming, outgoing: Vec::new() }).collect()
    };
    let mut best = (f64::INFINITY, None);
    for patch in patches {
        if let Some(change) = probe(clustering, best.0, |clustering| patch.apply(clustering)) {
            best = (change, Some(patch));
        }
    }
    best.1
}
