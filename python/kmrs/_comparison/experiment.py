"""What is the same in all runs of a comparison, and how one of them is made."""

import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kmrs._arrays import Doubles, Integers, Rows
from kmrs._comparison.methods import METHODS, MODELS
from kmrs._comparison.result import Run
from kmrs._metric import Metric
from kmrs._rand import rand_index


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

    def run(self, job: Job) -> Run:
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
        )
        agreement = None if self.labels is None else rand_index(result.labels, self.labels)
        return Run(*job, seed, result.objective, agreement, result.history)
