//! From the records of either format to a table.

use rustc_hash::FxHashMap;

use crate::columns::{Columns, Label, Row, Socket};
use crate::datalog::{Accounts, Datalog, Error, MOST_CELLS, Part, Result};

/// Beyond the harmless number of cells, one in this many must have a result.
const HARMLESS_CELLS: usize = 40_000_000;
const MOST_SPARSITY: usize = 200;

/// A part's own fields take as much memory as this many readings.
const CELLS_PER_PART: usize = 30;

/// What a parametric or multiple-result record says each time.
pub struct Execution<'a> {
    pub number: u32,
    pub socket: Socket,
    pub text: &'a [u8],
    pub unit: &'a [u8],
    /// For multiple results, the indexes of their pins, as far as they are given.
    pub pins: Option<&'a [u16]>,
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

/// What a record is good for.
#[derive(Clone, Copy)]
pub enum Kind {
    Results,
    Parts,
    Header,
    /// Summaries, functional tests, texts and the like.
    Other,
    Unknown,
}

const KINDS: [&str; 5] = ["results", "parts", "header", "not needed", "of unknown kinds"];

/// Which of a file's summaries counts parts.
pub enum Summary {
    Lot,
    Site,
    Wafer,
}

#[derive(Default)]
struct OpenPart {
    row: Row,
    /// False if only default data has come, and no PIR.
    is_real: bool,
    has_run: bool,
    is_damaged: bool,
}

#[derive(Default)]
pub struct Collector {
    pub accounts: Accounts,
    /// From a summary or from default data, for tests whose results come without a text.
    pub test_names: FxHashMap<u32, String>,
    /// Whether the closing record has come, and no part since.
    pub is_closed: bool,
    header: Vec<(&'static str, String)>,
    lot: String,
    tester: String,
    /// On each head: the wafer, and how many parts came before it.
    wafers: FxHashMap<u8, (String, usize)>,
    wafer_count: usize,
    pin_names: FxHashMap<u16, String>,
    /// Those of each multiple-result test's first record.
    default_pins: FxHashMap<u32, Vec<u16>>,
    /// The default data of multiple-result tests that have not had a result yet.
    announced: FxHashMap<u32, Defaults>,
    columns: Columns,
    open: FxHashMap<Socket, OpenPart>,
    has_pirs: bool,
    has_damage: bool,
    parts: Vec<Part>,
    records: [usize; KINDS.len()],
    stated_parts: [u64; 3],
    results: usize,
    invalid_results: usize,
}

impl Collector {
    pub fn count(&mut self, kind: Kind) {
        self.records[kind as usize] += 1;
    }

    pub fn state_parts(&mut self, summary: Summary, count: Option<u32>) {
        self.stated_parts[summary as usize] += count.filter(|&n| n < u32::MAX).map_or(0, u64::from);
    }

    /// Takes the lot, product, tester, program, sublot, test step, temperature and date.
    pub fn start_lot(&mut self, facts: [&str; 8]) {
        let names =
            ["Lot", "Product", "Tester", "Program", "Sublot", "Test step", "Temperature", "Date"];
        (self.lot, self.tester) = (facts[0].to_owned(), facts[2].to_owned());
        let facts = facts.map(|fact| fact.trim().to_owned());
        self.header = names.into_iter().zip(facts).filter(|(_, fact)| !fact.is_empty()).collect();
    }

    /// A second wafer must differ from the first, even if neither has a name.
    pub fn start_wafer(&mut self, head: u8, name: &str) {
        self.wafer_count += 1;
        let name = match (name.trim(), self.wafer_count) {
            ("", count @ 2..) => format!("unnamed {count}"),
            _ => name.to_owned(),
        };
        self.wafers.insert(head, (name, self.parts.len()));
    }

    /// The name at a wafer's end supersedes that at its start.
    pub fn end_wafer(&mut self, head: u8, name: &str) {
        let (_, first) =
            self.wafers.insert(head, (String::new(), self.parts.len())).unwrap_or_default();
        for part in self.parts[first..].iter_mut().filter(|part| part.head == head) {
            if !name.trim().is_empty() {
                name.clone_into(&mut part.wafer);
            }
        }
    }

    /// Names a pin by the first of its names that is filled in.
    pub fn name_pin(&mut self, index: u16, names: [&str; 3]) {
        if let Some(name) = names.into_iter().map(str::trim).find(|name| !name.is_empty()) {
            self.pin_names.entry(index).or_insert_with(|| name.to_owned());
        }
    }

    /// Distrusts the parts that are open, whose further results may be those of later parts.
    pub fn damage(&mut self) {
        self.has_damage = true;
        self.open.values_mut().for_each(|part| part.is_damaged = true);
    }

    pub fn open_part(&mut self, socket: Socket) {
        (self.has_pirs, self.is_closed) = (true, false);
        let part = OpenPart { is_real: true, ..OpenPart::default() };
        if let Some(earlier) = self.open.insert(socket, part) {
            self.abandon(&earlier);
        }
    }

    fn abandon(&mut self, part: &OpenPart) {
        let fate = if part.is_damaged { "damaged" } else { "never closed" };
        self.accounts.add("parts", fate, part.is_real.into());
    }

