//! The default search for wide rows: a genetic algorithm whose children are annealed on codes.
//!
//! It is the quickest way to a good solution wherever a labeling is much work. It goes on for as
//! long as it is also the best way, and otherwise hands its members to the exact search.

mod breeder;
mod budget;

use self::breeder::AnnealingBreeder;
use self::budget::Budget;
use super::monitor::Monitor;
use super::preparation::{most_urgent_rows, prediction_time};
use super::{Breeding, Genetic, Method, Settings, StopReason};
use crate::base::{Centers, Matrix, Result, Value};
use crate::data::Images;
use crate::kernels::FEW;
use crate::partition::Solution;

/// With fewer columns bounds skip most of a labeling, and with fewer products it is cheap anyway.
const LEAST_COLUMNS: usize = 16;
const LEAST_PRODUCTS: usize = 10_000_000;

/// The population's size, unless the user gives one.
const MEMBERS: usize = 2;

/// The search has stalled when so many children in a row have gained less than this share.
const MOST_FAILURES: usize = 3;
const LEAST_GAIN: f64 = 2e-5;

pub(super) enum Ending {
    Stopped(StopReason),
    /// Budget is left, which the exact search can spend better on these solutions, best first.
    HandedOver(Vec<Centers>),
    /// Nothing has been found, because the exact search is the better one for these rows.
    Unsuited,
}

pub(super) fn run<T: Value>(
    rows: &Matrix<T>,
    weights: Option<&[f64]>,
    settings: &Settings,
    monitor: &mut Monitor,
) -> Result<Ending> {
    let Settings { k, space, method, .. } = *settings;
    if let Method::Genetic(genetic @ Genetic { breeding: Breeding::Regional, .. }) = method
        && genetic.searches_locally
        && settings.limits.is_none()
        && space.metric().is_squared()
        && is_wide(rows.len(), space.columns(rows), k)
        && let Some(images) = Images::new(space, rows, weights)
    {
        let labeling = prediction_time(rows, settings, monitor.control());
        let most_sample = most_urgent_rows(rows.len(), k, labeling, monitor.control());
        let control = &monitor.control().reserving(labeling);
        let budget = Budget::new(&images, k, genetic, control);
        let breeder = AnnealingBreeder::new(&images, settings, most_sample, control);
        return evolve(breeder, budget, settings, genetic, monitor);
    }
    Ok(Ending::Unsuited)
}

fn is_wide(rows: usize, columns: usize, k: usize) -> bool {
    columns >= LEAST_COLUMNS
        && (FEW..rows / 2).contains(&k)
        && (rows * columns).saturating_mul(k) >= LEAST_PRODUCTS
}

fn evolve(
    mut breeder: AnnealingBreeder,
    mut budget: Budget,
    settings: &Settings,
    genetic: Genetic,
    monitor: &mut Monitor,
) -> Result<Ending> {
    let Some(start) = breeder.first_start()? else { return Ok(Ending::Unsuited) };
    let Ok(mut members) = first_members(&start, settings, &mut breeder, &mut budget, monitor)
    else {
        return Ok(Ending::Stopped(StopReason::Seconds));
    };
    let mut failures = 0;
    loop {
        members.sort_by(Solution::order);
        members.truncate(genetic.population.unwrap_or(MEMBERS));
        if let Some(reason) = budget.spent(monitor.generations()) {
            return Ok(Ending::Stopped(reason));
        }
        if failures == MOST_FAILURES || !breeder.is_at_home() {
            return Ok(Ending::HandedOver(
                members.into_iter().map(|member| member.centers).collect(),
            ));
        }
        let schedule = budget.next(breeder.work(), true);
        let child = match breeder.breed(&members, genetic.mutation.is_some(), schedule) {
            Ok(child) if child.objective.is_finite() => child,
            _ => return Ok(Ending::Stopped(StopReason::Seconds)),
        };
        let is_gain = child.objective < members[0].objective * (1.0 - LEAST_GAIN);
        failures = if is_gain { 0 } else { failures + 1 };
        monitor.close_generation(|monitor| monitor.offer(&child));
        if !members.iter().any(|member| member.is_copy_of(&child)) {
            members.push(child);
        }
    }
}

/// The given solutions and, unless they are elites, an annealed one. It fails if time runs out.
fn first_members(
    drawn: &Centers,
    settings: &Settings,
    breeder: &mut AnnealingBreeder,
    budget: &mut Budget,
    monitor: &mut Monitor,
) -> Result<Vec<Solution>> {
    let given = || settings.start.iter().chain(&settings.elites);
    monitor.offer(&Solution::unscored(given().next().unwrap_or(drawn).clone()));
    let mut members = Vec::new();
    for centers in given() {
        let member = breeder.score(centers)?;
        monitor.offer(&member);
        members.push(member);
    }
    if let Some(best) = settings.elites.first() {
        breeder.inspect(best)?;
    } else {
        let schedule = budget.next(breeder.work(), settings.start.is_some());
        let member = match &settings.start {
            Some(start) => breeder.refine(start, schedule),
            None => breeder.found(drawn, schedule, !budget.is_last()),
        };
        if members.is_empty() {
            monitor.adopt(member.clone());
        } else {
            monitor.offer(&member);
        }
        members.push(member);
    }
    Ok(members)
}
