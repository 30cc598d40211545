//! The paper's greedy crossovers, Algorithms 5 and 6.

use std::collections::HashSet;
use std::mem::replace;

use rand::RngExt;
use rand::seq::index;

use super::descent::converge;
use super::greedy::{Removal, agglomerate};
use crate::base::{Centers, Random};
use crate::partition::{Clustering, Solution};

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
    pub(crate) fn cross<C: Clustering>(
        self,
        first: &mut C,
        second: &Centers,
        random: &mut Random,
    ) -> Option<Solution> {
        match self {
            Self::One => best_single_join(first, second),
            Self::Full => join(first, second.iter()),
            Self::Several => {
                let count = several(second.len(), random);
                let picks = index::sample(random, second.len(), count);
                join(first, picks.iter().map(|at| second.row(at)))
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
fn best_single_join<C: Clustering>(first: &mut C, second: &Centers) -> Option<Solution> {
    let cheapest = first.removal_finder();
    let mut best: Option<Solution> = None;
    for center in distinct_trials(first, second) {
        let mut is_complete = false;
        first.trial(|clustering| {
            clustering.insert(center);
            is_complete = converge(clustering) && {
                let victim = cheapest(clustering);
                clustering.remove(&[victim]);
                converge(clustering)
            };
            if is_complete
                && best.as_ref().is_none_or(|best| clustering.objective() < best.objective)
            {
                best = Some(clustering.solution());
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
fn distinct_trials<'c, C: Clustering>(first: &C, second: &'c Centers) -> Vec<&'c [f64]> {
    let bits = |center: &[f64]| center.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
    let own: HashSet<_> = first.occupied().map(|slot| bits(&first.center(slot))).collect();
    let mut has_twin = false;
    let is_new = |center: &&[f64]| !own.contains(&bits(center)) || !replace(&mut has_twin, true);
    second.iter().filter(is_new).collect()
}

/// The result of adding `centers` and agglomerating. The clustering is left as it was.
fn join<'c, C: Clustering>(
    clustering: &mut C,
    centers: impl IntoIterator<Item = &'c [f64]>,
) -> Option<Solution> {
    let k = clustering.len();
    let mut child = None;
    clustering.trial(|clustering| {
        for center in centers {
            clustering.insert(center);
        }
        child = agglomerate(clustering, k, Removal::Reassign).then(|| clustering.solution());
        false
    });
    child
}
