"""What an estimator declares, what it returns, and what follows from that for each row."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Literal, Protocol, Self, runtime_checkable

import attrs
import numpy as np

from robustfa.arguments import Settings, check_choice, flag_field
from robustfa.cov.singularity import Singularity
from robustfa.cov.small_samples import NOMINAL, Variant, expected_share
from robustfa.errors import ArgumentError, Remedy, RobustFaError, SingularMatrixError, listing
from robustfa.frames.table import COMPLETE, Table, Takes
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import Ellipsoid
from robustfa.numerics.scales.univariate import Standardized
from robustfa.numerics.subsets.hyperplanes import Hyperplane

NO_INVERSE = (
    "This needs the inverse of the covariance, and that of centred log ratios has none. FactorCount "
    "shows whether the parts have factors, Bootstrap how sure those are, and a fit's flag which rows "
    "are suspect."
)


@attrs.frozen
class CovTraits:
    """What an estimator declares of itself, as the `traits` of its control.

    The rest of the library asks these, so it treats your estimator as it does its own.

    Parameters
    ----------
    name : str
        A short name. For the library's estimators it is the one that `cov_control=` takes.
    title : str, optional
        What the findings call the estimator; by default, the name in capitals.
    gaps : bool
        It uses every row that has a cell. Otherwise rows with gaps are left out, with a warning.
    ordinal : bool
        It takes ordered categories, and estimates the correlations of latent variables. A control
        of your own can say so only as a subclass of `CovControlPolychoric`.
    wide : bool
        It is regularised, so it can fit more columns than rows.
    flags : {"rows", "cells"}
        It distrusts whole rows, or single cells as well. "cells" needs `gaps`.
    efficient : bool
        On normal data its correlations are about as precise as the classical ones, so `FactorCount`
        need not fit it to noise.
    parts : bool
        It takes compositions, and estimates their centred log ratios. `CovControlComposition` gives
        this to any estimator for measurements.
    weights : bool
        It takes survey weights. A control of your own gets none, whatever it says here.

    See Also
    --------
    CovControl, CovRobust.from_estimate

    Examples
    --------
    >>> from robustfa import CovControlCellMcd
    >>> CovControlCellMcd.traits.gaps, CovControlCellMcd.traits.flags
    (True, 'cells')
    """

    name: str = "robust"
    title: str = attrs.Factory(lambda self: self.name.upper(), takes_self=True)
    gaps: bool = flag_field(False)
    ordinal: bool = flag_field(False)
    wide: bool = flag_field(False)
    flags: Literal["rows", "cells"] = "rows"
    efficient: bool = flag_field(False)
    parts: bool = flag_field(False)
    weights: bool = flag_field(False)

    def __attrs_post_init__(self) -> None:
        check_choice("flags", self.flags, ("rows", "cells"))
        if self.flags == "cells" and not self.gaps:
            raise ArgumentError(
                "A flagged cell is treated as a gap, so flags='cells' needs gaps=True."
            )


class CovControl(Settings):
    """The settings of an estimator; abstract.

    Pass an instance as `cov_control=` to `FaCov`, or to `restimate`. To add an estimator,
    subclass this and register a method of `restimate`; see `CovRobust.from_estimate`.

    Attributes
    ----------
    traits : CovTraits
        The estimator's name, what it takes and what it flags. By default it takes complete rows,
        and flags rows.
    """

    traits: ClassVar[CovTraits] = CovTraits()

    def __new__(cls, *args: object, **kwargs: object) -> Self:
        if cls is CovControl:
            raise ArgumentError("CovControl is abstract; use a subclass such as CovControlMcd().")
        return super().__new__(cls, *args, **kwargs)

    def false_flags(self, n: int, p: int) -> float:
        """The share of n clean normal rows of p columns that the estimator flags by chance.

        The library's estimators have it from simulation where it is not the nominal 2.5%. Override
        it if yours has another rate.

        Examples
        --------
        >>> from robustfa import CovControlMcd
        >>> round(CovControlMcd().false_flags(60, 12), 1)
        0.3
        """
        variant = self._variant(n)
        return NOMINAL if variant is None else expected_share(variant, n, p)

    def _variant(self, n: int) -> Variant | None:
        """The control's entry in the table of simulated rates, if it has one."""
        return None


