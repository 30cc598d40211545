"""The shortcuts behind find_batches, against plain references."""

import numpy as np
import pytest
from kmrs._batches.evidence.discriminant import RIDGES, Discriminant, Nuisance
from kmrs._batches.evidence.wafer import WaferMap
from kmrs._batches.model.fitted import Model
from kmrs._batches.model.parts import Parts
from kmrs._batches.model.readings import fill, quantiles, resolutions
from kmrs._metric.whitening import Whitening
from numpy.testing import assert_allclose, assert_array_equal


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


@pytest.mark.parametrize("columns", [4, 60])
@pytest.mark.parametrize("ridge", RIDGES)
def test_scores_are_those_of_a_ridge_regression_that_has_not_seen_the_part(random, columns, ridge):
    is_member, site = np.arange(40) < 15, np.arange(40) % 2
    nuisance = Nuisance.of(site[:, None])
    points = nuisance.removed_from(random.normal(size=(40, columns)) + 2 * is_member[:, None])
    scores = Discriminant.of(points, nuisance).scores(is_member[:, None] * 1.0, ridge)[:, 0]

    regressors = np.column_stack([points, site, 1 - site])
    penalty = np.diag([ridge * (points**2).sum() / columns] * columns + [0, 0])
    errors = []
    for part in range(40):
        others, truth = np.delete(regressors, part, axis=0), np.delete(is_member, part)
        weights = np.linalg.solve(others.T @ others + penalty, others.T @ truth)
        errors.append(is_member[part] - regressors[part] @ weights)
    # The guesses are stretched so that the groups' means lie at 0 and 1.
    room, targets = 1 - nuisance.leverages, nuisance.removed_from(is_member * 1.0)
    guesses = targets - room * errors
    expected = is_member + (guesses * (targets @ targets) / (guesses @ targets) - targets) / room
    assert_allclose(scores, expected, atol=1e-6)


def test_overlay_is_in_standard_errors(random):
    wafer = WaferMap.of(np.tile(random.normal(size=(100, 2)), (2, 1)))
    chance = [wafer.overlay(random.random(200) < 0.4) for _ in range(400)]
    assert (np.mean(chance), np.std(chance)) == pytest.approx((0, 1), abs=0.2)
    assert (wafer.overlay(np.arange(200) < 100), wafer.purity(np.arange(200) < 100)) == (10, 1)


def test_the_model_assigns_complete_rows_as_the_engine_does(random):
    labels = np.arange(300) % 4 % 3
    parts = Parts.of(random.normal(size=(300, 5)) + random.normal(size=(3, 5))[labels])
    rule = Model.of(parts, labels, np.zeros(5), None).rule
    own, engine = Model.plain(rule).assign(parts), rule.apply(parts.readings, 1)
    assert_array_equal([own.labels, own.runners_up], [engine.labels, engine.runners_up])
    assert_allclose([own.squares, own.log_odds], [engine.squares, engine.log_odds], atol=1e-9)
