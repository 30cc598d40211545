//! Hartigan's single moves for Gaussian groups whose shared covariance is unknown.
//!
//! With the means and the covariance integrated out, the likelihood of a labeling depends on the
//! rows only through two k x k determinants, whose ratio is Wilks' lambda. They are the residual
//! cross products of the groups' indicators, regressed on all features and on the nuisance features
//! alone. Moving one row changes each matrix by rank two, so a move is priced exactly, and without
//! any columns x columns matrix.

use fearless_simd::{Level, dispatch};

use crate::base::{Control, Matrix, Result, parallel};
use crate::kernels::exact;

const MOST_SWEEPS: usize = 20;

/// A sweep that moves at most one row in this many is the last.
const SETTLED: usize = 500;

/// A smaller gain is rounding.
const LEAST_GAIN: f64 = 1e-9;

/// The log-likelihood of a labeling, which is
/// `(power - columns / 2) log|nuisance| - power log|full| + sum of log Gamma(size + concentration)`.
#[derive(Debug, Clone, Copy)]
pub struct Reallocation {
    /// How many of the leading features are nuisance.
    pub nuisance: usize,
    /// Half of the rows' and the prior's degrees of freedom.
    pub power: f64,
    /// The number of measured columns.
    pub columns: f64,
    /// How many rows the prior of a group's mean is worth.
    pub shrinkage: f64,
    /// That of the Dirichlet prior of the groups' shares. The larger, the more equal they are.
    pub concentration: f64,
    /// No row leaves a group that has only this many.
    pub least: usize,
}

impl Reallocation {
    /// Moves the rows of each labeling until it is a local optimum, or nearly.
    ///
    /// `features * features.T` must be a hat matrix, with eigenvalues from 0 to 1.
    pub fn improve(
        &self,
        features: &Matrix<f64>,
        labelings: Vec<Vec<usize>>,
        control: &Control,
    ) -> Result<Vec<Vec<usize>>> {
        let improved = parallel::map(labelings, |mut labels| {
            dispatch!(Level::new(), _ => self.climb(features, &mut labels, control))?;
            Ok(labels)
        });
        improved.into_iter().collect()
    }

    #[inline(always)]
    fn climb(&self, features: &Matrix<f64>, labels: &mut [usize], control: &Control) -> Result<()> {
        let k = labels.iter().max().map_or(0, |last| last + 1);
        let mut sizes = vec![0; k];
        labels.iter().for_each(|&label| sizes[label] += 1);
        let mut full = Residuals::new(features, features.columns(), labels, k, self.shrinkage);
        let mut nuisance = Residuals::new(features, self.nuisance, labels, k, self.shrinkage);
        let powers = [self.power, self.power - self.columns / 2.0];
        for _ in 0..MOST_SWEEPS {
            control.check()?;
            let mut moves = 0;
            for (index, (row, label)) in features.iter().zip(labels.iter_mut()).enumerate() {
                let from = *label;
                if sizes[from] <= self.least {
                    continue;
                }
                full.visit(index, row, from);
                nuisance.visit(index, row, from);
                let mut best = (LEAST_GAIN, from);
                for to in (0..k).filter(|&to| to != from && sizes[to] > 0) {
                    let [joined, left] =
                        [sizes[to], sizes[from] - 1].map(|size| size as f64 + self.concentration);
                    let ratios =
                        [full.ratio(from, to).recip(), nuisance.ratio(from, to), joined / left];
                    let gain = |log: fn(f64) -> f64| {
                        powers[0] * log(ratios[0]) + powers[1] * log(ratios[1]) + log(ratios[2])
                    };
                    // Most rows stay, and x - 1 bounds the costly logarithm from above.
                    if gain(|ratio| ratio - 1.0) > best.0 && gain(f64::ln) > best.0 {
                        best = (gain(f64::ln), to);
                    }
                }
                if let (_, to) = best
                    && to != from
                {
                    full.transfer(index, row, from, to);
                    nuisance.transfer(index, row, from, to);
                    (sizes[from], sizes[to]) = (sizes[from] - 1, sizes[to] + 1);
                    *label = to;
                    moves += 1;
                }
            }
            if moves <= labels.len() / SETTLED {
                break;
            }
        }
        Ok(())
    }
}

/// What the leading features leave unexplained of the groups' indicators.
struct Residuals {
    k: usize,
    width: usize,
    /// Each group's sum of those features.
    sums: Vec<f64>,
    /// The residuals' k x k cross products, with the shrinkage added to the diagonal.
    products: Vec<f64>,
    inverse: Vec<f64>,
    /// One minus each row's leverage.
    room: Vec<f64>,
    /// The residuals of the row that was visited last, and those times the inverse.
    residuals: Vec<f64>,
    solved: Vec<f64>,
    /// That row's room, less the product of the two.
    slack: f64,
}

impl Residuals {
    #[inline(always)]
    fn new(features: &Matrix<f64>, width: usize, labels: &[usize], k: usize, ridge: f64) -> Self {
        let (mut sums, mut products) = (vec![0.0; k * width], vec![0.0; k * k]);
        let mut room = Vec::with_capacity(labels.len());
        for (row, &label) in features.iter().zip(labels) {
            products[label * k + label] += 1.0;
            add(&mut sums[label * width..][..width], row, 1.0);
            room.push(1.0 - dot(&row[..width], &row[..width]));
        }
        for (first, line) in products.chunks_exact_mut(k).enumerate() {
            line[first] += ridge;
            for (product, sum) in line.iter_mut().zip(sums.chunks_exact(width)) {
                *product -= dot(&sums[first * width..][..width], sum);
            }
        }
        let mut inverse = products.clone();
        invert(&mut inverse, k);
        let (residuals, solved) = (vec![0.0; k], vec![0.0; k]);
        Self { k, width, sums, products, inverse, room, residuals, solved, slack: 0.0 }
    }

