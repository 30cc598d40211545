"""Where `ga_kmeans` and `kmeans` find out whether their rows come whole or in pieces."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from kmrs import _columns
from kmrs._metric import Metric
from kmrs._problem import MetricLike, Problem
from kmrs._result import Result
from kmrs._run import Task
from kmrs._scale.kinds import shards_of
from kmrs._scale.reach import Reach
from kmrs._scale.sharded import search_shards, stand_in
from kmrs._scale.shards import Shards
from kmrs._scale.workers import is_dask_client


@dataclass(frozen=True, eq=False)
class Source:
    problem: Problem
    """Only a stand-in if there are shards."""
    shards: Shards | None
    reach: Reach

    @classmethod
    def open(
        cls, X: ArrayLike, metric: MetricLike, sample_weight: ArrayLike | None, reach: Reach
    ) -> "Source":
        if isinstance(metric, Metric):
            X = _columns.restrict(X, metric.columns, "the metric")
        client = reach.executor if is_dask_client(reach.executor) else None
        needs_medians = isinstance(metric, str) and metric in ("manhattan", "p-median")
        shards = shards_of(X, sample_weight, client, needs_medians=needs_medians)
        if shards is None:
            return cls(Problem.from_arguments(X, metric, sample_weight, reach.threads), None, reach)
        return cls(stand_in(shards, metric, reach.threads), shards, reach)

    def solve(self, task: Task) -> Result:
        if self.shards is None:
            return self.reach.search(self.problem, task)
        return search_shards(self.shards, self.problem, task, self.reach)
