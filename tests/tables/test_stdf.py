"""STDF and ATDF. All files are made up here."""

import bz2
import gzip
import io
import lzma
import zipfile

import kmrs
import numpy as np
import pytest
from kmrs import _core
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from stdf_records import Records

R = Records()
VALUES = np.random.default_rng(0).normal([1, 50], [0.1, 2], (200, 2)).astype(np.float32)


@pytest.fixture
def read(tmp_path):
    def read(*records, datalog=True, **options):
        (tmp_path / "file").write_bytes(b"".join(records))
        return kmrs.read_table(tmp_path / "file", datalog=datalog, **options)

    return read


def wafer(records=R):
    parts = (
        records.part(at, row, site=at % 4, position=(at % 20 - 5, at // 20), flags=8 * (at == 7))
        for at, row in enumerate(VALUES)
    )
    return records.start() + records.wafer("W1") + b"".join(parts)


def zipped(*contents):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("lot/", "")
        for at, content in enumerate(contents):
            archive.writestr(f"lot/{at}.stdf", content)
    return buffer.getvalue()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
def test_both_byte_orders_are_read_however_they_are_packed(read, order, pack):
    table = read(pack(wafer(Records(order))))
    assert table.columns == ("A", "B")
    assert_array_equal(table.X, VALUES)
    assert_array_equal(table.site, np.arange(200) % 4)
    assert table.position[[0, -1]].tolist() == [[-5, 0], [14, 9]]
    assert np.flatnonzero(~table.passed).tolist() == [7]
    assert (table.column("Lot")[0], table.column("Wafer")[0], table.column("Tester")[0]) == (
        "L1",
        "W1",
        "T7",
    )


def test_chunks_may_end_anywhere():
    content = wafer()
    found = _core.read_datalog((content[at : at + 3] for at in range(0, len(content), 3)), False)
    assert_array_equal(found["tests"][1]["readings"], VALUES[:, 1])


def test_by_default_only_complete_parts_and_their_tests_are_kept(read):
    with pytest.warns(UserWarning, match="1 of 201 rows"):
        table = read(wafer(), R.part(999, [1]), datalog=False)
    assert (table.columns, table.site) == (("A", "B"), None)
    assert_array_equal(table.X, VALUES)


def test_sites_that_run_at_once_keep_their_results_and_heads_count_as_sites(read):
    sockets = [{"head": head, "site": site} for head in (1, 2) for site in (0, 1)]
    table = read(
        R.start(),
        *(R.open(**socket) for socket in sockets),
        *(
            R.result(test, 10 * at + test, **socket)
            for test in (1, 2)
            for at, socket in enumerate(sockets)
        ),
        *(R.close(**socket) for socket in sockets[::-1]),
    )
    assert table.columns == ("Test 1", "Test 2")
    assert table.X.tolist() == [[31, 32], [21, 22], [11, 12], [1, 2]]
    assert table.site.tolist() == ["2/1", "2/0", "1/1", "1/0"]


@pytest.mark.parametrize(
    ("flags", "reading"),
    [((1 << bit, 0), nan if bit < 6 else 5) for bit in range(8)]
    + [((0, 1 << bit), nan if bit < 3 else 5) for bit in range(8)],
)
def test_flags_void_a_result_as_the_specification_says(read, flags, reading):
    doubtful = R.open() + R.result(0, 5, flags=flags) + R.result(1, 6) + R.close(2)
    assert_array_equal(read(R.start(), R.part(1, [1, 2]), doubtful).X, [[1, 2], [reading, 6]])


@pytest.mark.parametrize("place", ["before the parts", "in a dummy part", "in the first part"])
def test_default_data_gives_limits_but_no_reading(read, place):
    defaults = b"".join(
        R.result(number, 0, text, flags=(16, 0), limits=limits, options=options)
        for number, text, limits, options in [
            (1, "Vth", (0.5, 1.5), 0), (2, "Leak", (7, 2), 64), (3, "Code", (0, 0), 0)
        ]
    )  # fmt: skip
    results = R.result(1, 1) + R.result(2, 0.25, "", limits=(8, 9), options=48) + R.result(3, 4)
    starts = {
        "before the parts": defaults + R.open(),
        "in a dummy part": R.open() + defaults + R.close("dummy") + R.open(),
        "in the first part": R.open() + defaults,
    }
    table = read(R.start(), starts[place], results, R.close(1))
    assert (table.columns, table.X.tolist()) == (("Vth", "Leak", "Code"), [[1, 0.25, 4]])
    assert_array_equal(table.limits, [[0.5, nan, nan], [1.5, 2, nan]])


def pins(site, *results):
    records = (R.result(9, value, text, site=site) for text, value in results)
    return R.open(site) + b"".join(records) + R.close(site=site)


def test_pins_that_share_a_number_line_up_across_sites(read):
    table = read(
        R.start(),
        pins(0, ("Open SDA ch4", 1), ("Open SCL ch5", 2), ("Open VDD ch6", 3)),
        pins(1, ("Open SDA ch7", 4), ("Open SCL ch8", 5), ("Open VDD ch9", 6)),
        pins(2, (None, 7), (None, 8)),
        pins(1, ("Open SDA ch7", 9), ("Open VDD ch9", 10)),
    )
    assert table.columns == ("Open SDA", "Open SCL", "Open VDD")
    assert_array_equal(table.X, [[1, 2, 3], [4, 5, 6], [7, 8, nan], [9, nan, 10]])


def test_a_pin_that_the_first_part_skipped_gets_its_own_column(read):
    table = read(R.start(), pins(0, ("a", 1), ("c", 3)), pins(0, ("a", 4), ("b", 5), ("c", 6)))
    assert_array_equal(table.select("abc").X, [[1, nan, 3], [4, 5, 6]])


def test_channel_numbers_are_no_part_of_a_name(read):
    assert read(R.start(), pins(3, ("Open SDA 45", 1), ("Open SCL 46", 2))).columns == (
        "Open SDA",
        "Open SCL",
    )


@pytest.mark.parametrize("is_announced", [False, True])
def test_multiple_results_get_a_column_for_each_pin(read, is_announced):
    defaults = {"text": "Leak", "pins": (4, 5, 6), "limits": (-1, 9)}
    table = read(
        R.start() + R.pin(4, "SDA") + R.pin(5, "SCL"),
        R.results(1, [], flags=16, **defaults) if is_announced else b"",
        R.open() + R.results(1, [1, 2, 3], **({} if is_announced else defaults)) + R.close(1),
        R.open() + R.results(1, [4, 5]) + R.close(2),
        R.open() + R.results(1, [6, 7, 8], flags=4) + R.close(3),
    )
    assert table.columns == ("Leak SDA", "Leak SCL", "Leak [3]")
    assert_array_equal(table.X, [[1, 2, 3], [4, 5, nan], [nan] * 3])
    assert table.limits.tolist() == [[-1] * 3, [9] * 3]


def test_a_retest_replaces_a_die_of_its_own_wafer_only(read):
    again = R.part(200, [7, 8], position=(2, 0))
    table = read(wafer(), again, R.wafer("W2"), R.part(201, [9, 10], position=(3, 0)))
    assert np.flatnonzero(~table.is_complete).tolist() == [7]
    assert (table.X[-2:].tolist(), table.passed.all()) == ([[7, 8], [9, 10]], True)
    assert table._groupings()["Wafer"][-2:].tolist() == ["W1", "W2"]


def test_the_testers_mark_makes_a_retest_even_if_all_parts_repeat(read):
    first = [R.part(at, [at, 1]) for at in range(20)]
    assert len(read(R.start(), *first, *first)) == 40
    table = read(R.start(), *first, *(R.part(at, [at, 2], flags=1) for at in range(20)))
    assert table.X[:, 1].tolist() == [2] * 20


@pytest.mark.parametrize("place", [lambda at: (0, 0), lambda at: (at % 4, 1)])
def test_a_handlers_dummy_positions_and_ids_mean_nothing(read, place):
    parts = (
        R.part(0, row, site=at % 4, position=place(at), flags=2) for at, row in enumerate(VALUES)
    )
    table = read(R.start(), *parts)
    assert (len(table), table.position) == (200, None)


def test_without_a_valid_flag_the_bin_tells_who_passed(read):
    parts = (R.part(at, [at, 1], flags=16, hard_bin=number) for at, number in enumerate([1, 5, 1]))
    assert read(R.start(), *parts).passed.tolist() == [True, False, True]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress])
