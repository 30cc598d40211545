"""Valid input that is easy to get wrong."""

import pickle
import subprocess
import sys

import kmrs
import numpy as np
import pytest
import reference
from reference import assert_sound, blobs


def scatter(X, groups):
    X = np.asarray(X, dtype=float)
    return sum(X[groups == g].var(axis=0).sum() * (groups == g).sum() for g in np.unique(groups))


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", np.diag([1.0, 4, 9])])
def test_a_huge_offset_changes_nothing(metric):
    X = np.round(blobs() * 64) / 64  # So that adding the offset is exact.
    near = kmrs.kmeans(X, 6, init=X[:6], metric=metric)
    far = kmrs.kmeans(X + 1e12, 6, init=X[:6] + 1e12, metric=metric)
    np.testing.assert_array_equal(far.labels, near.labels)
    assert far.objective == pytest.approx(near.objective, rel=1e-7)


@pytest.mark.parametrize(("dtype", "distance"), [(np.float32, 1e4), (np.float64, 1e11)])
def test_tight_clusters_far_apart(search, dtype, distance):
    groups = np.arange(400) % 4
    means = np.array([[-distance, 0], [-distance, 1], [distance, 0], [distance, 1]])
    X = (means[groups] + np.random.default_rng(0).normal(size=(400, 2)) * 0.01).astype(dtype)
    result = search(X, 4)
    assert_sound(result, X)
    assert result.objective == pytest.approx(scatter(X - means[groups], groups), rel=1e-5)


@pytest.mark.slow
def test_millions_of_float32_rows_are_summed_exactly():
    groups = np.arange(3_000_000) % 2
    X = np.random.default_rng(0).random((len(groups), 8), dtype=np.float32)
    X += (1000 + 10 * groups[:, None]).astype(np.float32)
    result = kmrs.ga_kmeans(X, 2, seed=0)
    means = [X[group::2].mean(axis=0, dtype=float) for group in (0, 1)]
    np.testing.assert_allclose(np.sort(result.centers, axis=0), means, rtol=1e-12)
    assert result.objective == pytest.approx(scatter(X, groups), rel=1e-9)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.parametrize(("metric", "copies"), [("euclidean", 0), ("cosine", 1)])
def test_float32_rows_are_copied_only_for_a_metric_and_never_widened(metric, copies):
    # The peak of a process of its own, since tracemalloc does not see the engine's memory.
    program = f"""if True:
        import kmrs, numpy, pathlib
        def peak():
            status = pathlib.Path("/proc/self/status").read_text()
            return 1024 * int(status.split("VmHWM:")[1].split()[0])
        X = numpy.random.default_rng(0).random((400_000, 64), dtype="f4")
        X[::2, 0] += 10
        before = peak()
        kmrs.ga_kmeans(X, 2, metric="{metric}", seed=0, threads=2)
        print((peak() - before) / X.nbytes)
    """
    extra = float(subprocess.check_output([sys.executable, "-c", program]))
    assert copies - 0.1 < extra < copies + 0.5


@pytest.mark.parametrize("function", [kmrs.ga_kmeans, kmrs.kmeans])
@pytest.mark.parametrize("distance", [1e4, 1e15])
def test_a_handful_of_outliers_get_their_own_centers(function, distance):
    X = np.random.default_rng(0).normal(size=(200_000, 2))
    outliers = [5, 77_777, 199_999]
    X[outliers] = distance * np.array([[1, 0], [0, 1], [-1, -1]])
    groups = np.zeros(len(X), dtype=int)
    groups[outliers] = 1, 2, 3
    assert function(X, 4, seed=0).objective == pytest.approx(scatter(X, groups), rel=1e-9)


def test_an_outlier_that_leaves_a_cluster_leaves_no_trace():
    X = np.array([[0.1], [0.2], [0.3], [1e17], [3e17]])
    result = kmrs.kmeans(X, 3, init=[[0], [2.1e17], [3e17]])
    assert result.objective == pytest.approx(0.02, rel=1e-12)


def test_the_lowest_index_wins_a_tie():
    result = kmrs.kmeans([[-1], [1]], 2, init=[[1], [-1]])
    assert result.predict([[0]]).tolist() == [0]
    grid = np.indices((12, 12)).reshape(2, -1).T
    result = kmrs.kmeans(grid, 9, init=grid[::16])
    np.testing.assert_allclose(result.centers, reference.lloyd(grid, grid[::16]), atol=1e-12)


def test_duplicate_rows_stay_together(search):
    X = np.repeat([[0.0], [1], [10], [11], [30]], 50, axis=0)
    assert search(X, 3).objective == pytest.approx(50)


def test_one_cluster(search, metric):
    X = blobs()
    result = search(X, 1, metric=metric)
    np.testing.assert_allclose(result.centers, [reference.center(X, metric)], atol=1e-12)


def test_as_many_clusters_as_rows(search, metric):
    result = search(blobs(20), 20, metric=metric)
    assert result.objective < 1e-28
    assert sorted(result.labels) == list(range(20))


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", np.array([[2.0, 1], [1, 3]])])
def test_fewer_distinct_rows_than_k(search, metric):
    X = np.tile([[0.1, 0.0], [0.7, 3], [0.1, -0.0], [5, 5]], (50, 1))
    with pytest.warns(UserWarning, match="distinct rows is 3, fewer than k = 5") as caught:
        result = search(X, 5, metric=metric, seconds=600)
    assert caught[0].filename == __file__
    assert (result.objective, result.stopped_by, len(result.centers)) == (0, "converged", 5)
    assert_sound(result, X, metric)


