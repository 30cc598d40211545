"""What defines each of the paper's methods. The Rust tests check their operators."""

import kmrs
import numpy as np
import pytest
import reference
from kmrs._comparison.methods import METHODS
from numpy.testing import assert_allclose
from reference import assert_sound, blobs
from scipy.optimize import minimize

X = blobs(800, 2, groups=40, spread=0.15)


def mean_objective(method, generations, k=25):
    table = kmrs.compare(X, k, methods=method, runs=6, generations=generations, seed=0, threads=1)
    return table.rows()[0]["mean"]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_the_same_options(method):
    rows, weights, seen = blobs(120), 1.0 + np.arange(120) % 3, []
    options = {"metric": "p-median", "sample_weight": weights, "seed": 1, "threads": 2}
    result = METHODS[method](rows, 5, generations=3, callback=seen.append, **options)
    assert_sound(result, rows, "p-median", weights)
    assert [now.generation for now in seen] == [1, 2, 3]
    assert METHODS[method](rows, 5, generations=3, **options).objective == result.objective
    stopped = METHODS[method](rows, 5, generations=9, callback=lambda now: True, **options)
    assert (stopped.stopped_by, stopped.generations) == ("callback", 1)
    hurried = METHODS[method](rows, 5, generations=None, seconds=0, **options)
    assert_sound(hurried, rows, "p-median", weights)
    assert hurried.stopped_by == "seconds"


@pytest.mark.parametrize("seed", range(3))
def test_j_means_matches_the_reference(metric, seed):
    rows = blobs(61, groups=8, seed=seed)
    result = kmrs.jmeans(rows, 4, init=rows[:4], metric=metric)
    expected = reference.objective(rows, reference.jmeans(rows, rows[:4], metric), metric)
    assert (result.objective, result.stopped_by) == (pytest.approx(expected), "converged")


@pytest.mark.slow
def test_removal_by_lloyd_matches_the_reference_and_differs_from_reassignment():
    differences = 0
    for seed in range(4):
        rows = blobs(200, 2, spread=2, seed=seed)
        result = kmrs.greedy(rows, rows[:16], 4, removal="lloyd")
        expected = reference.greedy(rows, rows[:16], 4, removal="lloyd")
        assert result.objective == pytest.approx(reference.objective(rows, expected), rel=1e-10)
        differences += result.objective != pytest.approx(kmrs.greedy(rows, rows[:16], 4).objective)
    assert differences


@pytest.mark.parametrize("plain", ["GA-ONE", "GA-FULL", "GA-MIX"])
def test_cross_mutation_adds_to_each_generation(plain):
    assert (
        mean_objective(f"{plain}-MUT", 3) < mean_objective(plain, 3) < mean_objective("k-means", 5)
    )


@pytest.mark.parametrize("method", ["GA-SIMPLE", "GA-SIMPLE-UNIFORM", "GA-SIMPLE-MUT"])
def test_the_simple_ga_improves_on_its_founders_and_ends_at_a_k_means_optimum(method):
    founders, bred = (METHODS[method](X, 25, generations=count, seed=0) for count in (0, 300))
    assert bred.objective < 0.9 * founders.objective
    assert_allclose(reference.lloyd(X, bred.centers), bred.centers, atol=1e-12)


@pytest.mark.slow
def test_only_a_mutation_brings_new_centers_into_the_simple_ga():
    def objective(mutation, generations):
        options = {"crossover": "simple", "population": 2, "seed": 0, "threads": 1}
        options["seconds"] = 600  # With a deadline, one thread breeds one child at a time.
        return kmrs.ga_kmeans(
            X, 25, mutation=mutation, generations=generations, **options
        ).objective

    best = kmrs.ga_kmeans(X, 25, seed=0).objective
    assert objective(None, 50) == pytest.approx(objective(None, 3000))
    assert objective(None, 3000) > 1.5 * best
    for mutation in "uniform", "cross":
        assert objective(mutation, 3000) == pytest.approx(best)


def test_cross_mutation_never_spoils_a_child_of_the_simple_ga():
    def first_child(mutation, seed):
        options = {"crossover": "simple", "population": 2, "generations": 1, "seed": seed}
        return kmrs.ga_kmeans(X, 25, mutation=mutation, **options).objective

    gains = [first_child(None, seed) - first_child("cross", seed) for seed in range(30)]
    assert min(gains) == 0 < max(gains)


def test_uniform_mutation_belongs_to_the_simple_ga():
    with pytest.raises(ValueError, match='needs crossover="simple"'):
        kmrs.ga_kmeans(X, 3, mutation="uniform")


def test_the_digit_of_gh_vns_is_how_many_centers_its_first_move_may_bring():
    # Ten far-apart groups, and a start that spends all its centers on the first.
    rows = np.random.default_rng(0).normal(size=(400, 1)) + 100 * (np.arange(400) % 10)[:, None]
    start = np.vstack([rows[0:90:10], [[500]]])
    settled = kmrs.kmeans(rows, 10, init=start).centers

    def moved(variant, seed):
        options = {"init": settled, "generations": 1, "seed": seed}
        return (kmrs.gh_vns(rows, 10, variant=variant, **options).centers > 50).sum() - (
            settled > 50
        ).sum()

    one, full, several = ([moved(variant, seed) for seed in range(20)] for variant in (1, 2, 3))
    assert set(one) == {1}
    assert min(full) >= 4
    assert 1 < max(several) <= 5
    assert np.median(several) <= 3


@pytest.mark.parametrize("variant", [1, 2])
def test_gh_vns_with_j_means_ends_where_no_jump_helps(variant):
    rows = blobs(600, 2, groups=40)

    def gain(descent):
        options = {"variant": variant, "descent": descent, "generations": 1}
        results = [kmrs.gh_vns(rows, 25, seed=seed, **options) for seed in range(5)]
        return max(
            1 - kmrs.jmeans(rows, 25, init=at.centers).objective / at.objective for at in results
        )

    assert gain("j-means") < 1e-9 < gain("k-means")


def test_gh_vns_stops_by_itself():
    assert kmrs.gh_vns(X, 10, seed=0).stopped_by == "converged"


def test_p_median_centers_are_geometric_medians(search):
    rows, weights = blobs(90), 1.0 + np.arange(90) % 4
    result = search(rows, 4, metric="p-median", sample_weight=weights)
    assert_sound(result, rows, "p-median", weights)
    for label, center in enumerate(result.centers):
        members, masses = rows[result.labels == label], weights[result.labels == label]

        def cost(point, members=members, masses=masses):
            return reference.objective(members, [point], "p-median", masses)

        least = minimize(cost, members.mean(axis=0), method="Nelder-Mead", tol=1e-12).fun
        assert cost(center) <= least * (1 + 1e-9)


def test_the_p_median_of_a_line_is_its_median():
    assert kmrs.ga_kmeans([[0], [1], [2], [3], [100]], 1, metric="p-median").centers == [[2]]
