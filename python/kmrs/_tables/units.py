"""Units and their prefixes, so that all readings of a test and its limits have the same."""

import math
import re
from dataclasses import replace

import numpy as np

from kmrs._base.columns import listing
from kmrs._tables import cells
from kmrs._tables.arrow import pa, pc
from kmrs._tables.sheet import Array, Column, Sheet
from kmrs._tables.spelling import BEYOND_ANY_READING, clean, is_missing, is_number, split_unit

_PREFIXES = {
    **{"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0},
    **{"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12},
    **{"п": 1e-12, "н": 1e-9, "мк": 1e-6, "м": 1e-3, "к": 1e3, "М": 1e6},
}
_PREFIX = "|".join(_PREFIXES)
_WHOLE = (
    r"(?:(?i:[avw]|hz|ohms?|sec|volts?|amps?)(?i: ?[ad]c|rms|pp)?"
    r"|[FHSKNJRsgm]|Pa|Ω|[АВФс]|Ом|Гц|Вт)(?:/\w+)?"
)
_PREFIXED = re.compile(f"({_PREFIX})({_WHOLE})")
_OTHER = re.compile(r"|-|\[.*\]|\(.*\)|%|°[CF]?|ppm|(?i:db[cm]?|deg ?[cf]?|lsb)")
_SYNONYMS = {
    **{"ω": "ohm", "ohms": "ohm", "r": "ohm", "sec": "s", "volt": "v", "volts": "v"},
    **{"amp": "a", "amps": "a", "°c": "c", "degc": "c", "deg c": "c"},
}
_LIMIT = re.compile(r"[<>=≤≥*\s]*([-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)?) ?([^\W\d_]*|[%°].?)")


def is_unit(cell: str) -> bool:
    return bool(_OTHER.fullmatch(cell) or _PREFIXED.fullmatch(cell))


def split_prefix(unit: str) -> tuple[float, str]:
    """Return the factor of a unit's prefix, and the whole unit."""
    unit = clean(unit).strip("[]() ")
    if match := _PREFIXED.fullmatch(unit):
        return _PREFIXES[match[1]], match[2]
    return 1.0, unit


def conversion(source: str, target: str) -> float | None:
    """Return what turns a value in one unit into the other, if they differ only in the prefix."""
    (old, first), (new, second) = split_prefix(source), split_prefix(target)
    return old / new if _fold(first) == _fold(second) else None


def stated_unit(name: str, column: Column, in_cells: str) -> str:
    """Return a test's unit: from a row or column of units, else from its cells or its name."""
    unit = clean(column.unit or in_cells or unit_in_name(name)).strip("[]() ")
    return "" if unit == "-" else unit


def unit_in_name(name: str) -> str:
    match = re.search(r"[\[(]([^\[(]+)[\])]$|[_ ,/]([fpnuµμmkM]?(?:[AV]|Hz|[Oo]hm))$", name)
    return match[1] or match[2] if match and is_unit(clean(match[1] or match[2])) else ""


def read_limit(cell: str) -> tuple[float, float | None]:
    """Return the number in a cell such as "<100nA", and its prefix's factor if it has a unit."""
    match = _LIMIT.fullmatch(clean(cell))
    if not match or not is_number(match[1]):
        return math.nan, None
    digits, unit = match.groups()
    grouping = min(".,", key=digits.rfind)
    try:
        number = float(digits.replace(grouping, "").replace(",", "."))
    except ValueError:
        return math.nan, None
    if abs(number) >= BEYOND_ANY_READING:
        return math.nan, None  # Some testers write this for "no limit".
    if not unit:
        return number, None
    return number, _PREFIXES.get(unit, split_prefix(unit)[0])


def limit_unit(cell: str) -> str:
    match = _LIMIT.fullmatch(clean(cell))
    return match[2] if match and match[2] not in _PREFIXES else ""


def in_one_unit(column: Column, units: Array) -> Column:
    """Return a column whose cells each have their own unit, as an auto-ranging meter gives them."""
    codes, texts = cells.factorize(units)
    named = [text for text in texts if not is_missing(text)]
    if len(named) == 1:
        return replace(column, unit=named[0])
    wholes = [split_prefix(text)[1] for text in named]
    if len(set(map(_fold, wholes))) != 1:
        return column
    factors = np.array([split_prefix(text)[0] for text in texts])
    return replace(column, unit=wholes[0], factors=factors[codes])


def resolve(sheet: Sheet, *, within_cells: bool) -> Sheet:
    """Apply each column of units to its readings, and perhaps differing units within cells."""
    names, columns = sheet.all_names, list(sheet.columns)
    for at, column in enumerate(sheet.columns):
        if column.text is None or not (texts := cells.sample(column.text, 30)):
            continue
        if _are_units(texts) and (owner := _owner(at, names)) is not None:
            if _is_unit_name(names[at]) or _ranges(column.text):
                columns[owner] = in_one_unit(columns[owner], column.text)
        elif within_cells and 2 * sum(split_unit(clean(text)) is not None for text in texts) > len(
            texts
        ):
            columns[at] = _with_units_split_off(column)
    pairs = zip(names, columns, strict=True)
    rescaled = [name for name, column in pairs if column.factors is not None]
    note = f"Converted to whole units, since the unit changes from row to row: {listing(rescaled)}."
    return replace(sheet, columns=columns, notes=sheet.notes + [note] * bool(rescaled))


def _fold(unit: str) -> str:
    return _SYNONYMS.get(unit.lower(), unit.lower())


def _are_units(texts: list[str]) -> bool:
    units = [text for text in texts if not is_missing(text)]
    return bool(units) and all(is_unit(clean(text)) for text in units)


def _is_unit_name(name: str) -> bool:
    return re.search(r"(?i)unit|uom|einheit|ед", name) is not None


def _ranges(text: Array) -> bool:
    """Whether units differ in their prefix, which grades such as A and F do not."""
    return any(split_prefix(unit)[0] != 1 for unit in cells.factorize(text)[1])


def _owner(at: int, names: list[str]) -> int | None:
    """Return the column that a column of units is named after, or else the one before it."""
    stem = re.sub(r"(?i)[\W_]*(units?|uom|einheit)[\W_]*(of )?", "", names[at])
    if stem != names[at] and stem in names:
        return names.index(stem)
    return at - 1 if at else None


def _with_units_split_off(column: Column) -> Column:
    pieces = pc.extract_regex(column.text, r"^\s*(?P<number>.*[0-9.])\s*(?P<unit>[^0-9.]*)$")
    number, unit = (pc.struct_field(pieces, name).cast(pa.string()) for name in ("number", "unit"))
    converted = in_one_unit(replace(column, text=number), unit)
    return column if converted.factors is None else converted
