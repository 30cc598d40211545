"""The habits of testers' tables, each in several spellings. All readings are simulated."""

import json

import kmrs
import numpy as np
import pandas as pd
import pytest
from kmrs._cli.main import main
from logged_parts import (
    COUNT,
    HEADER,
    HIGH,
    LIMITS,
    LOW,
    NUMBERS,
    PASSED,
    PLACES,
    SITES,
    TESTS,
    UNITS,
    X,
    check,
    frame,
    part_rows,
    text,
    workbook,
)
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from places import TESTERS

EXPECTED = json.loads((TESTERS / "expected.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_each_sample_gives_its_batches(name, capsys):
    assert main(["batches", str(TESTERS / name), "--json", "--seed", "0"]) == 0
    assert json.loads(capsys.readouterr().out)["sizes"] == EXPECTED[name]["sizes"]


@pytest.mark.parametrize("name", EXPECTED)
def test_each_sample_gives_its_parts_and_measurements(name):
    table, expected = kmrs.read_table(TESTERS / name, datalog=True), EXPECTED[name]
    assert (len(table), list(table.columns)) == (expected["parts"], expected["measurements"])
    if "failing" in expected:
        assert (~table.passed).sum() == expected["failing"]
    if "sites" in expected:
        assert len(set(table.site)) == expected["sites"]
    if "cells_without_reading" in expected:
        assert np.isnan(table.X).sum() == expected["cells_without_reading"]


@pytest.mark.parametrize(
    ("site", "x", "y", "time"),
    [
        ("SITE_NUM", "X_COORD", "Y_COORD", "T_TIME"),
        ("Socket", "DieX", "DieY", "Index time"),
        ("DUT", "XADR", "YADR", "Test Time [s]"),
        ("Head", "Col", "Row", "TEST_T"),
        ("Site #", "x", "y", "Elapsed (ms)"),
    ],
)
def test_sites_positions_and_times_are_no_measurements(read, site, x, y, time):
    table = read(frame(**{site: SITES, y: PLACES[:, 1], x: PLACES[:, 0], time: X[:, 0] / 3}))
    check(table)
    assert_array_equal(table.site, SITES)
    assert_array_equal(table.position, PLACES)
    assert list(table._groupings()) == [site, time]
    assert f"Sites: from {site!r} (4 sites)." in table.notes


def test_by_default_positions_stay_measurements(read):
    table = read(frame(X=PLACES[:, 0] * 2, Y=PLACES[:, 1]), datalog=False)
    assert (table.columns, table.position) == (("X", "Y", *TESTS), None)


def test_readings_under_such_names_stay_measurements(read):
    table = read(frame(X=X[:, 0] * 2, Y=X[:, 1] / 3, Result=X[:, 2] / 7, Temp=X[:, 3] * 3))
    assert table.columns == ("X", "Y", "Result", "Temp", *TESTS)


def test_flags_override_the_guesses(read):
    log = frame(
        Site=NUMBERS % 2,
        Arm=SITES,
        U=PLACES[:, 0],
        W=PLACES[:, 1],
        Grade=np.where(PASSED, "A", "C"),
    )
    table = read(log, site="arm", position=["U", "W"], passed="Grade", pass_bins=["A", "B"])
    check(table)
    assert_array_equal(
        np.c_[table.site, table.position, table.passed], np.c_[SITES, PLACES, PASSED]
    )
    table = read(
        frame(Site=SITES, X=PLACES[:, 0], Y=PLACES[:, 1], Bin=1),
        site=False,
        position=False,
        passed=False,
    )
    check(table)
    assert (table.site, table.position, table.passed) == (None, None, None)


@pytest.mark.parametrize("gap", ["", "\n"])
def test_sites_that_are_listed_as_blocks_are_found(read, gap):
    blocks = [text(part_rows()[site::4], "\t") for site in range(4)]
    table = read(text([["No", *TESTS]], "\t") + gap.join(blocks))
    assert table.site.tolist() == np.repeat([1, 2, 3, 4], 30).tolist()


def test_a_table_that_was_sorted_or_numbered_anew_has_no_sites(read):
    assert read(frame().iloc[np.argsort(X[:, 0] > 1.2, kind="stable")]).site is None
    assert read(frame(Lot=NUMBERS % 2).sort_values(["Lot", "Part"])).site is None
    assert read(frame(Part=NUMBERS % 60)).site is None


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("P/F", "P", "F"), ("PASS_FG", "TRUE", "FALSE"), ("Pass", 1, 0), ("Fail flag", 0, 1),
        ("Result", 0, 1), ("Status", "OK", "Open"), ("Urteil", "pass", "FAIL"), ("HBIN", 1, 7),
        ("Soft Bin", "BIN01", "BIN12"), ("SBIN", 0, 3),
    ],
)  # fmt: skip
def test_a_flag_or_bin_tells_which_parts_passed(read, name, good, bad):
    table = read(frame(**{name: np.where(PASSED, good, bad)}))
    check(table)
    assert_array_equal(table.passed, PASSED)


