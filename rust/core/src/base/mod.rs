//! Tools that know nothing of clustering.

mod control;
mod error;
mod matrix;
pub(crate) mod parallel;
mod random;
pub(crate) mod work;

pub use control::Control;
pub use error::{Error, Result};
pub use matrix::{Centers, Matrix, Real};
pub(crate) use random::{Random, index_at_share};
