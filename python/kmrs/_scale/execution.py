"""Where a search runs: in this call alone, or on islands, and with a checkpoint or without."""

from dataclasses import dataclass
from typing import Any

from kmrs._base.atomic import PathLike
from kmrs._base.interrupts import on_interrupt
from kmrs._base.warn import warn
from kmrs._data.problem import Problem
from kmrs._engine.result import Result, StopReason
from kmrs._engine.run import run_leg
from kmrs._engine.task import Callback, Task, reporting
from kmrs._scale.islands import Islands
from kmrs._scale.resumable import ResumableSearch
from kmrs._workers.hire import hire
from kmrs._workers.workers import WorkersLostError


@dataclass(frozen=True)
class Execution:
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
            return run_leg(problem, task)
        problem.check()  # Before faulty rows are sent to workers or tied to a checkpoint.
        resumable = ResumableSearch.open(problem, task, self.checkpoint, digest)
        opening = "waiting for the islands" if self.has_islands else "starting"
        with (
            on_interrupt(
                lambda: resumable.conclude("interrupt") if resumable.state.elites else None
            ),
            reporting(resumable.task, opening) as tell,
        ):
            return resumable.conclude(self._conduct(resumable, tell))

    def _conduct(self, resumable: ResumableSearch, tell: Callback) -> StopReason:
        if self.has_islands:
            try:
                with hire(self.executor, resumable.problem, self.islands) as workers:
                    threads = self.threads or workers.threads_each
                    return Islands(resumable, workers, threads).search(tell)
            except WorkersLostError as loss:
                warn(f"the executor has failed ({loss}), so the search goes on here")
        return resumable.search_here(tell)
