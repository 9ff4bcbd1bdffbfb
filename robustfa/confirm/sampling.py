"""How an estimator's moments vary from sample to sample: a root of their Γ.

It comes from each row's influence where that is known, and else from a bootstrap, which takes any
`CovControl`.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np
import scipy

from robustfa.arguments import Seed, generator
from robustfa.confirm.moments import Deviations, Measured, Ordinal, triangle
from robustfa.confirm.sources import rows_of
from robustfa.cov.base import Cov, fitted
from robustfa.cov.estimate import Estimate
from robustfa.cov.polychoric import Respondents
from robustfa.cov.registry import fit_cov
from robustfa.cov.student import ScreenRule
from robustfa.errors import RobustFaError, RobustFaWarning, collected, warn
from robustfa.fa.covariance import Source
from robustfa.frames.table import Table, checked
from robustfa.numerics import Array
from robustfa.numerics.cells.screen import Screen, WeightedRows
from robustfa.numerics.loops import progress
from robustfa.numerics.ordinal.contingency import (
    descend,
    normal_density,
    probabilities,
    thresholds_of,
)
from robustfa.numerics.ordinal.levels import SKIPPED, levels_of
from robustfa.numerics.ordinal.pairs import LARGEST_CAP, RUNAWAY

REPLICATES, ENOUGH = 100, 0.95
"""Of the bootstrap, and the share of them that should work. They leave an error of 7% in a standard
error, and add 1% to the test's variance."""

MOST_ROWS = 10_000
"""Γ of a longer table comes from so many of its rows, which bounds the memory."""

NUDGE = 0.1
"""The change of the rows, in deviations, by which an estimator's response is measured. A smaller one
would move too few of the weights that fade."""


def measured(source: Source, means: bool, seed: Seed) -> Measured:
    """The covariance and, if the model has `means`, the centre; with their Γ unless it is the normal one."""
    fit, n, cov, deviations = source.cov_fit, source.n_obs, source.cov, None
    assert n is not None
    # lavaan divides by n, and takes a given matrix to have been divided by n − 1.
    if fit is None or (fit.traits.name == "classical" and "unbiased=False" not in fit.call):
        cov = cov * (n - 1) / n
    if fit is not None:
        table, weighted = fit.table, fit.weights is not None
        if isinstance(fit.scoring_rule, ScreenRule):
            deviations = _of_screen(fit.scoring_rule.screen, table, cov)
        elif source.is_robust or (table.has_gaps and weighted):
            center, entries = np.split(_bootstrapped(source, _moments, seed), [len(cov)], axis=1)
            deviations = Deviations(center, entries.reshape(-1, *cov.shape))
        elif table.has_gaps:
            deviations = _with_gaps(table.x, cov)
        elif weighted:
            rows, counts, unit = _some_rows(table)
            z = table.x[rows] - source.center
            deviations = _influence(z, counts, np.zeros(z.shape), cov, unit)
    return Measured(n, cov, source.center if means else None, deviations)


