//! Regional crossover: another solution's centers replace this one's inside a ball.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::Random;
use super::breathing::breathe_out;
use super::descent::{attempt, relax};
use super::swap::add_center;
use crate::matrix::{Centers, Real};
use crate::partition::Partition;

/// Tries a ball around each of the donor's centers that the partition lacks, in random order.
pub(crate) fn graft<T: Real>(partition: &mut Partition<T>, donor: &Centers, random: &mut Random) {
    let mut pivots: Vec<usize> = (0..donor.len()).collect();
    pivots.shuffle(random);
    for pivot in pivots {
        if partition.control().should_stop() {
            break;
        }
        let pivot = donor.row(pivot);
        if partition.occupied().any(|slot| is_twin(partition, slot, pivot)) {
            continue;
        }
        if try_ball(partition, donor, pivot, random) {
            relax(partition, 0.0);
        }
    }
}

/// Whether moving a center to `point` would hardly change its cluster.
fn is_twin<T: Real>(partition: &Partition<T>, slot: usize, point: &[f64]) -> bool {
    let cost = partition.data().metric.cost(point, partition.center(slot));
    cost * partition.weight(slot) <= crate::knob!("TWIN", 0.01) * partition.errors()[slot]
}

fn try_ball<T: Real>(
    partition: &mut Partition<T>,
    donor: &Centers,
    pivot: &[f64],
    random: &mut Random,
) -> bool {
    let (k, metric) = (partition.len(), partition.data().metric);
    let by_cost = |points: &mut dyn Iterator<Item = (usize, &[f64])>| {
        let mut costs: Vec<_> =
            points.map(|(index, point)| (metric.cost(point, pivot), index)).collect();
        costs.sort_unstable_by_key(|&(cost, index)| (cost.to_bits(), index));
        costs
    };
    let theirs = by_cost(&mut donor.iter().enumerate());
    let ours = by_cost(&mut partition.occupied().map(|slot| (slot, partition.center(slot))));

    // Balls of all sizes are tried, and small ones more often because they are cheap.
    let (least, most) = (crate::knob!("BMIN", 2), (k as f64 * crate::knob!("BMAX", 0.5)).min(64.0));
    let count = ((least * (most / least).powf(random.random())) as usize).clamp(1, k);
    let replaced = if random.random::<f64>() < crate::knob!("EVEN", 0.5) {
        count
    } else {
        ours.partition_point(|entry| entry.0 <= theirs[count - 1].0)
    };
    let mut outgoing: Vec<usize> = ours[..replaced].iter().map(|entry| entry.1).collect();
    let mut incoming: Vec<&[f64]> =
        theirs[..count].iter().map(|entry| donor.row(entry.1)).collect();
    incoming.retain(|point| {
        let twin = outgoing.iter().position(|&slot| is_twin(partition, slot, point));
        twin.map(|position| outgoing.swap_remove(position)).is_none()
    });
    if incoming.len() != outgoing.len() {
        partition.price_removals();
    }

    attempt(partition, |partition| {
        for point in incoming {
            partition.insert(point);
        }
        partition.remove(&outgoing);
        partition.step();
        while partition.len() < k {
            add_center(partition, random);
        }
        if partition.len() > k {
            partition.step();
            breathe_out(partition, k);
        }
    })
}
