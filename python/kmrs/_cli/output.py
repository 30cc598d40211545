"""What the commands print and write."""

import json
import os
import shlex
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from kmrs import _core
from kmrs._base import extras, interrupts
from kmrs._base.atomic import check_writable, is_standard_output, replacing
from kmrs._base.columns import listing
from kmrs._batches.result import Batches
from kmrs._choice.result import Choice
from kmrs._cli import inputs
from kmrs._engine.result import Result
from kmrs._plots.findings import Findings
from kmrs._report.report import clustering_page
from kmrs._tables.table import Table

HOLD = 3
INTERRUPTED = 130

_OUTPUT_FLAGS = "output", "report", "save", "save_metric", "checkpoint"

T = TypeVar("T")


def complain(message: str) -> None:
    print(f"kmrs: {_printable(message)}", file=sys.stderr)


def check_paths(arguments: Namespace, inputs: Iterable[str | None]) -> None:
    """Refuse before the work what could not be written after it, or would destroy something."""
    taken = {path: "an input" for path in inputs if path and os.path.exists(path)}
    for flag in _OUTPUT_FLAGS:
        if (path := getattr(arguments, flag, None)) is None:
            continue
        for other, use in taken.items():
            if _is_same(path, other) and path != os.devnull:
                raise ValueError(
                    f"{path} is also {use}; give --{flag.replace('_', '-')} another name"
                )
        if os.path.isdir(path) or not path:
            raise ValueError(f"{path!r} is a folder; name a file")
        try:
            check_writable(path)
        except OSError as error:
            advice = "make its folder, or " * isinstance(error, FileNotFoundError)
            raise ValueError(
                f"{path} cannot be written ({error.strerror}); {advice}choose another place"
            ) from None
        taken[path] = "another output"
    if getattr(arguments, "report", None):
        extras.require("matplotlib", "a report")


def check_rows_fit(arguments: Namespace, rows: int = 0, columns: int = 0) -> None:
    if arguments.output is not None:
        from kmrs._tables.write import check_output

        check_output(arguments.output, rows, columns + 5)


def until_interrupted(search: Callable[[], T]) -> tuple[T, int]:
    """Return a search's result and the exit status. After Ctrl-C, that is the best so far."""
    result, is_interrupted = interrupts.until_interrupted(search)
    if is_interrupted:
        complain("interrupted; keeping the best result so far")
    return result, INTERRUPTED if is_interrupted else 0


def write_rows(path: str | None, table: Table, results: Mapping[str, Any]) -> None:
    if path is not None:
        from kmrs._tables.write import write

        write(path, [(table, results)])


def write_text(path: str, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def settings(arguments: Namespace, seed: int, threads: int) -> dict[str, object]:
    """Return what it takes to repeat a run."""
    words = ["kmrs", *arguments.words]
    words += ["--seed", str(seed)] if arguments.seed is None else []
    return {"command": shlex.join(words), "kmrs": _core.VERSION, "seed": seed, "threads": threads}


def write_report(
    arguments: Namespace,
    result: Result | Batches,
    table: Table,
    verdict: str,
    notes: Sequence[str],
    choice: Choice | None = None,
) -> None:
    if arguments.report is None:
        return
    facts = settings(arguments, result.seed, result.threads) | {
        "seconds taken": f"{result.elapsed:.3g}"
    }
    if isinstance(result, Batches):
        facts["method"] = result.method
    else:
        timing = ", so a repeat may end elsewhere" * (result.stopped_by in ("seconds", "interrupt"))
        facts |= {"generations": result.generations, "stopped by": result.stopped_by + timing}
    kind = "Batches" if isinstance(result, Batches) else "Clusters"
    title = f"{kind} in {inputs.short_title(arguments.files)}"
    page = clustering_page(
        title, verdict, Findings.of(result, table.X), table, notes, facts, choice
    )
    write_text(arguments.report, page)


def basic_fields(table: Table | None, sizes: Iterable[int], objective: float) -> dict[str, Any]:
    counts = list(map(int, sizes))
    return {
        "rows": sum(counts),
        "columns": () if table is None else table.columns,
        "k": len(counts),
        "objective": objective,
        "sizes": counts,
        "incomplete_rows": [] if table is None else table.row_numbers[~table.is_complete].tolist(),
        "carried": {} if table is None else table.carried,
        "accounts": {} if table is None else table.accounts,
    }


def summarize(
    arguments: Namespace,
    notes: Sequence[str],
    lines: Sequence[str],
    fields: dict[str, Any],
    *,
    first: Sequence[str] = (),
) -> None:
    written = [path for flag in _OUTPUT_FLAGS if (path := getattr(arguments, flag, None))]
    stream = sys.stderr if any(map(is_standard_output, written)) else sys.stdout
    if arguments.json:
        print(json.dumps(fields | {"notes": notes}, default=as_list, allow_nan=False), file=stream)
        return
    if "sizes" in fields and fields["k"] > 1:
        lines = [*lines, f"Sizes: {listing(fields['sizes'], 20)}."]
    if written:
        lines = [*lines, f"Wrote {', '.join(written)}."]
    print(*map(_printable, [*first, *notes, *lines]), sep="\n", file=stream)


def as_list(array: NDArray[Any]) -> Any:
    """JSON has no NaN, so a value that is not known becomes null."""
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array, np.array(None))
    return array.tolist()


def _is_same(first: str, second: str) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def _printable(text: str) -> str:
    """Keep a line to one line, and a file's control characters away from the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
