//! What can be wrong with a call, in words that a user can act on.

const GAPS_ADVICE: &str = "; to keep rows with gaps, search with missing=\"ignore\"";

/// The reason why a call gave no result.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("{name} contains {} at row {row}, column {column}{}", if value.is_nan() { "NaN" } else { "infinity" }, if value.is_nan() && *name == "X" { GAPS_ADVICE } else { "" })]
    NotFinite { name: &'static str, value: f64, row: usize, column: usize },

    #[error(
        "{name} has the value {value:e} at row {row}, column {column}: sums of squares of this \
         size overflow, so rescale the data"
    )]
    Overflow { name: &'static str, value: f64, row: usize, column: usize },

    #[error(
        "the rows of X differ by at most {0:e}: squares of this size underflow, so rescale the data"
    )]
    Underflow(f64),

    #[error("row {row} of {name} is all zeros, so its cosine distance is undefined")]
    ZeroRow { name: &'static str, row: usize },

    #[error(
        "row {row} of {name} is no place: the latitude comes first and is within 90 degrees of \
         zero, and the longitude is within 360"
    )]
    NoPlace { name: &'static str, row: usize },

    #[error("row {0} of X has no value")]
    EmptyRow(usize),

    #[error("X has {0} rows, and the limit is 4294967295")]
    TooManyRows(usize),

    #[error(
        "no assignment was found that keeps the weight of every cluster within its limits; \
         rows cannot be split, so widen the limits"
    )]
    Unpackable,

    #[error("the indices of the sparse X are out of order or out of range")]
    Malformed,

    #[error("this call needs about {:.2} GB more memory, which the system refuses", *.0 as f64 / 1e9)]
    OutOfMemory(usize),

    #[error("could not start threads: {0}")]
    Threads(String),

    #[error("stopped before there was a result")]
    Stopped,
}

impl Error {
    /// The fault of a value that is not finite, or else too large.
    pub(crate) fn of_value(name: &'static str, value: f64, row: usize, column: usize) -> Self {
        if value.is_finite() {
            Self::Overflow { name, value, row, column }
        } else {
            Self::NotFinite { name, value, row, column }
        }
    }

    /// This fault of a block, as one of the table in which the block comes after `rows` rows.
    pub(crate) fn below(mut self, rows: usize) -> Self {
        if let Self::NotFinite { row, .. }
        | Self::Overflow { row, .. }
        | Self::NoPlace { row, .. }
        | Self::ZeroRow { row, .. } = &mut self
        {
            *row += rows;
        }
        self
    }
}

pub type Result<T> = std::result::Result<T, Error>;
