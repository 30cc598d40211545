"""How numbers are spelled. The patterns suit both Python's engine and Arrow's."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from kmrs._base.arrays import Doubles
from kmrs._tables.arrow import pa, pc
from kmrs._tables.sheet import Array

_OTHER_MARK = {".": ",", ",": "."}
_BLANKS = " \t\r\n\0"
_MINUSES = "[\u2212\u2012\u2013]"

_MISSING = re.compile(
    r"(?i)|[-\u2013\u2014?*.]+|n\.?/?a\.?|[-+]?(nan|inf(inity)?)|null|none|#[\w/]+[!?]?|<na>|н/д"
)
# Three digits after a single mark could be a fraction or a group of thousands.
_AMBIGUOUS = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_WITH_UNIT = re.compile(
    r"([$€£]?) ?([-+]?[0-9][0-9., ]*?(?:[eE][-+]?[0-9]+)?) ?([^\W\d_]{0,5}|[%€]|°[CF]?)"
)


def _pattern(decimal: str) -> str:
    point, group = re.escape(decimal), f"[{_OTHER_MARK[decimal]} '\u2019]"
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}}){{1,4}})"
    size = f"(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+|[dD][-+][0-9]+)?"
    return rf"(?:[-+]?{size}|{size}-|\({size}\))"


BEYOND_ANY_READING = 1e30

_NUMBERS = {mark: re.compile(_pattern(mark)) for mark in ".,"}
ANY_NUMBER = f"^ *(?:{_pattern('.')}|{_pattern(',')}) *$"


def clean(cell: str) -> str:
    if cell.isascii():
        return cell.strip(_BLANKS)
    return re.sub(_MINUSES, "-", unicodedata.normalize("NFKC", cell)).strip(_BLANKS)


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return bool(_NUMBERS["."].fullmatch(cell) or _NUMBERS[","].fullmatch(cell))


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def is_whole(cell: str) -> bool:
    return re.fullmatch(r"[0-9]+(\.0)?", cell) is not None


def has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def shown_marks(cells: Iterable[str]) -> dict[str, int]:
    """Count the clean cells that are numbers under one decimal mark only, and have that mark."""
    counts = dict.fromkeys(_NUMBERS, 0)
    for cell in cells:
        marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
        if len(marks) == 1 and marks[0] in cell:
            counts[marks[0]] += 1
    return {mark: count for mark, count in counts.items() if count}


def own_mark(cells: Iterable[str]) -> str:
    shown = shown_marks(cells)
    return max(shown, key=shown.__getitem__, default=".")


def is_ambiguous(cell: str) -> bool:
    return re.fullmatch(_AMBIGUOUS, cell) is not None


def split_unit(cell: str) -> tuple[str, str] | None:
    """Return the number and the unit of a cell such as "4.0 V", "12%" or "$5"."""
    match = _WITH_UNIT.fullmatch(cell)
    if match and bool(match[1]) != bool(match[3]) and is_number(match[2]):
        return match[2], match[1] + match[3]
    return None


def is_numeric(cell: str) -> bool:
    return is_number(cell) or split_unit(cell) is not None


@dataclass(frozen=True)
class Spelling:
    decimal: str
    unit: str = ""
    has_groups: bool = True
    """Whether 1,234 is 1234 here. Among plain fractions it is more likely a slip of the mark."""

    def parse(self, text: Array) -> Doubles:
        """Return the numbers, with NaN for every other cell."""
        chunks = [self._parse_chunk(chunk) for chunk in text.chunks]
        numbers: Doubles = pa.chunked_array(chunks, pa.float64()).to_numpy()
        return numbers

    def _parse_chunk(self, cells: Array) -> Array:
        if self.decimal == "." or not pc.any(pc.match_substring(cells, ".")).as_py():
            plain = cells if self.decimal == "." else pc.replace_substring(cells, ",", ".")
            try:
                return plain.cast(pa.float64())
            except pa.ArrowInvalid:
                pass
        cells = pc.replace_substring_regex(pc.utf8_normalize(cells, "NFKC"), _MINUSES, "-")
        if self.unit:
            cells = pc.replace_substring(cells, self.unit, "", max_replacements=1)
        cells = pc.utf8_trim(cells, _BLANKS)
        is_valid = pc.match_substring_regex(cells, f"^{_pattern(self.decimal)}$")
        other = _OTHER_MARK[self.decimal]
        if not self.has_groups:
            is_slip = pc.match_substring_regex(cells, f"^[^.,]*[{other}][^.,]*$")
            is_valid = pc.and_not(is_valid, is_slip)
        cells = pc.if_else(is_valid, cells, None)
        for old, new in (
            (f"[{other} '\u2019]|^[+]", ""),
            (",", "."),
            ("[dD]", "e"),
            (r"^\((.*)\)$|^(.*)-$", r"-\1\2"),
        ):
            cells = pc.replace_substring_regex(cells, old, new)
        return cells.cast(pa.float64())
