//! The search for medoids: the paper's genetic algorithm, with swaps in the place of k-means.

use std::collections::HashSet;

use rand::seq::SliceRandom;

use super::stall::StallCriterion;
use super::{Descent, Method, Multistart, Search, StopReason, multistart, paper};
use crate::base::{Matrix, Real, Result};
use crate::data::{Data, Metric};
use crate::operators::breathing::breathe;
use crate::operators::descent::converge;
use crate::operators::seeding::Seeding;
use crate::partition::medoids::{Candidates, Costs, Precomputed};
use crate::partition::{Clustering, Rows, Solution};

/// The shares of the time for a rough solution, and of the rest for listing candidates.
const ROUGH_SHARE: f64 = 0.1;
const LISTING_SHARE: f64 = 0.6;

pub(super) fn among_rows<T: Real>(data: &Data<T>, search: &mut Search) -> Result<StopReason> {
    // Means are found far sooner than medoids, and the rows near them are the likeliest candidates.
    let plain = &Data {
        rows: data.rows.slice(0..data.len()),
        metric: Metric::Euclidean,
        weights: data.weights.clone(),
        scaling: data.scaling.clone(),
    };
    let (k, control) = (search.settings.k, search.control.share(ROUGH_SHARE));
    let seeds = Seeding::PlusPlus.draw(plain, k, &mut search.random, &control);
    let mut means = plain.open(&seeds, &control.without_deadline())?;
    means.meter_mut().control = control;
    means.loosen(true);
    if k > 1 {
        breathe(&mut means, &mut search.random);
    }
    let mut central = Vec::new();
    for slot in means.occupied() {
        let (center, mut members) = (means.center(slot), means.members(slot).into_owned());
        members.sort_by_cached_key(|&row| plain.cost(row, &center).to_bits());
        central.extend((0_u32..).zip(members));
    }
    central.sort_unstable();
    run(data, central.into_iter().map(|(_, row)| row).collect(), search)
}

pub(super) fn in_matrix<T: Real>(
    matrix: Matrix<T>,
    weights: Option<&[f64]>,
    search: &mut Search,
) -> Result<StopReason> {
    run(&Precomputed { matrix, weights }, Vec::new(), search)
}

/// Not all rows may become candidates, so the `likely` ones take turns with random ones.
fn run(costs: &dyn Costs, likely: Vec<u32>, search: &mut Search) -> Result<StopReason> {
    let Method::Genetic(genetic) = search.settings.method else {
        unreachable!("medoids need a GA")
    };
    let (k, mut others) = (search.settings.k, (0..costs.len() as u32).collect::<Vec<_>>());
    others.shuffle(&mut search.random);
    let given =
        search.settings.start.iter().flat_map(|start| start.values()).map(|&row| row as u32);
    let turns = likely.iter().skip(k).zip(&others).flat_map(|(&first, &second)| [first, second]);
    let mut seen = HashSet::new();
    let order =
        given.chain(likely.iter().copied().take(k)).chain(turns).chain(others.iter().copied());
    let order: Vec<u32> = order.filter(|&row| seen.insert(row)).collect();
    let start = Matrix::new(order[..k].iter().map(|&row| f64::from(row)).collect::<Vec<_>>(), 1);
    search.monitor.offer(&Solution::unscored(start.clone()));

    // The caller's labeling takes a small share of the time of the listing.
    let began = search.control.elapsed();
    let candidates =
        &Candidates::new(costs, &order[..k], (&order, k), &search.control.share(LISTING_SHARE))?;
    search.control = search.control.reserving((search.control.elapsed() - began) / 20);
    if k == 1 {
        let once = Multistart { descent: Descent::KMeans, iterations: u64::MAX, starts: Some(1) };
        return multistart::run(candidates, once, search);
    }
    let stall = StallCriterion { most_work: candidates.allowance(k), ..StallCriterion::PAPER };
    let reason = paper::genetic::run(candidates, start, genetic, stall, search)?;
    // Steps try again only the candidates near a change, which overlooks a few swaps.
    while let Some(best) = search.monitor.best()
        && let Ok(mut clustering) = candidates.open(&best.centers, &search.control)
        && converge(&mut clustering)
        && search.monitor.offer(&clustering.solution())
    {}
    Ok(reason)
}
