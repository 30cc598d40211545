//! The optimal clustering of one column.
//!
//! Optimal clusters are runs of the sorted values, and the cost of a run obeys the quadrangle
//! inequality. So for any penalty on each run, a dynamic program finds the best cuts in near-linear
//! time, and the penalty is adjusted until there are k runs (Aggarwal, Schieber and Tokuyama, 1994).

use std::collections::VecDeque;

use fearless_simd::{Level, dispatch};

use crate::base::{Centers, Control, DoubleDouble, Real, Result};
use crate::data::Data;
use crate::partition::Solution;

/// The share of the sums over all values by which the costs of runs may be off.
const ROUNDING: f64 = 1e-30;

/// The sums over the values before some place. A run's cost is a small difference of large sums.
#[derive(Clone, Copy, Default)]
struct Prefix {
    weight: DoubleDouble,
    sum: DoubleDouble,
    squares: DoubleDouble,
}

/// The distinct values of a column, in ascending order.
pub(crate) struct Line {
    values: Vec<f64>,
    /// Of the values less `origin`, times `scale`, and of weights that sum to about one.
    prefixes: Vec<Prefix>,
    origin: f64,
    scale: f64,
    /// What turns the cost of a run into the user's.
    unit: f64,
    is_squared: bool,
}

/// Places from 0 to the number of values, and the cost of the runs between them.
#[derive(Clone)]
struct Cuts {
    places: Vec<usize>,
    cost: f64,
}

impl Cuts {
    fn runs(&self) -> usize {
        self.places.len() - 1
    }
}

impl Line {
    pub fn new<T: Real>(data: &Data<T>) -> Self {
        let point = |row: u32| (data.row(row)[0].into(), data.weight(row));
        let mut points: Vec<(f64, f64)> = (0..data.len() as u32).map(point).collect();
        points.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (origin, last) = (points[points.len() / 2].0, points.len() - 1);
        // Powers of two scale without rounding, and keep all products in range.
        let inverse = |size: f64| (-size.max(1e-300).log2().ceil()).exp2();
        let scale = inverse(points[last].0 - points[0].0);
        let weight_scale = inverse(points.iter().map(|point| point.1).sum());

        let (mut values, mut prefixes) = (Vec::new(), vec![Prefix::default()]);
        dispatch!(Level::new(), _ => {
            for equals in points.chunk_by(|a, b| a.0 == b.0) {
                let weight = weight_scale * equals.iter().map(|point| point.1).sum::<f64>();
                let value = (DoubleDouble::from(equals[0].0) - origin.into()) * scale.into();
                let (before, moment) = (prefixes[values.len()], value * weight.into());
                values.push(equals[0].0);
                prefixes.push(Prefix {
                    weight: (before.weight + weight.into()).normalized(),
                    sum: (before.sum + moment).normalized(),
                    squares: (before.squares + moment * value).normalized(),
                });
            }
        });
        let is_squared = data.metric.is_squared();
        let unit = data.metric.cost_at(scale.recip()) / weight_scale;
        Self { values, prefixes, origin, scale, unit, is_squared }
    }

    /// The best k centers, unless rounding leaves a doubt. There must be this many distinct values.
    pub fn optimum(&self, k: usize, control: &Control) -> Result<Option<Solution>> {
        let len = self.values.len();
        let (mut fewer, mut more) = (self.priced(vec![0, len]), self.priced((0..=len).collect()));
        // On a smooth density, the cost falls as this power of k.
        let power = if self.is_squared { 2.0 } else { 1.0 };
        let mut guess = Some(power * fewer.cost / (k as f64).powf(power + 1.0));
        while fewer.runs() < k && k < more.runs() {
            let chord = (fewer.cost - more.cost) / (more.runs() - fewer.runs()) as f64;
            let penalty = guess.unwrap_or(chord);
            let found =
                self.priced(dispatch!(Level::new(), _ => self.best_cuts(penalty, control))?);
            let is_between = fewer.runs() < found.runs() && found.runs() < more.runs();
            if !is_between && guess.is_none() {
                break; // Both are optimal under the penalty of their chord.
            }
            let ratio = found.runs() as f64 / k as f64;
            guess = is_between.then_some(penalty * ratio.powf(power + 1.0));
            if is_between {
                let side = if found.runs() <= k { &mut fewer } else { &mut more };
                *side = found;
            }
        }
        let Cuts { places, cost } = self.priced(splice(&fewer.places, &more.places, k));
        let centers: Vec<f64> = places.windows(2).map(|run| self.center(run[0], run[1])).collect();
        let squares = self.prefixes[len].squares.rounded();
        let rounding = ROUNDING * if self.is_squared { squares } else { squares.sqrt() };
        let is_proven = k == len || rounding < 1e-8 * cost;
        Ok(is_proven.then(|| Solution::new(Centers::new(centers, 1), cost * self.unit)))
    }

