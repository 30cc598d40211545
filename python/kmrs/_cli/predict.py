"""kmrs predict."""

from argparse import Namespace
from typing import Any

import numpy as np

from kmrs._base.wording import counted
from kmrs._batches.result import Batches
from kmrs._cli import batches, cluster, features, inputs, output, sparse
from kmrs._cli.large import LargeTable
from kmrs._engine.result import Result
from kmrs._load import load
from kmrs._tables.conversion import in_units
from kmrs._tables.table import Table


def run(arguments: Namespace) -> int:
    inputs.put_model_first(arguments)
    output.check_paths(arguments, [*arguments.files, arguments.model])
    output.check_rows_fit(arguments)
    model = load(arguments.model)
    if not isinstance(model, Result | Batches):
        raise ValueError(f"{arguments.model} holds no clusters; use a file that --save wrote")
    k, is_batches = len(model.centers), isinstance(model, Batches)
    units = model._units if isinstance(model, Batches) else None
    is_encoded = isinstance(model, Result) and (model._categories or model._space.ignores_gaps)
    flagged: dict[str, list[int]] = {"outliers": [], "unsure": []}

    def label(table: Table) -> tuple[dict[str, Any], float]:
        if isinstance(model, Result):
            return cluster.new_columns(model, table)
        table = in_units(table, units or {}, "the model")  # Chunks come as the file has them.
        applied = model._applied_to(table.X, **inputs.facts(table))
        for name, rows in flagged.items():
            rows += table.row_numbers[table.is_complete][getattr(applied, name)].tolist()
        return batches.new_columns(applied), batches.objective(applied)

    if (matrix := sparse.read(arguments)) is not None:
        if not isinstance(model, Result):
            raise ValueError(f"{arguments.files[0]} is a sparse matrix, which batches cannot take")
        labels, objective = model._assign(matrix)
        notes, fields = sparse.conclude(arguments, matrix, labels, k, objective)
    elif not is_encoded and (
        large := LargeTable.open(arguments, model.columns, datalog=is_batches)
    ):
        notes, fields = large.label(arguments.output, k, label)
    else:
        if isinstance(model, Result):
            table = features.read_for(arguments, model)
        else:
            options = inputs.given_layout(arguments, datalog=True)
            table = inputs.read(arguments.files, options, needed=model.columns, units=units)
        output.check_rows_fit(arguments, len(table.is_complete), len(table._names))
        columns, objective = label(table)
        output.write_rows(arguments.output, table, columns)
        sizes = np.bincount(next(iter(columns.values())), minlength=k)
        notes = inputs.describe(inputs.title(arguments.files), table)
        fields = output.basic_fields(table, sizes, objective)
    sentence = f"{counted(fields['rows'], 'row')} labeled"
    if is_batches:
        fields |= flagged
        sentence += f", of which {counted(len(flagged['outliers']), 'fits', 'fit')} no batch."
    else:
        sentence += f", with the objective {fields['objective']:.9g}."
    output.summarize(arguments, notes, [sentence], fields)
    return 0
