//! Steps that end early: when they gain little, or when they cannot reach a goal.

use crate::base::Real;
use crate::partition::{Partition, Style};

/// A change counts as a gain only beyond this share of the objective, which is above rounding.
const LEAST_GAIN: f64 = 1e-10;

/// A trial is given up when it would need more than this many steps at its present pace.
const PATIENCE: f64 = 24.0;

/// A probe ends when a step gains less than this share of the objective.
const PROBE_TOLERANCE: f64 = 1e-6;

/// The neighbors that a loose cluster watches. Rows that would go to a farther one are rare.
const NEIGHBORS: usize = 18;

/// Makes steps cheap, at the price of overlooking a few moves.
pub(crate) fn loosen<T: Real>(partition: &mut Partition<T>, hartigan: bool) {
    // A drift in a random direction changes a distance by 1 / sqrt(columns) of its length.
    // Going far below the worst case ends descents early, which costs more than it saves.
    let caution = (1.5 / (partition.data().columns() as f32).sqrt()).clamp(0.6, 1.0);
    partition.set_style(Style { hartigan, caution, neighbors: NEIGHBORS });
}

/// Makes the moves that were overlooked, until every row is with its nearest center.
pub(crate) fn tighten<T: Real>(partition: &mut Partition<T>, hartigan: bool) {
    if !partition.control().should_stop() {
        partition.set_style(Style { hartigan, ..Style::EXACT });
        partition.converge();
    }
}

/// Steps until one gains less than `tolerance` times the objective.
pub(crate) fn relax<T: Real>(partition: &mut Partition<T>, tolerance: f64) {
    let mut before = partition.objective();
    while !partition.is_settled() && !partition.control().should_stop() {
        partition.step();
        let after = partition.objective();
        if before - after <= tolerance * after {
            break;
        }
        before = after;
    }
}

/// Applies `change` and steps on from there. Keeps the result if the objective fell.
pub(crate) fn attempt<T: Real>(
    partition: &mut Partition<T>,
    change: impl FnOnce(&mut Partition<T>),
) -> bool {
    let goal = partition.objective() * (1.0 - LEAST_GAIN);
    partition.trial(|partition| {
        change(partition);
        pursue(partition, goal)
    })
}

/// An [`attempt`] whose success is followed to the end.
pub(crate) fn improve<T: Real>(
    partition: &mut Partition<T>,
    change: impl FnOnce(&mut Partition<T>),
) -> bool {
    let is_better = attempt(partition, change);
    if is_better {
        relax(partition, 0.0);
    }
    is_better
}

/// What `change` and the steps after it would add to the objective, if that is less than `bar`.
pub(crate) fn probe<T: Real>(
    partition: &mut Partition<T>,
    bar: f64,
    change: impl FnOnce(&mut Partition<T>),
) -> Option<f64> {
    let before = partition.objective();
    let mut found = None;
    partition.trial(|partition| {
        change(partition);
        if pursue(partition, before + bar) {
            partition.step();
            relax(partition, PROBE_TOLERANCE);
            found = Some(partition.objective() - before);
        }
        false
    });
    found
}

/// Steps until the objective is below `goal`, and says whether it got there.
///
/// Most trials fail, so one is given up as soon as its pace shows that it will not.
fn pursue<T: Real>(partition: &mut Partition<T>, goal: f64) -> bool {
    let mut before = f64::INFINITY;
    loop {
        let now = partition.objective();
        if now < goal {
            return true;
        }
        let is_hopeless = now - goal >= PATIENCE * (before - now);
        if is_hopeless || partition.is_settled() || partition.control().should_stop() {
            return false;
        }
        before = now;
        partition.step();
    }
}
