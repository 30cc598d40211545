//! A clustering that changes piece by piece, and the rows behind it.
//!
//! Operators and searches know only the traits [`Rows`], [`Clustering`] and [`Annealing`]. Each kind
//! of problem implements them in a module of its own.

mod clustering;
pub(crate) mod dense;
mod gappy;
mod limited;
pub(crate) mod medoids;
mod rows;
pub(crate) mod shortlists;
mod solution;
mod sparse;

pub(crate) use self::clustering::{Annealing, Clustering, Removals};
pub(crate) use self::limited::{Limited, LimitedPartition};
pub(crate) use self::rows::Rows;
pub(crate) use self::solution::Solution;
