"""kmrs predict."""

from argparse import Namespace
from typing import Any

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._batches.result import Batches
from kmrs._cli import batches, cluster, inputs, output
from kmrs._cli.large import LargeTable
from kmrs._engine.result import Result
from kmrs._load import load
from kmrs._report.verdict import counted


def run(arguments: Namespace) -> int:
    if inputs.is_saved(arguments.file) and not inputs.is_saved(arguments.model):
        arguments.model, arguments.file = arguments.file, arguments.model
    output.check_paths(arguments, [arguments.file, arguments.model])
    output.check_rows_fit(arguments)
    model = load(arguments.model)
    if not isinstance(model, Result | Batches):
        raise ValueError(f"{arguments.model} holds no clusters; use a file that --save wrote")
    k, outliers = len(model.centers), []

    def label(rows: Doubles, **facts: Any) -> tuple[dict[str, Any], float]:
        if isinstance(model, Result):
            return cluster.new_columns(model, rows)
        applied = model._applied_to(rows, **facts)
        outliers.append(applied.outliers)
        return batches.new_columns(applied), batches.objective(applied)

    if (large := LargeTable.open(arguments, model.columns)) is not None:
        notes, fields = large.label(arguments.output, k, label)
    else:
        options = inputs.reading_options(arguments, datalog=isinstance(model, Batches))
        table = inputs.read(arguments.file, options, needed=model.columns)
        output.check_rows_fit(arguments, len(table.is_complete), len(table._names))
        columns, objective = label(table.X, **inputs.facts(table))
        output.write_rows(arguments.output, table, columns)
        sizes = np.bincount(next(iter(columns.values())), minlength=k)
        notes, fields = (
            inputs.describe(arguments.file, table),
            output.basic_fields(table, sizes, objective),
        )
        if outliers:
            fields["outliers"] = table.row_numbers[table.is_complete][outliers[0]]
            fields["unsure"] = table.row_numbers[table.is_complete][columns["unsure"] == 1]
    sentence = f"{counted(fields['rows'], 'row')} labeled"
    if outliers:
        sentence += (
            f", of which {counted(int(sum(map(np.sum, outliers))), 'fits', 'fit')} no batch."
        )
    else:
        sentence += f", with the objective {fields['objective']:.9g}."
    output.summarize(arguments, notes, [sentence], fields)
    return 0
