//! The paper's greedy crossovers, Algorithms 5 and 6.

use std::collections::HashSet;
use std::mem::replace;

use rand::RngExt;
use rand::seq::index;

use super::greedy::{Removal, agglomerate};
use crate::base::{Centers, Random, Real};
use crate::partition::{Partition, Solution};

/// How much of the second parent is joined to the first before agglomeration.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Crossover {
    /// Each center on its own; the best result is the child (Algorithm 5).
    One,
    /// All centers at once (Algorithm 6).
    Full,
    /// Either of those, with equal chances.
    Mix,
    /// From two centers to half of them, drawn at random: the third neighborhood of GH-VNS.
    Several,
}

impl Crossover {
    /// The child of `first` and `second`, or `None` if time ran out before there was one.
    pub(crate) fn cross<T: Real>(
        self,
        first: &mut Partition<T>,
        second: &Centers,
        random: &mut Random,
    ) -> Option<Solution> {
        match self {
            Self::One => best_single_join(first, second),
            Self::Full => join(first, second.iter()),
            Self::Several => {
                let count = several(second.len(), random);
                join(
                    first,
                    index::sample(random, second.len(), count).iter().map(|at| second.row(at)),
                )
            }
            Self::Mix => {
                if random.random() { Self::One } else { Self::Full }.cross(first, second, random)
            }
        }
    }
}

/// A number from 2 to k / 2, of which the small ones are likelier.
pub(super) fn several(k: usize, random: &mut Random) -> usize {
    2 + (random.random::<f64>().powi(2) * (k / 2).saturating_sub(1) as f64) as usize
}

/// Algorithm 5. With one spare center, agglomeration is k-means, one removal and k-means again.
fn best_single_join<T: Real>(first: &mut Partition<T>, second: &Centers) -> Option<Solution> {
    let ranking = first.rank_removals();
    let mut best: Option<Solution> = None;
    for center in distinct_trials(first, second) {
        let mut is_complete = false;
        first.trial(|partition| {
            partition.insert(center);
            is_complete = partition.converge() && {
                let cheapest = partition.cheapest_removal(&ranking);
                partition.remove(&[cheapest]);
                partition.converge()
            };
            if is_complete
                && best.as_ref().is_none_or(|best| partition.objective() < best.objective)
            {
                best = Some(partition.solution());
            }
            false
        });
        if !is_complete {
            break;
        }
    }
    best
}

/// The centers of `second`, but only the first of those that `first` has too.
///
/// Such a twin wins no row, so it is moved to the costliest one, whichever twin it was.
fn distinct_trials<'c, T: Real>(first: &Partition<T>, second: &'c Centers) -> Vec<&'c [f64]> {
    let bits = |center: &[f64]| center.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
    let own: HashSet<_> = first.occupied().map(|slot| bits(first.center(slot))).collect();
    let mut has_twin = false;
    let is_new = |center: &&[f64]| !own.contains(&bits(center)) || !replace(&mut has_twin, true);
    second.iter().filter(is_new).collect()
}

/// The result of adding `centers` and agglomerating. The partition is left as it was.
fn join<'c, T: Real>(
    partition: &mut Partition<T>,
    centers: impl IntoIterator<Item = &'c [f64]>,
) -> Option<Solution> {
    let k = partition.len();
    let mut child = None;
    partition.trial(|partition| {
        for center in centers {
            partition.insert(center);
        }
        child = agglomerate(partition, k, Removal::Reassign).then(|| partition.solution());
        false
    });
    child
}
