//! The genetic search under limits on the clusters' sizes.
//!
//! A child is its better parent, into which regions of the other parent and of a fresh optimum have
//! been grafted where that pays. Swaps then move centers from low prices to high ones.

use std::sync::Arc;

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::dense::improve_on_a_sample;
use super::evolution::{Breeder, Individual, Plan, Selection, Turn, evolve};
use super::stall::StallCriterion;
use super::{Breeding, Genetic, Method, Search, Settings, StopReason, paper};
use crate::assign::{Limits, match_centers};
use crate::base::{Centers, Control, Random, Real, Result, parallel};
use crate::data::Data;
use crate::operators::breathing::breathe;
use crate::operators::descent::{attempt, relax};
use crate::operators::seeding::Seeding;
use crate::partition::{Clustering, Limited, LimitedPartition, Rows, Solution};

const FOUNDERS: usize = 4;

/// The trials that make a child: grafts from each donor, and swaps.
const GRAFTS: usize = 4;
const SWAPS: usize = 4;

/// Steps end when one gains less than this share: for a donor, and for a member.
const ROUGH: f64 = 3e-4;
const FINE: f64 = 1e-7;

/// A start is first fitted to samples with at least this many rows for each center.
const LEAST_SAMPLE_PER_CENTER: usize = 30;

