//! How the wide search breeds: greedy crossover, cross-mutation and annealing.

use rand::seq::index;
use rand::{RngExt, SeedableRng};

use crate::assign::Labeler;
use crate::base::{Centers, Control, Random, Result, parallel, work};
use crate::data::{CodedRows, Images};
use crate::operators::annealing::{Annealer, Schedule};
use crate::operators::relocation::remove_cheapest;
use crate::operators::seeding::Seeding;
use crate::partition::Solution;
use crate::partition::shortlists::{Noise, ShortlistPartition};
use crate::search::Settings;

/// A fresh optimum begins with so many rows for each center.
const SAMPLE_PER_CENTER: usize = 8;
const LEAST_SAMPLE: usize = 1000;

/// Codes are too coarse if their rounding is more than this share of the objective.
const MOST_BLUR: f64 = 0.02;

/// The wider the usual margin, the more the exact search skips and the less noise gains. That search
/// is the better one up to so many products in a labeling, times the margin's square.
const EXACT_PRODUCTS: f64 = 1e8;
const WIDEST_MARGIN: f64 = 2.0;

/// The share of a child's schedule that goes to the fresh optimum of its mutation.
const MUTATION_SHARE: f64 = 0.08;

/// A donor gives one in so many of its centers. Removing more again would take up the schedule.
const CENTERS_PER_GIFT: usize = 4;

/// Agglomeration removes one in so many of the spare centers at a time, and renews the shortlists
/// after so many removals.
const SPARES_PER_REMOVAL: usize = 3;
const REMOVALS_PER_REFRESH: usize = 4;

pub(super) struct AnnealingBreeder<'b> {
    rows: CodedRows<'b>,
    k: usize,
    seeding: Seeding,
    control: &'b Control,
    random: Random,
    /// The rows that a fresh optimum begins with.
    sample: usize,
    work: u64,
    is_at_home: bool,
}

impl<'b> AnnealingBreeder<'b> {
    pub fn new(
        images: &'b Images,
        settings: &Settings,
        most_sample: usize,
        control: &'b Control,
    ) -> Self {
        let Settings { k, seeding, seed, .. } = *settings;
        let mut random = Random::seed_from_u64(seed);
        let sample = (SAMPLE_PER_CENTER * k).min(images.len / 4).max(2 * k).max(LEAST_SAMPLE);
        let (rows, sample) =
            (CodedRows::new(images, &mut random), sample.min(most_sample).min(images.len));
        Self { rows, k, seeding, control, random, sample, work: 0, is_at_home: true }
    }

    /// The counted work so far.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// Whether annealing promises more than the exact search, judged by the last member.
    pub fn is_at_home(&self) -> bool {
        self.is_at_home
    }

    /// The means of a sample's rows around drawn centers, whatever the deadline.
    ///
    /// `None` if codes are too coarse for these rows, or if the exact search is clearly better.
    pub fn first_start(&mut self) -> Result<Option<Centers>> {
        let control = &self.control.without_deadline();
        self.work += self.rows.encode(self.sample, control)?;
        if !self.rows.has_more_distinct_than(self.k) || self.rows.scaling.underflows() {
            return Ok(None);
        }
        let seeds = self.draw();
        let mut partition = ShortlistPartition::new(&mut self.rows, &seeds, control);
        partition.refresh(0..self.sample)?;
        partition.sweep(0.0, &Noise::new(&mut self.random), &mut self.random)?;
        self.work += partition.work();
        let (is_sharp, start) = (partition.blur() < MOST_BLUR, partition.centers());
        // Margins only widen from here on, so this errs on the side of annealing.
        let may_be_small =
            products(self.rows.images, self.k) <= EXACT_PRODUCTS * WIDEST_MARGIN.powi(2);
        let is_small = is_sharp && may_be_small && self.inspect(&start).is_ok() && !self.is_at_home;
        Ok((is_sharp && !is_small).then_some(start))
    }

    /// Finds out whether the search [is at home](Self::is_at_home) with centers from elsewhere.
    pub fn inspect(&mut self, centers: &Centers) -> Result<()> {
        // In a small sample, each row draws its center near and so widens its own margin.
        let count = self.rows.len().min(8 * self.sample);
        let mut partition = ShortlistPartition::new(&mut self.rows, centers, self.control);
        partition.refresh(0..count)?;
        partition.sweep(0.0, &Noise::new(&mut self.random), &mut self.random)?;
        self.work += partition.work();
        self.is_at_home = suits_annealing(&partition);
        Ok(())
    }

