"""Say why a covariance matrix is singular, and what the user can do about it."""

import attrs
import numpy as np
import pandas as pd

from robustfa.errors import Message, Part, Remedy, RobustFaWarning, listing, warn
from robustfa.frames.table import Table, alternating_remedies, without
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import LARGE, Degenerate, involved, null_projector, null_space
from robustfa.numerics.parts import are_centred
from robustfa.numerics.scales.univariate import Standardized, standardize
from robustfa.numerics.subsets.concentration import minimum_determinant
from robustfa.numerics.subsets.hyperplanes import Hyperplane, dependent_columns, require_untied
from robustfa.numerics.subsets.reweighting import reweight, small_sample_factor, subset_size

ALPHAS_TO_TRY = (0.75, 0.9, 0.95)
"""The subset sizes that a remedy may advise: rrcov's usual second choice, then two round ones."""

FEWEST_REGULARIZED = 4
"""The least number of rows for a regularised estimator. With fewer, half of them have no spread."""

COMPLETE_SHARE = 0.75
"""An estimator that drops the rows with gaps is advised only if it keeps this share."""

TIED_SHARE = 0.25
"""From this share of equal values an exact fit is a risk: half of the smallest subset."""

COLLAPSED_SHARE = 0.1
"""A tied column whose variance is estimated below this share of its plain robust one has collapsed
onto the tie. It is a judgement: well below what an estimator's own noise gives."""


@attrs.frozen(eq=False)
class Singularity:
    """The hyperplane behind a singular covariance. `str` gives the cause and the remedy.

    Attributes
    ----------
    kind : str
        "on.hyperplane", as in R.
    count : int
        The number of rows on the hyperplane.
    coeff : Series (p,)
        Its unit normal, in the data's units.
    columns : Index
        The columns involved.
    """

    kind: str
    count: int
    coeff: pd.Series
    columns: pd.Index
    parts: tuple[Part, ...]

    @property
    def message(self) -> str:
        """The cause and the remedy."""
        return str(Message(*self.parts))

    def __str__(self) -> str:
        return self.message


def wide_remedies(table: Table) -> list[Remedy]:
    """The estimators for few rows that can fit this table."""
    if table.weights is not None:  # Neither takes them.
        return []
    x = table.complete_rows
    n, p = x.shape
    regular = (
        n >= max(FEWEST_REGULARIZED, COMPLETE_SHARE * len(table.index))
        and (x.max(axis=0) > x.min(axis=0)).all()
        and (n <= p or dependent_columns(standardize(x).z) is None)
    )
    remedies = [Remedy("which is regularised", estimator="mrcd")] if regular else []
    return [*remedies, *alternating_remedies(table, "needs no covariance")]


def dependence(table: Table, columns: Array) -> tuple[Part, ...]:
    """The message for a relation, among the masked columns, that all rows obey."""
    n, p = table.x.shape
    if n <= p:
        cause = f"{n} rows are too few for {p} columns, so the covariance is singular."
        return (cause, *wide_remedies(table))
    if whole := _parts_of_a_whole(table.complete_rows):
        return f"{whole}, so the covariance is singular.", Remedy(composition=True)
    cause = (
        f"The columns {listing(table.columns[columns], 30)} are linearly dependent (a total, a "
        "copy, or a full set of dummies), so the covariance is singular."
    )
    spare = redundant_columns(table.complete_rows)
    gone = np.isin(np.arange(p), list(spare) or np.flatnonzero(columns)[-1:])
    return cause, *without(table, gone)


def _parts_of_a_whole(x: Array) -> str | None:
    """The start of a sentence, if the complete rows x (n, p) are plainly compositions."""
    if x.shape[1] < 3 or not len(x):
        return None
    if are_centred(x):
        return "The rows add up to 0, as centred log ratios do"
    totals = x.sum(axis=1)
    # The totals are held against the columns' spread, as a far origin makes any totals look alike.
    if x.min() > 0 and np.ptp(totals) < 1e-4 * np.ptp(x, axis=0).max():
        return f"The rows add up to {totals[0]:.3g}, as parts of a whole do"
    return None


def redundant_columns(x: Array) -> dict[int, Array]:
    """The positions of columns of x (n, p) to leave out, each with those that determine it."""
    kept, found = np.arange(x.shape[1]), {}
    while len(x) > len(kept) > 1:
        related = dependent_columns(standardize(x[:, kept]).z)
        if related is None:
            break
        *others, last = kept[related]
        found[int(last)], kept = np.array(others, int), kept[kept != last]
    return found


def describe(table: Table, data: Standardized, plane: Hyperplane) -> Singularity:
    """Label a hyperplane of the standardised data."""
    n, count, names = len(table.x), int(plane.rows.sum()), table.columns[plane.columns]
    if count == n:
        parts = dependence(table, plane.columns)
    elif count <= len(table.columns) + 1:
        parts = (
            f"Of the {n} rows, the estimator keeps too few for {len(table.columns)} columns, so "
            "the covariance is singular.",
            *wide_remedies(table),
        )
    else:
        relation = "the same value in" if len(names) == 1 else "an exact linear relation among"
        parts = (
            f"{count} of the {n} rows have {relation} {listing(names, 30)}. A robust estimator "
            "takes the others for outliers, which leaves a singular covariance (an exact fit).",
            *_exact_fit_remedies(table, data.z, count, plane.columns),
        )
    return _labelled(table, count, plane.normal / data.scale, plane.columns, parts)


