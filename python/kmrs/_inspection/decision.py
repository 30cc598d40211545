"""From a lot's figures to "accept" or "hold", in sentences. What cannot be judged is held."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kmrs._base.arrays import Doubles, Flags
from kmrs._base.columns import identify_columns, listing
from kmrs._base.wording import capitalized, counted, joined
from kmrs._batches.result import Batches
from kmrs._inspection.baseline import Baseline
from kmrs._inspection.figures import Figures, share
from kmrs._inspection.history import History
from kmrs._inspection.matching import Delivery
from kmrs._inspection.prediction import LEAST_LOTS, Prediction
from kmrs._inspection.result import Figure, Move

_LEAST_PARTS = 5

# If half of the tests are this many times beyond their limit, the product itself is in doubt.
_FOREIGN = 3


@dataclass(frozen=True, eq=False)
class Case:
    """All that bears on the decision."""

    baseline: Baseline
    earlier: History
    delivery: Delivery
    lot: History
    batches: Batches
    pulled: int

    @property
    def limits(self) -> Doubles:
        """The specification: the lot's own, and else the baseline's."""
        own = self.delivery.limits
        return np.where(np.isnan(own), self.baseline.limits, own)

    @cached_property
    def figures(self) -> Figures:
        return Figures.of(self.earlier, self.lot, self.baseline._tester.steps)

    @cached_property
    def typical(self) -> dict[str, bool | None]:
        def answer(prediction: Prediction, is_beyond: bool) -> bool | None:
            is_judged = prediction.is_judged.any() and not self._obstacles
            return False if is_beyond else True if is_judged else None

        levels, spreads, failing = (
            self.figures.levels,
            self.figures.log_spreads,
            self.figures.failing,
        )
        return {
            "level": answer(levels, len(levels.beyond()) > 0),
            "spread": answer(spreads, len(spreads.beyond()) > 0),
            "yield": answer(failing, failing.excess[0] > 1),
        }

    @property
    def is_typical(self) -> bool:
        level, spread, yield_ = self.typical.values()
        return bool(level and spread and (yield_ or self.delivery.parts.passed.all()))

    @cached_property
    def moved(self) -> tuple[Move, ...]:
        return (
            *self._moves("level", self.figures.levels),
            *self._moves("spread", self.figures.log_spreads),
        )

    @cached_property
    def objections(self) -> list[str]:
        """The clauses that say why the lot is held, the weightiest first."""
        return [*self._differences(), *self._mixture(), *self._obstacles, *self._unjudged()]

    def sentences(self) -> tuple[str, list[str]]:
        """Return the decision in one sentence, and a sentence for each reason."""
        doubts = []
        if self.batches.verdict == "cannot tell" and not any(self._mixture()):
            doubts = ["kmrs cannot tell whether it is one batch"]
        if self.objections:
            first, *others = clauses = self.objections
            more = f" (and {counted(len(others), 'more reason')})" * bool(others)
            return f"Hold: {first}{more}.", list(map(_sentence, [*clauses, *doubts]))
        alike = joined([figure for figure, is_typical in self.typical.items() if is_typical])
        likeness = f"it is like the {len(self.earlier)} earlier lots in {alike}"
        condition = f" after pulling {counted(self.pulled, 'part')}" * bool(self.pulled)
        summary = ", but ".join([likeness, *doubts])
        clauses = [likeness, *(doubts or ["it is one batch"])]
        return f"Accept{condition}: {summary}.", list(map(_sentence, clauses))

    def remarks(self) -> Iterator[str]:
        parts, levels = self.delivery.parts, self.figures.levels
        if len(self.earlier) < len(self.baseline.lots):
            yield "The baseline has this very lot, so it is held against the others only."
        if unknown := self.delivery.unknown_tests:
            yield f"Not inspected, since the baseline does not have them: {listing(unknown)}."
        if levels.is_judged.any() and (is_rare := ~levels.is_judged & ~self._is_lacking).any():
            yield f"Not compared, since this or too many lots lack them: {self._named(is_rare)}."
        if unread := int((np.isnan(parts.readings).all(axis=1) & parts.passed).sum()):
            yield f"{counted(unread, 'part')} without any reading could not be screened."
        low, high = self.limits
        is_beyond = ((parts.readings < low) | (parts.readings > high)) & parts.passed[:, None]
        if count := int(np.count_nonzero(is_beyond.any(axis=1))):
            tests = self._named(np.count_nonzero(is_beyond, axis=0) > 0)
            yield f"Beyond the specification in {tests}, but not failed: {counted(count, 'part')}."
        if not self.delivery.has_yield and np.isfinite(self.earlier.yields).any():
            yield "The yield is not compared, since nothing says which parts passed."
        if (
            self.baseline._tester.sites
            and not np.isin(parts.sites, self.baseline._tester.sites).all()
        ):
            yield "Some parts are from no site that the baseline knows, which may move the levels."
        own, known = self.delivery.limits, self.baseline.limits
        is_changed = np.logical_or(*(np.abs(own - known) > 1e-4 * np.abs(known)))
        if is_changed.any():
            yield f"The limits are not those of the baseline in {self._named(is_changed)}."

    def _differences(self) -> Iterator[str]:
        levels, failing, pulled = self.figures.levels, self.figures.failing, self.figures.pulled
        far, known = (np.abs(levels.excess) > _FOREIGN).sum(), np.isfinite(levels.deviations).sum()
        if far > 1 and 2 * far >= known:
            yield (
                f"{far} of {known} tests are far from all earlier lots, so this may be another "
                "product, test program or unit"
            )
        for figure in "level", "spread":
            if moves := [move for move in self.moved if move.figure == figure]:
                also = f", and {counted(len(moves) - 1, 'more test')} changed in {figure}"
                yield _described(moves[0]) + also * (len(moves) > 1)
        if failing.excess[0] > 1:
            own, usual = 1 - share(np.r_[failing.value, failing.expected])
            yield f"the yield is {own:.1%}, where earlier lots had {usual:.1%}"
        # Among a handful of parts, one outlier is a large share already.
        if pulled.excess[0] > 1 and self.pulled >= _LEAST_PARTS:
            own, usual = share(np.r_[pulled.value, pulled.expected])
            yield f"{own:.1%} of the passing parts are outliers, where earlier lots had {usual:.1%}"

    def _mixture(self) -> Iterator[str]:
        batches = self.batches
        if batches.verdict == "several batches":
            tests = listing([each.column for each in batches.differences(0, 1)[:2]])
            yield f"it holds {batches.k} batches, of which the largest two differ most in {tests}"
        elif batches.alternative is not None:
            yield "kmrs cannot tell whether it is one batch, since its parts fall into groups"

    @cached_property
    def _obstacles(self) -> list[str]:
        """Why nothing can be called typical."""
        obstacles = []
        if len(self.earlier) < LEAST_LOTS:
            needed = f"{len(self.earlier)} of the {LEAST_LOTS} needed"
            obstacles.append(f"there are too few earlier lots to judge by, only {needed}")
        if (count := int(self.lot.counts.max())) < _LEAST_PARTS:
            needed = f"{count} of the {_LEAST_PARTS} needed"
            obstacles.append(f"it has too few parts with readings to judge, only {needed}")
        if self._is_lacking.any():
            tests = self._named(self._is_lacking)
            obstacles.append(f"it lacks readings that every earlier lot had, of {tests}")
        return obstacles

    def _unjudged(self) -> Iterator[str]:
        failed = int((~self.delivery.parts.passed).sum())
        for figure, answer in self.typical.items():
            if answer is None and not self._obstacles and (failed or figure != "yield"):
                yield f"too few earlier lots have a {figure} to compare it with"

    @cached_property
    def _is_lacking(self) -> Flags:
        """The tests that far fewer of its parts had than in any earlier lot."""

        def coverage(history: History) -> Doubles:
            shares: Doubles = history.counts / history.counts.max(axis=1, keepdims=True)
            return shares.min(axis=0) if len(shares) else np.zeros(shares.shape[1])

        return coverage(self.lot) < coverage(self.earlier) / 4

    def _moves(self, figure: Figure, prediction: Prediction) -> Iterator[Move]:
        units, columns = self.baseline.units, self.baseline.columns
        for test in prediction.beyond():
            pair = np.array([prediction.value[test], prediction.expected[test]])
            value, expected = (np.exp(pair) if figure == "spread" else pair).tolist()
            index, column = int(self.delivery.places[test]), self.column(test)
            unit = units.get(columns[test], "") if columns else ""
            yield Move(
                index, column, figure, value, expected, unit, float(prediction.deviations[test])
            )

    def column(self, test: int) -> str | int:
        """Return a test's name in the caller's table or else in the baseline, or its index."""
        if self.delivery.columns and (place := self.delivery.places[test]) >= 0:
            return self.delivery.columns[int(place)]
        return identify_columns([test], self.baseline.columns)[0]

    def _named(self, is_chosen: Flags) -> str:
        return listing([self.column(test) for test in np.flatnonzero(is_chosen).tolist()], 4)


def _described(move: Move) -> str:
    name = repr(move.column) if isinstance(move.column, str) else f"column {move.column}"
    if move.figure == "spread":
        return (
            f"the spread of {name} is {move.value / move.expected:,.3g} times that of earlier lots"
        )
    amount = f"{abs(move.amount):.3g} {move.unit}".strip()
    side = "above" if move.amount > 0 else "below"
    clause = f"{name} lies {amount} ({abs(move.deviations):,.1f} deviations) {side} earlier lots"
    if move.value * move.expected > 0:
        thousands = np.log10(move.value / move.expected) / 3
        if round(thousands) and abs(thousands - round(thousands)) < 0.03:
            clause += ", as if it were in another unit"
    return clause


def _sentence(clause: str) -> str:
    return capitalized(clause) + "."
