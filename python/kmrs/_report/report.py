"""What the page says, section by section."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from kmrs._base.arrays import Flags, Integers
from kmrs._base.wording import counted
from kmrs._batches.result import Batches
from kmrs._choice.result import Choice
from kmrs._comparison.result import Comparison
from kmrs._plots import groups, points
from kmrs._plots.convergence import convergence
from kmrs._plots.curve import curve
from kmrs._plots.findings import Findings
from kmrs._report import lots
from kmrs._report.markup import Html, banner, element, facts, figure, folded, page, section, table
from kmrs._report.sources import origin_facts, percent, provenance
from kmrs._tables.table import Table

_MOST_ROWS = 15
_MOST_PAIRS = 21


def clustering_page(
    title: str,
    verdict: str,
    findings: Findings,
    data: Table,
    notes: Sequence[str],
    settings: Mapping[str, object],
    choice: Choice | None = None,
) -> str:
    parts = [
        *_first_screen(verdict, findings, data),
        *lots.wafer_section(findings, data),
        *_overview(findings),
        *([section("Evidence for the number", *_curve(choice))] if choice else []),
        *_differences(findings),
        *lots.histogram_section(findings, data),
        *lots.site_section(findings),
        section("Doubtful and outlying parts", *_parts(findings, data)),
        folded("Diagnostics of the search", *_diagnostics(findings)),
        *provenance(notes, settings),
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
    return page(title, [*parts, *provenance(notes, settings)])


def _first_screen(verdict: str, findings: Findings, data: Table) -> Iterator[Html]:
    result, k = findings.result, len(findings.means)
    if not isinstance(result, Batches):
        yield banner(counted(k, "cluster"), verdict, "plain")
        return
    if k > 1:
        headline, style = f"{k} batches", "hold" if result.verdict == "several batches" else "doubt"
    elif result.verdict == "one batch":
        headline, style = "One batch", "accept"
    else:
        headline, style = result.verdict.capitalize(), "doubt"

    def figures(is_member: Flags) -> dict[str, object]:
        passed = findings.passed[is_member]
        return {
            "Parts": f"{len(passed):,}",
            "Yield": "" if data.passed is None else percent(passed.mean()),
            "Passing outliers": f"{(passed & result.outliers[is_member]).sum():,}",
        }

    total = figures(np.ones(len(data), bool))
    yield banner(headline, verdict, style)
    yield facts(origin_facts(data) | total)
    yield from (element("p", remark, "remark") for remark in result.remarks)
    if k > 1:
        rows = ([label, *figures(result.labels == label).values()] for label in range(k))
        yield table(["batch", *map(str.lower, total)], rows)


def _overview(findings: Findings) -> Iterator[Html]:
    result, noun, k = findings.result, findings.noun, len(findings.means)
    if isinstance(result, Batches) and k == 1 and result.verdict == "one batch":
        return
    caption = f"Each dot is a row, colored by its {noun}." + (
        " This is a flat view of many directions, so groups can be farther apart than they look, "
        "but not nearer."
    ) * (len(findings.names) > 2)
    yield section("Overview", figure(partial(points.draw_projection, findings), 5.2, caption))
    if k > 1 and not isinstance(result, Batches):
        yield section(
            "Sizes", figure(partial(groups.sizes, result), 2.6, "The size of each cluster.")
        )


def _diagnostics(findings: Findings) -> Iterator[Html]:
    result, noun = findings.result, findings.noun
    caption = f"Each row's distance from the center of its {noun}. A slope or a step shows a drift."
    yield figure(partial(points.draw_parts, findings), 3.2, caption)
    if isinstance(result, Batches) and len(result.evidence) > 1:
        caption = (
            "How much better each number explains the parts than one batch, after a price for "
            "each batch. A hollow dot is the best further split, which fell short of being one."
        )
        yield figure(partial(groups.evidence, result), 3, caption)
    if len(np.unique(result.history["objective"])) > 1:
        yield figure(partial(convergence, result), 2.6, "The best result so far, over time.")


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
    parts = []
    if len(findings.names) > 1:
        caption = "The columns that differ most, each by itself."
        parts.append(figure(partial(groups.draw_differences, findings), height, caption))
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
    if parts:
        yield section("Parameters that differ", *parts)


def _parts(findings: Findings, data: Table) -> Iterator[Html]:
    noun, labels = findings.noun, findings.result.labels
    is_batches = isinstance(findings.result, Batches)
    names, files, numbers = data._naming_columns()[:2], data._origin("file"), data._origin("row")
    cells = list(map(data.column, names))

    def listed(indices: Integers, what: str) -> Iterator[Html]:
        cut = f" The first {_MOST_ROWS} are listed." if len(indices) > _MOST_ROWS else ""
        yield element("p", f"{counted(len(indices), 'row is', 'rows are')} {what}.{cut}")
        if len(indices):
            header = [
                "file",
                "row in the file",
                *names,
                noun,
                "distance",
                f"next {noun}",
                "confidence" if is_batches else "nearer by",
            ]
            rows = (
                [
                    files[at],
                    numbers[at],
                    *("" if column[at] is None else column[at] for column in cells),
                    labels[at],
                    f"{findings.distances[at]:.4g}",
                    findings.runners_up[at] if len(findings.means) > 1 else "",
                    f"{findings.clarity[at]:.1%}" if len(findings.means) > 1 else "",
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
    if len(findings.means) > 1:
        yield from listed(unclear[np.argsort(findings.clarity[unclear])], f"doubtful, {doubt}")
