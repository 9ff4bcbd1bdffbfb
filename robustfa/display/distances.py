"""What a plot holds the rows' distances against: their cutoffs, and their expected order."""

import numpy as np
import scipy

from robustfa.cov.estimate import ChiSquare, Judged
from robustfa.display import canvas
from robustfa.display.canvas import Axes
from robustfa.numerics import Array, chisq

MOST_EXACT = 2000
KNOTS = 21


def row_cutoffs(rows: Judged, level: float = chisq.CUTOFF_LEVEL) -> Array:
    """Each row's cutoff (n,) for its distance, not squared."""
    return np.sqrt(np.broadcast_to(rows.reference.cutoffs(level), rows.distances.shape))


def draw_cutoffs(ax: Axes, x: Array | None = None, y: Array | None = None) -> None:
    """The typical row's cutoff as a line and, if the rows' cutoffs differ, their range as a band."""
    bands = []
    for name, limits, span in (("x", x, ax.axvspan), ("y", y, ax.axhspan)):
        if limits is not None:
            canvas.cutoffs(ax, **{name: float(np.median(limits))})
            if np.ptp(limits) > 0:
                bands.append(span(limits.min(), limits.max(), color="#ececec", lw=0, zorder=0))
    if bands:
        ax.legend(
            [(bands[0], ax.lines[-1])],
            ["the rows' cutoffs: median and range"],
            fontsize="small",
            loc="best",
        )


def is_chi_square(rows: Judged) -> bool:
    """Whether all rows are held against one χ² distribution."""
    return isinstance(rows.reference, ChiSquare) and bool(np.ptp(rows.reference.dof) == 0)


def expected_distances(rows: Judged) -> Array:
    """The sorted distances (n,) that regular rows should have.

    They are the quantiles of the mixture of the rows' own distributions, which differ with the
    number of cells in use. A distance is nearly linear in the normal quantile of its level, so it
    is interpolated on that scale.
    """
    n = len(rows.distances)
    levels = (np.arange(n) + 0.5) / n
    normal = scipy.special.ndtri(levels)
    if isinstance(rows.reference, ChiSquare) and is_chi_square(rows):
        knots = normal if n <= MOST_EXACT else np.linspace(normal[0], normal[-1], MOST_EXACT)
        squares = chisq.quantile(scipy.special.ndtr(knots), np.max(rows.reference.dof))
        return np.interp(normal, knots, np.sqrt(squares))
    _, kinds, counts = np.unique(row_cutoffs(rows), return_index=True, return_counts=True)
    knots = np.linspace(normal[0] - 1, normal[-1] + 1, KNOTS)
    curves = np.array([row_cutoffs(rows, level)[kinds] for level in scipy.special.ndtr(knots)])
    grid = np.unique(curves)
    shares = [scipy.special.ndtr(np.interp(grid, curve, knots)) for curve in curves.T]
    return np.interp(normal, scipy.special.ndtri(counts @ np.array(shares) / n), grid)
