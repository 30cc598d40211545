//! Blocked products in double precision, for results that the user sees.

use fearless_simd::{f64x8, prelude::*};

const WIDTH: usize = 8;

/// The rows that meet a panel while it is in the cache.
const ROWS_PER_BLOCK: usize = 48;

#[derive(Debug, Clone, Copy)]
#[repr(align(64))]
struct Line([f64; WIDTH]);

/// How a product is added to its sum.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rounding {
    /// In one instruction, where there is one.
    Fused,
    /// In two, which gives the same bits on every processor.
    Separate,
}

/// The right-hand matrix of a product, in panels of eight of its columns.
#[derive(Debug, Clone)]
pub struct DoublePanels {
    inner: usize,
    outer: usize,
    lines: Vec<Line>,
}

impl DoublePanels {
    /// A matrix of `inner` rows and `outer` columns, from its entries by row and column.
    pub fn new(inner: usize, outer: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut lines = vec![Line([0.0; WIDTH]); outer.div_ceil(WIDTH) * inner];
        for column in 0..outer {
            for (row, line) in lines[column / WIDTH * inner..][..inner].iter_mut().enumerate() {
                line.0[column % WIDTH] = entry(row, column);
            }
        }
        Self { inner, outer, lines }
    }

    /// Writes `rows` times this matrix. A row's result does not depend on the rows beside it.
    #[inline(always)]
    pub fn multiply<S: Simd>(
        &self,
        simd: S,
        rounding: Rounding,
        rows: &[f64],
        products: &mut [f64],
    ) {
        // The sums fill twelve registers, which hides the latency of a multiply-add.
        if S::f64s::LEN == WIDTH {
            self.multiply_by::<S, 12>(simd, rounding, rows, products);
        } else {
            self.multiply_by::<S, 6>(simd, rounding, rows, products);
        }
    }

    #[inline(always)]
    fn multiply_by<S: Simd, const N: usize>(
        &self,
        simd: S,
        rounding: Rounding,
        rows: &[f64],
        products: &mut [f64],
    ) {
        let Self { inner, outer, .. } = *self;
        let blocks = rows.chunks(ROWS_PER_BLOCK * inner);
        for (rows, products) in blocks.zip(products.chunks_mut(ROWS_PER_BLOCK * outer)) {
            for (first, panel) in (0..).step_by(WIDTH).zip(self.lines.chunks_exact(inner)) {
                for (rows, products) in rows.chunks(N * inner).zip(products.chunks_mut(N * outer)) {
                    if rows.len() == inner {
                        store(&sums::<S, 1>(simd, rounding, panel, rows), products, first, outer);
                    } else {
                        store(&sums::<S, N>(simd, rounding, panel, rows), products, first, outer);
                    }
                }
            }
        }
    }
}

/// The products of up to `N` rows with one panel.
#[inline(always)]
fn sums<S: Simd, const N: usize>(
    simd: S,
    rounding: Rounding,
    panel: &[Line],
    values: &[f64],
) -> [f64x8<S>; N] {
    // Equal lengths let the compiler drop the bounds checks below.
    let mut rows = [values; N];
    for (index, row) in rows.iter_mut().enumerate() {
        *row = &values[(index * panel.len()).min(values.len() - panel.len())..][..panel.len()];
    }
    let mut sums = [f64x8::splat(simd, 0.0); N];
    for column in 0..panel.len() {
        let line = f64x8::load_array_ref(simd, &panel[column].0);
        for (sum, row) in sums.iter_mut().zip(rows) {
            *sum = match rounding {
                Rounding::Fused => line.mul_add(row[column], *sum),
                Rounding::Separate => line * row[column] + *sum,
            };
        }
    }
    sums
}

#[inline(always)]
fn store<S: Simd>(sums: &[f64x8<S>], products: &mut [f64], first: usize, outer: usize) {
    for (row, sum) in sums.iter().enumerate() {
        let Some(target) = products.get_mut(row * outer + first..(row + 1) * outer) else { break };
        match target.first_chunk_mut() {
            Some(whole) => sum.store_array(whole),
            None => target.iter_mut().zip(sum.to_array()).for_each(|(to, from)| *to = from),
        }
    }
}
