"""Tables and saved models, as the flags name them."""

import os
import zipfile
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

from kmrs._base.columns import Names, listing
from kmrs._base.wording import counted
from kmrs._load import load
from kmrs._metric.metric import Metric
from kmrs._tables import read as tables
from kmrs._tables.bounds import blaming
from kmrs._tables.conversion import in_units
from kmrs._tables.formats.folders import expanded
from kmrs._tables.layout import ONLY_FOR_DATALOGS, Layout
from kmrs._tables.read import make_layout
from kmrs._tables.sheet import Sheet
from kmrs._tables.table import Table, has_column, is_unnamed


def given_layout(arguments: Namespace, *, datalog: bool = False) -> Layout:
    given = {
        field.name: value
        for field in fields(Layout)
        if (value := getattr(arguments, field.name, None)) is not None
    }
    given.pop("batch_column", None)
    if not datalog and (flags := [name for name in ONLY_FOR_DATALOGS if name in given]):
        raise ValueError(f"--{flags[0].replace('_', '-')} needs a model of batches")
    return make_layout(arguments.layout, **given, datalog=datalog)


def is_saved(path: str) -> bool:
    """Whether a file is one that kmrs saved."""
    try:
        if os.path.isfile(path):
            with zipfile.ZipFile(path) as archive:
                return "kmrs.json" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        pass
    return path.endswith(".kmrs")


def put_model_first(arguments: Namespace) -> None:
    """Take a saved file for the model also if it was named last."""
    *others, last = arguments.files
    if is_saved(last) and not is_saved(arguments.model):
        arguments.model, arguments.files = last, files_of([arguments.model, *others])


def load_metric(path: str) -> Metric:
    saved = load(path)
    metric = saved if isinstance(saved, Metric) else getattr(saved, "metric", None)
    if not isinstance(metric, Metric):
        raise ValueError(
            f"{path} holds no trained metric; make one with kmrs batches --save-metric"
        )
    return metric


def resolve_metric(name: str) -> str | Metric:
    return load_metric(name) if is_saved(name) else name


def read(
    paths: Sequence[str],
    options: Layout,
    *,
    needed: Names | None = None,
    units: Mapping[str, str] | None = None,
    label: str | None = None,
) -> Table:
    """Read a table with a model's `needed` columns in its `units`. A `label` is not clustered."""
    options = replace(options, batch_column=label)
    table = tables.read(paths, options, partial(adapt, needed=needed, label=label))
    with blaming(paths[0]):
        table = name_columns(table, needed, may_lack=options.datalog)
        return in_units(table, units, "the model") if units else table


def adapt(
    options: Layout, sheet: Sheet, needed: Names | None = None, label: str | None = None
) -> None:
    """Fit the options to a sheet, now that its column names are known."""
    names, has_header = sheet.all_names, sheet.names is not None
    columns = None if options.columns is None else _split(options.columns, names)
    exclude = _split(options.exclude, names)
    if needed is not None and has_header and columns is None and not is_unnamed(needed):
        missing = [name for name in needed if not has_column(name, names)]
        # A lot may have skipped a test, but a file that lacks most is of another product.
        if missing and (not options.datalog or 2 * len(missing) >= len(needed)):
            doubt = "; it may be of another product" * (2 * len(missing) >= len(needed))
            raise ValueError(f"it lacks columns that the model needs: {listing(missing)}{doubt}")
        columns = tuple(name for name in needed if name not in missing)
    if label is not None and has_column(label, names):
        exclude += (label,)
    options.columns, options.exclude = columns, exclude


def name_columns(table: Table, needed: Names | None, *, may_lack: bool = False) -> Table:
    """Return the table with a model's columns, matched by name if all can be, else by place."""
    if needed is None:
        return table
    missing = [name for name in needed if not has_column(name, table.columns)]
    if may_lack and 0 < len(missing) == len(needed) - len(table.columns) and not is_unnamed(needed):
        note = f"Tests that the model has, but these parts lack: {listing(missing)}."
        return replace(table._widened(needed), notes=(*table.notes, note))
    if len(table.columns) != len(needed):
        raise ValueError(
            f"{counted(len(table.columns), 'column')} would be used, but the model has "
            f"{len(needed)}; choose them with --columns"
        )
    return table if missing else table.select(needed)


def files_of(paths: Sequence[str]) -> list[str]:
    """Return the files that these files and folders stand for."""
    files = expanded(paths)
    if len(set(map(os.path.realpath, files))) < len(files):
        raise ValueError("a file is named twice, so its parts would count twice; name it once")
    return files


def title(paths: Sequence[str]) -> str:
    return paths[0] + f" and {counted(len(paths) - 1, 'more file')}" * (len(paths) > 1)


def short_title(paths: Sequence[str]) -> str:
    return title([os.path.basename(path) for path in paths])


def describe(path: str, table: Table) -> list[str]:
    rows, columns = counted(len(table.is_complete), "row"), counted(len(table.columns), "column")
    found = f"{rows}, with measurements in {columns}: {listing(table.columns, 6)}"
    return [f"Read {path} ({table._sheet.description}): {found}.", *table.notes]


def facts(table: Table) -> dict[str, Any]:
    """Return what a datalog says about each part, as the options of `find_batches`."""
    return {"site": table.site, "position": table.position, "passed": table.passed}


def labels_of(path: str, table: Table, column: str) -> list[Any]:
    """Return a column's values, the same whether a file stores 17 as a number or as text."""
    with blaming(path):
        values = table.column(column)
    return [
        None if value is None or value != value else str(value).removesuffix(".0")
        for value in values
    ]


def _split(items: Sequence[str], names: Sequence[str]) -> Names:
    """Split lists at their commas, but not a name that has one."""
    parts = ([item] if has_column(item, names) else item.split(",") for item in items)
    return tuple(name.strip() for part in parts for name in part)
