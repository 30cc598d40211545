"""From a tester's sheet to a table with a row for every part, whatever readings it has."""

import re
from collections.abc import Iterator

import numpy as np

from kmrs._base.arrays import Doubles, Flags
from kmrs._base.columns import listing
from kmrs._tables import cells, overflow
from kmrs._tables.assembly import carried_columns, no_measurements, stack, stated_units
from kmrs._tables.datalog import passing, places, retests
from kmrs._tables.datalog.groupings import find_groupings
from kmrs._tables.datalog.log import Log
from kmrs._tables.datalog.origins import find_origins
from kmrs._tables.options import Options
from kmrs._tables.roles import role
from kmrs._tables.sheet import Sheet
from kmrs._tables.table import Table, find_columns, fold

_MOST_MISSHAPEN = 0.25
_REASONS = {
    **dict.fromkeys(["serial", "device", "lot", "wafer", "equipment", "record"], "identifier"),
    **dict.fromkeys(["pass", "fail", "result"], "pass flag"),
    **dict.fromkeys(["hard bin", "soft bin"], "bin"),
    **dict.fromkeys(["x", "y"], "position"),
    "counter": "running number",
    "time": "dates",
}


def assemble(sheet: Sheet, options: Options, *, may_be_empty: bool = False) -> Table:
    if not len(sheet.row_numbers) or not sheet.columns:
        raise ValueError("it has no rows of parts")
    _check_is_table(sheet, options)
    log = Log.of(sheet, options)
    sites = places.find_sites(log, options)
    site_count = len(np.unique(sites.values)) if sites else 1
    positions = places.find_positions(log, options, site_count)
    reasons = _reasons(log, options) | dict.fromkeys(sites.columns if sites else (), "site")
    measured = [at for at in dict.fromkeys(log.chosen or log.values) if at not in reasons]
    if not measured:
        raise no_measurements(log.names, reasons)

    gaps = list(_blank_out_codes(log, measured, options))
    X = stack([log.values[at] for at in measured], np.ones(len(log), bool))
    gaps += _blank_out_misshapen(X, sheet)
    if np.isnan(X).all() and not may_be_empty:
        raise ValueError("no part has a reading; check the columns and the delimiter")
    limits = np.column_stack([passing.read_limits(log, at, log.values[at]) for at in measured])
    passes = passing.find_passes(log, options, X, limits)
    passed = passes.values if passes else None
    is_replaced, repeats = retests.find_retests(log, options, positions, passed)

    carried, notes = carried_columns(sheet, log.names, reasons)
    notes += [f"Sites: from {sites.source}."] if sites else []
    notes += [f"Positions on the wafer: from {positions.source}."] if positions else []
    if passes:
        notes.append(
            f"Passes: from {passes.source} ({(~passes.values & ~is_replaced).sum():,} failed)."
        )
    if limited := int(np.isfinite(limits).any(axis=0).sum()):
        notes.append(f"Limits: for {limited:,} of {len(measured):,} measurements.")
    facts = [at for found in (positions, passes) if found for at in found.columns]
    groupings = find_groupings(log, (at for at in sorted(reasons) if at not in facts))
    if sites and len(sites.columns) != 1:
        groupings.setdefault("site", sites.values.astype(str))
    implied = {
        fold(log.names[at]): unit
        for at, pair in zip(measured, limits.T, strict=True)
        if (unit := passing.unit_of_limits(log, at, pair))
    }
    table = Table(
        X=X,
        columns=tuple(log.names[at] for at in measured),
        is_complete=np.ones(len(log), bool),
        row_numbers=sheet.row_numbers,
        carried=carried,
        notes=(*sheet.notes, *notes, *gaps, *_count_gaps(X, is_replaced), *repeats),
        site=sites.values if sites else None,
        position=positions.values if positions else None,
        passed=passed,
        limits=None if np.isnan(limits).all() else limits,
        _names=log.names,
        _sheet=sheet,
        _groups=groupings,
        _units=implied | stated_units(sheet, log.names, log.glimpses),
        _origins=find_origins(log),
    )
    return table._without(is_replaced)


def _check_is_table(sheet: Sheet, options: Options) -> None:
    """Refuse a log that is written as keys and values, whose lines would pass for parts."""
    firsts = [] if sheet.columns[0].text is None else cells.sample(sheet.columns[0].text)
    keys = [first for first in firsts if first.endswith((":", "="))]
    if options.columns is None and 2 * len(keys) > len(firsts) and 2 * len(set(keys)) < len(keys):
        raise ValueError(
            f"its lines begin with keys such as {keys[0]!r}, but a table needs a row for each "
            "part; export it as CSV or STDF, or name the measurements with --columns"
        )


