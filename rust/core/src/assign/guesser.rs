//! The centers that are likely to be cheapest for wide rows, if each has a price.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::ByteFilter;
use crate::base::{Centers, Real};
use crate::data::Data;
use crate::kernels::{Codebook, Codes, Codeword, FEW, Sketch};

/// Prices beyond this would overflow in the units of the codes.
const HIGHEST_PRICE: f32 = 1e35;

pub(super) struct Guesser<'g, T: Real> {
    data: &'g Data<'g, T>,
    codebook: Codebook,
}

impl<'g, T: Real> Guesser<'g, T> {
    /// `None` unless products of bytes are quicker than exact ones, and tell these centers apart.
    pub fn new(data: &'g Data<'g, T>, centers: &Centers, prices: &[f64]) -> Option<Self> {
        let ByteFilter { codes, .. } =
            ByteFilter::choose(centers, data.metric, &data.scaling, Level::new(), data.len())
                .filter(|_| data.metric.is_squared())?;
        let unit = data.scaling.distance_from(1.0).powi(2);
        let codeword = |(at, price): (usize, &f64)| {
            let (code, price) = (codes.get(at), (price / unit) as f32);
            let word = Codeword { code, offset: code.scale.square + price, reach: 0.0 };
            (code.scale.square + price.abs() < HIGHEST_PRICE).then_some(word)
        };
        let codewords: Vec<_> = prices.iter().enumerate().map(codeword).collect::<Option<_>>()?;
        Some(Self { data, codebook: Codebook::new(centers.columns(), &codewords) })
    }

    pub fn nearest_few(&self, rows: Range<usize>) -> Vec<[u32; FEW]> {
        let points = rows.map(|row| self.data.scaling.coordinates(self.data.rows.row(row)));
        dispatch!(Level::new(), simd => {
            let codes = Codes::from_points(simd, self.data.columns(), points);
            let rows: Vec<_> = (0..codes.len()).map(|at| Sketch::plain(codes.get(at))).collect();
            self.codebook.shortlists(simd, &rows).into_iter().map(|(few, _)| few).collect()
        })
    }
}
