//! Bringing the rows into the engine's space, and forecasting what the deadline must allow for.

use std::time::Duration;

use super::Settings;
use crate::assign::{Labeler, Predictor};
use crate::base::{Control, Matrix, Real, Result, Value, parallel};
use crate::data::Data;

/// Times are forecast from this many rows.
const TRIAL_ROWS: usize = 512;

/// However short the time, a sample has this many rows for each center.
const LEAST_ROWS_PER_CENTER: usize = 8;

pub(super) struct Prepared<'a, T: Real> {
    pub data: Data<'a, T>,
    /// Whether the data is only a sample, because mapping all rows would have taken too long.
    pub is_sample: bool,
}

/// How long it takes to map all rows into the engine's space. It is zero without a deadline.
pub(super) fn mapping_time<T: Real>(
    rows: &Matrix<T>,
    settings: &Settings,
    control: &Control,
) -> Duration {
    if settings.space.is_identity() || control.remaining().is_none() {
        return Duration::ZERO;
    }
    let block = rows.slice(0..(rows.len() / 64).clamp(1, TRIAL_ROWS));
    forecast(rows.len() as f64 / block.len() as f64, control, |_| _ = settings.space.embed(&block))
}

/// Prepares all rows, or about a `share` of them that weighs as much.
pub(super) fn prepare<'a, T: Real>(
    rows: Matrix<'a, T>,
    weights: Option<&'a [f64]>,
    share: f64,
    settings: &Settings,
    control: &Control,
) -> Result<Prepared<'a, T>> {
    let (space, control) = (settings.space, &control.without_deadline());
    let count = (share * rows.len() as f64) as usize;
    let step = rows.len() / count.max(LEAST_ROWS_PER_CENTER * settings.k).max(TRIAL_ROWS);
    if step > 1 {
        let picks: Vec<u32> = (0..rows.len() as u32).step_by(step).collect();
        let weight = |&row: &u32| step as f64 * weights.map_or(1.0, |all| all[row as usize]);
        let weights: Vec<f64> = picks.iter().map(weight).collect();
        // A fault is named below, by the number that its row has among all.
        if let Ok(sample) = space.prepare(rows.gather(&picks), Some(&weights), control)
            && sample.distinct_rows(settings.k).is_none()
        {
            return Ok(Prepared { data: sample.into_owned(), is_sample: true });
        }
    }
    Ok(Prepared { data: space.prepare(rows, weights, control)?, is_sample: false })
}

/// How long the caller will need to label this many rows like these. It is zero without a deadline.
pub(super) fn labeling_time<T: Real>(
    data: &Data<T>,
    count: usize,
    k: usize,
    control: &Control,
) -> Duration {
    if control.remaining().is_none() {
        return Duration::ZERO;
    }
    let spread =
        |count: usize| data.rows.select((0..data.len()).step_by(data.len().div_ceil(count)));
    let (rows, centers) = (spread(TRIAL_ROWS), spread(k.min(256)));
    let labeler = Labeler::new(&centers, data.metric).for_rows(rows.len());
    let factor = count as f64 / rows.len() as f64 * (k as f64 / centers.len() as f64).max(1.0);
    forecast(1.5 * factor, control, |_| {
        _ = labeler.label_with_costs(&rows, &mut vec![0; rows.len()])
    })
}

/// [`labeling_time`] and [`mapping_time`] together, for checked rows that have not been prepared.
pub(super) fn prediction_time<T: Value>(
    rows: &Matrix<T>,
    settings: &Settings,
    control: &Control,
) -> Duration {
    if control.remaining().is_none() {
        return Duration::ZERO;
    }
    let picks: Vec<u32> =
        (0..rows.len() as u32).step_by(rows.len() / settings.k).take(settings.k).collect();
    let centers = rows.gather(&picks).into_real().select(0..picks.len());
    let Ok(predictor) = Predictor::new(settings.space.clone(), &centers, rows.len()) else {
        return Duration::ZERO;
    };
    // Each trial has rows of its own, since reading them from memory can be much of the time.
    let (count, control) = ((rows.len() / 200).clamp(1, TRIAL_ROWS), control.without_deadline());
    forecast(rows.len() as f64 / count as f64, &control, |trial| {
        let block = rows.slice(trial * count..(trial + 1) * count);
        parallel::confined(|| _ = predictor.assign(&block, None, &control));
    })
}

/// How many of `count` rows the steps may take that are made whatever the deadline. The `labeling`
/// of all rows must not have been reserved in the `control`.
pub(super) fn most_urgent_rows(
    count: usize,
    k: usize,
    labeling: Duration,
    control: &Control,
) -> usize {
    let share =
        control.remaining().map_or(1.0, |left| left.div_duration_f64(5 * labeling).min(1.0));
    ((share * count as f64) as usize).max(2 * k).max(2 * TRIAL_ROWS)
}

/// The time of `factor` trials on all threads. The quickest of a few counts, since a hitch in one
/// would be multiplied too.
fn forecast(factor: f64, control: &Control, trial: impl Fn(usize)) -> Duration {
    let time_once = |index| {
        let started = control.elapsed();
        trial(index);
        control.elapsed() - started
    };
    (0..3).map(time_once).min().unwrap_or_default().mul_f64(factor / parallel::threads() as f64)
}
