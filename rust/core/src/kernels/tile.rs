//! Sixteen rows side by side, and their distances to centers.

use fearless_simd::{f32x4, f32x16, f64x4, prelude::*, u32x16};

use super::{PackedPoints, Scaling};
use crate::base::{Matrix, Real};

/// The rows in a tile.
pub const LANES: usize = 16;

/// One value for each row of a tile.
pub type Lanes = [f32; LANES];

/// [`Lanes`] on a cache line of their own, so that no load straddles two.
#[derive(Debug, Clone, Copy)]
#[repr(align(64))]
pub struct Column(pub Lanes);

/// Compiles `body` once for each norm, and once more for the plane, where the overhead of a loop
/// over the columns would be most of the cost.
macro_rules! specialized {
    ($norm:expr, $width:expr, |$norm_name:ident, $width_name:ident| $body:expr) => {
        match ($norm, $width) {
            (Norm::L2, 2) => {
                let ($norm_name, $width_name) = (Norm::L2, 2);
                $body
            }
            (Norm::L2, $width_name) => {
                let $norm_name = Norm::L2;
                $body
            }
            (Norm::L1, $width_name) => {
                let $norm_name = Norm::L1;
                $body
            }
        }
    };
}
pub(super) use specialized;

/// How differences add up to a distance. Before [`Norm::root`], the sum is called a power.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Norm {
    L1,
    L2,
}

impl Norm {
    #[inline(always)]
    pub fn root<S: Simd>(self, power: f32x16<S>) -> f32x16<S> {
        match self {
            Self::L1 => power,
            Self::L2 => power.sqrt(),
        }
    }

    #[inline(always)]
    pub fn power(self, distance: f32) -> f32 {
        match self {
            Self::L1 => distance,
            Self::L2 => distance * distance,
        }
    }

    /// The powers of the distances from each lane of `columns` to each of `points`.
    #[inline(always)]
    pub fn powers<S: Simd, const N: usize>(
        self,
        simd: S,
        columns: &[Column],
        mut points: [&[f32]; N],
    ) -> [f32x16<S>; N] {
        // Equal lengths let the compiler drop the bounds checks below.
        for point in &mut points {
            *point = &point[..columns.len()];
        }
        let mut sums = [f32x16::splat(simd, 0.0); N];
        for column in 0..columns.len() {
            let values = f32x16::load_array_ref(simd, &columns[column].0);
            for (sum, point) in sums.iter_mut().zip(points) {
                let difference = values - point[column];
                *sum = match self {
                    Self::L1 => *sum + difference.abs(),
                    Self::L2 => difference.mul_add(difference, *sum),
                };
            }
        }
        sums
    }
}

/// For each lane, the nearest center and the two smallest distances.
#[derive(Clone, Copy)]
pub struct Ranking<S: Simd> {
    pub nearest: u32x16<S>,
    pub first: f32x16<S>,
    pub second: f32x16<S>,
}

impl<S: Simd> Ranking<S> {
    /// The ranking of two sets of centers that have none in common.
    #[inline(always)]
    pub fn join(self, other: Self) -> Self {
        Self {
            nearest: other.first.simd_lt(self.first).select(other.nearest, self.nearest),
            first: self.first.min(other.first),
            second: self.second.min(other.second).min(self.first.max(other.first)),
        }
    }

    /// Enters `N` of the `candidates` at a time, and returns those that are left over.
    #[inline(always)]
    fn enter_all<'c, const N: usize>(
        &mut self,
        simd: S,
        norm: Norm,
        columns: &[Column],
        points: &[f32],
        candidates: &'c [u32],
    ) -> &'c [u32] {
        let (groups, rest) = candidates.as_chunks::<N>();
        for group in groups {
            let mut own = [points; N];
            for (point, &center) in own.iter_mut().zip(group) {
                *point = &points[center as usize * columns.len()..];
            }
            for (&center, power) in group.iter().zip(norm.powers(simd, columns, own)) {
                let center = u32x16::splat(simd, center);
                self.nearest = power.simd_lt(self.first).select(center, self.nearest);
                self.second = self.second.min(power.max(self.first));
                self.first = self.first.min(power);
            }
        }
        rest
    }
}

/// Up to [`LANES`] rows in a [`Scaling`]'s coordinates, stored column by column.
#[derive(Debug, Clone, Default)]
pub struct Tile {
    columns: Vec<Column>,
}

