//! The rows that may become medoids, each with the rows that it could serve.
//!
//! A swap depends only on the rows to which the newcomer is nearer than their second medoid. So each
//! row gets a *reach*, its cost at the fifth nearest center of a rough solution, and a candidate lists
//! the rows that reach it: about 5 / k of all. A swap that these lists show to gain is sure to.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::base::{Control, Result, memory, parallel};

/// A row reaches this many centers of the rough solution.
const CENTERS_IN_REACH: usize = 5;

/// Up to this many rows, all reach each other.
const SMALL: usize = 1000;

/// No further candidates are taken beyond this many listed rows, or this many pairs looked at.
const MOST_ENTRIES: usize = 1 << 25;
const MOST_PAIRS: usize = 1 << 32;

/// What it costs to serve one row from another.
pub(crate) trait Costs: Sync {
    fn len(&self) -> usize;

    fn weights(&self) -> Option<&[f64]>;

    fn cost(&self, row: u32, medoid: u32) -> f64;

    /// No cost is more than four times this.
    fn scale(&self) -> f64;

    /// A function that gives the rows whose cost at a medoid may be within their `reach`.
    fn sieve<'s>(&'s self, reaches: &'s [f64]) -> Box<dyn Fn(u32) -> Vec<u32> + Sync + 's>;
}

pub(crate) struct Candidates<'c> {
    pub(super) costs: &'c dyn Costs,
    /// Costs are kept in single precision, as multiples of this.
    pub(super) unit: f64,
    pub(super) weights: Vec<f64>,
    pub(super) rows: Vec<u32>,
    /// For each row that is a candidate, the rows that reach it and their costs.
    pub(super) lists: Vec<Option<Vec<(u32, f32)>>>,
}

impl<'c> Candidates<'c> {
    /// Takes rows in the given `order` while time and memory allow, and the first `least` in any case.
    pub fn new(
        costs: &'c dyn Costs,
        rough: &[u32],
        (order, least): (&[u32], usize),
        control: &Control,
    ) -> Result<Self> {
        let (len, unit, unhurried) =
            (costs.len(), costs.scale().max(f64::MIN_POSITIVE), control.without_deadline());
        memory::ensure(8 * MOST_ENTRIES.min(len * len) + 100 * len)?;
        let mut reaches = vec![f64::INFINITY; len];
        if len > SMALL && rough.len() > CENTERS_IN_REACH {
            parallel::map_blocks_in_time(&mut reaches, 256, &unhurried, |rows, reaches| {
                for (row, reach) in (rows.start as u32..).zip(reaches) {
                    let mut all: Vec<f64> =
                        rough.iter().map(|&center| costs.cost(row, center)).collect();
                    *reach = *all.select_nth_unstable_by(CENTERS_IN_REACH - 1, f64::total_cmp).1;
                }
            })?;
        }
        let (sieve, entries) = (costs.sieve(&reaches), AtomicUsize::new(0));
        let list = |&medoid: &u32| {
            let priced =
                sieve(medoid).into_iter().map(|row| (row, (costs.cost(row, medoid) / unit) as f32));
            let list: Vec<_> = priced.collect();
            entries.fetch_add(list.len(), Relaxed);
            control.count(len as u64);
            list
        };
        let (mut lists, mut rows) = (vec![None; len], Vec::new());
        for batch in order.chunks(((1 << 20) / len).max(8)) {
            let is_full = entries.load(Relaxed) > MOST_ENTRIES || rows.len() * len > MOST_PAIRS;
            if rows.len() >= least && (is_full || control.should_stop()) {
                break;
            }
            unhurried.check()?;
            let made = parallel::map_ranges(batch.len(), 4, |range| {
                batch[range].iter().map(list).collect::<Vec<_>>()
            });
            for (&row, list) in batch.iter().zip(made.into_iter().flatten()) {
                lists[row as usize] = Some(list);
            }
            rows.extend(batch);
        }
        let weights = costs.weights().map_or(vec![1.0; len], <[f64]>::to_vec);
        Ok(Self { costs, unit, weights, rows, lists })
    }

    /// The row itself, or else the candidate that serves it best.
    pub(super) fn stand_in(&self, row: u32) -> u32 {
        let cost = |&other: &u32| self.costs.cost(row, other).to_bits();
        if self.lists[row as usize].is_some() {
            row
        } else {
            self.rows.iter().copied().min_by_key(cost).unwrap_or(row)
        }
    }

    pub(super) fn list(&self, candidate: u32) -> &[(u32, f32)] {
        self.lists[candidate as usize].as_deref().unwrap_or_default()
    }

    pub(super) fn rounded(&self, row: u32, medoid: u32) -> f32 {
        (self.costs.cost(row, medoid) / self.unit) as f32
    }
}
