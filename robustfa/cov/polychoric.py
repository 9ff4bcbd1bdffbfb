"""Polychoric correlations of rating scales, robust to careless answers."""

import math
from collections.abc import Hashable

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import flag_field, number_field
from robustfa.cov.base import fitted, with_settings
from robustfa.cov.estimate import Assessment, ChiSquare, CovControl, CovTraits, Estimate
from robustfa.cov.gaps import cover
from robustfa.cov.robust import CovRobust
from robustfa.cov.singularity import redundant_columns
from robustfa.cov.small_samples import NOMINAL
from robustfa.errors import (
    ConvergenceWarning,
    RobustFaError,
    RobustFaWarning,
    SmallSampleWarning,
    listing,
    warn,
)
from robustfa.frames.kinds import Data, Vector
from robustfa.frames.table import Table, check_size, without
from robustfa.numerics import Array
from robustfa.numerics.linalg import EIGENVALUE_FLOOR
from robustfa.numerics.ordinal.careless import Polychoric, polychoric, without_careless
from robustfa.numerics.ordinal.levels import Crossed, ItemLevels, levels_of, off_scale
from robustfa.numerics.ordinal.pairs import Discounting
from robustfa.numerics.ordinal.persons import as_distances
from robustfa.numerics.ordinal.styles import REASONS


@attrs.frozen(repr=False)
class CovControlPolychoric(CovControl):
    """Settings of `CovPolychoric`.

    Parameters
    ----------
    c : float in (0, inf]
        A pair of answers is discounted if it was given over 1 + c times as often as the model
        expects. ``c=inf`` is maximum likelihood.
    screen : bool
        Fit again without the respondents whose answers a careless way of answering explains better
        than the model does. Pairs of answers are then discounted only if their count is also
        beyond chance, and the correlations allow for who skipped an item.
    """

    traits = CovTraits("polychoric", "polychoric", gaps=True, ordinal=True, weights=True)

    c: float = number_field(0.6, 0, math.inf, "(]")
    screen: bool = flag_field(False)

    def false_flags(self, n: int, p: int) -> float:
        """The share of n honest respondents to p items that is flagged by chance.

        It is below the nominal 2.5% in a small sample, whose respondents are tested against a model
        that was fitted to them. Discounting chance counts, as happens without a screen, undoes that.
        """
        if math.isfinite(self.c) and not self.screen:
            return NOMINAL
        # The curve is fitted by eye to the simulation in benchmarks/accuracy_ratings.py.
        return NOMINAL * n / (n + 30 + 2 * p)


