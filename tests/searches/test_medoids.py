import itertools

import kmrs
import numpy as np
import pytest
import reference
from kmrs._base import clock
from scipy.spatial.distance import cdist


def brute_force(costs, k, weights):
    choices = itertools.combinations(np.flatnonzero(weights), k)
    return min(costs[:, choice].min(axis=1) @ weights for choice in choices)


@pytest.mark.parametrize("k", [1, 2, 4])
def test_it_equals_brute_force(metric, k):
    X, weights = reference.blobs(16, seed=k), np.arange(16) % 4
    result = kmrs.ga_kmedoids(X, k, metric=metric, sample_weight=weights, seed=0)
    np.testing.assert_array_equal(result.centers, X[result.medoids])
    assert result.objective == pytest.approx(brute_force(reference.costs(X, X, metric), k, weights))


@pytest.mark.parametrize("k", [1, 3, 14])
@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_a_matrix_need_not_be_symmetric(k, scale, tmp_path):
    costs = scale * np.random.default_rng(k).integers(50, size=(14, 14))
    kmrs.ga_kmedoids(costs, k, metric="precomputed", seed=0).save(tmp_path / "model")
    result = kmrs.load(tmp_path / "model")
    assert result.objective == pytest.approx(brute_force(costs, k, np.ones(14)), rel=1e-9, abs=0)
    assert result.predict(costs[:5]).tolist() == costs[:5, result.medoids].argmin(axis=1).tolist()


def test_no_single_swap_gains_on_a_table_too_long_for_whole_lists():
    X = np.random.default_rng(0).normal(size=(1500, 3))
    result, costs = kmrs.ga_kmedoids(X, 20, generations=1, seed=0), cdist(X, X)
    for leaver in range(20):
        others = costs[:, np.delete(result.medoids, leaver)].min(axis=1, keepdims=True)
        assert np.minimum(costs, others).sum(axis=0).min() > result.objective * (1 - 1e-9)
    again = kmrs.ga_kmedoids(X, 20, generations=1, seed=0, threads=1)
    assert again.medoids.tolist() == result.medoids.tolist()


def test_equal_rows_still_give_different_medoids():
    with pytest.warns(UserWarning, match="distinct rows is 2"):
        result = kmrs.ga_kmedoids([[0], [0], [0], [1], [1]], 4, seed=0)
    assert (len(set(result.medoids)), result.objective) == (4, 0)


@pytest.mark.parametrize("seconds", [0, 0.2])
def test_the_budget_holds_and_a_start_is_never_lost(seconds, monkeypatch):
    monkeypatch.setattr(clock, "stand_in", clock.WorkClock())
    X = np.random.default_rng(0).normal(size=(4000, 2))
    start = kmrs.ga_kmedoids(X, 30, seconds=0.05, seed=1, threads=1)
    result = kmrs.ga_kmedoids(X, 30, seconds=seconds, init=start.medoids, seed=0, threads=1)
    assert result.objective <= start.objective
    assert result.elapsed == pytest.approx(seconds, abs=0.01)


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (np.ones((3, 4)), {}, "needs to be square"),
        (-np.eye(3), {}, "-1.0 at row 0, column 0"),
        ([[0, np.inf], [1, 0]], {}, "inf at row 0, column 1"),
        (np.ones((3, 3)), {"init": [0, 0]}, "different rows"),
        (np.ones((3, 3)), {"init": [0, 3]}, "that X lacks"),
    ],
)
def test_bad_input_is_refused(X, options, message):
    with pytest.raises(ValueError, match=message):
        kmrs.ga_kmedoids(X, 2, metric="precomputed", **options)
