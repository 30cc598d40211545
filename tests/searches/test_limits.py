"""Limits on the clusters' sizes."""

from dataclasses import replace

import dask.array as da
import kmrs
import numpy as np
import pytest
import reference
import scipy.sparse
from kmrs._data.limits import Limits
from kmrs._data.problem import Problem
from scipy.optimize import linear_sum_assignment

# Half of the rows are in one tight group, so that limits bind.
X = np.vstack([reference.blobs(90, 3), 3 + 0.1 * np.random.default_rng(0).normal(size=(90, 3))])


def least_cost(costs, least, most):
    """Solve the assignment with a column for each place in a cluster."""
    rows, k = costs.shape
    places = np.zeros((k * most, k * most))
    places[:rows] = costs.repeat(most, axis=1)
    places[rows:, np.arange(k * most) % most < least] = np.inf  # Those must get a real row.
    return places[linear_sum_assignment(places)].sum()


def sizes(result, weights=None):
    return np.bincount(result.labels, weights, len(result.centers))


@pytest.mark.parametrize(("least", "most"), [(15, 15), (12, 18), (0, 20), (11, 60)])
def test_the_labels_are_the_best_within_the_limits(metric, least, most):
    result = kmrs.ga_kmeans(
        X, 12, min_size=least, max_size=most, metric=metric, generations=2, seed=0
    )
    assert max(least, 1) <= sizes(result).min() <= sizes(result).max() <= most
    costs = reference.costs(X, result.centers, metric)
    assert result.objective == pytest.approx(costs[np.arange(len(X)), result.labels].sum())
    assert result.objective == pytest.approx(least_cost(costs, least, most))
    np.testing.assert_array_equal(result.predict(X), costs.argmin(axis=1))


