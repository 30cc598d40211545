//! The way from the user's rows and metric to the engine's, and back.

use std::borrow::Cow;

use fearless_simd::{Level, dispatch};

use super::locality::localize;
use super::{Data, LinearMap, Metric, globe, normalize};
use crate::base::{Centers, Control, Error, Matrix, Real, Result, Value, parallel};

const VALUES_PER_CHECK: usize = 1 << 15;

/// A metric as the user names it.
#[derive(Debug, Clone)]
pub enum Space {
    Euclidean,
    Manhattan,
    /// Plain Euclidean distance.
    PMedian,
    /// 1 - cos, which is half the squared distance between unit vectors.
    Cosine,
    /// The squared distance between images.
    Linear(LinearMap),
    /// Kilometers along the Earth, between latitudes and longitudes in degrees.
    Haversine,
}

impl Space {
    pub(crate) fn metric(&self) -> Metric {
        match self {
            Self::Euclidean | Self::Linear(_) => Metric::Euclidean,
            Self::Manhattan => Metric::Manhattan,
            Self::PMedian => Metric::Geometric,
            Self::Cosine => Metric::Spherical,
            Self::Haversine => Metric::Arc,
        }
    }

    /// Whether the engine reads the rows as they are.
    pub fn is_identity(&self) -> bool {
        matches!(self, Self::Euclidean | Self::Manhattan | Self::PMedian)
    }

    /// Brings checked rows into the engine's space, in their own precision and
    /// perhaps in another order.
    pub fn prepare<'a, T: Real>(
        &self,
        rows: Matrix<'a, T>,
        weights: Option<&'a [f64]>,
        control: &Control,
    ) -> Result<Data<'a, T>> {
        let (rows, weights) = localize(self.images(rows, weights, control)?, weights);
        self.data(rows, weights)
    }

    /// Checked rows in the engine's space, in their own order.
    pub(crate) fn images<'a, T: Real>(
        &self,
        rows: Matrix<'a, T>,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<Matrix<'a, T>> {
        if self.is_identity() {
            return Ok(rows);
        }
        let columns = self.columns(&rows);
        let mut values = vec![T::narrow(0.0); rows.len() * columns];
        parallel::map_blocks_in_time(&mut values, 256 * columns, control, |range, values| {
            let block = self.embed(&rows.slice(range.start / columns..range.end / columns));
            values.iter_mut().zip(block.values()).for_each(|(to, &from)| *to = T::narrow(from));
        })?;
        let rows = Matrix::new(values, columns);
        Self::Euclidean.check("X, in the coordinates of the metric,", &rows, weights).map(|()| rows)
    }

    /// Refuses images that are too close together for their squares.
    pub(crate) fn data<'a, T: Real>(
        &self,
        rows: Matrix<'a, T>,
        weights: Option<Cow<'a, [f64]>>,
    ) -> Result<Data<'a, T>> {
        let data = Data::new(rows, weights, self.metric());
        if data.scaling.underflows() {
            Err(Error::Underflow(data.scaling.extent()))
        } else {
            Ok(data)
        }
    }

    /// Checks centers and brings them into the engine's space.
    pub fn prepare_centers(&self, name: &'static str, centers: &Matrix<f64>) -> Result<Centers> {
        self.check(name, centers, None)?;
        Ok(self.embed(centers))
    }

    /// Refuses rows whose costs would not be finite numbers. Weights may be zero.
    pub fn check<T: Value>(
        &self,
        name: &'static str,
        rows: &Matrix<T>,
        weights: Option<&[f64]>,
    ) -> Result<()> {
        self.check_within(name, rows, Self::largest_value(rows, weights)?)
    }

    /// [`Self::check_values`] for rows of any type and number.
    pub(crate) fn check_within<T: Value>(
        &self,
        name: &'static str,
        rows: &Matrix<T>,
        limit: f64,
    ) -> Result<()> {
        let size = VALUES_PER_CHECK.div_ceil(rows.columns());
        let outcomes = parallel::map_ranges(rows.len(), size, |range| {
            let block = rows.slice(range.clone()).into_real();
            self.check_values(name, &block, limit).map_err(|error| error.below(range.start))
        });
        outcomes.into_iter().collect()
    }

    /// The magnitude up to which values are sure to give these rows a finite objective.
    pub(crate) fn largest_value<T: Value>(
        rows: &Matrix<T>,
        weights: Option<&[f64]>,
    ) -> Result<f64> {
        if u32::try_from(rows.len()).is_err() {
            return Err(Error::TooManyRows(rows.len()));
        }
        let total_weight = weights.map_or(0.0, |weights| weights.iter().sum());
        let terms = total_weight.max(rows.len() as f64) * rows.columns() as f64;
        Ok((f64::MAX / 16.0 / terms.max(1.0)).sqrt())
    }

    pub(crate) fn check_values<T: Real>(
        &self,
        name: &'static str,
        rows: &Matrix<T>,
        limit: f64,
    ) -> Result<()> {
        rows.check(name, limit)?;
        let is_zero = |row: &[T]| row.iter().all(|&value| value.into() == 0.0);
        if matches!(self, Self::Cosine)
            && let Some(row) = rows.iter().position(is_zero)
        {
            return Err(Error::ZeroRow { name, row });
        }
        let is_off = |row: &[T]| row[0].into().abs() > 90.0 || row[1].into().abs() > 360.0;
        if matches!(self, Self::Haversine)
            && let Some(row) = rows.iter().position(is_off)
        {
            return Err(Error::NoPlace { name, row });
        }
        Ok(())
    }

    /// Whether the images of checked rows are sure to need no check.
    pub(crate) fn has_safe_images<T: Value>(
        &self,
        rows: &Matrix<T>,
        weights: Option<&[f64]>,
    ) -> bool {
        let Self::Linear(map) = self else { return true };
        let limit = Self::largest_value(rows, weights);
        limit.and_then(|limit| self.check_within("X", rows, map.largest_value(limit))).is_ok()
    }

    /// The columns that these rows have in the engine's space.
    pub(crate) fn columns<T: Value>(&self, rows: &Matrix<T>) -> usize {
        match self {
            Self::Linear(map) => map.rank(),
            Self::Haversine => 3,
            _ => rows.columns(),
        }
    }

    /// Points in the user's coordinates that have these images.
    pub(crate) fn lift(&self, images: &Centers) -> Centers {
        match self {
            Self::Linear(map) => map.lift(images),
            Self::Haversine => {
                Centers::new(images.iter().flat_map(globe::degrees).collect::<Vec<_>>(), 2)
            }
            _ => images.clone(),
        }
    }

    pub(crate) fn embed<T: Real>(&self, rows: &Matrix<T>) -> Centers {
        if let Self::Linear(map) = self {
            return map.embed(rows);
        } else if matches!(self, Self::Haversine) {
            let points = rows.iter().flat_map(|row| globe::point(row[0].into(), row[1].into()));
            return Centers::new(points.collect::<Vec<_>>(), 3);
        }
        dispatch!(Level::new(), _ => {
            let mut values: Vec<f64> = rows.values().iter().map(|&value| value.into()).collect();
            if matches!(self, Self::Cosine) {
                for row in values.chunks_exact_mut(rows.columns()) {
                    normalize(row);
                }
            }
            Centers::new(values, rows.columns())
        })
    }
}
