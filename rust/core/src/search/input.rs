//! The user's rows as they come, and their way into an engine's coordinates and back.

use super::Observer;
use crate::base::{Centers, Matrix, Result, Value};
use crate::data::{Fillers, Space, SparseData, SparseRows};

/// The sample in which the usual size of a value is judged.
const SAMPLE: usize = 64;

pub enum Table<'a, T: Value> {
    Dense(Matrix<'a, T>),
    Sparse(SparseRows<'a>),
    /// Dense rows with NaN in their gaps.
    Gappy(Matrix<'a, T>),
    /// Dense rows, of which some are to be the centers. Centers are then the numbers of rows.
    Medoids(Matrix<'a, T>),
    /// The same for the costs between all rows, which must be checked.
    Costs(Matrix<'a, T>),
}

/// Rows that have not been checked, with positive weights.
pub struct Input<'a, T: Value> {
    pub table: Table<'a, T>,
    pub weights: Option<&'a [f64]>,
}

impl<'a, T: Value> Input<'a, T> {
    /// Refuses rows that cannot be clustered, and finds the fillers that `k` centers can set apart.
    pub(super) fn check(&self, space: &Space, k: usize) -> Result<Option<Fillers>> {
        let leverage = |len: usize, columns: usize| {
            let spread = self.weights.map_or(len as f64, |weights| {
                weights.iter().sum::<f64>() / weights.iter().copied().fold(f64::INFINITY, f64::min)
            });
            space.metric().distance(spread * columns as f64)
        };
        let may_have_fillers = k > 1 && space.is_identity();
        match &self.table {
            Table::Dense(rows) => {
                let (len, limit) = (rows.len(), Space::largest_value(rows, self.weights)?);
                let picks: Vec<u32> = (0..len as u32).step_by(len.div_ceil(SAMPLE)).collect();
                let threshold = match may_have_fillers {
                    true => Fillers::threshold(rows.gather(&picks).into_real().values()),
                    false => limit,
                };
                if space.check_within("X", rows, threshold.min(limit)).is_ok() {
                    return Ok(None);
                }
                space.check_within("X", rows, limit)?;
                let cells =
                    |row: usize| rows.slice(row..row + 1).into_real().select([0]).into_values();
                let cells = (0..len).map(|row| cells(row).into_iter().enumerate());
                Ok(Fillers::find(cells, threshold, leverage(len, rows.columns()), k))
            }
            Table::Sparse(rows) => {
                let threshold = Fillers::threshold(&rows.values);
                if !may_have_fillers || rows.values.iter().all(|value| value.abs() <= threshold) {
                    return Ok(None);
                }
                let data = SparseData::new(rows, self.weights, space)?;
                let cells = (0..data.len()).map(|row| data.row(row));
                Ok(Fillers::find(cells, threshold, leverage(data.len(), data.width()), k))
            }
            Table::Medoids(rows) => space.check("X", rows, self.weights).map(|()| None),
            Table::Gappy(_) | Table::Costs(_) => Ok(None),
        }
    }

    pub(super) fn with_stand_ins(&self, fillers: &Fillers) -> Input<'a, T::Real> {
        let table = match &self.table {
            Table::Dense(rows) => {
                let rows = rows.slice(0..rows.len()).into_real();
                Table::Dense(rows.map(|value| fillers.stand_in(value)))
            }
            Table::Sparse(rows) => {
                let values = rows.values.iter().map(|&value| fillers.stand_in(value)).collect();
                Table::Sparse(SparseRows { values, ..*rows })
            }
            _ => unreachable!("only these have fillers"),
        };
        Input { table, weights: self.weights }
    }
}

/// Runs a `search` in other coordinates, for an `observer` who knows only these.
pub(super) fn observed<R>(
    observer: Option<&Observer>,
    restore: impl Fn(&Centers) -> Centers + Sync,
    search: impl FnOnce(Option<&Observer>) -> R,
) -> R {
    let relay =
        |record, centers: &Centers| observer.is_some_and(|tell| tell(record, &restore(centers)));
    search(observer.map(|_| &relay as &Observer))
}