impl Tile {
    /// Loads the rows with the given `indices`, as [`padded`] makes them.
    #[inline(always)]
    pub fn load<S: Simd, T: Real>(
        &mut self,
        simd: S,
        scaling: &Scaling,
        matrix: &Matrix<T>,
        indices: &[u32; LANES],
    ) {
        self.columns.resize(matrix.columns(), Column([0.0; LANES]));
        let (blocks, rest) = self.columns.as_chunks_mut::<4>();
        let (origin_blocks, origin_rest) = scaling.origin().as_chunks::<4>();
        if !blocks.is_empty() {
            let count = blocks.len().min(origin_blocks.len());
            for (quarter, &[a, b, c, d]) in indices.as_chunks::<4>().0.iter().enumerate() {
                let row = |index: u32| &matrix.row(index as usize).as_chunks::<4>().0[..count];
                let rows = [row(a), row(b), row(c), row(d)];
                for (block, (columns, origin)) in blocks.iter_mut().zip(origin_blocks).enumerate() {
                    let origin = f64x4::load_array_ref(simd, origin);
                    let mut square = [f32x4::splat(simd, 0.0); 4];
                    for (line, row) in square.iter_mut().zip(rows) {
                        *line = scaling.convert(simd, row[block], origin);
                    }
                    for (column, line) in columns.iter_mut().zip(transpose(square)) {
                        line.store_slice(&mut column.0[4 * quarter..][..4]);
                    }
                }
            }
        }
        let start = 4 * blocks.len();
        let (values, stride) = (&matrix.values()[start..], matrix.columns());
        let quarters = indices.as_chunks::<4>().0;
        let (pair, single) = rest.as_chunks_mut::<2>();
        if let ([[Column(left), Column(right)]], &[x, y, ..]) = (pair, origin_rest) {
            let origin = f64x4::load_array(simd, [x, y, x, y]);
            let two = |a: u32, b: u32| {
                let (a, b) =
                    (&values[a as usize * stride..][..2], &values[b as usize * stride..][..2]);
                [a[0], a[1], b[0], b[1]]
            };
            for (quarter, &[a, b, c, d]) in quarters.iter().enumerate() {
                let low = scaling.convert(simd, two(a, b), origin);
                let (xs, ys) = low.deinterleave(scaling.convert(simd, two(c, d), origin));
                xs.store_slice(&mut left[4 * quarter..][..4]);
                ys.store_slice(&mut right[4 * quarter..][..4]);
            }
        }
        if let ([Column(last)], &[.., origin]) = (single, origin_rest) {
            let value = |index: u32| values[index as usize * stride + origin_rest.len() - 1];
            for (lanes, &[a, b, c, d]) in last.as_chunks_mut::<4>().0.iter_mut().zip(quarters) {
                let four = [value(a), value(b), value(c), value(d)];
                scaling.convert(simd, four, f64x4::splat(simd, origin)).store_array(lanes);
            }
        }
    }

    /// Each lane's distance to `point`.
    #[inline(always)]
    pub fn distances<S: Simd>(&self, simd: S, norm: Norm, point: &[f32]) -> f32x16<S> {
        let [power] = norm.powers(simd, &self.columns, [point]);
        norm.root(power)
    }

    /// Ranks the `candidates` among the points of `packed`. Missing ranks are infinitely far.
    #[inline(always)]
    pub fn rank<S: Simd>(&self, simd: S, packed: &PackedPoints, candidates: &[u32]) -> Ranking<S> {
        specialized!(packed.norm(), self.columns.len(), |norm, width| {
            let (columns, points) = (&self.columns[..width], packed.points());
            let far = f32x16::splat(simd, f32::INFINITY);
            let mut ranking = Ranking { nearest: u32x16::splat(simd, 0), first: far, second: far };
            // Eight registers of sums in flight hide the latency of a long chain of multiply-adds.
            let mut rest = candidates;
            if S::f32s::LEN == LANES && width >= LANES {
                rest = ranking.enter_all::<8>(simd, norm, columns, points, rest);
            }
            rest = ranking.enter_all::<4>(simd, norm, columns, points, rest);
            ranking.enter_all::<1>(simd, norm, columns, points, rest);
            Ranking {
                first: norm.root(ranking.first),
                second: norm.root(ranking.second),
                ..ranking
            }
        })
    }
}

#[inline(always)]
fn transpose<S: Simd>([a, b, c, d]: [f32x4<S>; 4]) -> [f32x4<S>; 4] {
    let ((ac_low, ac_high), (bd_low, bd_high)) = (a.interleave(c), b.interleave(d));
    let ((first, second), (third, fourth)) =
        (ac_low.interleave(bd_low), ac_high.interleave(bd_high));
    [first, second, third, fourth]
}

/// One to sixteen indices, with the first repeated in the lanes that are left.
#[inline(always)]
pub fn padded(indices: &[u32]) -> [u32; LANES] {
    match indices.first_chunk() {
        Some(&whole) => whole,
        None => std::array::from_fn(|lane| *indices.get(lane).unwrap_or(&indices[0])),
    }
}

/// Visits the places of the finite values that are at most `limit`, in ascending order.
#[inline(always)]
pub(super) fn visit_within<S: Simd, V>(
    simd: S,
    tiles: &[V],
    lanes: impl Fn(&V) -> &Lanes,
    limit: f32,
    mut visit: impl FnMut(usize),
) {
    // One mask for four tiles, because the end of each mask is a mispredicted branch.
    for (group, tiles) in tiles.chunks(4).enumerate() {
        let mut mask = 0;
        for (index, tile) in tiles.iter().enumerate() {
            let is_within = f32x16::load_array_ref(simd, lanes(tile)).simd_le(limit.min(f32::MAX));
            mask |= is_within.to_bitmask() << (index * LANES);
        }
        for position in set_bits(mask) {
            visit(group * 4 * LANES + position);
        }
    }
}

/// The positions of the ones in a lane mask, lowest first.
#[inline(always)]
pub fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        position
    })
}
