"""From a sheet to a table, as its layout says. A datalog keeps the rows that lack a value."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from kmrs._base.arrays import Doubles, Flags
from kmrs._base.columns import listing
from kmrs._tables import facts, retests
from kmrs._tables.layout import Layout
from kmrs._tables.limits import read_limits
from kmrs._tables.log import Log
from kmrs._tables.numbers import read_numbers
from kmrs._tables.sheet import Sheet
from kmrs._tables.sniffing.dialect import guess_decimal
from kmrs._tables.sniffing.overflow import are_among, far_nines, guess_codes
from kmrs._tables.sniffing.roles import guess_roles
from kmrs._tables.table import Table, fold
from kmrs._tables.units import stated_unit
from kmrs._tables.vocabulary import REASONS

_SOURCES = {"site": "Sites", "position": "Positions on the wafer", "passed": "Passes"}
_MOST_MISSHAPEN = 0.25
_LISTED_ROWS = 5
_BLOCK = 4096


def assemble(sheet: Sheet, layout: Layout, *, may_be_empty: bool = False) -> Table:
    if not len(sheet.row_numbers) or not sheet.columns:
        raise ValueError("it has no rows of parts")
    log = _interpreted(sheet, layout)
    found = dict(facts.find_places(log) if layout.datalog else ())
    reasons = _reasons(log)
    measured = [at for at in dict.fromkeys(log.chosen or log.values) if at not in reasons]
    if not measured:
        listed = listing([f"{log.names[at]}: {reason}" for at, reason in sorted(reasons.items())])
        raise ValueError(f"no column holds measurements ({listed}); choose them with --columns")
    specified = {at: read_limits(log, at) for at in measured}
    limits = np.column_stack([pair for pair, _ in specified.values()])
    gaps = list(_blank_out_codes(log, measured, limits))
    is_complete = np.ones(len(log), bool)
    if not layout.datalog:
        is_complete, faults = _complete_rows(log, measured, may_be_empty)
        gaps += faults
    X = _stack([log.values[at] for at in measured], is_complete)
    if layout.datalog:
        gaps += _blank_out_misshapen(X, sheet)
        if not may_be_empty and np.isnan(X).all():
            raise ValueError("no part has a reading; check the columns and the delimiter")
        found |= facts.find_passes(log, X, limits)

    columns = [replace(at, role=role) for at, role in zip(sheet.columns, log.roles, strict=True)]
    units = {
        fold(name): stated_unit(name, columns[at], log.glimpses[at].unit) or implied
        for name, (at, (_, implied)) in zip(log.named(measured), specified.items(), strict=True)
    }
    groups = _carried(log, reasons)
    table = Table(
        X=X,
        columns=log.named(measured),
        is_complete=is_complete,
        row_numbers=sheet.row_numbers,
        carried={name: reason for reason, names in groups.items() for name in names},
        notes=(),
        limits=limits if layout.datalog and np.isfinite(limits).any() else None,
        **{name: fact.values for name, fact in found.items()},
        _names=log.names,
        _sheet=replace(sheet, columns=columns),
        _units={name: unit for name, unit in units.items() if unit},
        _origins=facts.find_origins(log) if layout.datalog else None,
        _accounts=sheet.accounts
        | {"parts": {**sheet.accounts.get("parts", {}), "incomplete": int((~is_complete).sum())}},
        _header={key: value for _, key, value in sheet.titles},
    )
    table = retests.merged_within(table, layout) if layout.datalog else table
    notes = [f"Not clustered ({reason}): {listing(names)}." for reason, names in groups.items()]
    failed = f" ({0 if table.passed is None else (~table.passed).sum():,} failed)"
    notes += [
        f"{_SOURCES[at]}: from {found[at].source}{failed * (at == 'passed')}." for at in found
    ]
    if limited := layout.datalog and int(np.isfinite(limits).any(axis=0).sum()):
        notes.append(f"Limits: for {limited:,} of {len(measured):,} measurements.")
    gaps += _count_gaps(table.X) if layout.datalog else ()
    return replace(table, notes=(*sheet.notes, *notes, *gaps, *table.notes))


def _interpreted(sheet: Sheet, layout: Layout) -> Log:
    log = Log(sheet, layout)
    texts = [glimpse.texts for glimpse in log.glimpses]
    wanted = {log.names[at]: at for at in log.wanted}
    sheet.decimal = layout.settle("decimal", lambda: guess_decimal(texts, wanted, sheet.delimiter))
    log.values = read_numbers(sheet, log.glimpses, log.wanted)
    guesses = cache(lambda: guess_roles(log))
    if 2 * len(layout.roles.keys() - log.names) > len(layout.roles):
        lacking = listing([name for name in layout.roles if name not in log.names], 4)
        raise ValueError(f"it lacks most of the layout's columns, such as {lacking}")
    for at, name in enumerate(log.names):
        layout.settle_for("roles", name, partial(lambda at: guesses()[at], at))
    log.roles = list(map(log.stated_role, range(len(log.names))))
    # The flags have the last word.
    for at, role in enumerate(log.roles if log.chosen is not None else ()):
        log.roles[at] = "not chosen" if role == "measurement" else role
    for at in set(log.chosen or ()) - set(log.excluded):
        log.roles[at] = "measurement"
    return log


def _reasons(log: Log) -> dict[int, str]:
    """Return why each column that is no measurement is none."""
    layout, roles = log.layout, dict(enumerate(log.roles))
    reasons = {at: REASONS.get(role, role) for at, role in roles.items() if role != "measurement"}
    named = {"excluded": layout.exclude}
    if layout.datalog:
        flags = {"identifier": layout.part, "pass flag": layout.passed, "position": layout.position}
        given = {reason: log.find(names) for reason, names in flags.items()}
        reasons = {at: reason for reason, places in given.items() for at in places} | reasons
        named["site"] = layout.site or ()
    return reasons | {at: reason for reason, names in named.items() for at in log.find(names)}


def _carried(log: Log, reasons: dict[int, str]) -> dict[str, list[str]]:
    """Return the names of the columns that have each reason."""
    groups, names = defaultdict(list), log.sheet.names
    clustered = {column.vector for at, column in enumerate(log.sheet.columns) if at not in reasons}
    for at, reason in sorted(reasons.items()):
        # Spreadsheets, and a delimiter at the end of a line, leave columns without name or cell.
        column = log.sheet.columns[at]
        is_empty = reason == "empty" or column.cells.null_count == len(log)
        is_shown = not is_empty or (names and names[at].strip())
        if is_shown and not column.vector and log.names[at] not in clustered:
            groups[reason].append(log.names[at])
    return groups


def _blank_out_codes(log: Log, measured: list[int], limits: Doubles) -> Iterator[str]:
    """Replace the overflow codes among the log's values by NaN, and yield notes."""
    layout, found, doubts = log.layout, dict[str, list[float]](), list[str]()
    count = 0
    for at, pair in zip(measured, limits.T, strict=True):
        name, values, factors = log.names[at], log.values[at], log.sheet.columns[at].factors
        # A code is the same in every range of a meter.
        with np.errstate(over="ignore"):
            written: Any = values if factors is None else (values / factors).astype(np.float32)
        pair = pair if factors is None else pair * np.nan
        is_void = layout.datalog and np.isinf(values)
        if layout.overflow is not False:
            guess = partial(guess_codes, written, pair, layout.datalog)
            is_code = are_among(
                written, [*layout.settle_for("codes", name, guess), *(layout.overflow or ())]
            )
            if is_code.any():
                found[name], count = np.unique(written[is_code]).tolist(), count + is_code.sum()
            elif not layout.datalog:
                doubts += [f"{code:g} in {name}" for code in far_nines(values)]
            is_void = is_void | is_code
        if np.any(is_void):
            log.values[at] = np.where(is_void, np.nan, values)
    if found:
        codes = listing(list({f"{code:.6g}": 0 for own in found.values() for code in own}), 5)
        where = f"{count:,} cells in {listing(list(found), 4)}"
        yield f"Taken for overflow codes, not readings: {codes} ({where})."
    if doubts:
        yield f"Taken for readings, but perhaps codes: {listing(doubts, 4)}; see --overflow."


