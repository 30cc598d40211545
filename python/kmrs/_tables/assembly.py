"""From a sheet to a table: choose the columns, and set aside the rows that lack a value."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from kmrs._base.arrays import Doubles, Flags
from kmrs._base.columns import listing
from kmrs._tables import numbers
from kmrs._tables.options import Options
from kmrs._tables.overflow import far_nines, without_codes
from kmrs._tables.roles import role
from kmrs._tables.sheet import Sheet
from kmrs._tables.table import Table, find_columns, fold
from kmrs._tables.units import stated_unit

_LISTED_ROWS = 5
_BLOCK = 4096


def assemble(sheet: Sheet, options: Options, *, may_be_empty: bool = False) -> Table:
    if not len(sheet.row_numbers) or not sheet.columns:
        raise ValueError("it has no rows of parts")
    names = sheet.all_names
    glimpses = numbers.glimpse_all(sheet)
    values, reasons = _choose_columns(sheet, names, glimpses, options)
    is_complete = ~np.isin(sheet.row_numbers, list(sheet.misshapen))
    for column in values.values():
        is_complete &= np.isfinite(column)
    faults = [
        _fault(sheet, names, values, row) for row in np.flatnonzero(~is_complete)[:_LISTED_ROWS]
    ]
    if not is_complete.any() and not may_be_empty:
        raise ValueError(
            f"no row has all its values ({faults[0]}); exclude the columns that lack them"
        )

    carried, notes = carried_columns(sheet, names, reasons)
    if options.overflow is not False:
        notes += _doubt_codes(names, values)
    if count := int((~is_complete).sum()):
        more = f"; and {count - len(faults):,} more" if count > len(faults) else ""
        share = f"{count:,} of {len(is_complete):,} rows"
        notes.append(f"{share} left without a cluster: {'; '.join(faults)}{more}.")
    return Table(
        X=stack(list(values.values()), is_complete),
        columns=tuple(names[at] for at in values),
        is_complete=is_complete,
        row_numbers=sheet.row_numbers,
        carried=carried,
        notes=(*sheet.notes, *notes),
        _names=names,
        _sheet=sheet,
        _units=stated_units(sheet, names, glimpses),
    )


def stated_units(sheet: Sheet, names: list[str], glimpses: list[numbers.Glimpse]) -> dict[str, str]:
    return {
        fold(name): unit
        for name, column, glimpse in zip(names, sheet.columns, glimpses, strict=True)
        if (unit := stated_unit(name, column, glimpse.unit))
    }


def carried_columns(
    sheet: Sheet, names: list[str], reasons: dict[int, str]
) -> tuple[dict[str, str], list[str]]:
    """Return the reasons by name, and a note for each kind of reason."""
    groups = defaultdict(list)
    for at, reason in sorted(reasons.items()):
        # Spreadsheets, and a delimiter at the end of a line, leave columns without name or cell.
        cells = sheet.columns[at].cells
        is_empty = reason == "empty" or cells.null_count == len(cells)
        if not is_empty or (sheet.names and sheet.names[at].strip()):
            groups[reason].append(names[at])
    notes = [f"Not clustered ({reason}): {listing(group)}." for reason, group in groups.items()]
    return {name: reason for reason, group in groups.items() for name in group}, notes


def no_measurements(names: list[str], reasons: dict[int, str]) -> ValueError:
    found = listing([f"{names[at]}: {reason}" for at, reason in sorted(reasons.items())])
    return ValueError(f"no column holds measurements ({found}); choose them with --columns")


def _choose_columns(
    sheet: Sheet, names: list[str], glimpses: list[numbers.Glimpse], options: Options
) -> tuple[dict[int, Doubles], dict[int, str]]:
    """Return the values of the columns to cluster, and the reasons against the others."""
    chosen = sheet.features if options.columns is None else find_columns(options.columns, names)
    reasons = dict.fromkeys(find_columns(options.exclude, names), "excluded")
    if chosen is not None:
        reasons = dict.fromkeys(set(range(len(names))) - set(chosen), "not chosen") | reasons
    else:
        faults = {at: glimpse.fault for at, glimpse in enumerate(glimpses) if glimpse.fault}
        if sheet.columns[-1].is_test:
            facts = (at for at, column in enumerate(sheet.columns) if not column.is_test)
            faults = dict.fromkeys(facts, "not a test") | faults
        reasons = faults | reasons
    wanted = [at for at in dict.fromkeys(chosen or range(len(names))) if at not in reasons]
    values = numbers.read_numbers(sheet, names, glimpses, wanted, options.decimal)
    if options.overflow is not False:
        values = {at: without_codes(own, options.overflow or ()) for at, own in values.items()}

    if chosen is None:
        counts = {at: int(np.isfinite(column).sum()) for at, column in values.items()}
        roles = {at: role(sheet, names, at, values[at], glimpses[at].texts) for at in values}
        if all(roles.values()) and len(names) == len(roles):
            roles = {}  # The table has nothing else, so these must be what is to be clustered.
        fullest = max((counts[at] for at in values if not roles.get(at)), default=0)
        guesses = {
            at: roles.get(at) or ("mostly empty" if 2 * counts[at] < fullest else None)
            for at in values
        }
        reasons |= {at: guess for at, guess in guesses.items() if guess}
        values = {at: column for at, column in values.items() if at not in reasons}
    if not values:
        raise no_measurements(names, reasons)
    return values, reasons


def _doubt_codes(names: list[str], values: dict[int, Doubles]) -> Iterator[str]:
    """Any table may hold a true 999, so what only looks like a code gets no more than a note."""
    found = [f"{code:g} in {names[at]}" for at, own in values.items() for code in far_nines(own)]
    if found:
        yield f"Taken for readings, but perhaps codes: {listing(found, 4)}; see --overflow."


def _fault(sheet: Sheet, names: list[str], values: dict[int, Doubles], row: int) -> str:
    number = int(sheet.row_numbers[row])
    if number in sheet.misshapen:
        return f"row {number} {sheet.misshapen[number]}"
    at = next(at for at, column in values.items() if not np.isfinite(column[row]))
    cell = sheet.columns[at].cells[row].as_py()
    shown = "no value" if cell is None else f"{cell!r:.40}"
    return f"row {number} has {shown} in {names[at]!r}"


def stack(columns: list[Doubles], is_kept: Flags) -> Doubles:
    """Return the columns side by side. Going by blocks keeps the transposition in the cache."""
    table, filled = np.empty((int(is_kept.sum()), len(columns))), 0
    for start in range(0, len(is_kept), _BLOCK):
        rows = slice(start, start + _BLOCK)
        block = np.array([column[rows] for column in columns]).T
        block = block if is_kept[rows].all() else block[is_kept[rows]]
        table[filled : filled + len(block)] = block
        filled += len(block)
    return table
