"""Samples for the bootstrap's test: like the data, except that the fitted model is true of them."""

from typing import Protocol

import attrs
import numpy as np

from robustfa.cov.base import fitted
from robustfa.cov.polychoric import CovPolychoric
from robustfa.diagnostics.simulation import draw
from robustfa.fa.covariance import Source
from robustfa.fa.extraction import Extraction
from robustfa.fa.solution import Solution
from robustfa.numerics import Array
from robustfa.numerics.cells.conditional import Normal, complete
from robustfa.numerics.linalg import eigen
from robustfa.numerics.ordinal.levels import Scale

MOST_LEVERAGE = 0.9
"""Leverages are cut off here, by judgement: near 1, dividing a residual by 1 − h would blow it up."""

WILD = 3.5
"""A flagged cell this many standard deviations from its prediction is an outlier, and not part of a
clean tail: only one normal value in 2000 is so far out."""


class Sampler(Protocol):
    """A picklable source of samples."""

    def sample(self, rng: np.random.Generator) -> Array:
        """Rows (n, p), with NaN in the gaps."""


def null_sampler(fit: Solution[Source]) -> Sampler:
    """The samples to hold the statistic of a maximum likelihood fit against."""
    source, model = fit.source, fit.extraction
    if isinstance(source.cov_fit, CovPolychoric):
        return CutLatent.of(source, source.cov_fit, model)
    return FlippedRows.of(source, model)


@attrs.frozen(eq=False)
class Whitening:
    """The model's correlation matrix Σ = LLᵀ + Ψ as `root`ᵀ `root`, and the root's `inverse`.

    The root (p, p) is (Ψ^-½ Σ Ψ^-½)^½ Ψ^½. It keeps the j-th whitened cell close to the j-th unique
    factor, so cells are not only uncorrelated but as nearly independent as the unique factors are.
    `common` (p, k) has the orthonormal directions of the factors among the whitened rows.
    """

    root: Array
    inverse: Array
    common: Array

    @classmethod
    def of(cls, model: Extraction) -> "Whitening":
        (p, k), unique = model.loadings.shape, np.sqrt(model.uniquenesses)
        scaled = model.loadings / unique[:, None]
        values, vectors = eigen(np.eye(p) + scaled @ scaled.T)
        root = vectors * np.sqrt(values) @ vectors.T * unique
        return cls(root, np.linalg.inv(root), vectors[:, :k])

    def white(self, rows: Array, counted: Array) -> Array:
        """Whiten standardised rows (n, p). The model was fitted to those `counted` (n,).

        The loadings lean towards a row with large scores, and so shrink its residual by its
        leverage h. Dividing by 1 − h undoes that, as in the wild bootstrap of a regression
        (Davidson and Flachaire, 2008). Without it, heavy tails come out too light.
        """
        white = rows @ self.inverse
        scores, leverage = white @ self.common, np.zeros((len(rows), 1))
        basis, _ = np.linalg.qr(np.insert(scores[counted], 0, 1, axis=1))
        leverage[counted, 0] = np.minimum((basis**2).sum(axis=1), MOST_LEVERAGE)
        common = scores @ self.common.T
        return common + (white - common) / (1 - leverage)


@attrs.frozen(eq=False)
class FlippedRows:
    """The data's own rows: whitened, given a random sign in each cell, and coloured by the model.

    The signs remove any correlation that the model does not explain. Each row keeps its distance,
    so the tails and the outliers stay, and no row is repeated.

    `rows` (n, p) are standardised by `center` and `sd` (p,). Only the `sound` (n, p) cells are
    mixed; a gap stays a gap, and a wild cell stays wild, in its own place.
    """

    rows: Array
    center: Array
    sd: Array
    whitening: Whitening
    normal: Normal
    counted: Array
    sound: Array

    @classmethod
    def of(cls, source: Source, model: Extraction) -> "FlippedRows":
        assert source.table is not None and source.center is not None
        x, whitening = source.table.x, Whitening.of(model)
        normal = Normal.of(np.zeros(x.shape[1]), whitening.root.T @ whitening.root)
        counted = source.rows.regular() if source.is_robust else np.ones(len(x), bool)
        with np.errstate(over="ignore", invalid="ignore"):
            rows = (x - source.center) / source.sd
            surprise = np.abs(x - source.completed) / source.sd * np.sqrt(np.diag(normal.precision))
        return cls(rows, source.center, source.sd, whitening, normal, counted, surprise < WILD)

    def sample(self, rng: np.random.Generator) -> Array:
        signs = 2 * rng.integers(2, size=self.rows.shape) - 1
        with np.errstate(over="ignore", invalid="ignore"):
            flipped = signs * self.whitening.white(self._filled(rng), self.counted)
            rows = np.where(self.sound, flipped @ self.whitening.root, signs * self.rows)
            return self.center + self.sd * rows

    def _filled(self, rng: np.random.Generator) -> Array:
        """The rows, with the other cells drawn from the model, given the sound ones."""
        if self.sound.all():
            return self.rows
        drawn = rng.standard_normal(self.rows.shape) @ self.whitening.root
        return drawn + complete(self.normal, self.rows - drawn, self.sound).filled


@attrs.frozen(eq=False)
class CutLatent:
    """Normal rows from the model, cut at the items' `thresholds` into their `answers`.

    Both have an array for each item. Only the cells `drawn` (n, p) are new: the gaps of `x`, and
    the respondents whom screening left out, stay as they are.
    """

    x: Array
    model: Extraction
    thresholds: list[Array]
    answers: list[Array]
    drawn: Array

    @classmethod
    def of(cls, source: Source, fit: CovPolychoric, model: Extraction) -> "CutLatent":
        assert source.table is not None
        x, own = source.table.x, fitted(fit)
        thresholds = [np.sort(each[~np.isnan(each)]) for each in fit.thresholds.to_numpy()]
        answers = [Scale.of(column).lowest for column in own.table.x.T]
        drawn, kept = ~np.isnan(x), own.wt
        if kept is not None and len(kept) == len(x):
            drawn[kept == 0] = False
        return cls(x, model, thresholds, answers, drawn)

    def sample(self, rng: np.random.Generator) -> Array:
        latent = draw(self.model.loadings, self.model.uniquenesses, len(self.x), rng)
        items = zip(self.answers, self.thresholds, latent.T)
        given = [answers[cuts.searchsorted(values)] for answers, cuts, values in items]
        return np.where(self.drawn, np.column_stack(given), self.x)
