"""The shortcuts behind find_batches, against plain references."""

import math

import numpy as np
import pytest
from kmrs._batches.evidence.breadth import separation_beyond_few
from kmrs._batches.evidence.gaps import gap_depth
from kmrs._batches.evidence.likelihood import View
from kmrs._batches.evidence.wafer import number_places, overlay
from kmrs._batches.model.readings import fill, quantiles, resolutions
from kmrs._metric.covariance import Priors
from kmrs._metric.whitening import Whitening
from numpy.testing import assert_allclose


@pytest.fixture(params=range(3))
def random(request):
    return np.random.default_rng(request.param)


def with_holes(values, random):
    return np.where(random.random(values.shape) < 0.3, np.nan, values)


def test_a_missing_reading_gets_its_conditional_mean(random):
    mixing = random.normal(size=(6, 6)) * 10.0 ** random.integers(-6, 6, 6)
    covariance, rows = mixing.T @ mixing, with_holes(random.normal(size=(40, 6)) @ mixing, random)
    spreads = np.sqrt(np.diag(covariance))
    correlation = covariance / spreads / spreads[:, None]
    filled = fill(rows, Whitening.of(covariance).factor)
    for row, result in zip(rows / spreads, filled / spreads, strict=True):
        has = ~np.isnan(row)
        expected = correlation[:, has] @ np.linalg.solve(correlation[has][:, has], row[has])
        assert_allclose(result, expected, atol=1e-6)


def test_quantiles_pass_over_missing_readings(random):
    values = with_holes(random.normal(size=(30, 5)), random)
    assert_allclose(quantiles(values, 0.8), np.nanquantile(values, 0.8, axis=0, method="midpoint"))


def test_the_step_of_a_column_survives_a_shifted_grid(random):
    fine = random.normal(size=500)
    coarse = np.round(fine * 4) / 4
    recalibrated = coarse + 0.001 * (np.arange(500) < 10)
    assert_allclose(
        resolutions(np.column_stack([fine, coarse, recalibrated])), [0, 0.25, 0.25], 0.01
    )


def two_sites(random, columns):
    """Return three groups' labels, the regressors of two sites, and a view of their parts."""
    labels, sites = np.arange(42) % 3, np.eye(2)[(np.arange(42) < 17) * 1]
    basis = np.linalg.qr(sites)[0]
    points = random.normal(size=(42, columns)) + 2 * random.normal(size=(3, columns))[labels]
    points -= basis @ (basis.T @ points)
    return labels, sites, points, View.of(points, basis)


@pytest.mark.parametrize("columns", [4, 60])
def test_lambda_is_the_ratio_of_the_scatter_within_groups_to_all(random, columns):
    labels, sites, points, view = two_sites(random, columns)
    regressors, prior = np.hstack([np.eye(3)[labels], sites]), 5 * np.eye(columns)
    within = points - regressors @ np.linalg.lstsq(regressors, points, rcond=None)[0]
    first, second = (np.linalg.slogdet(at.T @ at + prior)[1] for at in (within, points))
    assert view.log_lambda(labels, 5) == pytest.approx(first - second, abs=0.01)


@pytest.mark.parametrize("columns", [4, 60])
def test_scores_are_those_of_a_ridge_regression_that_has_not_seen_the_part(random, columns):
    labels, sites, points, view = two_sites(random, columns)
    indicators = np.eye(3)[labels]

    def scores(regressors, ridges):
        def fit(rows):
            products = regressors[rows].T @ regressors[rows] + np.diag(ridges)
            return np.linalg.solve(products, regressors[rows].T @ indicators[rows])

        guesses = [regressors[part] @ fit(np.arange(42) != part) for part in range(42)]
        unexplained = indicators.T @ (indicators - regressors @ fit(slice(None)))
        return guesses @ np.linalg.pinv(unexplained, 1e-9)

    expected = scores(np.hstack([points, sites]), [5] * columns + [0, 0]) - scores(sites, [0, 0])
    assert_allclose(np.diff(view.discriminants(labels, 5)), np.diff(expected), atol=0.005)


@pytest.mark.parametrize("columns", [3, 9])
def test_a_prior_has_the_marginal_likelihood_of_the_textbook(random, columns):
    rows = random.normal(size=(6, columns))
    priors = Priors.of(np.linalg.eigvalsh(rows.T @ rows).clip(0), 6)[:30:7]

    def deviance(added, strength):
        """Each row is a Student t draw given those before it."""
        total, scatter = 0.0, added * np.eye(columns)
        for seen, row in enumerate(rows):
            half = (strength + seen + 1) / 2
            total += 2 * half * np.log1p(row @ np.linalg.solve(scatter, row))
            total += np.linalg.slogdet(scatter)[1]
            total -= 2 * (math.lgamma(half) - math.lgamma(half - columns / 2))
            scatter += np.outer(row, row)
        return total

    expected = list(map(deviance, priors.added, priors.strength))
    assert_allclose(np.diff(priors.deviance), np.diff(expected), atol=1e-6)


def test_few_rows_are_whitened_as_their_covariance_is(random):
    units = 10.0 ** random.integers(-6, 6, 12)
    diagonal, rows = units**2 * random.random(12), random.normal(size=(4, 12)) * units
    fast, plain = Whitening.of_sum(diagonal, rows), Whitening.of(np.diag(diagonal) + rows.T @ rows)
    first, second = (each.factor * units[:, None] for each in (fast, plain))
    assert_allclose(first @ first.T, second @ second.T, atol=1e-6)
    assert_allclose(fast.inverse @ fast.factor, np.eye(12), atol=1e-9)
    assert fast.log_determinant == pytest.approx(plain.log_determinant)


def test_a_gap_is_deep_between_two_bells_and_shallow_in_any_one(random):
    bells = np.r_[random.normal(size=150), 12 + 3 * random.normal(size=50)]
    assert gap_depth(bells, 150) > 4
    for draw in random.uniform, random.normal, random.lognormal, random.standard_cauchy:
        assert max(gap_depth(draw(size=200), count) for count in (20, 100, 180)) < 3.3


def test_breadth_is_what_the_other_parameters_leave(random):
    sides, points = np.arange(4000) % 2, random.normal(size=(4000, 12))
    points += np.outer(sides, [20, 9, 3, 4] + [0] * 8)
    copies = points[:, :1] + 0.05 * random.normal(size=(4000, 3))
    separation, telling = separation_beyond_few(np.hstack([points, copies]), sides, 3998)
    assert (separation, telling[1]) == (pytest.approx(5, rel=0.06), 1)


def test_overlay_is_in_standard_errors(random):
    positions = np.vstack([np.tile(random.normal(size=(100, 2)), (2, 1)), np.full((9, 2), np.nan)])
    places = number_places(positions)
    chance = [overlay(places, random.random(209) < 0.4)[0] for _ in range(400)]
    assert (np.mean(chance), np.std(chance)) == pytest.approx((0, 1), abs=0.2)
    assert overlay(places, np.arange(209) < 100) == (10, 1)