def singularity_of(table: Table, cov: Array) -> Singularity | None:
    """Describe the dependence in a covariance matrix that is in the data's own units."""
    sd = np.sqrt(np.diag(cov))
    if len(cov) > max(len(table.x), LARGE) and sd.all():
        null = null_projector((table.x - table.x.mean(axis=0)) / sd)
    else:
        null = null_space(cov)
    if not null.size:
        return None
    normal, columns = null[:, 0] / sd, involved(null)
    return _labelled(table, len(table.x), normal, columns, dependence(table, columns))


def _labelled(
    table: Table, count: int, normal: Array, columns: Array, parts: tuple[Part, ...]
) -> Singularity:
    """A singularity from any normal (p,) in the data's units, and a mask (p,) of the columns."""
    normal = normal / normal[np.abs(normal).argmax()]
    coeff = table.by_column(normal / np.linalg.norm(normal))
    return Singularity("on.hyperplane", count, coeff, table.columns[columns], parts)


def _exact_fit_remedies(table: Table, z: Array, count: int, columns: Array) -> list[Remedy]:
    """The remedies for `count` rows that obey one relation among the masked columns."""
    roomy = (a for a in ALPHAS_TO_TRY if subset_size(a, *z.shape) > count)
    alpha = next((alpha for alpha in roomy if _mcd_works(z, alpha)), None)
    remedies = [Remedy("which keeps more rows", estimator="mcd", alpha=alpha)] if alpha else []
    if columns.sum() == 1 and z.shape[1] > 1:
        remedies.append(Remedy("which is made for tied values", estimator="polychoric"))
    remedies.append(Remedy("which is not robust", estimator="classical"))
    last = np.flatnonzero(columns)[-1:]
    if z.shape[1] > 2 and _mcd_works(np.delete(z, last, axis=1), 0.5):
        remedies.append(Remedy(exclude=table.columns[last].tolist()))
    return remedies


def warn_of_collapse(table: Table, data: Standardized, cov: Array) -> None:
    """Warn of a near miss of an exact fit: ties have left a column of `cov` next to no variance."""
    if collapsed := _collapsed(data.z, np.diag(cov) / data.scale**2):
        worst = max(collapsed, key=collapsed.__getitem__)
        count, column = collapsed[worst], np.arange(len(cov)) == worst
        warn(
            RobustFaWarning(
                f"The variance of {listing(table.columns[list(collapsed)])} has collapsed onto a tied "
                f"value: {count} of the {len(data.z)} rows are equal in {table.columns[worst]}, and "
                "the estimator takes most of the others for outliers.",
                *_exact_fit_remedies(table, data.z, count, column),
            )
        )


def _collapsed(x: Array, variances: Array) -> dict[int, int]:
    """The columns of x (n, p) whose estimated variances (p,) have collapsed, with their counts of ties.

    The yardstick is the share of the untied values times their squared MAD about the tie.
    """
    found = {}
    for j in np.flatnonzero(_much_tied(x)):
        values, counts = np.unique(x[:, j], return_counts=True)
        others = x[x[:, j] != values[counts.argmax()], j] - values[counts.argmax()]
        plain = len(others) / len(x) * np.median(np.abs(others)) ** 2 / chisq.quantile(0.5, 1)
        if variances[j] < COLLAPSED_SHARE * plain:
            found[int(j)] = int(counts.max())
    return found


def _much_tied(x: Array) -> Array:
    """A mask (p,) of the columns of x (n, p) in which one value has over `TIED_SHARE` of the rows."""
    run = max(2, int(TIED_SHARE * len(x)))
    # One column is sorted at a time, so that a long table is not copied once more.
    return np.array([(column[run:] == column[:-run]).any() for column in map(np.sort, x.T)])


def remedies_safe_from_ties(x: Array, remedies: list[Remedy]) -> list[Remedy]:
    """The remedies whose estimators will not end in an exact fit to the tied values in x (n, p).

    Where many values tie, only the MCD is cheap enough to be tried.
    """
    if not _much_tied(x).any():
        return remedies
    mcd = [remedy for remedy in remedies if remedy.values["estimator"] == "mcd"]
    return mcd if mcd and _mcd_works(standardize(x).z, 0.5) else []


def _mcd_works(z: Array, alpha: float) -> bool:
    """Try a setting before recommending it: reweighting can bring an exact fit back, or nearly."""
    n, p = z.shape
    h = subset_size(alpha, n, p)
    factor = chisq.trimming_factor(h / n, p) * small_sample_factor("raw", n, p, alpha)
    try:
        require_untied(z, h)
        subset = minimum_determinant(z, h, 500, np.random.default_rng(0), 200)
        final = reweight(z, subset.distances / factor)
    except Degenerate:
        return False
    return not _collapsed(z, np.diag(final.fit.cov))
