"""Where a search runs: in this call alone, or on islands, and with a checkpoint or without."""

from dataclasses import dataclass
from typing import Any

from kmrs import _core
from kmrs._atomic import PathLike
from kmrs._problem import Problem
from kmrs._result import Result, StopReason
from kmrs._run import Callback, Task, interrupt_with, reporting, run
from kmrs._scale.campaign import Campaign
from kmrs._scale.islands import Islands, WorkersLostError
from kmrs._scale.workers import hire
from kmrs._warn import warn


@dataclass(frozen=True)
class Reach:
    """The options that take a search beyond one call in one process."""

    executor: Any = None
    islands: int | None = None
    checkpoint: PathLike | None = None
    threads: int | None = None
    """For each island, if the user said."""

    @property
    def has_islands(self) -> bool:
        return self.executor is not None or self.islands is not None

    def search(self, problem: Problem, task: Task, digest: int | None = None) -> Result:
        """Run a task. If the problem is a summary, `digest` is that of the rows behind it."""
        if not self.has_islands and self.checkpoint is None:
            return run(problem, task)
        _core.check(problem)  # Before faulty rows are sent to workers or tied to a checkpoint.
        campaign = Campaign.open(problem, task, self.checkpoint, digest)
        try:
            opening = "waiting for the islands" if self.has_islands else "starting"
            with reporting(campaign.task, opening) as tell:
                return campaign.conclude(self._conduct(campaign, tell))
        except KeyboardInterrupt:
            result = campaign.conclude("interrupt") if campaign.state.elders else None
            raise interrupt_with(result) from None

    def _conduct(self, campaign: Campaign, tell: Callback) -> StopReason:
        if self.has_islands:
            try:
                with hire(self.executor, campaign.problem, self.islands) as workers:
                    threads = self.threads or workers.threads_each
                    return Islands(campaign, workers, threads).search(tell)
            except WorkersLostError as loss:
                warn(f"the executor has failed ({loss}), so the search goes on here")
        return campaign.search_here(tell)
