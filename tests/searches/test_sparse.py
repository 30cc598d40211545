"""SciPy's sparse matrices."""

import pickle
from functools import partial

import kmrs
import numpy as np
import pytest
import reference
import scipy.sparse as sp

RANDOM = np.random.default_rng(0)
TOPICS = RANDOM.random((6, 40)) ** 6
DENSE = 1.0 * RANDOM.poisson(TOPICS.repeat(50, axis=0))
DENSE[:, 7], DENSE[~DENSE.any(axis=1), 1] = 0, 1
DENSE[:, 0] += 1
X = sp.csr_matrix(DENSE)
METRICS = pytest.mark.parametrize("metric", ["euclidean", "cosine"])


@METRICS
@pytest.mark.parametrize("weights", [None, np.arange(300) % 3])
@pytest.mark.parametrize("k", [1, 6, 30])
def test_the_search_is_sound_and_beats_restarts(metric, weights, k):
    options = {"metric": metric, "sample_weight": weights, "seed": 0}
    result = kmrs.ga_kmeans(X, k, **options)
    costs = reference.costs(DENSE, result.centers, metric)
    np.testing.assert_array_equal(result.labels, costs.argmin(axis=1))
    assert result.objective == pytest.approx(
        np.sum(costs.min(axis=1) * (1 if weights is None else weights))
    )
    assert len(set(result.labels)) == k
    assert result.objective <= kmrs.kmeans(DENSE, k, restarts=10, **options).objective * (1 + 1e-9)
    assert np.array_equal(result.centers, kmrs.ga_kmeans(X, k, threads=5, **options).centers)


@METRICS
@pytest.mark.parametrize("iterations", [1, 3, 300])
def test_lloyd_is_that_of_dense_rows(metric, iterations):
    rows = DENSE * RANDOM.random(DENSE.shape)  # Without ties.
    options = {"init": rows[::50], "metric": metric, "max_iter": iterations}
    dense, sparse = (kmrs.kmeans(table, 6, **options) for table in (rows, sp.csr_array(rows)))
    np.testing.assert_allclose(sparse.centers, dense.centers, atol=1e-12)
    np.testing.assert_array_equal(dense.predict(sp.csc_matrix(rows)), dense.labels)


def test_init_may_be_sparse_too():
    assert (
        kmrs.kmeans(X, 6, init=X[::50]).objective == kmrs.kmeans(X, 6, init=DENSE[::50]).objective
    )


def test_restarts_keep_the_best():
    one, many = (kmrs.kmeans(X, 20, restarts=count, seed=0) for count in (1, 9))
    assert (many.objective <= one.objective, many.generations) == (True, 9)
    assert many.objective < kmrs.kmeans(X, 20, init="random", seed=1).objective


def untidy(index_type):
    """The same matrix with each entry in two halves, in reverse, and with stored zeros."""
    indices = np.tile(np.arange(40)[::-1], 600)
    matrix = sp.csr_matrix((np.tile(DENSE[:, ::-1] / 2, 2).ravel(), indices, 80 * np.arange(301)))
    matrix.indices, matrix.indptr = indices.astype(index_type), matrix.indptr.astype(index_type)
    return matrix


@pytest.mark.filterwarnings("ignore:Constructing a DIA")
@pytest.mark.parametrize(
    "make",
    [
        *(
            lambda kind=kind: X.asformat(kind)
            for kind in ("csc", "coo", "lil", "dok", "bsr", "dia")
        ),
        *(lambda kind=kind: sp.csr_array(DENSE.astype(kind)) for kind in ("f4", "i1", "u8")),
        lambda: untidy(np.int32),
        lambda: untidy(np.int64),
        lambda: untidy(np.int64).tocoo(),
    ],
)
def test_every_format_gives_the_same_and_is_left_untouched(make):
    matrix = make()
    before = pickle.dumps(matrix)
    result = kmrs.ga_kmeans(matrix, 6, generations=1, seed=0)
    assert result.objective == kmrs.ga_kmeans(X, 6, generations=1, seed=0).objective
    np.testing.assert_array_equal(result.predict(matrix), result.labels)
    assert pickle.dumps(matrix) == before
    stored = matrix.nnz
    kmrs.GAKMeans(6, generations=0).fit_transform(matrix)
    assert matrix.nnz == stored


