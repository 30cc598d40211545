"""A lot's level, spread, yield and share of outliers, each beside those of earlier lots."""

from dataclasses import dataclass

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._inspection.history import History
from kmrs._inspection.prediction import Prediction
from kmrs._inspection.robust import least_scale

# The chances that a usual lot is called unusual, were lots Gaussian. Spreads and shares have
# heavier tails than that, so most of the allowance goes to the levels.
_LEVEL_ALARMS = 0.04
_SPREAD_ALARMS = 0.006
_SHARE_ALARMS = 0.002

# Spreads vary by similar factors in all tests, so in each the others are worth this many lots.
_BORROWED_LOTS = 5

# However sure, a smaller change is no reason to hold a lot.
_LEAST_SPREAD_FACTOR = 1.5
_LEAST_YIELD_LOSS = 0.01
_LEAST_MORE_OUTLIERS = 0.05

# The standard errors of the midmean and of the spread's logarithm, for one Gaussian reading.
_LEVEL_ERROR = 1.1
_SPREAD_ERROR = 0.9


@dataclass(frozen=True, eq=False)
class Figures:
    levels: Prediction
    log_spreads: Prediction
    failing: Prediction
    """This share and the next are angles, as `angle` gives them."""
    pulled: Prediction

    @classmethod
    def of(cls, earlier: History, lot: History, steps: Doubles, alarms: float = 1.0) -> "Figures":
        """`alarms` scales the chances of a false alarm."""
        both = History.joined([earlier, lot])
        roots = np.sqrt(np.where(both.counts > 0, both.counts, np.nan))
        # Below the resolution, all spreads are alike.
        floor = np.maximum(steps, least_scale(np.fmax.reduce(np.abs(both.levels))))
        # A lot that is far too wide must not excuse its own level.
        usual_spread = np.fmin(both.spreads, np.fmax.reduce(earlier.spreads, initial=0))
        sizes = both.sizes.astype(float)

        def predict(
            values: Doubles, errors: Doubles, chance: float, least: Doubles, borrowed: int = 0
        ) -> Prediction:
            errors = np.where(np.isnan(values), np.nan, errors)
            return Prediction.of(
                values, errors, false_alarms=alarms * chance, least_change=least, borrowed=borrowed
            )

        def of_shares(shares: Doubles, parts: Doubles, least: float) -> Prediction:
            usual = np.nansum(shares[:-1]) / max(1, np.isfinite(shares[:-1]).sum())
            return predict(
                angle(shares)[:, None],
                0.5 / np.sqrt(parts.clip(1))[:, None],
                2 * _SHARE_ALARMS,  # Only a rise counts.
                np.diff(angle(np.array([usual, usual + least]))),
            )

        return cls(
            predict(both.levels, _LEVEL_ERROR * usual_spread / roots, _LEVEL_ALARMS, steps / 2),
            predict(
                np.log(np.maximum(both.spreads, floor)),
                _SPREAD_ERROR / roots,
                _SPREAD_ALARMS,
                np.log([_LEAST_SPREAD_FACTOR]),
                _BORROWED_LOTS,
            ),
            of_shares(1 - both.yields, sizes, _LEAST_YIELD_LOSS),
            of_shares(both.pulled, sizes * np.fmin(both.yields, 1), _LEAST_MORE_OUTLIERS),
        )


def angle(shares: Doubles) -> Doubles:
    """Return shares on the scale on which their sampling error is the same for all."""
    angles: Doubles = np.arcsin(np.sqrt(shares.clip(0, 1)))
    return angles


def share(angles: Doubles) -> Doubles:
    shares: Doubles = np.sin(angles.clip(0, np.pi / 2)) ** 2
    return shares
