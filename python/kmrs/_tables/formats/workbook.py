"""Spreadsheets. calamine reads them in a process of its own, whose memory is limited.

It fills the whole rectangle up to a sheet's last cell, and copies a shared text into each cell that
has it. So a tiny file can ask for gigabytes, and no such failure may end the caller.
"""

import pickle
import re
import subprocess
import sys
from dataclasses import replace
from typing import Any

from kmrs._base import extras
from kmrs._base.columns import listing
from kmrs._tables.bounds import MOST_BYTES, most_unpacked
from kmrs._tables.formats import calamine
from kmrs._tables.formats.grid import as_text, sheet_of_grid
from kmrs._tables.layout import Layout
from kmrs._tables.sheet import Sheet
from kmrs._tables.sniffing.dialect import guess_sheet
from kmrs._tables.sniffing.profile import HEAD
from kmrs._tables.spelling import clean, is_number


def read_workbook(content: bytes, layout: Layout) -> Sheet:
    extras.require("python_calamine", "reading a spreadsheet")
    # A frozen program has no interpreter to start.
    is_frozen = getattr(sys, "frozen", False) or not sys.executable
    names, grids = (calamine.read_grids if is_frozen else _read_apart)(content, layout.sheet)

    def numbers_in(name: str) -> int:
        return sum(is_number(clean(as_text(value))) for row in grids[name][:HEAD] for value in row)

    name = layout.settle("sheet", lambda: guess_sheet({name: numbers_in(name) for name in grids}))
    if not grids.get(name):
        raise ValueError(f"it has no sheet {name!r} with any cell, only {listing(names)}")
    sheet = sheet_of_grid(grids[name], f"sheet {name!r}", layout)
    accounts = {"sheets": {"read": 1, "not read": len(names) - 1}} | sheet.accounts
    return replace(sheet, needs_mark=True, accounts=accounts)


def _read_apart(content: bytes, wanted: str | None) -> Any:
    most = min(4 * MOST_BYTES, most_unpacked(len(content)) + 200 * len(content))
    task = pickle.dumps((sys.path, most, content, wanted))
    done = subprocess.run(
        [sys.executable, "-I", "-S", calamine.__file__], input=task, capture_output=True
    )
    if done.returncode:
        fault = done.stderr.decode(errors="replace")
        if done.returncode < 0 or re.search("[Mm]emory|pointer is null|Cell limit", fault):
            raise ValueError(
                f"its sheets span more than the limit of {most >> 20:,} MB; delete the far cells, "
                "or save it as CSV"
            )
        cause = fault.strip().rpartition("\n")[2].partition(": ")[2]
        raise ValueError(f"it cannot be read as a spreadsheet ({cause:.200}); save it again")
    return pickle.loads(done.stdout)
