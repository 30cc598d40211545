//! The ways in which a search makes and changes solutions.

pub(crate) mod annealing;
pub(crate) mod breathing;
pub(crate) mod crossover;
pub(crate) mod descent;
pub(crate) mod greedy;
pub(crate) mod jump;
pub(crate) mod move_pairing;
pub(crate) mod regional_crossover;
pub(crate) mod resizing;
pub(crate) mod seeding;
pub(crate) mod segmentation;
pub(crate) mod simple;
pub(crate) mod summary;
pub(crate) mod swap;
#[cfg(test)]
mod tests;
