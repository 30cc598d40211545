"""What the benchmarks share: their instances, and an objective that trusts no library."""

import argparse
import csv
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist


@dataclass
class Instance:
    name: str
    X: np.ndarray
    k: int
    best_known: float | None = None


def mixture(rows, columns, groups=1000, separation=3.0, dtype=np.float64):
    """Return simulated rows from overlapping Gaussian groups."""
    rng = np.random.default_rng(0)
    means = (rng.normal(size=(groups, columns)) * separation).astype(dtype)
    X = rng.standard_normal((rows, columns), dtype=dtype)
    # In pieces, so that making the data does not set the process's peak memory.
    for piece in np.array_split(X, 1 + X.size // 100_000):
        piece += means[rng.integers(groups, size=len(piece))]
    return X


def embeddings(rows=100_000):
    return mixture(rows, 128, separation=0.5, dtype=np.float32)


def parse_arguments(description, parts):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("part", choices=parts)
    parser.add_argument(
        "instances", nargs="*", metavar="NAME:K", help="by default, simulated data is used"
    )
    parser.add_argument("--data", type=Path, default=Path(), help="a folder of NAME.npz files")
    parser.add_argument("--output", default="convergence.png", help="where a plot is written")
    return parser.parse_intermixed_args()


def instances(arguments):
    """Load the array `X` of each named file, and its value in the folder's best_known.csv."""
    if not arguments.instances:
        yield Instance("simulated 2-D", mixture(20_000, 2, 300, 30), 100)
        yield Instance("simulated 16-D", mixture(10_000, 16, 200, 1.5), 50)
    known = {}
    if (table := arguments.data / "best_known.csv").exists():
        rows = csv.DictReader(table.read_text().splitlines())
        known = {(row["dataset"], row["k"]): float(row["value"]) for row in rows}
    for text in arguments.instances:
        name, k = text.split(":")
        X = embeddings() if name == "embeddings" else np.load(arguments.data / f"{name}.npz")["X"]
        yield Instance(name, X, int(k), known.get((name, k)))


def objective(X, centers, metric="sqeuclidean"):
    blocks = np.array_split(X, 1 + len(X) // 5000)
    return sum(cdist(block, centers, metric).min(axis=1).sum() for block in blocks)


def timed(function, *arguments, **options):
    """Return the seconds that a call takes, and its result."""
    time.sleep(0.2)  # The threads of the library before may still be spinning.
    started = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - started, result


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
