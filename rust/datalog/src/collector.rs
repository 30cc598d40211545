//! From the records of either format to a table.

use std::collections::{BTreeMap, HashMap};

use crate::columns::{Columns, Row, Socket};
use crate::datalog::{Datalog, Error, MOST_CELLS, Part, Result};

/// Beyond the harmless number of cells, one in so many must have a result.
const HARMLESS_CELLS: usize = 40_000_000;
const MOST_SPARSITY: usize = 200;

/// A part's own fields take as much memory as so many readings.
const CELLS_PER_PART: usize = 30;

/// What a parametric or multiple-result record says each time.
pub struct Execution<'a> {
    pub number: u32,
    pub socket: Socket,
    pub text: &'a [u8],
    /// False for a record that only brings default data.
    pub has_run: bool,
    pub is_valid: bool,
    pub results: &'a [f32],
}

/// What only a test's first record needs to say.
pub struct Defaults {
    pub unit: String,
    pub low: Limit,
    pub high: Limit,
    /// For multiple results, the indexes of their pins, as far as they are given.
    pub pins: Option<Vec<u16>>,
}

pub enum Limit {
    At(f32),
    Absent,
    /// As in the first record with this test number.
    Inherited,
}

impl Limit {
    fn or(&self, inherited: Option<f32>) -> Option<f32> {
        match *self {
            Self::At(limit) => Some(limit),
            Self::Absent => None,
            Self::Inherited => inherited,
        }
    }
}

#[derive(Default)]
struct OpenPart {
    row: Row,
    has_run: bool,
}

#[derive(Default)]
pub struct Collector {
    pub lot: String,
    pub tester: String,
    /// The wafer on each head.
    pub wafers: HashMap<u8, String>,
    pub pin_names: HashMap<u16, String>,
    /// From a summary or from default data, for tests whose results come without a text.
    pub test_names: HashMap<u32, String>,
    columns: Columns,
    /// The default data of multiple-result tests that have not had a result yet.
    announced: HashMap<u32, Defaults>,
    open: BTreeMap<Socket, OpenPart>,
    parts: Vec<Part>,
    results: usize,
    invalid_results: usize,
}

impl Collector {
    /// Starts a part, and forgets what came before it on this socket.
    pub fn open_part(&mut self, socket: Socket) {
        self.open.remove(&socket);
    }

    /// Adds a record's results. `defaults` is called only if they need a new column.
    pub fn add(&mut self, execution: &Execution, defaults: impl Fn() -> Defaults) -> Result<()> {
        let &Execution { number, socket, text, has_run, is_valid, results } = execution;
        if results.is_empty() {
            self.announced.entry(number).or_insert_with(&defaults);
            self.test_names.entry(number).or_insert_with(|| String::from_utf8_lossy(text).into());
        }
        if has_run && !is_valid {
            self.invalid_results += results.len();
        }
        self.results += results.len();
        self.check_size()?;
        let part = self.open.entry(socket).or_default();
        part.has_run |= has_run;
        let mut new_columns = Vec::new();
        for (index, &result) in results.iter().enumerate() {
            let reading = has_run.then_some(if is_valid { result } else { f32::NAN });
            let (column, is_new) =
                self.columns.place(&mut part.row, number, socket, text, reading)?;
            if is_new {
                new_columns.push((index, column));
            }
        }
        if !new_columns.is_empty() {
            self.describe(number, &new_columns, &defaults());
        }
        Ok(())
    }

    /// Gives units, limits and pins to new columns, each paired with its index in the record.
    fn describe(&mut self, number: u32, new_columns: &[(usize, usize)], own: &Defaults) {
        let announced = self.announced.get(&number);
        let (unit, low, high) = match (announced, self.columns.first(number)) {
            (Some(first), _) => (first.unit.clone(), first.low.or(None), first.high.or(None)),
            (None, Some(first)) => (first.unit.clone(), first.low, first.high),
            (None, None) => Default::default(),
        };
        let pins = own.pins.as_ref().map(|pins| match announced {
            Some(Defaults { pins: Some(first), .. }) if pins.is_empty() => first,
            _ => pins,
        });
        for &(index, column) in new_columns {
            let column = &mut self.columns.all[column];
            column.unit.clone_from(if own.unit.is_empty() { &unit } else { &own.unit });
            (column.low, column.high) = (own.low.or(low), own.high.or(high));
            if let Some(pins) = pins {
                let name = pins.get(index).and_then(|pin| self.pin_names.get(pin));
                column.pin = name.cloned().unwrap_or_else(|| format!("[{}]", index + 1));
            }
        }
    }

    /// Names a pin by the first of its names that is filled in.
    pub fn name_pin(&mut self, index: u16, names: [&str; 3]) {
        if let Some(name) = names.into_iter().map(str::trim).find(|name| !name.is_empty()) {
            self.pin_names.entry(index).or_insert_with(|| name.to_owned());
        }
    }

    /// Ends a part, whose lot, tester and wafer are filled in here.
    pub fn close_part(&mut self, part: Part) -> Result<()> {
        let OpenPart { row, has_run } =
            self.open.remove(&(part.head, part.site)).unwrap_or_default();
        // Some testers wrap the default data of all tests in a part that never existed.
        if !has_run && !row.results.is_empty() && part.passed != Some(false) {
            return Ok(());
        }
        self.check_size()?;
        for (index, column) in self.columns.all.iter_mut().enumerate() {
            column.readings.resize(self.parts.len(), f32::NAN);
            column.readings.push(row.results.get(index).copied().flatten().unwrap_or(f32::NAN));
        }
        let wafer = self.wafers.get(&part.head).cloned().unwrap_or_default();
        self.parts.push(Part { lot: self.lot.clone(), tester: self.tester.clone(), wafer, ..part });
        Ok(())
    }

    /// Empty cells take memory too, so a small file must not span a huge table.
    fn check_size(&self) -> Result<()> {
        let (rows, columns) = (self.parts.len() + self.open.len(), self.columns.all.len());
        if rows * columns > MOST_CELLS {
            Err(Error::TooLarge)
        } else if rows * (columns + CELLS_PER_PART)
            > HARMLESS_CELLS.max(MOST_SPARSITY * self.results)
        {
            Err(Error::TooSparse)
        } else {
            Ok(())
        }
    }

    pub fn finish(self, ends_within_record: bool) -> Result<Datalog> {
        self.check_size()?;
        let mut columns = self.columns.all;
        for column in &mut columns {
            column.readings.resize(self.parts.len(), f32::NAN);
            column.readings.shrink_to_fit();
            if let ([], Some(name)) = (&*column.texts, self.test_names.get(&column.number)) {
                column.texts.push(((0, 0), name.clone().into_bytes()));
            }
        }
        Ok(Datalog {
            parts: self.parts,
            columns,
            invalid_results: self.invalid_results,
            is_cut_off: ends_within_record || self.open.values().any(|part| part.has_run),
        })
    }
}
