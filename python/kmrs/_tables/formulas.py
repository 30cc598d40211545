"""The apostrophe that keeps a spreadsheet from running a cell of a text file as a formula."""

import re

from kmrs._tables.arrow import pc
from kmrs._tables.sheet import Array
from kmrs._tables.spelling import ANY_NUMBER

# Spreadsheets for East Asia take the signs in full width too.
SIGNS = "-+=@\uff0d\uff0b\uff1d\uff20"

_START = f"[\\s\0]*[{SIGNS}]"
_RISKY = f"^{_START}|^[\t\r]"
_HARMLESS = f"{ANY_NUMBER}|^ *(?:-+|[{SIGNS}]) *$"

# A cell that also ends in an apostrophe is in single quotes.
_GUARDED = f"^'({_START}(?s:.*[^']))$"
_MAY_BE_GUARDED = re.compile(rb"'[\s\0]*(?:[-+=@]|\xef\xbc)")


def guarded(cells: Array) -> Array:
    is_risky = pc.match_substring_regex(cells, _RISKY)
    is_formula = pc.and_not(is_risky, pc.match_substring_regex(cells, _HARMLESS))
    return pc.if_else(is_formula, pc.binary_join_element_wise("'", cells, ""), cells)


def has_guards(content: bytes) -> bool:
    return b"'" in content and _MAY_BE_GUARDED.search(content) is not None


def unguarded(cells: Array) -> Array:
    return pc.replace_substring_regex(cells, _GUARDED, r"\1")


def unguarded_cell(cell: str) -> str:
    return re.sub(_GUARDED, r"\1", cell) if cell.startswith("'") else cell
