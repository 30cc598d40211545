//! The simple GA (Algorithm 7), with uniform mutation (2), cross-mutation (3) or none.

use super::operators::PaperOperators;
use crate::base::{Centers, Random, Result};
use crate::operators::simple::{cross_at_one_point, mutate_uniformly};
use crate::partition::Rows;
use crate::search::Mutation;
use crate::search::evolution::Individual;

/// The population of the paper's figure.
pub(super) const POPULATION: usize = 20;

pub(super) fn breed<R: Rows>(
    operators: &PaperOperators<R>,
    mutation: Option<Mutation>,
    [first, second]: [&Centers; 2],
    random: &mut Random,
) -> Result<Individual> {
    // K-means comes before mutation: any mutant that has had it would beat a child that has not.
    let child = operators.optimum(&cross_at_one_point(first, second, random))?;
    let centers = &child.solution.centers;
    Ok(match mutation {
        None => child,
        Some(Mutation::Uniform) => {
            let mutant = mutate_uniformly(centers, operators.settings.space, random);
            let mutant = mutant.and_then(|mutant| operators.optimum(&mutant).ok());
            mutant.map(|mutant| mutant.after(child.work)).unwrap_or(child)
        }
        // Algorithm 3.
        Some(Mutation::Cross) => {
            let mutant = operators.fresh_optimum(random).and_then(|fresh| {
                let crossed = cross_at_one_point(centers, &fresh.solution.centers, random);
                Ok(operators.optimum(&crossed)?.after(fresh.work))
            });
            mutant.into_iter().fold(child, Individual::or_better)
        }
    })
}
