"""The entry point: any mistake ends in one line and an exit status."""

import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from kmrs._base.atomic import NO_ROOM
from kmrs._base.threads import limit_threads, thread_count
from kmrs._cli import baseline, batches, cluster, compare, inputs, inspect, layout, predict
from kmrs._cli.output import INTERRUPTED, complain
from kmrs._cli.parser import build_parser

_COMMANDS = {
    "cluster": cluster.run,
    "batches": batches.run,
    "baseline": baseline.run,
    "inspect": inspect.run,
    "predict": predict.run,
    "compare": compare.run,
    "layout": layout.run,
}


@contextmanager
def _reading_threads(threads: int | None) -> Iterator[None]:
    """Make --threads hold for reading too."""
    before = limit_threads(thread_count(threads))
    try:
        yield
    finally:
        limit_threads(before)


def main(words: Sequence[str] | None = None) -> int:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if words is None else words
    arguments = build_parser().parse_args(words)
    arguments.words = list(words)
    try:
        with warnings.catch_warnings(), _reading_threads(getattr(arguments, "threads", None)):
            warnings.showwarning = lambda message, *_: complain(f"warning: {message}")
            arguments.files = inputs.files_of(arguments.files)
            status = _COMMANDS[arguments.command](arguments)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        complain("interrupted before there was a result")
        return INTERRUPTED
    except BrokenPipeError:
        # Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        advice = "make room, or write elsewhere" if error.errno in NO_ROOM else "check the path"
        complain(f"{error.filename}: {error.strerror}; {advice}" if error.filename else str(error))
    except MemoryError:
        complain("out of memory; use fewer rows or columns")
    except (ValueError, TypeError, ImportError, RuntimeError) as error:
        complain(str(error))
    return 1
