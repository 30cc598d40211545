//! The paper's Algorithm 4: greedy agglomeration.

use crate::base::Real;
use crate::partition::Partition;

/// How the removal of a center is priced.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Removal {
    /// By the objective once its rows have gone to their next-nearest centers: the paper's prose.
    Reassign,
    /// By the objective after k-means without it: the paper's listing. Not within a trial.
    Lloyd,
}

/// Runs k-means, then rounds of removal and k-means until `k` centers are left.
///
/// Returns `false` if it was told to stop first, perhaps with more than `k` centers.
pub(crate) fn agglomerate<T: Real>(
    partition: &mut Partition<T>,
    k: usize,
    removal: Removal,
) -> bool {
    while partition.converge() {
        if partition.len() == k {
            return true;
        }
        let count = round_size(partition.len(), k);
        match removal {
            Removal::Reassign => remove_cheapest(partition, count),
            Removal::Lloyd => {
                let Some(slots) = by_objective_without(partition) else { break };
                partition.remove(&slots[..count]);
            }
        }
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

/// The occupied slots by the objective of k-means without each, unless time runs out.
fn by_objective_without<T: Real>(partition: &mut Partition<T>) -> Option<Vec<usize>> {
    let mut slots: Vec<usize> = partition.occupied().collect();
    let mut objectives = vec![None; partition.errors().len()];
    for &slot in &slots {
        partition.trial(|partition| {
            partition.remove(&[slot]);
            objectives[slot] = partition.converge().then(|| partition.objective().to_bits());
            false
        });
        objectives[slot]?;
    }
    // Objectives are never negative, so their bits sort as they do.
    slots.sort_by_key(|&slot| objectives[slot]);
    Some(slots)
}
