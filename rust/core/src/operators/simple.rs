//! The simple GA's operators, which treat a solution as a plain list of numbers.

use rand::RngExt;

use crate::base::{Centers, Random};
use crate::data::Space;

/// The chance of a uniform mutation.
const MUTATION_RATE: f64 = 0.01;

/// The head of one list of centers and the tail of the other, each with at least one center.
pub(crate) fn cross_at_one_point(
    first: &Centers,
    second: &Centers,
    random: &mut Random,
) -> Centers {
    let cut = random.random_range(1..first.len());
    Centers::from_rows(first.iter().take(cut).chain(second.iter().skip(cut)), first.columns())
}

/// Algorithm 2, which mostly makes no mutant. It depends on the origin, so it acts on the user's
/// coordinates.
pub(crate) fn mutate_uniformly(
    centers: &Centers,
    space: &Space,
    random: &mut Random,
) -> Option<Centers> {
    if !random.random_bool(MUTATION_RATE) {
        return None;
    }
    let step = 2.0 * (1.0 - random.random::<f64>());
    let points = space.lift(centers);
    let shift = |&value: &f64| {
        let size = if value == 0.0 { step } else { step * value };
        if random.random() { value + size } else { value - size }
    };
    let values: Vec<f64> = points.values().iter().map(shift).collect();
    Some(space.embed(&Centers::new(values, points.columns())))
}
