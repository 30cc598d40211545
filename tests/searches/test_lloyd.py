import kmrs
import numpy as np
import pytest
import reference
from reference import assert_sound, blobs


@pytest.mark.parametrize("iterations", [1, 2, 7, 300])
def test_iterations_match_the_reference(metric, iterations):
    X = blobs()
    result = kmrs.kmeans(X, 8, init=X[:8], max_iter=iterations, metric=metric)
    expected = reference.lloyd(X, X[:8], metric, iterations)
    assert_sound(result, X, metric)
    assert np.diag(reference.costs(result.centers, expected, metric)).max() < 1e-12


def test_converged_centers_are_in_the_users_coordinates(metric):
    X = blobs() + 50
    result = kmrs.kmeans(X, 5, metric=metric, seed=0)
    expected = [reference.center(X[result.labels == label], metric) for label in range(5)]
    np.testing.assert_allclose(result.centers, expected, rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("rows", "columns", "k"), [(20_000, 2, 40), (3000, 19, 33), (900, 130, 17)]
)
def test_pruning_loses_no_row(dtype, rows, columns, k):
    X = blobs(rows, columns, groups=12, spread=3).astype(dtype)
    result = kmrs.kmeans(X, k, init=X[:k], max_iter=25)
    np.testing.assert_allclose(result.centers, reference.lloyd(X, X[:k], iterations=25), atol=1e-9)


def test_it_says_why_it_stopped():
    X = blobs()
    cut = kmrs.kmeans(X, 8, init=X[:8], max_iter=2)
    whole = kmrs.kmeans(X, 8, init=X[:8])
    assert (cut.stopped_by, cut.generations) == ("generations", 2)
    assert whole.stopped_by == "converged"
    assert 2 < whole.generations < 300


@pytest.mark.parametrize("far", [[100.0], [1e100], [0.0]])
def test_a_center_without_rows_moves_to_the_costliest_row(far):
    X = np.array([[0.0], [1], [2], [3], [9]])
    result = kmrs.kmeans(X, 2, init=[[0], far])
    assert result.centers.tolist() == [[1.5], [9]]


def test_many_empty_clusters_match_the_reference(metric):
    X = blobs()
    init = np.repeat(X[:2], 3, axis=0)
    result = kmrs.kmeans(X, 6, init=init, metric=metric)
    expected = reference.objective(X, reference.lloyd(X, init, metric), metric)
    assert result.objective == pytest.approx(expected, rel=1e-10)


def test_a_start_that_is_cut_short_leaves_no_cluster_empty():
    X = blobs()
    result = kmrs.kmeans(X, 4, init=np.full((4, 3), 100), seconds=0)
    assert_sound(result, X)
    assert set(result.labels) == {0, 1, 2, 3}


@pytest.mark.parametrize("init", ["k-means++", "random"])
def test_restarts_keep_the_best(init):
    X = blobs(600, groups=20)
    one, many = (kmrs.kmeans(X, 20, init=init, restarts=count, seed=1) for count in (1, 40))
    assert many.generations == 40
    assert many.objective < one.objective


@pytest.mark.parametrize("rows", [1000, 30_000])
def test_plus_plus_finds_every_distant_group(rows):
    rng = np.random.default_rng(0)
    groups = np.arange(rows) % 200
    X = rng.normal(size=(200, 5))[groups] * 1e4 + rng.normal(size=(rows, 5))
    labels = kmrs.kmeans(X, 200, seed=0).labels
    assert len(set(zip(groups, labels, strict=True))) == len(set(labels)) == 200
