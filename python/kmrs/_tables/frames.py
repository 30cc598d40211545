"""A table as Arrow, from which the libraries of data frames take it."""

from collections.abc import Container, Mapping
from typing import Any

from numpy.typing import NDArray

from kmrs._base.arrays import Doubles, Flags
from kmrs._base.columns import Names
from kmrs._tables.arrow import pa
from kmrs._tables.numbers import plain_numbers
from kmrs._tables.sheet import Sheet

Arrays = Mapping[str, NDArray[Any]]


def of_parts(sheet: Sheet, rows: Flags, carried: Container[str], facts: Arrays, X: Arrays) -> Any:
    columns = {}
    for at, (name, column) in enumerate(zip(sheet.all_names, sheet.columns, strict=True)):
        if name in carried:
            numbers = plain_numbers(sheet, at) if column.cells.type == pa.string() else column.cells
            is_whole = numbers.null_count == column.cells.null_count
            columns[name] = (numbers if is_whole else column.cells).filter(pa.array(rows))
    taken = {name.casefold() for name in (*columns, *X)}
    added = {name: values for name, values in facts.items() if name not in taken} | dict(X)
    return pa.table(columns | {name: pa.array(at, from_pandas=True) for name, at in added.items()})


def of_tests(sheet: Sheet, names: Names, units: Mapping[str, str], limits: Doubles) -> Any:
    identities = dict(zip(sheet.all_names, (at.identity for at in sheet.columns), strict=True))
    numbers = pa.array([(identities.get(name) or [None])[0] for name in names], pa.int64())
    low, high = (pa.array(side, from_pandas=True) for side in limits)
    unit = pa.array(list(map(units.get, names)), pa.string())
    return pa.table(
        {"test": list(names), "number": numbers, "unit": unit, "low": low, "high": high}
    )
