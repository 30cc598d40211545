"""A lot against earlier lots."""

import pickle

import kmrs
import numpy as np
import pandas as pd
import pytest
from kmrs._inspection.prediction import Prediction, student_quantile
from numpy.testing import assert_allclose, assert_array_equal
from product_lots import LEVELS, SPREADS, TESTS, lot, lots
from scipy import stats

LIMITS = LEVELS + np.outer([-6, 6], SPREADS)


def named(X):
    return pd.DataFrame(X, columns=TESTS)


@pytest.fixture(scope="module")
def baseline():
    X, names = lots(range(20))
    passed = np.random.default_rng(0).random(len(X)) > 0.03
    return kmrs.train_baseline(named(X), names, passed=passed, limits=LIMITS)


@pytest.mark.parametrize("freedom", [1, 5, 19, 500])
@pytest.mark.parametrize("tail", [0.025, 1e-3, 1e-6])
def test_the_quantiles_are_students(tail, freedom):
    assert student_quantile(tail, freedom) == pytest.approx(stats.t.isf(tail, freedom), rel=1e-3)


@pytest.mark.parametrize(("count", "tests"), [(6, 1), (20, 30)])
def test_the_interval_has_its_stated_rate_of_false_alarms(count, tests):
    options = {"false_alarms": 0.1, "least_change": np.zeros(tests)}
    trials = np.random.default_rng(0).normal(size=(2000, count + 1, tests))
    alarms = [len(Prediction.of(each, 0 * each, **options).beyond()) > 0 for each in trials]
    assert np.mean(alarms) == pytest.approx(0.1, abs=0.02)


def test_a_usual_lot_is_accepted(baseline):
    found = kmrs.inspect_lot(lot(100), baseline, passed=np.arange(100) >= 3)
    assert (found.decision, found.is_typical, found.moved, found.pulls) == ("accept", True, (), ())
    assert found.reason == "Accept: it is like the 20 earlier lots in level, spread and yield."
    assert (found.batches.verdict, found.remarks) == ("one batch", ())
    assert pickle.loads(pickle.dumps(found)).reason == found.reason


def test_tests_that_moved_are_named_in_the_callers_order_and_units(baseline):
    X = named(lot(100) + SPREADS * [0, 0, 3, 0, -6]).iloc[:, ::-1].rename(columns=str.upper)
    X.insert(0, "new", np.arange(100.0))
    X.loc[7, "LEAK"] += 20 * SPREADS[3]
    found = kmrs.inspect_lot(X, baseline)
    assert (found.decision, found.is_typical, found.typical["spread"]) == ("hold", False, True)
    assert [(move.index, move.column) for move in found.moved] == [(1, "TPD"), (3, "RON")]
    assert found.moved[0].amount == pytest.approx(-12, abs=1.5)
    assert found.moved[0].deviations == pytest.approx(-6 / 0.32, rel=0.3)
    assert "'TPD' lies" in found.reason
    assert (found.culprits[7], np.isnan(found.total.cpk).tolist()) == (2, [True] + [False] * 5)
    assert "does not have them: 'new'" in found.remarks[0]


@pytest.mark.parametrize("factor", [2.2, 0.3, 0])
def test_another_spread_is_held(baseline, factor):
    X = lot(100)
    X[:, 4] = X[:, 4].mean() + factor * (X[:, 4] - X[:, 4].mean())
    found = kmrs.inspect_lot(X, baseline)
    assert (found.decision, found.typical["level"], found.typical["spread"]) == (
        "hold",
        True,
        False,
    )
    (move,) = found.moved
    assert (move.column, move.figure) == ("tpd", "spread")
    assert move.value / move.expected == pytest.approx(factor, abs=0.3)


def test_the_fewest_lots_that_can_accept_notice_a_lot_that_is_twice_as_wide():
    baseline, X = kmrs.train_baseline(*lots(range(6))), lot(100)
    assert kmrs.inspect_lot(X, baseline).is_typical
    assert kmrs.inspect_lot(2 * X - X.mean(axis=0), baseline).typical["spread"] is False


