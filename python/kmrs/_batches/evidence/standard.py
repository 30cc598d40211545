"""What it takes for two groups to be called two batches.

Each demand is a ratio that is 1 where it is just met, so their least is the strength of the case.
docs/batches.md gives the reasons.
"""

from dataclasses import dataclass

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._batches.evidence.contrast import PLAIN, Contrast
from kmrs._batches.evidence.gaps import LEAST_GAP
from kmrs._batches.evidence.splits import LEAST_SIZE
from kmrs._metric.metric import Calibration

# A case of at least this strength is worked out in full.
_PLAUSIBLE = 0.6

# The most by which the logs of two batches' scatter may differ, for a small batch and a large one.
_UNLIKENESS = 0.75, 1.5

# In standard errors, and as a share of the utmost.
_LEAST_OVERLAY = 4.5
_LEAST_PURITY = 0.5

# A split that correlates so much with passing only sets the rejects apart.
_MOST_FAILING = 0.7

# Fewer parts than this are a batch only if they are far from the others.
_FEW = 15


@dataclass(frozen=True)
class Case:
    """The case for two batches."""

    strength: float
    gain: float = 0.0
    """The log-likelihood that they gain over one batch, less a price."""
    separation: float = 0.0
    fit: float = 0.0
    """The log-likelihood that the readings and the positions gain. It ranks rival splits."""
    is_promising: bool = False
    """Whether it might hold once a side has been split further."""
    quirk: tuple[int, ...] = ()
    """The columns that differ, if the groups are distinct but differ in too few."""
    is_new_quirk: bool = False
    """Whether it is also one that training has not seen."""


