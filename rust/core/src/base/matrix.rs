//! Row-major tables of single- or double-precision values.

use std::borrow::Cow;
use std::ops::Range;
use std::slice::ChunksExact;

use super::{Error, Result, parallel};

/// A type that rows are stored in. Sums and centers are always `f64`.
pub trait Real: Copy + Into<f64> + PartialEq + Send + Sync + 'static {
    /// The nearest value of this type.
    fn narrow(value: f64) -> Self;
}

impl Real for f32 {
    fn narrow(value: f64) -> Self {
        value as f32
    }
}

impl Real for f64 {
    fn narrow(value: f64) -> Self {
        value
    }
}

/// A borrowed or owned table with at least one column.
#[derive(Debug, Clone, PartialEq)]
pub struct Matrix<'a, T: Real> {
    values: Cow<'a, [T]>,
    columns: usize,
}

/// One center a row.
pub type Centers = Matrix<'static, f64>;

impl<'a, T: Real> Matrix<'a, T> {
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

    /// Asks for one more cache line of `rows` at each step. They may reach beyond the last row.
    #[inline(always)]
    pub(crate) fn prefetches(&self, rows: Range<usize>) -> impl Iterator<Item = ()> {
        let values = rows.start * self.columns..rows.end * self.columns;
        values.step_by(64 / size_of::<T>()).map(|index| self.prefetch_value(index))
    }

    #[inline(always)]
    fn prefetch_value(&self, index: usize) {
        let address = self.values.as_ptr().wrapping_add(index);
        #[cfg(target_arch = "x86_64")]
        // SAFETY: SSE is part of x86-64, and a prefetch cannot fault, whatever its address.
        unsafe {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            _mm_prefetch::<_MM_HINT_T0>(address.cast());
        }
        #[cfg(not(target_arch = "x86_64"))]
        let _ = address;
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

    /// A double-precision copy of the given rows.
    pub fn select(&self, rows: impl IntoIterator<Item = usize>) -> Centers {
        Centers::from_rows(rows.into_iter().map(|row| self.row(row)), self.columns)
    }

    /// Reports the first value that is not finite or whose magnitude is above `limit`.
    pub(crate) fn check(&self, name: &'static str, limit: f64) -> Result<()> {
        let is_fine = |&value: &T| value.into().abs() <= limit;
        let faults = parallel::map_ranges(self.values.len(), 1 << 16, |range| {
            let block = &self.values[range.clone()];
            // A fold has no early exit, which lets the usual case vectorize.
            if block.iter().fold(true, |fine, value| fine & is_fine(value)) {
                return None;
            }
            range.into_iter().find(|&index| !is_fine(&self.values[index]))
        });
        let Some(index) = faults.into_iter().flatten().next() else {
            return Ok(());
        };
        let (row, column) = (index / self.columns, index % self.columns);
        let value: f64 = self.values[index].into();
        Err(if value.is_finite() {
            Error::Overflow { name, value, row, column }
        } else {
            Error::NotFinite { name, value, row, column }
        })
    }
}

impl Centers {
    pub fn from_rows<'r, T: Real>(rows: impl IntoIterator<Item = &'r [T]>, columns: usize) -> Self {
        let rows = rows.into_iter();
        let mut table = Self::new(Vec::with_capacity(rows.size_hint().0 * columns), columns);
        rows.for_each(|row| table.push(row));
        table
    }

    pub fn push<T: Real>(&mut self, row: &[T]) {
        assert_eq!(row.len(), self.columns);
        self.values.to_mut().extend(row.iter().map(|&value| value.into()));
    }
}
