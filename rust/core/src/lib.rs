//! The engine of kmrs: k-means by genetic search over incremental partitions.
//!
//! The layers, each of which uses only those before it:
//!
//! 1. `base`: matrices, errors, threads, the clock, random numbers and counted work.
//! 2. [`kernels`]: SIMD distances in single precision, and exact ones to settle near-ties.
//! 3. `data`: the rows and their metric. [`Space`] makes [`Data`] of the user's.
//! 4. `assign`: the nearest center of each row.
//! 5. `partition`: the traits of rows and of their clusterings, and each kind of those.
//! 6. `operators`: seeding, summaries, agglomeration, crossovers and local search.
//! 7. [`search`]: whole runs, with budgets and a history.

mod assign;
mod base;
mod data;
pub mod kernels;
mod operators;
mod partition;
pub mod search;
#[cfg(test)]
mod testing;

pub use assign::{
    Assignment, ExhaustivePredictor, Labeler, Limits, Predictor, Pulls, Reallocation,
    match_centers, means,
};
pub use base::memory::ensure as ensure_memory;
pub use base::parallel::with_pool;
pub use base::{Centers, Clock, Control, Error, Matrix, Real, Result, Value};
pub use data::{Data, GappyData, LinearMap, Metric, Space, SparseData, SparseRows, digest};
pub use operators::crossover::Crossover;
pub use operators::greedy::Removal;
pub use operators::seeding::Seeding;
pub use operators::summary::summarize;
