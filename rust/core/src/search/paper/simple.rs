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
    // K-means comes before mutation: any mutant that has had it would beat a child that has not.
    let child = operators.optimum(&cross_at_one_point(&first.centers, &second.centers, random))?;
    let centers = &child.solution.centers;
    Some(match mutation {
        None => child,
        Some(Mutation::Uniform) => {
            let mutant = mutate_uniformly(centers, operators.settings.space, random);
            match mutant.and_then(|mutant| operators.optimum(&mutant)) {
                Some(mutant) => Individual { work: child.work + mutant.work, ..mutant },
                None => child,
            }
        }
        Some(Mutation::Cross) => {
            cross_mutate(operators, centers, random).into_iter().fold(child, Individual::or_better)
        }
    })
}

/// The mutant of Algorithm 3.
fn cross_mutate<T: Real>(
    operators: &PaperOperators<T>,
    child: &Centers,
    random: &mut Random,
) -> Option<Individual> {
    let fresh = operators.fresh_optimum(random)?;
    let mutant = operators.optimum(&cross_at_one_point(child, &fresh.solution.centers, random))?;
    Some(Individual { work: fresh.work + mutant.work, ..mutant })
}
