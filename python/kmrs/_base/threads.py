"""How many threads kmrs may use."""

import os
from contextlib import suppress

from kmrs import _core
from kmrs._base import checks

_VARIABLES = ("RAYON_NUM_THREADS", "OMP_NUM_THREADS")
_MOST_THREADS = 1024

_limit = _MOST_THREADS


def thread_count(threads: object = None) -> int:
    """Return the user's number, or else the least of all limits that the process is under."""
    if threads is not None:
        return checks.integer("threads", threads, 1, _MOST_THREADS)
    limits = [_core.available_threads(), _limit]
    for variable in _VARIABLES:
        # OpenMP lists a count for each level of nesting, outermost first.
        text = os.environ.get(variable, "").split(",")[0].strip()
        if text.isdecimal() and int(text) > 0:
            limits.append(int(text))
    return min(limits)


def limit_threads(count: int) -> int:
    """Set a limit for the whole process, and return the one before."""
    global _limit
    before, _limit = _limit, max(1, count)
    return before


# Whoever can call `threadpool_limits` has this package. Before version 3.2 it has no `register`.
with suppress(ImportError):
    from threadpoolctl import LibController, register

    class _Controller(LibController):  # type: ignore[misc]
        # What limits the threads of scikit-learn's KMeans should limit those of its stand-in.
        user_api, internal_api = "openmp", "kmrs"
        filename_prefixes, check_symbols = ("_core.",), ("KMRS_ENGINE",)

        def get_num_threads(self) -> int:
            return min(_core.available_threads(), _limit)

        def set_num_threads(self, num_threads: int) -> None:
            is_lifted = num_threads >= _core.available_threads()
            limit_threads(_MOST_THREADS if is_lifted else num_threads)

        def get_version(self) -> str:
            return _core.VERSION

    register(_Controller)
