//! Puts narrow rows that are near each other in space near each other in memory.
//!
//! A cluster reads its rows by index. In a large table of narrow rows, nearly every read is a
//! cache miss that costs more than all the arithmetic on the row.

use std::borrow::Cow;

use crate::base::{Matrix, Real, parallel};

/// A smaller table stays in the cache, and a wider row fills most of a cache line by itself.
const LEAST_BYTES: usize = 4 << 20;
const MOST_COLUMNS: usize = 4;

/// Rows are sorted within blocks of this many, which is as good and needs no merging.
const BLOCK: usize = 1 << 17;
const CELLS: usize = 4096;

/// The rows and their weights, in a better order if there is one to be had.
pub(crate) fn localize<'a, T: Real>(
    rows: Matrix<'a, T>,
    weights: Option<&'a [f64]>,
) -> (Matrix<'a, T>, Option<Cow<'a, [f64]>>) {
    let columns = rows.columns();
    if columns > MOST_COLUMNS || size_of_val(rows.values()) < LEAST_BYTES {
        return (rows, weights.map(Cow::Borrowed));
    }
    let grid = Grid::over(&rows);
    let mut values = vec![T::narrow(0.0); rows.values().len()];
    let sorted_weights = parallel::map_blocks(&mut values, BLOCK * columns, |range, values| {
        let range = range.start / columns..range.end / columns;
        let block = rows.slice(range.clone());
        let order = grid.order(&block);
        for (target, &row) in values.chunks_exact_mut(columns).zip(&order) {
            target.iter_mut().zip(block.row(row as usize)).for_each(|(to, &from)| *to = from);
        }
        let pick = |weights: &[f64]| {
            order.iter().map(|&row| weights[range.start + row as usize]).collect()
        };
        weights.map_or(Vec::new(), pick)
    });
    (Matrix::new(values, columns), weights.map(|_| Cow::Owned(sorted_weights.concat())))
}

/// Equal cells over the bulk of the rows. Outliers fall into the cells at the edge.
struct Grid {
    bins: usize,
    /// For each column, where the bins start and how many there are to a unit.
    axes: Vec<(f64, f64)>,
}

impl Grid {
    fn over<T: Real>(rows: &Matrix<T>) -> Self {
        let bins = (CELLS as f64).powf((rows.columns() as f64).recip()).round() as usize;
        let axis = |column: usize| {
            let sample = rows.iter().step_by(rows.len().div_ceil(1000));
            let mut values: Vec<f64> = sample.map(|row| row[column].into()).collect();
            values.sort_unstable_by(f64::total_cmp);
            let (low, high) =
                (values[values.len() / 100], values[values.len() - 1 - values.len() / 100]);
            (low, if high > low { bins as f64 / (high - low) } else { 0.0 })
        };
        Self { bins, axes: (0..rows.columns()).map(axis).collect() }
    }

    fn cell<T: Real>(&self, row: &[T]) -> u16 {
        row.iter().zip(&self.axes).fold(0, |cell, (&value, (low, density))| {
            let bin = ((value.into() - low) * density) as i32;
            cell * self.bins as u16 + bin.clamp(0, self.bins as i32 - 1) as u16
        })
    }

    /// The indices of `rows`, cell by cell.
    fn order<T: Real>(&self, rows: &Matrix<T>) -> Vec<u32> {
        let cells: Vec<u16> = rows.iter().map(|row| self.cell(row)).collect();
        let mut starts = vec![0; CELLS + 1];
        cells.iter().for_each(|&cell| starts[usize::from(cell) + 1] += 1);
        (1..CELLS).for_each(|cell| starts[cell] += starts[cell - 1]);
        let mut order = vec![0; cells.len()];
        for (cell, row) in cells.into_iter().zip(0..) {
            order[starts[usize::from(cell)]] = row;
            starts[usize::from(cell)] += 1;
        }
        order
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_keeps_its_weight_and_neighbors_come_together() {
        let count = 600_001_u64;
        for columns in 1..=MOST_COLUMNS {
            let weights: Vec<f64> = (0..count).map(|row| (row * 7919 % count) as f64).collect();
            let values: Vec<f64> =
                weights.iter().flat_map(|&weight| vec![weight; columns]).collect();
            let (rows, sorted) = localize(Matrix::new(values, columns), Some(&weights));
            let mut sorted = sorted.unwrap().into_owned();
            assert!(
                rows.iter()
                    .zip(&sorted)
                    .all(|(row, weight)| row.iter().all(|value| value == weight))
            );
            assert!(sorted[..1000].iter().all(|&value| value < count as f64 / 4.0));
            sorted.sort_by(f64::total_cmp);
            assert!(sorted.into_iter().eq((0..count).map(|value| value as f64)));
        }
    }
}
