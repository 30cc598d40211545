//! Many swaps at once, after Fritzke's breathing k-means: the quick way down from a fresh start.

use std::collections::HashSet;

use super::descent::{attempt, relax};
use super::greedy::by_removal_cost;
use super::swap::costly_row;
use crate::base::{Random, Real};
use crate::partition::Partition;

/// Between breaths, steps end when one gains less than this share of the objective.
const TOLERANCE: f64 = 3e-4;

/// The share of the centers that the first breath exchanges.
const FIRST_DEPTH: f64 = 0.15;

/// Adds centers to the clusters with the most error and removes as many of the least useful,
/// with fewer each time that it does not pay.
pub(crate) fn breathe<T: Real>(partition: &mut Partition<T>, random: &mut Random) {
    let k = partition.len();
    let mut depth = (k as f64 * FIRST_DEPTH).ceil() as usize;
    relax(partition, TOLERANCE);
    while depth > 0 && !partition.control().should_stop() {
        let before = partition.objective();
        attempt(partition, |partition| {
            breathe_in(partition, depth, random);
            (0..3).for_each(|_| partition.step());
            breathe_out(partition, k);
        });
        relax(partition, TOLERANCE);
        if partition.objective() >= before * (1.0 - 3.0 * TOLERANCE) {
            depth = depth * 2 / 3;
        }
    }
}

fn breathe_in<T: Real>(partition: &mut Partition<T>, count: usize, random: &mut Random) {
    let errors = partition.errors();
    let mut slots: Vec<usize> = partition.occupied().filter(|&slot| errors[slot] > 0.0).collect();
    slots.sort_by(|&a, &b| errors[b].total_cmp(&errors[a]));
    for slot in slots.into_iter().take(count) {
        partition.insert(partition.data().row(costly_row(partition, slot, random)));
    }
}

/// Removes cheap centers until `k` are left.
fn breathe_out<T: Real>(partition: &mut Partition<T>, k: usize) {
    while partition.len() > k {
        partition.price_removals();
        // Two neighbors are each cheap because of the other, so only one of them may go.
        let (mut victims, mut taken) = (Vec::new(), HashSet::new());
        for slot in by_removal_cost(partition) {
            if victims.len() == partition.len() - k {
                break;
            }
            if taken.insert(slot) {
                victims.push(slot);
                taken.insert(partition.nearest_center(slot));
            }
        }
        partition.remove(&victims);
    }
}