@METRICS
@pytest.mark.parametrize("search", [kmrs.ga_kmeans, kmrs.kmeans])
def test_empty_rows(search, metric):
    result = search(sp.vstack([sp.csr_matrix((200, 40)), X]), 6, metric=metric, seed=0)
    own = 1 if metric == "cosine" else (result.centers**2).sum(axis=1).min()
    expected = reference.objective(DENSE, result.centers, metric) + 200 * own
    assert result.objective == pytest.approx(expected)


@pytest.mark.parametrize("rows", [np.zeros((9, 4)), DENSE[:2].repeat(5, axis=0) / 3])
def test_few_distinct_rows(rows):
    with pytest.warns(UserWarning, match="distinct rows"):
        assert kmrs.ga_kmeans(sp.csr_matrix(rows), 4).objective == 0


@METRICS
def test_the_estimator_treats_it_as_its_dense_form(metric):
    model = kmrs.GAKMeans(6, metric=metric, random_state=0).fit(X)
    np.testing.assert_array_equal(model.predict(DENSE), model.labels_)
    np.testing.assert_allclose(model.transform(X), model.transform(DENSE), atol=1e-9)
    assert model.score(X) == pytest.approx(-model.inertia_)


def test_the_estimator_makes_it_dense_for_other_metrics():
    fits = (kmrs.GAKMeans(6, metric="manhattan", random_state=0).fit(rows) for rows in (X, DENSE))
    assert len({model.inertia_ for model in fits}) == 1


@pytest.mark.parametrize(
    "options",
    [
        {"seconds": 0},
        {"seconds": 0.05},
        {"islands": 2},
        {"callback": lambda _: True},
        {"checkpoint": "run"},
    ],
)
def test_every_way_of_running(options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    init = kmrs.ga_kmeans(X, 6, seed=0).centers[::-1]
    for _ in range(2):
        result = kmrs.ga_kmeans(X, 6, init=init, seed=0, **options)
    assert result.objective <= reference.objective(DENSE, init) * (1 + 1e-9)
    assert result.predict(init).tolist() == list(range(6))


@pytest.mark.slow
def test_a_matrix_whose_dense_form_would_take_160_gigabytes():
    rows, columns = np.arange(100_000).repeat(5), RANDOM.integers(50, size=500_000)
    matrix = sp.coo_matrix(
        (np.ones(500_000), (rows, columns + rows % 4 * 50_000)), (100_000, 200_000)
    )
    result = kmrs.ga_kmeans(matrix, 4, metric="cosine", seed=0)
    assert kmrs.rand_index(result.labels, np.arange(100_000) % 4) == 1


def test_every_search_takes_it_and_does_as_well_as_on_dense_rows(search):
    result = search(X, 5)
    reference.assert_sound(result, X.toarray())
    assert result.objective < 1.02 * search(X.toarray(), 5).objective


@pytest.mark.parametrize("removal", ["reassign", "lloyd"])
def test_agglomeration_and_jumps_are_those_of_dense_rows(removal):
    start = X[:9].toarray()
    for call in (
        partial(kmrs.greedy, centers=start, removal=removal),
        partial(kmrs.jmeans, init=start[:4]),
    ):
        assert call(X, k=4).objective == pytest.approx(call(X.toarray(), k=4).objective)


def spoiled(**parts):
    matrix = X.copy()
    for name, value in parts.items():
        getattr(matrix, name)[X.indptr[3]] = value
    return matrix


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        (spoiled(data=np.nan), {}, "NaN at row 3, column 0"),
        (spoiled(data=1e200), {}, "overflow"),
        (spoiled(indices=99), {}, "must be < 40"),
        (X[:2], {}, "more than the number of rows"),
        (X * 1j, {}, "real numbers"),
        (X, {"metric": "manhattan"}, "medians"),
        (X, {"metric": np.eye(40)}, "make the rows dense"),
    ],
)
def test_what_cannot_be_done_is_refused(matrix, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        kmrs.ga_kmeans(matrix, 3, **options)
