"""What the page says, section by section."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from kmrs._base.arrays import Integers
from kmrs._batches.result import Batches
from kmrs._choice.result import Choice
from kmrs._comparison.result import Comparison
from kmrs._plots import groups, points
from kmrs._plots.convergence import convergence
from kmrs._plots.curve import curve
from kmrs._plots.findings import Findings
from kmrs._report import lots
from kmrs._report.markup import Html, element, figure, page, section, table
from kmrs._report.verdict import counted
from kmrs._tables.table import Table

_MOST_ROWS = 15
_MOST_PAIRS = 21
_NAMING_ROLES = ("identifier", "running number", "text")


def clustering_page(
    title: str,
    verdict: str,
    findings: Findings,
    data: Table,
    notes: Sequence[str],
    settings: Mapping[str, object],
    choice: Choice | None = None,
) -> str:
    result, noun = findings.result, findings.noun
    view = (
        f"Each dot is a row, colored by its {noun}. This is a flat view of many directions, so "
        "groups can be farther apart than they look, but not nearer."
    )
    parts = [
        element("p", verdict, "verdict"),
        *(element("p", text, "remark") for text in getattr(result, "remarks", ())),
        *lots.wafer_section(findings, data),
        section(
            "Overview",
            figure(
                partial(points.draw_projection, findings),
                5.2,
                view if len(findings.names) > 2 else f"Each dot is a row, colored by its {noun}.",
            ),
        ),
        section("Sizes", figure(partial(groups.sizes, result), 2.6, f"The size of each {noun}.")),
        section("Evidence for the number", *(_curve(choice) if choice else [_evidence(findings)])),
        *_differences(findings),
        *lots.histogram_section(findings, data),
        *lots.site_section(findings),
        section("Doubtful and outlying parts", *_parts(findings, data)),
        section(
            "Convergence",
            figure(partial(convergence, result), 2.6, "The best result so far, over time."),
        ),
        *_provenance(notes, settings),
    ]
    return page(title, parts)


def comparison_page(
    title: str, result: Comparison, notes: Sequence[str], settings: Mapping[str, object]
) -> str:
    header, *rows = result._cells()
    parts = [section(f"Against {result.baseline}", table(header, rows))]
    if result.runs[0].group is None:
        caption = "Each method's median, and a band from its best run to its worst."
        parts.append(section("Convergence", figure(partial(convergence, result), 4.2, caption)))
    return page(title, [*parts, *_provenance(notes, settings)])


def _evidence(findings: Findings) -> Html:
    if not isinstance(findings.result, Batches):
        return element(
            "p", "The number of clusters was given. A range, as in -k 2..30, has it chosen."
        )
    caption = (
        "How much better each number explains the parts than one batch, after a price for every "
        "batch. A hollow dot is the best further split, which fell short of what makes a batch."
    )
    return figure(partial(groups.evidence, findings.result), 3, caption)


def _curve(choice: Choice) -> list[Html]:
    caption = "The best objective for each number. Without clusters, the line is nearly straight."
    header, *rows = choice._cells()
    return [
        element("p", choice.reason),
        figure(partial(curve, choice), 3.4, caption),
        table(header, rows),
    ]


def _differences(findings: Findings) -> Iterator[Html]:
    result, k = findings.result, len(findings.means)
    if k == 1:
        return
    height = 0.9 + 0.25 * min(12, len(findings.names))
    parts = [
        figure(
            partial(groups.draw_differences, findings),
            height,
            "The columns that differ most, each by itself.",
        )
    ]
    if isinstance(result, Batches):
        separations = result.separations
        pairs = sorted(combinations(range(k), 2), key=separations.__getitem__)[:_MOST_PAIRS]

        def telling(first: int, second: int) -> str:
            top = result.differences(first, second)[:3]
            return "; ".join(f"{at.column} ({at.shift:+.1f}, {at.unexplained:+.1f})" for at in top)

        explanation = (
            "The nearest pairs come first. Behind each parameter stand the second batch's shift, "
            "and the part of it that the others do not explain, both in standard deviations."
        )
        rows = ([f"{a}\xa0and\xa0{b}", f"{separations[a, b]:.1f}", telling(a, b)] for a, b in pairs)
        parts += [
            element("p", explanation),
            table(["batches", "distance", "most telling parameters"], rows),
        ]
    yield section("Parameters that differ", *parts)


def _parts(findings: Findings, data: Table) -> Iterator[Html]:
    noun, labels = findings.noun, findings.result.labels
    is_batches = isinstance(findings.result, Batches)
    caption = f"Each row's distance from the center of its {noun}. A slope or a step shows a drift."
    yield figure(partial(points.draw_parts, findings), 3.2, caption)
    names = [name for name, role in data.carried.items() if role in _NAMING_ROLES][:2]
    cells, numbers = list(map(data.column, names)), data.row_numbers[data.is_complete]

    def listed(indices: Integers, what: str) -> Iterator[Html]:
        cut = f" The first {_MOST_ROWS} are listed." if len(indices) > _MOST_ROWS else ""
        yield element("p", f"{counted(len(indices), 'row is', 'rows are')} {what}.{cut}")
        if len(indices):
            header = [
                "row in the file",
                *names,
                noun,
                "distance",
                f"next {noun}",
                "confidence" if is_batches else "nearer by",
            ]
            rows = (
                [
                    numbers[at],
                    *("" if column[at] is None else column[at] for column in cells),
                    labels[at],
                    f"{findings.distances[at]:.4g}",
                    findings.runners_up[at] if len(findings.means) > 1 else "",
                    f"{findings.clarity[at]:.1%}",
                ]
                for at in indices[:_MOST_ROWS]
            )
            yield table(header, rows)

    far, unclear = np.flatnonzero(findings.outliers), np.flatnonzero(findings.doubtful)
    has_rejects = not findings.passed.all()
    bar = f"{findings.least_clarity:.0%}"
    doubt = (
        f"with a confidence below {bar}"
        if is_batches
        else f"less than {bar} nearer to their center than to the next"
    )
    yield from listed(
        far[np.lexsort([-findings.distances[far], ~findings.passed[far]])],
        f"outlying, beyond a distance of {findings.limit:.3g}"
        + " or alone" * (not is_batches)
        + f"; {findings.passed[far].sum():,} of them passed, and those come first" * has_rejects,
    )
    yield from listed(unclear[np.argsort(findings.clarity[unclear])], f"doubtful, {doubt}")


def _provenance(notes: Sequence[str], settings: Mapping[str, object]) -> Iterator[Html]:
    yield section("What was read", *(element("p", note) for note in notes))
    rest = [item for item in settings.items() if item[0] != "command"]
    yield section(
        "To repeat this run", element("pre", settings["command"]), table(["setting", "value"], rest)
    )
