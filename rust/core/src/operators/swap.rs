//! Forced swaps: one center is added where the error is, and another is taken away.

use rand::RngExt;

use super::descent::improve;
use crate::base::{Random, index_at_share};
use crate::partition::{Clustering, Rows};

/// A removal cost is multiplied by a random factor of up to this.
const NOISE: f64 = 7.0;

/// Tries swaps until 3/10 of `effort`, a quantity of work, has been spent since the last one was
/// kept. They never get much more than `effort` in all.
pub(crate) fn swap_while_it_pays<C: Clustering>(
    clustering: &mut C,
    effort: u64,
    random: &mut Random,
) {
    let stall = effort * 3 / 10;
    let (mut limit, most) = (clustering.work() + stall, clustering.work() + effort);
    while clustering.work() < limit
        && clustering.objective() > 0.0
        && !clustering.control().should_stop()
    {
        if try_swap(clustering, random) {
            limit = most.min(clustering.work() + stall);
        }
    }
}

/// Tries one swap, and returns whether it was kept.
fn try_swap<C: Clustering>(clustering: &mut C, random: &mut Random) -> bool {
    // Outside the trial, so that the prices outlive its undo.
    clustering.price_removals();
    improve(clustering, |clustering| {
        let row = costly_row(clustering, costly_cluster(clustering, random), random);
        let added = clustering.insert_row(row);
        clustering.step();
        clustering.step();
        clustering.price_removals();
        let victim = cheap_center(clustering, added, random);
        clustering.remove(&[victim]);
    })
}

/// A cluster, drawn in proportion to its error. The objective must not be zero.
pub(crate) fn costly_cluster<C: Clustering>(clustering: &C, random: &mut Random) -> usize {
    index_at_share(clustering.errors().iter().copied(), clustering.objective(), random.random())
}

/// One of a cluster's rows, drawn roughly in proportion to its cost.
pub(crate) fn costly_row<C: Clustering>(clustering: &C, slot: usize, random: &mut Random) -> u32 {
    let members = clustering.members(slot);
    // A draw from a handful of rows is nearly as good as one from all, and much quicker.
    let rows: [u32; 8] = std::array::from_fn(|_| members[random.random_range(0..members.len())]);
    let costs = clustering.rows().measure(&clustering.center(slot), &rows);
    let masses = || costs.iter().zip(rows).map(|(cost, row)| cost * clustering.rows().weight(row));
    rows[index_at_share(masses(), masses().sum(), random.random())]
}

/// A center other than `spared` that is cheap to remove. The noise lets dearer ones have a turn,
/// since a price says little about what is left of it once the neighbors have moved.
fn cheap_center<C: Clustering>(clustering: &C, spared: usize, random: &mut Random) -> usize {
    let mut best = (f64::INFINITY, spared);
    for slot in clustering.occupied().filter(|&slot| slot != spared) {
        let cost = clustering.removal_cost(slot);
        if cost < best.0 {
            let noisy = cost * random.random_range(1.0..NOISE);
            if noisy < best.0 {
                best = (noisy, slot);
            }
        }
    }
    best.1
}
