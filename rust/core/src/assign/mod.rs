//! The nearest center of each row, its best one under limits, or its likeliest group.

mod assignment;
mod distances;
mod filter;
mod gappy;
mod guesser;
mod jump_prices;
mod jumps;
mod labeler;
mod limited;
mod matching;
mod pivots;
mod predictor;
mod reallocation;
mod sparse;

pub use assignment::{Assignment, Pulls, means};
pub(crate) use filter::encode_all;
pub use gappy::GappyPredictor;
pub(crate) use jumps::best_jump;
pub use labeler::Labeler;
pub use limited::Limits;
pub(crate) use limited::{BYTES_PER_ROW as LIMITED_BYTES_PER_ROW, LimitedAssignment};
pub use matching::match_centers;
pub use predictor::Predictor;
pub use reallocation::Reallocation;
pub use sparse::SparsePredictor;