type Sample = (Data<'static, f64>, Vec<Limits>);

pub(super) fn run<T: Real>(data: &Data<T>, search: &mut Search) -> Result<StopReason> {
    let settings = search.settings;
    let Method::Genetic(genetic) = settings.method else { unreachable!("only GAs take limits") };
    // An empty cluster would never get a row again, and is never better than one with a row.
    let lightest = (0..data.len() as u32).map(|row| data.weight(row)).fold(f64::INFINITY, f64::min);
    let fixed = settings.fixed.as_ref().map_or(0, Centers::len);
    let mut limits = settings.limits.clone();
    for own in limits[fixed..].iter_mut().filter(|own| own.most >= lightest) {
        own.least = own.least.max(lightest);
    }
    let (rows, mut start) =
        (Limited { data, limits: &limits, fixed }, Arc::new(search.begin(data)?));
    let coarser =
        |(sample, limits): &Sample| Limits::sample(limits, sample, LEAST_SAMPLE_PER_CENTER);
    let finest = Limits::sample(&limits, data, LEAST_SAMPLE_PER_CENTER);
    let samples: Vec<Sample> = std::iter::successors(finest, coarser).collect();
    if settings.given().next().is_none() {
        improve_on_a_sample(data, data.len(), search);
        start = search.monitor.unscored_centers().map_or(start, |better| better.clone().into());
        start = arrange(rows, settings, start, &search.control.without_deadline())?;
        search.monitor.offer(&Solution::unscored(Centers::clone(&start)));
        start = descend_on_samples(&samples, fixed, start, &search.control.share(0.5)).0;
        search.monitor.offer(&Solution::unscored(Centers::clone(&start)));
    }

    let began = search.control.elapsed();
    let likeliest = settings.elites.first().unwrap_or(&start);
    let first = rows.open(likeliest, &search.control.share(0.5))?.solution();
    search.monitor.offer(&first);
    // The caller's last assignment takes about as long as this first one.
    search.control = search.control.reserving(search.control.elapsed() - began);
    if settings.k == 1 && fixed == 0 || fixed == settings.k || first.objective == 0.0 {
        return Ok(StopReason::Converged);
    } else if genetic.breeding != Breeding::Regional {
        let start = Arc::unwrap_or_clone(first.centers);
        return paper::genetic::run(rows, start, genetic, StallCriterion::PAPER, search);
    }
    let stall = StallCriterion {
        generations: 8,
        ratio: 0.5,
        most_work: rows.allowance(settings.k),
        ..StallCriterion::PAPER
    };
    let founders = genetic.population.unwrap_or(parallel::lanes(&search.control).max(FOUNDERS));
    let has_start = settings.elites.is_empty() && (settings.start.is_some() || !samples.is_empty());
    let plan = Plan {
        start: has_start.then_some(first.centers),
        stall: (!search.has_budget()).then_some(stall),
        ..Plan::new(founders, Selection::Crowding, search)
    };
    let has_distinct_rows = data.distinct_rows(settings.k).is_none();
    let control = search.control.clone();
    let breeder = LimitedBreeder { rows, samples, settings, genetic, has_distinct_rows, control };
    Ok(evolve(&breeder, plan, search)?.reason)
}

/// Puts the fixed centers in the place of those nearest to them. The others are numbered so that
/// those with the most rows get the highest limits.
fn arrange<T: Real>(
    rows: Limited<T>,
    settings: &Settings,
    centers: Arc<Centers>,
    control: &Control,
) -> Result<Arc<Centers>> {
    let mut arranged = settings.fixed.clone().unwrap_or_else(|| centers.select([]));
    let replaced =
        if arranged.is_empty() { Vec::new() } else { match_centers(&arranged, &centers, control)? };
    let mut free: Vec<usize> = (0..centers.len()).filter(|at| !replaced.contains(at)).collect();
    let limits = &rows.limits[rows.fixed..];
    if limits.iter().any(|own| *own != limits[0]) {
        let (partition, mut places) =
            (rows.data.open(&centers, control)?, (0..free.len()).collect::<Vec<_>>());
        let mut by_weight = free.clone();
        by_weight.sort_by(|&a, &b| partition.weight(a).total_cmp(&partition.weight(b)));
        places.sort_by(|&a, &b| {
            (limits[a].least + limits[a].most).total_cmp(&(limits[b].least + limits[b].most))
        });
        places.into_iter().zip(by_weight).for_each(|(place, center)| free[place] = center);
    }
    free.into_iter().for_each(|at| arranged.push(centers.row(at)));
    Ok(arranged.into())
}

/// Brings centers near their places on ever larger samples, which are listed from the largest down.
///
/// Centers that are far from fitting the limits make for a slow assignment. Returns the work too.
fn descend_on_samples(
    samples: &[Sample],
    fixed: usize,
    mut centers: Arc<Centers>,
    control: &Control,
) -> (Arc<Centers>, u64) {
    let mut work = 0;
    for (data, limits) in samples.iter().rev() {
        if let Ok(mut partition) = (Limited { data, limits, fixed }).open(&centers, control) {
            relax(&mut partition, ROUGH);
            (centers, work) = (partition.solution().centers, work + partition.work());
        }
    }
    (centers, work)
}

struct LimitedBreeder<'b, T: Real> {
    rows: Limited<'b, T>,
    samples: Vec<Sample>,
    settings: &'b Settings<'b>,
    genetic: Genetic,
    /// Whether there are more of them than centers.
    has_distinct_rows: bool,
    control: Control,
}

