//! Tools that know nothing of clustering.

mod control;
mod double_double;
mod error;
mod matrix;
pub(crate) mod memory;
pub(crate) mod parallel;
mod random;
mod value;
pub(crate) mod work;

pub(crate) use control::Meter;
pub use control::{Clock, Control};
pub(crate) use double_double::DoubleDouble;
pub use error::{Error, Result};
pub(crate) use matrix::prefetch;
pub use matrix::{Centers, Matrix};
pub(crate) use random::{Random, index_at_share};
pub use value::{Real, Value};