class CovPolychoric(CovRobust):
    """Robust polychoric correlations (Welz, Mair and Alfons, 2026); robcat's `polycormat`.

    Each item is a standard normal variable cut at thresholds. For each pair, the correlation and
    the thresholds minimise Σ P φ(f/P) over the two-way table of those who answered both, where f
    is a cell's share and P its probability. φ(z) is z log z, as in maximum likelihood, up to
    1 + c, and linear beyond, so overfull cells count for less.

    `cov` is a correlation matrix and `center` is 0. A column with over 12 distinct values is cut
    at its deciles. `mah` says how improbable a respondent's answers are, on the scale of χ²ₚ, and
    `wt` is 0 for those whom screening left out. `careless` says why.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        Numbers or ordered categories. Cells may be missing.
    control : CovControlPolychoric, optional
        The settings, as an object.
    weights : vector (n,), optional
        Survey weights; a Series is matched by label. See docs/weights.md.
    **settings
        The same by name; they win over `control`.

    See Also
    --------
    CovControlPolychoric, Reliability

    References
    ----------
    Welz, M., Mair, P. and Alfons, A. (2026). Robust estimation of polychoric correlation.
        Psychometrika 91, 247-278.

    Examples
    --------
    >>> from robustfa import data
    >>> items = data("bfi")[["N1", "N2"]]
    >>> [round(float(CovPolychoric(items, c=c).cov.iloc[0, 1]), 2) for c in (0.6, math.inf)]
    [0.82, 0.76]
    """

    _control_class = CovControlPolychoric

    @with_settings
    def __init__(
        self, x: Data, control: CovControlPolychoric | None = None, *, c: float = 0.6,
        screen: bool = False, weights: Vector | None = None,
    ) -> None: ...  # fmt: skip

    def _estimate(self, table: Table, control: CovControlPolychoric) -> Estimate:
        check_size(table, rows=2, columns=2)
        scales = [ItemLevels.of(column, table.counts) for column in table.x.T]
        levels = levels_of(table.x, scales)
        crossed = Crossed.of(levels, scales, table.counts)
        _check_together(table, crossed.together)
        rule = Discounting(control.c, cautious=control.screen)
        raw = polychoric(scales, levels, crossed, rule)
        everyone = np.ones(len(levels), bool)
        final, kept = raw, everyone
        if control.screen:
            final, kept = without_careless(raw, levels, rule, table.counts)
        _warn_of_table(table)
        _warn_of_pairs(table.columns, final)
        _warn_of_repair(table.columns, final)
        kind = "Robust polychoric" if math.isfinite(control.c) else "Polychoric"
        return attrs.evolve(
            _as_estimate(final, table.columns, kept),
            method=f"{kind} correlations{' of the screened respondents' if control.screen else ''}",
            raw=_as_estimate(raw, table.columns, everyone) if control.screen else None,
        )

    @property
    def _polychoric(self) -> Polychoric:
        scoring_rule = self._fitted.scoring_rule
        assert isinstance(scoring_rule, Respondents)
        return scoring_rule.fit

    @property
    def careless(self) -> pd.Series:
        """Why screening left a respondent out, with a row for each one whose `wt` is 0.

        The reason is "straight line", "few favourite answers" or "at random", so
        ``fit.careless.value_counts()`` counts them. Without `screen=True` it is empty.
        """
        table, fit = self._table, self._polychoric
        assert self._fitted.wt is not None
        rows = np.flatnonzero(self._fitted.wt == 0)
        assessment = fit.assessment(levels_of(table.x[rows], fit.model.scales))
        labels = table.index[table.used][rows]
        return pd.Series(np.array(REASONS)[assessment.reasons], labels, name="careless")

    @property
    def thresholds(self) -> pd.DataFrame:
        """Where each item's latent variable is cut (p, most levels − 1).

        t1 lies between the two lowest answers that were given, and so on; an item with fewer levels
        ends in NaN. Each is the median of its estimates in the item's pairs.
        """
        values = self._polychoric.pairs.thresholds
        names = [f"t{k + 1}" for k in range(values.shape[1])]
        return pd.DataFrame(values, self._table.columns, names, copy=True)

    @property
    def discounted(self) -> pd.DataFrame:
        """A row for each pair of answers that the fit discounted, the most excessive first.

        The columns are `item1`, `item2`, `answer1`, `answer2`; the `observed` and `expected` counts
        among the respondents kept; robcat's Pearson `residual`, observed/expected − 1; and the
        `weight`, below 1, that each of these respondents has in the pair's fit.
        """
        table, cells = self._table, self._polychoric.pairs.discounted
        answers = np.empty(self._polychoric.model.margins.shape, object)
        for j, scale in enumerate(self._polychoric.model.scales):
            answers[j, : len(scale)] = _answers(scale, table.levels.get(table.columns[j]))
        names, given = table.columns.to_numpy()[cells.items], answers[cells.items, cells.levels]
        frame = pd.DataFrame(
            {
                "item1": names[:, 0],
                "item2": names[:, 1],
                "answer1": given[:, 0],
                "answer2": given[:, 1],
                "observed": cells.observed
                if table.counts is not None
                else cells.observed.astype(int),
                "expected": cells.expected,
                "residual": cells.observed / cells.expected - 1,
                "weight": cells.weight,
            }
        ).infer_objects()
        return frame.sort_values("residual", ascending=False, kind="stable", ignore_index=True)


@generics.isClassic.register
def _is_classic(obj: CovPolychoric) -> bool:
    return fitted(obj).control == CovControlPolychoric(c=math.inf)


@attrs.frozen(eq=False)
class Respondents:
    """The scoring rule of a polychoric fit. It holds plain arrays, and no respondent's answers."""

    fit: Polychoric
    columns: tuple[Hashable, ...]

    def __call__(self, x: Array) -> Assessment:
        model, p = self.fit.model, x.shape[1]
        if (foreign := off_scale(x, model.scales)).any():
            items = listing(self.columns[j] for j in np.flatnonzero(foreign))
            warn(
                RobustFaWarning(
                    f"The new rows have values that are no answers to {items}; each counts as the "
                    "nearest answer. Ratings go in as they were given, not centred or scaled, and a "
                    "skipped one is empty."
                )
            )
        levels = levels_of(x, model.scales)
        placed = model.place(levels)
        distances = as_distances(self.fit.p_values(levels, placed.surprise), p)
        return Assessment(placed.latent, distances, ChiSquare(p))


