//! The searches of dense rows in full precision.

use super::preparation::{Prepared, labeling_time, mapping_time, most_urgent_rows, prepare};
use super::{Engine, Outcome, Search, StopReason, auto, limited};
use crate::base::{Matrix, Real, Result};
use crate::data::Data;
use crate::operators::segmentation::Line;
use crate::partition::Solution;

/// The first start is drawn among this many rows for each center, as if there were 100 at least.
/// If time runs out, it gets one iteration on as many for each center that there is.
const SAMPLE_PER_CENTER: usize = 30;

pub(super) fn run<T: Real>(
    rows: Matrix<T>,
    weights: Option<&[f64]>,
    mut search: Search,
) -> Result<Outcome> {
    let (settings, k, count) = (search.settings, search.settings.k, rows.len());
    if search.monitor.engine == Engine::Limited {
        let data = settings.space.prepare(rows, weights, &search.control.without_deadline())?;
        let reason = limited::run(&data, &mut search);
        return search.monitor.finish(reason);
    }
    // The final labeling maps the rows once more, and mapping them here gets half of what is left.
    let mapping = mapping_time(&rows, settings, &search.control);
    let control = search.control.reserving(mapping);
    let mut share =
        control.remaining().map_or(1.0, |left| left.div_duration_f64(2 * mapping).min(1.0));
    if let Some(given) = settings.given().next() {
        // A sample could lead away from given centers, and the result must be no worse than those.
        if share < 0.5 && given.len() == k {
            search.monitor.offer(&Solution::unscored(given.clone()));
            return search.monitor.finish(Ok(StopReason::Seconds));
        }
        share = 1.0;
    }
    let Prepared { data, is_sample } = prepare(rows, weights, share, settings, &control)?;
    if let Some(distinct) = data.distinct_rows(k) {
        return search.monitor.finish_at_distinct_rows(distinct, k);
    }
    let labeling = labeling_time(&data, count, k, &control);
    let urgent_rows = most_urgent_rows(count, k, labeling, &control);
    search.control = control.reserving(labeling);
    if search.monitor.engine == Engine::Line {
        if !is_sample && let Ok(Some(optimum)) = Line::new(&data).optimum(k, &search.control) {
            return search.monitor.finish_at_optimum(optimum);
        }
        search.monitor.engine = Engine::Dense;
    }
    let reason = search.run_method(&data, |search, genetic| {
        // A sample is enough, since the search will mend the start's faults anyway.
        let start = match data.sample(SAMPLE_PER_CENTER * k.max(100)) {
            Some(sample) => search.begin(&sample)?,
            None => search.begin(&data)?,
        };
        auto::run_on_summaries(&data, start, genetic, labeling, search)
    });
    improve_on_a_sample(&data, urgent_rows, &mut search);
    search.monitor.finish(if is_sample { reason.and(Ok(StopReason::Seconds)) } else { reason })
}

/// [`Search::improve_raw_start`] on at most this many rows.
pub(super) fn improve_on_a_sample<T: Real>(data: &Data<T>, most_rows: usize, search: &mut Search) {
    let Some(start) = search.monitor.unscored_centers() else { return };
    let count = (SAMPLE_PER_CENTER * search.settings.k).min(data.len().div_ceil(5));
    let Some(Data { mut rows, .. }) = data.sample(count.min(most_rows)) else {
        return search.improve_raw_start(data);
    };
    // A center among outliers, which the sample lacks, would otherwise be taken from them.
    start.iter().for_each(|center| rows.push(center));
    search.improve_raw_start(&Data::new(rows, None, data.metric));
}
