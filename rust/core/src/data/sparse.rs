//! Rows that store only the values that are not zero.

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Range;
use std::sync::OnceLock;

use super::{Metric, Space, normalize};
use crate::base::{Centers, Error, Matrix, Result, memory};
use crate::kernels::exact::sum_of;

/// A cost below this share of a row's square has lost too many digits in its products.
const CANCELLATION: f64 = 1e-6;

/// Checked rows with their weights. Under the cosine they have unit length, unless they are empty.
///
/// Columns without any entry are left out of all tables, and the others are numbered as *terms*.
/// The engine's centers have a column for each term, and one for their length in all the others.
#[derive(Debug, Clone)]
pub struct SparseData<'a> {
    offsets: &'a [i64],
    terms: Vec<u32>,
    values: Vec<f64>,
    pub(crate) weights: Option<&'a [f64]>,
    /// Each row's squared length.
    squares: Vec<f64>,
    /// The column of each term.
    used: Vec<usize>,
    columns: usize,
    pub(crate) metric: Metric,
}

/// A matrix in the compressed sparse row format, with ascending indices and no stored zero.
#[derive(Debug, Clone)]
pub struct SparseRows<'a> {
    pub offsets: &'a [i64],
    pub indices: &'a [i64],
    pub values: Cow<'a, [f64]>,
    pub columns: usize,
}

impl<'a> SparseData<'a> {
    /// Panics unless the space is Euclidean or that of the cosine.
    pub fn new(rows: &SparseRows<'a>, weights: Option<&'a [f64]>, space: &Space) -> Result<Self> {
        assert!(matches!(space, Space::Euclidean | Space::Cosine));
        let SparseRows { offsets, indices, ref values, columns } = *rows;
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

        memory::ensure(4 * columns + 20 * values.len())?;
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

    /// The columns of the engine's centers.
    pub(crate) fn width(&self) -> usize {
        self.used.len() + 1
    }

    /// Whether a center could lower a row's cost, as none does that of an empty one under the cosine.
    #[inline(always)]
    pub(crate) fn is_servable(&self, row: usize) -> bool {
        self.metric != Metric::Spherical || self.squares[row] > 0.0
    }

    /// The engine's form of centers that have all columns.
    pub fn narrow(&self, centers: &Matrix<f64>) -> Centers {
        let mut values = Vec::with_capacity(centers.len() * self.width());
        for center in centers.iter() {
            values.extend(self.used.iter().map(|&column| center[column]));
            let mut used = self.used.iter().peekable();
            let others = (0..self.columns).filter(|column| used.next_if_eq(&column).is_none());
            values.push(others.map(|column| center[column].powi(2)).sum::<f64>().sqrt());
        }
        Centers::new(values, self.width())
    }

    /// Centers with all columns, which must be means of rows.
    pub(crate) fn widen(&self, centers: &Centers) -> Centers {
        let mut values = vec![0.0; centers.len() * self.columns];
        for (wide, center) in values.chunks_exact_mut(self.columns).zip(centers.iter()) {
            self.used.iter().zip(center).for_each(|(&column, &value)| wide[column] = value);
            // Rows that are empty or cancel are served equally well by any direction.
            if self.metric == Metric::Spherical
                && center[..self.used.len()].iter().all(|&at| at == 0.0)
            {
                wide[0] = 1.0;
            }
        }
        Centers::new(values, self.columns)
    }

    /// The first of each distinct row, unless there are more than `limit`.
    /// Under the cosine, empty rows are served alike by any center, and do not count.
    pub(crate) fn distinct_rows(&self, limit: usize) -> Option<Vec<u32>> {
        let mut seen = HashSet::new();
        let is_new = |&row: &usize| {
            let key: Vec<_> = self.row(row).map(|(term, value)| (term, value.to_bits())).collect();
            self.is_servable(row) && seen.insert(key)
        };
        let firsts: Vec<_> =
            (0..self.len()).filter(is_new).take(limit + 1).map(|at| at as u32).collect();
        (firsts.len() <= limit).then_some(firsts)
    }
}

/// One of the engine's centers, ready to meet sparse rows.
pub(crate) struct SparseCenter<'c> {
    values: &'c [f64],
    square: f64,
    /// The terms in which it is not zero.
    terms: OnceLock<Vec<usize>>,
}

impl<'c> SparseCenter<'c> {
    pub fn new(values: &'c [f64]) -> Self {
        Self { values, square: sum_of(values, values, |a, b| a * b), terms: OnceLock::new() }
    }

    /// The cost of a row that has this `product` with the center.
    #[inline(always)]
    pub fn cost(&self, data: &SparseData, row: usize, product: f64) -> f64 {
        let cost = (data.square(row) - product) + (self.square - product);
        match data.is_servable(row) {
            true if cost < CANCELLATION * data.square(row) => self.direct_cost(data, row),
            true => cost,
            false => 2.0, // That of a right angle.
        }
    }

    #[cold]
    fn direct_cost(&self, data: &SparseData, row: usize) -> f64 {
        let (values, own) = (self.values, &data.terms[data.span(row)]);
        let terms =
            self.terms.get_or_init(|| (0..values.len()).filter(|&at| values[at] != 0.0).collect());
        let others = terms.iter().filter(|&&term| own.binary_search(&(term as u32)).is_err());
        let differences = data.row(row).map(|(term, value)| value - values[term]);
        differences.chain(others.map(|&term| values[term])).map(|gap| gap * gap).sum()
    }
}
