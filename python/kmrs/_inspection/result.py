"""What `inspect_lot` returns."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._batches.result import Batches
from kmrs._inspection.figures import Figures
from kmrs._inspection.history import History

Figure = Literal["level", "spread"]


@dataclass(frozen=True)
class Move:
    """A test whose level or spread is beyond what earlier lots predict."""

    index: int
    column: str | int
    figure: Figure
    value: float
    """This and the next are in the test's `unit`, which is empty if none was stated."""
    expected: float
    unit: str
    deviations: float
    """The change, in standard deviations from lot to lot."""

    @property
    def amount(self) -> float:
        return self.value - self.expected


class Pull(NamedTuple):
    """An outlier: its row, the test to blame, and the limits that its reading should have kept."""

    part: int
    column: str | int
    reading: float
    low: float
    high: float
    rule: Literal["part average", "correlation"]


@dataclass(frozen=True, eq=False)
class Tally:
    """The yield and capability of some parts."""

    parts: int
    failed: int
    pulled: int
    yield_: float
    """The share that passed, or NaN without pass flags."""
    cpk: Doubles
    """For each column, of the passing parts. It is NaN for one without limits or scatter."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Inspection:
    """A lot, held against the earlier lots of its product.

    Indices of tests are those of the columns of X. Values are in the units of the baseline.

    Attributes
    ----------
    decision : {"accept", "hold"}
        A lot is held if it is not typical, if it is mixed, if it has far more outliers than earlier
        lots had, or if it cannot be judged. An accepted lot may still have parts to pull.
    reason : str
        The decision and why, in one sentence.
    reasons : tuple of str
        A sentence for each thing that bears on the decision, the weightiest first.
    remarks : tuple of str
        Sentences on what was left out or could not be compared.
    is_typical : bool
        Whether the lot is known to be like the earlier ones in level, in spread, and in yield
        unless no part failed. It is false if that cannot be told.
    typical : dict
        For "level", "spread" and "yield": True, False, or None if that cannot be told.
    moved : tuple
        The tests whose level moved, worst first, and then those whose spread did. Each has its
        `index` and `column`, the `figure`, its `value`, the `expected` one and their difference
        `amount` in the test's `unit`, and the change in `deviations` from lot to lot.
    outliers : ndarray of bool, of shape (parts,)
        The parts to pull: those that passed, but are unlike the rest of their site and batch.
    culprits : ndarray of shape (parts,)
        For each part, the index of the test that is most to blame, or that comes nearest to it.
    pulls : tuple
        For each outlier: its row as `part`, the culprit's `column` and `reading`, the `low` and
        `high` limit for that part, and the `rule`, which is "part average" or "correlation".
    total : object
        The numbers of `parts`, `failed` and `pulled`, the `yield_`, and each column's `cpk`.
    by_wafer, by_batch : dict
        The same for each wafer's name and each batch's number.
    batches : Batches
        What `find_batches` says under the baseline's metric. Its columns are the baseline's.

    Examples
    --------
    >>> import kmrs
    >>> made = kmrs.simulate_shipment([100] * 13, columns=5, separation=1, seed=0)
    >>> is_new = made.labels == 0
    >>> baseline = kmrs.train_baseline(made.X[~is_new], made.labels[~is_new])
    >>> kmrs.inspect_lot(made.X[is_new], baseline).typical
    {'level': True, 'spread': True, 'yield': None}
    """

    decision: Literal["accept", "hold"]
    reason: str
    reasons: tuple[str, ...]
    remarks: tuple[str, ...]
    is_typical: bool
    typical: dict[str, bool | None]
    moved: tuple[Move, ...]
    outliers: Flags
    culprits: Integers
    pulls: tuple[Pull, ...]
    total: Tally
    by_wafer: dict[str, Tally]
    by_batch: dict[int, Tally]
    batches: Batches
    _figures: Figures
    _earlier: History

    def __repr__(self) -> str:
        return f"Inspection({self.decision!r}, moved={len(self.moved)}, outliers={len(self.pulls)})"
