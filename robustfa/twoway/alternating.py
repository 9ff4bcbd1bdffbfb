"""Robust alternating regressions (Croux, Filzmoser, Pison and Rousseeuw, 2003, section 3).

Given the scores, each column is a regression on them; given the loadings, so is each row.
"""

from typing import Literal, get_args

import attrs
import numpy as np

from robustfa.cov.mcd import CovControlMcd, mcd
from robustfa.cov.mve import raw_mve
from robustfa.errors import RobustFaError, RobustFaWarning, Setting, warn
from robustfa.numerics import Array, chisq
from robustfa.numerics.l1 import l1_regressions
from robustfa.numerics.linalg import Degenerate, correlation, eigen, null_space
from robustfa.numerics.loops import blocks, progress
from robustfa.numerics.regressions import (
    huber_loss,
    huber_regressions,
    least_squares,
    reweighted,
    trimmed_regressions,
)
from robustfa.numerics.scales.univariate import MAD_CONSISTENCY, median_mad, standardize
from robustfa.numerics.subsets.reweighting import reweight
from robustfa.numerics.subsets.search import DEFAULT_STARTS

Method = Literal["wl1", "l1", "ls", "m", "lts", "lms"]
METHODS = get_args(Method)
METHOD_NAMES = dict(zip(METHODS, ["weighted L1", "L1", "least squares", "Huber M", "LTS", "LMS"]))
TRIMMED = ("lts", "lms")

CUTOFFS = {"m": 1.345, "lts": 2.5, "lms": 2.5}
"""In standard deviations of the residuals: the corner of Huber's loss, for 95% efficiency at the
normal, and Rousseeuw and Leroy's (1987) limit for the cells that reweighting keeps."""

INTERPOLATED = 1e-9
"""An L1 fit passes through some cells. Residuals below this say nothing about the noise."""

LEVERAGE_LEVEL = 0.95
"""The χ² quantile in the paper's weights (2.7)."""

MOST_DIRECTIONS = 250
"""The start tries the directions of at most this many rows. It is a judgement, to bound the cost."""

START_LIMIT, GROSS = 3.0, 10.0
"""For the start only, cells are cut off at 3 MADs, and those beyond 10 count as missing. Projection
pursuit resists outlying rows, but here most rows may have an outlying cell. Both are judgements."""

PATIENCE = 5
"""Rounds without a new low of the objective, after which the weights are taken to be cycling. It is
a judgement: changing weights can raise the objective for a round or two without a cycle."""

SUSPECT_SHARE = 0.7
"""The column weights may have removed a factor if they leave it less than this `kept_share`. It is
a judgement, and only decides whether a second fit is tried."""

CLEAR_GAIN = 0.15
"""The communality that a loading of about 0.4 brings."""

LEAST_GAIN, CHANCE_GAIN = 0.5, 1.7
"""A factor adds at least 0.5 to the sum of the communalities, and two fits with the same factors
differ by less than 1.7·√(p/n). Both are set by simulation; a factor with four loadings of 0.7 adds
about 2. tests/twoway/test_column_weights.py has designs of that kind."""

LEAST_SQUARES_SHARPNESS = 1e-4
"""A sum of squares is flat at its minimum and its rounds are cheap, so its tolerance is smaller by
this factor. It is a judgement: it squares the default tolerance."""


