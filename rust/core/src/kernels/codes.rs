//! Points as one byte a column, whose products cost a quarter of those in single precision.

use fearless_simd::{Level, dispatch, f32x16, i32x16, prelude::*};

use super::byte_products::{BIAS, BLOCK, Block, LARGEST_PAIR, LONGEST_RUN, STRETCH};
use super::{LANES, Scaling, shift_error};
use crate::base::{Control, Matrix, Real, Result, parallel, prefetch};

/// A finer step than this would let squares underflow.
const LEAST_STEP: f32 = 1e-12;

const ROWS_PER_TASK: usize = 256;

/// What turns a point's integers back into the point.
#[derive(Debug, Clone, Copy, Default)]
pub struct Scale {
    /// The size of one unit.
    pub step: f32,
    /// The squared length of the decoded point.
    pub square: f32,
    /// The squared length of the original.
    pub original_square: f32,
    /// The decoded point is no farther than this from the original.
    pub error: f32,
}

/// One quantized point.
#[derive(Debug, Clone, Copy)]
pub struct Code<'c> {
    /// The integers as they are stored, with their [`BIAS`].
    pub blocks: &'c [Block],
    pub scale: Scale,
}

impl<'c> Code<'c> {
    /// The integers, with zeros in the columns that fill the last block.
    #[inline(always)]
    pub fn integers(self) -> impl ExactSizeIterator<Item = i8> + use<'c> {
        self.blocks.as_flattened().iter().map(|byte| byte ^ BIAS)
    }

    /// Adds this multiple of the decoded point to `sum`.
    #[inline(always)]
    pub fn add_to(self, sum: &mut [f32], weight: f32) {
        for (sum, integer) in sum.iter_mut().zip(self.integers()) {
            *sum += weight * self.scale.step * f32::from(integer);
        }
    }
}

/// The place of one point in [`Codes`].
pub struct CodeMut<'c> {
    blocks: &'c mut [Block],
    scale: &'c mut Scale,
}

impl CodeMut<'_> {
    /// Quantizes a point of [`Codes::width`] columns as finely as the products allow.
    #[inline(always)]
    pub fn set<S: Simd>(&mut self, simd: S, point: &[f32]) -> Scale {
        let step = finest_step(simd, point);
        let [mut originals, mut squares, mut errors] = [f32x16::splat(simd, 0.0); 3];
        let targets = self.blocks.as_flattened_mut().as_chunks_mut::<LANES>().0;
        for (target, values) in targets.iter_mut().zip(point.as_chunks::<LANES>().0) {
            let values = f32x16::load_array_ref(simd, values);
            let whole = (values * step.recip()).round_ties_even();
            let (decoded, integers) = (whole * step, whole.to_int::<i32x16<S>>().to_array());
            target.iter_mut().zip(integers).for_each(|(to, from)| *to = from as i8 ^ BIAS);
            originals = values.mul_add(values, originals);
            squares = decoded.mul_add(decoded, squares);
            errors = (values - decoded).mul_add(values - decoded, errors);
        }
        let square = squares.reduce_sum();
        let error = errors.reduce_sum().sqrt() + shift_error(square.sqrt());
        *self.scale = Scale { step, square, original_square: originals.reduce_sum(), error };
        *self.scale
    }
}

/// The least step at which no pair or run of the integers is too large.
#[inline(always)]
fn finest_step<S: Simd>(simd: S, point: &[f32]) -> f32 {
    let (mut pairs, mut longest) = (f32x16::splat(simd, 0.0), 0.0_f32);
    for stretch in point.chunks(STRETCH) {
        let mut squares = f32x16::splat(simd, 0.0);
        for block in stretch.as_chunks::<BLOCK>().0 {
            let (low, high) = block.split_at(LANES);
            let (even, odd) =
                f32x16::from_slice(simd, low).deinterleave(f32x16::from_slice(simd, high));
            pairs = pairs.max(even.abs() + odd.abs());
            squares = even.mul_add(even, odd.mul_add(odd, squares));
        }
        let (first, second) = squares.deinterleave(f32x16::splat(simd, 0.0));
        longest = longest.max(first.reduce_sum()).max(second.reduce_sum());
    }
    // Rounding adds at most a half to each of a pair's 2 and a run's 64 columns.
    let for_pairs = pairs.reduce_max() / (LARGEST_PAIR - 1.0);
    for_pairs.max(longest.sqrt() / (LONGEST_RUN - 4.0)).max(LEAST_STEP)
}

