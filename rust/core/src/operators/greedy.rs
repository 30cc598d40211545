//! The paper's Algorithm 4: greedy agglomeration.

use crate::matrix::Real;
use crate::partition::Partition;

/// Runs k-means, then rounds of removal and k-means until `k` centers are left.
///
/// Returns `false` if it was told to stop first, perhaps with more than `k` centers.
pub(crate) fn agglomerate<T: Real>(partition: &mut Partition<T>, k: usize) -> bool {
    while partition.converge() {
        if partition.len() == k {
            return true;
        }
        remove_cheapest(partition, round_size(partition.len(), k));
    }
    false
}

/// How many centers a round removes: a fifth of the excess, and at least one.
pub(crate) fn round_size(len: usize, k: usize) -> usize {
    ((len - k) / 5).max(1)
}

/// Removes the `count` centers whose rows are the cheapest to reassign.
pub(crate) fn remove_cheapest<T: Real>(partition: &mut Partition<T>, count: usize) {
    partition.price_removals();
    let slots = by_removal_cost(partition);
    partition.remove(&slots[..count]);
}

/// The occupied slots, cheapest first.
pub(crate) fn by_removal_cost<T: Real>(partition: &Partition<T>) -> Vec<usize> {
    let mut slots: Vec<usize> = partition.occupied().collect();
    slots.sort_by(|&a, &b| partition.removal_cost(a).total_cmp(&partition.removal_cost(b)));
    slots
}
