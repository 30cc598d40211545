//! The nearest center of each row, its best one under limits, or its likeliest group.

mod assignment;
mod distances;
mod exhaustive;
mod filter;
mod guesser;
mod jump_prices;
mod jumps;
mod labeler;
mod limited;
mod matching;
mod pivots;
mod predictor;
mod reallocation;

pub use assignment::{Assignment, Pulls, means};
pub use exhaustive::ExhaustivePredictor;
pub(crate) use filter::ByteFilter;
pub(crate) use jumps::best_jump;
pub use labeler::Labeler;
pub use limited::Limits;
pub(crate) use limited::{BYTES_PER_ROW as LIMITED_BYTES_PER_ROW, LimitedAssignment};
pub use matching::match_centers;
pub use predictor::Predictor;
pub use reallocation::Reallocation;
