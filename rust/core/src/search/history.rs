//! The best objective over time, in bounded memory.

/// The most records that a history keeps.
const CAPACITY: usize = 1000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Record {
    pub seconds: f64,
    pub generation: u64,
    pub objective: f64,
}

/// Keeps every record at first, then every second, then every fourth, and always the newest.
#[derive(Debug, Default)]
pub(super) struct History {
    records: Vec<Record>,
    offered: u64,
    halvings: u32,
}

impl History {
    pub fn push(&mut self, record: Record) {
        // The last record is there either on its turn, or only for being the newest.
        if self.offered > 0 && !(self.offered - 1).is_multiple_of(1 << self.halvings) {
            self.records.pop();
        }
        if self.records.len() == CAPACITY {
            self.records = self.records.iter().copied().step_by(2).collect();
            self.halvings += 1;
        }
        self.records.push(record);
        self.offered += 1;
    }

    pub fn into_records(self) -> Vec<Record> {
        self.records
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_history_is_thinned_evenly_and_keeps_both_ends() {
        let mut history = History::default();
        for generation in 0..=10_003 {
            history.push(Record { seconds: 0.0, generation, objective: 0.0 });
        }
        let kept: Vec<u64> =
            history.into_records().iter().map(|record| record.generation).collect();
        let expected: Vec<u64> = (0..=10_000).step_by(16).chain([10_003]).collect();
        assert_eq!(kept, expected);
    }
}
