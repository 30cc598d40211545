"""Places on the Earth, fixed centers, and limits for each cluster."""

import itertools

import kmrs
import numpy as np
import pytest
import reference
from scipy.optimize import minimize


def kilometers(places, others):
    (north, east), (other_north, other_east) = np.radians(places).T[..., None], np.radians(others).T
    across = np.cos(north) * np.cos(other_north) * np.sin((east - other_east) / 2) ** 2
    haversines = np.sin((north - other_north) / 2) ** 2 + across
    return 2 * 6371.0088 * np.arcsin(np.sqrt(haversines.clip(0, 1)))


def scattered(count, seed):
    random = np.random.default_rng(seed)
    return np.c_[
        np.degrees(np.arcsin(random.uniform(-1, 1, count))), random.uniform(-180, 180, count)
    ]


def test_the_date_line_and_the_pole_split_no_cluster(search):
    places = [[0, 179], [0, -179], [1, 180], [-1, -180], [89, 0], [89, 90], [89, 180], [89, -90]]
    result = search(places, 2, metric="haversine")
    assert result.objective == pytest.approx(8 * 111.195, rel=1e-5)
    assert kilometers([[0, 180], [90, 0]], result.centers).min(axis=1).max() < 1


@pytest.mark.parametrize("seed", range(20))
def test_no_step_gains_from_the_center_of_places_all_over_the_world(seed):
    places = scattered(3 + seed, seed)
    result = kmrs.kmeans(places, 1, metric="haversine")
    around = result.centers + np.random.default_rng(0).normal(0, 0.1, (200, 2))
    assert kilometers(places, around).sum(axis=0).min() > result.objective * (1 - 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_places_all_over_the_world_equal_brute_force(seed):
    places = scattered(6, seed)

    def cost(group):
        def total(center):
            return kilometers(group, [center]).sum()

        return min(minimize(total, start, method="Nelder-Mead").fun for start in group)

    splits = (np.array((0, *labels)) > 0 for labels in itertools.product([0, 1], repeat=5))
    least = min(cost(places[split]) + cost(places[~split]) for split in splits if split.any())
    result = kmrs.ga_kmeans(places, 2, metric="haversine", generations=20, seed=0)
    assert result.objective == pytest.approx(least, rel=1e-5)


def test_many_places_get_their_nearest_centers_also_after_loading(tmp_path):
    places = scattered(20_000, 0)
    kmrs.ga_kmeans(places, 40, metric="haversine", generations=1, seed=0).save(tmp_path / "model")
    result = kmrs.load(tmp_path / "model")
    table = kilometers(places, result.centers)
    assert result.objective == pytest.approx(table.min(axis=1).sum())
    assert (
        result.labels.tolist() == table.argmin(axis=1).tolist() == result.predict(places).tolist()
    )


@pytest.mark.parametrize(
    ("places", "message"),
    [([[0, 0], [91, 0]], "row 1 of X is no place"), ([[0], [1]], "two columns")],
)
def test_what_is_no_place_is_refused(places, message):
    with pytest.raises(ValueError, match=message):
        kmrs.ga_kmeans(places, 1, metric="haversine")


@pytest.mark.parametrize("sizes", [None, [1, 5, 3], [4, 1, 2]])
@pytest.mark.parametrize("fixed", [0, 1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_fixed_centers_and_limits_of_each_cluster_equal_brute_force(seed, fixed, sizes):
    random = np.random.default_rng(seed)
    rows, given = random.normal(size=(7, 2)), random.normal(size=(fixed, 2))

    def cost(labels):
        groups = [rows[labels == label] for label in range(3)]
        centers = [*given, *(group.sum(axis=0) / max(1, len(group)) for group in groups[fixed:])]
        return sum(
            ((group - center) ** 2).sum() for group, center in zip(groups, centers, strict=True)
        )

    labelings = map(np.array, itertools.product(range(3), repeat=7))
    allowed = (at for at in labelings if (np.bincount(at, minlength=3) <= (sizes or 7)).all())
    result = kmrs.ga_kmeans(
        rows, 3, fixed=given if fixed else None, max_size=sizes, generations=30, seed=0
    )
    assert result.centers[:fixed].tolist() == given.tolist()
    assert (np.bincount(result.labels, minlength=3) <= (sizes or 7)).all()
    assert result.objective == pytest.approx(min(map(cost, allowed)))


@pytest.mark.parametrize("options", [{}, {"islands": 2}, {"checkpoint": "run"}, {"max_size": 100}])
def test_fixed_centers_stay_first_and_exact_however_the_search_runs(
    metric, options, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    X, given = reference.blobs(), np.array([[0.1, 0.2, 0.3], [500.0, 1, 2]])
    for _ in range(2):
        result = kmrs.ga_kmeans(X, 6, fixed=given, metric=metric, generations=2, seed=0, **options)
        assert result.centers[:2].tolist() == given.tolist()
        table = reference.costs(X, result.centers, metric)
        assert result.objective == pytest.approx(table[np.arange(len(X)), result.labels].sum())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": np.zeros((4, 3))}, "fixed has 4 centers"),
        ({"fixed": [[0, np.nan, 0]]}, "fixed contains NaN at row 0, column 1$"),
        ({"max_size": [100, 100]}, "max_size has 2 values, but k = 3"),
        ({"max_size": [100, 100, 99]}, "add up to 299"),
        ({"min_size": [0, 50, 0], "max_size": [300, 40, 300]}, "for cluster 1"),
    ],
)
def test_what_cannot_be_met_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        kmrs.ga_kmeans(reference.blobs(), 3, **options)
