"""Which columns hold numbers, and what those are."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._base.threads import thread_count
from kmrs._tables import spelling
from kmrs._tables.arrow import pa
from kmrs._tables.sheet import Column, Sheet

_SAMPLE_CELLS = 50_000


@dataclass(frozen=True)
class Glimpse:
    """What a sample of a column's cells shows."""

    texts: list[str]
    """The numbers that are written as text, without their unit."""
    unit: str
    fault: str | None
    """Why the column is not one of numbers."""

    @classmethod
    def of(cls, column: Column, size: int) -> "Glimpse":
        count = len(column.cells)
        picks = np.linspace(0, count - 1, min(count, size), dtype=np.int64)
        typed = 0 if column.numbers is None else int(np.isfinite(column.numbers[picks]).sum())
        cells = [] if column.text is None else [column.text[at].as_py() for at in picks.tolist()]
        present = [
            cell
            for cell in map(spelling.clean, filter(None, cells))
            if not spelling.is_missing(cell)
        ]
        texts = [cell for cell in present if spelling.is_number(cell)]
        words = len(present) - len(texts)
        if typed + len(texts) >= max(1, words):
            return cls(texts, "", None)
        pairs = list(filter(None, map(spelling.split_unit, present)))
        if 2 * len(pairs) > len(present):
            unit, times = Counter(unit for _, unit in pairs).most_common(1)[0]
            if times == len(pairs):
                return cls([number for number, _ in pairs], unit, None)
            return cls([], "", "numbers with differing units")
        if typed or texts:
            return cls(texts, "", "mostly text, with some numbers")
        is_typed = column.text is None and column.numbers is None
        return cls([], "", "text" if present else "not numbers" if is_typed else "empty")


def glimpse_all(sheet: Sheet) -> list[Glimpse]:
    size = max(50, _SAMPLE_CELLS // len(sheet.columns))
    return [Glimpse.of(column, size) for column in sheet.columns]


def common_mark(sheet: Sheet) -> str | None:
    """Return the decimal mark, if the sheet's texts show one and only one."""
    marks = {mark for each in glimpse_all(sheet) for mark in spelling.shown_marks(each.texts)}
    return marks.pop() if len(marks) == 1 else None


def read_numbers(
    sheet: Sheet, names: list[str], glimpses: list[Glimpse], wanted: list[int], decimal: str | None
) -> dict[int, Doubles]:
    """Return the values of the wanted columns. Where a cell is no number, they are not finite."""
    marks = [spelling.shown_marks(glimpse.texts) for glimpse in glimpses]
    elsewhere = {max(shown, key=shown.__getitem__) for shown in marks if shown}

    def read(at: int) -> Doubles:
        column, glimpse = sheet.columns[at], glimpses[at]
        if column.text is None and column.numbers is not None:
            return column.numbers.astype(np.float64, copy=False)
        if column.text is None:
            return np.full(len(column.cells), np.nan)
        mark = decimal or _decimal_mark(names[at], glimpse, marks[at], elsewhere, sheet.delimiter)
        has_groups = _may_have_groups(column, glimpse, mark)
        parsed = spelling.Spelling(mark, glimpse.unit, has_groups).parse(column.text)
        if column.numbers is None:
            return parsed
        return np.where(np.isnan(parsed), column.numbers, parsed)

    def read_in_one_unit(at: int) -> Doubles:
        factors = sheet.columns[at].factors
        return read(at) if factors is None else read(at) * factors

    with ThreadPoolExecutor(min(pa.cpu_count(), thread_count())) as pool:
        return dict(zip(wanted, pool.map(read_in_one_unit, wanted), strict=True))


def _may_have_groups(column: Column, glimpse: Glimpse, mark: str) -> bool:
    """Whether the other mark separates thousands: if a cell shows both, or none has a fraction."""
    if fractions := [text for text in glimpse.texts if mark in text]:
        return any("." in text and "," in text for text in fractions)
    return column.numbers is None or not np.isfinite(column.numbers).any()


def _decimal_mark(
    name: str, glimpse: Glimpse, own: dict[str, int], elsewhere: set[str], delimiter: str | None
) -> str:
    if own:
        return max(own, key=own.__getitem__)
    if len(elsewhere) == 1:
        return next(iter(elsewhere))
    doubtful = [text for text in glimpse.texts if spelling.is_ambiguous(text)]
    seen = {text[-4] for text in doubtful}
    if not doubtful or (seen == {"."} and not elsewhere):
        return "."
    if seen == {","} and delimiter == ";" and not elsewhere:
        return ","
    raise ValueError(
        f"{doubtful[0]!r} in the column {name!r} may be a fraction or thousands: "
        "set the decimal mark with --decimal"
    )
