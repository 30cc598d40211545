"""Simulated parts for the tests of datalogs, and ways to write them down."""

import io

import numpy as np
import pandas as pd
import xlsxwriter
from numpy.testing import assert_allclose

COUNT = 120
TESTS = "Vth", "Leak", "Ron", "Rise time"
X = np.random.default_rng(0).normal([1.2, 65, 470, 8], [0.01, 2, 9, 0.2], (COUNT, 4)).round(4)
LIMITS = np.array([[1.1, 50, 400, 6.5], [1.3, 80, 550, 9.5]])
NUMBERS = np.arange(1, COUNT + 1)
SITES = NUMBERS % 4
PLACES = np.column_stack([NUMBERS % 12 - 3, NUMBERS // 12])
PASSED = NUMBERS % 9 > 0
HEADER, LOW, HIGH = ["Part", *TESTS], LIMITS[0].tolist(), LIMITS[1].tolist()
UNITS = ["V", "uA", "mOhm", "ns"]


def frame(values=X, **facts):
    return pd.DataFrame({"Part": NUMBERS} | facts | dict(zip(TESTS, values.T, strict=True)))


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def workbook(rows):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
    return buffer.getvalue()


def part_rows(name=int):
    return [[name(number), *row] for number, row in zip(NUMBERS, X.tolist(), strict=True)]


def check(table, values=X, columns=TESTS):
    assert table.columns == columns
    assert_allclose(table.X, values)
