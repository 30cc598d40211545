"""Long and transposed tables, several files, and what is refused. All readings are simulated."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from logged_parts import (
    COUNT,
    HEADER,
    HIGH,
    LIMITS,
    LOW,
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


def long_frame(part="Part", test="Test", value="Value", **facts):
    wide = frame(**facts).rename(columns={"Part": part})
    return wide.melt([part, *facts], var_name=test, value_name=value)


@pytest.mark.parametrize(
    "names",
    [
        ("SN", "Parameter", "Result"),
        ("DUT_ID", "TEST_TXT", "Measured"),
        ("Unit", "Item", "Reading"),
        ("Pièce", "Essai", "Mesure"),
    ],
)
@pytest.mark.parametrize("by_part", [False, True])
def test_the_long_format_gets_a_row_for_each_part(read, names, by_part):
    log = long_frame(*names, Site=SITES).drop(index=COUNT + 5)
    table = read(log.sort_values(names[0], kind="stable") if by_part else log)
    check(table, np.where(X[5, 1] == X, nan, X))
    assert_array_equal(table.site, SITES)


def test_the_long_format_brings_units_limits_and_verdicts(read):
    log = long_frame().assign(
        Units=np.repeat(UNITS, COUNT),
        LO_LIMIT=np.repeat(LOW, COUNT),
        HI_LIMIT=np.repeat(HIGH, COUNT),
    )
    log["P/F"] = np.where((log["Test"] == "Leak") & ~np.tile(PASSED, 4), "F", "P")
    log.loc[0, ["Value", "Units", "LO_LIMIT", "HI_LIMIT"]] = X[0, 0] * 1000, "mV", 1100, 1300
    table = read(pd.concat([log[7:8].assign(Value=9), log]).sort_values("Part", kind="stable"))
    check(table)
    assert_allclose(table.limits, LIMITS)
    assert_array_equal(table.passed, PASSED)


def test_the_long_format_can_be_named_or_denied(read):
    log = long_frame("a", "b", "c", d=X[:, 0])
    check(read(log, long=["b", "c"], part="a", datalog=False))
    check(read(long_frame(), datalog=False))
    assert read(long_frame(), long=False, datalog=False).X.shape == (4 * COUNT, 1)


def test_a_test_under_several_conditions_gets_a_column_for_each(read):
    table = read(pd.concat([long_frame().assign(Temp=25), long_frame().assign(Temp=85)]))
    check(table, np.c_[X, X], tuple(f"{name} {heat}" for heat in (25, 85) for name in TESTS))


@pytest.mark.parametrize("write", [text, workbook])
@pytest.mark.parametrize("part", [int, "Die {}".format], ids=["numbers", "names"])
@pytest.mark.parametrize("datalog", [False, True])
def test_a_transposed_table_needs_its_flag(read, write, part, datalog):
    rows = [["Test", *TESTS], ["Unit", *UNITS], ["LSL", *LOW], ["USL", *HIGH], *part_rows(part)]
    content = write([["Report"], *zip(*rows, strict=True)])
    with pytest.raises(ValueError, match=r"a row for each test .* --transposed"):
        read(content, datalog=datalog)
    table = read(content, transposed=True, datalog=datalog)
    check(table)
    assert not datalog or np.allclose(table.limits, LIMITS)


def test_series_that_only_look_transposed_are_still_read(read):
    table = read(pd.DataFrame(X.T, ["Rome", "Oslo", "Lima", "Kyiv"]).to_csv(), datalog=False)
    assert (table.X.shape, "--transposed" in table.notes[0]) == ((4, COUNT), True)


def test_more_tests_than_parts_is_not_transposed(read):
    values = np.random.default_rng(0).normal(size=(12, 1)) * 9 + X[:, 0]
    log = pd.DataFrame(values, [f"P{at}" for at in range(12)], [f"T{at}" for at in range(COUNT)])
    assert read(log.to_csv()).X.shape == (12, COUNT)


def test_several_files_make_one_shipment(read):
    first = text(
        [[*HEADER, "Wafer"], ["Unit", *UNITS], ["LSL", *LOW], *([*row, 7] for row in part_rows())]
    )
    second = text(
        [
            ["Wafer", "RON", "Site", "Vth"],
            ["", "Ohm", "", "V"],
            *([8, row[2] / 1000, 3, row[0]] for row in X),
        ],
        ";",
    )
    table = read(first, second.replace(".", ","))
    check(table, np.r_[X, X * [1, nan, 1, nan]])
    assert_allclose(table.limits[0], LOW)
    assert [Path(name).name for name in table.column("file")[COUNT - 1 :][:2]] == ["file0", "file1"]
    assert table._groupings()["Wafer"][[0, -1]].tolist() == ["7", "8"]


def test_a_later_file_may_retest_the_same_wafer(read):
    log = frame(Wafer="W1", X=PLACES[:, 0], Y=PLACES[:, 1], Bin=np.where(PASSED, 1, 2))
    assert read(log, log[~PASSED].assign(Bin=1)).passed.tolist() == [True] * COUNT
    assert len(read(log, log[~PASSED].assign(Wafer="W2"))) == COUNT + 13


@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%M:%S.%f", "%d.%m.%Y %H:%M:%S", "%H:%M:%S"])
def test_groups_may_follow_times_and_testers_but_not_serial_numbers_or_bins(read, spelling):
    times = pd.date_range("2024-03-14", periods=COUNT, freq="5s").strftime(spelling)
    groupings = read(frame(Stamp=times, Tester=np.where(PASSED, "a", "b"), Bin=SITES))._groupings()
    assert list(groupings) == ["Stamp", "Tester"]
    assert set(np.diff(groupings["Stamp"])) == {5}


def test_a_table_that_was_pickled_without_a_datalogs_facts_still_works(read):
    table = read(frame(), datalog=False)
    for name in "site", "position", "passed", "limits", "_accounts", "_header":
        del vars(table)[name]
    old = pickle.loads(pickle.dumps(table)).select(["Ron"])
    assert (old.accounts, old.header) == ({"parts": {"used": COUNT}}, {})
    assert (old.site, old.limits, old._groupings(), old.X.shape) == (None, None, {}, (COUNT, 1))


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        ([long_frame().drop(columns="Part")], {}, "no column tells the parts apart.*--part"),
        (
            ["New wafer of today\n" + "PART: 1\nT: 10 V: 1.5\nT: 11 V: 2.5\nT: 12 V: 2.5\n" * 30],
            {},
            "keys such as",
        ),
        ([long_frame(Low=1, High=SITES).drop(columns="Test")], {}, "limits change.*--long"),
        ([frame(), "a,b\n1.5,2.5\n"], {}, "no test in common"),
        ([frame()], {"site": "Socket"}, "no column 'Socket'"),
        ([frame(Bin=2)], {"pass_bins": [3]}, "no part is in the bins '3'"),
        ([frame(Grade="A")], {"passed": "Grade"}, "--pass-bins"),
        ([frame()], {"position": "X"}, "two columns"),
        ([frame()], {"site": "Part", "datalog": False}, "datalog=True"),
        (["a,b\n1.5,2.5\n", "a\n1.5\n", "b\n2.5\n"], {"datalog": False}, "in every file"),
    ],
)
def test_what_cannot_be_understood_is_refused_with_the_cause(read, contents, options, message):
    with pytest.raises(ValueError, match=message):
        read(*contents, **options)
