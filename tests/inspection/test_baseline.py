"""Making, extending and saving a baseline."""

import pickle

import kmrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from places import SAVED
from product_lots import LEVELS, SPREADS, TESTS, lot, lots


def log(X, unit="V", high=""):
    rows = [TESTS, [unit] * 5, *([[high] * 5] if high else []), *X]
    labels = ["Serial", "Unit", *["USL"] * bool(high), *(f"S{at}" for at in range(len(X)))]
    return "\n".join(",".join(map(str, [a, *b])) for a, b in zip(labels, rows, strict=True))


@pytest.mark.slow
def test_lots_added_later_count_as_if_they_had_come_at_once():
    whole = kmrs.train_baseline(*lots(range(10)))
    first = kmrs.train_baseline(*lots(range(4)))
    grown = first.add(*lots(range(4, 9))).add(lot(9), 9)
    assert (len(first.lots), grown.lots) == (4, whole.lots)
    scales = np.outer(SPREADS, SPREADS)
    assert_allclose(grown.metric.covariance / scales, whole.metric.covariance / scales, atol=0.02)
    X = lot(100) + SPREADS * [0, 0, 4, 0, 0]
    X[0] = X.mean(axis=0) + SPREADS * [2, -2, 0, 0, 0]
    one, other = (kmrs.inspect_lot(X, each) for each in (whole, grown))
    assert one.moved == other.moved != ()
    assert [pull.part for pull in one.pulls] == [pull.part for pull in other.pulls] == [0]


def test_a_lot_that_lacks_a_test_does_not_narrow_its_scatter():
    first = kmrs.train_baseline(pd.DataFrame(lot(0), columns=TESTS), "A")
    later = pd.DataFrame(lot(1, 900), columns=TESTS).drop(columns="Ron").assign(new=1.5)
    with pytest.warns(UserWarning, match="left out: 'new'"):
        grown = first.add(later, "B")
    assert grown.columns == tuple(TESTS)
    assert grown.metric.covariance[2, 2] == pytest.approx(first.metric.covariance[2, 2])


def test_the_same_readings_count_once_and_the_same_name_is_warned_of():
    baseline = kmrs.train_baseline(*lots(range(2)))
    with pytest.warns(UserWarning, match="has already are left out: 'copy'"):
        assert baseline.add(lot(1), "copy").lots == ("0", "1")
    with pytest.warns(UserWarning, match="count twice: '1'"):
        assert baseline.add(lot(2), 1).lots == ("0", "1", "1")


def test_a_lot_unlike_the_others_is_remarked_on():
    baseline = kmrs.train_baseline(*lots(range(10)))
    assert baseline.remarks == ()
    (remark,) = baseline.add(lot(10) + SPREADS * [0, 0, 0, 9, 0], "odd").remarks
    assert remark.startswith("'odd' is unlike the other lots in 3,")


def test_tables_are_converted_to_its_units_or_refused(read):
    X, names = lots(range(8), 30)
    baseline = kmrs.train_baseline(read(log(X, high=50)), names)
    assert baseline.units == dict.fromkeys(TESTS, "V")
    found = kmrs.inspect_lot(read(log(1000 * lot(100), "mV", 60_000)), baseline)
    assert found.is_typical
    assert found.total.cpk[4] == pytest.approx((60 - LEVELS[4]) / 3 / SPREADS[4], rel=0.2)
    assert "limits are not those of the baseline" in found.remarks[0]
    grown = baseline.add(read(log(1000 * lot(8), "mV", 60_000)), "later")
    assert (grown.remarks, grown.limits[1, 0], grown.units) == ((), 60, baseline.units)
    with pytest.raises(ValueError, match="'Vth' is in A, but the baseline has V"):
        kmrs.inspect_lot(read(log(lot(100), "A")), baseline)


def test_limits_tell_the_unit_only_of_readings_that_keep_them(read):
    table = read(
        "No,a,b,c\nUSL,4V,100nA,100nA\n1,3.45,2e-9,20.5\n2,3.61,3e-9,30.5\n3,3.5,1e-9,9.5\n"
    )
    assert kmrs.train_baseline(table, "A").units == {"a": "V", "b": "A"}


@pytest.mark.parametrize(
    ("X", "names", "message"),
    [
        (lot(0), [1, 2], "2 entries for 100 parts"),
        (lot(0, 3), ["a", None, "a"], "missing value at row 1"),
        (np.r_[lot(0, 2), np.full((1, 5), np.nan)], ["a", "a", "b"], "'b' has no reading"),
        (lot(0, 3), ["a", "b", "c"], "no column varies"),
    ],
)
def test_bad_lots_are_named(X, names, message):
    with pytest.raises(ValueError, match=message):
        kmrs.train_baseline(X, names)


def test_a_baseline_of_format_version_3_opens_and_grows():
    baseline = kmrs.load(SAVED / "version-3-baseline.kmrs")
    assert (baseline.lots, baseline.units["Leak"]) == (tuple("ABCDEFGH"), "A")
    sites = np.arange(100) % 2
    X = lot(100) + np.outer(sites, 20 * SPREADS)
    assert kmrs.inspect_lot(X, baseline, site=sites).is_typical
    grown = pickle.loads(pickle.dumps(baseline.add(X, "I", site=sites)))
    assert kmrs.inspect_lot(X + np.eye(5)[2], grown, site=sites).moved[0].column == "Ron"
