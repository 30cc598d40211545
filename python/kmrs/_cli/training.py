"""Training from the tables that --train names."""

from argparse import Namespace
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from kmrs._base.columns import Names, listing
from kmrs._base.wording import counted
from kmrs._batches.training import train_metric
from kmrs._cli import inputs
from kmrs._metric.metric import Metric
from kmrs._tables.bounds import blaming
from kmrs._tables.conversion import first_units, in_units
from kmrs._tables.layout import Layout
from kmrs._tables.table import Table, fold, is_unnamed


def train(
    arguments: Namespace, options: Layout, shipment: Table
) -> tuple[Metric, Table, list[str]]:
    """Return the metric, the shipment with the columns that it was trained on, and notes."""
    from kmrs._tables.joining import joined_facts, notes_of_files

    paths, label = arguments.train, arguments.batch_column
    tables = [read_known(path, options, label) for path in paths]
    if label is None and len(tables) == 1:
        others = listing(list(tables[0].carried)) or "none"
        raise ValueError(
            f"{paths[0]}: name its batch column with --batch-column (candidates: {others}), "
            "or give one file for each known batch"
        )
    notes = [f"Training: {note}" for note in notes_of_files(paths, tables)]
    common, lost = _common_columns(shipment, tables)
    if not common:
        raise ValueError(
            f"{paths[0]} and {arguments.files[0]} have no measured column in common; "
            "check the names"
        )
    if lost:
        notes.append(f"Not used, since too few of the tables have them: {listing(lost)}.")

    known, labels = [], list[str]()
    units = first_units([shipment, *tables])
    units = {name: units[fold(name)] for name in common if fold(name) in units}
    for path, table in zip(paths, tables, strict=True):
        with blaming(path):
            table = in_units(table, units, "an earlier file")
        batches = [path] * len(table) if label is None else inputs.labels_of(path, table, label)
        is_unknown = np.array([batch is None for batch in batches])
        if count := int(is_unknown.sum()):
            notes.append(f"{path}: {counted(count, 'row')} without a batch not used.")
        known.append(_matched(path, table, common)._without(is_unknown))
        labels += filter(None, batches)
    facts: dict[str, Any] = {fact: joined_facts(known, fact) for fact in inputs.facts(shipment)}
    rows = np.vstack([table.X for table in known])
    metric = train_metric(rows, labels, **facts, threads=arguments.threads)
    metric = replace(metric, columns=common, _units=units or None)
    batch_count = counted(len(set(labels)), "batch", "batches")
    notes.append(f"Trained on {counted(len(labels), 'part')} of {batch_count}.")
    if metric.dropped:
        notes.append(f"No scatter within the training batches: {listing(metric.dropped)}.")
    return metric, _matched(arguments.files[0], shipment, common), notes


def read_known(path: str, options: Layout, label: str | None) -> Table:
    """Read a training table. The flags that pick rows and columns belong to the main file."""
    whole = replace(options, columns=None, exclude=(), first_row=None, last_row=None)
    return inputs.read(inputs.files_of([path]), whole, label=label)


def _common_columns(shipment: Table, known: list[Table]) -> tuple[Names, list[str]]:
    """Return the columns that the shipment and most training tables have, and the others."""
    named = [table for table in (shipment, *known) if not is_unnamed(table.columns)]
    first, *others = named or [shipment]
    counts = Counter(name for table in others for name in set(map(fold, table.columns)))
    common = tuple(
        name for name in first.columns if not others or 2 * counts[fold(name)] > len(others)
    )
    used = set(map(fold, common))
    lost = (name for table in named for name in table.columns if fold(name) not in used)
    return common, list(dict.fromkeys(lost))


def _matched(path: str, table: Table, columns: Names) -> Table:
    if not is_unnamed(table.columns):
        return table._widened(columns)
    with blaming(path):
        return inputs.name_columns(table, columns)
