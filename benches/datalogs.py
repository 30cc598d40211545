"""Time and memory from a simulated STDF file to a verdict.

python datalogs.py [PARTS ...] [--tests N] [--sites N]
"""

import argparse
import json
import os
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import print_row

TOUCHDOWNS_AT_ONCE = 250
HEADER = [("length", "<u2"), ("type", "u1"), ("subtype", "u1")]
SOCKET = [("head", "u1"), ("site", "u1")]
PIR = np.dtype(HEADER + SOCKET)
TEXT = [("letters", "u1"), ("text", "S12")]
PTR = np.dtype([*HEADER, ("test", "<u4"), *SOCKET, ("flags", "<u2"), ("result", "<f4"), *TEXT])
PRR = np.dtype(
    [*HEADER, *SOCKET, ("flags", "u1"), ("tests", "<u2"), ("hard_bin", "<u2"), ("soft_bin", "<u2")]
)


def records(layout, shape, kind, **fields):
    array = np.zeros(shape, layout)
    array["length"], array["head"] = layout.itemsize - 4, 1
    array["type"], array["subtype"] = kind
    for name, values in fields.items():
        array[name] = values
    return array.reshape(len(array), -1).view(np.uint8)


def write_stdf(path, parts, tests, sites):
    """Write two batches, of 70% and 30%, whose readings also depend on the site."""
    rng = np.random.default_rng(0)
    offsets = rng.normal(size=(tests, sites))
    shift = rng.normal(size=(tests, 1))
    numbers = np.arange(tests)[:, None]
    names = np.char.add(b"Parameter", np.char.zfill(numbers.astype("S"), 3))
    site, touchdowns = np.arange(sites), parts // sites
    with open(path, "wb") as file:
        file.write(struct.pack("<HBBBB", 2, 0, 10, 2, 4))
        for start in range(0, touchdowns, TOUCHDOWNS_AT_ONCE):
            times = np.arange(start, min(start + TOUCHDOWNS_AT_ONCE, touchdowns))
            is_second = (times >= 0.7 * touchdowns)[:, None, None]
            shape = len(times), tests, sites
            readings = 100 + offsets + is_second * shift + rng.standard_t(8, shape)
            results = {"test": numbers, "result": readings, "letters": 12, "text": names}
            touchdown = (
                records(PIR, (len(times), sites), (5, 10), site=site),
                records(PTR, shape, (15, 10), site=site, **results),
                records(PRR, (len(times), sites), (5, 20), site=site, hard_bin=1, soft_bin=1),
            )
            file.write(np.hstack(touchdown))
        file.write(struct.pack("<HBBI", 4, 1, 20, 0))


def measure(*words):
    """Return the seconds and the peak megabytes of a Python process, and what it printed."""
    started = time.perf_counter()
    with subprocess.Popen([sys.executable, *words], stdout=subprocess.PIPE) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(words)} failed.")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return f"{time.perf_counter() - started:.1f}", f"{megabytes:.0f}", printed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", type=int, default=[10_000, 100_000])
    parser.add_argument("--tests", type=int, default=200)
    parser.add_argument("--sites", type=int, default=8)
    arguments = parser.parse_args()
    print_row("parts", "file, MB", "reading, s", "MB", "to the verdict, s", "MB", "batches")
    print_row(*["---"] * 7)
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "simulated.stdf"))
        for parts in arguments.parts:
            write_stdf(path, parts, arguments.tests, arguments.sites)
            *reading, _ = measure("-c", f"import kmrs; kmrs.read_table({path!r}, datalog=True)")
            *whole, printed = measure("-m", "kmrs", "batches", path, "--json", "-q", "--seed", "0")
            size = f"{os.path.getsize(path) / 1e6:.0f}"
            print_row(f"{parts:,}", size, *reading, *whole, json.loads(printed)["sizes"])


if __name__ == "__main__":
    main()