    /// Given centers with their exact objective.
    pub fn score(&mut self, centers: &Centers) -> Result<Solution> {
        let images = self.rows.images;
        let labeler = Labeler::new(centers, images.metric).for_rows(images.len);
        let totals = parallel::map_ranges(images.len, labeler.block_size(), |range| {
            self.control.check()?;
            let picks: Vec<u32> = range.map(|row| row as u32).collect();
            let costs = labeler.label_with_costs(&images.gather(&picks), &mut vec![0; picks.len()]);
            Ok(costs
                .into_iter()
                .zip(picks)
                .map(|(cost, row)| cost * images.weight(row))
                .sum::<f64>())
        });
        self.work += images.reading_work(images.len)
            + work::filtered_labeling(images.len, images.columns, self.k);
        Ok(Solution { centers: centers.clone(), objective: totals.into_iter().sum::<Result<_>>()? })
    }

    /// A member from the first start. If it will have no rival, it needs no score.
    pub fn found(&mut self, start: &Centers, schedule: Schedule, needs_score: bool) -> Solution {
        self.anneal(start, self.sample, schedule, needs_score)
    }

    /// A member from centers that are good already, and would only be spoiled by a sample.
    pub fn refine(&mut self, start: &Centers, schedule: Schedule) -> Solution {
        self.anneal(start, self.rows.len(), schedule, true)
    }

    /// A child of the best member, which comes first. Its donors are a mate and, in a
    /// cross-mutation, a fresh optimum.
    pub fn breed(
        &mut self,
        members: &[Solution],
        mutates: bool,
        schedule: Schedule,
    ) -> Result<Solution> {
        let (began, work_before) = (self.control.elapsed(), self.work);
        let mut union = members[0].centers.clone();
        if members.len() > 1 {
            let mate = self.random.random_range(1..members.len());
            self.donate(&members[mate].centers, &mut union);
        }
        if mutates {
            let seeds = self.draw();
            let fresh = self.found(&seeds, schedule.share(MUTATION_SHARE), false);
            self.donate(&fresh.centers, &mut union);
        }
        let child = self.agglomerate(&union)?;
        let rest = schedule.less(self.work - work_before, self.control.elapsed() - began);
        Ok(self.refine(&child, rest))
    }

    fn draw(&mut self) -> Centers {
        self.work += work::shortlisting(self.sample, self.rows.width(), self.k);
        self.seeding.draw_coded(&self.rows, self.sample, self.k, &mut self.random, self.control)
    }

    fn donate(&mut self, donor: &Centers, union: &mut Centers) {
        let gifts =
            index::sample(&mut self.random, donor.len(), donor.len().div_ceil(CENTERS_PER_GIFT));
        gifts.into_iter().for_each(|gift| union.push(donor.row(gift)));
    }

    /// Removes the cheapest centers, a few at a time, until k are left.
    fn agglomerate(&mut self, union: &Centers) -> Result<Centers> {
        let (mut spares, all) = (union.len() - self.k, self.rows.len());
        let mut partition = ShortlistPartition::new(&mut self.rows, union, self.control);
        let (noise, mut removals) = (Noise::new(&mut self.random), 0_usize);
        while spares > 0 {
            if removals.is_multiple_of(REMOVALS_PER_REFRESH) {
                partition.refresh(0..all)?;
            }
            partition.sweep(0.0, &noise, &mut self.random)?;
            let count = (spares / SPARES_PER_REMOVAL).max(self.k.div_ceil(30)).min(spares);
            spares -= remove_cheapest(&mut partition, count);
            removals += 1;
        }
        self.work += partition.work();
        Ok(partition.centers())
    }

    /// The result is unscored if it has not seen all rows.
    fn anneal(
        &mut self,
        start: &Centers,
        first_rows: usize,
        schedule: Schedule,
        needs_score: bool,
    ) -> Solution {
        let mut partition = ShortlistPartition::new(&mut self.rows, start, self.control);
        // An annealing that was stopped still has good centers.
        _ = Annealer::new(schedule, self.control).run(&mut partition, first_rows, &mut self.random);
        self.work += partition.work();
        if needs_score
            && partition.is_complete()
            && let Ok(solution) = partition.solution(&self.control.without_deadline())
        {
            self.work += partition.rows().images.reading_work(partition.rows().len());
            self.is_at_home = suits_annealing(&partition);
            return solution;
        }
        Solution::unscored(partition.centers())
    }
}

fn products(images: &Images, k: usize) -> f64 {
    (images.len * images.columns) as f64 * k as f64
}

fn suits_annealing(partition: &ShortlistPartition) -> bool {
    products(partition.rows().images, partition.k())
        > EXACT_PRODUCTS * partition.usual_margin().min(WIDEST_MARGIN).powi(2)
        && partition.blur() < MOST_BLUR
}
