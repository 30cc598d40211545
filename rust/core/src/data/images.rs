//! The user's rows in the engine's space, computed when they are asked for.

use fearless_simd::{Level, dispatch};

use super::{Metric, Moments, Space, normalize};
use crate::base::{Centers, Control, Matrix, Result, Value, work};

type Gather<'a> = dyn Fn(&[u32]) -> Centers + Sync + 'a;

/// Checked rows of any type, for work that reads few of them or reads them seldom.
pub(crate) struct Images<'a> {
    gather: Box<Gather<'a>>,
    pub weights: Option<&'a [f64]>,
    pub metric: Metric,
    pub len: usize,
    pub columns: usize,
    work_each: u64,
}

impl<'a> Images<'a> {
    pub fn new<T: Value>(
        space: &'a Space,
        rows: &'a Matrix<T>,
        weights: Option<&'a [f64]>,
    ) -> Self {
        let columns = space.columns(rows);
        let mapped_columns = if matches!(space, Space::Linear(_)) { columns } else { 0 };
        Self {
            gather: Box::new(|picks| space.embed(&rows.gather(picks).into_real())),
            weights,
            metric: space.metric(),
            len: rows.len(),
            columns,
            work_each: work::reading(rows.columns(), mapped_columns),
        }
    }

    /// The work of gathering this many rows and going over them once.
    pub fn reading_work(&self, count: usize) -> u64 {
        count as u64 * self.work_each
    }

    pub fn gather(&self, picks: &[u32]) -> Centers {
        (self.gather)(picks)
    }

    /// At most `count` evenly spaced rows.
    pub fn spread(&self, count: usize) -> Vec<u32> {
        (0..self.len as u32).step_by(self.len.div_ceil(count)).collect()
    }

    pub fn weight(&self, row: u32) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row as usize])
    }

    /// The center of the rows `picks`, which is near `guess`, and their cost around it.
    pub fn center_and_error(
        &self,
        picks: &[u32],
        guess: &[f64],
        control: &Control,
    ) -> Result<(Vec<f64>, f64)> {
        let (mut moments, mut mean) = (Moments::default(), guess.to_vec());
        // Sums about a poor guess lose digits, but still give a better one.
        for _ in 0..if picks.is_empty() { 0 } else { 3 } {
            moments.reset(&mean);
            for picks in picks.chunks(16) {
                control.check()?;
                let rows = self.gather(picks);
                dispatch!(Level::new(), _ => {
                    for (row, &pick) in rows.iter().zip(picks) {
                        moments.add(row, self.weight(pick));
                    }
                });
            }
            moments.write_mean(&mut mean);
            let mut center = mean.clone();
            if self.metric == Metric::Spherical && !normalize(&mut center) {
                center.copy_from_slice(guess);
            }
            if let Some(error) = moments.error_about(&center) {
                return Ok((center, error));
            }
        }
        // The rows agree to the last digit, or there are none.
        Ok((mean, 0.0))
    }
}
