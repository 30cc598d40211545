//! The centers that are likely to be cheapest for wide rows, if each has a price.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::filter::{ByteFilter, encode, encode_all};
use crate::base::{Centers, Control, Real};
use crate::data::Data;
use crate::kernels::{Codebook, Codes, Codeword, FEW, ROWS_PER_BATCH, Scores};

/// Prices beyond this would overflow in the units of the codes.
const HIGHEST_PRICE: f32 = 1e35;

pub(super) struct Guesser<'g, T: Real> {
    data: &'g Data<'g, T>,
    codebook: Codebook,
}

impl<'g, T: Real> Guesser<'g, T> {
    /// `None` unless products of bytes are quicker than exact ones, and tell these centers apart.
    pub fn new(data: &'g Data<'g, T>, centers: &Centers, prices: &[f64]) -> Option<Self> {
        let (scaling, level) = (&data.scaling, Level::new());
        ByteFilter::choose(centers, data.metric, scaling, level, data.len())
            .filter(|_| data.metric.is_squared())?;
        let (codes, unit) = (
            encode_all(centers, scaling, level, &Control::unlimited()).ok()?,
            scaling.distance_from(1.0).powi(2),
        );
        let codeword = |(at, price): (usize, &f64)| {
            let (code, price) = (codes.get(at), (price / unit) as f32);
            (code.scale.square + price.abs() < HIGHEST_PRICE).then_some(Codeword {
                code,
                offset: code.scale.square + price,
                reach: 0.0,
            })
        };
        let codewords: Vec<_> = prices.iter().enumerate().map(codeword).collect::<Option<_>>()?;
        Some(Self { data, codebook: Codebook::new(centers.columns(), &codewords) })
    }

    pub fn nearest_few(&self, rows: Range<usize>) -> Vec<[u32; FEW]> {
        let (data, mut codes) = (self.data, Codes::new(self.data.columns(), rows.len()));
        let (width, mut found, scores) = (codes.width(), Vec::new(), &mut Scores::default());
        dispatch!(Level::new(), simd => {
            encode(simd, &data.scaling, &data.rows, rows, codes.places(), width);
            let all: Vec<_> = (0..codes.len()).map(|index| (codes.get(index), 0.0)).collect();
            for batch in all.chunks(ROWS_PER_BATCH) {
                self.codebook.score(simd, batch, scores);
                (0..batch.len()).for_each(|index| found.push(scores.nearest_few(simd, index)));
            }
        });
        found
    }
}