def test_the_bin_column_that_has_bin_one_counts_even_among_rejects(read):
    log = frame(HW_BIN=np.where(PASSED, 4, 3), SW_BIN=np.where(PASSED, 20 + SITES, 1))
    assert_array_equal(read(log).passed, ~PASSED)
    assert_array_equal(read(log, pass_bins=4).passed, PASSED)


STATISTICS = [
    [label, *X[0] * 1.1] for label in ("Q1", "Mean", "Min", "Max", "P95", "Kurtosis", "Yield %")
]
LAYOUTS = {
    "limits below": [HEADER, ["Unit", *UNITS], ["Hi Limit", *HIGH], ["Lo Limit", *LOW]],
    "limits above": [["Lot:", 7], ["LSL", *LOW], ["USL", *HIGH], *STATISTICS, HEADER],
    "prefixes": [
        HEADER,
        ["", *UNITS],
        ["LimitU", "1300mV", "<0.08mA", "0.55ohm", "9.5ns"],
        ["LimitL", "1.1V", ">50uA", "400mOHM", "6500ps"],
        ["Bias 1", "1mA", "", "", "5V"],
    ],
    "minimum": [HEADER, ["MIN", *LOW], ["MAX", *HIGH], ["SoftBin", 2, 3, 4, 5]],
    "no labels": [HEADER, ["", *HIGH], ["", *LOW]],
    "second header": [
        ["", *TESTS],
        ["", *HIGH],
        ["", *LOW],
        ["", *UNITS],
        ["Part", 10, 20, 25, 40],
    ],
    "labeled names": [
        ["Test name", *TESTS],
        ["Low", *LOW],
        ["High", *HIGH],
        ["Part", "", "", "", ""],
    ],
    "units in the header": [["", *TESTS], ["Lower", *LOW], ["Upper", *HIGH], ["Part", *UNITS]],
    "legend": [
        ["Red", "above the limit"],
        ["Blue", "below the limit"],
        [],
        ["Spec min", *LOW],
        ["Spec max", *HIGH],
        HEADER,
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize(
    "write", [text, lambda rows: text(rows, "\t"), workbook], ids=["csv", "tabs", "xlsx"]
)
@pytest.mark.parametrize("part", [int, "K{:03}".format], ids=["numbers", "names"])
def test_names_and_limits_are_found_above_the_parts(read, name, write, part):
    table = read(write(LAYOUTS[name] + part_rows(part)))
    check(table)
    assert_allclose(table.limits, LIMITS)
    assert (list(table.carried), table.passed.all()) == (["Part"], True)


def test_a_second_header_names_the_columns_before_the_tests(read):
    above = [["", "", "", "", *row] for row in (TESTS, HIGH, LOW, UNITS)]
    rows = [
        [row[0], site, *place, *row[1:]]
        for row, site, place in zip(part_rows(), SITES, PLACES, strict=True)
    ]
    rows[1::2] = [row[:4] for row in rows[1::2]]
    table = read(text([*above, ["PART_ID", "SITE_NUM", "X", "Y", 100, 110, 120, 125], *rows]))
    check(table, np.where(NUMBERS[:, None] % 2, X, nan))
    assert_array_equal(np.c_[table.site, table.position], np.c_[SITES, PLACES])
    assert_allclose(table.limits, LIMITS)


def test_limits_take_the_unit_that_fits_the_readings_and_tell_who_passed(read):
    limits = [["LSL", "1.2V", "50uA", "400mOhm", ""], ["USL", "", "80uA", "550mOhm", "0"]]
    limits[0][-1] = "0"
    rows = [[row[0], row[1], row[2] * 1e-6, *row[3:]] for row in part_rows()]
    table = read(text([HEADER, *limits, *rows]))
    assert_allclose(table.limits, [[1.2, 50e-6, 400, nan], [nan, 80e-6, 550, nan]])
    assert_array_equal(table.passed, X[:, 0] >= 1.2)
    assert_allclose(table.select(["Ron", "Vth"]).limits, [[400, 1.2], [550, nan]])


@pytest.mark.parametrize(
    ("upper", "lower"),
    [
        (["Part", "Vout", "", "Iin", ""], ["", "cold", "hot", "cold", "hot"]),
        (["", "Vout", "", "Iin", ""], ["Part", "cold", "hot", "cold", "hot"]),
        (["Part", "Vout", "Vout", "Iin", "Iin"], ["", "cold", "hot", "cold", "hot"]),
        (["Part", "Vout", "", "Iin", ""], ["", "1.8V", "5V", "1.8V", "5V"]),
        (["Part", "Vout", "", "Iin", ""], ["", "min", "max", "min", "max"]),
        (["Part", "Vout", "", "Iin", ""], ["", 25, 85, 25, 85]),
    ],
)
@pytest.mark.parametrize("write", [text, workbook])
def test_two_rows_of_names_are_joined(read, upper, lower, write):
    groups = pd.Series(upper[1:]).replace("", None).ffill()
    names = tuple(f"{group} {name}" for group, name in zip(groups, lower[1:], strict=True))
    check(read(write([upper, lower, *part_rows()])), columns=names)


TRAILERS = {
    "statistics": STATISTICS,
    "other words": [[], ["Moyenne", *X[0]], ["Écart type", *X[1]]],
    "counts": [["N", *[COUNT] * 4], ["Avg.", *X[0]], ["3 sigma", *X[1]], ["Fails", 0, 1, 0, 0]],
    "registers": [[f"Mode_{at}:", "12 40", "48 96", "0E 11", *["20 84"] * 9] for at in range(30)],
    "bare registers": [[f"REG{at}", 12, at, 0, 255] for at in range(4)],
    "bins": [[], ["Bin", "Count", "Percent"], [1, 110, 91.7], [5, 10, 8.3]],
    "no labels": [[], ["", *X[0]], ["", *X[1] / 50]],
    "legend": [[], ["", "Red means that a limit is exceeded"], ["End of lot", "2024-01-02"]],
}


@pytest.mark.parametrize("name", TRAILERS)
@pytest.mark.parametrize("part", [int, "K{}".format], ids=["numbers", "names"])
@pytest.mark.parametrize("count", [15, COUNT])
def test_rows_under_the_parts_are_no_parts(read, name, part, count):
    table = read(text([HEADER, *part_rows(part)[:count], *TRAILERS[name]]))
    check(table, X[:count])
    assert table.limits is None


@pytest.mark.parametrize(
    "name", [lambda at: f"{at * 2654435761:X}", lambda at: f"{'AQ'[int(at > 110)]}{at % 110}"]
)
def test_parts_need_not_be_named_alike(read, name):
    check(read(text([HEADER, *part_rows(name), ["Average", *X[0]], ["Upper quartile", *X[1]]])))


def test_labels_stand_in_the_column_that_names_the_parts(read):
    rows = [HEADER, ["LSL", *LOW], ["USL", *HIGH], *part_rows("K{}".format), *STATISTICS]
    table = read(text([*row[1:], row[0]] for row in rows))
    check(table)
    assert_allclose(table.limits, LIMITS)


def test_subtotals_and_titles_between_the_parts_are_no_parts(read):
    rows = part_rows()
    check(read(text([HEADER, *rows[:50], ["Mean", *X[0]], ["Wafer number", 2], *rows[50:]])))


@pytest.mark.parametrize(
    "code", [9.9e37, -9.91e37, -999, 999.9, 99.99, 9999, -200, 32767, "OVER", "O.L.", ""]
)
@pytest.mark.parametrize("step", [30, -4], ids=["few", "most"])
def test_overflow_codes_and_words_are_no_readings(read, code, step):
    is_void = (NUMBERS % step == 0) == (step > 0)
    table = read(frame().assign(Leak=np.where(is_void, code, X[:, 1].astype(object))))
    check(table, np.where(is_void[:, None] & [False, True, False, False], nan, X))


def test_true_readings_are_not_taken_for_codes(read):
    values = X.copy()
    values[:, 0] = np.r_[99.99, 99.99, 99.9 - (X[2:, 0] - 1.15).round(2)]
    values[:, 1] = np.where(NUMBERS % 3, 0, NUMBERS % 17)
    values[:6, 2] = 900 + X[:6, 1]
    check(read(frame(values)), values)


def test_overflow_codes_can_be_added_or_switched_off(read):
    values = X.copy()
    values[0, 0], values[1, 1] = 9.91e37, 70.5
    check(read(frame(values), overflow=False), values)
    assert np.argwhere(np.isnan(read(frame(values), overflow=70.5).X)).tolist() == [[0, 0], [1, 1]]
    with pytest.warns(UserWarning, match="row 2 has '9.91e"):
        check(read(frame(values), datalog=False), values[1:])


@pytest.mark.parametrize("delimiter", ",\t; ")
def test_rows_that_are_cut_short_keep_their_readings(read, delimiter):
    lengths = (
        np.where(NUMBERS % 5, 1 + NUMBERS % 3, 4) if delimiter != " " else np.where(PASSED, 4, 2)
    )
    rows = [row[: 1 + length] for row, length in zip(part_rows(), lengths, strict=True)]
    table = read(text([[*HEADER[:-1], "Tr"], *rows], delimiter))
    check(table, np.where(np.arange(4) < lengths[:, None], X, nan), (*TESTS[:-1], "Tr"))


def test_a_test_that_few_parts_reached_is_a_measurement(read):
    values = np.tile(X, (100, 1))
    values[np.arange(len(values)) % 4001 != 7, 3] = nan
    check(read(pd.DataFrame(values, columns=TESTS)), values)


def test_a_repeated_column_counts_once(read):
    check(read(text([[*HEADER, "Leak"], *([*row, row[2]] for row in part_rows())])))


@pytest.mark.parametrize("name", ["Unit", "Vth unit", "Range", None])
def test_an_auto_ranging_meter_gives_one_unit(read, name):
    readings, units = np.where(SITES, X[:, 0] * 1000, X[:, 0]), np.where(SITES, "mV", "V")
    log = frame().assign(Vth=readings)
    if name is None:
        log["Vth"] = [f"{reading} {unit}" for reading, unit in zip(readings, units, strict=True)]
    else:
        log.insert(2, name, units)
    check(read(log))


@pytest.mark.parametrize(
    "facts",
    [{"Part": NUMBERS + 500}, {"X": PLACES[:, 0], "Y": PLACES[:, 1]}],
    ids=["id", "position"],
)
def test_the_last_test_of_a_part_counts(read, facts):
    first = frame(Bin=np.where(PASSED, 1, 4), **facts)
    again = first[~PASSED].assign(Bin=1, Vth=1.21)
    table = read(
        pd.concat([first, again if "Part" in facts else again.assign(Part=again["Part"] + 900)])
    )
    assert_array_equal(table.is_complete, np.r_[PASSED, [True] * len(again)])
    assert (len(table), table.passed.all(), table.X[-1, 0]) == (COUNT, True, 1.21)
    assert "earlier rows left out: 13" in table.notes[-1]
    assert len(read(pd.concat([first, again]), part=False)) == COUNT + 13


@pytest.mark.parametrize("count", [20, COUNT])
def test_the_next_wafer_or_lot_is_no_retest(read, count):
    for log in frame(), frame(X=PLACES[:, 0], Y=PLACES[:, 1]):
        assert len(read(pd.concat([log, log[:count]]))) == COUNT + count
        assert len(read(pd.concat([log, log[:count]]), part="Part")) == COUNT
        assert len(read(pd.concat([log.assign(Wafer=1), log[::7].assign(Wafer=2)]))) == COUNT + 18
