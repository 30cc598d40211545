//! The nearest, or the likeliest, of a fixed set of centers.

mod assignment;
mod distances;
mod filter;
mod labeler;
mod limited;
mod matching;
mod mixture;
mod pivots;
mod predictor;
mod sparse;

pub use assignment::{Assignment, Pulls, means};
pub(crate) use filter::encode_all;
pub use labeler::Labeler;
pub(crate) use limited::LimitedAssignment;
pub use limited::Limits;
pub use matching::match_centers;
pub use mixture::{Classification, Mixture};
pub use predictor::Predictor;
pub use sparse::SparsePredictor;