def _reasons(log: Log, options: Options) -> dict[int, str]:
    """Return why each column that is no measurement is none."""
    if log.chosen is None:
        guesses = {at: _guess(log, at) for at in range(len(log.names))}
        if all(guesses.values()) and len(log.values) == len(log.names):
            guesses = {}  # The table has nothing else, so these must be the measurements.
        reasons = {at: guess for at, guess in guesses.items() if guess}
    else:
        others = set(range(len(log.names))) - set(log.chosen)
        reasons = {at: _named(log, at) or "not chosen" for at in others}
    for names, reason in (
        (options.exclude, "excluded"),
        (options.part, "identifier"),
        (options.position, "position"),
        (options.passed, "pass flag"),
    ):
        reasons |= dict.fromkeys(find_columns(names or (), log.names), reason)
    return reasons


def _named(log: Log, at: int) -> str | None:
    kind = log.kinds.get(at)
    return kind and _REASONS.get(kind, kind)


def _guess(log: Log, at: int) -> str | None:
    name, glimpse, columns = log.names[at], log.glimpses[at], log.sheet.columns
    if at not in log.values or glimpse.fault == "empty":
        return (glimpse.fault != "empty" and _named(log, at)) or glimpse.fault
    if named := _named(log, at):
        return named
    values = log.values[at]
    if columns[at].is_test:
        return None if np.isfinite(values).any() else "empty"
    if columns[-1].is_test:
        return "not a test"
    if (stem := re.sub(r" \(\d+\)$", "", name)) != name and stem in log.names:
        original = log.values.get(log.names.index(stem))
        if original is not None and np.array_equal(original, values, equal_nan=True):
            return "repeated column"
    return role(log.sheet, log.names, at, values, glimpse.texts)


def _blank_out_codes(log: Log, measured: list[int], options: Options) -> Iterator[str]:
    """Replace the overflow codes among the log's values by NaN, and yield a note."""
    found: dict[str, None] = {}
    names, count = [], 0
    for at in measured:
        values, factors = log.values[at], log.sheet.columns[at].factors
        # A code is the same in every range of a meter.
        written = values if factors is None else _rounded(values / factors)
        codes = overflow.find_codes(written, options.overflow)
        is_code = np.isin(written, codes)
        if is_code.any():
            found |= dict.fromkeys(f"{code:.6g}" for code in codes)
            names.append(log.names[at])
            count += int(is_code.sum())
        if (is_void := is_code | np.isinf(values)).any():
            log.values[at] = np.where(is_void, np.nan, values)
    if count:
        where = f"{count:,} cells in {listing(names, 4)}"
        yield f"Taken for overflow codes, not readings: {listing(list(found), 5)} ({where})."


def _rounded(values: Doubles) -> Doubles:
    """Return values without the rounding errors of a conversion."""
    with np.errstate(over="ignore"):
        return values.astype(np.float32).astype(np.float64)


def _blank_out_misshapen(X: Doubles, sheet: Sheet) -> Iterator[str]:
    """Void the rows whose cells may have slipped into other columns, and yield a note."""
    is_doubtful = np.isin(sheet.row_numbers, list(sheet.misshapen))
    if is_doubtful.any() and not is_doubtful.all():
        # A row that was only cut short has ordinary readings, up to the one that failed.
        low, high = np.fmin.reduce(X[~is_doubtful]), np.fmax.reduce(X[~is_doubtful])
        rows = X[is_doubtful]
        is_odd = (rows < 2 * low - high) | (rows > 2 * high - low)
        is_shifted = (is_odd[:, :-1] & np.isfinite(rows[:, 1:])).any(axis=1)
        is_doubtful[is_doubtful] = is_shifted | np.isfinite(rows[:, -1])
    if not is_doubtful.any():
        return
    first = int(sheet.row_numbers[is_doubtful][0])
    faults = f"{is_doubtful.sum():,} of {len(X):,} (row {first} {sheet.misshapen[first]})"
    if is_doubtful.mean() > _MOST_MISSHAPEN:
        raise ValueError(
            f"too many rows do not fit the columns: {faults}; check --delimiter, --header, "
            "--first-row and --last-row"
        )
    X[is_doubtful] = np.nan
    yield f"Rows that do not fit the columns, and whose readings are not used: {faults}."


def _count_gaps(X: Doubles, is_replaced: Flags) -> Iterator[str]:
    gaps = np.isnan(X).sum(axis=1)[~is_replaced]
    if gaps.any():
        unlogged = int((gaps == X.shape[1]).sum())
        more = f", and {unlogged:,} have none at all" if unlogged else ""
        yield (
            f"{gaps.sum():,} cells hold no reading: {(gaps > 0).sum():,} of {len(gaps):,} parts "
            f"lack some{more}."
        )
