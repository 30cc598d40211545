"""Tests go by number, pin and unit, and parts by lot, wafer, place and serial. All is simulated."""

import numpy as np
import pandas as pd
import pytest
from logged_parts import COUNT, HEADER, NUMBERS, PASSED, PLACES, X, frame, part_rows, text
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from stdf_records import Records

R = Records()


def lot(*parts, name="L1", before=b""):
    """Each part is a list of records, or of a PTR's number, reading, text and perhaps unit."""

    def record(number, value, words, unit="V"):
        return R.result(number, value, words, limits=(-99, 99), unit=unit)

    bodies = (b"".join(at if isinstance(at, bytes) else record(*at) for at in own) for own in parts)
    return R.start(name) + before + b"".join(R.open() + at + R.close() for at in bodies) + R.end()


def by_name(table):
    return {
        name: column[~np.isnan(column)].tolist()
        for name, column in zip(table.columns, table.X.T, strict=True)
    }


def pins(*order):
    return [R.results(7, order, "Leak", pins=order, limits=(0, 9))]


def test_the_results_of_pins_follow_their_indexes(read):
    table = read(lot(pins(1, 2, 3), pins(3, 1, 2), pins(2, 3), before=R.pin(2, "SCL")))
    assert by_name(table) == {"Leak [1]": [1, 1], "Leak SCL": [2, 2, 2], "Leak [3]": [3, 3, 3]}
    table = read(lot(pins(1, 2, 3)), lot(pins(3, 2, 1)), lot(pins(2, 3)))
    assert list(by_name(table).values()) == [[1, 1], [2, 2, 2], [3, 3, 3]]


def test_each_site_may_have_pins_of_its_own(read):
    def part(site, order):
        results = R.results(7, [1, 2], "Leak", site=site, pins=order, limits=(0, 9))
        return R.open(site) + results + R.close(site=site)

    assert read(R.start() + part(1, (1, 2)) + part(2, (11, 12))).X.tolist() == [[1, 2]] * 2


@pytest.mark.parametrize(
    ("second", "expected", "note"),
    [
        ([(20, 2, "Out"), (10, 1, "Out")], [[1, 1], [2, 2]], None),
        ([(10, 1, "Output"), (20, 2, "Out")], [[1, 1], [2, 2]], "one test"),
        ([(10, 1, "Out"), (20, 2000, "Out", "mV")], [[1, 1], [2, 2]], None),
        ([(10, 1, "Out"), (20, 13, "Out", "dBm")], [[1, 1], [2], [13]], "other units"),
        ([(10, 1, "Out"), (30, 3, "Other")], [[1, 1], [2], [3]], "not every file"),
    ],
)
def test_tests_of_two_files_go_by_number_and_unit(read, second, expected, note):
    table = read(lot([(10, 1, "Out"), (20, 2, "Out")]), lot(second))
    assert list(by_name(table).values()) == expected
    assert note is None or note in " ".join(table.notes)


def test_a_program_that_was_numbered_anew_keeps_its_tests_with_a_note(read):
    table = read(lot([(1, 1, "A"), (2, 2, "B")]), lot([(1, 1, "A"), (2, 9, "New"), (3, 2, "B")]))
    assert by_name(table) == {"A": [1, 1], "B": [2, 2], "New": [9]}
    assert "differ in its number or text: 'B'" in " ".join(table.notes)


@pytest.mark.parametrize("loads", [[(10, 50), (50, 90)], [(10,), (90,)]])
def test_a_number_that_ends_a_text_may_be_no_channel(read, loads):
    files = (lot([(1, 1, "Idd on 3"), *((at, at, f"Vout at {at}") for at in own)]) for own in loads)
    assert all(len(set(values)) == 1 for values in by_name(read(*files)).values())


def test_a_csv_file_joins_stdf_by_name(read):
    assert by_name(read(lot([(5, 1, "Vth")]), "Part,VTH\nA,1.5\nB,2.5\n")) == {"Vth": [1, 1.5, 2.5]}


def test_tests_with_one_number_stay_apart_if_the_first_parts_skip_one(read):
    leak, supply = (5, 1, "Leak"), (5, 3, "Supply")
    table = read(lot([supply], [leak], [leak, supply], [supply]))
    assert by_name(table) == {"Supply": [3, 3, 3], "Leak": [1, 1]}


def test_a_text_that_changes_with_each_part_is_one_test(read):
    assert by_name(read(lot(*([(5, at, f"Vth={at} ok")] for at in range(9))))) == {
        "ok": [*range(9)]
    }


def test_a_number_with_two_units_is_two_tests(read):
    table = read(lot([(5, 1, "Out")], [(5, 13, "Out", "dBm")], [(5, 2, "Out")]))
    assert (list(by_name(table).values()), [*table.units.values()]) == (
        [[1, 2], [13]],
        ["V", "dBm"],
    )


@pytest.mark.parametrize("name", ["Time", "Charge", "Site", "Bin", "Serial no"])
@pytest.mark.parametrize("datalog", [False, True])
def test_a_parametric_result_is_a_measurement_whatever_its_text(read, name, datalog):
    content = lot(*([(1, at / 8, "Vth"), (2, at, name)] for at in range(20)))
    assert read(content, datalog=datalog).X.shape == (20, 2)


