//! A set of points in single precision, laid out for both directions of a distance kernel.

use fearless_simd::{f32x16, prelude::*};

use super::tile::{Column, specialized, visit_within};
use super::{LANES, Lanes, Norm, Scaling, Tolerance, scaling};
use crate::base::Real;

/// Points in a [`Scaling`]'s coordinates. A vacant place is infinitely far from everything.
#[derive(Debug, Clone)]
pub struct PackedPoints {
    norm: Norm,
    columns: usize,
    /// Point by point, to measure a tile of rows against one point.
    points: Vec<f32>,
    /// Tile by tile, to measure one point against all the others.
    tiles: Vec<Column>,
    /// Each point's distance to the scaling's origin, which sets its rounding error.
    magnitudes: Vec<f32>,
}

impl PackedPoints {
    pub fn new<'p, T: Real>(
        scaling: &Scaling,
        norm: Norm,
        points: impl IntoIterator<Item = &'p [T]>,
    ) -> Self {
        let columns = scaling.origin().len();
        let mut packed =
            Self { norm, columns, points: Vec::new(), tiles: Vec::new(), magnitudes: Vec::new() };
        for (index, point) in points.into_iter().enumerate() {
            packed.set(index, scaling, point);
        }
        packed
    }

    #[inline(always)]
    pub fn norm(&self) -> Norm {
        self.norm
    }

    #[inline(always)]
    pub fn point(&self, index: usize) -> &[f32] {
        &self.points[index * self.columns..][..self.columns]
    }

    #[inline(always)]
    pub(super) fn points(&self) -> &[f32] {
        &self.points
    }

    /// Stores a point, making room if needed.
    pub fn set<T: Real>(&mut self, index: usize, scaling: &Scaling, point: &[T]) {
        self.write(index, scaling.coordinates(point));
    }

    pub fn vacate(&mut self, index: usize) {
        self.write(index, std::iter::repeat(f32::INFINITY));
    }

    fn write(&mut self, index: usize, coordinates: impl Iterator<Item = f32>) {
        let start = index / LANES * self.columns;
        if start >= self.tiles.len() {
            self.tiles.resize(start + self.columns, Column([f32::INFINITY; LANES]));
            self.points.resize(self.tiles.len() * LANES, f32::INFINITY);
            self.magnitudes.resize(start / self.columns * LANES + LANES, 0.0);
        }
        let point = &mut self.points[index * self.columns..][..self.columns];
        for ((entry, lanes), value) in
            point.iter_mut().zip(&mut self.tiles[start..]).zip(coordinates)
        {
            *entry = value;
            lanes.0[index % LANES] = value;
        }
        self.magnitudes[index] = match self.norm {
            Norm::L1 => point.iter().map(|value| value.abs()).sum(),
            Norm::L2 => point.iter().map(|value| value * value).sum::<f32>().sqrt(),
        };
    }

    /// The number of tiles that hold the points.
    #[inline(always)]
    pub fn tiles(&self) -> usize {
        self.magnitudes.len() / LANES
    }

    /// Writes the powers of the distances from the point at `index` to all places, tile by tile.
    #[inline(always)]
    pub fn powers_from<S: Simd>(&self, simd: S, index: usize, powers: &mut Vec<Lanes>) {
        powers.resize(self.tiles(), [0.0; LANES]);
        specialized!(self.norm, self.columns, |norm, width| {
            let point = &self.points[index * width..][..width];
            for (tile, lanes) in powers.iter_mut().enumerate() {
                let [power] = norm.powers(simd, &self.tiles[tile * width..][..width], [point]);
                power.store_array(lanes);
            }
        });
    }

    /// A computed power of at most this is what every point within `distance` of `index` has.
    #[inline(always)]
    pub fn power_limit(&self, index: usize, distance: f32) -> f32 {
        self.norm.power(scaling::upper(distance, self.magnitudes[index], self.columns))
    }

    /// The tolerance for rows within `radius` of the point at `index`.
    #[inline(always)]
    pub fn tolerance<S: Simd>(&self, simd: S, index: usize, radius: f32) -> Tolerance<S> {
        Tolerance::new(f32x16::splat(simd, self.magnitudes[index] + radius), self.columns)
    }
}

/// The distances from one point of [`PackedPoints`] to the others, and a selection of those.
#[derive(Debug, Clone, Default)]
pub struct Neighbors {
    powers: Vec<Lanes>,
    /// In ascending order.
    pub indices: Vec<u32>,
}

impl Neighbors {
    /// Measures from the point at `index`, which counts as infinitely far from itself.
    #[inline(always)]
    pub fn measure<S: Simd>(&mut self, simd: S, packed: &PackedPoints, index: usize) {
        packed.powers_from(simd, index, &mut self.powers);
        self.powers.as_flattened_mut()[index] = f32::INFINITY;
    }

    #[inline(always)]
    pub fn powers(&self) -> &[Lanes] {
        &self.powers
    }

    /// Sets the bits of the points whose power is at most their own limit, in a mask for each tile.
    #[inline(always)]
    pub fn mark<S: Simd>(&self, simd: S, limits: &[Lanes], masks: &mut [u64]) {
        for ((mask, powers), limits) in masks.iter_mut().zip(&self.powers).zip(limits) {
            let powers = f32x16::load_array_ref(simd, powers);
            *mask |= powers.simd_le(f32x16::load_array_ref(simd, limits)).to_bitmask();
        }
    }

    /// Drops the selected points whose power is above `limit`.
    pub fn narrow(&mut self, limit: f32) {
        self.indices.retain(|&index| self.powers.as_flattened()[index as usize] <= limit);
    }

    /// Selects the points whose power is at most `limit`.
    #[inline(always)]
    pub fn select<S: Simd>(&mut self, simd: S, limit: f32) {
        self.indices.clear();
        visit_within(simd, &self.powers, |lanes| lanes, limit, |at| self.indices.push(at as u32));
    }
}
