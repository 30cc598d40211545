"""kmrs.choose_k."""

import kmrs
import numpy as np
import pytest
import reference
from kmrs._base import clock
from matplotlib.figure import Figure
from scipy.sparse import csr_array
from sklearn import metrics

RANDOM = np.random.default_rng(0)
X = 12 * np.eye(5, 3, -1)[[0, 1, 2, 3]].repeat([200, 100, 60, 40], axis=0) + RANDOM.normal(
    size=(400, 3)
)


def test_each_solution_is_sound_and_near_a_search_of_its_own(metric):
    weights = np.arange(400) % 3
    choice = kmrs.choose_k(X, range(1, 9), metric=metric, sample_weight=weights, seed=0)
    assert (np.diff(choice.objectives) < 0).all()
    for k, objective in zip(choice.ks, choice.objectives, strict=True):
        reference.assert_sound(choice.solution(k), X, metric, weights)
        alone = kmrs.ga_kmeans(X, k, metric=metric, sample_weight=weights, seed=0)
        assert choice.solution(k).objective == objective < 1.03 * alone.objective


def test_the_indices_are_scikit_learns():
    choice = kmrs.choose_k(X, [6, 1, 2, 4], seed=0)
    assert (choice.k, choice.ks.tolist()) == (4, [6, 1, 2, 4])
    for name in "calinski_harabasz", "davies_bouldin", "silhouette":
        score = getattr(metrics, f"{name}_score")
        expected = [score(X, choice.solution(k).labels) if k > 1 else np.nan for k in choice.ks]
        np.testing.assert_allclose(getattr(choice, name), expected, rtol=1e-6)


@pytest.mark.parametrize("ks", [range(2, 12), range(2, 5), range(4, 9), [4]])
def test_groups_are_found_also_at_the_ends_of_the_range(ks):
    choice = kmrs.choose_k(X, ks, seed=0)
    assert (choice.k, len(choice.solution().centers)) == (4, 4)
    assert "k = 4" in choice.reason


@pytest.mark.parametrize("columns", [1, 2, 3, 10])
@pytest.mark.parametrize("law", ["normal", "uniform", "exponential"])
@pytest.mark.parametrize("stretch", [1, 5])
@pytest.mark.slow
def test_data_without_clusters_gets_one(law, columns, stretch):
    rows = getattr(np.random.default_rng(columns), law)(size=(1000, columns))
    rows[:, 0] *= stretch
    choice = kmrs.choose_k(rows, range(2, 13), seed=0)
    assert (choice.k, len(choice.solution().centers)) == (1, 1)


def test_many_rows_and_gaps_between_the_ks():
    rows = 20 * RANDOM.normal(size=(30, 4)).repeat(400, axis=0) + RANDOM.normal(size=(12_000, 4))
    one, five = (kmrs.choose_k(rows, range(10, 51, 10), seed=0, threads=count) for count in (1, 5))
    assert (one.k, one.objectives.tolist()) == (30, five.objectives.tolist())


def test_few_distinct_rows():
    choice = kmrs.choose_k(X[:3].repeat(9, axis=0), range(1, 7))
    assert (choice.k, choice.objectives[2:].tolist()) == (3, [0] * 4)
    assert kmrs.choose_k(np.ones((5, 2)), range(2, 6)).k == 1
    assert kmrs.choose_k(X[:5], range(1, 6)).objectives[-1] == 0


@pytest.mark.parametrize("seconds", [0, 0.1])
def test_any_budget_gives_a_solution_for_each_k(seconds):
    choice = kmrs.choose_k(
        X.repeat(20, axis=0) + RANDOM.random((8000, 3)), range(1, 30), seconds=seconds
    )
    assert [len(set(choice.solution(k).labels)) for k in choice.ks] == list(range(1, 30))
    assert (np.diff(choice.objectives) < 0).all()


