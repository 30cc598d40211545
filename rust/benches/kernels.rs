//! The distance kernels on one thread, beside the processor's peak rate of multiply-adds.
//!
//! Throughput is in elements a second, where an element is one column of one row against one
//! center: two floating-point operations in a product, and three in a direct difference.

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use fearless_simd::{Level, dispatch, prelude::*};
use kmrs_core::kernels::{
    Codebook, Codes, Codeword, DoublePanels, ROWS_PER_BATCH, Rounding, Scores, Sketch,
};
use kmrs_core::{Centers, Control, Labeler, Matrix, Metric};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const ROWS: usize = 3072;
const CENTERS: usize = 256;

fn table(columns: usize) -> (Matrix<'static, f32>, Centers) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let values: Vec<f32> = (0..ROWS * columns).map(|_| random.random()).collect();
    let rows = Matrix::new(values, columns);
    let centers = rows.select(0..CENTERS);
    (rows, centers)
}

/// Independent multiply-adds on registers, with nothing to load.
fn peak(criterion: &mut Criterion) {
    const STEPS: usize = 10_000;
    const SUMS: usize = 12;

    #[inline(always)]
    fn multiply<S: Simd>(simd: S) {
        let factor = S::f32s::splat(simd, black_box(0.5));
        let mut sums = black_box([factor; SUMS]);
        for _ in 0..STEPS {
            for sum in &mut sums {
                *sum = sum.mul_add(factor, factor);
            }
        }
        black_box(sums);
    }
    fn lanes<S: Simd>(_: S) -> usize {
        S::f32s::LEN
    }
    let (mut group, level) = (criterion.benchmark_group("peak"), Level::new());
    group.throughput(Throughput::Elements(
        (STEPS * SUMS * dispatch!(level, simd => lanes(simd))) as u64,
    ));
    group.bench_function("multiply-add", |bencher| {
        bencher.iter(|| dispatch!(level, simd => multiply(simd)))
    });
}

/// The same for bytes, where the processor has AVX-512 VNNI.
fn byte_peak(_criterion: &mut Criterion) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx512vnni") {
        use std::arch::x86_64::{_mm512_dpbusd_epi32, _mm512_set1_epi8};
        const STEPS: usize = 10_000;
        const SUMS: usize = 16;

        #[target_feature(enable = "avx512vnni")]
        fn multiply() {
            let factor = black_box(_mm512_set1_epi8(1));
            let mut sums = black_box([factor; SUMS]);
            for _ in 0..STEPS {
                for sum in &mut sums {
                    *sum = _mm512_dpbusd_epi32(*sum, factor, factor);
                }
            }
            black_box(sums);
        }
        let mut group = _criterion.benchmark_group("peak");
        group.throughput(Throughput::Elements((STEPS * SUMS * 64) as u64));
        // SAFETY: The processor has the instructions, as was just detected.
        group.bench_function("bytes", |bencher| bencher.iter(|| unsafe { multiply() }));
    }
}

/// The blocked products in double precision, whose peak is half of that in single.
fn products(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("products");
    for columns in [32, 128, 768] {
        let (rows, centers) = table(columns);
        let panels =
            DoublePanels::new(columns, CENTERS, |column, center| centers.row(center)[column]);
        let (rows, mut products) = (rows.select(0..192), vec![0.0; 192 * CENTERS]);
        group.throughput(Throughput::Elements((products.len() * columns) as u64));
        group.bench_function(BenchmarkId::from_parameter(columns), |bencher| {
            bencher.iter(|| {
                let products = black_box(&mut products);
                dispatch!(Level::new(), simd => panels.multiply(simd, Rounding::Fused, rows.values(), products));
            });
        });
    }
}

/// Scoring quantized rows against 1,024 centers, without and with picking the nearest few.
fn bytes(criterion: &mut Criterion) {
    const K: usize = 1024;
    let mut group = criterion.benchmark_group("bytes");
    for columns in [32, 128, 768] {
        let rows = table(columns).0;
        let centered = rows.iter().map(|row| row.iter().map(|value| value - 0.5));
        let codes = dispatch!(Level::new(), simd => Codes::from_points(simd, columns, centered));
        let codeword = |at| Codeword::plain(codes.get(at));
        let codebook = Codebook::new(columns, &(0..K).map(codeword).collect::<Vec<_>>());
        let (rows, mut scores): (Vec<_>, _) =
            ((K..ROWS).map(|at| Sketch::plain(codes.get(at))).collect(), Scores::default());
        group.throughput(Throughput::Elements((rows.len() * K * columns) as u64));
        for (name, picks) in [("scores", false), ("shortlists", true)] {
            group.bench_function(BenchmarkId::new(name, columns), |bencher| {
                bencher.iter(|| {
                    dispatch!(Level::new(), simd => {
                        for batch in rows.chunks(ROWS_PER_BATCH) {
                            codebook.score(simd, batch, black_box(&mut scores));
                            for row in 0..if picks { batch.len() } else { 0 } {
                                black_box(scores.nearest_few(simd, row));
                            }
                        }
                    });
                });
            });
        }
    }
}

/// A whole labeling by direct differences: loading, ranking and settling near-ties.
fn labeling(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("labeling");
    let control = Control::unlimited();
    for metric in [Metric::Euclidean, Metric::Manhattan] {
        for columns in [2, 16, 128] {
            let (rows, centers) = table(columns);
            let labeler = Labeler::new(&centers, metric);
            group.throughput(Throughput::Elements((ROWS * CENTERS * columns) as u64));
            group.bench_function(BenchmarkId::new(format!("{metric:?}"), columns), |bencher| {
                bencher.iter(|| labeler.labels(&rows, &control));
            });
        }
    }
}

criterion_group!(kernels, peak, byte_peak, products, bytes, labeling);
criterion_main!(kernels);
