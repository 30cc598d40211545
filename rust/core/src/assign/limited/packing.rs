//! Labels within the limits, whatever they cost.
//!
//! With equal weights, those of [`Packing::greedy`] always are. Other weights make it a problem of
//! bin packing, in which moves and exchanges may fail to find a solution that exists.

use super::Limits;

/// Exchanges are first tried among so many of the rows that are cheapest to move.
const CANDIDATES: usize = 24;

/// Labels that are being brought within the limits. `cost` is that of a row in a cluster.
pub(super) struct Packing<'p> {
    pub weights: &'p [f64],
    pub cost: &'p dyn Fn(usize, usize) -> f64,
    pub limits: Limits,
    pub k: usize,
}

/// Rows that go from one cluster to another and back.
#[derive(Clone, Copy)]
struct Trade {
    other: usize,
    given: Option<usize>,
    taken: Option<usize>,
    /// The cost for each unit by which it brings the weights nearer to the limits.
    rate: f64,
}

impl Packing<'_> {
    /// Gives the rows, in this order, each the cheapest cluster that has room for it.
    ///
    /// `favorites` are a row's few cheapest, which spare a look at all others.
    pub fn greedy<F: Iterator<Item = usize>>(
        &self,
        order: impl Iterator<Item = usize>,
        favorites: impl Fn(usize) -> F,
    ) -> Vec<u32> {
        let Limits { least, most } = self.limits;
        let (mut labels, mut loads) = (vec![0; self.weights.len()], vec![0.0; self.k]);
        // The weight that is not needed to bring every cluster up to the lower limit.
        let mut spare = self.weights.iter().sum::<f64>() - least * self.k as f64;
        for row in order {
            let weight = self.weights[row];
            let beyond = |load: f64| (load + weight - least).clamp(0.0, weight);
            let has_room = |&at: &usize| loads[at] + weight <= most && beyond(loads[at]) <= spare;
            let cluster = favorites(row)
                .find(has_room)
                .or_else(|| least_by((0..self.k).filter(has_room), |&at| (self.cost)(row, at)))
                .or_else(|| least_by(0..self.k, |&at| loads[at]))
                .unwrap_or(0);
            spare -= beyond(loads[cluster]);
            loads[cluster] += weight;
            labels[row] = cluster as u32;
        }
        labels
    }

    /// Gives the rows, in this order, each the cluster that is lightest so far.
    pub fn even(&self, order: impl Iterator<Item = usize>) -> Vec<u32> {
        let (mut labels, mut loads) = (vec![0; self.weights.len()], vec![0.0; self.k]);
        for row in order {
            let cluster = least_by(0..self.k, |&at| loads[at]).unwrap_or(0);
            loads[cluster] += self.weights[row];
            labels[row] = cluster as u32;
        }
        labels
    }

    pub fn loads(&self, labels: &[u32]) -> Vec<f64> {
        let mut loads = vec![0.0; self.k];
        labels.iter().zip(self.weights).for_each(|(&at, weight)| loads[at as usize] += weight);
        loads
    }

    /// Moves and exchanges rows until all clusters are within the limits, or returns `None`.
    pub fn repair(&self, mut labels: Vec<u32>) -> Option<Vec<u32>> {
        for _ in 0..=labels.len() + 4 * self.k {
            let loads = self.loads(&labels);
            let mut faulty =
                (0..self.k).filter(|&at| self.limits.violation(loads[at]) > 0.0).peekable();
            if faulty.peek().is_none() {
                return Some(labels);
            }
            let mut members = vec![Vec::new(); self.k];
            labels.iter().enumerate().for_each(|(row, &at)| members[at as usize].push(row));
            let (cluster, trade) = [CANDIDATES, 50 * CANDIDATES].into_iter().find_map(|most| {
                let trade = |at| Some((at, self.best_trade(at, &members, &loads, most)?));
                faulty.clone().find_map(trade)
            })?;
            trade.given.inspect(|&row| labels[row] = trade.other as u32);
            trade.taken.inspect(|&row| labels[row] = cluster as u32);
        }
        None
    }

    fn best_trade(
        &self,
        cluster: usize,
        members: &[Vec<usize>],
        loads: &[f64],
        most: usize,
    ) -> Option<Trade> {
        // No row at all, and the cheapest of different weights, each with its weight and cost.
        let candidates = |from: usize, to: usize| {
            let offer = |&row: &usize| {
                let weight = self.weights[row];
                (Some(row), weight, weight * ((self.cost)(row, to) - (self.cost)(row, from)))
            };
            let mut offers: Vec<_> = members[from].iter().map(offer).collect();
            offers.sort_by(|a, b| a.1.total_cmp(&b.1).then(a.2.total_cmp(&b.2)));
            offers.dedup_by_key(|offer| offer.1);
            offers.sort_by(|a, b| a.2.total_cmp(&b.2));
            offers.truncate(most);
            offers.push((None, 0.0, 0.0));
            offers
        };
        let mut best: Option<Trade> = None;
        for other in (0..self.k).filter(|&other| other != cluster) {
            let violation = |shift: f64| {
                self.limits.violation(loads[cluster] - shift)
                    + self.limits.violation(loads[other] + shift)
            };
            let (before, returns) = (violation(0.0), candidates(other, cluster));
            for (given, out, cost) in candidates(cluster, other) {
                for &(taken, back, more) in &returns {
                    let relief = before - violation(out - back);
                    // Among trades that are free, the one with the most relief wins.
                    let rate = (cost + more).max(1e-100) / relief;
                    if relief > 1e-9 * before && best.is_none_or(|best| rate < best.rate) {
                        best = Some(Trade { other, given, taken, rate });
                    }
                }
            }
        }
        best
    }
}

fn least_by<I>(items: impl Iterator<Item = I>, key: impl Fn(&I) -> f64) -> Option<I> {
    items.map(|item| (key(&item), item)).min_by(|a, b| a.0.total_cmp(&b.0)).map(|least| least.1)
}
