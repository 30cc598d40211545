"""Which rows of the files make one lot."""

import os
from argparse import Namespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmrs._base.labels import rows_by_name
from kmrs._cli import inputs
from kmrs._inspection.baseline import Baseline
from kmrs._inspection.prediction import LEAST_LOTS
from kmrs._load import load
from kmrs._tables.bounds import blaming
from kmrs._tables.table import Table, find_columns, has_column, is_unnamed

# What may stand for a lot, from the coarsest down. Any other word is the name of a column.
_KINDS = "lot", "folder", "wafer", "file"
_ALL_IN_ONE = "none"


def load_baseline(path: str) -> Baseline:
    saved = load(path) if inputs.is_saved(path) or not os.path.exists(path) else None
    if not isinstance(saved, Baseline):
        raise ValueError(
            f"{path} is no baseline; name the baseline's file first, and then the logs"
        )
    return saved


def read(arguments: Namespace, baseline: Baseline | None) -> tuple[Table, str]:
    """Return the files as one table, and what stands for a lot in it."""
    by = arguments.by or (baseline._split_by if baseline else None)
    table = inputs.read(
        arguments.files,
        inputs.given_layout(arguments, datalog=True),
        needed=baseline.columns if baseline else None,
        units=baseline.units if baseline else None,
        label=None if by in (*_KINDS, _ALL_IN_ONE) else by,
    )
    if (
        baseline
        and baseline.columns
        and not any(map(is_unnamed, [baseline.columns, table.columns]))
    ):
        table = table._widened(baseline.columns)  # --columns may have named other tests.
    if arguments.by not in (None, *_KINDS, _ALL_IN_ONE):
        with blaming(arguments.files[0]):
            find_columns([arguments.by], table._names)
    if arguments.by and (is_blank := _stated(table, arguments.files, arguments.by) == "").any():
        with blaming(_files(table, arguments.files)[is_blank][0]):
            row = table._origin("row")[is_blank][0]
            raise ValueError(f"row {row} has no {arguments.by!r}; give --by something else")
    return table, by or ("lot" if baseline else _coarsest_with_enough(table, arguments.files))


def names(table: Table, paths: list[str], by: str) -> NDArray[Any]:
    """Return each part's lot. Where the files do not say, a file is a wafer, and all are a lot."""
    stated = _stated(table, paths, by)
    rest = _files(table, paths) if by == "wafer" else inputs.title(paths)
    return np.where(stated == "", rest, stated)


def noun(by: str) -> str:
    return by if by in _KINDS else "lot"


def _stated(table: Table, paths: list[str], by: str) -> NDArray[Any]:
    """Return each part's lot, or an empty text."""
    if by == "lot":
        return table._origin("lot")
    if by == "wafer":
        lots, wafers = table._origin("lot"), table._origin("wafer")
        return np.where(wafers == "", "", np.where(lots == "", "", lots + " ") + "wafer " + wafers)
    if by == "file":
        return _files(table, paths)
    if by == "folder":
        folders = np.empty(len(table), object)
        for path, rows in rows_by_name(_files(table, paths)).items():
            folders[rows] = os.path.dirname(path) or os.curdir
        return folders
    if by == _ALL_IN_ONE:
        return np.full(len(table), inputs.title(paths), object)
    return table._labels(by) if has_column(by, table._names) else np.full(len(table), "", object)


def _files(table: Table, paths: list[str]) -> NDArray[Any]:
    files = table._origin("file")
    return np.where(files == "", paths[0], files)


def _coarsest_with_enough(table: Table, paths: list[str]) -> str:
    found = {kind: set(_stated(table, paths, kind)) for kind in _KINDS}
    counts = {kind: len(names) for kind, names in found.items() if "" not in names}
    if counts["folder"] == 1:
        del counts["folder"]
    return next((kind for kind in counts if counts[kind] >= LEAST_LOTS), next(iter(counts)))
