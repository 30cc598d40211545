"""One column is solved exactly."""

import dask.array as da
import kmrs
import numpy as np
import pytest


def quadratic_program(values, weights, k, metric):
    order = np.argsort(values)
    values, weights = values[order], weights[order]

    def cost(run, masses):
        if metric == "euclidean":
            return masses @ (run - run[0] - np.average(run - run[0], weights=masses)) ** 2
        return (np.abs(run - run[:, None]) @ masses).min()

    costs = np.full((len(values) + 1,) * 2, np.inf)
    for start, end in zip(*np.triu_indices(len(costs), 1), strict=True):
        costs[start, end] = cost(values[start:end], weights[start:end])
    best = costs[0]
    for _ in range(k - 1):
        best = (best[:, None] + costs).min(axis=0)
    return best[-1]


KINDS = {
    "normal": lambda random: random.normal(size=50),
    "even": lambda random: random.permutation(48) * 1.0,  # Many k share one penalty.
    "repeats": lambda random: random.integers(25, size=60) * 1.0,
    "heavy tails": lambda random: random.lognormal(0, 4, 50),
    "far apart": lambda random: random.random(50) + 1e9 * random.integers(2, size=50),
    "tiny": lambda random: 1e-120 * random.normal(size=50),
    "huge": lambda random: 1e120 * random.normal(size=50),
}


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "p-median"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_it_equals_a_plain_quadratic_program(kind, metric, seed):
    random = np.random.default_rng(seed)
    values = KINDS[kind](random)
    weights = random.lognormal(0, 2, len(values)) if seed % 2 else np.ones(len(values))
    for k in random.integers(1, 18, 2).tolist():
        result = kmrs.ga_kmeans(values[:, None], k, metric=metric, sample_weight=weights)
        expected = quadratic_program(values, weights, k, metric)
        assert result.objective == pytest.approx(expected, rel=1e-9, abs=0)
        assert (result.is_optimal, result.stopped_by) == (True, "converged")


VALUES = np.random.default_rng(0).normal(size=(20_000, 1))


@pytest.mark.parametrize("options", [{"seconds": 60}, {"islands": 2}, {"checkpoint": "run"}])
def test_every_way_of_running_says_that_it_is_optimal(options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kmrs.ga_kmeans(VALUES, 40, **options).save("saved")
    result = kmrs.load("saved")
    assert result.is_optimal
    assert result.objective == kmrs.choose_k(VALUES, [40]).objectives[0]
    assert result.objective < kmrs.kmeans(VALUES, 40, restarts=5, seed=0).objective


def test_what_is_not_proven_does_not_say_so():
    assert not kmrs.ga_kmeans(VALUES, 40, seconds=0).is_optimal
    assert not kmrs.ga_kmeans(da.from_array(VALUES, chunks=5000), 4).is_optimal
    assert not kmrs.ga_kmeans(VALUES[:99], 4, crossover="full").is_optimal
    assert not kmrs.ga_kmeans(VALUES[:99], 4, max_size=25).is_optimal
    assert not kmrs.ga_kmeans(VALUES.reshape(-1, 2)[:99], 4).is_optimal
