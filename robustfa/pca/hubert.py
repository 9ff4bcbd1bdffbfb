"""ROBPCA, which combines projection pursuit with the MCD."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

from robustfa.arguments import Seed, check_count, check_flag, generator, spell_checked
from robustfa.cov.mcd import CovControlMcd
from robustfa.cov.registry import fit_cov
from robustfa.errors import Remedy, SingularMatrixError, collected
from robustfa.fa.methods import FaTraits
from robustfa.fa.outlier_map import WILSON_HILFERTY, MapRule, orthogonal_cutoff
from robustfa.frames.kinds import Data
from robustfa.frames.origin import Subset
from robustfa.frames.table import as_table
from robustfa.numerics import Array, chisq
from robustfa.numerics.loops import blocks
from robustfa.numerics.scales.skewness import AdjustedOutlyingness, skewed_cutoff
from robustfa.numerics.subsets.reweighting import subset_size
from robustfa.pca.base import PcaRobust, Scale
from robustfa.pca.components import FLAT, Components, Span, Wanted, principal_axes
from robustfa.pca.covariance import of_covariance

ALPHA, ROWS_PER_COLUMN = 0.75, 5
"""rrcov's default share of the rows, and the rows for each column from which the MCD alone is used."""

MULTIPLIER, INCREMENT, PERIOD = 5761, 999, 2**16
"""The congruential generator of Rousseeuw's programs. From the state 0 it gives the directions that R
takes, whatever its seed."""


class PcaHubert(PcaRobust):
    """ROBPCA (Hubert, Rousseeuw and Vanden Branden, 2005); rrcov's `PcaHubert`.

    The h rows that are least outlying over many directions give a first space of k components. The
    rows near that space give a second, and the MCD of the scores in it gives the result. It takes
    more columns than rows.

    Parameters
    ----------
    x, k, kmax, scale, signflip, crit_pca_distances, trace, data, subset
        As for `Pca`. ``scale=True`` is not robust; "mad" is.
    alpha : float in [0.5, 1], optional
        About the share of the rows that is trusted. By default it is 0.75 and, as in R, h is then
        that of `kmax` components whatever k is.
    mcd : bool
        With at most `kmax` columns and five rows for each, take the eigenvectors of the MCD.
    skew : bool
        Use the adjusted outlyingness throughout, and the adjusted boxplot for the cutoffs (Hubert,
        Rousseeuw and Verdonck, 2009). The MCD is then not used.
    maxdir : int
        The number of directions. Each passes through two rows; all pairs are taken if they are fewer.
    seed : int or Generator
        For the directions and the MCD.
    consistency : {"current", "legacy"}
        As in `CovControlMcd`.

    See Also
    --------
    Pca, PcaCov, PcaGrid

    References
    ----------
    Hubert, M., Rousseeuw, P. J. and Vanden Branden, K. (2005). ROBPCA: a new approach to robust
        principal component analysis. Technometrics 47, 64-79.
    Hubert, M., Rousseeuw, P. J. and Verdonck, T. (2009). Robust PCA for skewed data and its outlier
        map. Computational Statistics and Data Analysis 53, 2264-2274.

    Examples
    --------
    >>> from robustfa import PcaHubert, data
    >>> fit = PcaHubert(data("hbk"))
    >>> fit.k, fit.quan, len(fit.outliers)
    (3, 58, 14)
    """

    traits = FaTraits("robpca", "ROBPCA", rotates=False, common=False)

    @spell_checked
    def __init__(
        self, x: Data | str, k: int = 0, kmax: int = 10, alpha: float | None = None,
        mcd: bool = True, skew: bool = False, maxdir: int = 250, scale: Scale = False,
        signflip: bool = True, crit_pca_distances: float = 0.975, trace: bool = False, *,
        data: Data | None = None, subset: Subset = None, seed: Seed = 0,
        consistency: Literal["current", "legacy"] = "current",
    ) -> None:  # fmt: skip
        self._fit(
            x, data, subset, k=k, kmax=kmax, alpha=alpha, mcd=check_flag("mcd", mcd),
            skew=check_flag("skew", skew), maxdir=check_count("maxdir", maxdir), scale=scale,
            signflip=signflip, crit_pca_distances=crit_pca_distances, trace=trace, seed=seed,
            consistency=consistency,
        )  # fmt: skip

    def _components(self, z: Array, wanted: Wanted, **settings: Any) -> Components:
        span, n, given = Span.of(z), len(z), settings["alpha"]
        x, most = span.coordinates(z), wanted.most(span.rank)
        wanted = Wanted(wanted.k and wanted.count(span.rank), most)
        alpha, count = ALPHA if given is None else given, settings["maxdir"]
        control = CovControlMcd(alpha, seed=settings["seed"], consistency=settings["consistency"])
        h = min(subset_size(alpha, n, most if given is None else wanted.k or most), n)
        if given is None:
            control = attrs.evolve(control, alpha=h / n)
        if settings["mcd"] and not settings["skew"] and span.rank <= min(n / ROWS_PER_COLUMN, most):
            try:
                found = _by_mcd(x, wanted, control)
            except SingularMatrixError:
                # If the rows lie in a still smaller space, the search's own error says which.
                robpca(x, Wanted(max(span.rank - 1, 1), most), h, False, count, control)
                raise
        else:
            found = robpca(x, wanted, h, settings["skew"], count, control)
        return span.restored(attrs.evolve(found, rank=span.rank, alpha=control.alpha))

    @property
    def alpha(self) -> float:
        """The share of the rows that is trusted."""
        return float(self._projection.components.alpha or ALPHA)

    @property
    def skew(self) -> bool:
        """Whether the outlyingness is adjusted for skew."""
        return self._projection.components.adjusted is not None

    @property
    def ao(self) -> pd.Series | None:
        """With `skew`, the adjusted outlyingness (n,) of the scores, which is also `sd`."""
        return self.sd if self.skew else None


