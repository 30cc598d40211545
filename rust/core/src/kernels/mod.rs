//! Distance kernels.
//!
//! Rows of either precision are loaded sixteen at a time into a single-precision [`Tile`], one row
//! a SIMD lane. The tile's distances are a filter with a known [`Tolerance`]; whatever falls
//! within it is settled in double precision by [`exact`].
//!
//! Kernels are generic over the SIMD level and always inlined, so a caller dispatches once around
//! its whole loop.

mod byte_products;
mod codebook;
mod codes;
mod double_panel;
pub(crate) mod exact;
pub(crate) mod median;
mod packed_points;
mod scaling;
#[cfg(test)]
mod tests;
mod tile;

pub use byte_products::{BytePanel, FEW, ROWS_AT_ONCE, dots, is_accelerated};
pub use codebook::{Codebook, Codeword, ROWS_PER_BATCH, Scores, Sketch};
pub use codes::{Code, CodeMut, Codes};
pub use double_panel::{DoublePanels, Rounding};
pub use packed_points::{Neighbors, PackedPoints};
pub use scaling::{Scaling, Tolerance, shift_error};
pub use tile::{LANES, Lanes, Norm, Ranking, Tile, padded, set_bits};
