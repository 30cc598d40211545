"""Place 200 depots among 20,000 simulated addresses, by genetic search and by restarts."""

import argparse

import kmrs
import numpy as np


def simulated_addresses(count=20_000, towns=400):
    """Return points in towns of very unequal size and spread."""
    rng = np.random.default_rng(0)
    sizes = rng.pareto(1.2, towns) + 1
    town = rng.choice(towns, count, p=sizes / sizes.sum())
    places, spreads = rng.uniform(0, 100, (towns, 2)), rng.uniform(0.1, 1.5, (towns, 1))
    return places[town] + spreads[town] * rng.normal(size=(count, 2))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3, help="the budget of each method")
    seconds = parser.parse_args().seconds

    X, k = simulated_addresses(), 200
    print(f"{len(X):,} simulated rows, k = {k}, {seconds:g} s for each method")
    restarted = kmrs.kmeans(X, k, seconds=seconds)
    print(f"multistart k-means  {restarted.objective:10.1f}  ({restarted.generations} starts)")
    bred = kmrs.ga_kmeans(X, k, mutation="cross", seconds=seconds)
    print(f"kmrs.ga_kmeans      {bred.objective:10.1f}  ({bred.generations} generations)")
    print(f"change              {bred.objective / restarted.objective - 1:+10.1%}")


if __name__ == "__main__":
    main()
