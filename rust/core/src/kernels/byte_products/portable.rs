//! Plain loops, for processors without instructions for products of bytes.

use super::{BIAS, BytePanel, LANES, Products, Quad, ROWS_AT_ONCE};

#[inline(always)]
pub fn dot(row: &[i8], center: &[i8]) -> i32 {
    row.iter()
        .zip(center)
        .map(|(&a, &b)| i32::from(i16::from(a ^ BIAS) * i16::from(b ^ BIAS)))
        .sum()
}

pub fn products(panel: &BytePanel, rows: [&[i8]; ROWS_AT_ONCE]) -> Products {
    rows.map(|row| {
        let mut products = [0; LANES];
        let stretches = panel.quads.chunks(super::STRETCH / 4).zip(row.chunks(super::STRETCH));
        for (quads, values) in stretches {
            // Half a run's product fits 16 bits too, and those make the widest vectors.
            let mut sums = [[0_i16; 4]; LANES];
            for (Quad(centers), four) in quads.iter().zip(values.as_chunks::<4>().0) {
                let terms = centers.as_flattened().iter().zip([*four; LANES].into_iter().flatten());
                for (sum, (&center, value)) in sums.as_flattened_mut().iter_mut().zip(terms) {
                    *sum = sum.wrapping_add(i16::from(center) * i16::from(value ^ BIAS));
                }
            }
            for (product, sums) in products.iter_mut().zip(sums) {
                *product += sums.into_iter().map(i32::from).sum::<i32>();
            }
        }
        products
    })
}
