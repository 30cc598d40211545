//! ATDF, the text form of STDF: a record on each line, with its fields in a fixed order.

use std::collections::HashMap;
use std::mem::take;
use std::str::FromStr;

use crate::Reader;
use crate::collector::{Collector, Defaults, Execution, Limit};
use crate::columns::Socket;
use crate::datalog::{Datalog, Error, Part, Result};

/// The alarm flags that void a result. H and L only say that it is beyond a limit.
const FAULTS: [char; 7] = ['A', 'D', 'O', 'S', 'T', 'U', 'X'];
const WHOLE_UNITS: [&str; 10] = ["a", "v", "w", "f", "h", "s", "hz", "ohm", "ohms", "sec"];

#[derive(Default)]
pub struct Atdf {
    collector: Collector,
    /// The line whose end has not come yet.
    line: Vec<u8>,
    lines_read: usize,
    /// The latest record, which the next line may continue.
    record: Vec<u8>,
    separator: Option<char>,
    /// Whether values are in the unit that is written, prefix and all.
    is_unscaled: bool,
    default_units: HashMap<u32, String>,
}

impl Reader for Atdf {
    fn feed(&mut self, chunk: &[u8]) -> Result<()> {
        for piece in chunk.split_inclusive(|&byte| byte == b'\n') {
            self.line.extend(piece.iter().filter(|byte| !b"\r\n".contains(byte)));
            if piece.ends_with(b"\n") {
                self.end_line()?;
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Datalog> {
        // A last line without an end may have lost fields, unless it is the closing record.
        let is_cut_off = !self.line.trim_ascii().is_empty() && !self.line.starts_with(b"MRR:");
        self.end_record()?;
        self.collector.finish(is_cut_off)
    }
}

impl Atdf {
    fn end_line(&mut self) -> Result<()> {
        if !self.line.starts_with(b" ") {
            self.end_record()?;
        }
        self.record.extend_from_slice(self.line.strip_prefix(b" ").unwrap_or(&self.line));
        self.line.clear();
        self.lines_read += 1;
        Ok(())
    }

    fn end_record(&mut self) -> Result<()> {
        let bytes = take(&mut self.record);
        let text = String::from_utf8_lossy(&bytes);
        let Some((kind, body)) = text.split_once(':') else { return Ok(()) };
        // The first record begins with "FAR:A" and the separator.
        let separator = *self.separator.get_or_insert_with(|| body.chars().nth(1).unwrap_or('|'));
        let fields = Fields { all: body.split(separator).collect(), line: self.lines_read };
        match kind.trim_start_matches('\u{feff}') {
            "FAR" => self.is_unscaled = fields.text(3) == "U",
            "MIR" => {
                self.collector.lot = fields.text(0).to_owned();
                self.collector.tester = fields.text(3).to_owned();
            }
            "WIR" => {
                let head = fields.number(0)?.unwrap_or(1);
                self.collector.wafers.insert(head, fields.text(3).to_owned());
            }
            "PMR" => {
                let index = fields.number(0)?.unwrap_or_default();
                self.collector.name_pin(index, [4, 3, 2].map(|at| fields.text(at)));
            }
            "TSR" => {
                let name = self.collector.test_names.entry(fields.number(2)?.unwrap_or_default());
                name.or_insert_with(|| fields.text(3).to_owned());
            }
            "PIR" => self.collector.open_part(fields.socket(0)?),
            "PTR" => self.add_results(&fields, false)?,
            "MPR" => self.add_results(&fields, true)?,
            "PRR" => self.collector.close_part(part(&fields)?)?,
            _ => {}
        }
        Ok(())
    }

    fn add_results(&mut self, fields: &Fields, is_multiple: bool) -> Result<()> {
        // An MPR has the fields of a PTR, with the pins' states before the results.
        let [results, alarms, text, unit, low, high] =
            [3, 5, 6, 9, 10, 11].map(|at| at + usize::from(is_multiple));
        let number = fields.number(0)?.unwrap_or_default();
        let (mut unit, mut factor) = (fields.text(unit), 1.0);
        if self.is_unscaled {
            let default = self.default_units.entry(number).or_insert_with(|| unit.to_owned());
            (unit, factor) = without_prefix(if unit.is_empty() { default } else { unit });
        }
        let scaled = |value: f64| (value * factor) as f32;
        let mut results: Vec<_> = fields.numbers(results)?.into_iter().map(scaled).collect();
        if !is_multiple {
            results.resize(1, f32::NAN);
        }
        let execution = Execution {
            number,
            socket: fields.socket(1)?,
            text: fields.text(text).as_bytes(),
            has_run: !fields.text(alarms).contains('N'),
            is_valid: !fields.text(alarms).contains(FAULTS),
            results: &results,
        };
        let limit = |at| fields.text(at).parse().map(scaled).map_or(Limit::Inherited, Limit::At);
        self.collector.add(&execution, || Defaults {
            unit: unit.to_owned(),
            low: limit(low),
            high: limit(high),
            pins: is_multiple.then(|| fields.numbers(16).unwrap_or_default()),
        })
    }
}

fn part(fields: &Fields) -> Result<Part> {
    let (head, site) = fields.socket(0)?;
    Ok(Part {
        head,
        site,
        id: fields.text(2).to_owned(),
        passed: matches!(fields.text(4), "P" | "F").then(|| fields.text(4) == "P"),
        hard_bin: fields.number(5)?,
        soft_bin: fields.number(6)?.filter(|&bin| bin != u16::MAX),
        x: fields.number(7)?.filter(|&x| x != i16::MIN),
        y: fields.number(8)?.filter(|&y| y != i16::MIN),
        supersedes_id: fields.text(9) == "I",
        supersedes_position: fields.text(9) == "C",
        milliseconds: fields.number(11)?.filter(|&time| time != 0),
        ..Part::default()
    })
}

/// Returns the whole unit, and what turns a value into it.
fn without_prefix(unit: &str) -> (&str, f64) {
    let mut letters = unit.chars();
    let factor = match letters.next() {
        Some('f') => 1e-15,
        Some('p') => 1e-12,
        Some('n') => 1e-9,
        Some('u' | 'µ') => 1e-6,
        Some('m') => 1e-3,
        Some('k' | 'K') => 1e3,
        Some('M') => 1e6,
        Some('G') => 1e9,
        Some('T') => 1e12,
        _ => return (unit, 1.0),
    };
    let whole = letters.as_str();
    let is_known = WHOLE_UNITS.iter().any(|known| known.eq_ignore_ascii_case(whole));
    if is_known { (whole, factor) } else { (unit, 1.0) }
}

/// A record's fields. Any of them may be empty, and those at the end may be left out.
struct Fields<'a> {
    all: Vec<&'a str>,
    line: usize,
}

impl Fields<'_> {
    fn text(&self, at: usize) -> &str {
        self.all.get(at).map_or("", |field| field.trim())
    }

    fn number<T: FromStr>(&self, at: usize) -> Result<Option<T>> {
        let text = self.text(at);
        (!text.is_empty()).then(|| self.parse(text)).transpose()
    }

    fn numbers<T: FromStr>(&self, at: usize) -> Result<Vec<T>> {
        self.text(at).split_terminator(',').map(|text| self.parse(text.trim())).collect()
    }

    fn socket(&self, at: usize) -> Result<Socket> {
        Ok((self.number(at)?.unwrap_or(1), self.number(at + 1)?.unwrap_or(1)))
    }

    fn parse<T: FromStr>(&self, text: &str) -> Result<T> {
        let fault = |_| Error::Field { line: self.line, text: text.chars().take(40).collect() };
        // Windows prints what is not a finite number as 1.#INF or -1.#IND.
        if text.contains(".#") { "NaN" } else { text }.parse().map_err(fault)
    }
}
