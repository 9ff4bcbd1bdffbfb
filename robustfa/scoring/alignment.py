"""`align`: the order, signs and names of one fit's factors, given to another's."""

from collections.abc import Sequence
from typing import TypeVar, cast

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.analysis.analysis import Analysis, outcome_of, with_fit
from robustfa.analysis.evidence import SIMILAR_FACTOR
from robustfa.arguments import spell_checked
from robustfa.diagnostics.comparison import (
    Names,
    checked_names,
    pairing,
    signed_names,
    unmatched_names,
)
from robustfa.errors import (
    ArgumentError,
    RobustFaError,
    RobustFaWarning,
    collected,
    listing,
    warn,
)
from robustfa.fa.base import (
    Fa,
    assembled,
    factor_names,
    fit_of,
    matrix_solution,
    require_fit,
    solution_of,
)
from robustfa.numerics import Array
from robustfa.numerics.rotations import congruence
from robustfa.scoring.scorer import Scorer

Result = TypeVar("Result", bound=Fa | Analysis)


@spell_checked
def align(
    fit: Result,
    to: Fa | Analysis | Scorer | pd.DataFrame | Sequence[str] | None = None,
    *,
    names: Names = None,
) -> Result:
    """The same fit, its factors in the order and with the signs and names of another's.

    Nothing is rotated or estimated again. Factors are paired one to one, so that the sum of their
    Tucker's congruences, over the columns that both have, is greatest. A `Scorer` keeps no loadings,
    so there the rank correlation of the two sets of scores of the fit's rows takes that place.

    Below 0.85 two factors are different (Lorenzo-Seva and ten Berge, 2006). A factor without so
    good a partner takes no name from `to`: it is called "Unmatched1", and so on, with a warning.
    `update` and `rotate` give other factors, so align their results again.

    Parameters
    ----------
    fit : Fa or Analysis
        It must allow a rotation. It is left as it is, and the result is of its class.
    to : Fa, Analysis, Scorer, DataFrame or list of str, optional
        A frame has standardised loadings, such as published ones, by variable and factor. A list has
        the fit's own factors in the order wanted, as in ``["Factor2", "-Factor1"]``, where a minus
        reverses one. By default the order and signs stay.
    names : list of str, or dict, optional
        Names for the aligned factors, as in `tables`.

    See Also
    --------
    Comparison, rotate

    References
    ----------
    Lorenzo-Seva, U. and ten Berge, J. M. F. (2006). Tucker's congruence coefficient as a meaningful
        index of factor similarity. Methodology 2, 57-64.

    Examples
    --------
    >>> from robustfa import FaClassic, data
    >>> items = data("bfi").filter(regex="^[CN][1-5]").dropna()
    >>> first = align(FaClassic(items[:1000], 2), names=["Neurotic", "Careful"])
    >>> align(FaClassic(items[1000:], 2), to=first).loadings.loc["C1"].idxmax()
    'Careful'
    """
    own = require_fit(fit, "align", "rotation")
    with collected() as warnings:
        if to is None or isinstance(to, list | tuple):
            order = _as_listed(own, own.factor_names if to is None else to)
        elif isinstance(to, Scorer):
            order = _matched(_score_correlations(fit, to), "correlation of scores")
        else:
            order = _matched(_congruences(own, to), "congruence")
    result = _arranged(own, order.to_numpy(), checked_names(names, order.columns.tolist()))
    for warning in warnings:
        warn(warning)
    return cast(Result, with_fit(fit, result, warnings) if isinstance(fit, Analysis) else result)


def _as_listed(fit: Fa, listed: Sequence[str]) -> pd.DataFrame:
    """The signed permutation (k, k) that a list of the fit's own factors spells."""
    own = fit.factor_names
    plain = [name if name in own else str(name).removeprefix("-") for name in listed]
    if sorted(plain) != sorted(own):
        raise ArgumentError(
            f"A list in to= must have each of {listing(own)} once, with a minus to reverse it; it "
            f"is {list(listed)!r}. New names go in names=."
        )
    signs = [1.0 if name in own else -1.0 for name in listed]
    order = np.eye(len(own))[:, [own.index(name) for name in plain]] * signs
    return pd.DataFrame(order, own, own if own == factor_names(len(own)) else plain)


