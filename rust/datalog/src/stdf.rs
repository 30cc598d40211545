//! STDF V4. The crate rust-stdf decodes the records; the names of the flags are the specification's.

use rust_stdf::{ByteOrder, MPR, PRR, PTRView, StdfRecordView};

use crate::Reader;
use crate::collector::{Collector, Defaults, Execution, Kind, Limit, Summary};
use crate::datalog::{Datalog, Error, Part, Result};
use crate::framing::{Framer, HEADER_BYTES, LOOKAHEAD, Piece, is_known};

/// A PTR may end after any field. One that is shorter than this has no result.
const BYTES_UP_TO_RESULT: usize = HEADER_BYTES + 12;
const BYTES_UP_TO_HARD_BIN: usize = HEADER_BYTES + 7;

const NOT_EXECUTED: u8 = 1 << 4;
/// In TEST_FLG: alarm, no valid result, unreliable, timeout, not executed, aborted.
const TEST_FAULTS: u8 = 0b11_1111;
/// In PARM_FLG: scale error, drift error, oscillation.
const PARAMETER_FAULTS: u8 = 0b111;

const LOW_LIMIT_INVALID: u8 = 1 << 4;
const HIGH_LIMIT_INVALID: u8 = 1 << 5;
const NO_LOW_LIMIT: u8 = 1 << 6;
const NO_HIGH_LIMIT: u8 = 1 << 7;

const SUPERSEDES_ID: u8 = 1 << 0;
const SUPERSEDES_POSITION: u8 = 1 << 1;
const PART_ABORTED: u8 = 1 << 2;
const PART_FAILED: u8 = 1 << 3;
const NO_PASS_FLAG: u8 = 1 << 4;

const ALL_HEADS: u8 = 255;

#[derive(Default)]
pub struct Stdf {
    collector: Collector,
    order: Option<ByteOrder>,
    /// The bytes that cannot be judged until more have come.
    unread: Vec<u8>,
}

impl Reader for Stdf {
    fn feed(&mut self, chunk: &[u8]) -> Result<()> {
        self.unread.extend_from_slice(chunk);
        if self.unread.len() < 2 * LOOKAHEAD { Ok(()) } else { self.read(false) }
    }

    fn finish(mut self) -> Result<Datalog> {
        self.read(true)?;
        self.collector.finish()
    }
}

impl Stdf {
    fn read(&mut self, is_last: bool) -> Result<()> {
        // The first record has a length of 2, which shows the byte order.
        let order = *self.order.get_or_insert(match self.unread.first() {
            Some(0) => ByteOrder::BigEndian,
            _ => ByteOrder::LittleEndian,
        });
        let (collector, mut in_records) = (&mut self.collector, 0);
        let mut framer = Framer::new(&self.unread, order, is_last);
        for piece in &mut framer {
            match piece {
                Piece::Record(bytes) => {
                    let kind = read_record(collector, bytes, order)?;
                    collector.count(kind);
                    in_records += bytes.len();
                }
                Piece::Gap(bytes) if collector.is_closed && is_padding(bytes) => {
                    collector.accounts.add("bytes", "padding", bytes.len());
                }
                Piece::Gap(bytes) => {
                    collector.accounts.add("bytes", "damaged", bytes.len());
                    collector.damage();
                }
            }
        }
        collector.accounts.add("bytes", "in records", in_records);
        let read = framer.at;
        self.unread.drain(..read);
        Ok(())
    }
}

fn is_padding(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == bytes[0])
}

fn read_record(collector: &mut Collector, bytes: &[u8], order: ByteOrder) -> Result<Kind> {
    // Nearly all records are of this kind, which is spared the way through all others.
    if let [_, _, 15, 10, body @ ..] = bytes {
        add_parametric(collector, &PTRView::new(body, &order), bytes.len() >= BYTES_UP_TO_RESULT)?;
        return Ok(Kind::Results);
    }
    read_rare_record(collector, bytes, order)
}

