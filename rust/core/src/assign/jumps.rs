//! The best jump of a center to a row, among dense rows.

use super::jump_prices::Prices;
use crate::base::{Centers, Meter, Real, Result};
use crate::data::Data;

/// So few rows are priced one by one.
const LEAF: usize = 8;

/// The center and the row of the jump that leaves the least objective.
pub(crate) fn best_jump<T: Real>(
    data: &Data<T>,
    centers: &Centers,
    meter: &mut Meter,
) -> Result<Option<(usize, u32)>> {
    let prices = Prices::new(data, centers, meter)?;
    let mut hunt = Hunt { data, prices, least: f64::INFINITY, best: None };
    hunt.visit(&mut (0..data.len() as u32).collect::<Vec<_>>())?;
    Ok(hunt.best)
}

/// Branch and bound over the rows, which are halved along their widest column.
struct Hunt<'h, T: Real> {
    data: &'h Data<'h, T>,
    prices: Prices<'h>,
    least: f64,
    /// The center that jumps, and the row.
    best: Option<(usize, u32)>,
}

impl<T: Real> Hunt<'_, T> {
    fn visit(&mut self, rows: &mut [u32]) -> Result<()> {
        self.prices.meter.control.check()?;
        let data = self.data;
        if rows.len() <= LEAF {
            for &row in &*rows {
                let point: Vec<f64> = data.row(row).iter().map(|&value| value.into()).collect();
                if let Some((change, leaver)) = self.prices.least_change(&point, 0.0)
                    && change < self.least
                {
                    (self.least, self.best) = (change, Some((leaver, row)));
                }
            }
            return Ok(());
        }
        let ranges = self.ranges(rows);
        let width = |column: &usize| (ranges[*column].1 - ranges[*column].0).to_bits();
        let widest = (0..ranges.len()).max_by_key(width).unwrap_or_default();
        let value = |row: u32| -> f64 { data.row(row)[widest].into() };
        let middle = rows.len() / 2;
        rows.select_nth_unstable_by(middle, |&a, &b| value(a).total_cmp(&value(b)));
        let (left, right) = rows.split_at_mut(middle);
        let mut halves = [left, right].map(|half| (self.bound(half), half));
        halves.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (bound, half) in halves {
            if bound < self.least {
                self.visit(half)?;
            }
        }
        Ok(())
    }

    fn bound(&mut self, rows: &[u32]) -> f64 {
        let middle: Vec<f64> =
            self.ranges(rows).iter().map(|&(low, high)| low.midpoint(high)).collect();
        let farthest = rows.iter().map(|&row| self.data.cost(row, &middle)).fold(0.0, f64::max);
        let bound = self.prices.least_change(&middle, self.data.metric.distance(farthest));
        bound.map_or(f64::INFINITY, |(change, _)| change)
    }

    /// The least and the greatest value of each column.
    fn ranges(&self, rows: &[u32]) -> Vec<(f64, f64)> {
        let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); self.data.columns()];
        for &row in rows {
            for ((low, high), &value) in ranges.iter_mut().zip(self.data.row(row)) {
                (*low, *high) = (low.min(value.into()), high.max(value.into()));
            }
        }
        ranges
    }
}
