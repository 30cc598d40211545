//! Forced swaps: one center is added where the error is, and another is taken away.

use rand::RngExt;

use super::descent::{attempt, relax};
use super::{Random, index_at_share};
use crate::matrix::Real;
use crate::partition::Partition;

/// Tries swaps until `patience`, a quantity of work, has been spent since the last one was kept.
pub(crate) fn swap_while_it_pays<T: Real>(
    partition: &mut Partition<T>,
    patience: u64,
    random: &mut Random,
) {
    let mut limit = partition.work() + patience;
    let most = limit + 3 * patience;
    while partition.work() < limit.min(most)
        && partition.objective() > 0.0
        && !partition.control().should_stop()
    {
        if try_swap(partition, random) {
            relax(partition, 0.0);
            limit = partition.work() + patience;
        }
    }
}

/// Tries one swap, and returns whether it was kept.
fn try_swap<T: Real>(partition: &mut Partition<T>, random: &mut Random) -> bool {
    // Outside the trial, so that the prices outlive its undo.
    partition.price_removals();
    attempt(partition, |partition| {
        let row = costly_row(partition, costly_cluster(partition, random), random);
        let added = partition.insert(partition.data().row(row));
        if random.random::<f64>() >= crate::knob!("DIRECT", 0) {
            for _ in 0..crate::knob!("STEPS", 2) as usize {
                partition.step();
            }
            partition.price_removals();
        }
        let victim = cheap_center(partition, added, random);
        partition.remove(&[victim]);
    })
}

/// A cluster, drawn in proportion to its error. The objective must not be zero.
pub(crate) fn costly_cluster<T: Real>(partition: &Partition<T>, random: &mut Random) -> usize {
    index_at_share(partition.errors().iter().copied(), partition.objective(), random.random())
}

/// One of a cluster's rows, drawn roughly in proportion to its cost.
pub(crate) fn costly_row<T: Real>(
    partition: &Partition<T>,
    slot: usize,
    random: &mut Random,
) -> u32 {
    let (data, members) = (partition.data(), partition.members(slot));
    // A draw from a handful of rows is nearly as good as one from all, and much quicker.
    let rows: [u32; 8] = std::array::from_fn(|_| members[random.random_range(0..members.len())]);
    let costs = rows.map(|row| data.weight(row) * data.cost(row, partition.center(slot)));
    rows[index_at_share(costs.into_iter(), costs.iter().sum(), random.random())]
}

/// A center other than `spared` that is cheap to remove. The noise lets dearer ones have a turn,
/// since a price says little about what is left of it once the neighbors have moved.
pub(crate) fn cheap_center<T: Real>(
    partition: &Partition<T>,
    spared: usize,
    random: &mut Random,
) -> usize {
    let noise = crate::knob!("NOISE", 6);
    let mut best = (f64::INFINITY, spared);
    for slot in partition.occupied().filter(|&slot| slot != spared) {
        let cost = partition.removal_cost(slot);
        if cost < best.0 {
            let noisy = cost * (1.0 + noise * random.random::<f64>());
            if noisy < best.0 {
                best = (noisy, slot);
            }
        }
    }
    best.1
}
