"""The page of an inspection: the decision and its grounds first, and the details folded away."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from kmrs._base.wording import capitalized, counted
from kmrs._inspection.figures import share
from kmrs._inspection.result import Figure, Inspection, Tally
from kmrs._plots.lots import Dies
from kmrs._plots.trends import Trend, draw_trends, trends_height
from kmrs._report.lots import wafer_maps
from kmrs._report.markup import (
    Html,
    banner,
    bullets,
    element,
    facts,
    folded,
    page,
    panels,
    section,
    table,
)
from kmrs._report.shipment import Shipment
from kmrs._report.sources import origin_facts, percent, provenance

_MOST_LOTS = 6
_MOST_MOVES = 6
_MOST_REMARKS = 3
_MOST_PULLS = 15
_TRENDS_OF_A_USUAL_LOT = 3


def inspection_page(
    title: str, shipment: Shipment, notes: Sequence[str], settings: Mapping[str, object]
) -> str:
    headline, _, clause = shipment.reason.partition(": ")
    parts = [
        banner(headline, capitalized(clause), shipment.decision),
        facts(origin_facts(shipment.table) | _totals(shipment)),
        *_reasons(shipment),
        *_remarks(shipment),
        *_moves(shipment),
        *_wafers(shipment),
        *_pulls(shipment),
        *_capability(shipment),
        *_all_tests(shipment),
        *provenance([*notes, *shipment.baseline.remarks], settings),
    ]
    return page(title, parts)


def _totals(shipment: Shipment) -> dict[str, object]:
    passed, lots = shipment.table.passed, list(shipment.lots.values())
    usual = 1 - share(lots[0]._figures.failing.expected)[0]
    return {
        "Parts": f"{len(shipment.table):,}",
        "Yield": "" if passed is None else percent(passed.mean()),
        "Earlier yield": percent(usual),
        "To pull": f"{sum(len(lot.pulls) for lot in lots):,}",
    }


def _reasons(shipment: Shipment) -> Iterator[Html]:
    if len(shipment.lots) == 1:
        (lot,) = shipment.lots.values()
        yield from [bullets(reasons)] if (reasons := shipment.further_reasons(lot)) else []
        return

    def decisions(names: list[str]) -> Html:
        rows = (
            [
                shipment.short_name(name),
                (lot := shipment.lots[name]).decision,
                percent(lot.total.yield_),
                lot.total.pulled,
                " ".join(shipment.further_reasons(lot)),
            ]
            for name in names
        )
        return table([shipment.noun, "decision", "yield", "to pull", "why"], rows, "decisions")

    names = sorted(shipment.lots, key=lambda name: shipment.lots[name].decision != "hold")
    yield decisions(names[:_MOST_LOTS])
    if rest := names[_MOST_LOTS:]:
        yield folded(f"{len(rest):,} more, {len(shipment.held[_MOST_LOTS:])} held", decisions(rest))


def _remarks(shipment: Shipment) -> Iterator[Html]:
    shown = [element("p", remark, "remark") for remark in shipment.remarks]
    yield from shown[:_MOST_REMARKS]
    if more := shown[_MOST_REMARKS:]:
        yield folded(counted(len(more), "more remark"), *more)


def _moves(shipment: Shipment) -> Iterator[Html]:
    lots = list(shipment.lots.values())
    moves = [(name, move) for name, lot in shipment.lots.items() for move in lot.moved]
    moves.sort(key=lambda pair: (pair[1].figure, -abs(pair[1].deviations)))
    figures = list(dict.fromkeys((move.index, move.figure) for _, move in moves))[:_MOST_MOVES]
    title, parts = "Tests that moved", []
    if moves:
        header = [shipment.noun, "test", "figure", "now", "earlier", "change", "in deviations"]
        rows = [
            [shipment.short_name(name) * (len(lots) > 1), move.column, move.figure]
            + [f"{value:.4g} {move.unit}" for value in (move.value, move.expected)]
            + [f"{move.amount:+.3g} {move.unit}", f"{move.deviations:+,.1f}"]
            for name, move in moves
        ]
        parts.append(table(header, rows[:_MOST_MOVES]))
        if rest := rows[_MOST_MOVES:]:
            parts.append(folded(f"{len(rest):,} more", table(header, rest)))
    elif any(lot.typical["level"] for lot in lots):
        title = "No test moved: these come nearest to their limits"
        excess = np.max([np.abs(lot._figures.levels.excess) for lot in lots], axis=0)
        nearest = np.argsort(-excess, kind="stable")[:_TRENDS_OF_A_USUAL_LOT]
        figures = [(test, "level") for test in nearest.tolist() if excess[test] > 0]
    trends = [_trend(shipment, test, figure) for test, figure in figures]
    if any(lot.typical["yield"] is False for lot in lots):
        title, trends = "What moved", [_yield_trend(lots), *trends][:_MOST_MOVES]
    if trends:
        caption = (
            f"Gray dots are the {counted(len(lots[0]._earlier), 'earlier lot')}. "
            "The band is where the next is expected, and a new one outside it is red."
        )
        picture = panels(partial(draw_trends, trends), trends_height(len(trends)), caption)
        yield section(title, picture, *parts)


def _trend(shipment: Shipment, test: int, figure: Figure) -> Trend:
    lots, name = list(shipment.lots.values()), shipment.table.columns[test]
    known = shipment.baseline.columns
    unit = shipment.baseline.units.get(known[test], "") if known else ""
    if figure == "level":
        predictions, earlier = [lot._figures.levels for lot in lots], lots[0]._earlier.levels
    else:
        predictions, earlier = [lot._figures.log_spreads for lot in lots], lots[0]._earlier.spreads
        name = f"spread of {name}"
    values = np.array([[each.value[test], *each.bounds[:, test]] for each in predictions])
    values = values if figure == "level" else np.exp(values)
    return Trend(f"{name} ({unit})" if unit else name, earlier[:, test], *values.T)


def _yield_trend(lots: list[Inspection]) -> Trend:
    failing = np.array(
        [[lot._figures.failing.value[0], lot._figures.failing.bounds[1, 0], 0] for lot in lots]
    )
    return Trend("yield (%)", 100 * lots[0]._earlier.yields, *(100 - 100 * share(failing)).T)


def _wafers(shipment: Shipment) -> Iterator[Html]:
    data, lots = shipment.table, list(shipment.lots.values())
    if data.position is not None:
        dies = Dies(
            data.position,
            shipment.gathered([lot.batches.labels for lot in lots]),
            np.ones(len(data), bool) if data.passed is None else data.passed,
            shipment.gathered([lot.batches.unsure for lot in lots]),
            shipment.gathered([lot.outliers for lot in lots]),
        )
        yield from wafer_maps(dies, data, "is to be pulled")


def _pulls(shipment: Shipment) -> Iterator[Html]:
    pulls = shipment.pull_list
    if not (count := len(pulls["test"])):
        return
    # In multiples of the tolerance, which is half of the way from limit to limit.
    low, high = pulls["low limit"], pulls["high limit"]
    excess = np.abs(2 * pulls["reading"] - low - high) / (high - low).clip(1e-100)
    worst = np.argsort(-excess, kind="stable")[:_MOST_PULLS]
    columns = {
        name: [f"{cell:.5g}" if isinstance(cell, float) else cell for cell in cells[worst].tolist()]
        for name, cells in pulls.items()
        if name != "lot" and (cells == cells).any() and (cells.astype(str) != "").any()
    }
    # Wafer and place lead to a die, and a row is of no use without its file.
    if "wafer" in columns and "X" in columns:
        del columns["file"], columns["row"]
    explanation = (
        f"{counted(count, 'part')} passed, but {'is' if count == 1 else 'are'} unlike the others."
        + " Under the rule “correlation”, a reading does not fit the part's other readings."
        * ("correlation" in columns["rule"])
        + f" These are the worst {_MOST_PULLS}, and -o writes all." * (count > _MOST_PULLS)
    )
    rows = zip(*columns.values(), strict=True)
    yield section("Parts to pull", element("p", explanation), table(list(columns), rows))


def _capability(shipment: Shipment) -> Iterator[Html]:
    def cells(name: str, tally: Tally) -> list[object]:
        row: list[object] = [name, f"{tally.parts:,}", percent(tally.yield_), tally.pulled]
        if np.isnan(tally.cpk).all():
            return [*row, "", ""]
        weakest = int(np.nanargmin(tally.cpk))
        return [*row, f"{tally.cpk[weakest]:.2f}", shipment.table.columns[weakest]]

    rows = []
    for name, lot in shipment.lots.items():
        rows.append(cells(shipment.short_name(name), lot.total))
        for kind, tallies in ("wafer", lot.by_wafer), ("batch", lot.by_batch):
            if len(tallies) > 1:
                rows += [cells(f"\u2003{kind} {key}", tally) for key, tally in tallies.items()]
    header = [shipment.noun, "parts", "yield", "to pull", "lowest Cpk", "in the test"]
    yield section("Yield and capability", table(header, rows))


def _all_tests(shipment: Shipment) -> Iterator[Html]:
    header = ["test", "level", "earlier", "in deviations", "allowed", "spread over earlier", "Cpk"]
    for name, lot in shipment.lots.items():
        levels, spreads = lot._figures.levels, lot._figures.log_spreads
        columns = {
            ".4g": [levels.value, levels.expected],
            ",.1f": [levels.deviations, levels.limit],
            ",.2f": [np.exp(spreads.value - spreads.expected), lot.total.cpk],
        }
        texts = (
            [format(value, style) if np.isfinite(value) else "" for value in values]
            for style, group in columns.items()
            for values in group
        )
        rows = zip(shipment.table.columns, *texts, strict=True)
        yield folded(f"All tests of {name}", table(header, rows))
