//! The distance from each row to each center.

use fearless_simd::{Level, dispatch, prelude::*};

use crate::base::{Centers, Real};
use crate::data::Metric;
use crate::kernels::{DoublePanels, Norm, Rounding, Scaling, exact};

/// A squared distance below this share of |x|^2 + |c|^2 has lost over three digits in the
/// expansion, and is taken again by direct differences.
const CANCELLATION: f64 = 1e-3;

/// Centers, laid out for the expansion |x|^2 - 2 x.c + |c|^2 about a point in their middle.
pub(super) struct Distances {
    origin: Vec<f64>,
    panels: DoublePanels,
    squares: Vec<f64>,
}

impl Distances {
    pub fn new(centers: &Centers) -> Self {
        let origin = Scaling::around(centers).origin().to_vec();
        let entry = |column: usize, center| -2.0 * (centers.row(center)[column] - origin[column]);
        Self {
            panels: DoublePanels::new(centers.columns(), centers.len(), entry),
            squares: centers.iter().map(|center| Metric::Euclidean.cost(center, &origin)).collect(),
            origin,
        }
    }

    /// Writes a line of `table` for each row. A squared metric gives its root, but for the cosine.
    pub fn write<O: Real>(
        &self,
        level: Level,
        metric: Metric,
        rows: &Centers,
        centers: &Centers,
        table: &mut [O],
    ) {
        dispatch!(level, simd => {
            let cells = table.iter_mut().zip(self.costs(simd, metric, rows, centers));
            match metric {
                Metric::Manhattan | Metric::Geometric | Metric::Arc => cells.for_each(|(to, from)| *to = O::narrow(from)),
                Metric::Spherical => cells.for_each(|(to, from)| *to = O::narrow(0.5 * from)),
                Metric::Euclidean => cells.for_each(|(to, from)| *to = O::narrow(from.sqrt())),
            }
        });
    }

    /// A line of costs for each row.
    #[inline(always)]
    pub fn costs<S: Simd>(
        &self,
        simd: S,
        metric: Metric,
        rows: &Centers,
        centers: &Centers,
    ) -> Vec<f64> {
        let mut table = match metric.norm() {
            Norm::L2 => self.squares(simd, rows, centers),
            Norm::L1 => direct_costs(metric, rows, centers),
        };
        if metric.is_geometric() {
            table.iter_mut().for_each(|square| *square = metric.cost_at(square.sqrt()));
        }
        table
    }

    #[inline(always)]
    fn squares<S: Simd>(&self, simd: S, rows: &Centers, centers: &Centers) -> Vec<f64> {
        let mut shifted = vec![0.0; rows.values().len()];
        for (shifted, row) in shifted.chunks_exact_mut(rows.columns()).zip(rows.iter()) {
            exact::add_difference(shifted, row, &self.origin, 1.0);
        }
        let mut table = vec![0.0; rows.len() * centers.len()];
        self.panels.multiply(simd, Rounding::Fused, &shifted, &mut table);
        for (line, row) in table.chunks_exact_mut(centers.len()).zip(rows.iter()) {
            let square = Metric::Euclidean.cost(row, &self.origin);
            let is_blurred = |value: f64, other: f64| value < CANCELLATION * (square + other);
            let mut has_blur = false;
            for (value, &other) in line.iter_mut().zip(&self.squares) {
                *value += square + other;
                has_blur |= is_blurred(*value, other);
            }
            for (center, value) in line.iter_mut().enumerate().take_while(|_| has_blur) {
                if is_blurred(*value, self.squares[center]) {
                    *value = Metric::Euclidean.cost(row, centers.row(center));
                }
            }
        }
        table
    }
}

#[inline(always)]
fn direct_costs(metric: Metric, rows: &Centers, centers: &Centers) -> Vec<f64> {
    let mut table = vec![0.0; rows.len() * centers.len()];
    for (index, center) in centers.iter().enumerate() {
        for (line, row) in table.chunks_exact_mut(centers.len()).zip(rows.iter()) {
            line[index] = metric.cost(row, center);
        }
    }
    table
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{cases, levels, seeded};

    proptest! {
        #![proptest_config(seeded(60))]

        #[test]
        fn every_level_gives_the_direct_distances(case in cases()) {
            let (rows, metric) = (case.data::<f64>().rows, case.metric);
            let centers = rows.select(0..case.k);
            let plain = |cost| if metric == Metric::Spherical { cost / 2.0 } else { metric.distance(cost) };
            for level in levels() {
                let mut table = vec![0.0_f64; rows.len() * case.k];
                Distances::new(&centers).write(level, metric, &rows, &centers, &mut table);
                for (cell, found) in table.into_iter().enumerate() {
                    let expected = plain(metric.cost(rows.row(cell / case.k), centers.row(cell % case.k)));
                    prop_assert!((found - expected).abs() <= 1e-11 * expected);
                }
            }
        }
    }
}
