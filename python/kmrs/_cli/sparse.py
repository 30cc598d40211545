"""The commands' way with a sparse matrix that SciPy's `save_npz` wrote."""

from argparse import Namespace
from dataclasses import fields
from typing import Any

import numpy as np

from kmrs._base import extras
from kmrs._base.arrays import Integers
from kmrs._base.wording import counted
from kmrs._cli import output
from kmrs._tables.bounds import blaming
from kmrs._tables.layout import Layout

_NEED_A_TABLE = "scale", "report", "chunked", *(field.name for field in fields(Layout))


def read(arguments: Namespace) -> Any:
    """Return the matrix, or None if the file holds none."""
    from kmrs._tables.formats.npy import holds_sparse_matrix

    path, *others = arguments.files
    if not holds_sparse_matrix(path):
        return None
    with blaming(path):
        if others:
            raise ValueError("a sparse matrix cannot be joined with other files; name it alone")
        for flag in _NEED_A_TABLE:
            if getattr(arguments, flag, None):
                raise ValueError(f"--{flag.replace('_', '-')} does not go with a sparse matrix")
        load = extras.require("scipy.sparse", "reading a sparse matrix").load_npz
        try:
            matrix = load(path)
        except Exception as error:  # Its arrays and their headers can fail in any way.
            raise ValueError(f"it is damaged ({error}); save it again") from None
    output.check_rows_fit(arguments, matrix.shape[0])
    return matrix


def conclude(
    arguments: Namespace, matrix: Any, labels: Integers, k: int, objective: float
) -> tuple[list[str], dict[str, Any]]:
    """Write each row's number and cluster, and return the notes and the JSON fields."""
    rows, columns = matrix.shape
    if arguments.output is not None:
        from kmrs._tables.write import write_columns

        write_columns(arguments.output, {"row": np.arange(1, rows + 1), "cluster": labels})
    found = f"{counted(rows, 'row')}, {counted(columns, 'column')} and {matrix.nnz:,} entries"
    summary = output.basic_fields(None, np.bincount(labels, minlength=k), objective)
    names = [f"column {at + 1}" for at in range(columns if arguments.json else 0)]
    return [f"Read {arguments.files[0]} (sparse): {found}."], summary | {"columns": names}
