"""The rule that judges a standardised row, whether it is one of the fit's own or a new one."""

import attrs
import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.cells.cellmcd import MARGINAL_LIMIT, choose_in_rows
from robustfa.numerics.cells.conditional import Normal, complete
from robustfa.numerics.subsets.reweighting import NewRow

BAD_SHARE = 0.25
"""A row with more than this share of its cells flagged, and more than one, is bad as a whole."""

REJECTION_LEVEL = 0.999
"""The screening rejects rows beyond this quantile. A row that is bad as a whole is put beyond it."""


@attrs.frozen(eq=False)
class RowReference:
    """The distribution of squared distances on `dof` (n,) cells, from a fit to `size` other rows.

    This is Hotelling's. It errs on the safe side for the rows that are in the fit, which makes up
    for cellMCD's way of fitting a small sample too closely.
    """

    size: int
    dof: Array

    def cutoffs(self, level: float) -> Array:
        counts, places = np.unique(self.dof, return_inverse=True)
        return np.array([NewRow(self.size, k).cutoffs(level) for k in counts])[places]


@attrs.frozen(eq=False)
class Verdict:
    """What a rule finds in rows (n, p).

    `used` (n, p) marks the cells that pass, and `bad` (n,) the rows that fail as a whole. A row is
    measured by its cells in use or, if it is bad, by all that it has: `measured` (n, p) has those
    cells, centred, with conditional means between them, and `distances` (n,) are theirs, squared.
    """

    used: Array
    bad: Array
    measured: Array
    distances: Array
    reference: RowReference

    def failing(self, rows: Array) -> "Verdict":
        """The verdict with more rows (n,) found bad, and all bad rows beyond any usual cutoff."""
        bad = self.bad | rows
        least = np.where(bad, self.reference.cutoffs(REJECTION_LEVEL), 0)
        return attrs.evolve(self, bad=bad, distances=np.maximum(self.distances, least))


@attrs.frozen(eq=False)
class Axis:
    """`weights` (p,) that give centred clean rows a variance of 1, and a `limit` on the square."""

    weights: Array
    limit: float

    def beyond(self, centred: Array) -> Array:
        return (centred @ self.weights) ** 2 > self.limit


@attrs.frozen(eq=False)
class Rule:
    """A distribution that was fitted to `size` rows, and the `price` (p,) of setting a cell aside.

    With `marginal`, a cell beyond the marginal limit is set aside even if its row explains it. A
    row that is beyond the limit of `axis` is bad as a whole.
    """

    normal: Normal
    price: Array
    size: int
    marginal: bool = False
    axis: Axis | None = None

    def __call__(self, z: Array) -> Verdict:
        """Judge rows z (n, p), with NaN in their gaps."""
        plain = np.abs(z) <= MARGINAL_LIMIT
        used = choose_in_rows(self.normal, z, plain, self.price, plain if self.marginal else True)
        bad = bad_as_a_whole(z, used)
        cells = used | (bad[:, None] & ~np.isnan(z))
        rows = complete(self.normal, z, cells)
        measured = rows.filled - self.normal.center
        reference = RowReference(self.size, np.maximum(cells.sum(axis=1), 1))
        verdict = Verdict(used, bad, measured, rows.distances, reference)
        return verdict.failing(bad if self.axis is None else self.axis.beyond(measured))


def bad_as_a_whole(z: Array, used: Array) -> Array:
    """A mask (n,) of the rows with too many flagged cells to blame the cells."""
    present = np.count_nonzero(~np.isnan(z), axis=1)
    flagged = present - used.sum(axis=1)
    return (flagged > np.maximum(BAD_SHARE * present, 1)) | ((flagged == present) & (flagged > 0))