@attrs.frozen(eq=False)
class Terms:
    """The fit μ + aᵢ + bⱼ + fᵢᵀλⱼ, with the weights of the rows (n,) and of the columns (p,)."""

    scores: Array
    loadings: Array
    row_effects: Array
    column_effects: Array
    row_weights: Array
    column_weights: Array
    overall: float = 0.0
    cutoff: float = 0.0  # one of `CUTOFFS`, in the units of the table

    def fitted(self) -> Array:
        additive = self.overall + self.row_effects[:, None] + self.column_effects
        return additive + self.scores @ self.loadings.T

    def loss(self, residuals: Array, method: str) -> float:
        """The paper's objective (2.2), (2.3) or (2.6) over the observed cells, or its counterpart."""
        size = np.fmax(np.abs(residuals), 0)
        if method == "m":
            size = huber_loss(size, self.cutoff)
        elif method in TRIMMED:
            size = np.minimum(size, self.cutoff) ** 2 / self.cutoff
        return float(self.row_weights @ (size**2 if method == "ls" else size) @ self.column_weights)

    def r2(self, z: Array, baseline: Array, method: str) -> float:
        """(4.1) and (7.6): the share of the baseline's residuals that the factors explain."""
        method = "ls" if method == "ls" else "l1"
        before = self.loss(baseline, method)
        ratio = self.loss(z - self.fitted(), method) / before if before > 0 else 1.0
        return 1 - (ratio if method == "ls" else ratio**2)


@attrs.frozen(eq=False)
class Run:
    """The result, the objective after each round, and how the iteration ended."""

    terms: Terms
    objective: Array
    converged: bool
    cycled: bool
    weakest_share: float = 1.0  # the lowest `kept_share` of any round
    l1_start: Terms | None = None  # the fit from which M, LTS or LMS went on


class Regressions:
    """Regresses each row of y (B, m) on one design. An L1 fit starts from the last call's."""

    def __init__(self, method: str, intercept: bool, cutoff: float = 0.0) -> None:
        self.method, self.intercept, self.cutoff = method, intercept, cutoff
        self.basis: Array | None = None

    def __call__(self, y: Array, design: Array, weights: Array) -> tuple[Array, Array]:
        """Intercepts (B,) and slopes (B, k)."""
        if self.intercept:
            design = np.column_stack([np.ones(len(design)), design])
        if self.method == "ls":
            coefficients = least_squares(design, y)
        elif self.method == "m":
            coefficients = huber_regressions(design, y, weights, self.cutoff)
        elif self.method in TRIMMED:
            raw = trimmed_regressions(design, y, self.method)
            coefficients = reweighted(design, y, weights, raw, self.cutoff)
        else:
            fits = l1_regressions(design, y, weights, self.basis)
            coefficients, self.basis = fits.coefficients, fits.basis
        if self.intercept:
            return coefficients[:, 0], coefficients[:, 1:]
        return np.zeros(len(y)), coefficients


def leverage_weights(points: Array, seed: int) -> Array:
    """(2.7): min(1, χ²ₖ,₀.₉₅/RD²), with distances from the reweighted MVE of the points (m, k)."""
    z, k = standardize(points).z, points.shape[1]
    try:
        raw = raw_mve(z, 0.5, DEFAULT_STARTS, np.random.default_rng(seed))
        step = reweight(z, raw.distances)
        distances = step.fit.distances(z) / chisq.trimming_factor(step.kept.mean(), k)
    except Degenerate:
        # Half of the points are tied or aligned, so go by each coordinate's own median and scale.
        distances = (z**2).sum(axis=1)
    limit = chisq.quantile(LEVERAGE_LEVEL, k)
    return limit / np.maximum(distances, limit)


def first_scores(residuals: Array, factors: int, method: str, seed: int) -> Array:
    """Principal component scores (n, k): for L1, by Croux and Ruiz-Gazen's (1996) projection pursuit.

    Each component is the direction, among those through a row, along which the MAD is largest.
    """
    z = np.nan_to_num(residuals)
    if method == "ls":
        left, singular, _ = np.linalg.svd(z, full_matrices=False)
        return left[:, :factors] * singular[:factors]
    z = np.where(np.abs(z) > GROSS, 0, np.clip(z, -START_LIMIT, START_LIMIT))
    rng = np.random.default_rng(seed)
    scores = np.empty((len(z), factors))
    for j in range(factors):
        through = z[rng.permutation(len(z))[:MOST_DIRECTIONS]]
        directions = through / np.maximum(np.linalg.norm(through, axis=1, keepdims=True), 1e-8)
        spreads = [median_mad(directions[batch] @ z.T)[1] for batch in blocks(len(through), len(z))]
        best = directions[np.concatenate(spreads).argmax()]
        scores[:, j] = z @ best
        z -= np.outer(scores[:, j], best)
    return scores


