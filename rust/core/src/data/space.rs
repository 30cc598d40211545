//! The way from the user's rows and metric to the engine's, and back.

use fearless_simd::{Level, dispatch};

use super::locality::localize;
use super::{Data, Metric, normalize};
use crate::base::{Centers, Control, Error, Matrix, Real, Result, parallel};

/// Differences below this have squares that come close to underflow.
const LEAST_SPREAD: f64 = 1e-150;

/// A metric as the user names it.
#[derive(Debug, Clone)]
pub enum Space {
    Euclidean,
    Manhattan,
    /// Plain Euclidean distance.
    PMedian,
    /// 1 - cos, which is half the squared distance between unit vectors.
    Cosine,
    /// The squared length of `(x - c) factor`. Rows are shifted by `origin` before the product,
    /// so that a common offset costs no digits.
    Linear {
        origin: Vec<f64>,
        factor: Matrix<'static, f64>,
        /// Leads back: its product with `factor` is the identity.
        inverse: Matrix<'static, f64>,
    },
}

impl Space {
    pub(crate) fn metric(&self) -> Metric {
        match self {
            Self::Euclidean | Self::Linear { .. } => Metric::Euclidean,
            Self::Manhattan => Metric::Manhattan,
            Self::PMedian => Metric::Geometric,
            Self::Cosine => Metric::Spherical,
        }
    }

    /// Whether the engine reads the rows as they are.
    pub fn is_identity(&self) -> bool {
        matches!(self, Self::Euclidean | Self::Manhattan | Self::PMedian)
    }

    /// Checks the rows and brings them into the engine's space, in their own precision and
    /// perhaps in another order.
    pub fn prepare<'a, T: Real>(
        &self,
        rows: Matrix<'a, T>,
        weights: Option<&'a [f64]>,
        control: &Control,
    ) -> Result<Data<'a, T>> {
        self.check("X", &rows, weights)?;
        let rows = if self.is_identity() {
            rows
        } else {
            let columns = self.columns(&rows);
            let mut values = vec![T::narrow(0.0); rows.len() * columns];
            let outcomes = parallel::map_blocks(&mut values, 256 * columns, |range, values| {
                control.check()?;
                let block = self.embed(&rows.slice(range.start / columns..range.end / columns));
                values.iter_mut().zip(block.values()).for_each(|(to, &from)| *to = T::narrow(from));
                Ok(())
            });
            outcomes.into_iter().collect::<Result<()>>()?;
            let rows = Matrix::new(values, columns);
            Self::Euclidean.check("X, in the coordinates of the metric,", &rows, weights)?;
            rows
        };
        let (rows, weights) = localize(rows, weights);
        let data = Data::new(rows, weights, self.metric());
        match data.scaling.extent() {
            spread if 0.0 < spread && spread < LEAST_SPREAD => Err(Error::Underflow(spread)),
            _ => Ok(data),
        }
    }

    /// Checks centers and brings them into the engine's space.
    pub fn prepare_centers(&self, name: &'static str, centers: &Matrix<f64>) -> Result<Centers> {
        self.check(name, centers, None)?;
        Ok(self.embed(centers))
    }

    /// Refuses rows whose costs would not be finite numbers. Weights may be zero.
    pub fn check<T: Real>(
        &self,
        name: &'static str,
        rows: &Matrix<T>,
        weights: Option<&[f64]>,
    ) -> Result<()> {
        self.check_values(name, rows, Self::largest_value(rows, weights)?)
    }

    /// The magnitude up to which values are sure to give these rows a finite objective.
    pub(crate) fn largest_value<T: Real>(rows: &Matrix<T>, weights: Option<&[f64]>) -> Result<f64> {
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
        Ok(())
    }

    fn columns<T: Real>(&self, rows: &Matrix<T>) -> usize {
        match self {
            Self::Linear { factor, .. } => factor.columns(),
            _ => rows.columns(),
        }
    }

    /// Points in the user's coordinates that have these images.
    pub(crate) fn lift(&self, images: &Centers) -> Centers {
        let Self::Linear { origin, inverse, .. } = self else { return images.clone() };
        let mut values = origin.repeat(images.len());
        for (point, image) in values.chunks_exact_mut(origin.len()).zip(images.iter()) {
            for (amount, direction) in image.iter().zip(inverse.iter()) {
                point.iter_mut().zip(direction).for_each(|(sum, entry)| *sum += amount * entry);
            }
        }
        Centers::new(values, origin.len())
    }

    pub(crate) fn embed<T: Real>(&self, rows: &Matrix<T>) -> Centers {
        let columns = self.columns(rows);
        let mut values = vec![0.0; rows.len() * columns];
        dispatch!(Level::new(), _ => {
            for (row, image) in rows.iter().zip(values.chunks_exact_mut(columns)) {
                self.embed_row(row, image);
            }
        });
        Centers::new(values, columns)
    }

    #[inline(always)]
    fn embed_row<T: Real>(&self, row: &[T], image: &mut [f64]) {
        if let Self::Linear { origin, factor, .. } = self {
            for ((&value, origin), direction) in row.iter().zip(origin).zip(factor.iter()) {
                let offset = value.into() - origin;
                image.iter_mut().zip(direction).for_each(|(sum, entry)| *sum += offset * entry);
            }
            return;
        }
        image.iter_mut().zip(row).for_each(|(to, &from)| *to = from.into());
        if matches!(self, Self::Cosine) {
            normalize(image);
        }
    }
}
