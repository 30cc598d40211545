"""Spreadsheets, read by calamine."""

import datetime
import io
import re
import zipfile
from typing import Any

import numpy as np

from kmrs import _extras
from kmrs._columns import listing
from kmrs._tables import framing, layout
from kmrs._tables.arrow import pa
from kmrs._tables.options import MOST_SHEET_CELLS, Options, check_width
from kmrs._tables.sheet import Column, Sheet
from kmrs._tables.spelling import clean, is_number

_CHUNK = 1 << 24


def read_workbook(content: bytes, options: Options) -> Sheet:
    calamine = _extras.require("python_calamine", "reading a spreadsheet")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        shown = [
            at.name
            for at in book.sheets_metadata
            if at.visible == calamine.SheetVisibleEnum.Visible
        ]
        if options.sheet is not None and options.sheet not in book.sheet_names:
            raise ValueError(f"it has no sheet {options.sheet!r}, only {listing(book.sheet_names)}")
        names = shown if options.sheet is None else [options.sheet]
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    except (ValueError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic in calamine is no ordinary exception.
        raise ValueError(f"it cannot be read as a spreadsheet ({error}); save it again") from None

    name = _choose(grids)
    grid = grids[name]
    check_width(len(grid[0]))
    head = [list(map(_as_text, row)) for row in grid[: layout.HEAD + (options.first_row or 0)]]
    found = layout.detect(head, options)
    if found.first >= len(grid):
        raise ValueError("no row was taken for a part; name the first row of parts")
    values = list(zip(*grid[found.first :], strict=True))
    cells = [
        pa.chunked_array([[_as_text(value) or None for value in column]], pa.string())
        for column in values
    ]
    header = framing.header_names(head, found, cells)
    rows, others = framing.part_rows(cells, found, header, options)
    columns = [
        _column([column[row] for row in rows], texts.take(rows))
        for column, texts in zip(values, cells, strict=True)
    ]
    notes = framing.skipped_note(head, found, cells, others)
    return Sheet(header, columns, rows + found.first + 1, f"sheet {name!r}", notes, needs_mark=True)


def check_extent(archive: zipfile.ZipFile) -> None:
    """Refuse a sheet with a cell so far out that the rectangle up to it would fill the memory."""
    for name in archive.namelist():
        if not re.search(r"worksheets/[^/]*\.xml$", name):
            continue
        rows, letters, tail = 1, b"Z", b""
        with archive.open(name) as member:
            while chunk := member.read(_CHUNK):
                text, tail = tail + chunk, chunk[-40:]
                rows = max(
                    [rows, *map(int, re.findall(rb' r=["\'][A-Z]*([0-9]{5,12})["\'][^>/]*>', text))]
                )
                far = set(re.findall(rb' r=["\']([A-Z]{2,6})[0-9]+["\'][^>/]*>', text))
                letters = max(far | {letters}, key=lambda found: (len(found), found))
        columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
        if rows * columns > MOST_SHEET_CELLS:
            raise ValueError(
                f"a sheet spans {rows:,} rows and {columns:,} columns, and the limit is "
                f"{MOST_SHEET_CELLS:,} cells; delete the far cells, or save it as CSV"
            )


def _choose(grids: dict[str, list[list[Any]]]) -> str:
    """Return the one sheet that holds a table."""
    counts = {
        name: sum(is_number(clean(_as_text(value))) for row in grid[: layout.HEAD] for value in row)
        for name, grid in grids.items()
    }
    most = max(counts.values(), default=0)
    if most == 0:
        raise ValueError("no sheet holds a number")
    tables = [name for name, count in counts.items() if 4 * count > most]
    if len(tables) > 1:
        raise ValueError(f"several sheets hold tables, so name one: {listing(tables)}")
    return tables[0]


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value.isoformat(" ") if isinstance(value, datetime.datetime) else str(value)


def _column(values: list[Any], texts: Any) -> Column:
    """Keep typed numbers apart, so that no guess about decimal marks can touch them."""
    kinds = {type(value) for value in values if value != ""}
    cells = texts
    if len(kinds) == 1 and str not in kinds:
        cells = pa.chunked_array([[None if value == "" else value for value in values]])
    numbers = np.array(
        [value if type(value) in (int, float) else np.nan for value in values], float
    )
    others = [None if type(value) in (int, float) else _as_text(value) or None for value in values]
    return Column(cells, pa.chunked_array([others], pa.string()), numbers)
