"""kmrs cluster."""

import tempfile
from argparse import Namespace
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._base.columns import Names, listing
from kmrs._choice.choose import choose_k
from kmrs._choice.result import Choice
from kmrs._cli import features, inputs, output, sparse
from kmrs._cli.large import LargeTable, connected
from kmrs._engine.result import Result
from kmrs._metric.metric import Metric
from kmrs._report.verdict import clustering_verdict, verdict
from kmrs._searches.genetic import ga_kmeans
from kmrs._searches.medoids import ga_kmedoids
from kmrs._shards.mapped import map_labels
from kmrs._tables.layout import Layout
from kmrs._tables.table import Table

_DOMINANT_SHARE = 0.9

_NEED_A_LOADED_TABLE = "missing", "categories", "weights", "fixed", "medoids"
_ONLY_FOR_ONE_K = "generations", "islands", "checkpoint", "scheduler", "missing", "fixed", "medoids"
_ONLY_FOR_MEANS = "islands", "checkpoint", "scheduler", "min_size", "max_size", "missing", "fixed"


def run(arguments: Namespace) -> int:
    output.check_paths(arguments, [*arguments.files, arguments.metric, arguments.fixed])
    output.check_rows_fit(arguments)
    metric = inputs.resolve_metric(arguments.metric)
    if arguments.scale and metric != "euclidean":
        raise ValueError("--scale goes with the Euclidean metric only; leave out one of them")
    needed = metric.columns if isinstance(metric, Metric) else None
    matrix = sparse.read(arguments)
    large = LargeTable.open(arguments, needed)
    if matrix is not None or large is not None:
        _refuse(
            arguments, _NEED_A_LOADED_TABLE, "a sparse matrix or a table that is read in chunks"
        )
        if isinstance(arguments.k, range):
            raise ValueError(
                "a range of k needs a dense table in memory; give one k, or use a sample"
            )
    if isinstance(arguments.k, range):
        _refuse(arguments, _ONLY_FOR_ONE_K, "a range of k")
    if arguments.medoids:
        _refuse(arguments, _ONLY_FOR_MEANS, "--medoids")
    with connected(arguments.scheduler) as client:
        if matrix is not None:
            return _run_sparse(arguments, matrix, metric, client)
        if large is None:
            return _run_whole(arguments, metric, needed, client)
        return _run_in_chunks(arguments, large, metric, needed, client)


def _refuse(arguments: Namespace, flags: Iterable[str], other: str) -> None:
    for flag in flags:
        if (value := getattr(arguments, flag)) is not None and value is not False:
            raise ValueError(f"--{flag.replace('_', '-')} does not go with {other}")


def _run_sparse(arguments: Namespace, matrix: Any, metric: str | Metric, client: Any) -> int:
    result, status = _search(arguments, matrix, metric, client)
    result = _keep(arguments, result, None)
    found = sparse.conclude(arguments, matrix, result.labels, arguments.k, result.objective)
    _summarize(arguments, result, *found)
    return status


def _run_whole(
    arguments: Namespace, metric: str | Metric, needed: Names | None, client: Any
) -> int:
    units = metric._units if isinstance(metric, Metric) else None
    names, keeps_gaps, weights = arguments.categories or [], arguments.missing is not None, None
    table = features.read(arguments, needed, units, categories=names, keeps_gaps=keeps_gaps)
    output.check_rows_fit(arguments, len(table.is_complete), len(table._names))
    if arguments.weights:
        table, weights = features.take_weights(table, arguments.weights)
    variances, measured = _variances(table.X), table.columns
    levels = features.levels_of(table, names)
    table = features.encoded(table, levels, keeps_gaps=keeps_gaps)
    notes = inputs.describe(inputs.title(arguments.files), table)
    if not (keeps_gaps or table.is_complete.all()):
        notes.append("--missing ignore labels rows with gaps too.")
    if arguments.scale:
        # Two levels of a category then lie one standard deviation apart.
        spreads = np.r_[np.where(variances > 0, variances, 1), [2] * sum(map(len, levels.values()))]
        metric = Metric.from_covariance(np.diag(spreads))
    elif isinstance(metric, str) and metric != "haversine":
        notes += _dominance(variances, measured)
    choice, columns = None, needed or table.columns
    if isinstance(arguments.k, range):
        choice, status = _choose(arguments, table.X, metric, weights)
        result = choice.solution()
    else:
        options: dict[str, Any] = {"sample_weight": weights}
        if arguments.fixed:
            options["fixed"] = _fixed_centers(arguments.fixed, table.columns)
        result, status = _search(arguments, table.X, metric, client, **options)
    result = _keep(arguments, replace(result, _categories=levels or None), columns)
    if result.medoids is not None:
        rows = table.row_numbers[table.is_complete][result.medoids].tolist()
        notes.append(f"The centers are the rows {listing(rows, 20)}.")
    output.write_rows(arguments.output, table, {"cluster": result.labels})
    # A picture needs a place for every row, so a gap is drawn at its center's value.
    drawn = (
        replace(table, X=np.where(np.isnan(table.X), result.centers[result.labels], table.X))
        if keeps_gaps
        else table
    )
    output.write_report(arguments, result, drawn, verdict(result, True), notes, choice)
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
    result, status = _search(arguments, large.shards(client), metric, client)
    result = _keep(arguments, result, columns)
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


def _fixed_centers(path: str, columns: Names) -> Doubles:
    table = inputs.read([path], Layout(), needed=columns)
    if not table.is_complete.all():
        raise ValueError(f"{path}: a fixed center needs a value in every column")
    return table.X


def _search(
    arguments: Namespace, X: Any, metric: str | Metric, client: Any, **options: Any
) -> tuple[Result, int]:
    flags = "seconds", "generations", "seed", "threads", "islands", "checkpoint", "missing"
    options |= {flag: getattr(arguments, flag) for flag in (*flags, "min_size", "max_size")}
    options |= {"metric": metric, "progress": not arguments.quiet, "executor": client}
    given = {name: value for name, value in options.items() if value is not None}
    search = ga_kmedoids if arguments.medoids else ga_kmeans
    return output.until_interrupted(partial(search, X, arguments.k, **given))


def _choose(
    arguments: Namespace, X: Doubles, metric: str | Metric, weights: Doubles | None
) -> tuple[Choice, int]:
    flags = "seconds", "seed", "threads", "min_size", "max_size"
    options = {flag: getattr(arguments, flag) for flag in flags}
    options |= {"metric": metric, "sample_weight": weights, "progress": not arguments.quiet}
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
        return np.array([np.nanvar(column - np.nanmin(column)) for column in rows.T])


def _dominance(variances: Doubles, names: Names) -> Iterator[str]:
    if len(names) > 1 and _DOMINANT_SHARE * variances.sum() < variances.max() < np.inf:
        share = variances.max() / variances.sum()
        yield (
            f"{names[variances.argmax()]!r} holds {share:.1%} of the variance, so it decides the "
            "clusters; --scale gives all columns the same weight."
        )
