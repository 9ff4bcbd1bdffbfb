"""Any estimator for measurements, on the log ratios of compositions."""

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import spell_checked
from robustfa.cov.base import fitted
from robustfa.cov.cellwise import CovCellwise
from robustfa.cov.estimate import (
    CLASSICAL,
    Assessment,
    Cells,
    CellwiseRule,
    CovControl,
    CovTraits,
    Estimate,
    Mahalanobis,
    ScoringRule,
    takes_of,
)
from robustfa.cov.registry import Estimator, as_control, fit_cov, register
from robustfa.errors import ArgumentError, spelt_for
from robustfa.frames.kinds import Data, Vector
from robustfa.frames.table import Table, usable_table
from robustfa.numerics import Array
from robustfa.numerics.parts import centred, in_units_of, logarithms
from robustfa.numerics.scales.univariate import median_mad

POLISHES = 4
"""Rounds of Tukey's median polish, which changes little after the first few."""

REFERENCE_LIMIT = 4.0
"""A reference part is flagged so many robust deviations from what the other parts predict. One clean
cell in 16,000 is so far out."""


@attrs.frozen(repr=False)
class CovControlComposition(CovControl):
    """Settings of `CovComposition`.

    Parameters
    ----------
    control : CovControl, str or None
        The estimator for the log ratios, as in `FaCov`; None is the classical one.
    """

    control: Estimator = "student"

    def __attrs_post_init__(self) -> None:
        inner = as_control(self.control, 0, 0)
        if inner is not None and (inner.traits.ordinal or inner.traits.parts):
            raise ArgumentError(
                f"Log ratios are measurements, which {inner!r} is not for; use an estimator such as "
                "'student' or 'mcd'."
            )

    @property
    def traits(self) -> CovTraits:  # type: ignore[override]
        """The traits of the estimator for the log ratios, with `parts` added."""
        inner = as_control(self.control, 0, 0)
        return attrs.evolve(CLASSICAL if inner is None else inner.traits, parts=True)

    def false_flags(self, n: int, p: int) -> float:
        """The estimator's own rate, on p − 1 log ratios."""
        inner = as_control(self.control, n, p - 1)
        return super().false_flags(n, p) if inner is None else inner.false_flags(n, p - 1)


class CovComposition(CovCellwise):
    """The centre and covariance of the centred log ratios of parts of a whole.

    A row's centred log ratios are its logarithms less their mean. Their covariance has rank p − 1,
    which no robust estimator can fit. So the estimator gets the p − 1 log ratios to one part, and its
    result is turned back. For an affine equivariant estimator, such as the MCD, that is the estimate
    of Filzmoser, Hron, Reimann and Garrett (2009) from isometric log ratios in any basis.

    Other estimators depend on the coordinates, and need ones in which a bad or missing part spoils
    only its own cell. So the reference part is the steadiest of those with the fewest gaps and censored
    cells. Without those, the rows' totals and the parts' order change nothing for any estimator.

    A flagged cell is a part that is out of proportion to the others in its row. The slots on cells
    are in the data's units, and need an estimator that flags cells. Where the reference part itself is
    missing or flagged, the median of what the other parts predict takes its place.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        At least three parts, in any units; or their centred log ratios. A zero is below a detection limit.
    control : CovControl, str or None
        The estimator for the log ratios, or a `CovControlComposition`. None is the classical one.
    weights : vector (n,), optional
        Survey weights, if that estimator takes them; a Series is matched by label.

    See Also
    --------
    CovControlComposition, FaCov, Analysis

    References
    ----------
    Filzmoser, P., Hron, K., Reimann, C. and Garrett, R. (2009). Robust factor analysis for
        compositional data. Computers & Geosciences 35, 1854-1861.

    Examples
    --------
    >>> import numpy as np
    >>> from robustfa import simulate
    >>> amounts = np.exp(simulate([[0.8], [0.8], [0.0], [-0.8]], 200))
    >>> fit = CovComposition(amounts, "mcd")
    >>> shares = amounts.div(amounts.sum(axis=1), axis=0)
    >>> np.allclose(CovComposition(shares, "mcd").cov, fit.cov), np.allclose(fit.cov.sum(), 0)
    (True, True)
    """

    _control_class = CovControlComposition

    @spell_checked
    def __init__(
        self, x: Data, control: Estimator = "student", *, weights: Vector | None = None
    ) -> None:
        if not isinstance(control, CovControlComposition):
            control = CovControlComposition(control)
        super().__init__(x, control, weights=weights)

    def _estimate(self, table: Table, control: CovControlComposition) -> Estimate:
        logs, (n, p) = logarithms(table.x), table.x.shape
        inner = as_control(control.control, n, p - 1)
        censored = table.bounds()[1][table.used] != 0
        basis = Basis.of(logs, control.traits.flags == "cells", censored)
        # Each ratio has its numerator's name, so that messages name the part.
        rows = pd.DataFrame(
            basis.ratios(logs), table.index[table.used], table.columns[basis.others]
        )
        with spelt_for(parts=True):
            own = usable_table(rows, takes=takes_of(inner), weights=table.counts)
            if (draws := table.draws) is not None:
                copies = [own.values, *(basis.ratios(np.log(each)) for each in draws)]
                own = attrs.evolve(own, copies=np.array(copies))
            ratios = fitted(fit_cov(own, inner))
            turned = _turned_back(ratios, basis)
        method = f"{ratios.method.rstrip('.')}, of centred log ratios"
        return attrs.evolve(turned, method=method, unfinished=None)  # `fit_cov` has warned of that.


