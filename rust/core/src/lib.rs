//! The engine of kmrs: k-means by genetic search over incremental partitions.
//!
//! The layers, each of which uses only those before it:
//!
//! 1. [`kernels`]: SIMD distances in single precision, and exact ones to settle near-ties.
//! 2. `partition`: a solution that can be changed locally, and changed back.
//! 3. `operators`: seeding, agglomeration, crossovers and local search.
//! 4. [`search`]: whole runs, with budgets and a history.
//!
//! [`Space`] turns the user's rows and metric into the [`Data`] that these work on, and labels rows.

mod assignment;
mod control;
mod data;
mod digest;
mod error;
mod geometric;
pub mod kernels;
mod labeler;
mod locality;
mod matrix;
mod median;
mod metric;
mod mixture;
mod operators;
mod parallel;
mod partition;
mod pivots;
pub mod search;
mod space;
mod summary;
#[cfg(test)]
mod testing;

pub use assignment::{Assignment, Pulls, means};
pub use control::Control;
pub use data::Data;
pub use digest::digest;
pub use error::{Error, Result};
pub use labeler::Labeler;
pub use matrix::{Centers, Matrix, Real};
pub use metric::Metric;
pub use mixture::{Mixture, Verdict};
pub use operators::crossover::Crossover;
pub use operators::greedy::Removal;
pub use operators::seeding::Seeding;
pub use parallel::with_pool;
pub use space::Space;
pub use summary::summarize;