def test_a_file_that_is_cut_off_keeps_its_whole_parts(read, pack):
    content = pack(wafer())
    table = read(content[: len(content) * 3 // 4])
    assert 100 < len(table) < 160
    assert_array_equal(table.X, VALUES[: len(table)])
    assert "cut off" in table.notes[0]


def test_the_files_of_an_archive_are_one_shipment(read):
    table = read(zipped(wafer(), gzip.compress(R.start("L2") + R.part(1, [3, 4]))))
    assert (len(table), table.X[-1].tolist(), table.column("Lot")[-1]) == (201, [3, 4], "L2")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (R.start(), "STDF with no parametric results.*summary"),
        (R.start() + R.open() + R.close(), "no parametric results"),
        (R.start(version=3), "version 3"),
        (wafer()[:70], "cut off before its first part"),
        (
            R.start() + R.open() + R.result(1, 1, flags=(2, 0)) + R.close(),
            "all its results as invalid",
        ),
        (b"FAR:A|4|2\nPIR:1|1\nPTR:1|1|1|much\nMRR:\n", 'line 3 has "much"'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_datalog_without_usable_results_is_refused_with_the_cause(read, content, message):
    with pytest.raises(ValueError, match=f"file: .*{message}"):
        read(content)


ATDF = """FAR:A|4|2|U
MIR:L1|part|job|T7
PMR:4|0|channel||SDA
WIR:1|08:00:00 1-JAN-2020||W1
PIR:1|1
PIR:1|2
PTR:1|1|1|1500|P||Vth|||mV|1000|2
 000
PTR:1|1|2|1.25|F|H||||V
MPR:2|1|1|0,0|3,4|P||Leak|||uA||5||||4,5
MPR:2|1|2|0,0|5,6|P|T
PRR:1|1|a|2|P|1|1|3|4
PRR:1|2|b|2|F|6|6|4|4
PIR:1|1
PTR:1|1|1|-1.#IND|P
MPR:2|1|1||1,2
PRR:1|1|c|2|P|1|1|5|4
MRR:"""


@pytest.mark.parametrize(
    "text", [ATDF, ATDF.replace("|", "~").replace("\n", "\r\n")], ids=["|", "~"]
)
def test_atdf_gives_readings_in_whole_units(read, text):
    table = read(text.encode())
    assert table.columns == ("Vth", "Leak SDA", "Leak [2]")
    assert_allclose(table.X, [[1.5, 3e-6, 4e-6], [1.25, nan, nan], [nan, 1e-6, 2e-6]])
    assert_allclose(table.limits, [[1, nan, nan], [2, 5e-6, 5e-6]])
    assert (table.site.tolist(), table.passed.tolist()) == ([1, 2, 1], [True, False, True])
    assert table.position.tolist() == [[3, 4], [4, 4], [5, 4]]
    assert not any("cut off" in note for note in table.notes)
    assert len(read(text[:-15].encode())) == 2


@pytest.mark.slow
@pytest.mark.parametrize("is_text", [False, True])
def test_damaged_records_never_cause_a_panic(is_text):
    multiple = R.results(1, [1, 2, 3], "Leak", pins=(4, 5, 6), limits=(0, 1))
    whole = ATDF.encode() if is_text else wafer()[:400] + R.pin(4, "SDA") + multiple + R.close()
    rng = np.random.default_rng(0)
    for _ in range(2000):
        content = np.frombuffer(whole, np.uint8).copy()
        content[rng.integers(6, len(content), 4)] = rng.integers(256, size=4)
        try:
            found = _core.read_datalog([content.tobytes()], is_text)
        except ValueError:
            continue
        assert all(len(test["readings"]) == len(found["parts"]["id"]) for test in found["tests"])
