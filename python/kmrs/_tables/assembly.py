"""From a sheet to a table, as its layout says. A datalog keeps the rows that lack a value."""

from collections import defaultdict
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from kmrs._base.arrays import Doubles, Flags
from kmrs._base.columns import listing
from kmrs._tables import facts, gaps, retests
from kmrs._tables.layout import Layout
from kmrs._tables.limits import read_limits
from kmrs._tables.log import Log
from kmrs._tables.numbers import read_numbers
from kmrs._tables.sheet import Sheet, summed
from kmrs._tables.sniffing.dialect import guess_decimal
from kmrs._tables.sniffing.roles import guess_roles
from kmrs._tables.table import Table, fold
from kmrs._tables.units import stated_unit
from kmrs._tables.vocabulary import REASONS

_SOURCES = {"site": "Sites", "position": "Positions on the wafer"}
_BLOCK = 4096


def assemble(sheet: Sheet, layout: Layout, *, may_be_empty: bool = False) -> Table:
    if not len(sheet.row_numbers) or not sheet.columns:
        raise ValueError("it has no rows of parts")
    log = _interpreted(sheet, layout)
    places = dict(facts.find_places(log)) if layout.datalog else {}
    reasons = _reasons(log)
    measured = [at for at in dict.fromkeys(log.chosen or log.values) if at not in reasons]
    if not measured:
        listed = listing([f"{log.names[at]}: {reason}" for at, reason in sorted(reasons.items())])
        raise ValueError(f"no column holds measurements ({listed}); choose them with --columns")
    pairs, implied_units = zip(*(read_limits(log, at) for at in measured), strict=True)
    limits, groups = np.column_stack(pairs), _carried(log, reasons)
    notes = [f"Not clustered ({reason}): {listing(names)}." for reason, names in groups.items()]
    notes += gaps.blank_out_codes(log, measured, limits)
    is_complete = np.ones(len(log), bool)
    if not layout.datalog:
        is_complete, faults = gaps.complete_rows(log, measured, may_be_empty)
        notes += faults
    columns = [replace(at, role=role) for at, role in zip(sheet.columns, log.roles, strict=True)]
    units = {
        fold(log.names[at]): stated_unit(log.names[at], columns[at], log.glimpses[at].unit) or unit
        for at, unit in zip(measured, implied_units, strict=True)
    }
    table = Table(
        X=_stack([log.values[at] for at in measured], is_complete),
        columns=log.named(measured),
        is_complete=is_complete,
        row_numbers=sheet.row_numbers,
        carried={name: reason for reason, names in groups.items() for name in names},
        notes=(*sheet.notes, *notes),
        _names=log.names,
        _sheet=replace(sheet, columns=columns),
        _units={name: unit for name, unit in units.items() if unit},
        _accounts=summed([sheet.accounts, {"parts": {"incomplete": int((~is_complete).sum())}}]),
        _header={key: value for _, key, value in sheet.titles},
    )
    return _with_facts(table, log, places, limits, may_be_empty) if layout.datalog else table


def _with_facts(
    table: Table, log: Log, found: dict[str, facts.Fact], limits: Doubles, may_be_empty: bool
) -> Table:
    """Add what a datalog says about its parts, and keep the last test of each."""
    notes = [f"{_SOURCES[name]}: from {fact.source}." for name, fact in found.items()]
    notes += gaps.blank_out_misshapen(table.X, log.sheet)
    if not may_be_empty and np.isnan(table.X).all():
        raise ValueError("no part has a reading; check the columns and the delimiter")
    if passes := facts.find_passes(log, table.X, limits):
        found["passed"] = passes
    limited = int(np.isfinite(limits).any(axis=0).sum())
    stated: dict[str, Any] = {name: fact.values for name, fact in found.items()}
    stated |= {"limits": limits if limited else None, "_origins": facts.find_origins(log)}
    merged = retests.merged_within(replace(table, notes=(), **stated), log.layout)
    if passes:
        failed = (~passes.values[merged.is_complete]).sum()
        notes.append(f"Passes: from {passes.source} ({failed:,} failed).")
    if limited:
        notes.append(f"Limits: for {limited:,} of {len(table.columns):,} measurements.")
    return replace(merged, notes=(*table.notes, *notes, *gaps.count_gaps(merged.X), *merged.notes))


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
    if log.chosen is not None:
        log.roles = ["not chosen" if role == "measurement" else role for role in log.roles]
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
    encoded = log.find(log.layout.encoded)
    for at, reason in sorted(item for item in reasons.items() if item[0] not in encoded):
        # Spreadsheets, and a delimiter at the end of a line, leave columns without name or cell.
        column = log.sheet.columns[at]
        is_empty = reason == "empty" or column.cells.null_count == len(log)
        is_shown = not is_empty or (names and names[at].strip())
        if is_shown and not column.vector and log.names[at] not in clustered:
            groups[reason].append(log.names[at])
    return groups


def _stack(columns: list[Doubles], is_kept: Flags) -> Doubles:
    """Return the columns side by side. Going by blocks keeps the transposition in the cache."""
    kind = np.result_type(*{column.dtype for column in columns})
    table, filled = np.empty((int(is_kept.sum()), len(columns)), kind), 0
    for start in range(0, len(is_kept), _BLOCK):
        rows = slice(start, start + _BLOCK)
        block = np.array([column[rows] for column in columns]).T
        block = block if is_kept[rows].all() else block[is_kept[rows]]
        table[filled : filled + len(block)] = block
        filled += len(block)
    return table
