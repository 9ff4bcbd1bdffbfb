"""Which estimator suits a table."""

import math
from collections.abc import Hashable, Iterator

import attrs
import pandas as pd

from robustfa.analysis.columns import is_rating
from robustfa.analysis.suspects import outlying_in_mrcd
from robustfa.cov.cellmcd import CovControlCellMcd
from robustfa.cov.em import CovControlEm
from robustfa.cov.estimate import CovControl, CovTraits
from robustfa.cov.mrcd import CovControlMrcd, CovMrcd
from robustfa.cov.polychoric import CovControlPolychoric
from robustfa.errors import RobustFaError, collected, listing

FEW_VALUES, TIED_SHARE, FLOOR_SHARE = 5, 0.45, 0.25
"""A column is tied if it has at most so many values, or if one of them is this common; or, for its
lowest or highest value, that common."""

WIDE, ROOMY = 2, 5
"""Rows for each column: up to the first, only a regularised covariance will do. From the second, or
from the first if there are gaps, cells can be judged one by one."""

SUREST_SHARE = 0.65
CONDITION_PER_COLUMN = 25
"""No eigenvalue of p correlations exceeds p, so this many times p keeps MRCD's ρ below about 4%."""

FEWEST_FOR_LEVELS = 60
"""With fewer rows the two-way tables of measurements, cut at their deciles, are nearly empty."""


@attrs.frozen(eq=False)
class Candidate:
    """An estimator, or "rar", or None for the classical one; and the sentence that explains it."""

    control: CovControl | str | None
    reason: str

    @property
    def traits(self) -> CovTraits:
        return self.control.traits if isinstance(self.control, CovControl) else CovTraits()


def tied_columns(x: pd.DataFrame) -> pd.Index:
    def tied(column: pd.Series) -> bool:
        counts = column.value_counts().sort_index().to_numpy()
        n, at_an_end = counts.sum(), max(counts[0], counts[-1])
        piled = counts.max() >= TIED_SHARE * n or at_an_end >= FLOOR_SHARE * n
        return bool(len(counts) <= min(FEW_VALUES, n / 2) or (piled and counts.max() > 2))

    return x.columns[[tied(column) for _, column in x.items()]]


def ordinal_reason(x: pd.DataFrame) -> str | None:
    """Why a table calls for polychoric correlations, if it does."""
    x = x.dropna(how="all")
    (n, p), ratings = x.shape, sum(is_rating(column) for _, column in x.items())
    if 2 * ratings > p and (n > WIDE * p or x.isna().any(axis=None)):
        return (
            f"{'The' if ratings == p else f'{ratings} of the {p}'} columns are ratings, so the "
            "correlations are robust polychoric ones, which use every answer given, and respondents "
            "who contradict them are screened out."
        )
    if n >= max(FEWEST_FOR_LEVELS, WIDE * p + 1) and len(tied := tied_columns(x)):
        return (
            f"Many values are tied in {listing(tied)}, and an estimator for measurements would take "
            "the others for outliers. So the correlations are polychoric ones, with "
            "measurements cut at their deciles, and rows that contradict them are screened out."
        )
    return None


def measured_beside_ties(x: pd.DataFrame) -> list[Hashable]:
    """Where ties call for polychoric correlations, the measurements that can be judged by themselves."""
    if ordinal_reason(x) is None:
        return []
    others = [name for name, column in x.items() if not is_rating(column)]
    measured = x[others].drop(columns=tied_columns(x[others])).columns.tolist()
    return measured if 1 < len(measured) <= len(x) / ROOMY else []


def candidates(x: pd.DataFrame) -> Iterator[Candidate]:
    """The estimators to try on a table of numbers, the best first."""
    x = x.dropna(how="all")
    if reason := ordinal_reason(x):
        # Lumpy measurements fill some cells of a table for good reasons. Discounting those inflates
        # the correlations, and their deciles bound each value's influence already.
        ratings = all(is_rating(column) for _, column in x.items())
        control = CovControlPolychoric(screen=True)
        yield Candidate(control if ratings else attrs.evolve(control, c=math.inf), reason)
    (n, p), tied = x.shape, tied_columns(x)
    gaps, complete = int(x.isna().to_numpy().sum()), int(x.notna().all(axis=1).sum())
    if n >= (WIDE * p + 1 if gaps else ROOMY * p) and not len(tied):
        troubles = f"uses the rows with gaps ({gaps} cells are missing), and " * bool(gaps)
        yield Candidate(
            CovControlCellMcd(screen=True),
            f"The columns are measurements, so the estimator is the screened cellwise MCD, which "
            f"{troubles}sets aside single bad cells as well as bad rows.",
        )
    if complete >= 0.75 * n:
        causes = [f"Many values are tied in {listing(tied)}"] * bool(len(tied))
        causes += [f"{complete} rows are few for {p} columns"] * (complete < ROOMY * p)
        yield Candidate(
            _regularised(x),
            f"{', and '.join(causes) or 'The cellwise MCD cannot fit this table'}, so the estimator is "
            "mrcd, the regularised MCD, with a subset that holds all but the suspect rows.",
        )
    yield Candidate(
        "rar",
        f"Only {complete} of {n} rows are complete, and they are few for {p} columns, so the "
        "estimator is rar, which uses all cells and needs no covariance matrix.",
    )
    yield Candidate(
        CovControlEm() if gaps and n > p else None,
        "No robust estimator can fit this table, so the analysis is classical.",
    )


def _regularised(x: pd.DataFrame) -> CovControlMrcd:
    """An MRCD that wastes no clean row, since there are few, and shrinks the correlations little."""
    first = CovControlMrcd(alpha=SUREST_SHARE, maxcond=CONDITION_PER_COLUMN * x.shape[1])
    try:
        with collected():
            fit = CovMrcd(x, first)
    except RobustFaError:
        return first
    h = fit.n_obs - int(outlying_in_mrcd(fit).sum())
    return attrs.evolve(first, alpha=0.5, h=h)
