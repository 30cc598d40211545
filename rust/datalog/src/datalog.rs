//! What a datalog holds.

pub(crate) const MOST_COLUMNS: usize = 20_000;
pub(crate) const MOST_CELLS: usize = 500_000_000;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("it is STDF of version {0}, and only version 4 can be read; convert it")]
    Version(u8),
    #[error("it is STDF with the numbers of a VAX; convert it to ATDF")]
    Vax,
    #[error("line {line} has {text:?} where ATDF needs a number; mend or remove the record")]
    Field { line: usize, text: String },
    #[error("it has more than the limit of {MOST_COLUMNS} tests")]
    TooWide,
    #[error("its parts and tests make more than the limit of {MOST_CELLS} cells; use a part of it")]
    TooLarge,
    #[error("its parts have hardly any tests in common, and span more cells than the limit")]
    TooSparse,
}

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Default)]
pub struct Datalog {
    pub parts: Vec<Part>,
    pub columns: Vec<Column>,
    /// How many results the tester marked as not to be used.
    pub invalid_results: usize,
    /// Whether the file ends within a record or within a part.
    pub is_cut_off: bool,
}

/// One test of one device. A device that is tested again has several.
#[derive(Default)]
pub struct Part {
    pub id: String,
    pub lot: String,
    pub tester: String,
    pub wafer: String,
    pub head: u8,
    pub site: u8,
    pub x: Option<i16>,
    pub y: Option<i16>,
    pub hard_bin: Option<u16>,
    pub soft_bin: Option<u16>,
    pub passed: Option<bool>,
    pub milliseconds: Option<u32>,
    /// Whether it replaces an earlier part with the same id.
    pub supersedes_id: bool,
    /// Whether it replaces an earlier part at the same position.
    pub supersedes_position: bool,
}

/// One result of one test. Readings and limits are in whole units, without a prefix.
#[derive(Default)]
pub struct Column {
    pub number: u32,
    /// The test's text on each head and site that gave one.
    pub texts: Vec<((u8, u8), Vec<u8>)>,
    /// Which of a record's multiple results this is.
    pub pin: String,
    pub unit: String,
    pub low: Option<f32>,
    pub high: Option<f32>,
    /// One for each part, with NaN where there is none.
    pub readings: Vec<f32>,
}
