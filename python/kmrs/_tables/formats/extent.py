"""How much memory a workbook would take, found before it is read.

The reader fills the whole rectangle up to a sheet's last cell, and copies a shared text into each
cell that has it. So a tiny file can ask for gigabytes.
"""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from xml.parsers import expat

from kmrs._tables.options import MOST_SHEET_CELLS, check_size, most_cells

_CHUNK = 1 << 24

# What follows the place of a cell that holds something, or that of a row whose cells have none.
_FILLED = rb"""["'][^<>/]*>\s*<(?:\w+:)?(?:[vf]\b|is>|c\b(?![^<>]*\br=))"""
_ROW = re.compile(rb"""r=["'][A-Za-z]*([0-9]{1,18})""" + _FILLED)
_COLUMN = re.compile(rb"""r=["']([A-Za-z]{1,12})[0-9]+""" + _FILLED)
_SHARED_TEXT = re.compile(rb'\st=["\']s["\'][^<>]*>\s*<(?:\w+:)?v>\s*([0-9]{1,18})')


def check_extent(archive: zipfile.ZipFile, most_bytes: int) -> None:
    names = archive.namelist()
    if "content.xml" in names:
        _check_ods(archive, most_bytes)
    shared = b"".join(archive.read(name) for name in names if name.endswith("haredStrings.xml"))
    lengths = list(map(len, re.split(rb"</(?:\w+:)?si>", shared)))
    for name in names:
        if not re.search(r"worksheets/[^/]*\.xml$", name):
            continue
        rows, columns, filled = 1, 1, 0
        for text in _chunks(archive, name):
            rows = max([rows, *map(int, _ROW.findall(text))])
            columns = max([columns, *map(_column_number, set(_COLUMN.findall(text)))])
            filled += text.count(b"v>") // 2 + text.count(b"is>") // 2
        _check_rectangle(rows, columns, filled)
        if filled * max(lengths) > most_bytes:
            uses = (int(at) for text in _chunks(archive, name) for at in _SHARED_TEXT.findall(text))
            size = sum(lengths[at] for at in uses if at < len(lengths))
            check_size(size, most_bytes, "unpacks to")


def _chunks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """Yield a sheet's XML, cut between its rows."""
    rest = b""
    with archive.open(name) as member:
        while chunk := member.read(_CHUNK):
            text, mark, rest = (rest + chunk).rpartition(b"row>")
            yield text + mark
    yield rest


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def _check_rectangle(rows: int, columns: int, filled: int) -> None:
    if rows * columns > (most := min(MOST_SHEET_CELLS, most_cells(filled))):
        raise ValueError(
            f"a sheet spans {rows:,} rows and {columns:,} columns, and its limit is {most:,} "
            "cells; delete the far cells, or save it as CSV"
        )


@dataclass
class _OdsWalk:
    """Follows the cells of an ods file, in which a row or a cell may say that it repeats."""

    next_row: int = 0
    next_column: int = 0
    row_repeats: int = 1
    cell_repeats: int = 1
    rows: int = 0
    columns: int = 0
    filled: int = 0
    text_bytes: int = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        def count(name: str) -> int:
            return int(text) if (text := attributes.get(name, "").strip("+ ")).isdecimal() else 1

        if tag == "table:table":
            self.check()
            self.next_row = self.rows = self.columns = self.filled = 0
        elif tag == "table:table-row":
            self.row_repeats = count("table:number-rows-repeated")
            self.next_row, self.next_column = self.next_row + self.row_repeats, 0
        elif tag.endswith("table-cell"):
            self.cell_repeats = count("table:number-columns-repeated")
            self.next_column += self.cell_repeats
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                self.rows, self.columns = self.next_row, max(self.columns, self.next_column)
                self.filled += 1
                self.add_text(len(attributes.get("office:string-value", "")))
        elif tag == "text:s":
            self.add_text(count("text:c"))

    def add_text(self, length: int) -> None:
        self.text_bytes += length * self.row_repeats * self.cell_repeats

    def check(self) -> None:
        _check_rectangle(self.rows, self.columns, self.filled)


def _check_ods(archive: zipfile.ZipFile, most_bytes: int) -> None:
    walk, parser = _OdsWalk(), expat.ParserCreate()
    parser.StartElementHandler = walk.start
    parser.CharacterDataHandler = lambda text: walk.add_text(len(text))
    try:
        with archive.open("content.xml") as member:
            parser.ParseFile(member)
    except (expat.ExpatError, LookupError) as error:
        raise ValueError(f"it cannot be read as a spreadsheet ({error}); save it again") from None
    walk.check()
    check_size(walk.text_bytes, most_bytes, "unpacks to")
