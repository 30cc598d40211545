"""Training from the tables that --train names."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from kmrs._cli import inputs
from kmrs._columns import listing
from kmrs._metric import Metric
from kmrs._report.verdict import counted
from kmrs._tables.options import Options
from kmrs._tables.read import blaming
from kmrs._tables.table import Table, has_column
from kmrs._training import train_metric


def train(
    arguments: Namespace, options: Options, shipment: Table
) -> tuple[Metric, Table, list[str]]:
    """Return the metric, the shipment with the columns that all tables have, and notes."""
    paths, label = arguments.train, arguments.batch_column
    tables = [read_known(path, options, label) for path in paths]
    if label is None and len(tables) == 1:
        others = listing(list(tables[0].carried)) or "none"
        raise ValueError(
            f"{paths[0]}: name its batch column with --batch-column (candidates: {others}), "
            "or give one file for each known batch"
        )
    notes = [
        f"{path}: {note}" for path, table in zip(paths, tables, strict=True) for note in table.notes
    ]
    named = [table for table in (shipment, *tables) if not inputs.is_unnamed(table.columns)]
    common = tuple(
        name
        for name in (named or [shipment])[0].columns
        if all(has_column(name, table.columns) for table in named)
    )
    if not common:
        raise ValueError(
            f"{paths[0]} and {arguments.file} have no measured column in common; check the names"
        )
    if lost := list(
        dict.fromkeys(
            name for table in named for name in table.columns if not has_column(name, common)
        )
    ):
        notes.append(f"Not used, since not every table has them: {listing(lost)}.")

    def matched(path: str, table: Table) -> Table:
        with blaming(path):
            return inputs.name_columns(table.select(common) if table in named else table, common)

    rows = []
    labels: list[str] = []
    for path, table in zip(paths, tables, strict=True):
        table = matched(path, table)
        batches = [path] * len(table) if label is None else inputs.labels_of(path, table, label)
        is_known = np.array([batch is not None for batch in batches])
        if not is_known.all():
            notes.append(
                f"{path}: {counted(int((~is_known).sum()), 'row')} without a batch not used."
            )
        rows.append(table.X[is_known])
        labels += filter(None, batches)
    metric = replace(
        train_metric(np.vstack(rows), labels, threads=arguments.threads), columns=common
    )
    known = counted(len(set(labels)), "batch", "batches")
    notes.append(f"Trained on {counted(len(labels), 'part')} of {known}.")
    if metric.dropped:
        notes.append(f"No scatter within the training batches: {listing(metric.dropped)}.")
    return metric, matched(arguments.file, shipment), notes


def read_known(path: str, options: Options, label: str | None) -> Table:
    """Read a training table. The flags that pick rows and columns belong to the main file."""
    return inputs.read(path, replace(options, columns=None, exclude=(), last_row=None), label=label)
