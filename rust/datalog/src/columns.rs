//! Which column a result belongs in.
//!
//! A test goes by its number, its pin and its unit. But many programs use one number for a row of
//! tests, whose texts and pins differ from site to site, or are left out after the first part. So
//! results with one number line up by their label where that is known, and else by their order.

use rustc_hash::FxHashMap;

use crate::datalog::{Column, Error, MOST_COLUMNS, Result};

/// A head and one of its sites.
pub type Socket = (u8, Option<u8>);

/// Texts that have differed this often, and never within a part, tell nothing.
const MOST_LONE_TEXTS: usize = 3;

/// What a record says about the test behind one result. Any of it may be empty.
#[derive(Clone, Copy)]
pub struct Label<'a> {
    pub text: &'a [u8],
    pub pin: &'a str,
    pub unit: &'a [u8],
}

#[derive(Default)]
struct Marks {
    /// The text and the pin on each socket that gave one.
    labels: Vec<(Socket, Vec<u8>, String)>,
    /// Those sockets once more, close together, since each result looks for its own.
    sockets: Vec<Socket>,
    unit: Vec<u8>,
}

impl Marks {
    fn is_named_on(&self, socket: Socket) -> bool {
        self.sockets.contains(&socket)
    }

    #[inline(always)]
    fn knows(&self, label: Label) -> bool {
        self.labels.iter().any(|(_, text, pin)| {
            agree(text, label.text) && agree(pin.as_bytes(), label.pin.as_bytes())
        })
    }
}

fn agree(first: &[u8], second: &[u8]) -> bool {
    first.is_empty() || second.is_empty() || first == second
}

#[derive(Default)]
struct Test {
    /// In the order of execution.
    columns: Vec<usize>,
    /// Whether it has pins, or any part had several results under its number.
    is_shared: bool,
}

#[derive(Default)]
pub struct Columns {
    pub all: Vec<Column>,
    marks: Vec<Marks>,
    tests: Vec<Test>,
    test_of_number: FxHashMap<u32, usize>,
}

/// The results of a part that is still in its socket.
#[derive(Default)]
pub struct Row {
    /// By column. An invalid result takes its place too, as NaN.
    pub results: Vec<Option<f32>>,
    /// For each test, the place after that of its latest result.
    cursors: Vec<usize>,
}

impl Columns {
    /// Returns the first column of a test, which holds its default data.
    pub fn first(&self, number: u32) -> Option<&Column> {
        let test = *self.test_of_number.get(&number)?;
        self.tests[test].columns.iter().min().map(|&column| &self.all[column])
    }

    /// Puts a result into the row, and returns its column and whether that is new.
    ///
    /// A test that has not run has no result. It only announces its column, or passes it by.
    #[inline(always)]
    pub fn place(
        &mut self,
        row: &mut Row,
        number: u32,
        socket: Socket,
        label: Label,
        result: Option<f32>,
    ) -> Result<(usize, bool)> {
        let at = *self.test_of_number.entry(number).or_insert_with(|| {
            self.tests.push(Test::default());
            self.tests.len() - 1
        });
        row.cursors.resize(self.tests.len(), 0);
        row.results.resize(self.all.len(), None);
        let cursor = row.cursors[at];
        let latest = self.tests[at].columns[..cursor].last();
        let follows = latest.is_some_and(|&column| row.results[column].is_some());
        self.tests[at].is_shared |= follows || !label.pin.is_empty();
        let found = self.find(&self.tests[at], cursor, row, socket, label);
        if found.is_none() {
            if self.all.len() == MOST_COLUMNS {
                return Err(Error::TooWide);
            }
            self.tests[at].columns.insert(cursor, self.all.len());
            self.all.push(Column { number, ..Column::default() });
            self.marks.push(Marks::default());
            row.results.push(None);
        }
        let place = found.unwrap_or(cursor);
        let column = self.tests[at].columns[place];
        let marks = &mut self.marks[column];
        if !(label.text.is_empty() && label.pin.is_empty() || marks.is_named_on(socket)) {
            marks.labels.push((socket, label.text.to_vec(), label.pin.to_owned()));
            marks.sockets.push(socket);
        }
        if marks.unit.is_empty() {
            marks.unit.extend_from_slice(label.unit);
        }
        row.cursors[at] = place + 1;
        row.results[column] = result;
        Ok((column, found.is_none()))
    }

    /// Returns the place among a test's columns that awaits this result.
    #[inline(always)]
    fn find(
        &self,
        test: &Test,
        cursor: usize,
        row: &Row,
        socket: Socket,
        label: Label,
    ) -> Option<usize> {
        let marks = |place: usize| &self.marks[test.columns[place]];
        let is_free = |&place: &usize| {
            row.results[test.columns[place]].is_none() && agree(&marks(place).unit, label.unit)
        };
        if cursor < test.columns.len() && is_free(&cursor) && marks(cursor).knows(label) {
            return Some(cursor); // Nearly every part runs its tests as the one before did.
        }
        let mut ahead = (cursor..test.columns.len()).filter(is_free);
        let mut free = ahead.clone().chain((0..cursor).filter(is_free));
        if label.text.is_empty() && label.pin.is_empty() {
            return free.next();
        }
        let is_fickle = !test.is_shared && test.columns.len() >= MOST_LONE_TEXTS;
        free.find(|&place| marks(place).knows(label))
            .or_else(|| ahead.next().filter(|&at| is_fickle || !marks(at).is_named_on(socket)))
    }

    /// Returns the columns, in which a number that no part had twice is one test for each unit.
    pub fn finish(mut self, parts: usize) -> Vec<Column> {
        for (column, marks) in self.all.iter_mut().zip(&mut self.marks) {
            column.readings.resize(parts, f32::NAN);
            column.readings.shrink_to_fit();
            marks.labels.sort();
            let texts = marks.labels.drain(..).map(|(_, text, _)| text);
            column.texts = texts.filter(|text| !text.is_empty()).collect();
        }
        let mut columns: Vec<_> = self.all.into_iter().map(Some).collect();
        for test in self.tests.iter_mut().filter(|test| !test.is_shared) {
            test.columns.sort_unstable();
            for (place, &later) in test.columns.iter().enumerate() {
                let is_alike = |&&at: &&usize| agree(&self.marks[at].unit, &self.marks[later].unit);
                let Some(&first) = test.columns[..place].iter().find(is_alike) else { continue };
                if let Ok([Some(kept), other]) = columns.get_disjoint_mut([first, later])
                    && let Some(other) = other.take()
                {
                    kept.texts.extend(other.texts);
                    for (reading, second) in kept.readings.iter_mut().zip(other.readings) {
                        *reading = reading.max(second); // One of them is NaN.
                    }
                }
            }
        }
        columns.into_iter().flatten().collect()
    }
}
