"""A sheet's columns with their numbers, and what their names say about them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmrs._base.arrays import Doubles, Integers
from kmrs._tables import cells, numbers
from kmrs._tables.arrow import pc
from kmrs._tables.numbers import Glimpse
from kmrs._tables.options import Options
from kmrs._tables.sheet import Column, Sheet
from kmrs._tables.table import find_columns
from kmrs._tables.vocabulary import Kind, kind_of

_MAY_HAVE_FRACTIONS = "lot", "wafer", "test time", "time"
_MOST_WORDS = 5
_MOST_CONDITIONS = 5


@dataclass(frozen=True, eq=False)
class Log:
    sheet: Sheet
    names: list[str]
    glimpses: list[Glimpse]
    chosen: list[int] | None
    """The measurements, if the user or the format names them."""
    values: dict[int, Doubles]
    """The columns of numbers."""
    kinds: dict[int, Kind]
    """The columns whose name and cells both say that they are no measurements."""

    @classmethod
    def of(cls, sheet: Sheet, options: Options) -> "Log":
        names = sheet.all_names
        glimpses = list(map(_second_look, sheet.columns, numbers.glimpse_all(sheet)))
        chosen = sheet.features if options.columns is None else find_columns(options.columns, names)
        excluded = find_columns(options.exclude, names)
        named = {at: kind for at, name in enumerate(names) if (kind := kind_of(name))}
        facts = {*named, *find_columns(options.position or (), names)}
        numeric = [at for at, glimpse in enumerate(glimpses) if not glimpse.fault]
        wanted = {*(numeric if chosen is None else chosen)} - {*excluded} | (facts & {*numeric})
        values = numbers.read_numbers(sheet, names, glimpses, sorted(wanted), options.decimal)
        kinds = {
            at: kind
            for at, kind in named.items()
            if (at not in (chosen or ()) or at in excluded) and _fits(kind, values.get(at))
        }
        # Alone, X or Row is no position.
        if not {"x", "y"} <= set(kinds.values()):
            kinds = {at: kind for at, kind in kinds.items() if kind not in ("x", "y")}
        return cls(sheet, names, glimpses, chosen, values, kinds)

    def __len__(self) -> int:
        return len(self.sheet.row_numbers)

    def of_kind(self, *kinds: Kind) -> list[int]:
        """Return the columns that are not empty, in the order of the kinds."""
        found = [at for kind in kinds for at, own in self.kinds.items() if own == kind]
        return [at for at in found if self.glimpses[at].fault != "empty"]

    def codes(self, *columns: int) -> Integers:
        return cells.combine(cells.factorize(self.sheet.columns[at].cells)[0] for at in columns)

    def distinct(self, *columns: int) -> int:
        return int(self.codes(*columns).max()) + 1

    def labels(self, column: int) -> NDArray[Any]:
        return cells.as_labels(self.sheet.columns[column].cells)

    def quoted(self, columns: list[int]) -> str:
        return " and ".join(repr(self.names[at]) for at in columns)


def _second_look(column: Column, glimpse: Glimpse) -> Glimpse:
    """Find the readings of a test that few parts reached, or where most have a word like OVER."""
    if glimpse.fault not in ("empty", "text", "mostly text, with some numbers"):
        return glimpse
    if column.text is None:
        return Glimpse([], "", None) if column.cells.null_count < len(column.cells) else glimpse
    text = cells.as_text(column.cells)
    has_digit = pc.match_substring_regex(text, "[0-9]")
    words = set(text.filter(pc.invert(has_digit)).unique().to_pylist()) - {""}
    readings = text.filter(has_digit)
    if len(words) > _MOST_WORDS or len(readings.unique()) <= 2 * len(words):
        return glimpse
    second = Glimpse.of(Column(readings, text=readings), 50)
    return glimpse if second.fault else second


def _fits(kind: Kind, values: Doubles | None) -> bool:
    """Whether a column's cells bear out its name. "Result" or "X" may well be a measurement."""
    if values is None:
        return kind not in ("x", "y")
    if kind in _MAY_HAVE_FRACTIONS:
        return True
    distinct = np.unique(values[np.isfinite(values)])
    if kind == "condition":
        return len(distinct) <= min(_MOST_CONDITIONS, len(values) / 4)
    if kind in ("pass", "fail", "result"):
        return len(distinct) <= 2 and not (distinct % 1).any()
    if kind in ("x", "y") and (distinct % 1).any():
        # Coordinates in millimeters still lie on a grid.
        steps = np.diff(distinct)
        is_grid = len(steps) > 0 and np.median(steps) < 1.1 * steps.min()
        return bool(is_grid and len(distinct) <= len(values) / 3)
    return not (distinct % 1).any()
