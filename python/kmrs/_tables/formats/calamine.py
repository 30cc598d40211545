"""A workbook's cells, read by calamine. As a script, it does so under a limit on its memory.

It imports nothing of kmrs, so that it starts quickly.
"""

import contextlib
import importlib
import io
import pickle
import sys
from typing import Any


def read_grids(content: bytes, wanted: str | None) -> tuple[list[str], dict[str, Any]]:
    """Return the names of all sheets, and the rows of the wanted one or of the visible ones."""
    calamine = importlib.import_module("python_calamine")
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    shown = [
        at.name for at in book.sheets_metadata if at.visible == calamine.SheetVisibleEnum.Visible
    ]
    names = [name for name in book.sheet_names if name in ([wanted] if wanted else shown)]
    sheets = map(book.get_sheet_by_name, names)
    return book.sheet_names, {at.name: at.to_python(skip_empty_area=False) for at in sheets}


if __name__ == "__main__":
    sys.path, most_bytes, *arguments = pickle.load(sys.stdin.buffer)
    with contextlib.suppress(ImportError, ValueError):  # A lower limit may hold already.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, most_bytes))
    sys.stdout.buffer.write(pickle.dumps(read_grids(*arguments)))
