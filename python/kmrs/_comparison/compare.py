"""Running a comparison, and taking it up again."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

from numpy.typing import ArrayLike

from kmrs._base import archive, checks, extras
from kmrs._base.arrays import Integers, Rows, as_rows
from kmrs._base.atomic import PathLike
from kmrs._base.columns import select_columns
from kmrs._base.interrupts import interruptible, on_interrupt
from kmrs._base.labels import Labels, encode
from kmrs._base.progress import show_progress
from kmrs._batches.training import train_metric
from kmrs._comparison.experiment import Experiment, Job
from kmrs._comparison.methods import MODELS, resolve_name, resolve_names
from kmrs._comparison.result import Comparison, Run
from kmrs._data.fingerprint import fingerprint
from kmrs._data.problem import MetricLike, Problem
from kmrs._metric.metric import Metric

Sample = tuple[Rows, Integers]


@interruptible()
def compare(
    X: ArrayLike,
    k: int,
    *,
    methods: str | Iterable[str] | None = None,
    runs: int = 10,
    seconds: float | None = None,
    generations: int | None = None,
    baseline: str | None = None,
    labels: Labels | None = None,
    train: tuple[ArrayLike, Labels] | None = None,
    metric: MetricLike = "euclidean",
    sample_weight: ArrayLike | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    executor: Any = None,
    checkpoint: PathLike | None = None,
) -> Comparison:
    """Run search methods or distance models many times each, and test their differences.

    Search methods give Table 2 of Shkaberina, Kazakovtsev and Li (2020), and distance models give
    their Table 1. The methods take turns, so that a change in the machine's speed hits all alike.

    Parameters
    ----------
    X, k
        As in `ga_kmeans`.
    methods : list of str, optional
        By default all search methods: "k-means", "j-means", "k-GH-VNS1" to 3, "j-means-GH-VNS1"
        and 2, "GA-SIMPLE" alone or with "-UNIFORM" or "-MUT", "GA-ONE", "GA-FULL" and "GA-MIX"
        alone or with "-MUT", and "default". Or the distance models "DM1", "DC", "DM2", "DR" and
        "DE", all of which "models" stands for.
    runs : int
        The number of runs of each.
    seconds, generations : optional
        The budget of a run; a multistart method's generations are its starts. By default a search
        method gets one second, and a distance model one start of k-means from random rows.
    baseline : str, optional
        What the others are tested against. By default "k-means" or "DE", or else the first.
    labels : array-like of shape (rows,), optional
        The true groups, for the Rand index. Distance models need them, and in the first experiment
        group they are trained on X and these.
    train : (X, labels), optional
        Another sample, for two more groups: the second trains on its labels, and the third on as
        many clusters of multistart k-means.
    metric, sample_weight, seed, threads, progress
        As in `ga_kmeans`.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Makes the runs side by side, by default with one thread each.
    checkpoint : path, optional
        A file that is saved after each run. The same call takes up where it ended, and so does one
        with more methods or runs.

    Returns
    -------
    Comparison

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C. Its attribute `result` has the runs that were finished.

    Examples
    --------
    >>> import kmrs
    >>> table = kmrs.compare([[0], [2], [9]], 2, methods=["k-means", "GA-ONE"], generations=3)
    >>> [(row["mean"], row["verdict"]) for row in table.rows()]
    [(2.0, 'baseline'), (2.0, 'not significant')]
    """
    extras.require("scipy.stats", "a comparison")
    names, k = resolve_names(methods), checks.integer("k", k, 1)
    runs, seconds = checks.integer("runs", runs, 1), checks.budget(seconds)
    generations = checks.optional_integer("generations", generations, 1)
    has_models = names[0] in MODELS
    if seconds is None and generations is None:
        seconds, generations = (None, 1) if has_models else (1.0, None)
    baseline = _resolve_baseline(baseline, names)
    checkpoint = checks.optional_path("checkpoint", checkpoint)
    problem = Problem.from_arguments(X, metric, sample_weight, threads)
    rows = as_rows(problem.rows)
    truth = None if labels is None else _resolve_sample(rows, labels, "X")[1]
    training = _resolve_training(train, problem, truth, has_models)

    data = rows, problem.weights, problem.metric, truth, *(training or ())
    identity = fingerprint(*data, k, seconds, generations)
    done, seed = _resume(checkpoint, identity, seed)
    metrics: dict[tuple[str, int | None], Any] = {(name, None): problem.metric for name in names}
    if has_models and truth is not None:
        metrics = dict(_train_models(names, (rows, truth), training, seed))
    threads = 1 if executor is not None and threads is None else threads
    experiment = Experiment(
        rows, problem.weights, truth, k, metrics, seconds, generations, seed, threads
    )
    jobs = [Job(*key, number) for key in metrics for number in range(runs)]

    def gather(wanted: Iterable[Job]) -> Comparison:
        finished = tuple(done[job] for job in wanted if job in done)
        return Comparison(runs=finished, baseline=baseline, seed=seed, _fingerprint=identity)

    def keep() -> None:
        if checkpoint is not None:
            gather(done).save(checkpoint)

    keep()  # A path that cannot be written should fail before the first run.
    missing = sorted((job for job in jobs if job not in done), key=lambda job: job.number)
    with (
        on_interrupt(lambda: gather(jobs)),
        show_progress(checks.switch("progress", progress, False)) as status,
        closing(experiment.run_all(missing, executor)) as finished,
    ):
        for count, run in enumerate(finished, len(jobs) - len(missing) + 1):
            done[Job(*run[:3])] = run
            keep()
            status.share = count / len(jobs)
            status.text = f"{count} of {len(jobs)} runs, last {run.method}"
    return gather(jobs)


def _resolve_baseline(baseline: str | None, names: list[str]) -> str:
    if baseline is None:
        return next((name for name in ("k-means", "DE") if name in names), names[0])
    if (name := resolve_name(baseline)) not in names:
        raise ValueError(f"the baseline {name} is not among the methods")
    return name


def _resolve_sample(rows: Rows, labels: Labels, name: str) -> Sample:
    codes = encode(labels, "labels", allows_missing=False)
    if len(codes) != len(rows):
        raise ValueError(f"there are {len(codes)} labels for the {len(rows)} rows of {name}")
    return rows, codes


def _resolve_training(
    train: Any, problem: Problem, truth: Integers | None, has_models: bool
) -> Sample | None:
    if has_models and truth is None:
        raise ValueError("distance models are compared by the Rand index, so they need labels")
    if has_models and not (isinstance(problem.metric, str) and problem.metric == "euclidean"):
        raise ValueError("distance models bring their own metric, so leave that option out")
    if train is None:
        return None
    if not has_models:
        raise ValueError('train is for distance models; add methods="models"')
    if not isinstance(train, tuple | list) or len(train) != 2:
        raise TypeError(f"train must be a pair (X, labels), not {train!r:.60}")
    rows = as_rows(select_columns(train[0], problem.columns, "X"), "train")
    return _resolve_sample(rows, train[1], "train")


def _train_models(
    names: list[str], own: Sample, other: Sample | None, seed: int
) -> Iterator[tuple[tuple[str, int], str | Metric]]:
    """Yield each model's metric in each experiment group."""
    groups: dict[int, dict[str, Any]] = {1: {"X": own[0], "labels": own[1]}}
    if other is not None:
        groups[2] = {"X": other[0], "labels": other[1]}
        groups[3] = {"X": other[0], "k": int(other[1].max()) + 1, "seed": seed}
    for group, sample in groups.items():
        for name in names:
            options: dict[str, Any] = sample | {"model": MODELS[name], "shrinkage": 0}
            yield (name, group), MODELS[name] if name in ("DE", "DR") else train_metric(**options)


def _resume(path: PathLike | None, identity: str, seed: int | None) -> tuple[dict[Job, Run], int]:
    """Return the runs that a checkpoint holds, and the seed to go on with."""
    if path is None or not os.path.exists(path):
        return {}, checks.seed_or_fresh(seed)
    saved = archive.read(path, {"comparison": Comparison._from_record})
    if saved._fingerprint != identity or seed not in (None, saved.seed):
        raise ValueError(
            f"{path} was made for other data, or another k, metric, budget or seed: "
            "choose another path, or delete it"
        )
    return {Job(*run[:3]): run for run in saved.runs}, saved.seed
