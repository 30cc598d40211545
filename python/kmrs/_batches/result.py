"""What `find_batches` returns."""

import time
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kmrs._base import archive, checks
from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._base.atomic import PathLike
from kmrs._base.columns import Names, identify_columns, select_columns
from kmrs._base.labels import Labels
from kmrs._batches import storage
from kmrs._batches.evidence.judgment import Judgment
from kmrs._batches.evidence.power import Trial
from kmrs._batches.inquiry import Findings
from kmrs._batches.model.fitted import Model
from kmrs._batches.model.parts import Parts
from kmrs._batches.model.tails import outlier_ratio
from kmrs._batches.remarks import remarks
from kmrs._metric.metric import Metric

# A part that lacks readings is unsure below this confidence.
LEAST_CONFIDENCE = 0.95


class Difference(NamedTuple):
    """How far one batch's center lies above another's in one column."""

    column: str | int
    amount: float
    """In the column's own unit."""
    shift: float
    """In standard deviations within a batch."""
    unexplained: float
    """The part that the other columns do not predict, in its own standard deviations."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Batches:
    """The batches of a shipment, numbered from the largest down.

    Distances are Mahalanobis distances, in standard deviations of the scatter within a batch.

    Attributes
    ----------
    verdict : {"one batch", "several batches", "cannot tell"}
        What the evidence says, whether or not k was given. With "cannot tell", k is 1 by default.
    alternative : ndarray of shape (parts,) or None
        Under "cannot tell", each part's batch if the shipment is several after all. It is None
        under the other verdicts, if k was given, and if the parts are too few for any rival.
    strength : float
        The evidence for several batches, where 1 is just enough. With several, it is that for the
        weakest pair that passes, and at least 1. With one, it is that for the best split.
    detectable : float
        How far a third of the largest batch would have had to lie from the rest to be found, in a
        trial with a simulated shift. It is infinite if no shift was found, and NaN if k was given.
        The trial runs when this is first read.
    remarks : tuple of str
        Sentences on groups that are no batches, with the parameters in which they differ.
    labels : ndarray of shape (parts,)
        Each part's likeliest batch, from 0 to k - 1, which `predict` also gives.
    unsure : ndarray of bool, of shape (parts,)
        The parts that have too few readings to trust their label.
    distances : ndarray of shape (parts,)
        Each part's distance from its batch's center, against that batch's own scatter. The square
        root of the number of columns is typical. It is NaN for a part without any reading.
    runners_up : ndarray of shape (parts,)
        The next likeliest batch, or 0 if there is only one.
    confidence : ndarray of shape (parts,)
        The chance of the part's own batch against the runner-up, from 0.5 to 1.
    outliers : ndarray of bool, of shape (parts,)
        The parts that fit no batch: those beyond `outlier_distance`. They have a label too.
    outlier_distance : float
        Where the scatter of a batch ends.
    centers : ndarray of shape (k, columns)
        The batches' means, in which far parts count for less, at the average site and position.
        They are NaN where a batch lacks a test.
    site_offsets : dict
        For each site's name, how far it reads above the average site in each column.
    evidence : structured ndarray
        A record for each number of batches, up to one more: `k`; the `gain` in log-likelihood over
        one batch, less a price for each; whether all its batches are `distinct`; the size of the
        `smallest`; and the `separation` of the nearest two. It shows how the batches came about,
        but the verdict rests on tests of pairs, so it need not be the record with the most gain.
    history : structured ndarray with the fields seconds, generation and objective
        The gain before and after the search, as a negative objective.
    method : {"mixture", "consensus"}
        For a given k that the test does not bear out, the likeliest starts are put to a vote.
    metric : Metric or None
        What was trained.
    columns : tuple of str or None
        The names of the columns of `centers`.
    elapsed, seed, threads
        As in `Result`.

    Examples
    --------
    >>> import kmrs
    >>> found = kmrs.find_batches(kmrs.simulate_shipment([200], columns=5, seed=0).X, seed=0)
    >>> found.verdict, found.sizes.tolist()
    ('one batch', [200])
    """

    labels: Integers
    distances: Doubles
    runners_up: Integers
    confidence: Doubles
    outlier_distance: float
    evidence: NDArray[np.void]
    history: NDArray[np.void]
    method: str
    metric: Metric | None
    columns: Names | None
    elapsed: float
    seed: int
    threads: int
    unsure: Flags
    _model: Model
    _judgment: Judgment
    _spreads: Doubles
    """Each column's standard deviation within a batch."""
    _facts: Parts
    """The parts' sites, positions and pass flags, without any reading."""
    alternative: Integers | None = None
    _trial: Trial | None = None
    """What it takes to work out `detectable`, if the judgment does not have it."""
    _units: dict[str, str] | None = None
    """The units that the files stated, by the names of their columns."""

    @classmethod
    def _of(
        cls,
        parts: Parts,
        findings: Findings,
        *,
        least_size: int,
        least_outlier_ratio: float,
        started: float,
        **rest: Any,
    ) -> "Batches":
        model = _by_size(findings.model, parts, least_size)
        rival = findings.rival and _by_size(findings.rival, parts, least_size)
        fields = _part_fields(model, parts)
        usual = np.flatnonzero(parts.informative())
        squares, rank = fields["distances"][usual] ** 2, model.rule.factor.shape[1]
        # With few parts for the columns, the covariance hugs them and the median is too low.
        limit = max(float(np.median(squares)), rank / 2) * max(
            least_outlier_ratio, outlier_ratio(squares, rank)
        )
        inside = usual[squares <= limit][:: 1 + len(usual) // 20_000]
        residuals = model.corrected(parts[inside]) - model.rule.centers[fields["labels"][inside]]
        counts = np.count_nonzero(~np.isnan(residuals), axis=0).clip(1)
        return cls(
            **fields,
            outlier_distance=limit**0.5,
            elapsed=time.perf_counter() - started,
            _model=model,
            _judgment=findings.judgment,
            _trial=findings.trial,
            evidence=findings.evidence,
            method=findings.method,
            alternative=None if rival is None else rival.assign(parts).labels,
            _spreads=np.sqrt(np.nansum(residuals**2, axis=0) / counts),
            **rest,
        )

    @property
    def verdict(self) -> str:
        return self._judgment.verdict

    @property
    def strength(self) -> float:
        return self._judgment.strength

    @property
    def detectable(self) -> float:
        self._run_trial()
        return self._judgment.detectable

    @property
    def remarks(self) -> tuple[str, ...]:
        return tuple(remarks(self._judgment, self._facts, self.columns))

    @property
    def centers(self) -> Doubles:
        return np.where(self._model.is_read, self._model.rule.centers, np.nan)

    @property
    def site_offsets(self) -> dict[str, Doubles]:
        return dict(zip(self._model.design.sites, self._model.site_offsets, strict=True))

    @property
    def outliers(self) -> Flags:
        return self.distances > self.outlier_distance

    @property
    def k(self) -> int:
        """The number of batches."""
        return len(self.centers)

    @property
    def sizes(self) -> Integers:
        """The number of parts in each batch, outliers included."""
        return np.bincount(self.labels, minlength=self.k)

    @property
    def separations(self) -> Doubles:
        """The k x k distances between the centers, less what their sampling errors add."""
        return self._model.rule.separations(self.sizes.clip(1))

    def differences(self, first: int, second: int) -> list[Difference]:
        """Return how `second` differs from `first` in each column, the most telling one first.

        Each entry has the `column`, the `amount` in the column's unit, the `shift` in standard
        deviations, and the shift that is `unexplained` by the other columns. A column may tell two
        batches apart without any shift, if its correlated neighbors have moved and it has not.
        A test that one of the batches lacks has no shift.
        """
        first, second = (checks.integer("a batch", at, 0, self.k - 1) for at in (first, second))
        amounts = np.nan_to_num(self.centers[second] - self.centers[first])
        factor = self._model.rule.factor
        lengths = np.linalg.norm(factor, axis=1)
        unexplained = factor @ (amounts @ factor) / np.where(lengths > 0, lengths, np.inf)
        shifts = np.where(amounts == 0, 0, np.copysign(np.inf, amounts))
        np.divide(amounts, self._spreads, out=shifts, where=self._spreads > 0)
        order = np.argsort(-np.maximum(np.abs(shifts), np.abs(unexplained)), kind="stable")
        values = (array[order].tolist() for array in (amounts, shifts, unexplained))
        return list(map(Difference, identify_columns(order, self.columns), *values))

    def predict(
        self, X: ArrayLike, *, site: Labels | None = None, position: ArrayLike | None = None
    ) -> Integers:
        """Return each part's likeliest batch among these. Named columns are matched by name.

        A part whose site is not given, or is new, is taken to be from the site that fits it best.
        """
        return self._model.assign(self._parts(X, site, position)).labels

    def transform(
        self, X: ArrayLike, *, site: Labels | None = None, position: ArrayLike | None = None
    ) -> Doubles:
        """Return the parts in coordinates in which the scatter within a batch is round.

        Sites and drift are taken out, and a missing reading gets its likeliest value.
        """
        return self._embed(self._model.completed(self._parts(X, site, position)))

    def save(self, path: PathLike) -> None:
        """Write a file that `kmrs.load` reads. An earlier one is replaced in a single step."""
        archive.write(path, "batches", storage.to_fields(self.__getstate__()))

    def __repr__(self) -> str:
        return f"Batches(k={self.k}, sizes={self.sizes.tolist()}, outliers={self.outliers.sum()})"

    def __getstate__(self) -> dict[str, Any]:
        self._run_trial()  # It holds readings, which a saved result must not.
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(storage.upgraded(state) if "_rule" in state else state)

    def _run_trial(self) -> None:
        if trial := self._trial:
            judgment = replace(self._judgment, detectable=trial.detectable_separation())
            vars(self).update(_judgment=judgment, _trial=None)

    def _applied_to(self, X: ArrayLike, **facts: Any) -> "Batches":
        """Return these batches with other parts."""
        return replace(self, alternative=None, **_part_fields(self._model, self._parts(X, **facts)))

    def _embed(self, points: Doubles) -> Doubles:
        images: Doubles = (points - self._model.rule.centers[0]) @ self._model.rule.factor
        return images

    def _parts(self, X: ArrayLike, *facts: Any, **named_facts: Any) -> Parts:
        parts = Parts.of(select_columns(X, self.columns, "the result"), *facts, **named_facts)
        if (width := parts.readings.shape[1]) != len(self._spreads):
            raise ValueError(f"X has {width} columns, but the centers have {len(self._spreads)}")
        return parts

    @classmethod
    def _from_record(cls, record: archive.Record) -> "Batches":
        return cls(**storage.from_record(record))


def _by_size(model: Model, parts: Parts, least: int) -> Model:
    """Number the batches from the largest down, and drop those with fewer than `least` parts."""
    while (k := len(model.rule.centers)) > 1:
        sizes = np.bincount(model.assign(parts).labels, minlength=k)
        order = np.argsort(-sizes, kind="stable")
        if sizes.min() >= least:
            return model.reordered(order)
        model = model.reordered(order[:-1])
    return model


def _part_fields(model: Model, parts: Parts) -> dict[str, Any]:
    labels, squares, runners_up, log_odds = model.assign(parts)
    confidence = 1 / (1 + np.exp(-log_odds))
    counts = np.count_nonzero(~np.isnan(parts.readings), axis=1)
    usual = model.is_read.sum(axis=1)[labels].clip(1)
    is_doubtful = (counts < usual) & (confidence < LEAST_CONFIDENCE)
    return {
        "labels": labels,
        "distances": np.sqrt(squares),
        "runners_up": runners_up,
        "confidence": confidence,
        "unsure": is_doubtful | (3 * counts < usual),
        "_facts": parts.with_readings(np.empty((len(parts), 0))),
    }
