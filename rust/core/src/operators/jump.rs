//! The j-means of Hansen and Mladenović: a center jumps to the row where it does most good.

use super::jump_prices::Prices;
use crate::base::{Centers, Control, Real, Result};
use crate::data::Data;
use crate::partition::Partition;

/// So few rows are priced one by one.
const LEAF: usize = 8;

/// Runs k-means, then jumps and k-means while the objective falls, and reports each optimum.
///
/// Returns `false` if it was told to stop first. The partition is the best one in either case.
pub(crate) fn j_means<T: Real>(
    partition: &mut Partition<T>,
    mut report: impl FnMut(&Partition<T>),
) -> bool {
    let (data, control) = (partition.data(), partition.control().clone());
    let mut is_complete = partition.converge();
    report(partition);
    while is_complete && partition.len() > 1 {
        let Ok((centers, work)) = best_jump(data, &partition.solution().centers, &control) else {
            return false;
        };
        let Ok(mut jumped) = Partition::new(data, &centers, &control) else { return false };
        is_complete = jumped.converge();
        partition.charge(work + jumped.work());
        if jumped.objective() >= partition.objective() * (1.0 - 1e-10) {
            break;
        }
        jumped.charge(partition.work() - jumped.work());
        *partition = jumped;
        report(partition);
    }
    is_complete
}

/// The centers after the jump that leaves the least objective, and the work of finding it.
pub(super) fn best_jump<T: Real>(
    data: &Data<T>,
    centers: &Centers,
    control: &Control,
) -> Result<(Centers, u64)> {
    let prices = Prices::new(data, centers, control)?;
    let mut hunt = Hunt { data, control, prices, least: f64::INFINITY, best: None };
    hunt.visit(&mut (0..data.len() as u32).collect::<Vec<_>>())?;
    let mut values = centers.values().to_vec();
    if let Some((leaver, row)) = hunt.best {
        let place = values[leaver * data.columns()..].iter_mut();
        place.zip(data.row(row)).for_each(|(to, &from)| *to = from.into());
    }
    Ok((Centers::new(values, data.columns()), hunt.prices.work))
}

/// Branch and bound over the rows, which are halved along their widest column.
struct Hunt<'h, T: Real> {
    data: &'h Data<'h, T>,
    control: &'h Control,
    prices: Prices<'h>,
    least: f64,
    /// The center that jumps, and the row.
    best: Option<(usize, u32)>,
}

impl<T: Real> Hunt<'_, T> {
    fn visit(&mut self, rows: &mut [u32]) -> Result<()> {
        self.control.check()?;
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
