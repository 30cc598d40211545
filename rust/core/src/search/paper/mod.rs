//! The searches of Shkaberina, Kazakovtsev and Li (2020), with nothing added.

pub(super) mod agglomeration;
pub(super) mod genetic;
pub(super) mod neighborhoods;
mod operators;
mod simple;