def takes_of(control: CovControl | None) -> Takes:
    """What an estimator can use. Which rows are dropped, scored and warned of follows from it."""
    if control is None:
        return COMPLETE
    return Takes(control.traits.gaps, control.traits.ordinal, control.traits.parts)


CLASSICAL = CovTraits("classical", "classical", efficient=True, weights=True)


def check_weighable(table: Table, traits: CovTraits) -> None:
    """Refuse a weighted table for an estimator that would ignore the weights."""
    if table.weights is not None and not traits.weights:
        raise RobustFaError(
            f"The {traits.title} estimator takes no survey weights; the Student-t, polychoric, EM "
            "and classical ones do.",
            Remedy("which is robust", estimator="student"),
        )


class Reference(Protocol):
    """The distribution of a regular row's squared distance."""

    def cutoffs(self, level: float) -> Array | float:
        """The quantile at this level: one for all rows, or one for each (n,)."""


@attrs.frozen(eq=False)
class ChiSquare:
    """The usual reference. `dof` is the number of cells in use, for all rows or for each (n,)."""

    dof: Array | int

    def cutoffs(self, level: float) -> Array | float:
        return chisq.quantile(level, self.dof)


@attrs.frozen(eq=False)
class Assessment:
    """Rows as an estimate sees them.

    `completed` (n, p) is on the scale of the covariance, with each cell that is missing or set
    aside replaced by its expectation. Scores are those of these rows. `distances` (n,) are
    squared, and `trusted` (n, p) marks the cells behind them, if those are not all. `aside` (n,)
    marks the rows that lose most of their weight. If the estimator transforms the columns, `scaled`
    (n, p) has the rows on the scale of the covariance, before any cell is replaced.
    """

    completed: Array
    distances: Array
    reference: Reference
    trusted: Array | None = None
    aside: Array | None = None
    scaled: Array | None = None

    def regular(self, level: float = chisq.CUTOFF_LEVEL) -> Array:
        return self.distances < self.reference.cutoffs(level)


ScoringRule = Callable[[Array], Assessment]
"""An estimator's own way with any rows (m, p), which are in the data's units. It must pickle."""


@attrs.frozen(eq=False)
class Mahalanobis:
    """The scoring rule of the other estimators, which take a row as it is. The reference is χ²ₚ if None."""

    ellipsoid: Ellipsoid
    reference: Reference | None

    def __call__(self, x: Array) -> Assessment:
        return Assessment(x, self.ellipsoid.distances(x), self.reference or ChiSquare(x.shape[1]))


@attrs.frozen(eq=False)
class Cells:
    """The cells (n, p) of all of a table's rows, each held against the rest of its row.

    `mean` and `deviation` are conditional on the row's other cells that are `used`. `chance` is the
    share of clean cells that would be flagged.
    """

    values: Array
    used: Array
    mean: Array
    deviation: Array
    chance: float

    @property
    def flagged(self) -> Array:
        return ~self.used & ~np.isnan(self.values)

    @property
    def residuals(self) -> Array:
        with np.errstate(over="ignore"):
            return (self.values - self.mean) / self.deviation


class CellAssessment(Protocol):
    """The cells (n, p) of all of a table's rows, as any fit that flags cells sees them."""

    @property
    def flagged(self) -> Array: ...

    @property
    def residuals(self) -> Array:
        """In standard deviations."""

    @property
    def mean(self) -> Array:
        """The predictions, in the data's units."""

    @property
    def chance(self) -> float:
        """The share of clean cells that would be flagged."""


@runtime_checkable
class CellwiseRule(Protocol):
    """The scoring rule of an estimator that flags cells."""

    def __call__(self, x: Array) -> Assessment: ...

    def cells(self, x: Array, used: Array) -> Cells: ...


