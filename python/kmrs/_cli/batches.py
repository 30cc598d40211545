"""kmrs batches."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from kmrs._batches.find import find_batches
from kmrs._batches.result import Batches
from kmrs._cli import inputs, output
from kmrs._cli.training import train
from kmrs._report.follows import followed_columns
from kmrs._report.verdict import verdict


def run(arguments: Namespace) -> int:
    arguments.train = inputs.files_of(arguments.train)
    output.check_paths(arguments, [*arguments.files, *arguments.train])
    output.check_rows_fit(arguments)
    for flag in "save_metric", "batch_column":
        if getattr(arguments, flag) and not arguments.train:
            raise ValueError(f"--{flag.replace('_', '-')} belongs to training; add --train FILE")
    is_saved = len(arguments.train) == 1 and inputs.is_saved(arguments.train[0])
    metric = inputs.load_metric(arguments.train[0]) if is_saved else None
    options = inputs.given_layout(arguments, datalog=True)
    needed, units = (metric.columns, metric._units) if metric else (None, None)
    table = inputs.read(
        arguments.files, options, needed=needed, units=units, label=arguments.batch_column
    )
    output.check_rows_fit(arguments, len(table.is_complete), len(table._names))
    learned: list[str] = []
    if arguments.train and not is_saved:
        metric, table, learned = train(arguments, options, table)
    if metric and arguments.save_metric:
        metric.save(arguments.save_metric)
    notes = [*inputs.describe(inputs.title(arguments.files), table), *learned]

    result, status = output.until_interrupted(
        lambda: find_batches(
            table.X,
            arguments.k,
            **inputs.facts(table),
            train=metric,
            max_k=arguments.max_k,
            seed=arguments.seed,
            threads=arguments.threads,
            progress=not arguments.quiet,
        )
    )
    result = replace(
        result,
        columns=result.columns or table.columns,
        _units=table.units | (units or {}) or None,
    )
    if arguments.save:
        result.save(arguments.save)
    output.write_rows(arguments.output, table, new_columns(result))
    follows = followed_columns(result, table._groupings())
    sentence = verdict(result, arguments.k is not None, follows)
    if status:
        sentence += " The search was interrupted, so there may be more."
    output.write_report(arguments, result, table, sentence, notes)
    # A part without any reading gets the largest batch for want of better, and must not swell it.
    sizes = np.bincount(result.labels[~np.isnan(result.distances)], minlength=result.k)
    fields = output.basic_fields(table, sizes, objective(result)) | {"rows": len(result.labels)}
    fields["outliers"] = table.row_numbers[table.is_complete][result.outliers]
    fields["unsure"] = table.row_numbers[table.is_complete][result.unsure]
    for name in "centers", "separations", "method", "elapsed", "seed", "threads":
        fields[name] = getattr(result, name)
    for name in "strength", "detectable":
        fields[name] = value if np.isfinite(value := getattr(result, name)) else None
    fields |= {"verdict": sentence, "grade": result.verdict, "remarks": result.remarks}
    output.summarize(arguments, notes, [sentence, *result.remarks], fields | {"follows": follows})
    return status


def objective(result: Batches) -> float:
    return float(np.nansum(result.distances**2))


def new_columns(result: Batches) -> dict[str, Any]:
    columns = {
        "batch": result.labels,
        "distance": result.distances.round(3),
        "confidence": result.confidence.round(4),
        "outlier": result.outliers.astype(int),
        "unsure": result.unsure.astype(int),
    }
    return columns if result.alternative is None else columns | {"alternative": result.alternative}
