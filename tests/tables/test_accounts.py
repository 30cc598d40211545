"""Each row, record and part of a file is used, or set aside for a reason. All data is simulated."""

import bz2
import lzma
import re

import kmrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from logged_parts import COUNT, HEADER, HIGH, LIMITS, LOW, UNITS, X, check, frame, part_rows, text
from numpy.testing import assert_allclose, assert_array_equal
from stdf_records import Records

R = Records()
ABOVE = {"remark": ["Lot:", "L7"], "unit": ["Unit", *UNITS], "low": ["LSL", *LOW], "empty": []}
BELOW = {"empty": [], "remark": ["# paused"], "statistic": ["Mean", *X[0]]}


@st.composite
def logs(draw):
    """A log's rows, and how many there are of each kind."""
    above = draw(st.lists(st.sampled_from(list(ABOVE)), unique=True))
    rows = [(kind, ABOVE[kind]) for kind in above]
    rows.insert(draw(st.integers(0, len(rows))), ("names", HEADER))
    first, name = len(rows), draw(st.sampled_from([int, "K{}".format]))
    rows += [("readings", row) for row in part_rows(name)[: draw(st.integers(20, 60))]]
    for kind in draw(st.lists(st.sampled_from(list(BELOW)), max_size=4)):
        rows.insert(draw(st.integers(first + 1, len(rows))), (kind, BELOW[kind]))
    return [row for _, row in rows], [kind for kind, _ in rows]


@pytest.mark.slow
@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(logs(), min_size=1, max_size=3), st.booleans())
def test_the_accounts_of_generated_logs_are_their_rows(read, files, datalog):
    table = read(*(text(rows) for rows, _ in files), datalog=datalog)
    kinds = pd.Series([kind for _, own in files for kind in own]).value_counts().to_dict()
    assert table.accounts == {"rows": kinds, "parts": {"used": kinds["readings"]}}


@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")  # From old pandas.
def test_parts_that_are_not_used_have_their_reasons(read):
    log = pd.concat([frame(), frame()[::30]])
    assert read(log).accounts["parts"] == {"used": COUNT, "tested again": 4}
    log.iloc[3, 1] = np.nan
    with pytest.warns(UserWarning, match="1 of 99 rows"):
        accounts = read(log, datalog=False, last_row=100).accounts
    assert accounts["rows"] == {"names": 1, "readings": 99, "after the last row": 25}
    assert accounts["parts"] == {"used": 98, "incomplete": 1}


def test_the_readings_of_the_long_format_add_up(read):
    log = frame().melt("Part", var_name="Test", value_name="Value")
    accounts = read(pd.concat([log, log[:3]])).accounts
    assert accounts["readings"] == {"used": 480, "were taken again, and the last counts": 3}
    assert (accounts["rows"]["readings"], accounts["parts"]) == (483, {"used": COUNT})


@pytest.mark.parametrize("datalog", [False, True])
@pytest.mark.parametrize("part", [int, "B{}".format], ids=["numbers", "names"])
@pytest.mark.parametrize("places", [[-2, -1], [0, 1], [50, -1]])
def test_a_part_with_a_name_of_its_own_is_a_part(read, datalog, part, places):
    rows = part_rows(part)
    rows[places[0]][0], rows[places[1]][0] = "spare", "golden"
    check(read(text([HEADER, *rows]), datalog=datalog))
    check(read(text([HEADER, *rows, ["Mean", *X.mean(axis=0)]]), datalog=datalog))


@pytest.mark.parametrize("place", [0, -1])
@pytest.mark.parametrize("name", ["Max", "Min", "Total"])
def test_a_label_that_the_values_contradict_is_a_name(read, name, place):
    rows = [["".join("abcdefghij"[int(at)] for at in str(row[0])), *row[1:]] for row in part_rows()]
    rows[place] = [name, 1.1951, 66.0123, 465.5432, 8.1234]
    assert len(read(text([HEADER, *rows]), datalog=False)) == COUNT


