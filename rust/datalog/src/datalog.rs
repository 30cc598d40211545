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

/// How many things met each fate, by what they are: bytes, records, results or parts.
#[derive(Default)]
pub struct Accounts(pub Vec<(&'static str, &'static str, usize)>);

impl Accounts {
    pub(crate) fn add(&mut self, things: &'static str, fate: &'static str, count: usize) {
        match self.0.iter_mut().find(|entry| (entry.0, entry.1) == (things, fate)) {
            Some(entry) => entry.2 += count,
            None => self.0.push((things, fate, count)),
        }
    }
}

#[derive(Default)]
pub struct Datalog {
    /// What the MIR says about the whole file. The date is in seconds since 1970, or spelled out.
    pub header: Vec<(&'static str, String)>,
    pub parts: Vec<Part>,
    pub columns: Vec<Column>,
    pub accounts: Accounts,
    /// How many parts the file's own summaries count.
    pub stated_parts: u64,
    /// Whether the file ends without its closing record.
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
    pub site: Option<u8>,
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
    /// The test's texts, in the order of the heads and sites that gave them.
    pub texts: Vec<Vec<u8>>,
    /// Which of a record's multiple results this is: a name, or a rank in brackets.
    pub pin: String,
    /// The index of a pin that has no name.
    pub pin_index: Option<u16>,
    pub unit: String,
    pub low: Option<f32>,
    pub high: Option<f32>,
    /// One for each part, with NaN where there is none.
    pub readings: Vec<f32>,
}
