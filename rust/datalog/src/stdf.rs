//! STDF V4. The crate rust-stdf decodes the records; the names of the flags are the specification's.

use rust_stdf::{ByteOrder, MPR, PRR, PTRView, StdfRecordView};

use crate::Reader;
use crate::collector::{Collector, Defaults, Execution, Limit};
use crate::datalog::{Datalog, Error, Part, Result};

const HEADER_BYTES: usize = 4;
/// A PTR may end after any field. One that is shorter than this has no result.
const BYTES_UP_TO_RESULT: u16 = 12;
const BYTES_UP_TO_HARD_BIN: u16 = 7;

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
const PART_FAILED: u8 = 1 << 3;
const NO_PASS_FLAG: u8 = 1 << 4;

#[derive(Default)]
pub struct Stdf {
    collector: Collector,
    order: Option<ByteOrder>,
    /// The start of a record whose end has not come yet.
    unread: Vec<u8>,
}

impl Reader for Stdf {
    fn feed(&mut self, chunk: &[u8]) -> Result<()> {
        self.unread.extend_from_slice(chunk);
        let mut rest = &self.unread[..];
        while let [first, second, ..] = *rest {
            // The first record has a length of 2, which shows the byte order.
            let order = *self.order.get_or_insert(match first {
                0 => ByteOrder::BigEndian,
                _ => ByteOrder::LittleEndian,
            });
            let length = match order {
                ByteOrder::BigEndian => u16::from_be_bytes([first, second]),
                ByteOrder::LittleEndian => u16::from_le_bytes([first, second]),
            };
            let Some(bytes) = rest.split_off(..HEADER_BYTES + usize::from(length)) else { break };
            if let Ok(record) = StdfRecordView::read_from_bytes_with_header(bytes, &order) {
                read_record(&mut self.collector, &record, length)?;
            }
        }
        self.unread = rest.to_vec();
        Ok(())
    }

    fn finish(self) -> Result<Datalog> {
        // Zeros at the end only fill up a block.
        self.collector.finish(self.unread.iter().any(|&byte| byte != 0))
    }
}

fn read_record(collector: &mut Collector, record: &StdfRecordView, length: u16) -> Result<()> {
    match record {
        StdfRecordView::PTR(ptr) => add_parametric(collector, ptr, length >= BYTES_UP_TO_RESULT)?,
        StdfRecordView::MPR(mpr) => add_multiple(collector, &mpr.to_owned())?,
        StdfRecordView::PIR(pir) => collector.open_part((pir.head_num(), pir.site_num())),
        StdfRecordView::PRR(prr) => {
            collector.close_part(part(prr.to_owned(), length >= BYTES_UP_TO_HARD_BIN))?;
        }
        StdfRecordView::FAR(far) if far.stdf_ver() != 4 => {
            return Err(Error::Version(far.stdf_ver()));
        }
        StdfRecordView::FAR(far) if far.cpu_type() == 0 => return Err(Error::Vax),
        StdfRecordView::MIR(mir) => {
            collector.lot = mir.lot_id().to_owned();
            collector.tester = mir.node_nam().to_owned();
        }
        StdfRecordView::WIR(wir) => {
            collector.wafers.insert(wir.head_num(), wir.wafer_id().to_owned());
        }
        StdfRecordView::PMR(pmr) => {
            let pmr = pmr.to_owned();
            collector.name_pin(pmr.pmr_indx, [&pmr.log_nam, &pmr.phy_nam, &pmr.chan_nam]);
        }
        StdfRecordView::TSR(tsr) => {
            collector.test_names.entry(tsr.test_num()).or_insert_with(|| tsr.test_nam().to_owned());
        }
        _ => {}
    }
    Ok(())
}

/// Results and limits are stored in whole units. RES_SCAL and its kin only say how to print them.
fn add_parametric(collector: &mut Collector, ptr: &PTRView, has_result: bool) -> Result<()> {
    let ([test_flags], [parameter_flags]) = (ptr.test_flg(), ptr.parm_flg());
    let execution = Execution {
        number: ptr.test_num(),
        socket: (ptr.head_num(), ptr.site_num()),
        text: ptr.test_txt().as_bytes(),
        has_run: test_flags & NOT_EXECUTED == 0,
        is_valid: has_result && is_valid(test_flags, parameter_flags),
        results: &[ptr.result()],
    };
    collector.add(&execution, || {
        let ptr = ptr.to_owned();
        let (low, high) = limits(ptr.opt_flag, ptr.lo_limit, ptr.hi_limit);
        Defaults { unit: ptr.units.unwrap_or_default(), low, high, pins: None }
    })
}

fn add_multiple(collector: &mut Collector, mpr: &MPR) -> Result<()> {
    let ([test_flags], [parameter_flags]) = (mpr.test_flg, mpr.parm_flg);
    let execution = Execution {
        number: mpr.test_num,
        socket: (mpr.head_num, mpr.site_num),
        text: mpr.test_txt.as_bytes(),
        has_run: test_flags & NOT_EXECUTED == 0,
        is_valid: is_valid(test_flags, parameter_flags),
        results: &mpr.rtn_rslt,
    };
    collector.add(&execution, || {
        let (low, high) = limits(mpr.opt_flag, mpr.lo_limit, mpr.hi_limit);
        let pins = Some(mpr.rtn_indx.clone().unwrap_or_default());
        Defaults { unit: mpr.units.clone().unwrap_or_default(), low, high, pins }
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
        site: prr.site_num,
        x: Some(prr.x_coord).filter(|&x| x != i16::MIN),
        y: Some(prr.y_coord).filter(|&y| y != i16::MIN),
        hard_bin: has_hard_bin.then_some(prr.hard_bin),
        soft_bin: Some(prr.soft_bin).filter(|&bin| bin != u16::MAX),
        passed: (flags & NO_PASS_FLAG == 0).then_some(flags & PART_FAILED == 0),
        milliseconds: Some(prr.test_t).filter(|&time| time != 0),
        supersedes_id: flags & SUPERSEDES_ID != 0,
        supersedes_position: flags & SUPERSEDES_POSITION != 0,
        ..Part::default()
    }
}
