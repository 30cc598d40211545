"""Whether kmrs reads STDF files as pystdf does: python stdf_peer.py FILE ...

Each part must have the same name, site, place and bin, and the same valid results by test number.
"""

import gzip
import io
import math
import sys
from collections import defaultdict
from pathlib import Path

import kmrs
from harness import print_row
from pystdf.IO import Parser


class Parts:
    """Takes pystdf's records."""

    def __init__(self):
        self.open, self.closed = defaultdict(list), []

    def after_send(self, _, event):
        kind, record = (
            type(event[0]).__name__,
            dict(zip(event[0].fieldNames, event[1], strict=False)),
        )
        socket = record.get("HEAD_NUM"), record.get("SITE_NUM")
        if kind == "Pir":
            self.open[socket] = []
        elif kind in ("Ptr", "Mpr") and not (record["TEST_FLG"] & 63 or record["PARM_FLG"] & 7):
            results = [record["RESULT"]] if kind == "Ptr" else record["RTN_RSLT"] or []
            self.open[socket] += [(record["TEST_NUM"], at) for at in results if at is not None]
        elif kind == "Prr":
            name, x = (record["PART_ID"] or "").strip() or None, record["X_COORD"]
            facts = name, socket[1], None if x == -32768 else x, record["HARD_BIN"]
            self.closed.append((facts, finite(self.open.pop(socket, []))))


def finite(results):
    return sorted(pair for pair in results if math.isfinite(pair[1]))


def theirs(path):
    content = path.read_bytes()
    parser = Parser(inp=io.BytesIO(gzip.decompress(content) if content[0] == 0x1F else content))
    parser.addSink(parts := Parts())
    parser.parse()
    return parts.closed


def ours(path):
    table = kmrs.read_table(path, datalog=True, part=False, overflow=False)
    numbers = table.to_pandas(tests=True)["number"].tolist()
    names = "Part ID", "Site", "Die X", "Hard bin"
    facts = (table.column(at) if at in table.carried else [None] * len(table) for at in names)
    results = (finite(zip(numbers, row, strict=True)) for row in table.X.tolist())
    wrappers = table.accounts["parts"].get("only default data", 0)
    return list(zip(zip(*facts, strict=True), results, strict=True)), wrappers


if __name__ == "__main__":
    print_row("file", "parts", "results", "pystdf's parts", "parts that differ")
    for path in map(Path, sys.argv[1:]):
        own, wrappers = ours(path)
        other = theirs(path)[wrappers:]  # These hold the tests' limits, and are no parts.
        differing = sum(first != second for first, second in zip(own, other, strict=False))
        print_row(path.name, len(own), sum(len(at[1]) for at in own), len(other), differing)