    /// Returns the sites that have a part in them.
    pub fn open_sites(&self) -> impl Iterator<Item = Option<u8>> {
        self.open.keys().map(|&(_, site)| site)
    }

    /// Adds a record's results. `defaults` is called only if they need a new column.
    #[inline(always)]
    pub fn add(&mut self, execution: &Execution, defaults: impl Fn() -> Defaults) -> Result<()> {
        let &Execution { number, socket, text, unit, pins, has_run, is_valid, results } = execution;
        if results.is_empty() {
            self.announced.entry(number).or_insert_with(&defaults);
            self.test_names.entry(number).or_insert_with(|| String::from_utf8_lossy(text).into());
        }
        if has_run && !is_valid {
            self.invalid_results += results.len();
        }
        self.results += results.len();
        self.check_size()?;
        let is_damaged = self.has_damage && self.has_pirs;
        let fresh = || OpenPart { is_damaged, ..OpenPart::default() };
        let part = self.open.entry(socket).or_insert_with(fresh);
        part.has_run |= has_run;
        part.is_real |= has_run;
        let pins = pins.map(|own| {
            let first = self.default_pins.entry(number).or_insert_with(|| own.to_vec());
            if own.is_empty() { first } else { own }
        });
        let mut new_columns = Vec::new();
        for (index, &result) in results.iter().enumerate() {
            let pin = pins.and_then(|pins| pins.get(index)).copied();
            let name = pin.and_then(|pin| self.pin_names.get(&pin));
            let unnamed = pin.filter(|_| name.is_none());
            let digits = unnamed.map(|pin| pin.to_string());
            let label = Label { text, unit, pin: name.or(digits.as_ref()).map_or("", |pin| pin) };
            let reading = has_run.then_some(if is_valid { result } else { f32::NAN });
            let (column, is_new) =
                self.columns.place(&mut part.row, number, socket, label, reading)?;
            if !is_new {
                continue;
            }
            new_columns.push(column);
            if let Some(pins) = pins {
                // By rank, a pin keeps its name in a file that lists the pins in another order.
                let rank = pin.map_or(index, |pin| pins.iter().filter(|&&at| at < pin).count());
                let column = &mut self.columns.all[column];
                column.pin = name.cloned().unwrap_or_else(|| format!("[{}]", rank + 1));
                column.pin_index = unnamed;
            }
        }
        if !new_columns.is_empty() {
            self.describe(number, &new_columns, &defaults());
        }
        Ok(())
    }

    /// Gives units and limits to new columns.
    fn describe(&mut self, number: u32, new_columns: &[usize], own: &Defaults) {
        let (unit, low, high) = match (self.announced.get(&number), self.columns.first(number)) {
            (Some(first), _) => (first.unit.clone(), first.low.or(None), first.high.or(None)),
            (None, Some(first)) => (first.unit.clone(), first.low, first.high),
            (None, None) => Default::default(),
        };
        for &column in new_columns {
            let column = &mut self.columns.all[column];
            column.unit.clone_from(if own.unit.is_empty() { &unit } else { &own.unit });
            (column.low, column.high) = (own.low.or(low), own.high.or(high));
        }
    }

    /// Ends a part, whose lot, tester and wafer are filled in here.
    pub fn close_part(&mut self, part: Part) -> Result<()> {
        self.is_closed = false;
        let OpenPart { row, has_run, is_damaged, .. } =
            self.open.remove(&(part.head, part.site)).unwrap_or_default();
        // Some testers wrap the default data of all tests in a first part that never existed.
        let is_wrapper = self.parts.is_empty() && !has_run && !row.results.is_empty();
        if is_damaged || (is_wrapper && part.passed != Some(false)) {
            self.accounts.add("parts", if is_damaged { "damaged" } else { "only default data" }, 1);
            return Ok(());
        }
        self.check_size()?;
        for (column, result) in self.columns.all.iter_mut().zip(row.results) {
            if let Some(result) = result {
                column.readings.resize(self.parts.len(), f32::NAN);
                column.readings.push(result);
            }
        }
        let wafer = self.wafers.get(&part.head).map(|(name, _)| name.clone()).unwrap_or_default();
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

    pub fn finish(mut self) -> Result<Datalog> {
        self.check_size()?;
        for part in std::mem::take(&mut self.open).values() {
            self.abandon(part);
        }
        for (fate, count) in KINDS.into_iter().zip(self.records) {
            self.accounts.add("records", fate, count);
        }
        self.accounts.add("results", "logged", self.results - self.invalid_results);
        self.accounts.add("results", "invalid", self.invalid_results);
        let mut columns = self.columns.finish(self.parts.len());
        for column in columns.iter_mut().filter(|column| column.texts.is_empty()) {
            let name = self.test_names.get(&column.number);
            column.texts.extend(name.map(|name| name.clone().into_bytes()));
        }
        Ok(Datalog {
            header: self.header,
            parts: self.parts,
            columns,
            accounts: self.accounts,
            stated_parts: self.stated_parts.into_iter().max().unwrap_or_default(),
            is_cut_off: !self.is_closed,
        })
    }
}
