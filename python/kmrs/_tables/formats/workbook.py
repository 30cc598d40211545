"""Spreadsheets, read by calamine."""

import io
from dataclasses import replace
from typing import Any

from kmrs._base import extras
from kmrs._base.columns import listing
from kmrs._tables.formats.grid import as_text, sheet_of_grid
from kmrs._tables.options import Options
from kmrs._tables.rows import detection
from kmrs._tables.sheet import Sheet
from kmrs._tables.spelling import clean, is_number


def read_workbook(content: bytes, options: Options) -> Sheet:
    calamine = extras.require("python_calamine", "reading a spreadsheet")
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
    return replace(sheet_of_grid(grids[name], f"sheet {name!r}", options), needs_mark=True)


def _choose(grids: dict[str, list[list[Any]]]) -> str:
    """Return the one sheet that holds a table."""
    counts = {
        name: sum(
            is_number(clean(as_text(value))) for row in grid[: detection.HEAD] for value in row
        )
        for name, grid in grids.items()
    }
    most = max(counts.values(), default=0)
    if most == 0:
        raise ValueError("no sheet holds a number")
    tables = [name for name, count in counts.items() if 4 * count > most]
    if len(tables) > 1:
        raise ValueError(f"several sheets hold tables, so name one with --sheet: {listing(tables)}")
    return tables[0]
