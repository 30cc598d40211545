//! Labels within the limits, whatever they cost.
//!
//! With equal weights, those of [`Packing::greedy`] always are. Other weights make it a problem of
//! bin packing, in which moves and exchanges may fail to find a solution that exists.

use super::Limits;
use super::transport::Choice;
use crate::base::{Control, Result, work};

/// Ever wider searches for a trade: whether only with the clusters on the members' shortlists, and
/// among how many of the rows that are cheapest to move.
const REACHES: [(bool, usize); 3] = [(true, 24), (false, 24), (false, 1200)];

/// Labels that are being brought within the limits. `cost` is that of a row in a cluster.
pub(super) struct Packing<'p> {
    pub weights: &'p [f64],
    pub lists: &'p [Vec<Choice>],
    pub cost: &'p dyn Fn(usize, usize) -> f64,
    pub limits: &'p [Limits],
    pub control: &'p Control,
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
    /// Gives the rows, in this order, each the cheapest cluster that has room for it. Unless it
    /// `minds_costs`, or if there is none, a row gets the one with the most room.
    pub fn greedy(&self, order: &[usize], minds_costs: bool) -> Result<Vec<u32>> {
        let (limits, k) = (self.limits, self.limits.len());
        let (mut labels, mut loads) = (vec![0; self.weights.len()], vec![0.0; k]);
        // The weight that is not needed to bring every cluster up to the lower limit.
        let total: f64 = self.weights.iter().sum();
        let mut spare = total * (1.0 + 1e-13) - limits.iter().map(|own| own.least).sum::<f64>();
        for &row in order {
            let weight = self.weights[row];
            let beyond = |at: usize| (loads[at] + weight - limits[at].least).clamp(0.0, weight);
            let suits = |&at: &usize| {
                minds_costs && limits[at].has_room_for(loads[at] + weight) && beyond(at) <= spare
            };
            let cluster = match self.lists[row].iter().map(|at| at.cluster as usize).find(suits) {
                Some(favorite) => favorite,
                None => {
                    self.control.count(work::routing(k));
                    self.control.check()?;
                    least_by((0..k).filter(suits), |&at| (self.cost)(row, at))
                        .or_else(|| least_by(0..k, |&at| loads[at] - limits[at].most))
                        .unwrap_or(0)
                }
            };
            spare -= beyond(cluster);
            loads[cluster] += weight;
            labels[row] = cluster as u32;
        }
        Ok(labels)
    }

    /// Moves and exchanges rows until all clusters are within the limits, or returns `None`.
    pub fn repair(&self, mut labels: Vec<u32>) -> Result<Option<Vec<u32>>> {
        let k = self.limits.len();
        let mut members = vec![Vec::new(); k];
        labels.iter().enumerate().for_each(|(row, &at)| members[at as usize].push(row));
        let load = |rows: &Vec<usize>| rows.iter().map(|&row| self.weights[row]).sum::<f64>();
        let mut loads: Vec<f64> = members.iter().map(load).collect();
        let is_faulty = |at: usize, loads: &[f64]| self.limits[at].violation(loads[at]) > 0.0;
        let (mut reach, mut trades_left) = (0, labels.len() + 4 * k);
        while (0..k).any(|at| is_faulty(at, &loads)) {
            let Some(&within) = REACHES.get(reach) else { return Ok(None) };
            let before = trades_left;
            for cluster in 0..k {
                while trades_left > 0
                    && is_faulty(cluster, &loads)
                    && let Some(Trade { other, given, taken, .. }) =
                        self.best_trade(cluster, &members, &loads, within)?
                {
                    for (row, from, to) in [(given, cluster, other), (taken, other, cluster)] {
                        members[from].retain(|&member| Some(member) != row);
                        members[to].extend(row.inspect(|&row| labels[row] = to as u32));
                    }
                    [cluster, other].into_iter().for_each(|at| loads[at] = load(&members[at]));
                    trades_left -= 1;
                }
            }
            reach = if trades_left < before { 0 } else { reach + 1 };
        }
        Ok(Some(labels))
    }

    fn best_trade(
        &self,
        cluster: usize,
        members: &[Vec<usize>],
        loads: &[f64],
        (is_near, most): (bool, usize),
    ) -> Result<Option<Trade>> {
        let listed = members[cluster].iter().flat_map(|&row| &self.lists[row]);
        let mut others: Vec<usize> = match is_near {
            true => listed.map(|choice| choice.cluster as usize).collect(),
            false => (0..loads.len()).collect(),
        };
        others.sort_unstable();
        others.dedup();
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
        for other in others.into_iter().filter(|&other| other != cluster) {
            self.control
                .count(work::routing((members[cluster].len() + members[other].len()) * most));
            self.control.check()?;
            let violation = |shift: f64| {
                self.limits[cluster].violation(loads[cluster] - shift)
                    + self.limits[other].violation(loads[other] + shift)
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
        Ok(best)
    }
}

fn least_by<I>(items: impl Iterator<Item = I>, key: impl Fn(&I) -> f64) -> Option<I> {
    items.map(|item| (key(&item), item)).min_by(|a, b| a.0.total_cmp(&b.0)).map(|least| least.1)
}