@attrs.frozen
class Schedule:
    """The checked arguments that steer the iteration."""

    method: str
    maxiter: int
    tol: float
    seed: int


def alternate(z: Array, scores: Array, row_effects: Array | None, plan: Schedule) -> Run:
    """Step 2 on the table z (n, p), with additive effects if there are `row_effects` to start from.

    M, LTS and LMS regressions go on from the weighted L1 fit. They hold its weights, and take one
    scale from all its residuals.
    """
    n, p = z.shape
    a, no_loadings = (
        np.zeros(n) if row_effects is None else row_effects,
        np.zeros((p, scores.shape[1])),
    )
    start = Terms(scores, no_loadings, a, np.zeros(p), np.ones(n), np.ones(p))
    additive = row_effects is not None
    if plan.method in ("l1", "ls"):
        return _iterate(z, start, additive, plan)
    start = attrs.evolve(start, row_weights=leverage_weights(scores, plan.seed))
    run = _weighted_l1(z, start, additive, attrs.evolve(plan, method="wl1"))
    if plan.method == "wl1":
        return run
    size = np.abs(z - run.terms.fitted())
    informative = size[size > INTERPOLATED]
    scale = MAD_CONSISTENCY * float(np.median(informative)) if len(informative) else INTERPOLATED
    start = attrs.evolve(run.terms, cutoff=CUTOFFS[plan.method] * scale)
    return attrs.evolve(_iterate(z, start, additive, plan), l1_start=run.terms)


def _weighted_l1(z: Array, start: Terms, additive: bool, plan: Schedule) -> Run:
    """The fit with the weights (2.7).

    Under simple structure the loadings of all factors but one lie in a hyperplane, so (2.7) can take
    the last factor's columns for leverage points. Its scores are then fitted to noise. Where that
    may have happened we fit again without column weights, and keep that fit if it finds a factor.
    """
    weighted = _iterate(z, start, additive, plan, weigh_columns=True)
    if weighted.weakest_share >= SUSPECT_SHARE:
        return weighted
    plain = _iterate(z, start, additive, plan)
    baseline = z - start.row_effects[:, None]
    gains = explained(z, baseline, plain.terms) - explained(z, baseline, weighted.terms)
    if not is_factor(gains, len(z)):
        return weighted
    warn(
        RobustFaWarning(
            "With ",
            Setting(factors=start.scores.shape[1]),
            ", the column weights would remove a factor: they take its variables for leverage "
            "points, as they can when each variable loads on one factor. The fit is made without "
            "column weights, so column_weights are all 1; the rows are still weighted.",
        )
    )
    return plain


def kept_share(loadings: Array, weights: Array, additive: bool) -> float:
    """The least share of its squared loadings (p, k) that any factor keeps under the weights (p,).

    The minimum is over all directions in the factor space, so it does not depend on the rotation.
    """
    if (weights == 1).all():
        return 1.0
    design = np.column_stack([np.ones(len(loadings)), loadings]) if additive else loadings
    basis = np.linalg.qr(design)[0]
    return float(np.linalg.eigvalsh(basis.T @ (weights[:, None] * basis))[0])


def explained(z: Array, baseline: Array, terms: Terms) -> Array:
    """Each column's own R² (p,) by (4.1), without its outlying cells: a robust communality."""
    before = np.abs(baseline - np.nanmedian(baseline, axis=0))
    limit = START_LIMIT * MAD_CONSISTENCY * np.nanmedian(before, axis=0)
    regular = before <= limit
    after = np.minimum(np.abs(z - terms.fitted()), limit)
    total, left = (np.sum(size, axis=0, where=regular) for size in (before, after))
    return 1 - np.divide(left, total, out=np.ones(len(total)), where=left < total) ** 2


