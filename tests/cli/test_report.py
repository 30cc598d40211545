"""The report, as a browser shows it, and the plots."""

import base64
import re
import shutil
import subprocess
import sys

import kmrs
import matplotlib
import matplotlib.image
import numpy as np
import pandas as pd
import pytest
from kmrs._cli.main import main
from kmrs._plots.lots import Dies, draw_wafers
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from reference import blobs

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
HOSTILE = [
    "<script>alert(1)</script>",
    r"$\frac{$ 電流",
    '"><img src=x>',
    "a & b",
    "e",
    "f",
    "g",
    "h",
]
HOSTILE_FILE = "a&u.csv" if sys.platform == "win32" else "a<u>.csv"  # Windows forbids < and >.


def write_report(folder, k):
    sizes = [150, 60, 200, 90, 40, 120, 300][:k] if k < 300 else [1000] * 3
    made = kmrs.simulate_shipment(sizes, columns=8, outliers=0.01, seed=0)
    pd.DataFrame(made.X, columns=HOSTILE).assign(**{"<b>": "<i>part</i>"}).to_csv(
        folder / HOSTILE_FILE, index=False
    )
    command = ["batches"] if k < 300 else ["cluster", "-k", "300", "--scale", "--generations", "1"]
    assert (
        main(
            [
                *command,
                str(folder / HOSTILE_FILE),
                "--seed",
                "0",
                "--report",
                str(folder / "page.html"),
            ]
        )
        == 0
    )
    return folder / "page.html"


@pytest.mark.slow
@pytest.mark.parametrize("k", [1, 2, 7, 300])
def test_the_page_gives_the_verdict_and_keeps_text_as_text(k, tmp_path):
    page = write_report(tmp_path, k).read_text("utf-8")
    verdict = {1: "is one batch", 300: "in 300 clusters"}.get(k, f"holds {k} batches")
    assert re.search(f'class="verdict">[^<]*{verdict}', page)
    assert "--seed 0" in page
    assert "&lt;i&gt;part&lt;/i&gt;" in page
    assert not re.search(r"<(script|b|i|u|link)\b", page)
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}


@pytest.mark.slow
@pytest.mark.skipif(BROWSER is None, reason="needs Chromium")
@pytest.mark.parametrize("k", [2, 7, 300])
def test_chromium_draws_and_prints_the_page(k, tmp_path):
    page = write_report(tmp_path, k)
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--no-proxy-server"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    for job in f"--screenshot={tmp_path / 'page.png'}", f"--print-to-pdf={tmp_path / 'page.pdf'}":
        command = [BROWSER, *flags, "--window-size=900,1400", job, page.as_uri()]
        subprocess.run(command, capture_output=True, check=True, timeout=120)
    pixels = matplotlib.image.imread(tmp_path / "page.png")[..., :3]
    for color in matplotlib.colormaps["tab10"].colors[:k]:
        dot = 0.2 + 0.8 * np.array(color)  # The white page shines through.
        assert sum((np.abs(pixels - each).max(axis=2) < 0.02).sum() for each in (color, dot)) > 100
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) <= 6


@pytest.mark.slow
def test_the_page_shows_wafers_sites_and_the_column_that_the_batches_follow(tmp_path):
    lot = kmrs.simulate_shipment([150, 150], columns=8, sites=2, drift=1, failing=0.05, seed=0)
    lot.X[3] = np.nan
    facts = {"Wafer": lot.labels + 7, "Site": lot.site, "Bin": np.where(lot.passed, 1, 4)}
    frame = pd.DataFrame(lot.X, columns=HOSTILE).assign(**facts)
    frame[["X", "Y"]] = lot.position.astype(int)
    frame.to_csv(log := tmp_path / "log.csv", index=False)
    assert main(["batches", str(log), "--seed", "0", "--report", str(tmp_path / "page")]) == 0
    page = (tmp_path / "page").read_text("utf-8")
    assert re.search("holds 2 batches.*follow the column &#x27;Wafer&#x27;.*15 parts failed", page)

    def picture(title):
        return base64.b64decode(re.search(f'{title}</h2>.*?base64,(.*?)"', page, re.S)[1]).decode()

    assert (
        re.findall(r">(Wafer \d)<", picture("Wafer map"))
        == ["Wafer 7", "Wafer 8"][:: 1 - 2 * lot.labels[0]]
    )
    assert ">site<" in picture("Test sites")
    assert ">batch 1<" in picture("Histograms")


def test_outliers_are_marked_on_their_own_wafer():
    positions, no = np.array([[0.0, 0], [1, 2], [0, 0], [1, 2]]), np.zeros(4, bool)
    dies = Dies(positions, np.zeros(4, int), ~no, no, np.arange(4) == 3)
    draw_wafers(dies, {"a": np.array([0, 1]), "b": np.array([2, 3])}, figure := Figure())
    assert [ax.collections[1].get_offsets().tolist() for ax in figure.axes] == [[], [[1, 2]]]


def test_the_projection_keeps_the_distance_between_two_batches():
    made = kmrs.simulate_shipment([200, 200], columns=10, separation=9, seed=0)
    ax = kmrs.plots.projection(kmrs.find_batches(made.X, seed=0), made.X, Figure().subplots())
    first, second = (np.array(text.xy) for text in ax.texts)
    assert np.linalg.norm(first - second) == pytest.approx(9, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["euclidean", "manhattan", "cosine", "p-median"])
@pytest.mark.parametrize(("columns", "k"), [(1, 2), (2, 1), (3, 5)])
def test_every_plot_draws_on_the_given_axes(name, columns, k):
    X = blobs(80, columns)
    result = kmrs.ga_kmeans(X, k, metric=name, seed=0)
    figure = Figure()
    sizes, view, differences, parts, convergence = figure.subplots(5)
    assert kmrs.plots.sizes(result, sizes) is sizes
    kmrs.plots.projection(result, X, view)
    kmrs.plots.differences(result, X, differences)
    kmrs.plots.parts(result, X, parts)
    kmrs.plots.convergence(result, convergence)
    figure.draw_without_rendering()
    assert [bar.get_height() for bar in sizes.patches] == np.bincount(result.labels).tolist()
    assert len(view.collections[0].get_offsets()) == 80
    within = pd.DataFrame(X).groupby(result.labels).transform("mean").sub(X).var(ddof=0)
    if len(parts.collections) == 1:
        expected = np.sort(100 * (1 - within / X.var(axis=0)))[::-1]
        assert_allclose([bar.get_width() for bar in differences.patches], expected, atol=1e-9)