def _as_estimate(fit: Polychoric, columns: pd.Index, kept: Array) -> Estimate:
    matrix, scoring_rule = fit.model.correlation, Respondents(fit, tuple(columns))
    return Estimate(np.zeros(len(matrix)), matrix, scoring_rule=scoring_rule, wt=kept)


def _answers(scale: ItemLevels, words: pd.Index | None) -> list[object]:
    """Each level as the user knows it: a word, a number, or the range of a decile."""

    def name(value: float) -> object:
        if words is not None:
            return words[int(value) - 1]
        return int(value) if value.is_integer() else value

    def text(value: float) -> str:
        return f"{value:g}" if words is None else str(name(value))

    ends = zip(scale.lowest.tolist(), scale.highest.tolist())
    return [name(low) if low == high else f"{text(low)} to {text(high)}" for low, high in ends]


def _pairs(columns: pd.Index, chosen: Array) -> str:
    return listing(f"{columns[j]} with {columns[k]}" for j, k in np.argwhere(np.triu(chosen, 1)))


def _check_together(table: Table, together: Array) -> None:
    apart = together == 0
    if not apart.any():
        return
    raise RobustFaError(
        "These items were never answered together, so have no correlation: "
        f"{_pairs(table.columns, apart)}.",
        *without(table, cover(apart, np.diag(together))),
    )


def _relations(table: Table) -> list[Array]:
    """The positions of each set of dependent columns.

    Rare answers can agree by chance in the complete rows, so a relation must also hold in the
    other rows that have its columns.
    """
    complete = table.values[table.complete]
    if len(complete) <= 2 * len(table.columns):
        return []
    varying, relations = np.flatnonzero(np.ptp(complete, axis=0) > 0), []
    for last, others in redundant_columns(complete[:, varying]).items():
        columns = varying[[*others, last]]
        rows = table.x[:, columns]
        if redundant_columns(rows[~np.isnan(rows).any(axis=1)]):
            relations.append(columns)
    return relations


def _warn_of_table(table: Table) -> None:
    """Pairs can be fitted whatever the table, so what stops other estimators is only a warning."""
    n, p = table.x.shape
    if n <= 2 * p:
        warn(
            SmallSampleWarning(
                f"{n} rows are few for {p} columns: with no more than 2 rows for each column, "
                "polychoric correlations are unstable."
            )
        )
    elif relations := _relations(table):
        involved = np.unique(np.concatenate(relations))
        spare = np.isin(np.arange(p), [columns[-1] for columns in relations])
        warn(
            RobustFaWarning(
                f"The columns {listing(table.columns[involved], 30)} are linearly dependent (a "
                "total, a copy, or a full set of dummies), which makes a factor of its own.",
                *without(table, spare),
            )
        )


def _warn_of_pairs(columns: pd.Index, fit: Polychoric) -> None:
    if fit.pairs.unfinished.any():
        warn(
            ConvergenceWarning(
                "The polychoric correlations of these pairs had not converged, and are the best "
                f"found: {_pairs(columns, fit.pairs.unfinished)}."
            )
        )
    if fit.pairs.uninformed.any():
        warn(
            ConvergenceWarning(
                "In these pairs one item does not vary among those who answered both, so their "
                f"correlation is unknown, and is taken as 0: {_pairs(columns, fit.pairs.uninformed)}."
            )
        )


def _warn_of_repair(columns: pd.Index, fit: Polychoric) -> None:
    pairwise = fit.pairs.correlation
    lowest = np.linalg.eigvalsh(pairwise)[0]
    if lowest >= EIGENVALUE_FLOOR * (1 - 1e-6):
        return
    change = np.abs(fit.model.correlation - pairwise)
    j, k = sorted(np.unravel_index(change.argmax(), change.shape))
    fault = "not positive definite" if lowest <= 0 else "barely positive definite"
    warn(
        RobustFaWarning(
            f"The matrix of pairwise correlations is {fault} (its smallest eigenvalue is "
            f"{lowest:.2g}), and was moved to the nearest one that is safely so. The largest change "
            f"is {change.max():.2g}, for {columns[j]} with {columns[k]}."
        )
    )
