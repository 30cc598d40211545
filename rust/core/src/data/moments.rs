//! The running sums from which a cluster's mean and scatter follow without a pass over its rows.

use super::{Data, Metric};
use crate::base::Real;
use crate::kernels::exact;

/// The sums are rebuilt once cancellation may have cost them this factor of their precision.
const WEAR_LIMIT: f64 = 1e4;

/// How many rows ahead of the sums a row is asked for.
const PREFETCH_DISTANCE: usize = 16;

/// Weighted sums of rows, taken about an anchor among them so that an offset costs no digits.
#[derive(Debug, Clone, Default)]
pub struct Moments {
    anchor: Vec<f64>,
    sum: Vec<f64>,
    weight: f64,
    squares: f64,
    /// The highest `weight` and `squares` since the last rebuild, which set the rounding error.
    peak_weight: f64,
    peak_squares: f64,
}

impl Moments {
    /// Copies `source` without allocating.
    pub fn copy_from(&mut self, source: &Self) {
        let (mut anchor, mut sum) =
            (std::mem::take(&mut self.anchor), std::mem::take(&mut self.sum));
        anchor.clone_from(&source.anchor);
        sum.clone_from(&source.sum);
        *self = Self { anchor, sum, ..*source };
    }

    /// Empties the sums and moves the anchor.
    pub fn reset<T: Real>(&mut self, anchor: &[T]) {
        self.anchor.clear();
        self.anchor.extend(anchor.iter().map(|&value| value.into()));
        self.sum.clear();
        self.sum.resize(anchor.len(), 0.0);
        (self.weight, self.squares, self.peak_weight, self.peak_squares) = (0.0, 0.0, 0.0, 0.0);
    }

    #[inline(always)]
    pub fn weight(&self) -> f64 {
        self.weight
    }

    /// Adds a row, or takes it out if `weight` is negative.
    #[inline(always)]
    pub fn add<T: Real>(&mut self, row: &[T], weight: f64) {
        exact::add_difference(&mut self.sum, row, &self.anchor, weight);
        self.squares += weight * Metric::Euclidean.cost(row, &self.anchor);
        self.weight += weight;
        self.peak_weight = self.peak_weight.max(self.weight);
        self.peak_squares = self.peak_squares.max(self.squares);
    }

    #[inline(always)]
    pub fn add_all<T: Real>(&mut self, data: &Data<T>, rows: &[u32]) {
        for (position, &row) in rows.iter().enumerate() {
            if let Some(&later) = rows.get(position + PREFETCH_DISTANCE) {
                data.rows.prefetch_whole(later);
            }
            self.add(data.row(row), data.weight(row));
        }
    }

    /// The change of the cluster's error if a row were added, or taken out if `weight` is negative.
    #[inline(always)]
    pub fn error_change<T: Real>(&self, metric: Metric, row: &[T], weight: f64) -> f64 {
        let share = self.weight.recip();
        let square = exact::squared_distance_to_mean(row, &self.anchor, &self.sum, share);
        let scatter_change = square * weight / (1.0 + weight * share);
        if metric != Metric::Spherical {
            return scatter_change;
        }
        // A center on the sphere costs W (1 - |mean|)^2 more than the mean does.
        let row_square = exact::sum_of(row, &self.sum, |value, _| value * value);
        let before =
            exact::sum_of(&self.anchor, &self.sum, |anchor, sum| (anchor + share * sum).powi(2));
        let pull = weight / (self.weight + weight);
        let after = before + pull * (row_square - before) - pull * (1.0 - pull) * square;
        let excess = |weight: f64, square: f64| weight * (1.0 - square.max(0.0).sqrt()).powi(2);
        scatter_change + excess(self.weight + weight, after) - excess(self.weight, before)
    }

    /// The weighted sum of squared distances to the mean.
    #[inline(always)]
    fn scatter(&self) -> f64 {
        let share = self.weight.recip();
        let shift: f64 = self.sum.iter().map(|sum| (sum * share).powi(2)).sum();
        self.squares - self.weight * shift
    }

    /// The weighted sum of squared distances to `center`, unless the anchor is too far to tell.
    pub fn error_about(&self, center: &[f64]) -> Option<f64> {
        let (scatter, share) = (self.scatter(), self.weight.recip());
        let offset = exact::squared_distance_to_mean(center, &self.anchor, &self.sum, share);
        (!self.is_worn(scatter)).then_some(scatter + self.weight * offset)
    }

    /// Writes the mean of `members` and returns their scatter, first repairing worn sums.
    ///
    /// Sums wear when an outlier or a heavy row leaves, or when the cluster walks away from its
    /// anchor. Identical rows always end with their own value as the mean, and no scatter.
    #[inline(always)]
    pub fn settle<T: Real>(&mut self, data: &Data<T>, members: &[u32], mean: &mut [f64]) -> f64 {
        let mut scatter = self.scatter();
        if self.is_worn(scatter) {
            scatter = self.rebuild(data, members, mean);
        }
        self.write_mean(mean);
        scatter
    }

    #[inline(always)]
    fn is_worn(&self, scatter: f64) -> bool {
        let is_sound = self.peak_squares <= WEAR_LIMIT * scatter
            && self.peak_weight <= WEAR_LIMIT * self.weight;
        !is_sound
    }

    #[cold]
    fn rebuild<T: Real>(&mut self, data: &Data<T>, members: &[u32], mean: &mut [f64]) -> f64 {
        self.reset(data.row(members[0]));
        self.add_all(data, members);
        if self.is_worn(self.scatter()) {
            // The first member is itself an outlier.
            self.write_mean(mean);
            self.reset(mean);
            self.add_all(data, members);
        }
        self.scatter().max(0.0)
    }

    #[inline(always)]
    pub fn write_mean(&self, mean: &mut [f64]) {
        for ((mean, anchor), sum) in mean.iter_mut().zip(&self.anchor).zip(&self.sum) {
            *mean = anchor + sum / self.weight;
        }
    }
}