def test_more_columns_than_rows(search):
    X = blobs(7, 500, groups=3)
    assert search(X, 3).objective == pytest.approx(reference.optimum(X, 3))


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def unaligned(X):
    return np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(X.shape)


@pytest.mark.parametrize(
    "disguise",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        np.ma.array,
        read_only,
        unaligned,
        lambda X: np.repeat(X, 2, axis=1)[:, ::2],
        lambda X: X[::-1].copy()[::-1],
        *(lambda X, dtype=dtype: X.astype(dtype) for dtype in ("u1", "i8", "f2", "f4", ">f8", "O")),
    ],
)
def test_the_form_of_an_array_does_not_matter(disguise):
    X = np.round(blobs() * 5 + 120)
    expected = kmrs.ga_kmeans(X, 5, seed=0)
    result = kmrs.ga_kmeans(disguise(X), 5, seed=0)
    np.testing.assert_array_equal(result.centers, expected.centers)
    np.testing.assert_array_equal(expected.predict(disguise(X)), expected.labels)


def test_inputs_are_not_modified(metric):
    X, init, weights = blobs(), blobs(4, seed=1), np.arange(300.0) % 3
    inputs = [X, init, weights, metric]
    copies = [np.copy(value) for value in inputs]
    kmrs.ga_kmeans(X, 4, init=init, sample_weight=weights, metric=metric, seed=0)
    kmrs.greedy(X, init, 2, sample_weight=weights, metric=metric)
    for value, copy in zip(inputs, copies, strict=True):
        np.testing.assert_array_equal(value, copy)


@pytest.mark.parametrize("scale", [1e-120, 1e-30, 1e30, 1e120])
def test_the_scale_of_the_data_or_the_matrix_does_not_matter(scale):
    X, matrix = blobs(), reference.metric_for("singular", 3)
    plain = kmrs.ga_kmeans(X, 6, seed=0).objective
    assert kmrs.ga_kmeans(X * scale, 6, seed=0).objective / scale**2 == pytest.approx(plain)
    plain = kmrs.ga_kmeans(X, 6, metric=matrix, seed=0).objective
    assert kmrs.ga_kmeans(X, 6, metric=matrix * scale, seed=0).objective / scale == pytest.approx(
        plain
    )


def test_a_matrix_may_span_nanoamps_to_kilovolts():
    X, units = blobs(), np.array([1e-10, 1, 1e3])
    matrix = np.linalg.inv(np.cov(X.T))
    plain = kmrs.kmeans(X, 6, init=X[:6], metric=matrix)
    mixed = kmrs.kmeans(X * units, 6, init=X[:6] * units, metric=matrix / np.outer(units, units))
    np.testing.assert_array_equal(mixed.labels, plain.labels)
    np.testing.assert_allclose(mixed.centers / units, plain.centers)


def test_the_pseudo_inverse_of_a_covariance_with_a_constant_column_is_a_metric():
    X = np.insert(blobs(columns=6), 2, 7.0, axis=1)
    matrix = np.linalg.pinv(np.cov(X.T))
    result = kmrs.ga_kmeans(X, 4, metric=matrix, seed=0)
    assert_sound(result, X, matrix)
    np.testing.assert_allclose(result.centers[:, 2], 7)


def test_rows_that_cancel_under_cosine_still_get_a_unit_center():
    result = kmrs.kmeans([[1, 0], [-1, 0]], 1, metric="cosine", seed=0)
    assert result.objective == 2
    assert np.linalg.norm(result.centers) == 1


def test_a_weight_is_a_repetition(metric):
    X, counts = blobs(120), np.random.default_rng(0).integers(0, 4, size=120)
    repeated = np.repeat(X, counts, axis=0)
    weighted = kmrs.kmeans(X, 5, init=X[:5], sample_weight=counts, metric=metric)
    plain = kmrs.kmeans(repeated, 5, init=X[:5], metric=metric)
    assert_sound(weighted, X, metric, counts)
    np.testing.assert_allclose(weighted.centers, plain.centers, atol=1e-10)
    options = {"metric": metric, "generations": 30, "seed": 0}
    assert kmrs.ga_kmeans(X, 4, sample_weight=counts, **options).objective == pytest.approx(
        kmrs.ga_kmeans(repeated, 4, **options).objective
    )


def test_weight_zero_is_deletion(search, metric):
    X, is_kept = blobs(), np.arange(300) % 3 > 0
    X[~is_kept] *= 1e6
    weighted = search(X, 5, sample_weight=is_kept, metric=metric)
    deleted = search(X[is_kept], 5, metric=metric)
    np.testing.assert_array_equal(weighted.centers, deleted.centers)
    np.testing.assert_array_equal(weighted.labels, deleted.predict(X))


def test_arrays_that_were_unpickled_at_an_odd_address_are_read():
    X = blobs()
    result = kmrs.kmeans(X, 3, metric=np.eye(3), seed=0)
    buffers = []
    data = pickle.dumps(result, 5, buffer_callback=buffers.append)
    shifted = [memoryview(b"x" + buffer.raw().tobytes())[1:] for buffer in buffers]
    np.testing.assert_array_equal(pickle.loads(data, buffers=shifted).predict(X), result.labels)
