"""What is the same in all runs of a comparison, and how one of them is made."""

import zlib
from collections import deque
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kmrs._base.arrays import Doubles, Integers, Rows
from kmrs._base.warn import warn
from kmrs._comparison.methods import METHODS, MODELS
from kmrs._comparison.rand import rand_index
from kmrs._comparison.result import Run
from kmrs._metric.metric import Metric
from kmrs._workers.hire import hire
from kmrs._workers.workers import Stop, WorkersLostError, outcome_of


class Job(NamedTuple):
    method: str
    group: int | None
    number: int


@dataclass(frozen=True, eq=False)
class Experiment:
    rows: Rows
    weights: Doubles | None
    labels: Integers | None
    k: int
    metrics: dict[tuple[str, int | None], str | Metric | Doubles]
    """By method and group."""
    seconds: float | None
    generations: int | None
    seed: int
    threads: int | None

    def run_all(self, jobs: list[Job], executor: Any) -> Generator[Run, None, None]:
        """Yield the runs as they finish."""
        missing = dict.fromkeys(jobs)
        if executor is not None:
            try:
                with closing(self._run_on(executor, jobs)) as runs:
                    for run in runs:
                        del missing[Job(*run[:3])]
                        yield run
            except WorkersLostError as loss:
                warn(f"the executor has failed ({loss}), so the comparison goes on here")
        yield from map(self.run, missing)

    def _run_on(self, executor: Any, jobs: list[Job]) -> Generator[Run, None, None]:
        with hire(executor, self, None) as workers:
            waiting = deque(jobs)
            while waiting or workers.pending:
                # A short queue leaves little to cancel, and few copies of the data on their way.
                while waiting and len(workers.pending) < 2 * workers.count * workers.threads_each:
                    workers.submit(_run_elsewhere, waiting.popleft())
                outcomes = list(map(outcome_of, workers.wait(None, for_all=False)))
                yield from (run for run in outcomes if isinstance(run, Run))
                if losses := [loss for loss in outcomes if isinstance(loss, BaseException)]:
                    raise WorkersLostError(losses[0])

    def run(self, job: Job, stop: Stop | None = None) -> Run:
        # The seed depends on nothing else, so methods and runs can be added to a comparison later.
        entropy = [self.seed, zlib.crc32(job.method.encode()), job.number]
        seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
        result = METHODS["k-means" if job.method in MODELS else job.method](
            self.rows,
            self.k,
            metric=self.metrics[job.method, job.group],
            sample_weight=self.weights,
            seconds=self.seconds,
            generations=self.generations,
            seed=seed,
            threads=self.threads,
            callback=None if stop is None else lambda _: stop(),
        )
        agreement = None if self.labels is None else rand_index(result.labels, self.labels)
        return Run(*job, seed, result.objective, agreement, result.history)


def _run_elsewhere(experiment: Experiment, stop: Stop, job: Job) -> Run:
    return experiment.run(job, stop)
