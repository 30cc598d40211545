"""kmrs cluster."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kmrs._arrays import Doubles
from kmrs._cli import inputs, output
from kmrs._columns import Names
from kmrs._metric import Metric
from kmrs._report.verdict import verdict
from kmrs._searches import ga_kmeans

_DOMINANT_SHARE = 0.9


def run(arguments: Namespace) -> int:
    output.check_paths(arguments, [arguments.file, arguments.metric])
    output.check_rows_fit(arguments)
    metric = inputs.resolve_metric(arguments.metric)
    if arguments.scale and metric != "euclidean":
        raise ValueError("--scale goes with the Euclidean metric only; leave out one of them")
    needed = metric.columns if isinstance(metric, Metric) else None
    table = inputs.read(arguments.file, inputs.reading_options(arguments), needed=needed)
    output.check_rows_fit(arguments, len(table.is_complete), len(table._names))
    notes = inputs.describe(arguments.file, table)
    variances = _variances(table.X)
    if arguments.scale:
        metric = Metric.from_covariance(np.diag(np.where(variances > 0, variances, 1)))
    elif isinstance(metric, str):
        notes += _dominance(variances, table.columns)

    result, status = output.until_interrupted(
        lambda: ga_kmeans(
            table.X,
            arguments.k,
            metric=metric,
            seconds=arguments.seconds,
            generations=arguments.generations,
            seed=arguments.seed,
            threads=arguments.threads,
            progress=not arguments.quiet,
        )
    )
    result = replace(result, columns=needed or table.columns)
    if arguments.save:
        result.save(arguments.save)
    output.write_rows(arguments.output, table, {"cluster": result.labels})
    sentence = verdict(result, True)
    output.write_report(arguments, result, table, sentence, notes)
    fields = output.basic_fields(
        table, np.bincount(result.labels, minlength=arguments.k), result.objective
    )
    for name in "centers", "generations", "elapsed", "seed", "threads", "stopped_by":
        fields[name] = getattr(result, name)
    search = f"The search took {result.elapsed:.3g} s with the seed {result.seed}."
    output.summarize(arguments, notes, [sentence, search], fields)
    return status


def _variances(rows: Doubles) -> Doubles:
    # An overflow gets its message from the search.
    with np.errstate(over="ignore", invalid="ignore"):
        return np.array([np.var(column - column[0]) for column in rows.T])


def _dominance(variances: Doubles, names: Names) -> Iterator[str]:
    if len(names) > 1 and _DOMINANT_SHARE * variances.sum() < variances.max() < np.inf:
        share = variances.max() / variances.sum()
        yield (
            f"{names[variances.argmax()]!r} holds {share:.1%} of the variance, so it decides the "
            "clusters; --scale gives all columns the same weight."
        )
