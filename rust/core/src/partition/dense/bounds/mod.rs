//! Bounds on distances, by which a step skips the rows that cannot have changed their cluster.

pub(super) mod hamerly;
pub(super) mod yinyang;
