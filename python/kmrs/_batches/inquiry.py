"""From the search to its findings: the model, the verdict and the rival reading."""

import time
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from kmrs._base.arrays import Doubles, Integers
from kmrs._base.progress import Status
from kmrs._base.warn import warn
from kmrs._batches.evidence.group import Group, Labeling
from kmrs._batches.evidence.judgment import Judgment, evidence_table, minor_groups
from kmrs._batches.evidence.power import Trial
from kmrs._batches.evidence.search import Search
from kmrs._batches.evidence.sites import site_doubt
from kmrs._batches.evidence.standard import LEAST_PARTS, LEAST_SIZE, NEARLY, Grade
from kmrs._batches.evidence.starts import given
from kmrs._batches.model.fitted import Model
from kmrs._batches.model.parts import Parts
from kmrs._batches.model.readings import dither, resolutions
from kmrs._metric.metric import Calibration


@dataclass(frozen=True, eq=False)
class Findings:
    model: Model
    judgment: Judgment
    evidence: NDArray[np.void]
    method: str = "mixture"
    rival: Model | None = None
    trial: Trial | None = None


@dataclass(frozen=True, eq=False)
class Survey:
    """The end of one search."""

    search: Search
    doubtful: Labeling
    """The groups that may be batches."""
    firm: Labeling
    """Those that pass the test."""

    @cached_property
    def batches(self) -> Labeling:
        return self.search.refine(self.firm, self.doubtful) if self.firm.k > 1 else self.firm

    @cached_property
    def largest(self) -> Group:
        batches, group = self.batches, self.search.group
        return group if batches.k == 1 else group[batches.labels == batches.sizes.argmax()]

    def judge(self) -> tuple[Judgment, NDArray[np.void]]:
        search, batches = self.search, self.batches
        undone = [split for split in search.merges if split.lies_within(batches)]
        rejected = max(undone, key=lambda split: split.strength, default=None)
        # A split can pass by itself, and yet fail once the other groups have settled.
        closest = min(rejected.strength, 0.99) if rejected else 0.0
        rival = self.doubtful if batches.k == 1 else self.firm
        judgment = Judgment(
            batches.k,
            min((split.strength for split in search.splits(self.firm)), default=closest),
            np.inf if len(search.group) < 2 * LEAST_SIZE else np.nan,
            site_doubt(self.largest, search.training),
            minor_groups(undone),
            rival.k if rival.k != batches.k else 0,
            rival.k > 1 or len(search.group) < LEAST_PARTS,
        )
        return judgment, evidence_table(search, batches, rejected)


@dataclass(eq=False)
class Inquiry:
    parts: Parts
    training: Calibration | None
    seed: int
    threads: int
    started: float
    history: list[tuple[float, int, float]] = field(default_factory=list)

    def unsearched(self) -> Findings:
        """Return what can be said if the search is cut short."""
        search = self._search(0)
        judgment, whole = Judgment(1, 0.0, np.inf, is_open=True), search.group.whole
        return Findings(self._model(whole.labels), judgment, evidence_table(search, whole, None))

    def choose(self, max_k: int, status: Status) -> Findings:
        survey, judgment, table = self._judge(max_k, status)
        if (batches := survey.batches).k > max_k:
            warn(f"there are signs of more than max_k = {max_k} batches")
        while batches.k > max_k:
            batches = survey.search.splits(batches)[0].merged
        findings = Findings(self._model(batches.labels), judgment, table)
        if judgment.detectable != np.inf:
            findings = replace(findings, trial=Trial.of(survey.largest, self.training))
        if judgment.site_doubt == "confounded":
            warn("the sites differ as batches do, and each may have tested a batch of its own")
        if judgment.k == 1 and judgment.rivals:
            return replace(findings, rival=self._model(survey.doubtful.labels))
        if judgment.k == 1 and judgment.site_doubt == "confounded":
            return replace(findings, rival=self._without_sites().choose(max_k, status).model)
        return findings

    def deliver(self, k: int, max_k: int, status: Status) -> Findings:
        survey, judgment, table = self._judge(max(k, max_k), status)
        judgment = replace(judgment, detectable=np.nan)
        if judgment.k < k and judgment.site_doubt == "confounded":
            findings = self._without_sites().deliver(k, max_k, status)
            return replace(findings, judgment=judgment, evidence=table)
        status.text = f"sorting the parts into {k} batches"
        group, is_borne_out = survey.search.group, k in (1, judgment.k)
        labels = group.whole.labels
        if k > 1 and group.views:
            labels = given(group, k, [survey.batches.labels] * is_borne_out, survey.search.random)
        model = self._model(labels)
        if labels.max() + 1 < k or not model.serves_all(self.parts):
            model = self._model(0 * labels).spread_over(self.parts, labels, k, self.threads)
        return Findings(model, judgment, table, "mixture" if is_borne_out else "consensus")

    def _judge(self, most: int, status: Status) -> tuple[Survey, Judgment, NDArray[np.void]]:
        self._record(0)
        survey = self._survey(0, most, status)
        strengths = [split.strength for split in survey.search.splits(survey.firm)]
        # A verdict that was only just reached must be reached again.
        is_close = 0 < max(strengths, default=0) < 1 / NEARLY
        if is_close and self._survey(1, most, status).firm.k == 1:
            survey.search.merges += survey.search.splits(survey.firm)
            survey = replace(survey, firm=survey.search.group.whole)
        judgment, table = survey.judge()
        self._record(table["gain"][judgment.k - 1])
        return survey, judgment, table

    def _survey(self, attempt: int, most: int, status: Status) -> Survey:
        def report(groups: int) -> None:
            status.text = f"looking for batches, {groups} distinct groups so far"

        search = self._search(attempt)
        # Groups that turn out to be no batches take up room too.
        doubtful = search.settle(search.divide(2 * most + 2, report), Grade.DOUBTFUL)
        return Survey(search, doubtful, search.settle(doubtful, Grade.BATCHES))

    def _search(self, attempt: int) -> Search:
        readings = dither(self.parts.readings, self._steps, np.random.default_rng(attempt))
        expected = self.training.scatter if self.training else None
        group = Group(self.parts.with_readings(readings), self._steps, expected, self.threads)
        return Search(group, self.training, np.random.default_rng([self.seed, attempt]))

    @cached_property
    def _steps(self) -> Doubles:
        return resolutions(self.parts.readings)

    def _model(self, labels: Integers) -> Model:
        return Model.of(self.parts, labels, self._steps, self.training)

    def _without_sites(self) -> "Inquiry":
        return replace(self, parts=self.parts.without_sites(), history=[])

    def _record(self, gain: float) -> None:
        self.history.append((time.perf_counter() - self.started, len(self.history), -gain))
