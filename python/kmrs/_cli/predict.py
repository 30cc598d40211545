"""kmrs predict."""

from argparse import Namespace

import numpy as np

from kmrs._batches.result import Batches
from kmrs._cli import inputs, output
from kmrs._cli.batches import new_columns
from kmrs._load import load
from kmrs._report.verdict import counted
from kmrs._result import Result


def run(arguments: Namespace) -> int:
    if inputs.is_saved(arguments.file) and not inputs.is_saved(arguments.model):
        arguments.model, arguments.file = arguments.file, arguments.model
    output.check_paths(arguments, [arguments.file, arguments.model])
    output.check_rows_fit(arguments)
    model = load(arguments.model)
    if not isinstance(model, Result | Batches):
        raise ValueError(f"{arguments.model} holds no clusters; use a file that --save wrote")
    table = inputs.read(arguments.file, inputs.reading_options(arguments), needed=model.columns)
    output.check_rows_fit(arguments, len(table.is_complete), len(table._names))
    k, extra = len(model.centers), {}
    if isinstance(model, Batches):
        applied = model._applied_to(table.X)
        labels, objective = applied.labels, float(applied.distances @ applied.distances)
        columns = new_columns(applied)
        extra["outliers"] = table.row_numbers[table.is_complete][applied.outliers]
        misfits = counted(int(applied.outliers.sum()), "fits", "fit")
        sentence = f"{counted(len(labels), 'part')} sorted into the saved batches; {misfits} none."
    else:
        labels, objective = model._assign(table.X)
        columns = {"cluster": labels}
        sentence = f"{counted(len(labels), 'row')} labeled, with the objective {objective:.9g}."
    output.write_rows(arguments.output, table, columns)
    fields = output.basic_fields(table, np.bincount(labels, minlength=k), objective) | extra
    output.summarize(arguments, inputs.describe(arguments.file, table), [sentence], fields)
    return 0
