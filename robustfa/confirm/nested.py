"""Tests of nested confirmatory fits, and of measurement invariance."""

from collections.abc import Iterable, Sequence
from typing import Any, cast

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import Seed, spell_checked
from robustfa.confirm.estimation import ModelPoint, estimate, tangent
from robustfa.confirm.fit import Confirmed, FaConfirm, confirmed_of, of_sources
from robustfa.confirm.inference import ChiSquareTest, Inference
from robustfa.confirm.sources import Group
from robustfa.confirm.syntax import THRESHOLD, ModelText
from robustfa.cov.registry import Estimator
from robustfa.errors import ArgumentError, RobustFaError
from robustfa.fa.base import HoldsFit, require_fit
from robustfa.frames.kinds import Data

NESTED = 1e-6
"""A model contains another if it fits that one's moments with a smaller discrepancy than this."""

ALPHA, CFI_DROP = 0.05, 0.01
"""Invariance is rejected if the test is significant and CFI falls by more (Cheung and Rensvold, 2002)."""


def anova(*fits: FaConfirm | HoldsFit) -> pd.DataFrame:
    """The χ² difference tests of nested confirmatory fits; lavaan's `anova`.

    The fits must be of the same estimate, and each must contain those with more degrees of freedom,
    which is checked (Bentler and Satorra, 2010). Unless they are classical, the difference is scaled
    by Satorra's (2000) method, so it is not the difference of the two scaled statistics.

    Returns
    -------
    DataFrame
        A row for each fit, from the freest on, labelled with its position among the arguments from 1.
        It has "df", "chisq", "CFI", "RMSEA" and "SRMR"; and the test against the row above:
        "chisq_diff", "df_diff" and "pvalue".

    References
    ----------
    Satorra, A. (2000). Scaled and adjusted restricted tests in multi-sample analysis of moment
        structures. In Innovations in Multivariate Statistical Analysis, 233-247. Kluwer.
    Bentler, P. M. and Satorra, A. (2010). Testing model nesting and equivalence. Psychological
        Methods 15, 111-123.

    Examples
    --------
    >>> from robustfa import data, update
    >>> free = FaConfirm(data("attitude"), "f =~ rating + complaints + learning + raises")
    >>> tied = update(free, model="f =~ rating + complaints + a*learning + a*raises")
    >>> anova(tied, free)["df"].to_dict()
    {2: 2, 1: 3}
    """
    own = [require_fit(each, "anova") for each in fits]
    if len(own) < 2 or not all(map(confirmed_of, own)):
        raise ArgumentError("anova takes two or more confirmatory fits, as in anova(free, tied).")
    order = sorted(range(len(own)), key=lambda i: cast(int, own[i].dof))
    ordered = [cast(FaConfirm, own[i]) for i in order]
    return _tests(ordered, ordered[:-1]).set_axis(pd.Index(np.add(order, 1), name="fit"))


def _tests(fits: Sequence[FaConfirm], freer: Sequence[FaConfirm]) -> pd.DataFrame:
    """Each fit after the first is tested against one of the `freer`."""
    rows = [[fit.dof, fit.STATISTIC, fit.CFI, fit.RMSEA, fit.SRMR] for fit in fits]
    tests = [_difference(_inference(a), _inference(b)) for a, b in zip(freer, fits[1:])]
    differences = [[np.nan] * 3, *([t.statistic, t.dof, t.p_value] for t in tests)]
    return pd.DataFrame(rows, columns=["df", "chisq", "CFI", "RMSEA", "SRMR"]).join(
        pd.DataFrame(differences, columns=["chisq_diff", "df_diff", "pvalue"], dtype=float)
    )


def _inference(fit: FaConfirm) -> Inference:
    return cast(Confirmed, confirmed_of(fit)).inference


def _difference(free: Inference, tied: Inference) -> ChiSquareTest:
    outer, inner = free.point, _like(tied.point, free.point)
    if not (outer.converged and tied.point.converged):
        raise RobustFaError("A fit that did not converge cannot be tested; see its doubts.")
    implied = [sample.implied(model) for sample, model in zip(outer.samples, inner.structures)]
    starts = (estimate(outer.table, implied, start) for start in (outer.theta, None))
    if (exact := next((each for each in starts if each.discrepancy < NESTED), None)) is None:
        raise RobustFaError(
            f"The fit with {inner.dof} degrees of freedom is no special case of that with {outer.dof}, "
            "so their difference has no χ² test. Compare their BIC instead."
        )
    dof = inner.dof - outer.dof
    statistic = max(outer.multiplier * (inner.discrepancy - outer.discrepancy), 0)
    if free.is_normal or not dof:
        return ChiSquareTest(statistic, dof)
    # The restrictions are the directions that the free model has beyond those of the tied one.
    own = tangent(attrs.evolve(inner, samples=exact.samples))
    beyond = np.linalg.svd(free.tangent.T @ own)[0][:, -dof:]
    return free.scaled(statistic, dof, free.noise @ free.tangent @ beyond)


