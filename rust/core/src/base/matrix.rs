//! Row-major tables.

use std::borrow::Cow;
use std::ops::Range;
use std::slice::ChunksExact;

use fearless_simd::{Level, dispatch};

use super::{Error, Real, Result, Value};

/// A borrowed or owned table with at least one column.
#[derive(Debug, Clone, PartialEq)]
pub struct Matrix<'a, T: Value> {
    values: Cow<'a, [T]>,
    columns: usize,
}

/// One center a row.
pub type Centers = Matrix<'static, f64>;

impl<'a, T: Value> Matrix<'a, T> {
    /// Panics unless `values` holds whole rows.
    pub fn new(values: impl Into<Cow<'a, [T]>>, columns: usize) -> Self {
        let values = values.into();
        assert!(columns > 0 && values.len() % columns == 0);
        Self { values, columns }
    }

    pub fn len(&self) -> usize {
        self.values.len() / self.columns
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    #[inline(always)]
    pub fn columns(&self) -> usize {
        self.columns
    }

    #[inline(always)]
    pub fn row(&self, index: usize) -> &[T] {
        &self.values[index * self.columns..][..self.columns]
    }

    /// Asks for the start of a row to be brought into the cache, without waiting for it.
    #[inline(always)]
    pub(crate) fn prefetch(&self, index: u32) {
        self.prefetch_value(index as usize * self.columns);
    }

    /// Like [`Self::prefetch`], for as much of the row as the processor would not foresee.
    #[inline(always)]
    pub(crate) fn prefetch_whole(&self, index: u32) {
        let (start, line) = (index as usize * self.columns, 64 / size_of::<T>());
        for offset in (0..self.columns.min(16 * line)).step_by(line) {
            self.prefetch_value(start + offset);
        }
    }

    #[inline(always)]
    fn prefetch_value(&self, index: usize) {
        prefetch(self.values.as_ptr().wrapping_add(index));
    }

    pub fn iter(&self) -> ChunksExact<'_, T> {
        self.values.chunks_exact(self.columns)
    }

    #[inline(always)]
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// A view of some consecutive rows.
    pub fn slice(&self, rows: Range<usize>) -> Matrix<'_, T> {
        Matrix::new(&self.values[rows.start * self.columns..rows.end * self.columns], self.columns)
    }

    /// A copy of the given rows.
    pub(crate) fn gather(&self, rows: &[u32]) -> Matrix<'static, T> {
        let mut values = Vec::with_capacity(rows.len() * self.columns);
        for (index, &row) in rows.iter().enumerate() {
            rows.get(index + 2).inspect(|&&later| self.prefetch_whole(later));
            values.extend_from_slice(self.row(row as usize));
        }
        Matrix::new(values, self.columns)
    }

    pub(crate) fn into_owned(self) -> Matrix<'static, T> {
        Matrix::new(self.values.into_owned(), self.columns)
    }

    /// These rows in a type that the engine computes on. They are copied only if they have none.
    pub fn into_real(self) -> Matrix<'a, T::Real> {
        Matrix::new(T::widen(self.values), self.columns)
    }
}

impl<T: Real> Matrix<'_, T> {
    /// A double-precision copy of the given rows.
    pub fn select(&self, rows: impl IntoIterator<Item = usize>) -> Centers {
        Centers::from_rows(rows.into_iter().map(|row| self.row(row)), self.columns)
    }

    pub(crate) fn map(&self, apply: impl Fn(f64) -> f64) -> Matrix<'static, T> {
        let values = self.values.iter().map(|&value| T::narrow(apply(value.into())));
        Matrix::new(values.collect::<Vec<_>>(), self.columns)
    }

    /// Reports the first value that is not finite or whose magnitude is above `limit`.
    pub(crate) fn check(&self, name: &'static str, limit: f64) -> Result<()> {
        let is_fine = |&value: &T| value.into().abs() <= limit;
        // A fold has no early exit, which lets the usual case vectorize.
        if dispatch!(Level::new(), _ => self.values.iter().fold(true, |fine, at| fine & is_fine(at)))
        {
            return Ok(());
        }
        let index = self.values.iter().take_while(|value| is_fine(value)).count();
        let (row, column) = (index / self.columns, index % self.columns);
        Err(Error::of_value(name, self.values[index].into(), row, column))
    }
}

impl Centers {
    pub fn from_rows<'r, T: Real>(rows: impl IntoIterator<Item = &'r [T]>, columns: usize) -> Self {
        let rows = rows.into_iter();
        let mut table = Self::new(Vec::with_capacity(rows.size_hint().0 * columns), columns);
        rows.for_each(|row| table.push(row));
        table
    }

    pub fn into_values(self) -> Vec<f64> {
        self.values.into_owned()
    }

    pub fn push<T: Real>(&mut self, row: &[T]) {
        assert_eq!(row.len(), self.columns);
        self.values.to_mut().extend(row.iter().map(|&value| value.into()));
    }
}

/// Asks for a cache line, without waiting for it.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch cannot fault, whatever its address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