@pytest.mark.parametrize(("failed", "decision"), [(0, "accept"), (25, "hold"), (100, "hold")])
def test_only_a_low_yield_is_held(baseline, failed, decision):
    found = kmrs.inspect_lot(lot(100), baseline, passed=np.arange(100) >= failed)
    assert (found.decision, found.typical["yield"]) == (decision, not failed)
    assert (f"the yield is {100 - failed}.0%" in found.reason) == bool(failed)


def test_outliers_are_pulled_with_the_test_to_blame_and_its_limits(baseline):
    X, passed = lot(100), np.arange(100) != 2
    X[[0, 2], 2] += 12 * SPREADS[2]
    X[1] = X.mean(axis=0) + SPREADS * [2, -2, 0, np.nan, 0]
    found = kmrs.inspect_lot(X, baseline, passed=passed)
    assert found.reason.startswith("Accept after pulling 2 parts")
    assert np.flatnonzero(found.outliers).tolist() == [0, 1]
    assert "Beyond the specification in 'Ron', but not failed: 1 part." in found.remarks
    single, joint = found.pulls
    assert (single.column, single.reading, single.rule) == ("Ron", X[0, 2], "part average")
    assert_allclose([single.low, single.high], X[3:, 2].mean() + np.r_[-0.06, 0.06], atol=0.012)
    assert (joint.rule, joint.column) == ("correlation", TESTS[found.culprits[1]])
    assert joint.column in ("Vth", "Vsat")
    assert not joint.low <= joint.reading <= joint.high


def test_many_outliers_hold_a_typical_lot(baseline):
    X, rows = lot(100, 200), np.arange(24)
    X[rows, rows % 3 + 2] += (15 + rows) * (-1) ** rows * SPREADS[rows % 3 + 2]
    found = kmrs.inspect_lot(X, baseline)
    assert (found.decision, found.is_typical) == ("hold", True)
    assert any("12.0% of the passing parts are outliers" in reason for reason in found.reasons)


def test_a_mixed_lot_is_held_and_each_batch_screened_and_tallied_by_itself(baseline):
    X, wafers = lot(100, 300), np.repeat(["A", "B"], [240, 60])
    X[240:] += 12 * SPREADS
    X[299, 4] -= 12 * SPREADS[4]
    passed = np.arange(300) >= 6
    found = kmrs.inspect_lot(X, baseline, wafer=wafers, passed=passed)
    assert found.decision == "hold"
    assert any("holds 2 batches" in reason for reason in found.reasons)
    assert np.flatnonzero(found.outliers).tolist() == [299]
    first, good = found.by_wafer["A"], X[6:240]
    assert (first.parts, first.failed, first.pulled, first.yield_) == (240, 6, 0, 0.975)
    margins = np.minimum(good.mean(axis=0) - LIMITS[0], LIMITS[1] - good.mean(axis=0))
    assert_allclose(first.cpk, margins / 3 / good.std(axis=0, ddof=1))
    assert_allclose(found.by_batch[1].cpk, found.by_wafer["B"].cpk)


@pytest.mark.slow
def test_sites_are_neither_a_shift_nor_a_hiding_place():
    X, names = lots(range(10))
    sites = np.arange(len(X)) % 4
    offsets = np.outer([-60, -20, 20, 60], SPREADS)
    baseline = kmrs.train_baseline(X + offsets[sites], names, site=sites)
    own = np.arange(100) % 2
    new = lot(100) + offsets[own]
    new[0, 2] += 15 * SPREADS[2]
    found = kmrs.inspect_lot(new, baseline, site=own)
    assert (found.is_typical, np.flatnonzero(found.outliers).tolist()) == (True, [0])
    found = kmrs.inspect_lot(new, baseline)
    assert found.decision == "hold"
    assert "no site that the baseline knows" in found.remarks[0]


