//! Many swaps at once, after Fritzke's breathing k-means: the quick way down from a fresh start.

use super::Random;
use super::descent::{attempt, relax};
use super::greedy::by_removal_cost;
use super::swap::costly_row;
use crate::matrix::Real;
use crate::partition::Partition;

/// Adds centers to the clusters with the most error and removes as many of the least useful,
/// with fewer each time that it does not pay.
pub(crate) fn breathe<T: Real>(partition: &mut Partition<T>, tolerance: f64, random: &mut Random) {
    let k = partition.len();
    let mut depth = (k as f64 * crate::knob!("DEPTH", 0.15)).ceil() as usize;
    while depth > 0 && !partition.control().should_stop() {
        let before = partition.objective();
        attempt(partition, |partition| {
            breathe_in(partition, depth, random);
            for _ in 0..crate::knob!("BSTEPS", 3) as usize {
                partition.step();
            }
            breathe_out(partition, k);
        });
        relax(partition, tolerance);
        if partition.objective() >= before * (1.0 - crate::knob!("BGAIN", 3) * tolerance) {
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
        let (mut victims, mut spared) = (Vec::new(), Vec::new());
        for slot in by_removal_cost(partition) {
            if victims.len() == partition.len() - k {
                break;
            }
            if !spared.contains(&slot) {
                victims.push(slot);
                spared.extend(
                    nearest_other(partition, slot).filter(|other| !victims.contains(other)),
                );
            }
        }
        partition.remove(&victims);
    }
}

fn nearest_other<T: Real>(partition: &Partition<T>, slot: usize) -> Option<usize> {
    let metric = partition.data().metric;
    let cost =
        |other: &usize| metric.cost(partition.center(slot), partition.center(*other)).to_bits();
    partition.occupied().filter(|&other| other != slot).min_by_key(cost)
}
