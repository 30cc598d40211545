"""The OR-Library's p-median instances: `python pmedian.py FOLDER` with pmed1.txt to pmed40.txt."""

import sys
from pathlib import Path

import kmrs
import numpy as np
from scipy.sparse.csgraph import shortest_path

# The proven optima, which the library publishes as pmedopt.txt.
OPTIMA = """
5819 4093 4250 3034 1355 7824 5631 4445 2734 1255 7696 6634 4374 2968 1729 8162 6999 4809 2845 1789
9138 8579 4619 2961 1828 9917 8307 4498 3033 1989 10086 9297 4700 3013 10400 9934 5057 11060 9423
5128
"""


def read(path):
    (nodes, _, k), *edges = np.array(path.read_text().split(), int).reshape(-1, 3)
    lengths = np.zeros((nodes, nodes))
    for first, second, length in edges:  # Of an edge that is repeated, the last length counts.
        lengths[first - 1, second - 1] = lengths[second - 1, first - 1] = length
    return shortest_path(lengths), k


if __name__ == "__main__":
    for number, optimum in enumerate(map(int, OPTIMA.split()), 1):
        costs, k = read(Path(sys.argv[1], f"pmed{number}.txt"))
        options = {"seconds": 5, "callback": lambda now, goal=optimum: now.objective <= goal}
        found = kmrs.ga_kmedoids(costs, k, metric="precomputed", seed=0, **options)
        excess = found.objective - optimum
        print(f"pmed{number}: {excess:g} above the optimum in {found.elapsed:.2f} s")