@pytest.mark.parametrize("statistics", ["mean std min max", "sum", "median mean", "count var"])
@pytest.mark.parametrize("names", ["M-{}", "P-12{}", "Größe", "", None])
@pytest.mark.parametrize("digits", [4, 12])
def test_statistics_are_known_by_their_values(read, statistics, names, digits):
    parts = frame().drop(columns="Part").set_axis([f"P-{at}" for at in range(COUNT)])
    totals = parts.agg(statistics.split()).round(digits)
    totals.index = [(names or "").format(at) for at in range(len(totals))]
    table = read(pd.concat([parts, totals]).to_csv(index=names is not None), datalog=False)
    check(table)
    assert sum(table.accounts["rows"].values()) == 1 + COUNT + len(totals)


def test_subtotals_are_known_by_their_values(read):
    rows, means = part_rows(), X.reshape(2, -1, 4).mean(axis=1).round(4)
    check(read(text([HEADER, *rows[:60], ["Moy.", *means[0]], *rows[60:], ["Moy.", *means[1]]])))


def test_sorted_and_sparse_rows_are_no_statistics(read):
    counts = np.random.default_rng(0).poisson(0.1, (200, 40)) * np.r_[[1] * 199, 0][:, None]
    for values in counts, np.sort(X, axis=0)[[*range(COUNT), -1]]:
        log = pd.DataFrame(values).add_prefix("v")
        assert_array_equal(read(log, datalog=False).X, values)


def test_round_rows_that_enclose_the_parts_are_limits(read):
    table = read(text([HEADER[1:], HIGH, LOW, *X]))
    check(table)
    assert_allclose(table.limits, LIMITS)
    assert (
        len(read(text([HEADER[1:], X.max(axis=0) + 1e-4, X.min(axis=0) - 1e-4, *X]))) == COUNT + 2
    )


def test_a_missing_value_is_no_unit(read):
    assert len(read("who,seat\nAl,N/A\nBo,1\nCy,7\nDi,2\nEd,N/A\n")) == 5


@pytest.mark.parametrize(
    ("upper", "lower", "sign"), [("Upper Tol", "Lower Tol", -1), ("+Tol", "-Tol", 1)]
)
def test_tolerances_count_from_the_nominal_value(read, upper, lower, sign):
    nominal, half = LIMITS.mean(axis=0), np.diff(LIMITS, axis=0)[0] / 2
    rows = [HEADER, ["Nominal", *nominal], [upper, *half], [lower, *sign * half], *part_rows()]
    assert_allclose(read(text(rows)).limits, LIMITS)
    table = read(text(rows[:1] + rows[2:]))
    assert (len(table), table.limits, table.passed) == (COUNT, None, None)


@pytest.mark.parametrize(("limit", "lost"), [(1000, 0), (HIGH[1], 30)])
def test_a_reading_within_its_limits_is_no_code(read, limit, lost):
    rows = [[*row[:2], row[2] if row[0] % 4 else 999.9, *row[3:]] for row in part_rows()]
    assert np.isnan(read(text([HEADER, ["USL", "", limit, "", ""], *rows])).X).sum() == lost


def test_settings_with_more_words_are_no_header(read):
    above = [["Setup", "Channel", *"abcdef"], ["Dimension", *[COUNT] * 4], ["Kind", *HEADER[1:]]]
    check(read(text([*above, *(["Reading", *row] for row in X)]), datalog=False))


@pytest.mark.parametrize("tests", [2, 150, 700])
def test_a_log_of_tagged_records_is_refused(read, tests):
    limits = "".join(f'10,{test}.1,3,9.5,0.5,"V","Node"\n' for test in range(tests))
    results = "".join(f'100,{test}.1,"","P",{X[test % COUNT, 0]}\n' for test in range(tests))
    with pytest.raises(ValueError, match="several kinds"):
        read(limits + f'{results}130,1,"noon",7,"P",3,4\n' * 9)


def test_lines_of_two_lengths_are_tagged_records_unless_a_header_names_them(read):
    lines = "".join(f"1,{a},{b},{c}\n5,{d}\n" for a, b, c, d in X)
    assert read(f"Bin,a,b,c\n{lines}").X.shape == (2 * COUNT, 3)
    with pytest.raises(ValueError, match="several kinds"):
        read(lines)


