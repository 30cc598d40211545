//! The nearest, or the likeliest, of a fixed set of centers.

mod assignment;
mod labeler;
mod mixture;
mod pivots;

pub use assignment::{Assignment, Pulls, means};
pub use labeler::Labeler;
pub use mixture::{Classification, Mixture};
