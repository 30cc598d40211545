"""`GAKMeans.partial_fit`."""

import pickle

import kmrs
import numpy as np
import pytest
import reference
from sklearn.cluster import MiniBatchKMeans

X = reference.blobs(30_000, 2, 12)


def fed(model, rows, size=1000):
    for start in range(0, len(rows), size):
        model.partial_fit(rows[start : start + size])
    return model


@pytest.mark.slow
@pytest.mark.parametrize("order", [np.arange(len(X)), X[:, 0].argsort()], ids=["mixed", "sorted"])
@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "cosine"])
def test_the_order_of_the_rows_hardly_matters(order, metric):
    model = fed(kmrs.GAKMeans(12, metric=metric, random_state=0), X[order])
    assert -model.score(X) < 1.01 * kmrs.ga_kmeans(X, 12, metric=metric, seed=0).objective
    assert model.labels_.tolist() == model.predict(X[order][-1000:]).tolist()


def test_a_few_rows_one_by_one_equal_brute_force():
    rows = reference.blobs(8)
    assert -fed(kmrs.GAKMeans(3), rows, 1).score(rows) == pytest.approx(reference.optimum(rows, 3))


@pytest.mark.parametrize("begin", ["fit", "partial_fit"])
def test_clusters_keep_their_numbers_and_moves_are_counted(begin):
    old = np.repeat([0.0, 1, 100, 200], 50)[:, None] * [1, 1]
    model = getattr(kmrs.GAKMeans(4, random_state=0), begin)(old)
    before = model.predict(old)
    model = pickle.loads(pickle.dumps(model.partial_fit(old + 0.01)))
    assert (model.predict(old).tolist(), model.n_moved_) == (before.tolist(), 0)
    # A far group needs a center, for which the two nearest clusters must merge.
    after = model.partial_fit(np.full((30, 2), -500.0)).predict(old)
    assert (after != before).sum() == 50
    assert model.n_moved_ in (100, 130)


def test_the_memory_does_not_grow_with_the_rows():
    model, sizes = kmrs.GAKMeans(8), []
    for seed in range(40):
        model.partial_fit(np.random.default_rng(seed).normal(size=(10_000, 3)))
        sizes.append(len(pickle.dumps(model)))
    assert max(sizes[20:]) < 1.1 * max(sizes[:4])


def test_it_takes_the_arguments_of_mini_batch_k_means_and_fixed_centers():
    model = kmrs.GAKMeans(**MiniBatchKMeans(5).get_params(), fixed=[[1.5, 2.5]])
    assert fed(model, X[:3000]).cluster_centers_[0].tolist() == [1.5, 2.5]


def test_a_faulty_chunk_loses_nothing():
    model = kmrs.GAKMeans(2).partial_fit([[0.0], [2], [9]])
    with pytest.raises(ValueError, match="NaN"):
        model.partial_fit([[np.nan]])
    assert sorted(model.partial_fit([[11.0]]).cluster_centers_.ravel()) == [1, 10]