@pytest.mark.parametrize("seed", range(60))
def test_the_assignment_to_any_centers_equals_an_exact_solvers(seed):
    random = np.random.default_rng(seed)
    k = int(random.integers(1, 4 if seed % 5 == 0 else 16))
    count = int(random.integers(k, 300 if k < 4 else 120))
    # Whole numbers make ties, and heavy tails make centers that no row wants.
    draw = (
        (lambda n: random.integers(4, size=(n, 2)))
        if seed % 2
        else lambda n: random.standard_cauchy((n, 2))
    )
    rows, centers = 1.0 * draw(count), 1.0 * draw(k)
    least, most = int(random.integers(count // k + 1)), -(-count // k) + int(random.integers(4))
    problem = Problem.from_arguments(rows, "euclidean", None, None)
    labels, objective = replace(problem, limits=Limits(least, most)).assign(centers)[:2]
    counts = np.bincount(labels, minlength=k)
    assert least <= counts.min() <= counts.max() <= most
    assert objective == pytest.approx(least_cost(reference.costs(rows, centers), least, most))


def test_equal_groups_are_found():
    centers = 10.0 * np.indices((4, 4)).reshape(2, -1).T
    rows = centers.repeat(20, axis=0) + np.random.default_rng(0).normal(size=(320, 2))
    result = kmrs.ga_kmeans(rows, 16, min_size=20, max_size=20, seed=0)
    assert kmrs.rand_index(result.labels, np.arange(320) // 20) == 1


@pytest.mark.parametrize("options", [{"generations": 1}, {"seconds": 0.02}])
def test_rows_that_are_many_enough_to_be_sampled(options):
    rows = np.random.default_rng(0).exponential(size=(1500, 2))
    result = kmrs.ga_kmeans(rows, 3, max_size=500, seed=0, **options)
    assert result.objective == pytest.approx(
        least_cost(reference.costs(rows, result.centers), 0, 500)
    )


def test_loose_limits_cost_nothing():
    free = kmrs.ga_kmeans(X, 7, seed=0)
    assert kmrs.ga_kmeans(X, 7, max_size=150, seed=0).objective < 1.001 * free.objective


def test_equal_rows_are_spread_without_a_warning():
    assert sizes(kmrs.ga_kmeans(np.ones((12, 2)), 4, max_size=3)).tolist() == [3] * 4
    result = kmrs.ga_kmeans([[0]] * 9 + [[5]] * 3, 3, max_size=4)
    assert (sizes(result).tolist(), result.objective) == ([4] * 3, 18.75)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["whole", "real", "equal"])
def test_limits_on_weights(kind, seed):
    random = np.random.default_rng(seed)
    weights = {
        "whole": np.tile([0.0, 1, 2, 3, 4], 36),
        "real": random.lognormal(0, 0.7, len(X)),
        "equal": np.full(len(X), 0.1),
    }[kind]
    mean, slack = weights.sum() / 6, 0.03 * (kind == "real")
    limits = {"min_size": mean * (1 - slack), "max_size": mean * (1 + slack)}
    result = kmrs.ga_kmeans(X, 6, sample_weight=weights, generations=2, seed=seed, **limits)
    assert np.abs(sizes(result, weights) / mean - 1).max() <= slack + 1e-12
    costs = reference.costs(X, result.centers)
    assert result.objective == pytest.approx(weights @ costs[np.arange(len(X)), result.labels])
    np.testing.assert_array_equal(result.labels[weights == 0], costs.argmin(axis=1)[weights == 0])
    if kind == "whole":  # Rows that may be split can only do better, and not by much.
        split = least_cost(costs.repeat(weights.astype(int), axis=0), 60, 60)
        assert split <= result.objective * (1 + 1e-9) < 1.15 * split


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_size": 26}, "7 clusters x 26 = 182, which is more than the 180 rows"),
        ({"max_size": 25.9}, "7 clusters x 25 = 175, which is less than the 180 rows"),
        ({"min_size": 9, "max_size": 8}, "more than max_size"),
        ({"min_size": -1}, "not negative"),
        ({"max_size": 50, "sample_weight": [60] + [1] * 179}, "row 0 weighs 60"),
        ({"max_size": 53, "sample_weight": [50] * 6 + [30, 30] + [0] * 172}, "no assignment"),
        ({"max_size": 50, "X": scipy.sparse.csr_matrix(X)}, "it is sparse"),
        ({"max_size": 50, "X": da.from_array(X)}, "read in pieces"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        kmrs.ga_kmeans(**{"X": X, "k": 7} | options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"seconds": 0},
        {"seconds": 0.05},
        {"islands": 2},
        {"callback": lambda _: True},
        {"init": X[:9]},
    ],
    ids=lambda options: "-".join(options),
)
def test_limits_hold_however_the_search_ends(options):
    assert sizes(kmrs.ga_kmeans(X, 9, max_size=20, seed=0, **options)).tolist() == [20] * 9


def test_threads_change_nothing():
    one, five = (kmrs.ga_kmeans(X, 9, min_size=18, seed=0, threads=threads) for threads in (1, 5))
    np.testing.assert_array_equal(one.labels, five.labels)


def test_a_checkpoint_knows_its_limits(tmp_path):
    options = {"checkpoint": tmp_path / "run", "seed": 0}
    first = kmrs.ga_kmeans(X, 9, max_size=20, generations=1, **options)
    second = kmrs.ga_kmeans(X, 9, max_size=20, generations=3, **options)
    assert (second.objective <= first.objective, sizes(second).max()) == (True, 20)
    with pytest.raises(ValueError, match="other data or settings"):
        kmrs.ga_kmeans(X, 9, max_size=21, **options)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_estimator(dtype):
    labels = kmrs.GAKMeans(9, min_size=20, random_state=0).fit_predict(X.astype(dtype))
    assert np.bincount(labels).tolist() == [20] * 9


@pytest.mark.parametrize("weight", [0.1, 0.7, 1 / 3, 1e-30])
def test_exact_limits_allow_for_the_rounding_of_weights(weight):
    X, size = np.random.default_rng(0).normal(size=(30, 2)), float(f"{3 * weight:.15g}")
    for limits in {"max_size": size}, {"min_size": size}:
        found = kmrs.ga_kmeans(X, 10, sample_weight=np.full(30, weight), seed=0, **limits)
        assert np.bincount(found.labels).tolist() == [3] * 10


@pytest.mark.slow
@pytest.mark.parametrize("limits", [{"max_size": 330}, {"min_size": 312, "max_size": 313}])
def test_wide_rows_keep_their_limits_and_do_as_well_as_in_full_precision(limits):
    random = np.random.default_rng(0)
    rows = (
        random.normal(size=(5000, 128))
        + 0.3 * random.normal(size=(16, 128))[random.zipf(1.5, 5000) % 16]
    )
    wide = kmrs.ga_kmeans(rows, 16, seed=0, **limits)
    exact = kmrs.ga_kmeans(rows, 16, seed=0, local_search=False, generations=0, **limits)
    counts = np.bincount(wide.labels)
    assert (wide.engine, exact.engine) == ("wide", "limited")
    assert limits.get("min_size", 0) <= counts.min() <= counts.max() <= limits["max_size"]
    assert wide.objective < exact.objective


def test_balanced_predictions_fill_the_clusters_evenly_also_after_loading(metric, tmp_path):
    old, new = np.random.default_rng(0).exponential(size=(2, 2000, 3))
    kmrs.ga_kmeans(old, 5, max_size=400, metric=metric, generations=0, seed=0).save(tmp_path / "m")
    result = kmrs.load(tmp_path / "m")
    assert (result.predict(old, balanced=True) != result.labels).sum() < 10
    assert (
        np.bincount(result.predict(new, balanced=True)).max()
        < 470
        < np.bincount(result.predict(new)).max()
    )


def test_balanced_predictions_need_limits():
    with pytest.raises(ValueError, match="min_size or max_size"):
        kmrs.kmeans([[0], [1]], 2).predict([[0]], balanced=True)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_wide_rows_keep_limits_on_their_weights(unit):
    random = np.random.default_rng(0)
    rows = 0.5 * random.normal(size=(50, 128))[random.integers(50, size=5000)]
    rows += random.normal(size=rows.shape)
    weights = unit * random.uniform(0.5, 3, len(rows))
    most = 1.05 * weights.sum() / 16
    wide = kmrs.ga_kmeans(rows, 16, max_size=most, sample_weight=weights, seed=0)
    each = [most * (1 + 1e-9)] + [most] * 15
    exact = kmrs.ga_kmeans(rows, 16, max_size=each, sample_weight=weights, seed=0)
    assert (wide.engine, exact.engine) == ("wide", "limited")
    assert np.bincount(wide.labels, weights).max() <= most
    assert wide.objective < 1.001 * exact.objective


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_lower_limits_on_many_wide_clusters_cost_little(seed):
    random = np.random.default_rng(0)
    rows = 0.7 * random.normal(size=(400, 64))[random.zipf(1.2, 10_000) % 400]
    rows += random.normal(size=rows.shape)
    free = kmrs.ga_kmeans(rows, 200, seed=seed)
    limited = kmrs.ga_kmeans(rows, 200, min_size=48, max_size=52, generations=2, seed=seed)
    assert limited.engine == "wide"
    assert limited.objective < 1.03 * free.objective
