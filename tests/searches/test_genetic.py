"""What the genetic searches and the greedy procedure find."""

import kmrs
import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from reference import assert_sound, blobs


def test_results_keep_their_promises(search, metric):
    X = blobs()
    result = search(X, 9, metric=metric)
    assert_sound(result, X, metric)
    assert set(result.labels) == set(range(9))


@pytest.mark.parametrize("crossover", ["auto", "mix"])
@pytest.mark.parametrize("seed", range(4))
def test_tiny_inputs_reach_the_brute_force_optimum(crossover, metric, seed):
    X = np.random.default_rng(seed).normal(size=(8, 3))
    result = kmrs.ga_kmeans(X, 3, crossover=crossover, metric=metric, seed=seed)
    assert result.objective == pytest.approx(reference.optimum(X, 3, metric), rel=1e-9)


@pytest.mark.parametrize("excess", [0, 1, 4, 17])
def test_greedy_matches_the_reference(metric, excess):
    X = blobs(400)
    start = X[: 5 + excess]
    result = kmrs.greedy(X, start, 5, metric=metric)
    assert_sound(result, X, metric)
    expected = reference.objective(X, reference.greedy(X, start, 5, metric), metric)
    assert result.objective == pytest.approx(expected, rel=1e-10)


def test_greedy_takes_more_centers_than_distinct_rows():
    X = np.repeat([[0.0], [1], [10], [11]], 2, axis=0)
    assert kmrs.greedy(X, np.arange(12.0)[:, None], 2).objective == 2


@pytest.mark.parametrize("crossover", ["auto", "one", "full", "mix"])
@pytest.mark.parametrize("mutation", ["cross", None])
def test_breeding_beats_as_many_restarts(crossover, mutation):
    X = blobs(1500, 2, groups=60, spread=0.1)
    bred = kmrs.ga_kmeans(X, 40, crossover=crossover, mutation=mutation, generations=40, seed=0)
    assert bred.objective < 0.9 * kmrs.kmeans(X, 40, init="random", restarts=50, seed=0).objective


def test_each_addition_to_the_papers_algorithm_helps():
    X = blobs(1500, 2, groups=60, spread=0.1)

    def total(**options):
        runs = (kmrs.ga_kmeans(X, 40, generations=2, seed=seed, **options) for seed in range(5))
        return sum(run.objective for run in runs)

    plain = total(crossover="one", mutation=None)
    assert total(crossover="one") < plain
    assert total(crossover="one", mutation=None, local_search=True) < plain
    assert total() < total(local_search=False) < plain


def test_seeds_agree():
    X = blobs(1000, 2, groups=40, spread=0.3)
    objectives = [kmrs.ga_kmeans(X, 25, generations=60, seed=seed).objective for seed in range(4)]
    assert max(objectives) < 1.0001 * min(objectives)


@pytest.mark.parametrize("crossover", ["auto", "one"])
@pytest.mark.parametrize("rows", [1000, 10_000])
def test_a_given_start_is_never_made_worse(crossover, rows):
    X = blobs(rows, 2, groups=40, spread=0.3)
    good = kmrs.ga_kmeans(X, 25, generations=30, seed=0)
    again = kmrs.ga_kmeans(X, 25, crossover=crossover, init=good.centers, generations=0, seed=1)
    assert again.objective <= good.objective * (1 + 1e-12)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    X=arrays(
        st.sampled_from([np.float32, np.float64]),
        st.tuples(st.integers(1, 40), st.integers(1, 5)),
        elements=st.sampled_from([-1e9, -3.0, 2.0**-30, 1.0, 1.5, 2.0, 7.0, 2.0**40]),
        fill=st.nothing(),
    ),
    share=st.floats(0, 1),
    metric_name=st.sampled_from([*reference.NAMED_METRICS, "p-median"]),
    crossover=st.sampled_from(["auto", "one", "full", "simple"]),
    is_weighted=st.booleans(),
)
@pytest.mark.filterwarnings("ignore:the number of distinct rows")
def test_any_small_table_gets_a_sound_result(X, share, metric_name, crossover, is_weighted):
    k = max(1, round(share * len(X)))
    weights = 10.0 ** (np.arange(len(X)) * 7 % 19 - 9) if is_weighted else np.ones(len(X))
    options = {"metric": metric_name, "crossover": crossover, "sample_weight": weights}
    result = kmrs.ga_kmeans(X, k, generations=2, seed=0, **options)
    assert result.centers.shape == (k, X.shape[1])
    assert_sound(result, X, metric_name, weights)
