//! `kmrs._core`: arrays in, arrays out. `python/kmrs/_core.pyi` describes the interface.

mod arguments;
mod arrays;
mod datalog;
mod exhaustive;
mod passes;
mod predictor;
mod search;
mod supervisor;

use pyo3::prelude::*;

/// Tells threadpoolctl this library from others that are called `_core`.
// SAFETY: no other library exports this name.
#[unsafe(no_mangle)]
pub static KMRS_ENGINE: u8 = 0;

#[pyfunction]
fn available_threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::available_threads;
    #[pymodule_export]
    use super::datalog::read_datalog;
    #[pymodule_export]
    use super::exhaustive::{assign_exhaustively, transform_exhaustively};
    #[pymodule_export]
    use super::passes::{
        assign, assign_within, check, digest, labeling_size, match_centers, means, reallocate,
        reassign, summarize, tally,
    };
    #[pymodule_export]
    use super::predictor::Predictor;
    #[pymodule_export]
    use super::search::{Found, search};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
