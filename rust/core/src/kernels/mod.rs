//! Distance kernels.
//!
//! Rows of either precision are loaded sixteen at a time into a single-precision [`Tile`], one row
//! a SIMD lane. The tile's distances are a filter with a known [`Tolerance`]; whatever falls
//! within it is settled in double precision by [`exact`].
//!
//! Kernels are generic over the SIMD level and always inlined, so a caller dispatches once around
//! its whole loop.

pub(crate) mod exact;
mod frame;
mod panel;
mod table;
mod tile;

pub use frame::{Frame, Tolerance, shift_error, upper};
pub use panel::{Panel, ROWS_AT_ONCE, product_error, reduced_square, squared_distance};
pub use table::{Neighbors, Table};
pub use tile::{LANES, Lanes, Norm, Ranking, Tile, padded, set_bits};
