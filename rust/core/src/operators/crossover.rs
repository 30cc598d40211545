//! The paper's greedy crossovers, Algorithms 5 and 6.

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

fn best_single_join<T: Real>(first: &mut Partition<T>, second: &Centers) -> Option<Solution> {
    second.iter().map_while(|center| join(first, [center])).min_by(Solution::order)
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
