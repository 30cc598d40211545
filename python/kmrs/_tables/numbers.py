"""Which columns hold numbers, and what those are."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._base.threads import thread_count
from kmrs._tables import cells, spelling
from kmrs._tables.arrow import pa, pc
from kmrs._tables.sheet import Array, Column, Sheet

_SAMPLE_CELLS = 50_000
_MOST_WORDS = 5

# As a number, such a cell would lose a zero or a sign at its start, or digits at its end.
_CODE = r"^\s*(?:[+]|-?0[0-9])|[0-9]{16}"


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
        filled = [] if column.text is None else map(spelling.clean, cells.sample(column.text, size))
        present = [cell for cell in filled if not spelling.is_missing(cell)]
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


def second_look(column: Column, glimpse: Glimpse) -> Glimpse:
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


def read_numbers(sheet: Sheet, glimpses: list[Glimpse], wanted: list[int]) -> dict[int, Doubles]:
    """Return the values of the wanted columns. Where a cell is no number, they are not finite."""

    def read(at: int) -> Doubles:
        column, glimpse = sheet.columns[at], glimpses[at]
        values = (
            np.broadcast_to(np.nan, len(column.cells)) if column.numbers is None else column.numbers
        )
        if column.text is not None:
            mark = sheet.decimal or spelling.own_mark(glimpse.texts)
            has_groups = _may_have_groups(column, glimpse, mark)
            parsed = spelling.Spelling(mark, glimpse.unit, has_groups).parse(column.text)
            values = (
                parsed if column.numbers is None else np.where(np.isnan(parsed), values, parsed)
            )
        return values if column.factors is None else values * column.factors

    with ThreadPoolExecutor(min(pa.cpu_count(), thread_count())) as pool:
        return dict(zip(wanted, pool.map(read, wanted), strict=True))


def numbers_of(sheet: Sheet, column: int) -> tuple[Doubles, Glimpse]:
    """Return the values of a single column, and what its cells showed."""
    alone = replace(sheet, columns=[sheet.columns[column]])
    glimpses = glimpse_all(alone)
    return read_numbers(alone, glimpses, [0])[0], glimpses[0]


def plain_numbers(sheet: Sheet, at: int) -> Array:
    """Return the numbers that a workbook has among texts, or that a text file surely means."""
    column = sheet.columns[at]
    if column.numbers is not None:
        return pa.array(column.numbers, from_pandas=True)
    values, glimpse = numbers_of(sheet, at)
    has_codes = pc.any(pc.match_substring_regex(column.cells, _CODE)).as_py()
    is_doubtful = any("," in text for text in glimpse.texts) and sheet.decimal != ","
    is_text = bool(
        sheet.delimiter is None or has_codes or glimpse.fault or glimpse.unit or is_doubtful
    )
    return pa.array(values, mask=is_text | ~np.isfinite(values))


def _may_have_groups(column: Column, glimpse: Glimpse, mark: str) -> bool:
    """Whether the other mark separates thousands: if a cell shows both, or none has a fraction."""
    if fractions := [text for text in glimpse.texts if mark in text]:
        return any("." in text and "," in text for text in fractions)
    return column.numbers is None or not np.isfinite(column.numbers).any()
