"""Spreadsheets. calamine reads them in a process of its own, whose memory is limited.

It fills the whole rectangle up to a sheet's last cell, and copies a shared text into each cell that
has it. So a tiny file can ask for gigabytes, and no such failure may end the caller.
"""

import pickle
import re
import subprocess
import sys
from dataclasses import replace

from kmrs._base import extras
from kmrs._base.columns import listing
from kmrs._tables.bounds import MOST_BYTES, most_unpacked
from kmrs._tables.formats.grid import as_text, sheet_of_grid
from kmrs._tables.layout import Layout
from kmrs._tables.sheet import Sheet
from kmrs._tables.sniffing.dialect import guess_sheet
from kmrs._tables.sniffing.profile import HEAD
from kmrs._tables.spelling import clean, is_number

_READER = """
import contextlib, io, pickle, sys
sys.path, content, wanted, most = pickle.load(sys.stdin.buffer)
from python_calamine import CalamineWorkbook, SheetVisibleEnum
with contextlib.suppress(ImportError, ValueError):
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_DATA, (most, most))
book = CalamineWorkbook.from_filelike(io.BytesIO(content))
shown = [at.name for at in book.sheets_metadata if at.visible == SheetVisibleEnum.Visible]
names = [name for name in book.sheet_names if name in ([wanted] if wanted else shown)]
grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
sys.stdout.buffer.write(pickle.dumps((book.sheet_names, grids)))
"""


def read_workbook(content: bytes, layout: Layout) -> Sheet:
    extras.require("python_calamine", "reading a spreadsheet")
    most = min(4 * MOST_BYTES, most_unpacked(len(content)) + 200 * len(content))
    task = pickle.dumps((sys.path, content, layout.sheet, most))
    done = subprocess.run(
        [sys.executable, "-I", "-S", "-c", _READER], input=task, capture_output=True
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
    names, grids = pickle.loads(done.stdout)

    def numbers_in(name: str) -> int:
        return sum(is_number(clean(as_text(value))) for row in grids[name][:HEAD] for value in row)

    name = layout.settle("sheet", lambda: guess_sheet({name: numbers_in(name) for name in grids}))
    if not grids.get(name):
        raise ValueError(f"it has no sheet {name!r} with any cell, only {listing(names)}")
    sheet = sheet_of_grid(grids[name], f"sheet {name!r}", layout)
    accounts = {"sheets": {"read": 1, "not read": len(names) - 1}} | sheet.accounts
    return replace(sheet, needs_mark=True, accounts=accounts)
