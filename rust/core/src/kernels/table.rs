//! A set of points in single precision, laid out for both directions of a distance kernel.

use fearless_simd::{f32x16, prelude::*};

use super::{Frame, LANES, Lanes, Norm, Tolerance, frame, set_bits};
use crate::matrix::Real;

/// Points in a [`Frame`]'s coordinates. A vacant place is infinitely far from everything.
#[derive(Debug, Clone)]
pub struct Table {
    norm: Norm,
    columns: usize,
    /// Point by point, to measure a tile of rows against one point.
    points: Vec<f32>,
    /// Tile by tile, to measure one point against all the others.
    tiles: Vec<Lanes>,
    /// Each point's distance to the frame's origin, which sets its rounding error.
    magnitudes: Vec<f32>,
}

impl Table {
    pub fn new<'p, T: Real>(
        frame: &Frame,
        norm: Norm,
        points: impl IntoIterator<Item = &'p [T]>,
    ) -> Self {
        let columns = frame.origin().len();
        let mut table =
            Self { norm, columns, points: Vec::new(), tiles: Vec::new(), magnitudes: Vec::new() };
        for (index, point) in points.into_iter().enumerate() {
            table.set(index, frame, point);
        }
        table
    }

    #[inline(always)]
    pub fn norm(&self) -> Norm {
        self.norm
    }

    #[inline(always)]
    pub fn point(&self, index: usize) -> &[f32] {
        &self.points[index * self.columns..][..self.columns]
    }

    /// Stores a point, growing the table if needed.
    pub fn set<T: Real>(&mut self, index: usize, frame: &Frame, point: &[T]) {
        self.write(index, frame.coordinates(point));
    }

    pub fn vacate(&mut self, index: usize) {
        self.write(index, std::iter::repeat(f32::INFINITY));
    }

    fn write(&mut self, index: usize, coordinates: impl Iterator<Item = f32>) {
        let start = index / LANES * self.columns;
        if start >= self.tiles.len() {
            self.tiles.resize(start + self.columns, [f32::INFINITY; LANES]);
            self.points.resize(self.tiles.len() * LANES, f32::INFINITY);
            self.magnitudes.resize(self.tiles() * LANES, 0.0);
        }
        let point = &mut self.points[index * self.columns..][..self.columns];
        for ((entry, lanes), value) in
            point.iter_mut().zip(&mut self.tiles[start..]).zip(coordinates)
        {
            *entry = value;
            lanes[index % LANES] = value;
        }
        self.magnitudes[index] = match self.norm {
            Norm::L1 => point.iter().map(|value| value.abs()).sum(),
            Norm::L2 => point.iter().map(|value| value * value).sum::<f32>().sqrt(),
        };
    }

    /// The number of tiles that hold the points.
    #[inline(always)]
    pub fn tiles(&self) -> usize {
        self.tiles.len() / self.columns
    }

    /// The powers of the distances from the point at `index` to the points of one tile.
    #[inline(always)]
    pub fn powers_from<S: Simd>(&self, simd: S, index: usize, tile: usize) -> f32x16<S> {
        let columns = &self.tiles[tile * self.columns..][..self.columns];
        let [powers] = self.norm.powers(simd, columns, [self.point(index)]);
        powers
    }

    /// A computed power of at most this is what every point within `distance` of `index` has.
    #[inline(always)]
    pub fn power_limit(&self, index: usize, distance: f32) -> f32 {
        self.norm.power(frame::upper(distance, self.magnitudes[index], self.columns))
    }

    /// The tolerance for rows within `radius` of the point at `index`.
    #[inline(always)]
    pub fn tolerance<S: Simd>(&self, simd: S, index: usize, radius: f32) -> Tolerance<S> {
        Tolerance::new(f32x16::splat(simd, self.magnitudes[index] + radius), self.columns)
    }

    /// Lists the other points that may be within `distance` of `index`, and their powers.
    #[inline(always)]
    pub fn neighbors<S: Simd>(&self, simd: S, index: usize, distance: f32, found: &mut Neighbors) {
        found.indices.clear();
        found.powers.clear();
        // A finite limit leaves out the vacant places.
        let limit = self.power_limit(index, distance).min(f32::MAX);
        for tile in 0..self.tiles() {
            let powers = self.powers_from(simd, index, tile);
            for lane in set_bits(powers.simd_le(limit).to_bitmask()) {
                if tile * LANES + lane != index {
                    found.indices.push((tile * LANES + lane) as u32);
                    found.powers.push(powers[lane]);
                }
            }
        }
    }
}

/// The answer of [`Table::neighbors`], in ascending order of index.
#[derive(Debug, Clone, Default)]
pub struct Neighbors {
    pub indices: Vec<u32>,
    pub powers: Vec<f32>,
}
