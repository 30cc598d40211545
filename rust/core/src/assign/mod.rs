//! The nearest center of each row, or its likeliest group.

mod assignment;
mod distances;
mod filter;
mod labeler;
mod limited;
mod matching;
mod pivots;
mod predictor;
mod reallocation;
mod sparse;

pub use assignment::{Assignment, Pulls, means};
pub(crate) use filter::encode_all;
pub use labeler::Labeler;
pub(crate) use limited::LimitedAssignment;
pub use limited::Limits;
pub use matching::match_centers;
pub use predictor::Predictor;
pub use reallocation::Reallocation;
pub use sparse::SparsePredictor;