def _turned_back(ratios: Estimate, basis: "Basis") -> Estimate:
    """From an estimate of the log ratios to the reference, to one of the centred log ratios."""
    turn = centred(np.eye(len(basis.typical))[basis.others])
    cov = turn.T @ ratios.cov @ turn
    scoring_rule = ratios.scoring_rule or Mahalanobis(
        ratios.ellipsoid("Compositions"), ratios.new_reference
    )
    kind = PartsCellRule if isinstance(scoring_rule, CellwiseRule) else PartsRule
    raw = ratios.raw and _turned_back(ratios.raw, basis)
    center, cov = ratios.center @ turn, (cov + cov.T) / 2
    return attrs.evolve(
        ratios, center=center, cov=cov, raw=raw, scoring_rule=kind(basis, scoring_rule)
    )


@attrs.frozen(eq=False)
class Basis:
    """Log ratios of the `others` (p − 1,) to the `reference` part, which are positions.

    `typical` (p,) are the logarithms of a median row. The reference strays from what the others
    predict of it by `spread`, and is replaced by that if it strays further than `limit`.
    """

    reference: int
    others: Array
    typical: Array
    spread: float
    limit: float

    @classmethod
    def of(cls, logs: Array, flags_cells: bool, censored: Array) -> "Basis":
        """The basis for logarithms (n, p). The data choose the reference and the ratios' order."""
        rest = logs - np.nanmean(logs, axis=1, keepdims=True)
        typical = np.zeros(logs.shape[1])
        for _ in range(POLISHES):
            step = np.nanmedian(rest, axis=0)
            typical, rest = typical + step, rest - step
            rest -= np.nanmedian(rest, axis=1, keepdims=True)
        order = np.lexsort((np.nanmean(rest**2, axis=0), (np.isnan(logs) | censored).sum(axis=0)))
        basis = cls(int(order[0]), order[1:], typical, np.inf, np.inf)
        strays = logs[:, basis.reference] - basis.predicted(logs)
        spread = float(median_mad(strays[~np.isnan(strays)])[1] or np.nanstd(strays))
        return attrs.evolve(
            basis, spread=spread, limit=REFERENCE_LIMIT * spread if flags_cells else np.inf
        )

    def predicted(self, logs: Array) -> Array:
        """The reference's logarithm (n,), from the other parts of each row; NaN if it has none."""
        each = (logs - self.typical)[:, self.others] + self.typical[self.reference]
        return pd.DataFrame(each).median(axis=1).to_numpy()

    def denominators(self, logs: Array) -> Array:
        """The logarithm (n,) that each row's ratios are taken to."""
        own, predicted = logs[:, self.reference], self.predicted(logs)
        return np.where(np.abs(own - predicted) <= self.limit, own, predicted)

    def ratios(self, logs: Array) -> Array:
        return logs[:, self.others] - self.denominators(logs)[:, None]

    def placed(self, reference: Array | float, others: Array) -> Array:
        """Values (n, p) in the parts' own order."""
        return np.insert(others[:, np.argsort(self.others)], self.reference, reference, axis=1)


@attrs.frozen(eq=False)
class PartsRule:
    """Applies a rule to the log ratios of parts, and completes them as centred log ratios."""

    basis: Basis
    ratios: ScoringRule

    def __call__(self, x: Array) -> Assessment:
        logs, basis = logarithms(x), self.basis
        rows = self.ratios(basis.ratios(logs))
        trusted = rows.trusted
        if trusted is not None:
            trusted = basis.placed(basis.denominators(logs) == logs[:, basis.reference], trusted)
        completed = centred(basis.placed(0, rows.completed))
        return Assessment(completed, rows.distances, rows.reference, trusted)


@attrs.frozen(eq=False)
class PartsCellRule(PartsRule):
    """A `PartsRule` for an estimator that flags cells."""

    def cells(self, x: Array, used: Array) -> Cells:
        assert isinstance(self.ratios, CellwiseRule)
        logs, basis = logarithms(x), self.basis
        cells = self.ratios.cells(basis.ratios(logs), used[:, basis.others])
        mean = basis.placed(basis.predicted(logs), cells.mean + basis.denominators(logs)[:, None])
        deviation = basis.placed(basis.spread, cells.deviation)
        return Cells(x, used, *in_units_of(x, mean, deviation), cells.chance)


register(CovComposition)
generics.isClassic.register(
    CovComposition, lambda obj: fitted(obj).traits.name in ("classical", "em")
)
