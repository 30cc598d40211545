//! The simple GA (Algorithm 7), with uniform mutation (2), cross-mutation (3) or none.

use super::operators::PaperOperators;
use crate::base::{Centers, Random, Real};
use crate::operators::simple::{cross_at_one_point, mutate_uniformly};
use crate::partition::Solution;
use crate::search::Mutation;
use crate::search::evolution::Individual;

/// The population of the paper's figure.
pub(super) const POPULATION: usize = 20;

pub(super) fn breed<T: Real>(
    operators: &PaperOperators<T>,
    mutation: Option<Mutation>,
    [first, second]: [&Solution; 2],
    random: &mut Random,
) -> Option<Individual> {
    let child = cross_at_one_point(&first.centers, &second.centers, random);
    match mutation {
        None => operators.optimum(&child),
        Some(Mutation::Uniform) => {
            operators.optimum(&mutate_uniformly(child, operators.settings.space, random))
        }
        Some(Mutation::Cross) => cross_mutate(operators, &child, random),
    }
}

/// Algorithm 3, and k-means on the child if the mutant is not kept.
fn cross_mutate<T: Real>(
    operators: &PaperOperators<T>,
    child: &Centers,
    random: &mut Random,
) -> Option<Individual> {
    let fresh = operators.fresh_optimum(random)?;
    let mutant = operators.optimum(&cross_at_one_point(child, &fresh.solution.centers, random))?;
    let work = fresh.work + mutant.work;
    if mutant.solution.objective < operators.objective(child)? {
        return Some(Individual { work, ..mutant });
    }
    operators.optimum(child).map(|kept| Individual { work: work + kept.work, ..kept })
}
