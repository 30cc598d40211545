//! What a search can be told.

use crate::assign::Limits;
use crate::base::Centers;
use crate::data::Space;
use crate::operators::crossover::Crossover;
use crate::operators::greedy::Removal;
use crate::operators::seeding::Seeding;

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
    /// On the size of each cluster, or empty. They need dense rows and a genetic search.
    pub limits: Vec<Limits>,
    /// Under limits, the centers of the first clusters, which stay where they are.
    pub fixed: Option<Centers>,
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
    /// The options of the default search, if that is the method.
    pub(super) fn default_search(&self) -> Option<Genetic> {
        match self.method {
            Method::Genetic(genetic) if genetic.breeding == Breeding::Regional => Some(genetic),
            _ => None,
        }
    }

    pub(super) fn generations(&self) -> Option<u64> {
        match self.method {
            Method::Genetic(Genetic { generations, .. })
            | Method::Neighborhoods(Neighborhoods { generations, .. }) => generations,
            _ => None,
        }
    }

    /// The start and the elites.
    pub(super) fn given(&self) -> impl Iterator<Item = &Centers> {
        self.start.iter().chain(&self.elites)
    }

    /// These settings for a search in other coordinates.
    pub(super) fn translated(&self, translate: impl Fn(&Centers) -> Centers) -> Self {
        Self {
            start: self.start.as_ref().map(&translate),
            elites: self.elites.iter().map(&translate).collect(),
            limits: self.limits.clone(),
            fixed: self.fixed.as_ref().map(&translate),
            ..*self
        }
    }
}