/// A list of quantized points.
#[derive(Debug, Clone)]
pub struct Codes {
    blocks_each: usize,
    blocks: Vec<Block>,
    scales: Vec<Scale>,
}

impl Codes {
    /// This many points at the origin.
    pub fn new(columns: usize, len: usize) -> Self {
        let blocks_each = columns.div_ceil(BLOCK);
        let blocks = vec![[BIAS; BLOCK]; len * blocks_each];
        Self { blocks_each, blocks, scales: vec![Scale::default(); len] }
    }

    /// The codes of these points, which are made on the present thread.
    #[inline(always)]
    pub fn from_points<S: Simd>(
        simd: S,
        columns: usize,
        points: impl ExactSizeIterator<Item = impl Iterator<Item = f32>>,
    ) -> Self {
        let mut codes = Self::new(columns, points.len());
        encode(simd, points, &mut codes.blocks, &mut codes.scales);
        codes
    }

    /// The codes of these rows, which are made on all threads.
    pub fn of<T: Real>(rows: &Matrix<T>, scaling: &Scaling, control: &Control) -> Result<Self> {
        let mut codes = Self::new(rows.columns(), rows.len());
        let blocks = codes.blocks.chunks_mut(ROWS_PER_TASK * codes.blocks_each);
        let tasks = blocks.zip(codes.scales.chunks_mut(ROWS_PER_TASK)).enumerate();
        parallel::map(tasks.collect(), |(index, (blocks, scales))| {
            if !control.should_stop() {
                let points =
                    rows.iter().skip(index * ROWS_PER_TASK).map(|row| scaling.coordinates(row));
                dispatch!(Level::new(), simd => encode(simd, points, blocks, scales));
            }
        });
        control.check().map(|()| codes)
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.scales.len()
    }

    pub fn is_empty(&self) -> bool {
        self.scales.is_empty()
    }

    /// The number of columns, rounded up to whole blocks.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.blocks_each * BLOCK
    }

    /// New points are at the origin.
    pub fn resize(&mut self, len: usize) {
        self.blocks.resize(len * self.blocks_each, [BIAS; BLOCK]);
        self.scales.resize(len, Scale::default());
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Code<'_> {
        let blocks = &self.blocks[index * self.blocks_each..][..self.blocks_each];
        Code { blocks, scale: self.scales[index] }
    }

    /// Asks for a point to be brought into the cache, without waiting for it.
    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        prefetch(self.scales.as_ptr().wrapping_add(index));
        for block in (0..self.blocks_each).step_by(2) {
            prefetch(self.blocks.as_ptr().wrapping_add(index * self.blocks_each + block));
        }
    }

    pub fn places(&mut self) -> impl Iterator<Item = CodeMut<'_>> {
        places(&mut self.blocks, &mut self.scales)
    }
}

fn places<'c>(
    blocks: &'c mut [Block],
    scales: &'c mut [Scale],
) -> impl Iterator<Item = CodeMut<'c>> {
    let blocks_each = (blocks.len() / scales.len().max(1)).max(1);
    let pairs = blocks.chunks_exact_mut(blocks_each).zip(scales);
    pairs.map(|(blocks, scale)| CodeMut { blocks, scale })
}

#[inline(always)]
fn encode<S: Simd>(
    simd: S,
    points: impl Iterator<Item = impl Iterator<Item = f32>>,
    blocks: &mut [Block],
    scales: &mut [Scale],
) {
    let mut padded = Vec::new();
    for (mut place, point) in places(blocks, scales).zip(points) {
        padded.resize(place.blocks.len() * BLOCK, 0.0);
        padded.iter_mut().zip(point).for_each(|(to, from)| *to = from);
        place.set(simd, &padded);
    }
}
