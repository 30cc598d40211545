//! Testers' datalogs, from a stream of records to a table with a row for each part.
//!
//! [`Stdf`] and [`Atdf`] take a file in chunks of any size, so that it is never in memory as a
//! whole. Both hand their records to one collector, which builds the [`Datalog`].

mod atdf;
mod collector;
mod columns;
mod datalog;
mod framing;
mod stdf;

pub use atdf::Atdf;
pub use datalog::{Accounts, Column, Datalog, Error, Part, Result};
pub use stdf::Stdf;

pub trait Reader: Default + Send {
    /// Reads the file's next bytes, which may end within a record.
    fn feed(&mut self, chunk: &[u8]) -> Result<()>;

    fn finish(self) -> Result<Datalog>;
}