@dataclass(frozen=True, eq=False)
class Standard:
    training: Calibration | None = None

    def judge(self, contrast: Contrast) -> Case:
        is_small = round(contrast.share * len(contrast.group)) < LEAST_SIZE
        if is_small or contrast.weight < LEAST_SIZE / 2 or contrast.failing > _MOST_FAILING:
            return Case(0)
        if not contrast.parameters:
            return Case(0)
        gap, overlay, spread = _gap(contrast), overlay_of(contrast), self._spread(contrast)
        gain = max(contrast.log_odds, self._other_gains(contrast, overlay, spread))
        if max(gap, overlay, spread) < _PLAUSIBLE:
            return Case(max(gap, overlay, spread), gain, contrast.separation)

        breadth = self._breadth(contrast) if gap >= _PLAUSIBLE else 1
        apart, stacked = self._novelties(contrast)
        best = max(min(gap, breadth, apart), min(overlay, stacked), spread)
        strength = min(best, likeness(contrast))
        is_promising = gap >= 1 and breadth >= _PLAUSIBLE and strength < 1
        is_quirk = gap >= 1 and breadth < 1 and strength < 1 and likeness(contrast) >= 1
        quirk = tuple(contrast.telling_columns()) if is_quirk else ()
        is_new = is_quirk and self._is_new(contrast)
        fit = contrast.log_odds + max(0, contrast.overlay) ** 2 / 2
        return Case(strength, gain, contrast.separation, fit, is_promising, quirk, is_new)

    def _breadth(self, contrast: Contrast) -> float:
        """A batch moves many parameters: several plainly, or the rest of them together."""
        count, spared = len(contrast.parameters), spared_parameters(contrast)
        few = np.sqrt(_fewness(contrast))
        # Another test program is a sign of another lot, and stands in for the spared parameters.
        has_own_program = contrast.is_tested_differently and _smallness(contrast) == 0
        several = max(spared, count // 12) - spared * has_own_program
        plain = contrast.shifts[contrast.parameters[several][0]] / (PLAIN * few)
        least = 1.5 + _smallness(contrast) + 1.5 * np.clip(2 * contrast.coherence, 0, 1)
        needed = few * min(max(0.55 * np.sqrt(count), least), 3.0 if self.training else 3.6)
        rest = contrast.separation_without(max(spared, count // 3), spared)
        return float(max(plain, rest / needed))

    def _novelties(self, contrast: Contrast) -> tuple[float, float]:
        """Groups as near as those within a training batch are one batch, and so are wafers."""
        if self.training is None:
            return np.inf, np.inf
        separation = contrast.separation_under(self.training.scatter)
        limits = self.training.separation, self.training.wafer_separation
        groups, wafers = (separation / limit if limit else np.inf for limit in limits)
        return groups, wafers

    def _spread(self, contrast: Contrast) -> float:
        """Batches that overlap have no gap, but together they spread more than any single one."""
        if self.training is None or self.training.spread == 0:
            return 0.0
        # Among few parts for the columns, some direction is wide by chance.
        parts = len(contrast.group)
        chance = 1.5 * np.sqrt(len(contrast.parameters) / parts) + 30 / parts
        limit = np.sqrt(self.training.spread**2 + chance) * (1 + _smallness(contrast) / 2)
        return float(spread_of(contrast, self.training.scatter) / limit)

    def _is_new(self, contrast: Contrast) -> bool:
        if self.training is None:
            return False
        spread = contrast.separation_under(self.training.scatter) * _balance(contrast)
        return spread > max(self.training.spread, 1.5)

    def _other_gains(self, contrast: Contrast, overlay: float, spread: float) -> float:
        """Return what the split gains in the likelihood of the positions, or under training."""
        gains = [contrast.overlay**2 / 2] if overlay >= 1 else []
        if self.training is not None and spread >= 1:
            gains.append(len(contrast.group) * self.training.spread**2 * (spread**2 - 1) / 2)
        return max(gains, default=-np.inf)


def spread_of(contrast: Contrast, covariance: Doubles) -> float:
    """Return the standard deviation that the split adds, as far as several parameters share it."""
    covariance = contrast.widened(covariance)
    rest = contrast.separation_under(covariance, spared_parameters(contrast))
    return min(contrast.separation_under(covariance), 3 * rest) * _balance(contrast)


def _balance(contrast: Contrast) -> float:
    """Return the standard deviation that a separation of one adds: a half, for equal sides."""
    return float(np.sqrt(contrast.weight / len(contrast.group)))


def spared_parameters(contrast: Contrast) -> int:
    """Return in how many parameters groups may differ and be one batch: two, if there are five."""
    return min(2, (len(contrast.parameters) - 1) // 2)


def likeness(contrast: Contrast) -> float:
    limit = np.interp(_smallness(contrast), [0, 1], _UNLIKENESS[::-1])
    return float(limit / max(contrast.unlikeness, contrast.lopsidedness, 1e-9))


def _gap(contrast: Contrast) -> float:
    """The parts must thin out between the groups, and the second center must pay its way."""
    payoff = 1 + contrast.log_odds / (len(contrast.group) * contrast.share)
    least = LEAST_GAP * _fewness(contrast) ** (1.5 * _smallness(contrast))
    return float(max(0, min(contrast.gap / least, payoff)))


def overlay_of(contrast: Contrast) -> float:
    """Groups that each cover the same positions are different wafers, even if they overlap."""
    if contrast.overlay <= 0:
        return 0.0
    shift = contrast.shifts[contrast.parameters[spared_parameters(contrast)][0]]
    moves = shift / max(0.25, 3 / np.sqrt(contrast.weight))
    return float(min(contrast.overlay / _LEAST_OVERLAY, contrast.purity / _LEAST_PURITY, moves))


def _fewness(contrast: Contrast) -> float:
    return max(1, _FEW / (contrast.share * len(contrast.group)))


def _smallness(contrast: Contrast) -> float:
    """Return 1 for a group of a twentieth or less, which odd parts often form, and 0 from 15%."""
    return float(np.interp(contrast.share, [0.05, 0.15], [1, 0]))
