//! The kernels for wide rows against plain loops, at every SIMD level.

use fearless_simd::{Level, dispatch};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::base::Random;
use crate::testing::{levels, seeded};

/// Points that press on the limits of the integers: spikes, equal magnitudes, and zeros.
fn points(count: usize, columns: usize, seed: u64) -> Vec<Vec<f32>> {
    let random = &mut Random::seed_from_u64(seed);
    let point = |_| {
        let (kind, size) = (random.random_range(0..6), 10_f32.powi(random.random_range(-2..3)));
        let value = |column: usize| match kind {
            0 => size,
            1 => -size,
            2 => size * f32::from(column % 128 < 2),
            3 => size * f32::from(column.is_multiple_of(4) && column < 12),
            4 if seed.is_multiple_of(4) => 0.0,
            _ => size * random.random_range(-1.0..1.0),
        };
        (0..columns).map(value).collect()
    };
    (0..count).map(point).collect()
}

fn quantize(level: Level, points: &[Vec<f32>]) -> Codes {
    let values = points.iter().map(|point| point.iter().copied());
    dispatch!(level, simd => Codes::from_points(simd, points[0].len(), values))
}

fn plain_dot(a: Code, b: Code) -> i32 {
    a.integers().zip(b.integers()).map(|(a, b)| i32::from(a) * i32::from(b)).sum()
}

fn widths() -> impl Strategy<Value = usize> {
    prop::sample::select(vec![1, 3, 31, 32, 33, 100, 128, 129, 260, 384])
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_code_is_within_its_error_of_the_point(columns in widths(), seed: u64) {
        let points = points(20, columns, seed);
        for level in levels() {
            let codes = quantize(level, &points);
            for (index, point) in points.iter().enumerate() {
                let code = codes.get(index);
                let decoded = code.integers().map(|at| f64::from(at) * f64::from(code.scale.step));
                let error: f64 = decoded.zip(point).map(|(a, &b)| (a - f64::from(b)).powi(2)).sum();
                prop_assert!(error.sqrt() <= 1.001 * f64::from(code.scale.error));
                prop_assert!(code.scale.error <= 0.06 * code.scale.square.sqrt() + 1e-14);
            }
        }
    }

    #[test]
    fn products_of_bytes_are_exact(columns in widths(), seed: u64) {
        for level in levels() {
            let codes = quantize(level, &points(LANES + ROWS_AT_ONCE, columns, seed));
            let centers: Vec<Code> = (0..LANES).map(|at| codes.get(at)).collect();
            let rows: [Code; ROWS_AT_ONCE] = std::array::from_fn(|at| codes.get(LANES + at));
            let panel = BytePanel::new(columns, centers.iter().map(|center| center.blocks.as_flattened()));
            let few = std::array::from_fn(|at| centers[at].blocks);
            let (blocked, single) = dispatch!(level, simd => {
                let six = rows.map(|row| row.blocks.as_flattened());
                let mut blocked = vec![[[0; LANES]; ROWS_AT_ONCE]; 1 + seed as usize % 4];
                BytePanel::multiply(simd, &vec![panel.clone(); blocked.len()], six, &mut blocked);
                #[cfg(target_arch = "x86_64")]
                blocked.extend(panel.by_avx2(level, six));
                blocked.dedup();
                assert_eq!(blocked.len(), 1);
                (blocked[0], rows.map(|row| dots(simd, row.blocks, few)))
            });
            for ((row, blocked), single) in rows.into_iter().zip(blocked).zip(single) {
                let expected: Vec<i32> = centers.iter().map(|&center| plain_dot(row, center)).collect();
                prop_assert_eq!(&blocked[..], &expected[..]);
                prop_assert_eq!(&single[..], &expected[..FEW]);
            }
        }
    }

    #[test]
    fn the_nearest_few_have_the_least_scores(columns in widths(), k in 1..150_usize, count in 1..=ROWS_PER_BATCH, seed: u64) {
        for level in levels() {
            let codes = quantize(level, &points(k + count, columns, seed));
            let codeword = |at| Codeword::plain(codes.get(at));
            let codebook = Codebook::new(columns, &(0..k).map(codeword).collect::<Vec<_>>());
            let rows: Vec<_> = (k..k + count).map(|at| Sketch::plain(codes.get(at))).collect();
            let mut scores = Scores::default();
            dispatch!(level, simd => codebook.score(simd, &rows, &mut scores));
            for (index, &Sketch { code: row, .. }) in rows.iter().enumerate() {
                let square = |center: usize| {
                    let (center, step) = (codes.get(center), f64::from(row.scale.step));
                    let product = f64::from(plain_dot(row, center)) * step * f64::from(center.scale.step);
                    f64::from(row.scale.square) + f64::from(center.scale.square) - 2.0 * product
                };
                let mut expected: Vec<f64> = (0..k).map(square).collect();
                expected.sort_by(f64::total_cmp);
                let few = dispatch!(level, simd => scores.nearest_few(simd, index));
                for (&center, expected) in few.iter().zip(expected) {
                    let slack = 2e-5 * (expected + f64::from(row.scale.square));
                    prop_assert!((square(center as usize) - expected).abs() <= slack);
                }
                prop_assert!(few.iter().all(|&center| (center as usize) < k));
                prop_assert_eq!(few.iter().collect::<std::collections::HashSet<_>>().len(), k.min(FEW));
            }
        }
    }

    #[test]
    fn products_rounded_apart_have_the_bits_of_a_plain_loop(inner in 1..40_usize, outer in 1..30_usize, count in 1..60_usize, seed: u64) {
        let random = &mut Random::seed_from_u64(seed);
        let mut draw = |count| (0..count).map(|_| random.random::<f64>()).collect::<Vec<_>>();
        let (rows, matrix) = (draw(count * inner), draw(inner * outer));
        let entry = |row: usize, column| matrix[row * outer + column];
        let plain = |cell: usize| {
            (0..inner).fold(0.0, |sum, at| sum + rows[cell / outer * inner + at] * entry(at, cell % outer))
        };
        let (panels, expected) = (DoublePanels::new(inner, outer, entry), (0..count * outer).map(plain));
        for level in levels() {
            let mut products = vec![0.0; count * outer];
            dispatch!(level, simd => panels.multiply(simd, Rounding::Separate, &rows, &mut products));
            prop_assert_eq!(products, expected.clone().collect::<Vec<_>>());
        }
    }
}