@attrs.frozen(eq=False, slots=False)
class Estimate:
    """A `Cov` as arrays: a centre (p,), a covariance (p, p), and how they assess rows.

    By default a row is taken as it is, and its Mahalanobis distance is held against χ²ₚ. An
    algorithm may give the squared `distances` (n,) of its own rows if it has them, and another
    `reference` for those and `new_reference` for new ones. One that takes gaps or categories gives
    a `scoring_rule` instead, and its `assessment` on the rows in use if it has that already.

    `raw` is the estimate before reweighting. `unfinished` names the setting that cut an iteration
    short, if one did. An algorithm reports an `exact_fit`, which the `Cov` then describes as a
    `singularity`; the `Cov` also adds the table, the control and its traits. `CovRobust` and
    `CovStudent` explain the other fields.
    """

    center: Array
    cov: Array
    distances: Array | None = None
    reference: Reference | None = None
    new_reference: Reference | None = None
    scoring_rule: ScoringRule | None = None
    assessment: Assessment | None = None
    wt: Array | None = None
    cnp2: tuple[float, ...] | None = None

    raw: "Estimate | None" = None
    method: str = ""
    crit: float | None = None
    iter: int | None = None
    best: Array | None = None
    alpha: float | None = None
    quan: int | None = None
    rho: float | None = None
    nu: float | None = None
    groups: Array | None = None
    transformed: Array | None = None
    unfinished: str | None = None
    exact_fit: Hyperplane | None = None

    singularity: Singularity | None = None
    _table: Table | None = None
    control: CovControl | None = None
    traits: CovTraits = CovTraits()

    @classmethod
    def of(cls, fit: Ellipsoid, z: Array, **fields: Any) -> Self:
        """An ellipsoid, with the distances of the rows z (n, p)."""
        return cls(fit.center, fit.cov, fit.distances(z), **fields)

    @property
    def table(self) -> Table:
        assert self._table is not None
        return self._table

    @property
    def known_distances(self) -> Array:
        assert self.distances is not None
        return self.distances

    @cached_property
    def rows(self) -> Assessment:
        """The table's rows in use."""
        x = self.table.x
        if self.traits.parts:
            return self.assessed(x)
        if self.distances is None:
            return self.assessment or self.assessed(x)
        return Assessment(x, self.distances, self.reference or ChiSquare(x.shape[1]))

    @cached_property
    def cells(self) -> Cells | None:
        """None unless the estimator flags cells."""
        if not isinstance(self.scoring_rule, CellwiseRule):
            return None
        used = ~np.isnan(self.table.values)
        used[self.table.used] = self.rows.trusted
        return self.scoring_rule.cells(self.table.values, used)

    def assessed(self, x: Array) -> Assessment:
        """Any rows (m, p), in the data's units."""
        rule = self.scoring_rule or Mahalanobis(self.ellipsoid("Distances"), self.new_reference)
        return rule(x)

    def ellipsoid(self, purpose: str) -> Ellipsoid:
        if self.traits.parts:
            raise SingularMatrixError(NO_INVERSE)
        if self.singularity is not None:
            raise SingularMatrixError(
                f"{purpose} need a covariance matrix with an inverse. ", *self.singularity.parts
            )
        return Ellipsoid.of(self.center, self.cov, floor=0)

    def before_reweighting(self) -> Self:
        """The same fit, with the raw estimate in the place of the final one."""
        names = (
            "center",
            "cov",
            "distances",
            "reference",
            "new_reference",
            "scoring_rule",
            "wt",
            "cnp2",
        )
        return attrs.evolve(self, **{name: getattr(self.raw, name) for name in names})


def determinant(fit: Ellipsoid, data: Standardized, power: float = 1) -> float:
    """A power of the determinant in the data's units. Only this last step leaves the logs."""
    with np.errstate(over="ignore"):
        return float(np.exp(power * (fit.logdet + data.log_volume)))


def representable(variances: Array) -> Array:
    return np.isfinite(variances) & (variances > np.finfo(float).tiny)


def check_representable(table: Table, cov: Array, *remedies: Remedy) -> None:
    """Refuse variances that overflow or underflow."""
    if (beyond := ~representable(np.diag(cov))).any():
        raise RobustFaError(
            f"The variance of {listing(table.columns[beyond])} is beyond the range of floating "
            "point. Change the units, or mend the wild cells.",
            *remedies,
        )
