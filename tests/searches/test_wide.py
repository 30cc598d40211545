"""The default search on wide rows, compact types and prepared centers."""

import pickle
import tracemalloc
from functools import partial

import kmrs
import numpy as np
import pytest
from kmrs._data.problem import Problem
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

K = 60


@pytest.fixture(scope="module")
def X():
    """Simulated embeddings: groups that overlap, and more of them than there are clusters."""
    random = np.random.default_rng(0)
    means = 0.5 * random.normal(size=(200, 72))
    return (means[random.integers(200, size=6000)] + random.normal(size=(6000, 72))).astype("f4")


def check(result, X, cost="sqeuclidean", weights=None, **options):
    costs = cdist(X, result.centers, cost, **options) ** (2 if cost == "mahalanobis" else 1)
    assert np.array_equal(result.labels, costs.argmin(axis=1))
    assert result.objective == pytest.approx(
        np.average(costs.min(axis=1), weights=weights)
        * (len(X) if weights is None else weights.sum()),
        rel=1e-9,
    )
    assert len(np.unique(result.labels)) == len(result.centers)
    assert (np.diff(result.history["objective"]) <= 0).all()


@pytest.mark.slow
def test_the_first_member_alone_beats_ten_starts_of_lloyd(X):
    result = kmrs.ga_kmeans(X, K, generations=0, seed=0)
    check(result, X)
    assert result.objective < 0.997 * KMeans(K, n_init=10, random_state=0).fit(X).inertia_


@pytest.mark.slow
@pytest.mark.parametrize("budget", [{}, {"generations": 2}])
def test_a_seed_gives_one_result_on_any_number_of_threads(X, budget):
    first, *others = (kmrs.ga_kmeans(X, K, seed=1, threads=count, **budget) for count in (1, 2, 5))
    assert all(np.array_equal(other.centers, first.centers) for other in others)
    assert first.stopped_by == ("generations" if budget else "converged")
    assert not np.array_equal(kmrs.ga_kmeans(X, K, seed=2, **budget).centers, first.centers)


@pytest.mark.parametrize("mutation", ["cross", None])
def test_children_improve_on_the_first_member_and_are_told_to_the_callback(X, mutation):
    told = []
    first = kmrs.ga_kmeans(X, K, generations=0, seed=0)
    later = kmrs.ga_kmeans(X, K, mutation=mutation, generations=3, seed=0, callback=told.append)
    assert later.objective < first.objective
    assert [now.generation for now in told] == [1, 2, 3]
    stopped = kmrs.ga_kmeans(X, K, seconds=600, seed=0, callback=lambda _: True)
    assert (stopped.generations, stopped.stopped_by) == (1, "callback")


def test_weights_draw_the_centers_to_the_heavy_rows(X):
    weights = np.where(X[:, 0] > 0.5, 50.0, 1.0)
    result = kmrs.ga_kmeans(X, K, sample_weight=weights, seed=0)
    check(result, X, weights=weights)
    assert result.objective < KMeans(K, random_state=0).fit(X, sample_weight=weights).inertia_


def test_cosine_and_matrices_are_searched_in_their_own_space(X):
    lengths = np.random.default_rng(1).lognormal(size=(len(X), 1))
    result = kmrs.ga_kmeans(X * lengths, K, metric="cosine", seed=0)
    check(result, X * lengths, "cosine")
    assert result.objective < kmrs.kmeans(X, K, metric="cosine", restarts=5, seed=0).objective

    mixing = np.eye(72) + np.triu(np.ones((72, 72)), 1) / 4
    mixed, matrix = X @ mixing + 1000, np.linalg.inv(mixing.T @ mixing)
    result = kmrs.ga_kmeans(mixed, K, metric=matrix, seed=0)
    assert result.objective == pytest.approx(kmrs.ga_kmeans(X, K, seed=0).objective, rel=2e-3)
    assert np.array_equal(
        result.labels, cdist(X, (result.centers - 1000) @ np.linalg.inv(mixing)).argmin(axis=1)
    )


@pytest.mark.parametrize("budget", [{"seconds": 1e-6}, {"generations": 0}, {}])
def test_a_given_start_is_never_made_worse(X, budget):
    good = kmrs.ga_kmeans(X, K, generations=3, seed=0)
    assert kmrs.ga_kmeans(X, K, init=good.centers, seed=1, **budget).objective <= good.objective


