"""Spherical principal components."""

from typing import Any, Literal

import numpy as np

from robustfa.arguments import check_choice, check_number, spell_checked
from robustfa.errors import Remedy, RobustFaWarning, warn
from robustfa.fa.methods import FaTraits
from robustfa.frames.kinds import Data
from robustfa.frames.origin import Subset
from robustfa.numerics import Array
from robustfa.numerics.pursuit import on_sphere, spatial_median
from robustfa.numerics.scales.univariate import median, median_mad
from robustfa.pca.base import PcaRobust, Scale
from robustfa.pca.components import Components, Wanted, principal_axes

MISMATCH = 1.5
"""The sphere's eigenvalues draw a warning if they are off by this factor. At 1.5, the cutoff for two
components flags 9% of normal rows, or 0.4%, in place of 2.5%."""

SMALL_UNITS = 0.1
"""R's tolerance is in the data's units. Where the rows' typical length is below this, ours shrinks."""


class PcaLocantore(PcaRobust):
    """Spherical principal components (Locantore et al., 1999); rrcov's `PcaLocantore`.

    The loadings are the classical ones of the rows, once these are projected on the unit sphere
    around their spatial median. It takes more columns than rows.

    Parameters
    ----------
    x, k, kmax, scale, signflip, crit_pca_distances, trace, data, subset
        As for `Pca`; ``scale=True`` is the MAD.
    delta : float
        The accuracy of the spatial median.
    spread : {"sphere", "data"}
        The eigenvalues are squared MADs of scores. R takes those on the sphere, which have lost the
        data's units, so that its score distances and flags are wrong; a warning says when. "data"
        takes the rows' own scores.

    See Also
    --------
    Pca, PcaHubert

    References
    ----------
    Locantore, N., Marron, J. S., Simpson, D. G., Tripoli, N., Zhang, J. T. and Cohen, K. L. (1999).
        Robust principal component analysis for functional data. Test 8, 1-73.

    Examples
    --------
    >>> from robustfa import PcaLocantore, data
    >>> len(PcaLocantore(data("hbk"), 2, spread="data").outliers)
    14
    """

    traits = FaTraits("spherical", "spherical principal components", rotates=False, common=False)
    _usual_scale = "mad"

    @spell_checked
    def __init__(
        self, x: Data | str, k: int | None = None, kmax: int | None = None, delta: float = 0.001, *,
        scale: Scale = False, signflip: bool = True, crit_pca_distances: float = 0.975,
        trace: bool = False, data: Data | None = None, subset: Subset = None,
        spread: Literal["sphere", "data"] = "sphere",
    ) -> None:  # fmt: skip
        check_number("delta", delta, 0, 1)
        check_choice("spread", spread, ("sphere", "data"))
        self._fit(
            x, data, subset, k=k, kmax=kmax, delta=delta, scale=scale, signflip=signflip,
            crit_pca_distances=crit_pca_distances, trace=trace, spread=spread,
        )  # fmt: skip

    def _components(self, z: Array, wanted: Wanted, **settings: Any) -> Components:
        delta, typical = settings["delta"], median(np.linalg.norm(z - median(z.T), axis=1))
        center = spatial_median(z, delta * z.shape[1] ** 0.5 * min(1, typical / SMALL_UNITS), delta)
        rows = z - center
        _, classical, axes = principal_axes(sphere := on_sphere(rows))
        own, spherical = (median_mad(axes.T @ each.T)[1] ** 2 for each in (rows, sphere))
        values = spherical if settings["spread"] == "sphere" else own
        order = np.argsort(-values, kind="stable")
        kept = order[: wanted.count(len(order), classical)]
        if (
            values[kept].all()
            and not 1 / MISMATCH < (ratio := (own[kept] / values[kept]).mean()) < MISMATCH
        ):
            warn(
                RobustFaWarning(
                    "As in R, the eigenvalues are those of the rows on a unit sphere. The scores' "
                    f"variances are {ratio:.2g} times those, so the score distances and flags are wrong.",
                    Remedy(spread="data"),
                )
            )
        return Components(center, axes[:, kept], values[kept], len(order), values[order])

    @property
    def delta(self) -> float:
        """The accuracy of the spatial median."""
        return float(self._projection.arguments["delta"])
