"""Tests, indices of fit, standard errors and modification indices, for any estimator's Γ.

With a normal sample's covariance, the standardised moments have Γ = I, and all is as in lavaan's ML.
For any other, the statistic is scaled by tr(UΓ) (Satorra and Bentler, 1994), where U projects on the
directions that the model cannot fit, and the standard errors are the sandwich ones.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import combinations, pairwise

import attrs
import numpy as np
import pandas as pd

from robustfa.confirm.estimation import DEPENDENT, ModelPoint, estimate, tangent
from robustfa.confirm.parameters import Parameter
from robustfa.confirm.structure import Structure
from robustfa.confirm.syntax import COVARIANCE, LOADING
from robustfa.fa.indices import RMSEA_LEVEL, Indices, noncentrality
from robustfa.numerics import Array, chisq
from robustfa.numerics.loops import blocks


@attrs.frozen
class ChiSquareTest:
    """A `statistic` that is held against χ² with `dof`; `scale` is what its discrepancy was divided by."""

    statistic: float
    dof: int
    scale: float = 1.0

    @property
    def p_value(self) -> float | None:
        return float(chisq.tail(max(self.statistic, 0), self.dof)) if self.dof else None


@attrs.frozen(eq=False, slots=False)
class Inference:
    """All that follows from the estimates at a `point`."""

    point: ModelPoint

    @property
    def is_normal(self) -> bool:
        return all(each.is_normal for each in self.point.samples)

    @property
    def ordered(self) -> bool:
        return bool(self.point.table.cuts)

    @cached_property
    def tangent(self) -> Array:
        return tangent(self.point)

    @cached_property
    def noise(self) -> Array:
        """A root (m, moments) of Γ of the standardised moments. The groups are independent."""
        samples = zip(self.point.samples, self.point.structures)
        roots = [np.eye(len(s.standardized(m))) if s.is_normal else s.noise(m) for s, m in samples]
        widths = np.cumsum([0, *(root.shape[1] for root in roots)])
        pads = [(before, widths[-1] - after) for before, after in pairwise(widths)]
        return np.vstack([np.pad(root, [(0, 0), pad]) for root, pad in zip(roots, pads)])

    @cached_property
    def test(self) -> ChiSquareTest:
        point = self.point
        statistic = point.multiplier * point.discrepancy
        if self.is_normal or not point.dof:
            return ChiSquareTest(statistic, point.dof)
        across = self.noise - self.noise @ self.tangent @ self.tangent.T
        return self.scaled(statistic, point.dof, across)

    def scaled(self, statistic: float, dof: int, noise: Array) -> ChiSquareTest:
        """The test of `dof` directions, in which Γ has the root `noise`.

        For ordered variables it is also shifted, to match χ²'s variance (Asparouhov and Muthén, 2010).
        For others it has Bartlett's correction, without which it rejects too often when there are many
        variables (Nevitt and Hancock, 2004).
        """
        trace, table = float((noise**2).sum()), self.point.table
        if self.ordered:
            gram = noise.T @ noise if len(noise) > noise.shape[1] else noise @ noise.T
            scale = math.sqrt((gram**2).sum() / dof)
            return ChiSquareTest((statistic - trace) / scale + dof, dof, scale)
        lost = table.groups * (2 * len(table.variables) + 4 * len(table.factors) + 11) / 6
        scale = trace / dof / max(1 - lost / self.point.multiplier, 0.5)
        return ChiSquareTest(statistic / scale, dof, scale)

    @cached_property
    def indices(self) -> Indices:
        """lavaan's: the plain ones, "scaled" for ordered variables, and "robust" for other estimators."""
        test, point = self.test, self.point
        baseline = Inference(estimate(point.table.baseline(), point.samples)).test
        scale, baseline_scale = (1, 1) if self.ordered else (test.scale, baseline.scale)
        excess = scale * (test.statistic - test.dof)
        baseline_excess = baseline_scale * (baseline.statistic - baseline.dof)
        if not test.dof:
            return Indices(test.statistic, None, 0.0, (0.0, 0.0), 1.0, 1.0, test.statistic)
        n = sum(each.n for each in point.samples)
        unit = len(point.samples) / (test.dof * point.multiplier)
        lower, upper = (
            math.sqrt(unit * scale * noncentrality(test.statistic, test.dof, below))
            for below in ((1 + RMSEA_LEVEL) / 2, (1 - RMSEA_LEVEL) / 2)
        )
        return Indices(
            STATISTIC=test.statistic,
            PVAL=test.p_value,
            RMSEA=math.sqrt(unit * max(excess, 0)),
            RMSEA_interval=(lower, upper),
            TLI=1 - (excess / test.dof) / (baseline_excess / baseline.dof),
            CFI=1 - excess / max(baseline_excess, excess) if excess > 0 else 1.0,
            BIC=test.statistic - test.dof * math.log(n),
        )

    @property
    def srmr(self) -> float:
        samples = self.point.samples
        each = [sample.srmr(model) for sample, model in zip(samples, self.point.structures)]
        return float(np.average(each, weights=[sample.n for sample in samples]))

    @cached_property
    def inverse(self) -> Array:
        """The change (parameters, moments) of the estimates for a change of the standardised moments."""
        point = self.point
        inverse = np.linalg.pinv(point.information, DEPENDENT / len(point.theta), hermitian=True)
        return inverse / np.outer(point.lengths, point.lengths) @ point.jacobian.T

    @cached_property
    def acov(self) -> Array:
        """The covariance of the free parameters' estimates."""
        root = self.inverse if self.is_normal else self.inverse @ self.noise.T
        return root @ root.T / self.point.multiplier

    def _errors(self, slopes: Array) -> Array:
        """The standard errors of functions with these `slopes` (functions, parameters)."""
        errors = np.sqrt(np.maximum((slopes @ self.acov * slopes).sum(axis=1), 0))
        return np.where(slopes[:, self.point.undetermined].any(axis=1), np.nan, errors)

    @property
    def errors(self) -> Array:
        """Of the table's rows; 0 for a fixed one."""
        return self._errors(self.point.table.design)

    def estimates(self, theta: Array) -> Array:
        """(2, rows): the values of the table's rows, and their standardised ones."""
        table = self.point.table
        values = table.values(theta)
        groups = enumerate(table.cells)
        return np.sum(
            [Structure.of(table, values, g).estimates(own, values) for g, own in groups], 0
        )

    @cached_property
    def standardized_errors(self) -> Array:
        """By the delta method, with central differences."""
        theta, sizes = self.point.theta, 1e-5 / self.point.lengths
        changes = [
            self.estimates(theta + h)[1] - self.estimates(theta - h)[1] for h in np.diag(sizes)
        ]
        slopes = np.reshape(changes, (len(theta), len(self.point.values))).T
        return self._errors(np.where(np.abs(slopes) < 1e-13, 0, slopes) / (2 * sizes))

    @cached_property
    def modifications(self) -> pd.DataFrame:
        """The score test of each parameter that could be set free, and its expected change."""
        point, rows = self.point, list(self._candidates())
        mi, epc = np.full((2, len(rows)), np.nan)
        for part in blocks(len(rows), len(point.residuals), 2**21):
            cells = [point.table.cells_of(rows[part], g) for g in range(point.table.groups)]
            slopes = point.derivatives(cells, len(rows[part]))
            whole = (slopes**2).sum(axis=0)
            slopes -= self.tangent @ (self.tangent.T @ slopes)
            new, score = (slopes**2).sum(axis=0), point.residuals @ slopes
            epc[part] = score / np.where(new > DEPENDENT * whole, new, np.nan)
            mi[part] = point.multiplier * score * epc[part]
        # For ordered variables lavaan does not scale the index, but takes (n − 1)/n of it.
        scale = sum(each.n for each in point.samples) / point.multiplier if self.ordered else None
        frame = frame_of(rows).assign(mi=mi / (scale or self.test.scale), epc=epc)
        return frame.dropna().sort_values("mi", ascending=False, kind="stable", ignore_index=True)

    def _candidates(self) -> Iterator[Parameter]:
        table = self.point.table
        loadings = [(factor, LOADING, name) for factor in table.factors for name in table.variables]
        pairs = [*combinations(table.variables, 2), *combinations(table.factors, 2)]
        present = {(row.group, row.key) for row in table.rows}
        yield from (row for row in table.rows if not math.isnan(row.value))
        for group in range(table.groups):
            for each in [*loadings, *((a, COVARIANCE, b) for a, b in pairs)]:
                if (group, (row := Parameter(*each, group)).key) not in present:
                    yield row


def frame_of(rows: Iterable[Parameter]) -> pd.DataFrame:
    """The columns that name parameters. As in lavaan, the groups count from 1."""
    names = [(row.lhs, row.op, row.rhs, row.group + 1) for row in rows]
    return pd.DataFrame(names, columns=["lhs", "op", "rhs", "group"])