@pytest.mark.parametrize("search", [kmrs.ga_kmeans, kmrs.kmeans])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan"])
def test_a_search_without_time_returns_means_and_not_rows(X, search, metric):
    result = search(X, 20, metric=metric, seconds=1e-6, seed=0)
    cost = {"euclidean": "sqeuclidean", "manhattan": "cityblock"}.get(metric, metric)
    check(result, X, cost)
    assert result.stopped_by == "seconds"
    assert np.median(cdist(result.centers, X, cost).min(axis=1)) > 0.1


def test_a_search_without_time_does_not_crowd_the_rows_into_few_clusters():
    random = np.random.default_rng(0)
    X = (random.normal(size=(12_000, 128)) * random.uniform(0.6, 1.4, (12_000, 1))).astype("f4")
    result = kmrs.ga_kmeans(X, 500, seconds=1e-6, seed=0)
    assert np.sort(np.bincount(result.labels))[-25:].sum() < len(X) / 3
    assert result.objective < X.var(axis=0, dtype="f8").sum() * len(X)


def test_a_search_without_time_leaves_the_centers_of_distinct_groups_where_they_are():
    random = np.random.default_rng(0)
    X = (30 * random.normal(size=(20, 64)))[random.integers(20, size=12_000)]
    X += random.normal(size=X.shape)
    result = kmrs.ga_kmeans(X, 500, seconds=1e-6, seed=0)
    assert result.objective < 1.5 * X.size


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan", "matrix"])
@pytest.mark.parametrize("count", [1, 3, 40])
def test_labels_after_a_few_centers_moved_are_those_of_labeling_afresh(X, metric, count):
    random, rows = np.random.default_rng(count), X[:2000].round()
    metric = np.diag(np.arange(1.0, 73)) if metric == "matrix" else metric
    problem = Problem.from_arguments(rows, metric, random.integers(3, size=2000), None)
    centers = rows[:K].astype("f8")
    labels, moved = problem.assign(centers).labels, np.sort(random.choice(K, count, False))
    centers[moved] = rows[random.integers(2 * K, size=count)]  # Some become twins of others.
    found, expected = problem._reassign(centers, labels, moved), problem.assign(centers)
    assert np.array_equal(found.labels, expected.labels)
    assert found[1:] == expected[1:]


def test_groups_too_tight_for_bytes_are_still_resolved():
    random = np.random.default_rng(0)
    means = 1e4 * random.normal(size=(4, 1, 64)) + 5 * random.normal(size=(4, 15, 64))
    truth = random.integers(K, size=6000)
    X = means.reshape(K, 64)[truth] + random.normal(size=(6000, 64))
    assert kmrs.adjusted_rand_index(kmrs.ga_kmeans(X, K, seed=0).labels, truth) == 1


@pytest.mark.parametrize("far", [1e3, 1e30, 1e140])
def test_a_few_far_rows_get_centers_and_cost_the_others_little(X, far):
    spoiled = X.astype("f8")
    spoiled[[1001, 2002, 3003]] = far * np.eye(72)[:3]
    result = kmrs.ga_kmeans(spoiled, K + 3, seed=0)
    assert result.objective < 1.003 * kmrs.ga_kmeans(X, K, seed=0).objective


def test_copies_of_few_rows_are_noticed(X):
    with pytest.warns(UserWarning, match="distinct rows is 50"):
        assert kmrs.ga_kmeans(np.tile(X[:50], (120, 1)), K, seed=0).objective == 0
    assert kmrs.ga_kmeans(np.tile(X[:61], (100, 1)), K, seed=0).objective < 100 * 72


@pytest.mark.parametrize("dtype", ["f2", "f4"])
def test_a_fault_is_named_by_its_row(X, dtype):
    spoiled = X.astype(dtype)
    spoiled[5432, 7] = np.nan
    with pytest.raises(ValueError, match="X contains NaN at row 5432, column 7"):
        kmrs.ga_kmeans(spoiled, K)