def test_default_data_takes_no_results_place(read):
    defaults = R.result(1, 0, "Vth", flags=(16, 0))
    assert by_name(read(lot([defaults, (1, 1, "Vth")], [defaults, (1, 2, "Vth")]))) == {
        "Vth": [1, 2]
    }


@pytest.mark.parametrize(
    ("units", "whole", "factors"),
    [
        ("mVrms uVrms", "Vrms", [1e-3, 1e-6]),
        ("mv/us v/us", "v/us", [1e-3, 1]),
        ("ppm ppm", "ppm", 1),
    ],
)
def test_unscaled_atdf_has_a_prefix_on_any_unit(read, units, whole, factors):
    part = "PIR:1|1\nPTR:1|1|1|2|P||Noise|||{}\nPRR:1|1\n"
    table = read("FAR:A|4|2|U\n" + "".join(map(part.format, units.split())))
    assert_allclose(table.X[:, 0], 2 * np.array(factors), rtol=1e-6)
    assert table.units == {"Noise": whole}


def test_a_blank_site_beside_others_gets_nobodys_results(read):
    lines = ["PIR:1|0", "PIR:1|1", "PTR:1|1|0|5", "PTR:1|1|1|6", "PRR:1||a", "PRR:1|1|b", "MRR:"]
    table = read("\n".join(["FAR:A|4|2", *lines]))
    assert_array_equal(table.X, [[nan], [6]])
    assert table.accounts["parts"]["never closed"] == 1


def test_an_aborted_part_has_failed_and_one_without_a_verdict_goes_by_its_bin(read):
    facts = [(0, 1), (8, 5), (16, 5), (16, 1), (4, 1), (20, 1)]
    parts = (R.part(at, [at], flags=own, hard_bin=n) for at, (own, n) in enumerate(facts))
    assert np.flatnonzero(read(R.start() + b"".join(parts)).passed).tolist() == [0, 3]


def dies(rows, level=0, **facts):
    return b"".join(R.part(at, X[at] + level, position=PLACES[at], **facts) for at in rows)


@pytest.mark.parametrize("names", [("W1", "W2"), ("", "")])
def test_a_second_wafer_is_no_retest_whichever_record_names_it(read, names):
    first, second = (R.wafer("") + dies(range(0, COUNT, n)) for n in (1, 7))
    table = read(R.start() + first + R.wafer_end(names[0]) + second + R.wafer_end(names[1]))
    assert (len(table), table.column("Wafer")[-1]) == (COUNT + 18, names[1] or "unnamed 2")


@pytest.mark.parametrize(
    ("lot", "wafers", "flags", "count"),
    [
        ("L1", ("W1", "W1"), 0, COUNT),
        ("L2", ("W1", "W1"), 0, 2 * COUNT),
        ("L1", ("W1", "W2"), 2, 2 * COUNT),
        ("L1", ("", ""), 0, 2 * COUNT),
        ("L1", ("", ""), 2, COUNT),
    ],
)
def test_a_whole_wafer_comes_again_only_by_its_names_or_marks(read, lot, wafers, flags, count):
    first = R.start() + R.wafer(wafers[0]) + dies(range(COUNT))
    table = read(first, R.start(lot) + R.wafer(wafers[1]) + dies(range(COUNT), 5, flags=flags))
    assert (len(table), sum(table.accounts["parts"].values())) == (count, 2 * COUNT)
    assert_allclose(table.X[-COUNT:], X + 5, rtol=1e-6)


def test_a_mark_replaces_the_part_with_that_id_in_an_earlier_file(read):
    first = R.start() + b"".join(R.part(at, [1]) for at in range(9))
    table = read(first, R.start() + R.part(0, [2], flags=1))
    assert table.X[:, 0].tolist() == [1] * 8 + [2]


def test_serial_numbers_are_retests_across_files_if_they_failed_or_are_named(read):
    log = frame(Bin=np.where(PASSED, 1, 4))
    assert read(log, log[~PASSED].assign(Bin=1)).passed.tolist() == [True] * COUNT
    doubtful = read(log, log[::9])
    assert (len(doubtful), "--part" in doubtful.notes[-1]) == (COUNT + 14, True)
    assert len(read(log, log[::9], part="Part")) == COUNT
    assert len(read(log, log, part="Part")) == 2 * COUNT
    assert len(read(log.assign(Bin=4), log)) == 2 * COUNT


def test_a_title_names_the_wafer_of_the_parts_below_it(read):
    rows = part_rows()
    table = read(text([["Wafer:", 1], HEADER, *rows, ["Wafer:", 2], *rows[::9]]))
    assert table.to_pandas()["wafer"].tolist() == ["1"] * COUNT + ["2"] * 14


def test_parts_are_numbered_anew_in_each_lot(read):
    assert len(read(pd.concat([frame(Lot="A"), frame(Lot="B")[NUMBERS % 9 == 0]]))) == COUNT + 13
