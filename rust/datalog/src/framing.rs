//! Where the records of an STDF file begin and end, also after damage.
//!
//! A record has no checksum, but its length must lead to the next header. So one is trusted only
//! if it does, and if it has not swallowed the start of a part.

use memchr::memmem;
use rust_stdf::ByteOrder;

pub const HEADER_BYTES: usize = 4;
const PIR_BYTES: usize = HEADER_BYTES + 2;

/// This many records of a vendor's own may stand in a row.
const MOST_UNKNOWN: usize = 8;

/// It takes at most this many bytes to judge a record.
pub const LOOKAHEAD: usize = (MOST_UNKNOWN + 2) << 17;

pub enum Piece<'a> {
    Record(&'a [u8]),
    /// What lies between two trusted records, or after the last.
    Gap(&'a [u8]),
}

/// Whether V4, or its extension of 2007, defines a record's type and subtype.
#[inline(always)]
pub fn is_known(record: &[u8]) -> bool {
    matches!(
        record,
        [_, _, 15, 10 | 15 | 20 | 30, ..]
            | [_, _, 5 | 20, 10 | 20, ..]
            | [_, _, 0 | 2, 10 | 20 | 30, ..]
            | [_, _, 1, 10 | 20 | 30 | 40 | 50 | 60 | 62 | 63 | 70 | 80 | 90..=94, ..]
            | [_, _, 10, 30, ..]
            | [_, _, 50, 10 | 30, ..]
    )
}

pub struct Framer<'a> {
    bytes: &'a [u8],
    order: ByteOrder,
    pub at: usize,
    /// No piece begins at or after this place.
    end: usize,
    pirs: memmem::Finder<'static>,
    /// Where the first PIR after `at` begins, as far as it has been looked for.
    next_pir: usize,
}

impl<'a> Framer<'a> {
    pub fn new(bytes: &'a [u8], order: ByteOrder, is_last: bool) -> Self {
        let pirs = memmem::Finder::new(match order {
            ByteOrder::BigEndian => &[0, 2, 5, 10],
            ByteOrder::LittleEndian => &[2, 0, 5, 10],
        });
        let end = bytes.len().saturating_sub(if is_last { 0 } else { LOOKAHEAD });
        Self { bytes, order, at: 0, end, pirs, next_pir: 0 }
    }

    /// Returns the end of the record that begins here, if it is whole. Zeros are no record.
    fn end_of(&self, start: usize) -> Option<usize> {
        let &[first, second, kind, subkind] = self.bytes.get(start..)?.first_chunk()?;
        let length = match self.order {
            ByteOrder::BigEndian => u16::from_be_bytes([first, second]),
            ByteOrder::LittleEndian => u16::from_le_bytes([first, second]),
        };
        let end = start + HEADER_BYTES + usize::from(length);
        ((kind, subkind) != (0, 0) && end <= self.bytes.len()).then_some(end)
    }

    fn leads_on(&self, start: usize) -> bool {
        std::iter::successors(Some(start), |&at| self.end_of(at))
            .take(MOST_UNKNOWN + 1)
            .any(|at| self.bytes.len() < at + HEADER_BYTES || is_known(&self.bytes[at..]))
    }

    #[inline(always)]
    fn trusted_end(&mut self, start: usize) -> Option<usize> {
        let end = self.end_of(start)?;
        if self.next_pir <= start {
            let places = self.pirs.find_iter(&self.bytes[start + 1..]).map(|at| start + 1 + at);
            let is_followed = |at: &usize| self.bytes.get(at + PIR_BYTES..).is_some_and(is_known);
            self.next_pir = { places }.find(is_followed).unwrap_or(usize::MAX);
        }
        let is_mrr = self.bytes[start + 2..].starts_with(&[1, 20]);
        (end <= self.next_pir && (is_mrr || self.leads_on(end))).then_some(end)
    }
}

impl<'a> Iterator for Framer<'a> {
    type Item = Piece<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Piece<'a>> {
        let (bytes, start) = (self.bytes, self.at);
        if start >= self.end {
            return None;
        }
        if let Some(end) = self.trusted_end(start) {
            self.at = end;
            return Some(Piece::Record(&bytes[start..end]));
        }
        // Among any bytes, only a known record that another follows is proof enough.
        let end = self.end;
        let resumes = |&at: &usize| {
            let follower = is_known(&bytes[at..]).then(|| self.trusted_end(at)).flatten();
            follower.is_some_and(|end| end == bytes.len() || is_known(&bytes[end..]))
        };
        self.at = (start + 1..end).find(resumes).unwrap_or(end);
        Some(Piece::Gap(&bytes[start..self.at]))
    }
}
