"""How many threads kmrs may use."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController, register

from kmrs import _core
from kmrs._base import checks

_VARIABLES = ("RAYON_NUM_THREADS", "OMP_NUM_THREADS")
_MOST_THREADS = 1024


class _Local(threading.local):
    limit = _MOST_THREADS


_local = _Local()
_blas_lock = threading.Lock()


def thread_count(threads: object = None) -> int:
    """Return the user's number, or else the least of all limits that the caller is under."""
    if threads is not None:
        return checks.integer("threads", threads, 1, _MOST_THREADS)
    limits = [_core.available_threads(), _local.limit]
    for variable in _VARIABLES:
        # OpenMP lists a count for each level of nesting, outermost first.
        text = os.environ.get(variable, "").split(",")[0].strip()
        if text.isdecimal() and int(text) > 0:
            limits.append(int(text))
    return min(limits)


def limit_threads(count: int) -> int:
    """Set a limit for the calling thread, as OpenMP does, and return the one before."""
    before, _local.limit = _local.limit, max(1, count)
    return before


class _Controller(LibController):  # type: ignore[misc]
    # What limits the threads of scikit-learn's KMeans should limit those of its stand-in.
    user_api, internal_api = "openmp", "kmrs"
    filename_prefixes, check_symbols = ("_core.",), ("KMRS_ENGINE",)

    def get_num_threads(self) -> int:
        return min(_core.available_threads(), _local.limit)

    def set_num_threads(self, num_threads: int) -> None:
        is_lifted = num_threads >= _core.available_threads()
        limit_threads(_MOST_THREADS if is_lifted else num_threads)

    def get_version(self) -> str:
        return _core.VERSION


register(_Controller)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep NumPy's linear algebra to one thread, since its last digits depend on their number.

    The limit holds for the whole process, and only the thread that set it may lift it. So a caller
    who finds it set leaves it alone.
    """
    with ExitStack() as stack:
        with _blas_lock:
            if any(library["num_threads"] > 1 for library in _libraries().info()):
                stack.enter_context(_libraries().limit(limits=1))
        yield


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
