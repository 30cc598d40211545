"""Progress on standard error: a live bar in a terminal or notebook, and a few lines elsewhere."""

import contextvars
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

_BAR_WIDTH = 20
_REDRAW_SECONDS = 0.2

# Plain lines come after this long, and then whenever the time has doubled.
_FIRST_LINE_SECONDS = 2.0


@dataclass
class Status:
    """What is shown. The work updates it, and another thread draws it."""

    text: str = "starting"
    share: float | None = None


@contextmanager
def show_progress(
    is_shown: bool, seconds: float | None = None, *, started: float | None = None
) -> Iterator[Status]:
    """Show a status while the block runs. With a budget of `seconds`, the bar follows the clock.

    For work that began before the block, `started` is the reading of `time.perf_counter` then.
    """
    status, stream = Status(), sys.stderr
    if not is_shown or stream is None:
        yield status
        return
    is_live = stream.isatty() or type(stream).__module__.startswith("ipykernel")
    opened, is_over = time.perf_counter(), threading.Event()

    def draw(end: str = "") -> None:
        elapsed = time.perf_counter() - (opened if started is None else started)
        shares = [
            share for share in (status.share, seconds and elapsed / seconds) if share is not None
        ]
        share = min(1.0, max(shares)) if shares else None
        line = f"{elapsed:6.1f} s  {status.text}"
        if share is not None:
            bar = f"[{'#' * round(share * _BAR_WIDTH):{_BAR_WIDTH}}] " if is_live else ""
            line = f"{bar}{share:4.0%} {line}"
        width = shutil.get_terminal_size().columns - 1
        # A closed stream must not end the work that it reports on.
        with suppress(OSError, ValueError):
            stream.write(f"\r{line:{width}.{width}}{end}" if is_live else f"{line}\n")
            stream.flush()

    def keep_drawing() -> None:
        pause = _REDRAW_SECONDS if is_live else _FIRST_LINE_SECONDS
        while not is_over.wait(pause):
            draw()
            pause = pause if is_live else time.perf_counter() - opened

    # A notebook sends a thread's output to the cell whose context the thread has.
    thread = threading.Thread(
        target=contextvars.copy_context().run, args=[keep_drawing], daemon=True
    )
    thread.start()
    try:
        yield status
    finally:
        is_over.set()
        thread.join()
        draw("\n")
