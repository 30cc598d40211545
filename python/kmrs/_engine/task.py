"""What a search is asked to do, and whom it tells of its progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from kmrs._base import checks
from kmrs._base.arrays import Doubles
from kmrs._base.progress import show_progress


class Progress(NamedTuple):
    """What a callback is told after each generation."""

    seconds: float
    generation: int
    objective: float


Callback = Callable[[Progress], object]
Watcher = Callable[[Progress, Doubles], object]
"""A callback that also gets the best centers, in the engine's coordinates.

Within a long generation it also gets drafts, whose objective is infinite.
"""


@dataclass(frozen=True)
class Method:
    """A search, as the engine reads it. `count` is the number of starts or of generations."""

    name: str
    count: int | None = None
    iterations: int = 0
    population: int | None = None
    mutation: str | None = None
    searches_locally: bool = False
    jumps: bool = False
    draws_random_rows: bool = False


DEFAULT_SEARCH = Method("auto", mutation="cross", searches_locally=True)


@dataclass(eq=False)
class Task:
    """A search that was called at the `clock.now` reading `started`."""

    k: int
    method: Method
    started: float
    start: Doubles | None
    seconds: float | None
    seed: int | None
    progress: bool = False
    callback: Callback | None = None
    elites: tuple[Doubles, ...] = ()
    """The best centers of earlier searches, which join the population."""
    watcher: Watcher | None = None
    residual: float = 0.0
    """What the user's rows add to an objective, if the search has only their summary."""

    @property
    def ancestors(self) -> Doubles | None:
        """The given centers whose numbers must be restored. Lloyd's algorithm keeps them anyway."""
        is_lloyd = self.method.name == "multistart" and not self.method.jumps
        return None if is_lloyd else self.start

    def __post_init__(self) -> None:
        self.seconds = checks.budget(self.seconds)
        checks.optional_integer("seed", self.seed, 0)
        checks.switch("progress", self.progress, False)
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be callable, not {self.callback!r}")


@contextmanager
def reporting(task: Task, opening: str = "starting") -> Iterator[Callback]:
    """Yield what shows the progress, in place of `opening`, and calls the user's callback."""
    # The generations of a single start are its iterations.
    total = (
        None if (task.method.name, task.method.count) == ("multistart", 1) else task.method.count
    )
    with show_progress(task.progress, task.seconds, started=task.started) as status:
        status.text = opening

        def tell(now: Progress) -> object:
            now = now._replace(objective=now.objective + task.residual)
            status.text = f"generation {now.generation}, objective {now.objective:.8g}"
            status.share = now.generation / total if total else None
            return task.callback is not None and task.callback(now)

        yield tell
