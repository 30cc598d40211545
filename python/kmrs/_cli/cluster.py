"""kmrs cluster."""

import tempfile
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._base.columns import Names
from kmrs._choice.choose import choose_k
from kmrs._choice.result import Choice
from kmrs._cli import inputs, output, sparse
from kmrs._cli.large import LargeTable, connected
from kmrs._engine.result import Result
from kmrs._metric.metric import Metric
from kmrs._report.verdict import clustering_verdict, verdict
from kmrs._searches.genetic import ga_kmeans
from kmrs._shards.mapped import map_labels
from kmrs._tables.table import Table

_DOMINANT_SHARE = 0.9


def run(arguments: Namespace) -> int:
    output.check_paths(arguments, [*arguments.files, arguments.metric])
    output.check_rows_fit(arguments)
    metric = inputs.resolve_metric(arguments.metric)
    if arguments.scale and metric != "euclidean":
        raise ValueError("--scale goes with the Euclidean metric only; leave out one of them")
    needed = metric.columns if isinstance(metric, Metric) else None
    matrix = sparse.read(arguments)
    large = LargeTable.open(arguments, needed)
    if isinstance(arguments.k, range):
        _check_range_is_possible(arguments, is_loaded=matrix is None and large is None)
    with connected(arguments.scheduler) as client:
        if matrix is not None:
            return _run_sparse(arguments, matrix, metric, client)
        if large is None:
            return _run_whole(arguments, metric, needed, client)
        return _run_in_chunks(arguments, large, metric, needed, client)


def _check_range_is_possible(arguments: Namespace, *, is_loaded: bool) -> None:
    if not is_loaded:
        raise ValueError("a range of k needs a dense table in memory; give one k, or use a sample")
    for flag in "generations", "islands", "checkpoint", "scheduler", "min_size", "max_size":
        if getattr(arguments, flag) is not None:
            raise ValueError(f"--{flag.replace('_', '-')} does not go with a range of k")


def _run_sparse(arguments: Namespace, matrix: Any, metric: str | Metric, client: Any) -> int:
    result, status = _search(arguments, matrix, metric, None, client)
    found = sparse.conclude(arguments, matrix, result.labels, arguments.k, result.objective)
    _summarize(arguments, result, *found)
    return status


def _run_whole(
    arguments: Namespace, metric: str | Metric, needed: Names | None, client: Any
) -> int:
    units = metric._units if isinstance(metric, Metric) else None
    table = inputs.read(arguments.files, inputs.given_layout(arguments), needed=needed, units=units)
    output.check_rows_fit(arguments, len(table.is_complete), len(table._names))
    notes = inputs.describe(inputs.title(arguments.files), table)
    variances = _variances(table.X)
    if arguments.scale:
        metric = Metric.from_covariance(np.diag(np.where(variances > 0, variances, 1)))
    elif isinstance(metric, str):
        notes += _dominance(variances, table.columns)
    choice, columns = None, needed or table.columns
    if isinstance(arguments.k, range):
        choice, status = _choose(arguments, table.X, metric)
        result = _keep(arguments, choice.solution(), columns)
    else:
        result, status = _search(arguments, table.X, metric, columns, client)
    output.write_rows(arguments.output, table, {"cluster": result.labels})
    output.write_report(arguments, result, table, verdict(result, True), notes, choice)
    sizes = np.bincount(result.labels, minlength=len(result.centers))
    _summarize(
        arguments, result, notes, output.basic_fields(table, sizes, result.objective), choice
    )
    return status


def _run_in_chunks(
    arguments: Namespace, large: LargeTable, metric: str | Metric, needed: Names | None, client: Any
) -> int:
    for flag in "scale", "report":
        if getattr(arguments, flag):
            raise ValueError(f"--{flag} needs the table in memory; leave it out, or use a sample")
    columns = needed or large.first.columns
    result, status = _search(arguments, large.shards(client), metric, columns, client)
    with tempfile.TemporaryFile() as kept:

        def label(table: Table) -> tuple[dict[str, Any], float]:
            columns, objective = new_columns(result, table)
            if arguments.save:
                kept.write(columns["cluster"].data)
            return columns, objective

        notes, fields = large.label(arguments.output, arguments.k, label)
        if arguments.save:  # Again, now that the labels are known.
            replace(result, labels=map_labels(kept)).save(arguments.save)
    if isinstance(metric, str) and len(large.first):
        notes += _dominance(_variances(large.first.X), large.first.columns)
    _summarize(arguments, result, notes, fields)
    return status


def new_columns(result: Result, table: Table) -> tuple[dict[str, Any], float]:
    labels, objective = result._assign(table.X) if len(table) else (np.empty(0, np.int64), 0.0)
    return {"cluster": labels}, objective


def _search(
    arguments: Namespace, X: Any, metric: str | Metric, columns: Names | None, client: Any
) -> tuple[Result, int]:
    flags = (
        "seconds",
        "generations",
        "seed",
        "threads",
        "islands",
        "checkpoint",
        "min_size",
        "max_size",
    )
    options = {flag: getattr(arguments, flag) for flag in flags}
    options |= {"metric": metric, "progress": not arguments.quiet, "executor": client}
    result, status = output.until_interrupted(partial(ga_kmeans, X, arguments.k, **options))
    return _keep(arguments, result, columns), status


def _choose(arguments: Namespace, X: Doubles, metric: str | Metric) -> tuple[Choice, int]:
    options = {flag: getattr(arguments, flag) for flag in ("seconds", "seed", "threads")}
    options |= {"metric": metric, "progress": not arguments.quiet}
    return output.until_interrupted(partial(choose_k, X, arguments.k, **options))


def _keep(arguments: Namespace, result: Result, columns: Names | None) -> Result:
    result = replace(result, columns=columns)
    if arguments.save:
        result.save(arguments.save)
    return result


def _summarize(
    arguments: Namespace,
    result: Result,
    notes: list[str],
    fields: dict[str, Any],
    choice: Choice | None = None,
) -> None:
    for name in "centers", "generations", "elapsed", "seed", "threads", "stopped_by", "is_optimal":
        fields[name] = getattr(result, name)
    lines = [] if choice is None else repr(choice).splitlines()
    if choice is not None:
        names = "ks", "objectives", "calinski_harabasz", "davies_bouldin", "silhouette", "reason"
        fields |= {name: getattr(choice, name) for name in names}
    lines.append(clustering_verdict(fields["rows"], result))
    lines.append(f"The search took {result.elapsed:.3g} s with the seed {result.seed}.")
    output.summarize(arguments, notes, lines, fields)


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
