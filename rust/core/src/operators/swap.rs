//! Forced swaps: one center is added where the error is, and another is taken away.

use rand::RngExt;

use super::descent::improve;
use crate::base::{Random, Real, index_at_share};
use crate::partition::Partition;

/// A removal cost is multiplied by a random factor of up to this.
const NOISE: f64 = 7.0;

/// Tries swaps until 3/10 of `effort`, a quantity of work, has been spent since the last one was
/// kept. They never get much more than `effort` in all.
pub(crate) fn swap_while_it_pays<T: Real>(
    partition: &mut Partition<T>,
    effort: u64,
    random: &mut Random,
) {
    let stall = effort * 3 / 10;
    let (mut limit, most) = (partition.work() + stall, partition.work() + effort);
    while partition.work() < limit
        && partition.objective() > 0.0
        && !partition.control().should_stop()
    {
        if try_swap(partition, random) {
            limit = most.min(partition.work() + stall);
        }
    }
}

/// Tries one swap, and returns whether it was kept.
fn try_swap<T: Real>(partition: &mut Partition<T>, random: &mut Random) -> bool {
    // Outside the trial, so that the prices outlive its undo.
    partition.price_removals();
    improve(partition, |partition| {
        let row = costly_row(partition, costly_cluster(partition, random), random);
        let added = partition.insert(partition.data().row(row));
        partition.step();
        partition.step();
        partition.price_removals();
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
fn cheap_center<T: Real>(partition: &Partition<T>, spared: usize, random: &mut Random) -> usize {
    let mut best = (f64::INFINITY, spared);
    for slot in partition.occupied().filter(|&slot| slot != spared) {
        let cost = partition.removal_cost(slot);
        if cost < best.0 {
            let noisy = cost * random.random_range(1.0..NOISE);
            if noisy < best.0 {
                best = (noisy, slot);
            }
        }
    }
    best.1
}