@pytest.mark.parametrize("dtype", ["f2", ">f2", "u1", "i1"])
@pytest.mark.parametrize("columns", [3, 72])
def test_a_compact_type_gives_the_result_of_its_values(X, dtype, columns):
    stored = (15 * X[:, :columns] + (100 if dtype == "u1" else 0)).round().astype(dtype)
    for search, budget in (kmrs.ga_kmeans, {"generations": 0}), (kmrs.kmeans, {}):
        result, plain = (
            search(rows, K, seed=0, **budget) for rows in (stored, stored.astype("f4"))
        )
        assert np.array_equal(result.centers, plain.centers)
        assert np.array_equal(result.predict(stored), plain.labels)
    model = kmrs.GAKMeans(K, generations=0, random_state=0).fit(stored)
    assert model.cluster_centers_.dtype == model.transform(stored[:5]).dtype == np.float64
    assert kmrs.mahalanobis_kmeans(stored[:500, :3], 2, seed=0).objective == pytest.approx(1500)


@pytest.mark.parametrize("dtype", ["f2", "u1", "i1"])
def test_python_makes_no_wider_copy_of_a_compact_type(X, dtype):
    stored, model = (15 * np.abs(X)).astype(dtype), kmrs.GAKMeans(K, generations=0)
    tracemalloc.start()
    try:
        model.fit(stored).predict(stored)
        assert tracemalloc.get_traced_memory()[1] < 2 * X.size
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("metric", "cost"), [("euclidean",) * 2, ("cosine",) * 2, ("manhattan", "cityblock")]
)
def test_transform_keeps_the_digits_of_short_distances(X, metric, cost):
    rows = X[:500] + np.where(X[:500, :1] > 0, 1e3, 1e6).astype("f8")
    model = kmrs.GAKMeans(40, metric=metric, generations=0, random_state=0).fit(rows)
    rows = np.vstack([rows, model.cluster_centers_])
    expected = cdist(rows, model.cluster_centers_, cost)
    assert model.transform(rows) == pytest.approx(expected, rel=1e-10, abs=1e-14)


def test_prepared_centers_follow_changes_and_are_not_pickled(X):
    model = kmrs.GAKMeans(K, generations=0, random_state=0).fit(X)
    size, labels = len(pickle.dumps(model)), model.predict(X)
    model.transform(X[:1])
    assert len(pickle.dumps(model)) == size
    model.cluster_centers_[:] = model.cluster_centers_[::-1].copy()
    assert np.array_equal(model.predict(X), K - 1 - labels)
    model.cluster_centers_ = X[:3].tolist()
    assert model.predict(X[:3]).tolist() == [0, 1, 2]
    assert model.transform(X[:1]).shape == (1, 3)

    result = model.result_
    labels = result.predict(X)
    result.centers[:] = result.centers[::-1].copy()
    assert np.array_equal(result.predict(X), K - 1 - labels)


def test_plain_arrays_are_checked_although_they_skip_scikit_learns_checks(X):
    model = kmrs.GAKMeans(K, generations=0, random_state=0).fit(X)
    spoiled = X[:3].copy()
    spoiled[2, 5] = np.inf
    for method in model.predict, model.transform, model.score:
        with pytest.raises(ValueError, match=r"inf.* at row 2, column 5"):
            method(spoiled)
        with pytest.raises(ValueError, match="expecting 72 features"):
            method(X[:3, :5].copy())


@pytest.mark.slow
def test_well_separated_groups_are_handed_to_the_exact_search():
    random = np.random.default_rng(0)
    X = random.normal(size=(8000, 3)) @ random.normal(size=(3, 32))
    result = kmrs.ga_kmeans(X, K, seed=0)
    check(result, X)
    assert result.engine in ("dense", "wide+dense")
    assert result.objective < kmrs.kmeans(X, K, restarts=10, seed=0).objective


def test_a_checkpoint_and_islands_go_on_from_earlier_members(X, tmp_path):
    search = partial(kmrs.ga_kmeans, X, K, seed=0)
    first = search(generations=1, checkpoint=tmp_path / "run")
    later = search(generations=3, checkpoint=tmp_path / "run")
    assert later.generations == 3
    assert later.objective <= first.objective
    check(search(generations=4, islands=2, threads=1), X)
