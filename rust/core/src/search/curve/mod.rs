//! A good solution for each of many k, for far less than a search for each.

mod walk;

use self::walk::{Curve, MOST_ROUNDS, by_annealing, by_swaps};
use super::annealed::Annealed;
use super::preparation::labeling_time;
use super::{Engine, Input, Outcome, Search, Settings, StopReason, Table, sparse, wide};
use crate::base::{Centers, Control, Random, Real, Result, Value, parallel};
use crate::data::Data;
use crate::operators::segmentation::Line;
use crate::operators::summary::Summary;
use crate::partition::Solution;
use crate::partition::shortlists::Coded;

/// Dense walks are made on a summary of this many points for each center of the largest k.
const POINTS_PER_CENTER: usize = 40;
const LEAST_POINTS: usize = 1000;

/// A summary is used if it has at most a third of the rows, and hides less than this share.
const MOST_RESIDUAL: f64 = 0.25;

/// The time that a summary's solution needs to settle on the rows, in labeling passes.
const SETTLING_PASSES: u32 = 10;

type Outcomes = Result<Vec<Outcome>>;

/// Returns an outcome for each of the `ks`, which must ascend. The settings must be those of the
/// default search for the last of them.
pub fn run_curve<T: Value>(
    input: &Input<T>,
    ks: &[usize],
    settings: &Settings,
    control: &Control,
) -> Outcomes {
    assert!(ks.is_sorted() && ks[0] > 0 && ks.last() == Some(&settings.k));
    let plain = |ks: &[usize], control: &Control| run_checked(input, ks, settings, control);
    let Some(fillers) = input.check(settings.space, settings.k)? else { return plain(ks, control) };
    let with_stand_ins = |ks: &[usize], control: &Control| {
        let outcomes = run_checked(&input.with_stand_ins(&fillers), ks, settings, control)?;
        let restore = |centers: &Centers| centers.map(|value| fillers.restore(value));
        Ok(outcomes.into_iter().map(|outcome| outcome.translated(restore)).collect())
    };
    in_two_parts(ks, |k| k < fillers.groups, control, plain, with_stand_ins)
}

/// Searches the small ks in one way and the others in another, with the time shared by their sums.
fn in_two_parts(
    ks: &[usize],
    is_small: impl Fn(usize) -> bool,
    control: &Control,
    first: impl FnOnce(&[usize], &Control) -> Outcomes,
    second: impl FnOnce(&[usize], &Control) -> Outcomes,
) -> Outcomes {
    let (small, large) = ks.split_at(ks.partition_point(|&k| is_small(k)));
    let size = |ks: &[usize]| ks.iter().map(|&k| k as f64 + 16.0).sum::<f64>();
    let share = control.share(size(small) / size(ks));
    let mut outcomes = if small.is_empty() { Vec::new() } else { first(small, &share)? };
    outcomes.extend(if large.is_empty() { Vec::new() } else { second(large, control)? });
    Ok(outcomes)
}

fn run_checked<T: Value>(
    input: &Input<T>,
    ks: &[usize],
    settings: &Settings,
    control: &Control,
) -> Outcomes {
    let share_of_one = || control.share((ks.len() as f64).recip());
    let engine = |k| Engine::choose(input, &Settings { k, ..settings.clone() }, &share_of_one());
    let settings = &Settings { k: ks[ks.len() - 1], ..settings.clone() };
    let search = |engine, control: &Control| Search::new(engine, settings, control, None);
    let rows = match &input.table {
        Table::Dense(rows) => rows,
        Table::Gappy(_) | Table::Medoids(_) | Table::Costs(_) => {
            unreachable!("a curve needs whole rows")
        }
        Table::Sparse(rows) => {
            let (data, control) = &sparse::prepare(rows, input.weights, settings, ks, control)?;
            let (distinct, search) =
                (sparse::distinct_rows(data, settings.k), search(Engine::Sparse, control));
            let outcomes =
                with_costless(ks, distinct, search, |ks, at| run_annealed(data, ks, at))?;
            let widen = |outcome: Outcome| outcome.translated(|at| data.widen(at));
            return Ok(outcomes.into_iter().map(widen).collect());
        }
    };
    let dense = |ks: &[usize], control: &Control| {
        let engine = if engine(1) == Engine::Line { Engine::Line } else { Engine::Dense };
        let values = ks.iter().sum::<usize>() * rows.columns() / 4;
        engine.ensure_memory(rows.len(), size_of::<T::Real>() * rows.columns(), values)?;
        let rows = rows.slice(0..rows.len()).into_real();
        let data = &settings.space.prepare(rows, input.weights, &control.without_deadline())?;
        let distinct = data.distinct_rows(ks[ks.len() - 1]);
        with_costless(ks, distinct, search(engine, control), |ks, at| run_dense(data, ks, at))
    };
    if engine(settings.k) != Engine::Wide {
        return dense(ks, control);
    }
    let mut wide = search(Engine::Wide, control);
    let labelings = (ks.iter().sum::<usize>() / settings.k) as u32 + 1;
    let (codes, sample) = wide::encode(rows, input.weights, labelings, &mut wide)?;
    if wide::begin(&codes, sample, &mut wide)?.is_none() {
        return dense(ks, control);
    }
    in_two_parts(
        ks,
        |k| engine(k) != Engine::Wide,
        &wide.control.clone(),
        dense,
        |ks, _| {
            with_costless(ks, None, wide, |ks, at| run_annealed(Coded::all(&codes, None), ks, at))
        },
    )
}