def _congruences(fit: Fa, to: object) -> pd.DataFrame:
    """Tucker's coefficients (k, m) between the fit's factors and the target's."""
    other = fit_of(to)
    target = to if other is None else other.standardized_loadings
    if not isinstance(target, pd.DataFrame):
        raise ArgumentError(
            f"align takes a fit, an Analysis, a Scorer or a frame of loadings as to=, not a "
            f"{type(to).__name__}; for a saved model, use Scorer.load(path)."
        )
    # The table of loadings from `tables` has more columns than factors.
    target = target.drop(columns=["communality", "label"], errors="ignore")
    if target.index.has_duplicates or any(each.kind not in "fiu" for each in target.dtypes):
        raise ArgumentError("The loadings in to= must be numbers, with one row for each variable.")
    shared = _shared_columns(fit, target.index, target.shape[1])
    pair = (
        each.loc[shared].fillna(0).to_numpy(float) for each in (fit.standardized_loadings, target)
    )
    return pd.DataFrame(congruence(*pair), fit.factor_names, target.columns.map(str))


def _score_correlations(result: Fa | Analysis, scorer: Scorer) -> pd.DataFrame:
    """Spearman's correlations (k, m) between the fit's scores and the scorer's, of the fit's rows."""
    fit = require_fit(result, "Aligning to a saved model", "rows")
    _shared_columns(fit, scorer.columns, scorer.factors)
    outcome = outcome_of(result) if isinstance(result, Analysis) else None
    table = outcome.table if outcome else fit.table
    assert table is not None
    rows = table.as_given().reindex(columns=scorer.columns)
    if outcome and outcome.within:
        rows[outcome.within.centers.column] = outcome.within.labels.to_numpy()
    with collected():  # Warnings about single rows do not bear on the order.
        theirs = generics.predict(scorer, rawdata=rows)
        if fit.has("scores"):
            ours = generics.predict(result)
        else:
            parts = matrix_solution(fit, "align")
            ours = table.by_row(parts.source.scores(parts.coefficients("regression")))
    scores = pd.DataFrame(np.hstack([ours, theirs])).dropna()
    if len(scores) <= scorer.factors + 1:
        absent = scorer.columns.difference(fit.columns, sort=False)
        needs = f"values in {listing(absent)}" if len(absent) else "rows and groups like its own"
        raise RobustFaError(
            f"The saved model can score only {len(scores)} of the fit's rows, too few to match "
            f"the factors. It needs {needs}."
        )
    cor = scores.rank().corr().fillna(0).to_numpy()[: fit.factors, fit.factors :]
    return pd.DataFrame(cor, fit.factor_names, theirs.columns)


def _shared_columns(fit: Fa, columns: pd.Index, factors: int) -> pd.Index:
    shared = fit.columns.intersection(columns, sort=False)
    if len(shared) <= min(fit.factors, factors) and len(shared) < len(fit.columns):
        raise RobustFaError(
            f"The fit and its target share {len(shared)} column(s), too few to match factors by. "
            f"The fit has {listing(fit.columns)}, and the target {listing(columns)}."
        )
    if len(others := fit.columns.symmetric_difference(columns, sort=False)):
        text = f"The factors are matched without {listing(others)}, which only one of the two has."
        warn(RobustFaWarning(text))
    return shared


def _matched(similarity: pd.DataFrame, measure: str) -> pd.DataFrame:
    """The signed permutation (k, k) from the fit's factors to the target's order and names."""
    k, m = similarity.shape
    order, partners = pairing(similarity.to_numpy())
    wanted = similarity.columns[partners]
    sizes = np.diag(order.T[: len(partners)] @ similarity[wanted].to_numpy())
    good = sizes >= SIMILAR_FACTOR
    spare = iter(unmatched_names(k - good.sum(), similarity.columns))
    names = [name if kept else next(spare) for name, kept in zip(wanted, good)] + list(spare)
    if k != m:
        left = similarity.columns.difference(wanted, sort=False) if k < m else names[m:]
        text = f"The fit has {k} factor(s) and its target {m}, which leaves {listing(left)} "
        warn(RobustFaWarning(f"{text}without a partner."))
    for j in np.flatnonzero(~good):
        warn(
            RobustFaWarning(
                f"No factor is a good match for {wanted[j]}. The one in its place has a {measure} "
                f"of {sizes[j]:.3f}, below {SIMILAR_FACTOR}, and is called {names[j]}."
            )
        )
    return pd.DataFrame(order, similarity.index, names)


def _arranged(fit: Fa, order: Array, names: list[str]) -> Fa:
    """The fit under a signed permutation (k, k). Its call spells that out, and so needs no target."""
    solution = solution_of(fit)
    rotated = attrs.evolve(solution.rotated, transform=solution.rotated.transform @ order)
    scores = None if solution.scores is None else solution.scores @ order
    solution = attrs.evolve(solution, rotated=rotated, scores=scores, names=tuple(names))
    listed = signed_names(order, fit.factor_names)
    return assembled(type(fit), f"align({fit.call}, {listed!r}, names={names!r})", solution)
