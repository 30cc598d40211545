//! Many swaps at once, after Fritzke's breathing k-means: the quick way down from a fresh start.

use super::descent::{attempt, relax};
use super::greedy::remove_cheapest;
use super::swap::costly_row;
use crate::base::Random;
use crate::partition::Clustering;

/// Between breaths, steps end when one gains less than this share of the objective.
const TOLERANCE: f64 = 3e-4;

/// The share of the centers that the first breath exchanges.
const FIRST_DEPTH: f64 = 0.15;

/// Adds centers to the clusters with the most error and removes as many of the least useful,
/// with fewer each time that it does not pay.
pub(crate) fn breathe<C: Clustering>(clustering: &mut C, random: &mut Random) {
    let k = clustering.len();
    let mut depth = (k as f64 * FIRST_DEPTH).ceil() as usize;
    relax(clustering, TOLERANCE);
    while depth > 0 && !clustering.control().should_stop() {
        let before = clustering.objective();
        attempt(clustering, |clustering| {
            breathe_in(clustering, depth, random);
            (0..3).for_each(|_| clustering.step());
            while clustering.len() > k {
                remove_cheapest(clustering, clustering.len() - k);
            }
        });
        relax(clustering, TOLERANCE);
        if clustering.objective() >= before * (1.0 - 3.0 * TOLERANCE) {
            depth = depth * 2 / 3;
        }
    }
}

fn breathe_in<C: Clustering>(clustering: &mut C, count: usize, random: &mut Random) {
    let errors = clustering.errors();
    let mut slots: Vec<usize> = clustering.occupied().filter(|&slot| errors[slot] > 0.0).collect();
    slots.sort_by(|&a, &b| errors[b].total_cmp(&errors[a]));
    for slot in slots.into_iter().take(count) {
        clustering.insert_row(costly_row(clustering, slot, random));
    }
}