def robpca(
    x: Array, wanted: Wanted, h: int, skew: bool, count: int, control: CovControlMcd
) -> Components:
    """The components of rows (n, r) that span their space, from `count` directions."""
    rng = generator(control.seed)
    directions = _through_pairs(x, count, int(rng.integers(PERIOD)) if control.seed else 0)
    outlying = (
        AdjustedOutlyingness.of(x, directions)(x) if skew else _outlyingness(x, directions, h)
    )
    center, eig0, axes = principal_axes(x[np.argsort(outlying, kind="stable")[:h]])
    k = min(wanted.count(x.shape[1], eig0) if len(eig0) else 1, x.shape[1])
    if k > len(eig0):
        raise _exact_fit(h, len(x), len(eig0))
    if k < x.shape[1]:
        off = MapRule(center, np.ones(len(center)), axes[:, :k], np.eye(k), 1).orthogonal(x)
        near = off <= (skewed_cutoff(off) if skew else _cutoff(off, h))
        center, _, axes = principal_axes(x[near])
    if k > axes.shape[1]:
        raise _exact_fit(h, len(x), axes.shape[1])
    within = Span(center, axes[:, :k], k)
    scores = within.coordinates(x)
    if skew:
        found = _by_adjusted_outlyingness(scores, h, count, rng)
    else:
        found = _by_mcd(scores, Wanted(k, k), attrs.evolve(control, nsamp=250))
    return attrs.evolve(within.restored(found), eig0=eig0, quan=h)


def _by_mcd(x: Array, wanted: Wanted, control: CovControlMcd) -> Components:
    n, p = x.shape
    try:
        with (
            collected()
        ):  # Its warnings are of its own flags, and of columns that are not the user's.
            fit = fit_cov(as_table(x), control)
    except SingularMatrixError:
        raise _exact_fit(subset_size(control.alpha, n, p), n, p - 1) from None
    h = subset_size(control.alpha, n, p)
    return attrs.evolve(of_covariance(fit, np.ones(p), wanted), quan=h)


def _exact_fit(h: int, n: int, dimensions: int) -> SingularMatrixError:
    fewer = [Remedy(k=dimensions, mcd=False)] if dimensions else []
    return SingularMatrixError(
        f"{h} of the {n} rows lie in a space of {dimensions} dimension(s), as when they tie in a "
        "column or are too few, so a further component has no variance.",
        *(fewer or [Remedy("which is not robust", estimator="classical")]),
    )