impl<T: Real> LimitedBreeder<'_, T> {
    fn descend(&self, centers: &Centers, tolerance: f64) -> Result<Individual> {
        let mut partition = self.rows.open(centers, &self.control)?;
        relax(&mut partition, tolerance);
        Ok(Individual::of(&partition))
    }

    /// Tight limits want centers where the rows are, and loose ones where they would be anyway.
    fn fresh(&self, tolerance: f64, random: &mut Random) -> Result<Individual> {
        let (data, control, Settings { k, seeding, .. }) =
            (self.rows.data, &self.control, self.settings);
        let (start, work) = if !self.has_distinct_rows || random.random() {
            (Seeding::RandomRows.draw(data, *k, random, control).into(), 0)
        } else {
            let mut free = data.open(&seeding.draw(data, *k, random, control), control)?;
            free.loosen(true);
            breathe(&mut free, random);
            (free.solution().centers, free.work())
        };
        let start = arrange(self.rows, self.settings, start, control)?;
        let (start, more) = descend_on_samples(&self.samples, self.rows.fixed, start, control);
        Ok(self.descend(&start, tolerance)?.after(work + more))
    }

    /// Replaces the centers nearest to some center by as many of the donor's.
    fn graft(&self, partition: &mut LimitedPartition<T>, donor: &Centers, random: &mut Random) {
        let (own, k) = (partition.solution().centers, donor.len());
        let pivot = own.row(random.random_range(0..k));
        let count = random.random_range(2..=(k / 2).max(2));
        let nearest = |centers: &Centers| {
            let mut order: Vec<usize> = (self.rows.fixed..k).collect();
            // Costs are never negative, so their bits sort as they do.
            order.sort_by_cached_key(|&at| {
                self.rows.metric().cost(pivot, centers.row(at)).to_bits()
            });
            order.truncate(count);
            order
        };
        let (places, gifts) = (nearest(&own), donor.select(nearest(donor)));
        let replaced = own.select(places.iter().copied());
        for (gift, at) in
            gifts.iter().zip(match_centers(&gifts, &replaced, &self.control).unwrap_or_default())
        {
            partition.replace(places[at], gift, partition.price(places[at]));
        }
    }

    /// Moves a center that is little needed into a cluster that is costly or overfull. If their limits
    /// differ, the two may trade places instead.
    fn swap(&self, partition: &mut LimitedPartition<T>, random: &mut Random) {
        let errors = partition.errors();
        let need = |&at: &usize| errors[at] + partition.price(at) * partition.weight(at);
        let mut drawn: [usize; 6] =
            std::array::from_fn(|_| random.random_range(0..self.settings.k));
        drawn.sort_by(|a, b| need(a).total_cmp(&need(b)));
        let (is_free, host) = (|slot: &usize| *slot >= self.rows.fixed, drawn[drawn.len() - 1]);
        let victim = drawn.into_iter().find(is_free).unwrap_or(self.settings.k - 1);
        if is_free(&host) && self.rows.limits[victim] != self.rows.limits[host] && random.random() {
            let [ours, theirs] = [victim, host].map(|slot| partition.center(slot).into_owned());
            partition.replace(victim, &theirs, partition.price(victim));
            partition.replace(host, &ours, partition.price(host));
        } else if let Some(&row) = partition.members(host).choose(random) {
            partition.replace(victim, self.rows.select(&[row]).row(0), partition.price(host));
        }
    }
}

impl<T: Real> Breeder for LimitedBreeder<'_, T> {
    fn found(&self, start: Option<&Centers>, turn: &mut Turn) -> Result<Individual> {
        start.map_or_else(|| self.fresh(FINE, &mut turn.random), |start| self.adapt(start))
    }

    fn adapt(&self, centers: &Centers) -> Result<Individual> {
        self.descend(centers, FINE)
    }

    fn breed(&self, parents: [&Solution; 2], Turn { random, .. }: &mut Turn) -> Result<Individual> {
        let fresh = self.genetic.mutation.and_then(|_| self.fresh(ROUGH, random).ok());
        let mut parents: Vec<_> =
            parents.into_iter().chain(fresh.as_ref().map(|fresh| &fresh.solution)).collect();
        parents.sort_by(|a, b| a.order(b));

        let mut child =
            self.rows.open_at(&parents[0].centers, &parents[0].prices, &self.control)?;
        relax(&mut child, ROUGH);
        let grafts = parents[1..].iter().flat_map(|donor| [Some(&donor.centers); GRAFTS]);
        for donor in
            grafts.chain([None; SWAPS].into_iter().filter(|_| self.genetic.searches_locally))
        {
            let change = |trial: &mut LimitedPartition<T>| match donor {
                Some(donor) => self.graft(trial, donor, random),
                None => self.swap(trial, random),
            };
            if !self.control.should_stop() && attempt(&mut child, change) {
                relax(&mut child, ROUGH / 10.0);
            }
        }
        relax(&mut child, FINE);
        Ok(Individual::of(&child).after(fresh.map_or(0, |fresh| fresh.work)))
    }
}
