//! The one loop of steps, and the ways in which it ends early.

use std::mem::replace;

use crate::partition::Clustering;

/// Rounding could in principle make a row go back and forth forever.
const MOST_STEPS: usize = 100_000;

/// A change counts as a gain only beyond this share of the objective, which is above rounding.
const LEAST_GAIN: f64 = 1e-10;

/// A probe ends when a step gains less than this share of the objective.
const PROBE_TOLERANCE: f64 = 1e-6;

/// Steps until nothing changes or it `is_enough`. Returns `false` if it was told to stop first.
pub(crate) fn descend<C: Clustering>(
    clustering: &mut C,
    mut is_enough: impl FnMut(&C) -> bool,
) -> bool {
    for _ in 0..MOST_STEPS {
        if is_enough(clustering) || clustering.is_settled() {
            break;
        }
        if clustering.control().should_stop() {
            return false;
        }
        clustering.step();
    }
    true
}

pub(crate) fn converge(clustering: &mut impl Clustering) -> bool {
    descend(clustering, |_| false)
}

/// Makes the moves that loose steps have overlooked.
pub(crate) fn polish(clustering: &mut impl Clustering, hartigan: bool) {
    if !clustering.control().should_stop() {
        clustering.tighten(hartigan);
        converge(clustering);
    }
}

/// Steps until one gains less than `tolerance` times the objective.
pub(crate) fn relax(clustering: &mut impl Clustering, tolerance: f64) {
    let mut before = f64::INFINITY;
    descend(clustering, |clustering| {
        let now = clustering.objective();
        replace(&mut before, now) - now <= tolerance * now
    });
}

/// Applies `change` and steps on from there. Keeps the result if the objective fell.
pub(crate) fn attempt<C: Clustering>(clustering: &mut C, change: impl FnOnce(&mut C)) -> bool {
    let goal = clustering.objective() * (1.0 - LEAST_GAIN);
    clustering.trial(|clustering| {
        change(clustering);
        pursue(clustering, goal)
    })
}

/// An [`attempt`] whose success is followed to the end.
pub(crate) fn improve<C: Clustering>(clustering: &mut C, change: impl FnOnce(&mut C)) -> bool {
    let is_better = attempt(clustering, change);
    if is_better {
        relax(clustering, 0.0);
    }
    is_better
}

/// What `change` and the steps after it would add to the objective, if that is less than `bar`.
pub(crate) fn probe<C: Clustering>(
    clustering: &mut C,
    bar: f64,
    change: impl FnOnce(&mut C),
) -> Option<f64> {
    let before = clustering.objective();
    let mut found = None;
    clustering.trial(|clustering| {
        change(clustering);
        if pursue(clustering, before + bar) {
            clustering.step();
            relax(clustering, PROBE_TOLERANCE);
            found = Some(clustering.objective() - before);
        }
        false
    });
    found
}

/// Steps until the objective is below `goal`, and says whether it got there.
///
/// Most trials fail, so one is given up as soon as its pace shows that it will not.
fn pursue<C: Clustering>(clustering: &mut C, goal: f64) -> bool {
    let (mut before, mut now) = (f64::INFINITY, f64::INFINITY);
    descend(clustering, |clustering| {
        now = clustering.objective();
        now < goal || now - goal >= C::PATIENCE * (replace(&mut before, now) - now)
    });
    now < goal
}
