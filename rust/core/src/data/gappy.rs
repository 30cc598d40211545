//! Rows with gaps, which count by the cells that they have.

use super::{Metric, Space};
use crate::base::{Centers, Error, Matrix, Result, Value, memory};
use crate::kernels::exact::sum_of;
use crate::kernels::median::median;

/// Checked rows in the engine's space, with NaN in each gap.
pub struct GappyData<'a> {
    pub(crate) rows: Centers,
    pub(crate) weights: Option<&'a [f64]>,
    pub(crate) metric: Metric,
    /// The mean of each column, which fills the gaps of a row that becomes a center.
    pub(crate) means: Vec<f64>,
}

impl<'a> GappyData<'a> {
    /// The costs of the space must be sums over the columns: Euclidean, Manhattan or a diagonal matrix.
    pub fn new<T: Value>(
        rows: &Matrix<T>,
        weights: Option<&'a [f64]>,
        space: &Space,
    ) -> Result<Self> {
        memory::ensure(32 * rows.values().len())?;
        let given = rows.slice(0..rows.len()).into_real().select(0..rows.len());
        if let Some(row) = given.iter().position(|row| row.iter().all(|value| value.is_nan())) {
            return Err(Error::EmptyRow(row));
        }
        let filled = given.map(|value| if value.is_nan() { 0.0 } else { value });
        space.check("X", &filled, weights)?;
        // A coordinate is unknown if it depends on what is put into the gaps.
        let other = space.embed(&given.map(|value| if value.is_nan() { 1e100 } else { value }));
        let mut values = space.embed(&filled).into_values();
        for (value, other) in values.iter_mut().zip(other.values()) {
            *value = if value == other { *value } else { f64::NAN };
        }
        let mut data = Self {
            rows: Centers::new(values, other.columns()),
            weights,
            metric: space.metric(),
            means: vec![0.0; other.columns()],
        };
        data.means = data.center_of(&(0..rows.len() as u32).collect::<Vec<_>>(), &data.means);
        Ok(data)
    }

    pub(crate) fn weight(&self, row: u32) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row as usize])
    }

    #[inline(always)]
    pub(crate) fn cost(&self, row: u32, center: &[f64]) -> f64 {
        let (row, known) =
            (self.rows.row(row as usize), |term: f64| if term > 0.0 { term } else { 0.0 });
        match self.metric {
            Metric::Manhattan => sum_of(row, center, |value, center| known((value - center).abs())),
            _ => sum_of(row, center, |value, center| known((value - center).powi(2))),
        }
    }

    /// The index and the cost of the cheapest of some centers. The first wins a tie.
    #[inline(always)]
    pub(crate) fn cheapest<'c>(
        &self,
        row: u32,
        centers: impl Iterator<Item = (usize, &'c [f64])>,
    ) -> (usize, f64) {
        let mut best = (usize::MAX, f64::INFINITY);
        for (index, center) in centers {
            let cost = self.cost(row, center);
            best = if cost < best.1 { (index, cost) } else { best };
        }
        best
    }

    /// The best center for these rows. In a column where none has a value, it keeps the `old` one.
    pub(crate) fn center_of(&self, members: &[u32], old: &[f64]) -> Vec<f64> {
        let mut cells = Vec::with_capacity(members.len());
        let place = |(column, &old): (usize, &f64)| {
            cells.clear();
            let all =
                members.iter().map(|&row| (self.rows.row(row as usize)[column], self.weight(row)));
            cells.extend(all.filter(|(value, weight)| !value.is_nan() && *weight > 0.0));
            let Some(&(first, _)) = cells.first() else { return old };
            if self.metric == Metric::Manhattan {
                return median(&mut cells);
            }
            let (sum, mass) = cells.iter().fold((0.0, 0.0), |(sum, mass), (value, weight)| {
                (sum + weight * (value - first), mass + weight)
            });
            first + sum / mass
        };
        old.iter().enumerate().map(place).collect()
    }
}