#[inline(never)]
fn read_rare_record(collector: &mut Collector, bytes: &[u8], order: ByteOrder) -> Result<Kind> {
    let record = match StdfRecordView::read_from_bytes_with_header(bytes, &order) {
        Ok(record) if is_known(bytes) => record,
        _ => return Ok(Kind::Unknown),
    };
    match &record {
        StdfRecordView::MPR(mpr) => add_multiple(collector, &mpr.to_owned())?,
        StdfRecordView::PIR(pir) => collector.open_part((pir.head_num(), Some(pir.site_num()))),
        StdfRecordView::PRR(prr) => {
            collector.close_part(part(prr.to_owned(), bytes.len() >= BYTES_UP_TO_HARD_BIN))?;
        }
        StdfRecordView::FAR(far) if far.stdf_ver() != 4 => {
            return Err(Error::Version(far.stdf_ver()));
        }
        StdfRecordView::FAR(far) if far.cpu_type() == 0 => return Err(Error::Vax),
        StdfRecordView::FAR(_) => {}
        StdfRecordView::MIR(mir) => {
            let mir = mir.to_owned();
            let date = if mir.start_t > 0 { mir.start_t.to_string() } else { String::new() };
            collector.start_lot([
                &mir.lot_id,
                &mir.part_typ,
                &mir.node_nam,
                &mir.job_nam,
                &mir.sblot_id,
                &mir.test_cod,
                &mir.tst_temp,
                &date,
            ]);
        }
        StdfRecordView::MRR(_) => collector.is_closed = true,
        StdfRecordView::WIR(wir) => {
            collector.start_wafer(wir.head_num(), &wir.wafer_id().to_owned())
        }
        StdfRecordView::WRR(wrr) => {
            collector.end_wafer(wrr.head_num(), &wrr.wafer_id().to_owned());
            collector.state_parts(Summary::Wafer, Some(wrr.part_cnt()));
        }
        StdfRecordView::PCR(pcr) => {
            let summary = if pcr.head_num() == ALL_HEADS { Summary::Lot } else { Summary::Site };
            collector.state_parts(summary, Some(pcr.part_cnt()));
        }
        StdfRecordView::PMR(pmr) => {
            let pmr = pmr.to_owned();
            collector.name_pin(pmr.pmr_indx, [&pmr.log_nam, &pmr.phy_nam, &pmr.chan_nam]);
        }
        StdfRecordView::TSR(tsr) => {
            collector.test_names.entry(tsr.test_num()).or_insert_with(|| tsr.test_nam().to_owned());
        }
        _ => return Ok(Kind::Other),
    }
    Ok(match record {
        StdfRecordView::MPR(_) => Kind::Results,
        StdfRecordView::PIR(_) | StdfRecordView::PRR(_) => Kind::Parts,
        _ => Kind::Header,
    })
}

/// Results and limits are stored in whole units. RES_SCAL and its kin only say how to print them.
fn add_parametric(collector: &mut Collector, ptr: &PTRView, has_result: bool) -> Result<()> {
    let ([test_flags], [parameter_flags]) = (ptr.test_flg(), ptr.parm_flg());
    let execution = Execution {
        number: ptr.test_num(),
        socket: (ptr.head_num(), Some(ptr.site_num())),
        text: ptr.test_txt().as_bytes(),
        unit: ptr.units().map_or(&[], |unit| unit.as_bytes().trim_ascii()),
        pins: None,
        has_run: test_flags & NOT_EXECUTED == 0,
        is_valid: has_result && is_valid(test_flags, parameter_flags),
        results: &[ptr.result()],
    };
    collector.add(&execution, || {
        let ptr = ptr.to_owned();
        let (low, high) = limits(ptr.opt_flag, ptr.lo_limit, ptr.hi_limit);
        Defaults { unit: ptr.units.unwrap_or_default(), low, high }
    })
}

fn add_multiple(collector: &mut Collector, mpr: &MPR) -> Result<()> {
    let ([test_flags], [parameter_flags]) = (mpr.test_flg, mpr.parm_flg);
    let execution = Execution {
        number: mpr.test_num,
        socket: (mpr.head_num, Some(mpr.site_num)),
        text: mpr.test_txt.as_bytes(),
        unit: mpr.units.as_deref().unwrap_or_default().trim().as_bytes(),
        pins: Some(mpr.rtn_indx.as_deref().unwrap_or_default()),
        has_run: test_flags & NOT_EXECUTED == 0,
        is_valid: is_valid(test_flags, parameter_flags),
        results: &mpr.rtn_rslt,
    };
    collector.add(&execution, || {
        let (low, high) = limits(mpr.opt_flag, mpr.lo_limit, mpr.hi_limit);
        Defaults { unit: mpr.units.clone().unwrap_or_default(), low, high }
    })
}

fn is_valid(test_flags: u8, parameter_flags: u8) -> bool {
    test_flags & TEST_FAULTS == 0 && parameter_flags & PARAMETER_FAULTS == 0
}

fn limits(flags: Option<[u8; 1]>, low: Option<f32>, high: Option<f32>) -> (Limit, Limit) {
    let [flags] = flags.unwrap_or_default();
    let limit = |value, absent, invalid| match value {
        _ if flags & absent != 0 => Limit::Absent,
        Some(value) if flags & invalid == 0 => Limit::At(value),
        _ => Limit::Inherited,
    };
    (limit(low, NO_LOW_LIMIT, LOW_LIMIT_INVALID), limit(high, NO_HIGH_LIMIT, HIGH_LIMIT_INVALID))
}

fn part(prr: PRR, has_hard_bin: bool) -> Part {
    let [flags] = prr.part_flg;
    Part {
        id: prr.part_id,
        head: prr.head_num,
        site: Some(prr.site_num),
        x: Some(prr.x_coord).filter(|&x| x != i16::MIN),
        y: Some(prr.y_coord).filter(|&y| y != i16::MIN),
        hard_bin: has_hard_bin.then_some(prr.hard_bin),
        soft_bin: Some(prr.soft_bin).filter(|&bin| bin != u16::MAX),
        passed: (flags & (NO_PASS_FLAG | PART_ABORTED) != NO_PASS_FLAG)
            .then_some(flags & (PART_FAILED | PART_ABORTED) == 0),
        milliseconds: Some(prr.test_t).filter(|&time| time != 0),
        supersedes_id: flags & SUPERSEDES_ID != 0,
        supersedes_position: flags & SUPERSEDES_POSITION != 0,
        ..Part::default()
    }
}
