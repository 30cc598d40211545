//! What a search can be told.

use super::monitor::Monitor;
use crate::assign::Limits;
use crate::base::{Centers, Control, Random, Real, Result};
use crate::data::{Data, Space};
use crate::operators::crossover::Crossover;
use crate::operators::greedy::Removal;
use crate::operators::seeding::Seeding;
use crate::partition::Solution;

#[derive(Debug, Clone)]
pub struct Settings<'s> {
    pub k: usize,
    pub method: Method,
    pub seeding: Seeding,
    /// The first start, in place of a drawn one.
    pub start: Option<Centers>,
    /// Results of earlier searches, best first, which a genetic search takes into its population.
    pub elites: Vec<Centers>,
    pub seed: u64,
    /// On the clusters' sizes. They need the default search.
    pub limits: Option<Limits>,
    /// Where the data came from.
    pub space: &'s Space,
}

#[derive(Debug, Clone, Copy)]
pub enum Method {
    Multistart(Multistart),
    /// Algorithm 4, from the given start down to k centers.
    Agglomeration(Removal),
    Genetic(Genetic),
    Neighborhoods(Neighborhoods),
}

/// The way from a start to a local optimum.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Descent {
    KMeans,
    JMeans,
}

#[derive(Debug, Clone, Copy)]
pub struct Multistart {
    pub descent: Descent,
    /// The most iterations of a start of k-means.
    pub iterations: u64,
    /// `None` means as many as the deadline allows.
    pub starts: Option<u64>,
}

#[derive(Debug, Clone, Copy)]
pub struct Genetic {
    pub breeding: Breeding,
    pub mutation: Option<Mutation>,
    /// Whether children are improved by swaps and Hartigan moves.
    pub searches_locally: bool,
    /// The size that the population starts with.
    pub population: Option<usize>,
    pub generations: Option<u64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Breeding {
    Regional,
    Greedy(Crossover),
    /// At one point of the lists of centers.
    Simple,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mutation {
    /// A crossover with a fresh local optimum.
    Cross,
    /// A random shift of the coordinates. It belongs to [`Breeding::Simple`].
    Uniform,
}

/// GH-VNS.
#[derive(Debug, Clone, Copy)]
pub struct Neighborhoods {
    /// The one to begin with, from 0 to 2.
    pub first: usize,
    pub descent: Descent,
    pub generations: Option<u64>,
}

impl Settings<'_> {
    /// Whether a genetic search has a deadline or a number of generations.
    pub(super) fn has_budget(&self, control: &Control) -> bool {
        let is_counted =
            matches!(self.method, Method::Genetic(Genetic { generations: Some(_), .. }));
        is_counted || control.remaining().is_some()
    }

    /// The first start, which stands as the result until there is a better one.
    pub(super) fn begin<T: Real>(
        &self,
        data: &Data<T>,
        random: &mut Random,
        monitor: &mut Monitor,
    ) -> Result<Centers> {
        let start = self.first_start(data, random, monitor.control())?;
        monitor.offer(&Solution::unscored(start.clone()));
        Ok(start)
    }

    /// The given start or a drawn one. It is made whatever the deadline, so there is a result.
    pub(super) fn first_start<T: Real>(
        &self,
        data: &Data<T>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Centers> {
        if let Some(centers) = &self.start {
            return Ok(centers.clone());
        }
        let drawn = self.seeding.draw_in_time(data, self.k, random, control);
        control.without_deadline().check().map(|()| drawn)
    }
}
