//! The geometric median: the point with the least weighted sum of plain distances.

use super::{Data, Metric, globe};
use crate::base::Real;
use crate::kernels::exact::add_difference;

/// The search ends when the rows' pulls cancel to this share of their weight. What is left of the
/// error is then about the square of that.
const TOLERANCE: f64 = 1e-6;
const MOST_STEPS: usize = 200;
const MOST_HALVINGS: usize = 10;

/// After this many steps, each is carried on for as long as that gains.
const PLAIN_STEPS: usize = 16;

#[derive(Default, Clone)]
pub(crate) struct Scratch {
    distances: Vec<f64>,
    pull: Vec<f64>,
    next: Vec<f64>,
}

/// Moves `center` to the geometric median of `members`, and returns their cost there.
///
/// These are Weiszfeld's steps, except that the nearest row keeps its true cone instead of a
/// parabola. That row would otherwise slow the steps down, or divide by zero.
#[inline(always)]
pub(crate) fn descend<T: Real>(
    data: &Data<T>,
    members: &[u32],
    center: &mut [f64],
    Scratch { distances, pull, next }: &mut Scratch,
) -> f64 {
    let total: f64 = members.iter().map(|&row| data.weight(row)).sum();
    let is_on_globe = data.metric == Metric::Arc;
    keep_on_globe(data, center);
    let (mut error, mut nearest) = measure(data, members, center, distances);
    for step in 0..MOST_STEPS {
        let (anchor, least) = (data.row(members[nearest]), distances[nearest]);
        pull.clear();
        pull.resize(center.len(), 0.0);
        let (mut held, mut stiffness) = (0.0, 0.0);
        for (&row, &distance) in members.iter().zip(&*distances) {
            if distance == least && (distance == 0.0 || data.row(row) == anchor) {
                held += data.weight(row);
            } else {
                // Only the part of a chord that lies along the surface pulls.
                let along = || {
                    globe::RADIUS
                        * (distance / globe::RADIUS).sin().max(1e-6 * distance / globe::RADIUS)
                };
                let spring = data.weight(row) / if is_on_globe { along() } else { distance };
                add_difference(pull, data.row(row), center, spring);
                stiffness += spring;
            }
        }
        // From here on, `pull` is what the other rows would exert on a center at the anchor.
        add_difference(pull, anchor, center, -stiffness);
        next.clear();
        if is_on_globe {
            next.extend(globe::balance(anchor, pull, stiffness, held));
        } else {
            let force = pull.iter().map(|part| part * part).sum::<f64>().sqrt();
            let length = if force > held { (1.0 - held / force) / stiffness } else { 0.0 };
            next.extend(anchor.iter().zip(&*pull).map(|(&from, part)| from.into() + length * part));
        }

        let imbalance = stiffness * Metric::Geometric.cost(next, center);
        let (mut next_error, mut next_nearest) = measure(data, members, next, distances);
        // Rows beyond a quarter of the way round the globe can make a step too long.
        for _ in 0..if is_on_globe && imbalance > TOLERANCE * total { MOST_HALVINGS } else { 0 } {
            if next_error < error {
                break;
            }
            next.iter_mut().zip(&*center).for_each(|(to, from)| *to += from);
            globe::project(next);
            (next_error, next_nearest) = measure(data, members, next, distances);
        }
        if next_error >= error {
            break;
        }
        pull.iter_mut()
            .zip(next.iter().zip(&*center))
            .for_each(|(stride, (to, from))| *stride = to - from);
        center.copy_from_slice(next);
        (error, nearest) = (next_error, next_nearest);
        if imbalance <= TOLERANCE * total {
            break;
        }
        if step >= PLAIN_STEPS {
            stride_on(data, members, center, error, pull, distances);
            (error, nearest) = measure(data, members, center, distances);
        }
    }
    error
}

fn keep_on_globe<T: Real>(data: &Data<T>, point: &mut [f64]) {
    if data.metric == Metric::Arc {
        globe::project(point);
    }
}

/// Doubles the `stride` while the error falls. Steps out of a tight clump of rows are tiny.
fn stride_on<T: Real>(
    data: &Data<T>,
    members: &[u32],
    center: &mut [f64],
    mut error: f64,
    stride: &mut [f64],
    distances: &mut Vec<f64>,
) {
    loop {
        let mut farther: Vec<f64> =
            center.iter().zip(&*stride).map(|(from, part)| from + part).collect();
        keep_on_globe(data, &mut farther);
        let (farther_error, _) = measure(data, members, &farther, distances);
        if farther_error >= error {
            return;
        }
        center.copy_from_slice(&farther);
        error = farther_error;
        stride.iter_mut().for_each(|part| *part *= 2.0);
    }
}

/// Writes the members' distances, and returns their cost and the position of the nearest.
#[inline(always)]
fn measure<T: Real>(
    data: &Data<T>,
    members: &[u32],
    center: &[f64],
    distances: &mut Vec<f64>,
) -> (f64, usize) {
    distances.resize(members.len(), 0.0);
    let (mut error, mut nearest, mut least) = (0.0, 0, f64::INFINITY);
    for (position, (&row, distance)) in members.iter().zip(distances).enumerate() {
        *distance = data.cost(row, center);
        error += data.weight(row) * *distance;
        if *distance < least {
            (nearest, least) = (position, *distance);
        }
    }
    (error, nearest)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Matrix;

    fn median(values: &[f64], weights: &[f64], start: [f64; 2]) -> [f64; 2] {
        let data = Data::new(Matrix::new(values, 2), Some(weights.into()), Metric::Geometric);
        let (members, mut center): (Vec<u32>, _) = ((0..weights.len() as u32).collect(), start);
        descend(&data, &members, &mut center, &mut Scratch::default());
        center
    }

    #[test]
    fn a_quadrilaterals_median_is_where_its_diagonals_cross() {
        // The start is a row, where the textbook step is undefined.
        let [x, y] = median(&[0.0, 0.0, 5.0, 5.0, 0.0, 2.0, 2.0, 0.0], &[1.0; 4], [5.0, 5.0]);
        assert!((x - 1.0).hypot(y - 1.0) < 1e-4);
    }

    #[test]
    fn a_tight_clump_does_not_hold_the_center_against_a_heavier_row() {
        let values = [0.0, 0.0, 1e-3, 0.0, 2e-3, 0.0, 1e6, 0.0];
        assert_eq!(median(&values, &[1.0, 1.0, 1.0, 3.05], [0.0, 0.0]), [1e6, 0.0]);
    }

    #[test]
    fn a_row_with_most_of_the_weight_is_the_median_exactly() {
        let values = [0.3, 0.7, 0.3, 0.7, 9.0, 1.0, 4.0, 8.0];
        assert_eq!(median(&values, &[1.0, 1.5, 1.0, 1.0], [5.0, 5.0]), [0.3, 0.7]);
    }
}