def _like(point: ModelPoint, other: ModelPoint) -> ModelPoint:
    """A fit with the other's order of the variables, if both are of the same estimate."""
    mine, theirs = point.table, other.table
    same = set(mine.variables) == set(theirs.variables) and mine.groups == theirs.groups
    same = same and bool(mine.cuts) == bool(theirs.cuts) and mine.has_means == theirs.has_means
    if same:
        order = [mine.variables.index(name) for name in theirs.variables]
        for one, two in zip(point.samples, other.samples):
            sd = np.sqrt(np.diag(two.cov))
            change = (one.cov[np.ix_(order, order)] - two.cov) / np.outer(sd, sd)
            same = same and one.n == two.n and bool(np.abs(change).max() < NESTED)
    if not same:
        raise RobustFaError(
            "The fits must be of one estimate: the same rows, variables, groups and estimator. With a "
            "random estimator, name the variables in the same order in each model."
        )
    return ModelPoint(
        attrs.evolve(mine, variables=theirs.variables, cuts=theirs.cuts), other.samples, point.theta
    )


@attrs.frozen(eq=False, repr=False, init=False)
class Invariance(generics.Printable):
    """Do the factors mean the same in each group? The configural, metric and scalar fits, and their tests.

    The configural model has the same pattern in all groups, the metric one also equal loadings, and the
    scalar one also equal intercepts, so that the factors' means can be compared (Meredith, 1993). Each is
    tested against the one before. For ordered variables the scalar model has equal thresholds and frees
    the variables' scales, as in lavaan; it is then tested against the configural one.

    Parameters
    ----------
    x, model, group, cov_control, data, ordered, std_lv, group_partial, seed
        As for `FaConfirm`.

    See Also
    --------
    FaConfirm, anova

    References
    ----------
    Meredith, W. (1993). Measurement invariance, factor analysis and factorial invariance.
        Psychometrika 58, 525-543.
    Cheung, G. W. and Rensvold, R. B. (2002). Evaluating goodness-of-fit indexes for testing
        measurement invariance. Structural Equation Modeling 9, 233-255.

    Examples
    --------
    >>> from robustfa import data
    >>> Invariance(data("bfi"), "N =~ N1 + N2 + N3 + N4 + N5", "gender", "em").table["df"].to_dict()
    {'configural': 10, 'metric': 14, 'scalar': 18}
    """

    _fits: dict[str, FaConfirm]
    _table: pd.DataFrame

    @spell_checked
    def __init__(
        self,
        x: Data | str,
        model: ModelText,
        group: Group,
        cov_control: Estimator = None,
        *,
        data: Data | None = None,
        ordered: bool = False,
        std_lv: bool = False,
        group_partial: Iterable[str] = (),
        seed: Seed = 0,
    ) -> None:
        if group is None:
            raise ArgumentError("Invariance needs a group: a column's name, or each row's value.")
        options: dict[str, Any] = {"ordered": ordered, "std_lv": std_lv, "seed": seed}
        options |= {"data": data, "group": group, "group_partial": group_partial}
        self.__attrs_init__(*_nested(FaConfirm(x, model, cov_control, **options)))

    @property
    def fits(self) -> dict[str, FaConfirm]:
        """The "configural", "metric" and "scalar" fits."""
        return dict(self._fits)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each fit, with the columns of `anova`, and "CFI_diff" from the row above."""
        return self._table.copy()

    @property
    def level(self) -> str:
        """The strictest of the three that holds. One fails if p < 0.05 and CFI falls by over 0.01.

        "configural" says only that the next fails: whether the model itself fits is in `table`.
        """
        failed = (self._table["pvalue"] < ALPHA) & (self._table["CFI_diff"] < -CFI_DROP)
        return str(self._table.index[~failed.cummax()][-1])

    @property
    def means(self) -> pd.DataFrame:
        """The factors' means (groups, k) under the scalar model, in the first group's deviations."""
        fit = self._fits["scalar"]
        point, names = _inference(fit).point, fit.loadings.columns
        places = [point.table.places[name] for name in names]
        sd = np.sqrt(np.abs(np.diag(point.structures[0].joint)))[places]
        means = [model.means[places] / sd for model in point.structures]
        return pd.DataFrame(
            means, pd.Index(cast(Confirmed, confirmed_of(fit)).sources.labels), names
        )


def _nested(configural: FaConfirm) -> tuple[dict[str, FaConfirm], pd.DataFrame]:
    parts = cast(Confirmed, confirmed_of(configural))
    point, arguments = parts.inference.point, cast("dict[str, Any]", parts.given["arguments"])
    ordered = any(row.op == THRESHOLD for row in point.table.rows)
    fits, scalar = (
        {"configural": configural},
        ("loadings", "thresholds" if ordered else "intercepts"),
    )
    for name, equal in {"metric": ("loadings",), "scalar": scalar}.items():
        own = arguments | {"group_equal": equal}
        fits[name] = of_sources(parts.specification, parts.sources, own, point.samples)
    freer = [configural, configural if ordered else fits["metric"]]
    table = _tests(list(fits.values()), freer).set_axis(list(fits))
    table["CFI_diff"] = table["CFI"].diff()
    return fits, table


def invariance_of(configural: FaConfirm) -> Invariance:
    """From a finished fit of several groups."""
    result = object.__new__(Invariance)
    result.__attrs_init__(*_nested(configural))
    return result
