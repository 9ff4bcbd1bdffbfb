"""Which estimator suits a table."""

import math
from collections.abc import Hashable, Iterator

import attrs
import numpy as np
import pandas as pd

from robustfa.cov.base import Cov, fitted
from robustfa.cov.em import CovControlEm
from robustfa.cov.estimate import CovControl, CovTraits
from robustfa.cov.polychoric import CovControlPolychoric
from robustfa.cov.small_samples import ROWS_PER_COLUMN
from robustfa.cov.student import CovControlStudent
from robustfa.errors import listing
from robustfa.frames.roles import is_rating, scale_ends
from robustfa.numerics import Array
from robustfa.numerics.linalg import pivots

FEW_VALUES, TIED_SHARE, FLOOR_SHARE = 5, 0.45, 0.25
"""A column is tied if it has at most so many values, or if one of them is this common; or, for its
lowest or highest value, that common."""

WIDE = 2
"""Polychoric correlations, which are found pair by pair, need more rows than this for each column."""

FLAT = 2e-4
"""An eigenvalue of the correlations below this shows a total that was rounded. It is a judgement:
rounding to a thirtieth of a standard deviation gives less."""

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
    def tied(column: Array) -> bool:
        counts = np.unique(column[~np.isnan(column)], return_counts=True)[1]
        n, at_an_end = counts.sum(), max(counts[0], counts[-1])
        piled = counts.max() >= TIED_SHARE * n or at_an_end >= FLOOR_SHARE * n
        return bool(len(counts) <= min(FEW_VALUES, n / 2) or (piled and counts.max() > 2))

    return x.columns[[tied(column) for column in x.to_numpy(float).T]]


def ordinal_reason(x: pd.DataFrame) -> str | None:
    """Why a table calls for polychoric correlations, if it does."""
    x = x.dropna(how="all")
    n, p = x.shape
    if n <= WIDE * p:
        return None
    if 2 * (ratings := sum(is_rating(column) for _, column in x.items())) > p:
        return (
            f"{'The' if ratings == p else f'{ratings} of the {p}'} columns are ratings, so the "
            "correlations are polychoric ones, which use every answer given, and respondents whose "
            "answers look careless are screened out."
        )
    if n >= FEWEST_FOR_LEVELS and len(tied := tied_columns(x)):
        return (
            f"Many values are tied in {listing(tied)}, and an estimator for measurements would take "
            "the others for outliers. So the correlations are polychoric ones, with "
            "measurements cut at their deciles, and rows that look careless are screened out."
        )
    return None


def measured_beside_ties(x: pd.DataFrame) -> list[Hashable]:
    """Where ties call for polychoric correlations, the columns in which a value can be far out."""
    if ordinal_reason(x) is None:
        return []
    # A measurement has no scale, so all of its values are off one.
    others = [name for name, c in x.items() if not c.dropna().between(*scale_ends(c)).all()]
    measured = x[others].drop(columns=tied_columns(x[others])).columns.tolist()
    return measured if len(measured) > 1 else []


def candidates(x: pd.DataFrame) -> Iterator[Candidate]:
    """The estimators to try on a table of numbers, the best first."""
    x = x.dropna(how="all")
    if reason := ordinal_reason(x):
        # Real answers fill some cells of a table for good reasons. Discounting those inflates the
        # correlations, and gains nothing once the careless are out; see docs/ratings.md.
        yield Candidate(CovControlPolychoric(c=math.inf, screen=True), reason)
    yield Candidate(
        CovControlStudent(),
        "The columns are taken as measurements, so the estimator is the screened Student-t, which "
        "allows for heavy tails and gaps, and sets aside bad cells, bad rows and groups that lie apart.",
    )
    yield Candidate(
        CovControlEm() if x.isna().any(axis=None) and len(x) > x.shape[1] else None,
        "No robust estimator can fit this table, so the analysis is classical.",
    )


def all_but_determined(fit: Cov) -> list[Hashable]:
    """The columns that are rounded totals of others, in the rows that the fit trusts throughout."""
    estimate, trusted = fitted(fit), fitted(fit).rows.trusted
    if estimate.wt is None or trusted is None or estimate.traits.ordinal or estimate.traits.parts:
        return []
    rows = estimate.table.x[(estimate.wt > 0) & trusted.all(axis=1)]
    if len(rows) < ROWS_PER_COLUMN * rows.shape[1] or not np.ptp(rows, axis=0).all():
        return []
    values, vectors = np.linalg.eigh(np.corrcoef(rows.T))
    return estimate.table.columns[pivots(vectors[:, values < FLAT])].tolist()
