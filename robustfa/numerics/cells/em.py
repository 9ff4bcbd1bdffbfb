"""The normal maximum likelihood estimate from a table with gaps (Dempster, Laird, Rubin, 1977)."""

import attrs
import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.cells.conditional import Normal, complete
from robustfa.progress import progress

TOLERANCE = 1e-8
"""EM has converged when a step moves nothing by more than this, on the correlation scale."""


@attrs.frozen(eq=False)
class Maximum:
    """Where EM ended, and after how many steps."""

    normal: Normal
    steps: int
    converged: bool


def expectation_maximization(z: Array, max_steps: int) -> Maximum:
    """Fit z (n, p), in which NaN is a gap. Raises `Degenerate` if the covariance turns singular."""
    seen = ~np.isnan(z)
    normal = Normal.of(np.nanmean(z, axis=0), np.diag(np.nanvar(z, axis=0)))
    for step in progress(range(1, max_steps + 1), "EM steps"):
        previous, normal = normal, Normal.of(*complete(normal, z, seen).moments())
        if seen.all() or _change(previous, normal) < TOLERANCE:
            return Maximum(normal, step, True)
    return Maximum(normal, max_steps, False)


def _change(old: Normal, new: Normal) -> float:
    """The largest move. That of log det Σ exposes a slow drift towards a singular matrix."""
    sd = np.sqrt(np.diag(new.cov))
    return max(
        np.abs((new.center - old.center) / sd).max(),
        np.abs((new.cov - old.cov) / sd / sd[:, None]).max(),
        np.sqrt(TOLERANCE) * abs(new.logdet - old.logdet),
    )