def is_factor(gains: Array, n: int) -> bool:
    """Whether gains in communality (p,) are a factor's: clear in several columns, and large in sum."""
    enough = max(LEAST_GAIN, CHANCE_GAIN * np.sqrt(len(gains) / n))
    return bool((gains > CLEAR_GAIN).sum() >= 2 and gains.sum() >= enough)


def _iterate(
    z: Array, terms: Terms, additive: bool, plan: Schedule, weigh_columns: bool = False
) -> Run:
    """The rounds of step 2.

    The weights follow the estimates, so the objective can cycle. When it does, we go back to its
    lowest point and hold the weights, after which it can only fall. LTS and LMS regressions
    can raise it even so, and end at that point.
    """
    method, adapting = plan.method, plan.method == "wl1"
    by_column, by_row = (Regressions(method, additive, terms.cutoff) for _ in range(2))
    tol = plan.tol * (LEAST_SQUARES_SHARPNESS if method == "ls" else 1)
    transposed, exact = np.ascontiguousarray(z.T), 1e-13 * np.isfinite(z).sum()
    shares: list[float] = []

    def weigh(points: Array, held: Array) -> Array:
        return leverage_weights(points, plan.seed) if adapting else held

    def one_round(old: Terms) -> Terms:
        b, loadings = by_column(transposed - old.row_effects, old.scores, old.row_weights)
        column_weights = (
            weigh(loadings, old.column_weights) if weigh_columns else old.column_weights
        )
        shares.append(kept_share(loadings, column_weights, additive))
        a, scores = by_row(z - b, loadings, column_weights)
        row_weights = weigh(scores, old.row_weights)
        return Terms(scores, loadings, a, b, row_weights, column_weights, cutoff=old.cutoff)

    path: list[float] = []
    best, lowest, since_lowest, previous, cycled = terms, np.inf, 0, np.inf, False
    for _ in progress(range(plan.maxiter), "Alternating regressions"):
        new = one_round(terms)
        value = new.loss(z - new.fitted(), method)
        if value > previous and not adapting and method not in TRIMMED:  # by rounding only
            return Run(terms, np.array(path), True, cycled, min(shares))
        terms = new
        path.append(value)
        if abs(previous - value) <= tol * value or value < exact:
            return Run(terms, np.array(path), True, cycled, min(shares))
        previous, since_lowest = value, 0 if value < lowest else since_lowest + 1
        if value < lowest:
            best, lowest = terms, value
        if since_lowest == PATIENCE:
            if method in TRIMMED:
                return Run(best, np.array(path[:-PATIENCE]), True, True)
            terms, previous, adapting, cycled = best, lowest, False, True
    return Run(terms, np.array(path), False, cycled, min(shares))


def orthogonalize(terms: Terms, method: str, seed: int) -> Terms:
    """Step 3: give the scores the covariance I, by the 25% MCD, and take principal axes."""
    scores, k = terms.scores, terms.scores.shape[1]
    cov = scores.T @ scores / (len(scores) - 1)
    if method != "ls" and len(scores) >= 2 * k + 2:
        data = standardize(scores)
        robust = mcd(data, CovControlMcd(alpha=0.75, seed=seed))
        if robust.exact_fit is None:
            cov = robust.cov * np.outer(data.scale, data.scale)
    if null_space(cov).size:
        raise RobustFaError(f"The table has fewer than {k} factors' worth of structure; use fewer.")
    root = np.sqrt(np.diag(cov))[:, None] * np.linalg.cholesky(correlation(cov))
    loadings = terms.loadings @ root
    transform = root @ eigen(loadings.T @ loadings)[1]
    loadings = terms.loadings @ transform
    transform *= np.where(loadings.max(axis=0) + loadings.min(axis=0) < 0, -1, 1)
    scores = np.linalg.solve(transform, scores.T).T
    return attrs.evolve(terms, scores=scores, loadings=terms.loadings @ transform)
