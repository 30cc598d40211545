//! Rows that store only the values that are not zero.

use std::collections::HashSet;
use std::ops::Range;

use super::{Metric, Space, normalize};
use crate::base::{Centers, Error, Result};

/// Checked rows with their weights. Under the cosine they have unit length, unless they are empty.
///
/// Columns without any entry are left out of all tables, and the others are numbered as *terms*.
#[derive(Debug, Clone)]
pub struct SparseData<'a> {
    offsets: &'a [i64],
    terms: Vec<u32>,
    values: Vec<f64>,
    weights: Option<&'a [f64]>,
    /// Each row's squared length.
    squares: Vec<f64>,
    /// The column of each term.
    pub(crate) used: Vec<usize>,
    pub(crate) columns: usize,
    pub(crate) metric: Metric,
}

/// A matrix in the compressed sparse row format, with ascending indices and no stored zero.
#[derive(Debug, Clone, Copy)]
pub struct SparseRows<'a> {
    pub offsets: &'a [i64],
    pub indices: &'a [i64],
    pub values: &'a [f64],
    pub columns: usize,
}

impl<'a> SparseData<'a> {
    /// Panics unless the space is Euclidean or that of the cosine.
    pub fn new(rows: SparseRows<'a>, weights: Option<&'a [f64]>, space: &Space) -> Result<Self> {
        assert!(matches!(space, Space::Euclidean | Space::Cosine));
        let SparseRows { offsets, indices, values, columns } = rows;
        let len = offsets.len().saturating_sub(1);
        if u32::try_from(len).is_err() {
            return Err(Error::TooManyRows(len));
        }
        let is_whole = offsets.first() == Some(&0) && offsets[len] as usize == values.len();
        let is_inside =
            indices.iter().all(|&index| (index as usize) < columns.min(u32::MAX as usize));
        if !(is_whole && is_inside && offsets.is_sorted() && indices.len() == values.len()) {
            return Err(Error::Malformed);
        }
        // The squared length of the weighted sum of all rows must be finite.
        let mass = weights.map_or(0.0, |weights| weights.iter().sum::<f64>()).max(len as f64);
        let limit = (f64::MAX / 16.0 / columns as f64).sqrt() / mass;
        if let Some(at) = values.iter().position(|value| value.is_nan() || value.abs() > limit) {
            let row = offsets.partition_point(|&offset| offset as usize <= at) - 1;
            return Err(Error::of_value("X", values[at], row, indices[at] as usize));
        }

        let mut term_of = vec![u32::MAX; columns];
        indices.iter().for_each(|&column| term_of[column as usize] = 0);
        let used: Vec<usize> = (0..columns).filter(|&column| term_of[column] == 0).collect();
        used.iter().zip(0..).for_each(|(&column, term)| term_of[column] = term);
        let terms = indices.iter().map(|&column| term_of[column as usize]).collect();
        let (metric, values, squares) = (space.metric(), values.to_vec(), Vec::new());
        let mut data = Self { offsets, terms, values, weights, squares, used, columns, metric };
        for row in 0..len {
            let span = data.span(row);
            let values = &mut data.values[span];
            if metric == Metric::Spherical {
                normalize(values);
            }
            data.squares.push(values.iter().fold(0.0, |sum, value| sum + value * value));
        }
        Ok(data)
    }

    pub fn len(&self) -> usize {
        self.squares.len()
    }

    pub fn is_empty(&self) -> bool {
        self.squares.is_empty()
    }

    pub(crate) fn entries(&self) -> usize {
        self.values.len()
    }

    #[inline(always)]
    fn span(&self, row: usize) -> Range<usize> {
        self.offsets[row] as usize..self.offsets[row + 1] as usize
    }

    /// A row's terms and values.
    #[inline(always)]
    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let terms = self.terms[self.span(row)].iter().map(|&term| term as usize);
        terms.zip(self.values[self.span(row)].iter().copied())
    }

    #[inline(always)]
    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    #[inline(always)]
    pub(crate) fn square(&self, row: usize) -> f64 {
        self.squares[row]
    }

    /// Writes a row's products with the columns of a `table` that has a line for each term.
    #[inline(always)]
    pub(crate) fn multiply(&self, row: usize, table: &[f64], products: &mut [f64]) {
        products.fill(0.0);
        for (term, value) in self.row(row) {
            let line = &table[term * products.len()..];
            products.iter_mut().zip(line).for_each(|(product, entry)| *product += value * entry);
        }
    }

    /// The given rows as centers. Under the cosine, an empty one becomes the first axis.
    pub(crate) fn select(&self, rows: &[usize]) -> Centers {
        let mut values = vec![0.0; rows.len() * self.columns];
        for (center, &row) in values.chunks_exact_mut(self.columns).zip(rows) {
            center[0] = f64::from(self.metric == Metric::Spherical && self.span(row).is_empty());
            self.row(row).for_each(|(term, value)| center[self.used[term]] = value);
        }
        Centers::new(values, self.columns)
    }

    /// The first of each distinct row, unless there are more than `limit`.
    /// Under the cosine, empty rows are served alike by any center, and do not count.
    pub(crate) fn distinct_rows(&self, limit: usize) -> Option<Vec<usize>> {
        let mut seen = HashSet::new();
        let is_new = |&row: &usize| {
            let key: Vec<_> = self.row(row).map(|(term, value)| (term, value.to_bits())).collect();
            (self.metric != Metric::Spherical || !key.is_empty()) && seen.insert(key)
        };
        let firsts: Vec<usize> = (0..self.len()).filter(is_new).take(limit + 1).collect();
        (firsts.len() <= limit).then_some(firsts)
    }
}
