//! The likeliest of several clusters of unequal size with heavy tails.
//!
//! A row's cost is -log of its likelihood under a round Student t law times the cluster's share of
//! the rows.

use fearless_simd::{Level, dispatch};

use crate::base::{Centers, Control, Matrix, Result, parallel};
use crate::data::Metric;

const BLOCK: usize = 512;

/// Components of unit scale. One whose share is zero takes no row.
#[derive(Debug, Clone)]
pub struct Mixture {
    pub centers: Centers,
    pub shares: Vec<f64>,
    /// The degrees of freedom.
    pub tails: f64,
}

/// Where a row belongs.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Classification {
    pub label: u32,
    /// The squared distance to that component's center.
    pub square: f64,
    /// The next likeliest component, or the same if there is no other.
    pub runner_up: u32,
    /// The log of how much likelier the first is.
    pub log_odds: f64,
}

impl Mixture {
    /// Returns where each row belongs.
    pub fn classify(&self, rows: &Matrix<f64>, control: &Control) -> Result<Vec<Classification>> {
        // The likelihood is (handicap * (tails + square)) ^ -power, so ranking needs no logarithm.
        let power = (self.tails + rows.columns() as f64) / 2.0;
        let handicap = |(label, share): (usize, &f64)| (label, share.powf(-power.recip()));
        let live: Vec<(usize, f64)> = self
            .shares
            .iter()
            .enumerate()
            .filter(|(_, share)| **share > 0.0)
            .map(handicap)
            .collect();
        let mut classifications = vec![Classification::default(); rows.len()];
        let outcomes =
            parallel::map_blocks(&mut classifications, BLOCK, |range, classifications| {
                control.check()?;
                dispatch!(Level::new(), _ => {
                    for (each, row) in classifications.iter_mut().zip(rows.slice(range).iter()) {
                        *each = self.judge(row, &live, power);
                    }
                });
                Ok(())
            });
        outcomes.into_iter().collect::<Result<()>>().map(|()| classifications)
    }

    #[inline(always)]
    fn judge(&self, row: &[f64], live: &[(usize, f64)], power: f64) -> Classification {
        let nobody = (f64::INFINITY, live[0].0, f64::INFINITY);
        let (mut first, mut second) = (nobody, nobody);
        for &(label, handicap) in live {
            let square = Metric::Euclidean.cost(row, self.centers.row(label));
            let entry = (handicap * (self.tails + square), label, square);
            if entry.0 < first.0 {
                (first, second) = (entry, first);
            } else if entry.0 < second.0 {
                second = entry;
            }
        }
        Classification {
            label: first.1 as u32,
            square: first.2,
            runner_up: second.1 as u32,
            log_odds: power * (second.0 / first.0).ln(),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{Case, Shape, cases, seeded};

    /// The log-likelihood of a row under each component, up to a constant.
    fn plain_likelihoods(mixture: &Mixture, row: &[f64]) -> Vec<f64> {
        let power = (mixture.tails + row.len() as f64) / 2.0;
        let likelihood = |(center, share): (&[f64], &f64)| {
            share.ln() - power * (Metric::Euclidean.cost(row, center) / mixture.tails).ln_1p()
        };
        mixture.centers.iter().zip(&mixture.shares).map(likelihood).collect()
    }

    proptest! {
        #![proptest_config(seeded(60))]

        #[test]
        fn classifications_are_the_plain_ones(case in cases(), tails in 1.0..100.0) {
            let rows = Case { shape: Shape::Blobs, ..case }.data::<f64>().rows;
            let shares = (1..=case.k).map(|size| size as f64).collect();
            let mixture = Mixture { centers: rows.select(0..case.k), shares, tails };
            let classifications = mixture.classify(&rows, &Control::unlimited()).unwrap();
            for (row, each) in rows.iter().zip(classifications) {
                let mut likelihoods = plain_likelihoods(&mixture, row);
                let own = likelihoods[each.label as usize];
                likelihoods.sort_by(|a, b| b.total_cmp(a));
                let odds = likelihoods[0] - likelihoods.get(1).unwrap_or(&f64::NEG_INFINITY);
                prop_assert!(own >= likelihoods[0] - 1e-9);
                prop_assert!(each.log_odds == odds || (each.log_odds - odds).abs() < 1e-9);
            }
        }
    }
}