def test_a_second_table_with_other_columns_is_refused(read):
    with pytest.raises(ValueError, match="second header"):
        read(frame().to_csv(index=False) + frame().iloc[:, [0, 4, 3, 2, 1]].to_csv(index=False))


def whole_lot(count=60):
    return R.start() + b"".join(R.part(at, X[at]) for at in range(count)) + R.end(count)


@pytest.mark.slow
@pytest.mark.parametrize("new", [b"", b"\0" * 200, b"\xff", b"\1\2\3"], ids=repr)
@pytest.mark.parametrize("length", [1, 200])
def test_stdf_is_read_on_after_damage_and_no_part_gets_another_ones_results(read, new, length):
    whole = whole_lot()
    for at in range(1000, 1100, 3):
        content = whole[:at] + new + whole[at + length :]
        table = read(content)
        assert sum(table.accounts["bytes"].values()) == len(content)
        assert len(table) >= 55
        if len(content) != len(whole):
            assert len(table) == 60 or re.search("lost|damaged", " ".join(table.notes))
            rows = X[[int(name) for name in table.column("Part ID")[-45:]]]
            assert_allclose(table.X[-45:, :4], rows, rtol=1e-6)


def test_a_whole_stdf_file_has_no_note_of_losses(read):
    table = read(whole_lot() + bytes(77))
    assert table.accounts["records"] == {"results": 240, "parts": 120, "header": 4}
    assert table.accounts["bytes"] == {"in records": len(whole_lot()), "padding": 77}
    assert not re.search("lost|damaged|cut off", " ".join(table.notes))


def test_records_of_a_vendor_cost_no_part(read):
    own = R.record(200, 7, b"abc") + R.record(180, 1)
    table = read(whole_lot().replace(R.open(), R.open() + own))
    assert (len(table), table.accounts["records"]["of unknown kinds"]) == (60, 120)


def test_each_way_to_lose_a_part_is_told(read):
    parts = [R.part(at, X[at]) for at in range(9)]
    parts[3] = R.open() + R.result(0, 1.0)
    table = read(R.start() + b"".join(parts) + R.end(11))
    assert table.accounts["parts"] == {"used": 8, "never closed": 1, "not logged": 2}
    assert ["PRR" in table.notes[0], "summary" in table.notes[1]] == [True, True]
    assert "cut off" in read(R.start() + parts[0]).notes[0]


def test_damage_far_into_a_long_file(read):
    part = R.part(1, X[0])
    content = R.start() + part * 40_000 + part[:30] + bytes(3 << 20) + part * 40_000 + R.end()
    assert read(content, part=False).accounts["parts"] == {"used": 80_000, "damaged": 1}


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress])
def test_every_stream_of_a_packed_file_counts(read, pack):
    lines = frame().to_csv(index=False).encode().splitlines(keepends=True)
    streams = [pack(b"".join(piece)) for piece in (lines[:40], lines[40:80], lines[80:])]
    check(read(bytes(4).join([*streams, b""])))
    for middle in streams[1][:20] + b"\xff" * 4 + streams[1][24:], streams[1][1:]:
        with pytest.raises(ValueError, match="damaged"):
            read(streams[0] + middle + streams[2])


def test_links_in_a_folder_are_followed_but_not_in_circles(tmp_path):
    for folder in tmp_path / "parts/lot=A", tmp_path / "elsewhere":
        folder.mkdir(parents=True)
        frame().to_parquet(folder / "0.parquet")
    (tmp_path / "parts/lot=B").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "parts/lot=A/up").symlink_to(tmp_path / "parts")
    assert kmrs.read_table(tmp_path / "parts").column("lot") == ["A"] * COUNT + ["B"] * COUNT
    (tmp_path / "parts/lot=C").symlink_to(tmp_path / "gone")
    with pytest.raises(FileNotFoundError, match="lot=C"):
        kmrs.read_table(tmp_path / "parts")
