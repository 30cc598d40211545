//! Removing the centers that are least missed: the paper's Algorithm 4, and a quicker relative.

use std::collections::HashSet;

use super::descent::converge;
use crate::partition::Clustering;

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
pub(crate) fn agglomerate(clustering: &mut impl Clustering, k: usize, removal: Removal) -> bool {
    while converge(clustering) {
        if clustering.len() == k {
            return true;
        }
        let slots = match removal {
            Removal::Reassign => Some(clustering.by_removal_cost()),
            Removal::Lloyd => by_objective_without(clustering),
        };
        let Some(slots) = slots else { break };
        clustering.remove(&slots[..((slots.len() - k) / 5).max(1)]);
    }
    false
}

/// Removes up to `count` of the cheapest centers, and at least one.
///
/// Two neighbors are each cheap because of the other, so only one of them may go.
pub(crate) fn remove_cheapest(clustering: &mut impl Clustering, count: usize) {
    let (mut victims, mut taken) = (Vec::new(), HashSet::new());
    for slot in clustering.by_removal_cost() {
        if victims.len() < count && taken.insert(slot) {
            victims.push(slot);
            taken.insert(clustering.successor(slot));
        }
    }
    clustering.remove(&victims);
}

/// The occupied slots by the objective of k-means without each, unless time runs out.
fn by_objective_without(clustering: &mut impl Clustering) -> Option<Vec<usize>> {
    let mut slots: Vec<usize> = clustering.occupied().collect();
    let mut objectives = vec![None; clustering.errors().len()];
    for &slot in &slots {
        clustering.trial(|clustering| {
            clustering.remove(&[slot]);
            objectives[slot] = converge(clustering).then(|| clustering.objective().to_bits());
            false
        });
        objectives[slot]?;
    }
    // Objectives are never negative, so their bits sort as they do.
    slots.sort_by_key(|&slot| objectives[slot]);
    Some(slots)
}