def _by_adjusted_outlyingness(
    scores: Array, h: int, count: int, rng: np.random.Generator
) -> Components:
    """The classical components of the h least outlying rows (n, k), over normals of hyperplanes."""
    n, k = scores.shape
    points = scores[[rng.choice(n, k, replace=False) for _ in range(count)]]
    normals = np.linalg.svd(points - points[:, :1])[2][:, -1]
    adjusted = AdjustedOutlyingness.of(scores, normals.T)
    center, variances, axes = principal_axes(
        scores[np.argsort(adjusted(scores), kind="stable")[:h]]
    )
    if len(variances) < k or not len(adjusted.middle):
        raise _exact_fit(h, n, k - 1)
    # The same outlyingness, for the standardised scores of the result.
    directions, middle = adjusted.directions, adjusted.middle - center @ adjusted.directions
    directions = np.sqrt(variances)[:, None] * (axes.T @ directions)
    adjusted = attrs.evolve(adjusted, directions=directions, middle=middle)
    return Components(center, axes, variances, k, adjusted=adjusted)


def _through_pairs(x: Array, count: int, state: int) -> Array:
    """Directions (p, at most `count`) through two rows each."""
    n = len(x)
    if math.comb(n, 2) <= count:
        first, second = np.triu_indices(n, 1)
    else:
        first, second = np.transpose(list(islice(_pairs(n, state), count)))
    steps = x[first] - x[second]
    lengths = np.linalg.norm(steps, axis=1)
    return (steps[lengths > 0] / lengths[lengths > 0, None]).T


def _pairs(n: int, state: int) -> Iterator[list[int]]:
    """Random pairs of different rows."""
    pair: list[int] = []
    while True:
        state = (MULTIPLIER * state + INCREMENT) % PERIOD
        if (row := state * n // PERIOD) not in pair:
            pair.append(row)
        if len(pair) == 2:
            yield pair
            pair = []


def _outlyingness(x: Array, directions: Array, h: int) -> Array:
    """Each row's (n,) greatest standardised distance, over the directions on which h rows differ."""
    found = np.zeros(len(x))
    for part in blocks(directions.shape[1], len(x)):
        projected = directions[:, part].T @ x.T
        center, scale = univariate_mcd(projected, h)
        distances = np.abs(projected - center[:, None]) / np.where(scale, scale, np.inf)[:, None]
        found = np.maximum(found, distances.max(axis=0))
    return found


def _cutoff(orthogonal: Array, h: int) -> float:
    center, scale = univariate_mcd(orthogonal[None] ** WILSON_HILFERTY, h)
    return orthogonal_cutoff(center[0], scale[0])


def univariate_mcd(rows: Array, h: int) -> tuple[Array, Array]:
    """The reweighted MCD location and scale (m,) of each row (m, n), as ROBPCA defines them.

    The tightest run of h sorted values gives a mean, and the h-th least deviation from it a scale.
    The result is the mean and the standard deviation of the values within the 97.5% cutoff.
    """
    n, y = rows.shape[1], np.sort(rows, axis=1)
    shared = n - h  # a position that is in every run
    origin = y[:, shared].copy()
    y -= origin[:, None]

    def run_sums(values: Array) -> Array:
        # Summed outwards from there, a far value spoils only the runs that hold it.
        left = values[:, shared::-1].cumsum(axis=1)[:, ::-1]
        return left + values[:, shared:].cumsum(axis=1)[:, h - 1 - shared :]

    sums = run_sums(y)
    tightest = (run_sums(y * y) - sums**2 / h).argmin(axis=1)
    squares = (y - sums[np.arange(len(y)), tightest, None] / h) ** 2
    variance = np.partition(squares, h - 1, axis=1)[:, h - 1] / chisq.quantile(h / n, 1)
    kept = squares <= (variance[:, None] * chisq.cutoff(1) if h < n else np.inf)
    counts = kept.sum(axis=1)
    center = (y * kept).sum(axis=1) / counts
    scale = np.sqrt((((y - center[:, None]) * kept) ** 2).sum(axis=1) / (counts - 1).clip(1))
    return origin + center, np.where(scale > FLAT * np.abs(origin), scale, 0)