def _some_rows(table: Table) -> tuple[slice, Array, float]:
    """Evenly spread rows, their counts, and what turns their shares of an estimate into a root of Γ."""
    rows = slice(None, None, -(-len(table.x) // MOST_ROWS))
    counts = (np.ones(len(table.x)) if table.counts is None else table.counts)[rows]
    return rows, counts, math.sqrt(table.size * len(counts) / len(table.x))


def _influence(z: Array, weights: Array, lacking: Array, cov: Array, unit: float) -> Deviations:
    """Of the weighted mean and covariance of centred rows z (n, p), were the `weights` fixed.

    `lacking` (n, p) is the variance that the cells which were filled in add to the weighted sum.
    """
    p, unit = len(cov), unit / weights.sum()
    products = (z[:, :, None] * z[:, None, :] - cov) * (unit * weights)[:, None, None]
    products[:, range(p), range(p)] += unit * lacking
    return Deviations(z * (unit * weights)[:, None], products)


def _of_screen(screen: Screen, table: Table, cov: Array) -> Deviations:
    """The screened Student-t estimator's rows' influence.

    Its weights are not fixed. They depend on a working factor model, which follows the estimate, so an
    error that this model can fit is reinforced. As for any M-estimator, it grows by the inverse of the
    slope of the estimating equations. The other errors stay as they are under fixed weights.
    """
    some, counts, unit = _some_rows(table)
    rows, scale = (
        screen((table.x if table.draws is None else table.draws[0])[some]),
        screen.margins.scale,
    )
    cov = cov / np.outer(scale, scale)
    z, weights, lacking = _terms(rows, counts, cov)
    fixed = _influence(z, weights, lacking, cov, unit)
    root = np.linalg.cholesky(cov)
    gain = 1 / _slope(screen, rows, counts, root)
    # A factor model can follow all that lies along its factors, and the variances.
    axes = scipy.linalg.orth(np.linalg.solve(root, screen.model.loadings))
    across = root @ (np.eye(len(cov)) - axes @ axes.T) @ np.linalg.inv(root)
    rest = across @ fixed.cov @ across.T
    inner = across.T @ np.linalg.inv(cov) @ across
    variances = (inner @ fixed.cov * inner).sum(axis=2) @ np.linalg.pinv(inner**2, 1e-9)
    rest -= across * variances[:, None, :] @ across.T
    return Deviations(
        gain * fixed.center * scale, (rest + gain * (fixed.cov - rest)) * np.outer(scale, scale)
    )


def _terms(rows: WeightedRows, counts: Array, cov: Array) -> tuple[Array, Array, Array]:
    """The centred rows, their weights, and the variance that their filled cells lack."""
    counts = counts * rows.rows
    weights, lacking = counts * rows.tails, (1 - rows.cells**2) / np.diag(np.linalg.inv(cov))
    z = np.where(weights[:, None] > 0, rows.filled - weights @ rows.filled / weights.sum(), 0)
    return z, weights, counts[:, None] * lacking


def _slope(screen: Screen, rows: WeightedRows, counts: Array, root: Array) -> float:
    """The share of a small change of the correlations that comes through while the screen stays as it is."""
    p, cov, white = len(root), root @ root.T, np.linalg.inv(root)
    signs = np.triu(np.random.default_rng(0).choice([-1.0, 1.0], (p, p)), 1)
    change = NUDGE * (signs + signs.T) / math.sqrt(p)
    move = _terms(rows, counts, cov)[0] @ white.T @ change @ root.T
    responses = []
    for sign in (1, -1):
        moved = screen(screen.margins.inverse(rows.values + sign * move))
        z, weights, lacking = _terms(moved, counts, cov)
        second = (z.T * weights @ z + np.diag(lacking.sum(axis=0))) / weights.sum()
        responses.append((white @ second @ white.T * change).sum())
    return float(np.clip((responses[0] - responses[1]) / (4 * (change**2).sum()), 0.25, 1))


def _with_gaps(x: Array, cov: Array) -> Deviations:
    """Of EM's estimate: the inverse of the information in the cells seen (Savalei and Bentler, 2009)."""
    p, sd, (i, j) = len(cov), np.sqrt(np.diag(cov)), triangle(len(cov))
    patterns, counts = np.unique(~np.isnan(x), axis=0, return_counts=True)
    seen, shares = patterns[:, :, None] & patterns[:, None, :], counts / len(x)
    inverses = np.linalg.inv(np.where(seen, cov / np.outer(sd, sd), np.eye(p))) * seen
    products = inverses[:, i, j].T * shares @ inverses[:, i, j]
    place = np.zeros((p, p), int)
    place[i, j] = place[j, i] = np.arange(len(i))
    information = products[place[np.ix_(i, i)], place[np.ix_(j, j)]]
    information += products[place[np.ix_(i, j)], place[np.ix_(j, i)]]
    information /= np.outer(1 + (i == j), 1 + (i == j))
    whole = scipy.linalg.block_diag(np.tensordot(shares, inverses, 1), information)
    values, vectors = np.linalg.eigh(whole)
    root = (vectors / np.sqrt(np.maximum(values, 1e-12))).T
    return Deviations(root[:, :p] * sd, root[:, p:][:, place] * np.outer(sd, sd))


def _moments(estimate: Estimate) -> Array:
    return np.append(estimate.center, estimate.cov)


def _bootstrapped(source: Source, statistic: Callable[[Estimate], Array], seed: Seed) -> Array:
    """A root (replicates, entries) of a statistic's Γ."""
    assert source.cov_fit is not None
    if source.control is None:
        raise RobustFaError(
            "The test must repeat the estimator on other samples, and this covariance was computed "
            "elsewhere. Register the estimator with restimate, and pass it as cov_control=."
        )
    table, rng, found, causes = source.cov_fit.table, generator(seed), [], []
    for _ in progress(range(REPLICATES), "Standard errors"):
        sample = rows_of(table, rng.choice(np.flatnonzero(table.used), len(table.x)))
        try:
            with collected():  # The warnings would only repeat the fit's.
                found.append(statistic(fitted(fit_cov(checked(sample), source.control))))
        except RobustFaError as error:
            causes.append(error.cause)
    if len(found) < ENOUGH * REPLICATES:
        text = (
            f"The estimator fails on {len(causes)} of {REPLICATES} bootstrap samples, so the test "
        )
        if len(found) < REPLICATES / 2:
            raise RobustFaError(text, "cannot be made; use cov_control='student'. ", *causes[0])
        warn(RobustFaWarning(text, "and the standard errors may mislead. ", *causes[0]))
    return np.asarray((found - np.mean(found, axis=0)) * math.sqrt(table.size / (len(found) - 1)))


def ordinal(source: Source, seed: Seed) -> Ordinal:
    """The thresholds and polychoric correlations, with their Γ (Muthén, 1984)."""
    fit = source.cov_fit
    assert fit is not None and isinstance(fit.scoring_rule, Respondents)
    table, polychoric = fit.table, fit.scoring_rule.fit
    levels = _kept_levels(fit, levels_of(table.x, polychoric.model.scales))
    sizes = np.array([len(scale) for scale in polychoric.model.scales])
    counts = np.ones(len(levels)) if table.counts is None else table.counts
    answered = levels[:, :, None] == np.arange(sizes.max())
    totals = np.tensordot(counts, answered, 1)
    shares, cuts = (
        totals / totals.sum(1, keepdims=True),
        np.arange(sizes.max() - 1) < sizes[:, None] - 1,
    )
    thresholds, pairs = thresholds_of(shares), triangle(len(sizes), 1)
    rho = source.cov[pairs]
    if (
        not source.is_robust
    ):  # lavaan takes the thresholds from the margins, and then the correlations.
        rho = _in_two_steps(polychoric.pairs.correlation[pairs], shares, _tables(answered, counts))
    some, own, unit = _some_rows(table)
    seen = levels[some, :, None] != SKIPPED
    below = seen * (answered[some].cumsum(axis=2) - shares.cumsum(axis=1))[:, :, :-1]
    below *= own[:, None, None] / np.tensordot(own, seen, 1)
    root = unit * (below / normal_density(thresholds))[:, cuts]
    if math.isinf(getattr(fit.control, "c", 0)):
        of_pairs = _Pairs.of(rho, shares, answered[some], own).influence(levels[some], own, below)
        root = np.hstack([root, unit * of_pairs])
    else:  # The thresholds hardly covary with the correlations, and only a test of groups would tell.
        root = scipy.linalg.block_diag(root, _bootstrapped(source, _correlations, seed))
    cor = np.eye(len(sizes))
    cor[pairs] = cor[pairs[::-1]] = rho
    return Ordinal(table.size, cor, thresholds[cuts], np.nonzero(cuts)[0], root)


def _correlations(estimate: Estimate) -> Array:
    return estimate.cov[triangle(len(estimate.cov), 1)]


def _kept_levels(fit: Cov, levels: Array) -> Array:
    """Without the answers of those whom a screen left out, unless nobody else gave such an answer."""
    kept = np.asarray(fitted(fit).wt) > 0
    common = np.column_stack([np.isin(column, column[kept]) for column in levels.T])
    return np.where(kept[:, None] | ~common, levels, SKIPPED)


def _tables(answered: Array, counts: Array) -> Array:
    """The two-way tables (m, K, K) of all pairs, from the rows' indicators (n, p, K)."""
    (_, p, most), flat = answered.shape, answered.reshape(len(counts), -1).astype(float)
    i, j = triangle(p, 1)
    return np.asarray((flat.T * counts @ flat).reshape(p, most, p, most)[i, :, j])


def _theta(rho: Array, shares: Array) -> Array:
    i, j = triangle(len(shares), 1)
    return np.column_stack([np.arctanh(rho), shares[i], shares[j]])


def _in_two_steps(rho: Array, shares: Array, tables: Array) -> Array:
    """The likeliest correlations for fixed margins. Those of a table with empty corners stay as they are."""
    observed, pinned = tables / tables.sum(axis=(1, 2), keepdims=True), np.ones(len(rho), bool)
    found = descend(observed, _theta(rho, shares), np.full(tables.shape, LARGEST_CAP), pinned)
    better = np.tanh(found.theta[:, 0])
    return np.where(np.abs(better) < RUNAWAY, better, rho)


@attrs.frozen(eq=False)
class _Pairs:
    """For each pair of items, its `counts` (m, K, K), and the `scores` (m, 2K − 1, K, K) of its cells.

    They are the derivatives of a cell's log probability by ρ, and by both items' cumulative shares.
    """

    counts: Array
    scores: Array

    @classmethod
    def of(cls, rho: Array, shares: Array, answered: Array, counts: Array) -> "_Pairs":
        tables, theta, most, size = (
            _tables(answered, counts),
            _theta(rho, shares),
            shares.shape[1],
            1e-7,
        )
        between = np.eye(most - 1, most) - np.eye(most - 1, most, 1)
        changes = [
            np.log(probabilities(theta + h, most) / probabilities(theta - h, most))
            for h in size * scipy.linalg.block_diag(1, between, between)
        ]
        scores = np.stack(changes, axis=1) / (2 * size) * (tables > 0)[:, None]
        scores[:, 0] /= (1 - rho**2)[:, None, None]
        return cls(tables, scores)

    @property
    def products(self) -> Array:
        """The information (m, 2K − 1) between ρ and each parameter, as sums of products of scores."""
        return np.asarray(
            np.einsum("mab,mab,mdab->md", self.counts, self.scores[:, 0], self.scores)
        )

    def influence(self, levels: Array, counts: Array, below: Array) -> Array:
        """The rows' shares (n, m) of the correlations' errors, given theirs of the cumulative shares."""
        (i, j), products = triangle(levels.shape[1], 1), self.products
        scores = np.pad(self.scores[:, 0], [(0, 0), (0, 1), (0, 1)])  # The last is for a gap.
        own = counts[:, None] * scores[np.arange(len(i)), levels[:, i], levels[:, j]]
        for items, slopes in zip((i, j), np.split(products[:, 1:], 2, axis=1)):
            for k in range(below.shape[2]):
                own -= below[:, items, k] * slopes[:, k]
        return np.asarray(own / products[:, 0])
