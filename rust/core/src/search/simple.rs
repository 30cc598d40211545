//! The simple GA (Algorithm 7), with uniform mutation (2), cross-mutation (3) or none.

use super::Mutation;
use super::evolution::Birth;
use super::workshop::Workshop;
use crate::matrix::{Centers, Real};
use crate::operators::Random;
use crate::operators::simple::{cross_at_one_point, mutate_uniformly};
use crate::partition::Solution;

/// The population of the paper's figure.
pub(super) const POPULATION: usize = 20;

pub(super) fn breed<T: Real>(
    shop: &Workshop<T>,
    mutation: Option<Mutation>,
    [first, second]: [&Solution; 2],
    random: &mut Random,
) -> Option<Birth> {
    let child = cross_at_one_point(&first.centers, &second.centers, random);
    match mutation {
        None => shop.optimum(&child),
        Some(Mutation::Uniform) => {
            shop.optimum(&mutate_uniformly(child, shop.settings.space, random))
        }
        Some(Mutation::Cross) => cross_mutate(shop, &child, random),
    }
}

/// Algorithm 3, and k-means on the child if the mutant is not kept.
fn cross_mutate<T: Real>(
    shop: &Workshop<T>,
    child: &Centers,
    random: &mut Random,
) -> Option<Birth> {
    let fresh = shop.fresh_optimum(random)?;
    let mutant = shop.optimum(&cross_at_one_point(child, &fresh.solution.centers, random))?;
    let work = fresh.work + mutant.work;
    if mutant.solution.objective < shop.objective(child)? {
        return Some(Birth { work, ..mutant });
    }
    shop.optimum(child).map(|kept| Birth { work: work + kept.work, ..kept })
}
