//! ATDF, the text form of STDF: a record on each line, with its fields in a fixed order.

use std::collections::HashMap;
use std::mem::take;
use std::str::FromStr;

use crate::Reader;
use crate::collector::{Collector, Defaults, Execution, Kind, Limit, Summary};
use crate::columns::Socket;
use crate::datalog::{Datalog, Error, Part, Result};

/// The alarm flags that void a result. H and L only say that it is beyond a limit.
const FAULTS: [char; 7] = ['A', 'D', 'O', 'S', 'T', 'U', 'X'];
/// In capitals, units that only seem to begin with a prefix.
const WHOLE_UNITS: [&str; 5] = ["MHO", "MHOS", "MIN", "MIL", "MILS"];
/// Units that follow a prefix in small letters too.
const SMALL_UNITS: [&str; 16] = [
    "a", "v", "w", "f", "h", "s", "m", "g", "hz", "ohm", "ohms", "sec", "amp", "amps", "volt",
    "volts",
];
const NOT_NEEDED: [&str; 13] =
    ["ATR", "HBR", "SBR", "PGR", "PLR", "RDR", "SDR", "WCR", "FTR", "BPS", "EPS", "GDR", "DTR"];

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
        if self.line.starts_with(b"MRR:") {
            self.end_line()?;
        }
        self.end_record()?;
        let is_unfinished = !self.line.trim_ascii().is_empty();
        self.collector.accounts.add("records", "unfinished", is_unfinished.into());
        self.collector.finish()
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
        if text.trim().is_empty() {
            return Ok(());
        }
        let (name, body) = text.trim_start_matches('\u{feff}').split_once(':').unwrap_or_default();
        // The first record begins with "FAR:A" and the separator.
        let separator = *self.separator.get_or_insert_with(|| body.chars().nth(1).unwrap_or('|'));
        let fields = Fields { all: body.split(separator).collect(), line: self.lines_read };
        self.collector.count(match name {
            "PTR" | "MPR" => Kind::Results,
            "PIR" | "PRR" => Kind::Parts,
            "FAR" | "MIR" | "MRR" | "WIR" | "WRR" | "PCR" | "PMR" | "TSR" => Kind::Header,
            _ if NOT_NEEDED.contains(&name) => Kind::Other,
            _ => Kind::Unknown,
        });
        let (collector, head) =
            (&mut self.collector, || fields.number(0).map(|at| at.unwrap_or(1)));
        match name {
            "FAR" => self.is_unscaled = fields.text(3) == "U",
            "MIR" => collector.start_lot([0, 1, 3, 2, 10, 11, 19, 6].map(|at| fields.text(at))),
            "MRR" => collector.is_closed = true,
            "WIR" => collector.start_wafer(head()?, fields.text(3)),
            "WRR" => {
                collector.end_wafer(head()?, fields.text(3));
                collector.state_parts(Summary::Wafer, fields.text(2).parse().ok());
            }
            "PCR" => {
                let is_all = matches!(fields.text(0), "" | "255");
                let summary = if is_all { Summary::Lot } else { Summary::Site };
                collector.state_parts(summary, fields.text(2).parse().ok());
            }
            "PMR" => {
                let index = fields.number(0)?.unwrap_or_default();
                collector.name_pin(index, [4, 3, 2].map(|at| fields.text(at)));
            }
            "TSR" => {
                let name = collector.test_names.entry(fields.number(2)?.unwrap_or_default());
                name.or_insert_with(|| fields.text(3).to_owned());
            }
            "PIR" => collector.open_part(fields.socket(0, collector)?),
            "PRR" => collector.close_part(part(&fields, fields.socket(0, collector)?)?)?,
            "PTR" | "MPR" => self.add_results(&fields, name == "MPR")?,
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
        let pins = is_multiple.then(|| fields.numbers(16).unwrap_or_default());
        let execution = Execution {
            number,
            socket: fields.socket(1, &self.collector)?,
            text: fields.text(text).as_bytes(),
            unit: unit.as_bytes(),
            pins: pins.as_deref(),
            has_run: !fields.text(alarms).contains('N'),
            is_valid: !fields.text(alarms).contains(FAULTS),
            results: &results,
        };
        let limit = |at| fields.text(at).parse().map(scaled).map_or(Limit::Inherited, Limit::At);
        self.collector.add(&execution, || Defaults {
            unit: unit.to_owned(),
            low: limit(low),
            high: limit(high),
        })
    }
}

fn part(fields: &Fields, (head, site): Socket) -> Result<Part> {
    let (verdict, is_aborted) = (fields.text(4), fields.text(10) == "Y");
    Ok(Part {
        head,
        site,
        id: fields.text(2).to_owned(),
        passed: (is_aborted || matches!(verdict, "P" | "F"))
            .then_some(verdict == "P" && !is_aborted),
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
    // "farad" and "ppm" are words, while "mVrms" and "mv/us" begin with a prefix.
    let stem = whole.split(['/', '_', ' ']).next().unwrap_or_default();
    let stem = ["rms", "pp", "dc", "ac"].iter().fold(stem, |stem, end| stem.trim_end_matches(end));
    let is_symbol = whole.starts_with(|first: char| first.is_uppercase() || first == '%');
    let has_prefix = SMALL_UNITS.contains(&stem) || (is_symbol && !WHOLE_UNITS.contains(&unit));
    if has_prefix { (whole, factor) } else { (unit, 1.0) }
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

    /// A blank site is the only one. Beside others, it is not known.
    fn socket(&self, at: usize, collector: &Collector) -> Result<Socket> {
        let only = || collector.open_sites().all(|site| site == Some(1)).then_some(1);
        Ok((self.number(at)?.unwrap_or(1), self.number(at + 1)?.or_else(only)))
    }

    fn parse<T: FromStr>(&self, text: &str) -> Result<T> {
        let fault = |_| Error::Field { line: self.line, text: text.chars().take(40).collect() };
        // Windows prints what is not a finite number as 1.#INF or -1.#IND.
        if text.contains(".#") { "NaN" } else { text }.parse().map_err(fault)
    }
}