def test_it_is_saved_and_plotted(tmp_path):
    choice = kmrs.choose_k(X, range(2, 7), seed=0)
    choice.save(tmp_path / "choice")
    loaded = kmrs.load(tmp_path / "choice")
    assert repr(loaded) == repr(choice)
    np.testing.assert_array_equal(loaded.solution(6).predict(X), choice.solution(6).labels)
    line = kmrs.plots.curve(loaded, Figure().add_subplot()).lines[0]
    np.testing.assert_array_equal(line.get_ydata(), choice.objectives)


@pytest.mark.parametrize(
    ("ks", "message"),
    [
        (5, "several"),
        ([], "empty"),
        ([0, 1], "at least 1"),
        ([401], "number of rows"),
        ([2.5], "integer"),
    ],
)
def test_wrong_ks_are_refused(ks, message):
    with pytest.raises((ValueError, TypeError), match=message):
        kmrs.choose_k(X, ks)


def test_ks_are_read_no_further_than_the_first_that_is_too_large():
    ks = iter(range(1, 1000))
    with pytest.raises(ValueError, match="k = 401 is more than the number of rows, 400"):
        kmrs.choose_k(X, ks)
    assert next(ks) == 402


def test_rows_without_weight_do_not_count_for_k():
    with pytest.raises(ValueError, match="k = 4 is more than the number of rows with a weight, 3"):
        kmrs.choose_k(X[:5], [2, 4], sample_weight=[1, 0, 1, 0, 1])


def far_groups(count):
    random = np.random.default_rng(0)
    return 12 * random.normal(size=(count, 8)).repeat(60, axis=0) + random.normal(
        size=(60 * count, 8)
    )


@pytest.mark.parametrize("seconds", [0, 0.003, 0.03, 0.3])
def test_a_short_budget_finds_no_clusters_in_noise_and_no_rising_curve(seconds, monkeypatch):
    monkeypatch.setattr(clock, "stand_in", clock.WorkClock())
    for seed, columns in enumerate([2, 8, 8, 30]):
        X = np.random.default_rng(seed).normal(size=(3000, columns))
        choice = kmrs.choose_k(X, range(1, 31), seconds=seconds, seed=seed, threads=1)
        assert choice.k == 1
        assert seconds > 0.01 or choice.reason.startswith("Cannot tell")
        assert (np.diff(choice.objectives) <= 0).all()


def test_clear_groups_are_found_without_any_time():
    assert kmrs.choose_k(far_groups(5), range(1, 11), seconds=0, seed=0).k == 5


@pytest.mark.parametrize(
    ("count", "ks", "k"), [(3, range(5, 11), 5), (10, range(2, 9), 8), (20, range(2, 7), 6)]
)
def test_groups_outside_the_range_are_not_denied(count, ks, k):
    choice = kmrs.choose_k(far_groups(count), ks, seed=0)
    assert (choice.k, "outside the ks" in choice.reason) == (k, True)


@pytest.mark.parametrize(("groups", "step"), [(1, 1), (2, 1), (3, 0.001)])
@pytest.mark.parametrize("columns", [1, 2])
def test_the_steps_of_a_coarse_instrument_are_no_clusters(groups, step, columns):
    noise = np.round(0.6 * np.random.default_rng(0).normal(size=(600, columns)))
    X = step * (noise + 40 * (np.arange(600) % groups)[:, None])
    assert kmrs.choose_k(X, range(1, 13), seed=0).k == groups


def test_sparse_rows_get_the_choice_and_the_indices_of_dense_ones():
    X = np.maximum(far_groups(4), 0)
    dense, sparse = (kmrs.choose_k(rows, [2, 3, 4], seed=0) for rows in (X, csr_array(X)))
    assert sparse.k == dense.k == 4
    for name in "objectives", "davies_bouldin", "silhouette":
        assert getattr(sparse, name) == pytest.approx(getattr(dense, name), rel=1e-4)


def test_size_limits_hold_for_each_k_that_can_meet_them():
    with pytest.warns(UserWarning, match="cannot be met with k = 2, 3,"):
        choice = kmrs.choose_k(far_groups(5), range(2, 8), max_size=80, seed=0)
    assert (choice.k, choice.ks.tolist()) == (5, [4, 5, 6, 7])
    assert all(np.bincount(choice.solution(k).labels).max() <= 80 for k in choice.ks)
