//! The coordinates in which single precision is used, and the error that it makes there.

use fearless_simd::{f32x4, f32x16, f64x4, prelude::*};

use super::exact;
use super::median::median;
use crate::base::{Matrix, Real, parallel};

/// The largest coordinate is scaled to about 2^40, so that sums of squares cannot overflow `f32`
/// and underflow only starts 30 orders of magnitude further down.
const TOP_EXPONENT: i32 = 40;

/// Differences below this have squares that come close to underflow.
const LEAST_SPREAD: f64 = 1e-150;

/// A bound on what underflow can take from a distance.
const UNDERFLOW: f32 = 1e-15;

/// What rounding the coordinates can do to a distance, for each unit of their magnitude.
const SHIFT_ERROR: f32 = 2.0 * f32::EPSILON;

/// A shift and a power-of-two scale that spend single precision on differences between rows.
#[derive(Debug, Clone)]
pub struct Scaling {
    origin: Vec<f64>,
    scale: f64,
    extent: f64,
}

impl Scaling {
    pub fn around<T: Real>(rows: &Matrix<T>) -> Self {
        // A median, so that an outlier cannot drag the origin away from the other rows.
        let step = rows.len().div_ceil(31);
        let origin: Vec<f64> = (0..rows.columns())
            .map(|column| {
                let sample = rows.iter().step_by(step).map(|row| (row[column].into(), 1.0));
                median(&mut sample.collect::<Vec<_>>())
            })
            .collect();
        Self::from_origin(rows, origin)
    }

    /// About the mean of the rows, less the farthest eighth. Quantizing wants them short.
    ///
    /// The rows are a sample, and are scaled to about one, which leaves room for outliers.
    pub fn around_mean(rows: &Matrix<f64>) -> Self {
        let middle = Self::around(rows).origin;
        let square = |row: &[f64]| exact::sum_of(row, &middle, |a, b| (a - b).powi(2));
        let mut nearest: Vec<_> = rows.iter().map(|row| (square(row), row)).collect();
        nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
        nearest.truncate(rows.len() - rows.len() / 8);
        let (mut origin, share) = (middle.clone(), (nearest.len() as f64).recip());
        nearest.iter().for_each(|(_, row)| exact::add_difference(&mut origin, row, &middle, share));
        let scaling = Self::from_origin(rows, origin);
        Self { scale: scaling.scale * 2.0_f64.powi(-TOP_EXPONENT), ..scaling }
    }

    fn from_origin<T: Real>(rows: &Matrix<T>, origin: Vec<f64>) -> Self {
        // Repeating the origin gives the loop a length that vectorizes, even with two columns.
        let repeated = origin.repeat(64_usize.div_ceil(origin.len()));
        let extents = parallel::map_ranges(rows.len(), 1 << 13, |range| {
            let mut extents = vec![0.0; repeated.len()];
            for block in rows.slice(range).values().chunks(repeated.len()) {
                for ((extent, &value), origin) in extents.iter_mut().zip(block).zip(&repeated) {
                    let offset = (value.into() - origin).abs();
                    *extent = if offset > *extent { offset } else { *extent };
                }
            }
            extents.into_iter().fold(0.0, f64::max)
        });
        let extent = extents.into_iter().fold(0.0, f64::max);
        let exponent = if extent > 0.0 { extent.log2().ceil() as i32 } else { 0 };
        Self { origin, scale: 2.0_f64.powi((TOP_EXPONENT - exponent).min(1000)), extent }
    }

    #[inline(always)]
    pub fn origin(&self) -> &[f64] {
        &self.origin
    }

    /// The largest difference between a value and the origin.
    pub fn extent(&self) -> f64 {
        self.extent
    }

    /// Whether the rows differ, but by too little for their squares.
    pub fn underflows(&self) -> bool {
        0.0 < self.extent && self.extent < LEAST_SPREAD
    }

    /// A distance in scaled units, rounded up.
    #[inline(always)]
    pub fn distance_into(&self, distance: f64) -> f32 {
        (distance * self.scale * (1.0 + f64::from(f32::EPSILON))) as f32
    }

    /// A distance in the data's units.
    #[inline(always)]
    pub fn distance_from(&self, distance: f32) -> f64 {
        f64::from(distance) / self.scale
    }

    /// A point in scaled coordinates.
    #[inline(always)]
    pub fn coordinates<T: Real>(&self, point: &[T]) -> impl Iterator<Item = f32> {
        let convert = |(&value, origin): (&T, &f64)| ((value.into() - origin) * self.scale) as f32;
        point.iter().zip(&self.origin).map(convert)
    }

    /// The point with these scaled coordinates.
    #[inline(always)]
    pub fn restore(&self, coordinates: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
        let unit = self.scale.recip();
        coordinates.zip(&self.origin).map(move |(value, origin)| value * unit + origin)
    }

    #[inline(always)]
    pub(super) fn convert<S: Simd, T: Real>(
        &self,
        simd: S,
        [a, b, c, d]: [T; 4],
        origin: f64x4<S>,
    ) -> f32x4<S> {
        let values = f64x4::load_array(simd, [a.into(), b.into(), c.into(), d.into()]);
        let [a, b, c, d] = ((values - origin) * self.scale).to_array();
        f32x4::load_array(simd, [a as f32, b as f32, c as f32, d as f32])
    }
}

/// Encloses the true distance, given one that was computed under a [`Scaling`].
///
/// With u = 2^-24, rounding a row x and a center to `f32` moves their distance r by at most
/// u (2 |x| + r), and summing d columns by at most u (d + 2) r. The constants here leave room for
/// the rounding of the bounds themselves.
#[derive(Clone, Copy)]
pub struct Tolerance<S: Simd> {
    absolute: f32x16<S>,
    relative: f32,
}

impl<S: Simd> Tolerance<S> {
    /// For rows that are at most `magnitude` from the scaling's origin.
    #[inline(always)]
    pub fn new(magnitude: f32x16<S>, columns: usize) -> Self {
        Self { absolute: magnitude * SHIFT_ERROR + UNDERFLOW, relative: relative_error(columns) }
    }

    #[inline(always)]
    pub fn upper(self, distance: f32x16<S>) -> f32x16<S> {
        distance * (1.0 + self.relative) + self.absolute
    }

    #[inline(always)]
    pub fn lower(self, distance: f32x16<S>) -> f32x16<S> {
        distance * (1.0 - self.relative) - self.absolute
    }

    /// The mask of the lanes where `near` is surely less than `far`. Overflow is never sure.
    #[inline(always)]
    pub fn surely_less(self, near: f32x16<S>, far: f32x16<S>) -> u64 {
        self.upper(near).simd_lt(self.lower(far)).to_bitmask()
    }
}

#[inline(always)]
fn relative_error(columns: usize) -> f32 {
    (columns + 16) as f32 * (0.5 * f32::EPSILON)
}

/// [`Tolerance::upper`] for a single distance.
#[inline(always)]
pub fn upper(distance: f32, magnitude: f32, columns: usize) -> f32 {
    distance * (1.0 + relative_error(columns)) + shift_error(magnitude)
}

/// The part of [`Tolerance`] that does not grow with the distance.
#[inline(always)]
pub fn shift_error(magnitude: f32) -> f32 {
    magnitude * SHIFT_ERROR + UNDERFLOW
}