def _complete_rows(log: Log, measured: list[int], may_be_empty: bool) -> tuple[Flags, list[str]]:
    sheet = log.sheet

    def fault(row: int) -> str:
        if (number := int(sheet.row_numbers[row])) in sheet.misshapen:
            return f"row {number} {sheet.misshapen[number]}"
        at = next(at for at in measured if not np.isfinite(log.values[at][row]))
        cell = sheet.columns[at].cells[row].as_py()
        shown = "no value" if cell is None else f"{cell!r:.40}"
        return f"row {number} has {shown} in {log.names[at]!r}"

    is_complete = ~np.isin(sheet.row_numbers, list(sheet.misshapen))
    for at in measured:
        is_complete &= np.isfinite(log.values[at])
    rows = np.flatnonzero(~is_complete)
    faults = list(map(fault, rows[:_LISTED_ROWS]))
    if len(rows) == len(log) and not may_be_empty:
        raise ValueError(
            f"no row has all its values ({faults[0]}); exclude the columns that lack them"
        )
    faults += [f"and {len(rows) - len(faults):,} more"] * (len(rows) > len(faults))
    note = f"{len(rows):,} of {len(log):,} rows left without a cluster: {'; '.join(faults)}."
    return is_complete, [note] * bool(faults)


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


def _count_gaps(X: Doubles) -> Iterator[str]:
    gaps = np.isnan(X).sum(axis=1)
    if gaps.any():
        unlogged = int((gaps == X.shape[1]).sum())
        more = f", and {unlogged:,} have none at all" if unlogged else ""
        yield (
            f"{gaps.sum():,} cells hold no reading: {(gaps > 0).sum():,} of {len(gaps):,} parts "
            f"lack some{more}."
        )


def _stack(columns: list[Doubles], is_kept: Flags) -> Doubles:
    """Return the columns side by side. Going by blocks keeps the transposition in the cache."""
    table, filled = (
        np.empty((int(is_kept.sum()), len(columns)), np.result_type(*{at.dtype for at in columns})),
        0,
    )
    for start in range(0, len(is_kept), _BLOCK):
        rows = slice(start, start + _BLOCK)
        block = np.array([column[rows] for column in columns]).T
        block = block if is_kept[rows].all() else block[is_kept[rows]]
        table[filled : filled + len(block)] = block
        filled += len(block)
    return table