    #[inline(always)]
    fn visit(&mut self, index: usize, row: &[f64], label: usize) {
        for (residual, sum) in self.residuals.iter_mut().zip(self.sums.chunks_exact(self.width)) {
            *residual = -dot(&row[..self.width], sum);
        }
        self.residuals[label] += 1.0;
        for (solved, line) in self.solved.iter_mut().zip(self.inverse.chunks_exact(self.k)) {
            *solved = dot(line, &self.residuals);
        }
        self.slack = self.room[index] - dot(&self.solved, &self.residuals);
    }

    /// By what factor the determinant changes if the visited row moves.
    #[inline(always)]
    fn ratio(&self, from: usize, to: usize) -> f64 {
        let inverse = |row: usize, column: usize| self.inverse[row * self.k + column];
        let spread = inverse(from, from) + inverse(to, to) - 2.0 * inverse(from, to);
        (1.0 + self.solved[to] - self.solved[from]).powi(2) + spread * self.slack
    }

    /// Moves the visited row.
    #[inline(always)]
    fn transfer(&mut self, index: usize, row: &[f64], from: usize, to: usize) {
        let (k, ends) = (self.k, [(from, -1.0), (to, 1.0)]);
        for (group, sign) in ends {
            add(&mut self.sums[group * self.width..][..self.width], row, sign);
            for (other, residual) in self.residuals.iter().enumerate() {
                self.products[group * k + other] += sign * residual;
                self.products[other * k + group] += sign * residual;
            }
            for (other, other_sign) in ends {
                self.products[group * k + other] += sign * other_sign * self.room[index];
            }
        }
        self.inverse.copy_from_slice(&self.products);
        invert(&mut self.inverse, k);
    }
}

#[inline(always)]
fn dot(first: &[f64], second: &[f64]) -> f64 {
    exact::sum_of(first, second, |first, second| first * second)
}

#[inline(always)]
fn add(sum: &mut [f64], row: &[f64], weight: f64) {
    sum.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value);
}

/// Gauss-Jordan elimination in place. A positive definite matrix needs no pivoting.
#[inline(always)]
fn invert(matrix: &mut [f64], size: usize) {
    for pivot in 0..size {
        let (above, rest) = matrix.split_at_mut(pivot * size);
        let (line, below) = rest.split_at_mut(size);
        let scale = std::mem::replace(&mut line[pivot], 1.0).recip();
        line.iter_mut().for_each(|value| *value *= scale);
        for other in above.chunks_exact_mut(size).chain(below.chunks_exact_mut(size)) {
            let factor = std::mem::take(&mut other[pivot]);
            add(other, line, -factor);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::base::Random;
    use crate::testing::seeded;

    fn determinant(matrix: &[f64]) -> f64 {
        let [a, b, c, d, e, f, g, h, i] = matrix.try_into().unwrap();
        a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)
    }

    /// The log-likelihood of three groups, worked out afresh.
    fn plain_likelihood(model: &Reallocation, features: &Matrix<f64>, labels: &[usize]) -> f64 {
        let log_determinant = |width| {
            determinant(&Residuals::new(features, width, labels, 3, model.shrinkage).products).ln()
        };
        let rank = |row: usize| labels[..row].iter().filter(|&&other| other == labels[row]).count();
        let shares = (0..labels.len()).map(|row| (rank(row) as f64 + model.concentration).ln());
        (model.power - model.columns / 2.0) * log_determinant(model.nuisance)
            - model.power * log_determinant(features.columns())
            + shares.sum::<f64>()
    }

    proptest! {
        #![proptest_config(seeded(40))]

        #[test]
        fn no_single_move_gains_in_the_end(seed: u64, rows in 9..40usize, columns in 2..12usize) {
            let mut random = Random::seed_from_u64(seed);
            let mut values: Vec<f64> = (0..rows * columns).map(|_| random.random_range(-1.0..1.0)).collect();
            let length = dot(&values, &values).sqrt();
            values.iter_mut().for_each(|value| *value /= length);
            let features = Matrix::new(values, columns);
            let model = Reallocation {
                nuisance: 1, power: 10.0 * rows as f64, columns: 3.0, shrinkage: 0.3, concentration: 2.0, least: 2,
            };
            let start: Vec<usize> = (0..rows).map(|row| row % 3).collect();
            let labels = model.improve(&features, vec![start.clone()], &Control::unlimited()).unwrap().remove(0);
            let reached = plain_likelihood(&model, &features, &labels);
            prop_assert!(reached >= plain_likelihood(&model, &features, &start));
            for (row, to) in (0..rows).flat_map(|row| (0..3).map(move |to| (row, to))) {
                let size = labels.iter().filter(|&&label| label == labels[row]).count();
                let mut moved = labels.clone();
                moved[row] = to;
                prop_assert!(size >= model.least);
                prop_assert!(size == model.least || plain_likelihood(&model, &features, &moved) <= reached + 1e-7);
            }
        }
    }
}
