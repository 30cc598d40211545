//! Which column a result belongs in.
//!
//! A test number should name one test, but many programs use one for a row of pins. Their texts may
//! differ from site to site, or be left out after the first part. So results line up by their order
//! within the part, and a text overrules that order only where it is known.

use std::collections::HashMap;

use crate::datalog::{Column, Error, MOST_COLUMNS, Result};

/// A head and one of its sites.
pub type Socket = (u8, u8);

#[derive(Default)]
pub struct Columns {
    pub all: Vec<Column>,
    /// For each test, its columns in the order of execution.
    tests: Vec<Vec<usize>>,
    test_of_number: HashMap<u32, usize>,
}

/// The results of a part that is still in its socket.
#[derive(Default)]
pub struct Row {
    /// By column. An invalid result takes its place too, as NaN.
    pub results: Vec<Option<f32>>,
    /// For each test, the place after that of its latest result.
    cursors: Vec<usize>,
}

impl Row {
    fn has(&self, column: usize) -> bool {
        self.results.get(column).is_some_and(Option::is_some)
    }
}

impl Columns {
    /// Returns the first column of a test, which holds its default data.
    pub fn first(&self, number: u32) -> Option<&Column> {
        let test = *self.test_of_number.get(&number)?;
        self.tests[test].first().map(|&column| &self.all[column])
    }

    /// Puts a result into the row, and returns its column and whether that is new.
    ///
    /// A test that has not run has no result. The first such record only announces its column.
    pub fn place(
        &mut self,
        row: &mut Row,
        number: u32,
        socket: Socket,
        text: &[u8],
        result: Option<f32>,
    ) -> Result<(usize, bool)> {
        let test = *self.test_of_number.entry(number).or_insert_with(|| {
            self.tests.push(Vec::new());
            self.tests.len() - 1
        });
        row.cursors.resize(self.tests.len(), 0);
        let cursor = row.cursors[test].min(self.tests[test].len());
        let found = self.find(&self.tests[test], cursor, row, socket, text);
        if found.is_none() {
            if self.all.len() == MOST_COLUMNS {
                return Err(Error::TooWide);
            }
            self.tests[test].insert(cursor, self.all.len());
            self.all.push(Column { number, ..Column::default() });
        }
        let place = found.unwrap_or(cursor);
        let column = self.tests[test][place];
        if !text.is_empty() && !is_named_on(&self.all[column], socket) {
            self.all[column].texts.push((socket, text.to_vec()));
        }
        row.cursors[test] = place + 1;
        row.results.resize(self.all.len(), None);
        row.results[column] = result.or(found.map(|_| f32::NAN));
        Ok((column, found.is_none()))
    }

    /// Returns the place among a test's `columns` that awaits this result.
    fn find(
        &self,
        columns: &[usize],
        cursor: usize,
        row: &Row,
        socket: Socket,
        text: &[u8],
    ) -> Option<usize> {
        let is_free = |&place: &usize| !row.has(columns[place]);
        let mut ahead = (cursor..columns.len()).filter(is_free);
        let mut free = ahead.clone().chain((0..cursor).filter(is_free));
        // While a number has only one column, it tells the test whatever the text is.
        if text.is_empty() || (columns.len(), cursor) == (1, 0) {
            return free.next();
        }
        let column = |place: usize| &self.all[columns[place]];
        free.find(|&place| column(place).texts.iter().any(|(_, known)| known == text))
            .or_else(|| ahead.next().filter(|&place| !is_named_on(column(place), socket)))
    }
}

fn is_named_on(column: &Column, socket: Socket) -> bool {
    column.texts.iter().any(|&(named, _)| named == socket)
}
