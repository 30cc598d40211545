//! Places on the Earth as points of a sphere, on which neither the date line nor a pole is special.

use std::array::from_fn;

use crate::base::Real;
use crate::kernels::exact::sum_of;

/// The mean radius, in kilometers.
pub(crate) const RADIUS: f64 = 6371.0088;

/// The point at a latitude and a longitude in degrees. All names of one place give the same point.
pub(super) fn point(latitude: f64, longitude: f64) -> [f64; 3] {
    let across = RADIUS * (90.0 - latitude.abs()).to_radians().sin();
    let (east, greenwich) = longitude.rem_euclid(360.0).to_radians().sin_cos();
    [across * greenwich, across * east, RADIUS * latitude.to_radians().sin()]
}

pub(super) fn degrees(point: &[f64]) -> [f64; 2] {
    [point[2].atan2(point[0].hypot(point[1])).to_degrees(), point[1].atan2(point[0]).to_degrees()]
}

#[inline(always)]
pub(super) fn arc(chord: f64) -> f64 {
    2.0 * RADIUS * (chord / (2.0 * RADIUS)).min(1.0).asin()
}

#[inline(always)]
pub(super) fn chord(arc: f64) -> f64 {
    if arc.is_finite() { 2.0 * RADIUS * (arc / (2.0 * RADIUS)).sin() } else { arc }
}

/// Moves a point straight onto the surface.
pub(crate) fn project(point: &mut [f64]) {
    if !super::normalize(point) {
        point[0] = 1.0;
    }
    point.iter_mut().for_each(|value| *value *= RADIUS);
}

/// Where a point comes to rest that `held` draws to the `anchor` with a constant force, and springs
/// draw away. Those have a total `stiffness`, and `pull` on a point at the anchor.
pub(super) fn balance<T: Real>(anchor: &[T], pull: &[f64], stiffness: f64, held: f64) -> [f64; 3] {
    let anchor: [f64; 3] = from_fn(|axis| anchor[axis].into());
    let upward = sum_of(&anchor, pull, |a, b| a * b) / RADIUS;
    let along: [f64; 3] = from_fn(|axis| pull[axis] - upward * anchor[axis] / RADIUS);
    let (force, lift) = (sum_of(&along, &along, |a, b| a * b).sqrt(), upward + stiffness * RADIUS);
    if force <= held {
        return anchor;
    }
    let (sine, cosine) = (force.atan2(lift) - (held / force.hypot(lift)).asin()).sin_cos();
    from_fn(|axis| cosine * anchor[axis] + RADIUS * sine * along[axis] / force)
}