/// A solution for each k, and whether they have had all the rounds that they would without a deadline.
struct Found {
    solutions: Vec<Solution>,
    is_thorough: bool,
}

/// Lets `find` search the ks that are fewer than the `distinct` rows, which serve the others.
fn with_costless(
    ks: &[usize],
    distinct: Option<Centers>,
    mut search: Search,
    find: impl FnOnce(&[usize], &mut Search) -> Result<Found>,
) -> Outcomes {
    let (searched, costless) =
        ks.split_at(ks.partition_point(|&k| distinct.as_ref().is_none_or(|rows| k < rows.len())));
    let Found { solutions, is_thorough } = match searched {
        [] => Found { solutions: Vec::new(), is_thorough: true },
        _ => find(searched, &mut search)?,
    };
    let Search { settings, control, monitor, .. } = &search;
    let reason =
        if control.remaining().is_some() { StopReason::Seconds } else { StopReason::Converged };
    let monitor_of_one = || Search::new(monitor.engine, settings, control, None).monitor;
    let outcome = |solution| {
        let mut own = monitor_of_one();
        if own.engine == Engine::Line {
            return own.finish_at_optimum(solution);
        }
        own.adopt(solution);
        Ok(Outcome { is_hurried: !is_thorough, ..own.finish(Ok(reason))? })
    };
    let costless = costless
        .iter()
        .filter_map(|&k| Some(monitor_of_one().finish_at_distinct_rows(distinct.clone()?, k)));
    solutions.into_iter().map(outcome).chain(costless).collect()
}

fn run_annealed(rows: impl Annealed, ks: &[usize], search: &mut Search) -> Result<Found> {
    Curve::new(rows, ks, Vec::new(), &search.control, by_annealing)
        .run(usize::MAX, &mut search.random)
}

fn run_dense<T: Real>(data: &Data<T>, ks: &[usize], search: &mut Search) -> Result<Found> {
    let labelings =
        labeling_time(data, data.len(), ks[ks.len() / 2], &search.control) * ks.len() as u32;
    let control = &search.control.reserving(2 * labelings);
    if search.monitor.engine == Engine::Line {
        let line = Line::new(data);
        let optima = parallel::map(ks.to_vec(), |k| line.optimum(k, control).ok().flatten());
        if let Some(solutions) = optima.into_iter().collect() {
            return Ok(Found { solutions, is_thorough: true });
        }
        search.monitor.engine = Engine::Dense;
    }
    let reserve = (labelings * SETTLING_PASSES).min(control.remaining().unwrap_or_default() / 2);
    let Found { solutions, is_thorough } =
        walk_on_summaries(data, ks, &mut search.random, &control.reserving(reserve))?;
    let solutions = Curve::new(data, ks, solutions, control, by_swaps).settle(&mut search.random);
    Ok(Found { solutions, is_thorough: is_thorough && !control.should_stop() })
}

/// Walks on the coarsest summary that is faithful, or else on the rows.
fn walk_on_summaries<T: Real>(
    data: &Data<T>,
    ks: &[usize],
    random: &mut Random,
    control: &Control,
) -> Result<Found> {
    let (largest, mut summary, mut solutions) = (ks[ks.len() - 1], Summary::new(data), Vec::new());
    let mut size = (POINTS_PER_CENTER * largest).max(LEAST_POINTS);
    while 3 * size <= data.len() && (solutions.is_empty() || !control.should_stop()) {
        summary.refine(size, random, &control.without_deadline())?;
        let (points, rounds) = (&summary.points(), usize::from(solutions.is_empty()));
        if points.len() <= largest {
            break;
        }
        // Walks on a coarse summary only show whether it is good enough.
        solutions = Curve::new(points, ks, solutions, &control.share(0.5), by_swaps)
            .run(rounds, random)?
            .solutions;
        if summary.residual() < MOST_RESIDUAL * solutions[ks.len() - 1].objective {
            let rounds = control.remaining().map_or(MOST_ROUNDS - 1, |_| usize::MAX);
            return Curve::new(points, ks, solutions, control, by_swaps).run(rounds, random);
        }
        size *= 4;
    }
    Curve::new(data, ks, solutions, control, by_swaps).run(usize::MAX, random)
}
