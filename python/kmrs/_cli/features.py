"""From a table to the rows of a search: with gaps or without, with categories, and with weights."""

from argparse import Namespace
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._base.columns import Names, listing
from kmrs._cli import inputs
from kmrs._engine.result import Result
from kmrs._tables.table import Table, find_columns, has_column

Levels = dict[str, list[str]]

# A column with more different values than this is a name or a measurement, and no category.
_MOST_LEVELS = 200


def read(
    arguments: Namespace,
    needed: Names | None,
    units: Mapping[str, str] | None,
    *,
    categories: Iterable[str],
    keeps_gaps: bool,
) -> Table:
    """Read the files, without taking the `categories` for measurements."""
    layout = inputs.given_layout(arguments)
    layout = replace(layout, encoded=tuple(categories), keeps_gaps=keeps_gaps)
    layout.exclude += layout.encoded
    if weights := getattr(arguments, "weights", None):
        layout.columns = layout.columns and (*layout.columns, weights)
        needed = needed and (*needed, weights)
    table = inputs.read(arguments.files, layout, needed=needed, units=units)
    return replace(table, X=np.where(np.isinf(table.X), np.nan, table.X)) if keeps_gaps else table


def read_for(arguments: Namespace, model: Result) -> Table:
    """Read the files as the table that a saved model was made from."""
    levels, columns = model._categories or {}, model.columns
    measured = columns and columns[: len(columns) - sum(map(len, levels.values()))]
    table = read(arguments, measured, None, categories=levels, keeps_gaps=model._space.ignores_gaps)
    return encoded(table, levels, keeps_gaps=model._space.ignores_gaps)


def levels_of(table: Table, names: Sequence[str]) -> Levels:
    levels = {}
    for name in (table._names[at] for at in find_columns(names, table._names)):
        levels[name] = sorted(set(table._labels(name)) - {""})
        if not 0 < len(levels[name]) <= _MOST_LEVELS:
            raise ValueError(
                f"{name!r} has {len(levels[name]):,} different values, but a category needs from "
                f"1 to {_MOST_LEVELS}; leave it out of --categories"
            )
    return levels


def encoded(table: Table, levels: Levels, *, keeps_gaps: bool) -> Table:
    """Return the table with a column of 0 and 1 for each level of each category."""
    for name, known in levels.items():
        labels = table._labels(name)
        flags = (labels[:, None] == np.array(known, object)).astype(table.X.dtype)
        flags[~flags.any(axis=1)] = np.nan if keeps_gaps else 0
        notes = [f"{name!r} counts as a category, with the levels {listing(known)}."]
        if new := sorted(set(labels) - {"", *known}):
            notes.append(f"In {name!r}, these are new and match no level: {listing(new)}.")
        table = replace(
            table,
            X=np.c_[table.X, flags],
            columns=(*table.columns, *(f"{name}={level}" for level in known)),
            notes=(*table.notes, *notes),
        )
    return table


def take_weights(table: Table, name: str) -> tuple[Table, Doubles]:
    """Return the table without one of its measurements, and that as weights."""
    if not has_column(name, table.columns):
        raise ValueError(
            f"--weights needs a column of numbers, and those are {listing(table.columns, 20)}"
        )
    (at,) = find_columns([name], table.columns)
    weights = table.X[:, at].astype(np.float64)
    if not (weights >= 0).all():
        row = table.row_numbers[table.is_complete][(weights >= 0).argmin()]
        raise ValueError(f"the weight in row {row} is missing or negative")
    table = table.select(table.columns[:at] + table.columns[at + 1 :])
    return replace(table, carried=table.carried | {name: "weights"}), weights
