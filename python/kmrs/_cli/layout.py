"""kmrs layout: the guesses about a file, as text that --layout takes."""

import io
import sys
from argparse import Namespace
from contextlib import suppress

from kmrs._cli import inputs
from kmrs._tables.layout import Layout
from kmrs._tables.layout_file import as_text
from kmrs._tables.read import read_file


def run(arguments: Namespace) -> int:
    path, *others = arguments.files
    if others:
        raise ValueError("a layout is guessed from one file; name one that is like the others")
    log = inputs.given_layout(arguments, datalog=True)
    table = log.copy()
    table.datalog = False
    with suppress(ValueError):
        read_file(path, table, inputs.adapt)
    try:
        read_file(path, log, inputs.adapt)
    except ValueError:
        # What was guessed so far shows where it went wrong.
        _print(table if table.roles and not log.roles else log)
        raise
    for name, role in log.roles.items():
        plain = table.roles.get(name, role)
        if (role == "measurement") != (plain == "measurement"):
            log.roles[name] = f"{role} or {plain}"
    _print(log)
    return 0


def _print(layout: Layout) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    print(as_text(layout), end="")