    fn priced(&self, places: Vec<usize>) -> Cuts {
        let costs = places.windows(2).map(|run| self.cost(run[0], run[1]));
        Cuts { cost: dispatch!(Level::new(), _ => costs.sum()), places }
    }

    /// The cuts of least cost when each run pays the `penalty`.
    #[inline(always)]
    fn best_cuts(&self, penalty: f64, control: &Control) -> Result<Vec<usize>> {
        let len = self.values.len();
        let (mut totals, mut starts) = (vec![0.0; len + 1], vec![0; len + 1]);
        // Each start, with the first end for which it is the best. A later one never loses its lead.
        let mut leaders = VecDeque::from([(0, 1)]);
        for end in 1..=len {
            if end % 4096 == 0 {
                control.check()?;
            }
            while leaders.get(1).is_some_and(|&(_, from)| from <= end) {
                leaders.pop_front();
            }
            starts[end] = leaders[0].0;
            totals[end] = totals[starts[end]] + self.cost(starts[end], end) + penalty;

            let mut lead = end + 1;
            while let Some(&(rival, from)) = leaders.back().filter(|_| end < len) {
                let from = from.max(end + 1);
                lead = self.first_lead(&totals, end, rival, from);
                if lead > from {
                    break;
                }
                leaders.pop_back();
            }
            if lead <= len {
                leaders.push_back((end, lead));
            }
        }
        let back = |&end: &usize| (end > 0).then(|| starts[end]);
        let mut places: Vec<usize> = std::iter::successors(Some(len), back).collect();
        places.reverse();
        Ok(places)
    }

    /// The first end, `from` on, for which `start` is no worse than the earlier `rival`.
    #[inline(always)]
    fn first_lead(&self, totals: &[f64], start: usize, rival: usize, from: usize) -> usize {
        // It is usually near, so the steps double before they halve.
        let (mut low, mut high, mut step) = (from, totals.len(), 1);
        while low < high {
            let end = (low + step - 1).min(low.midpoint(high));
            if totals[start] + self.cost(start, end) <= totals[rival] + self.cost(rival, end) {
                high = end;
            } else {
                (low, step) = (end + 1, (2 * step).min(totals.len()));
            }
        }
        low
    }

    #[inline(always)]
    fn cost(&self, start: usize, end: usize) -> f64 {
        let (before, after) = (&self.prefixes[start], &self.prefixes[end]);
        if end == start + 1 {
            0.0
        } else if self.is_squared {
            let (weight, sum) = (after.weight - before.weight, after.sum - before.sum);
            let scatter = (after.squares - before.squares) * weight - sum * sum;
            (scatter.rounded() / weight.rounded()).max(0.0)
        } else {
            let median = self.median(start, end);
            let value = DoubleDouble::from(self.values[median]) - self.origin.into();
            let middle = &self.prefixes[median];
            let surplus = (middle.weight - before.weight) - (after.weight - middle.weight);
            let gap = (after.sum - middle.sum) - (middle.sum - before.sum);
            (gap + surplus * value * self.scale.into()).rounded().max(0.0)
        }
    }

    #[inline(always)]
    fn median(&self, start: usize, end: usize) -> usize {
        let half = (self.prefixes[start].weight + self.prefixes[end].weight) * 0.5.into();
        let is_below = |prefix: &Prefix| (prefix.weight - half).rounded() < 0.0;
        start + self.prefixes[start + 1..end].partition_point(is_below)
    }

    fn center(&self, start: usize, end: usize) -> f64 {
        if !self.is_squared {
            return self.values[self.median(start, end)];
        }
        let (before, after) = (&self.prefixes[start], &self.prefixes[end]);
        let (weight, first) = (after.weight - before.weight, self.values[start]);
        let anchor = (DoubleDouble::from(first) - self.origin.into()) * self.scale.into();
        let shift = (after.sum - before.sum - anchor * weight).rounded() / weight.rounded();
        (first + shift / self.scale).max(first).min(self.values[end - 1])
    }
}

/// Cuts with k runs, which are optimal under a penalty if the two given ones are.
///
/// They follow `more` up to a run of it that lies within one of `fewer`, and `fewer` from there.
fn splice(fewer: &[usize], more: &[usize], k: usize) -> Vec<usize> {
    let lead = k + 1 - fewer.len();
    if lead == 0 || more.len() == k + 1 {
        return if lead == 0 { fewer } else { more }.to_vec();
    }
    let is_within = |&run: &usize| more[run + lead + 1] <= fewer[run + 1];
    let run = (0..fewer.len() - 1).find(is_within).expect("the last run qualifies");
    [&more[..=run + lead], &fewer[run + 1..]].concat()
}