def test_coarse_and_constant_tests_raise_no_alarm_but_are_still_watched():
    def with_odd_tests(X):
        flicker = np.random.default_rng(len(X)).random(len(X)) < 0.02
        return np.column_stack([X, 7 + flicker, np.full(len(X), 0.1)])

    X, names = lots(range(10))
    baseline, new = kmrs.train_baseline(with_odd_tests(X), names), with_odd_tests(lot(100))
    new[0, 5] = 8
    found = kmrs.inspect_lot(new, baseline)
    assert (found.is_typical, found.outliers.any()) == (True, False)
    new[1, 5], new[2, 6] = 5000, 0.2
    found = kmrs.inspect_lot(new, baseline)
    assert [(pull.part, pull.column) for pull in found.pulls] == [(1, 5), (2, 6)]
    found = kmrs.inspect_lot(new + np.eye(7)[6], baseline)
    assert [move.index for move in found.moved] == [6]


@pytest.mark.parametrize("count", [1, 2, 5])
def test_too_few_lots_never_accept(count):
    baseline = kmrs.train_baseline(*lots(range(count)))
    found = kmrs.inspect_lot(lot(100), baseline)
    assert (found.decision, found.is_typical, found.typical["level"]) == ("hold", False, None)
    assert f"too few earlier lots to judge by, only {count}" in found.reason
    assert "until the baseline has 6" in baseline.remarks[0]


@pytest.mark.parametrize(
    ("X", "cause"),
    [
        (lot(100, 1), "too few parts"),
        (lot(100, 4), "too few parts"),
        (named(lot(100)).drop(columns="Leak"), "lacks readings that every earlier lot had"),
        (np.where(np.arange(100)[:, None] < [100, 100, 100, 3, 100], lot(100), np.nan), "'Leak'"),
        (lot(100)[:, ::-1], "another product"),
        (lot(100) * [1, 1, 1000, 1, 1], "as if it were in another unit"),
    ],
    ids=["one part", "four parts", "no column", "few readings", "other product", "other unit"],
)
def test_what_cannot_be_judged_is_held_with_the_cause(baseline, X, cause):
    found = kmrs.inspect_lot(X, baseline)
    assert (found.decision, found.is_typical) == ("hold", False)
    assert cause in " ".join(found.reasons)


def test_failures_are_held_if_earlier_lots_have_no_yield():
    baseline = kmrs.train_baseline(*lots(range(8)))
    found = kmrs.inspect_lot(lot(100), baseline, passed=np.arange(100) >= 30)
    assert found.reason == "Hold: too few earlier lots have a yield to compare it with."
    assert not found.is_typical


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (lot(100)[:, :3], {}, "3 columns, but the baseline has 5"),
        (named(lot(100)).add_prefix("x"), {}, "another product: 'Vth'"),
        (named(lot(100)).iloc[:, [0, 0, 1, 2]], {}, "names repeat"),
        (lot(100), {"wafer": [1, 2]}, "wafer has 2 entries"),
        (lot(100), {"limits": LIMITS.T}, r"shape is \(5, 2\)"),
        (lot(100), {"limits": LIMITS[::-1]}, "above its high limit"),
        (np.full((9, 5), np.nan), {}, "no reading"),
    ],
)
def test_bad_input_is_named(baseline, X, options, message):
    with pytest.raises(ValueError, match=message):
        kmrs.inspect_lot(X, baseline, **options)


def test_a_metric_is_no_baseline(baseline):
    with pytest.raises(TypeError, match="train_baseline"):
        kmrs.inspect_lot(lot(100), baseline.metric)


def test_a_lot_is_never_its_own_witness(baseline):
    X = lot(3)
    found = kmrs.inspect_lot(X[::-1], baseline)
    assert "19 earlier lots" in found.reason
    assert "has this very lot" in found.remarks[0]
    assert_array_equal(X, lot(3))
