"""`Pca`, what every analysis of principal components has."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, Literal, Self, TypeAlias

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import (
    call_text,
    check_choice,
    check_count,
    check_flag,
    check_number,
    first_argument,
    is_flag,
)
from robustfa.cov.estimate import check_representable
from robustfa.cov.registry import takes_for
from robustfa.errors import (
    ExactFitWarning,
    Remedy,
    RobustFaError,
    SingularMatrixError,
    listing,
    spelt_by,
    warn,
)
from robustfa.fa.methods import FaTraits
from robustfa.fa.outlier_map import (
    WILSON_HILFERTY,
    ComponentRule,
    MapRule,
    OutlierMap,
    orthogonal_cutoff,
)
from robustfa.fa.scores import Linear
from robustfa.frames.kinds import Data, Vector
from robustfa.frames.matrices import as_vector
from robustfa.frames.origin import Origin, Subset, restricted, spelling_of_call
from robustfa.frames.table import Table, usable_table, without
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import largest_signs
from robustfa.numerics.scales.qn import qn
from robustfa.numerics.scales.skewness import skewed_cutoff
from robustfa.numerics.scales.univariate import FARTHEST, median_mad
from robustfa.pca.components import FLAT, Components, Wanted

Scale: TypeAlias = bool | Literal["sd", "mad", "Qn"] | Callable[[Array], float] | Vector | None

SCALES: dict[str, Callable[[Array], Any]] = {
    "sd": partial(np.std, ddof=1),
    "mad": lambda column: median_mad(column)[1],
    "Qn": lambda column: qn(column[None])[0],
}
"""R's functions of these names."""


@attrs.frozen(eq=False)
class Projection:
    """The arrays behind a `Pca`, and what `update` needs of its call."""

    table: Table
    components: Components
    rule: ComponentRule
    scores: Array
    rows: OutlierMap
    origin: Origin
    arguments: Mapping[str, Any]

    @property
    def scoring(self) -> Linear:
        rule = self.rule.rule
        return Linear(rule.center, rule.basis.T / rule.unit, self.rule)


@attrs.frozen(eq=False, repr=False, slots=False, init=False)
class Pca(generics.Printable, ABC):
    """Principal components, with the slots of rrcov's `Pca`; abstract. Fits are frozen.

    The scores are (x − center)/scale · loadings. A row's score distance `sd` is the length of its
    standardised scores, and its orthogonal distance `od` is the length of what they leave. A row with
    a missing cell is left out, with a warning. The subclasses share these arguments.

    Parameters
    ----------
    x : DataFrame, array (n, p) or formula
    k : int
        The number of components; None is all. 0 takes the fewest that reach 80% of the variance,
        but none with under 0.001 of the first one's.
    kmax : int
        The most components; None is no limit.
    scale : bool, {"sd", "mad", "Qn"}, callable or vector (p,)
        What the columns are divided by. True is the standard deviation, unless the class says otherwise.
    signflip : bool
        Make each component's largest loading positive.
    crit_pca_distances : float
        The level of both cutoffs.
    trace : bool
        Print a line on the finished fit.
    data, subset
        As for `FaClassic`.

    See Also
    --------
    PcaClassic, PcaCov, PcaHubert, PcaGrid, PcaProj, PcaLocantore

    References
    ----------
    Todorov, V. and Filzmoser, P. (2009). An object-oriented framework for robust multivariate
        analysis. Journal of Statistical Software 32(3).

    Examples
    --------
    >>> from robustfa import PcaHubert, data
    >>> PcaHubert(data("hbk"), k=2).kinds.value_counts().to_dict()
    {'regular': 61, 'bad leverage': 14}
    """

    _call: str
    _projection: Projection

    traits: ClassVar[FaTraits]
    """The method's name and title."""

    _usual_scale: ClassVar[str] = "sd"

    @abstractmethod
    def __init__(self) -> None:
        """A subclass passes its arguments to `_fit`, and supplies `_components` or `_of_table`."""

    def _components(self, z: Array, wanted: Wanted, **settings: Any) -> Components:
        """The components of the scaled rows z (n, p). `settings` are the subclass's own arguments."""
        raise NotImplementedError

    def _fit(self, x: Data | str, data: Data | None, subset: Subset, **arguments: Any) -> None:
        """Settle the table, find its components, and put its rows on the outlier map."""
        settings = copy.deepcopy(arguments)
        k, kmax, scale = settings.pop("k"), settings.pop("kmax"), settings.pop("scale")
        wanted = Wanted(
            None if k is None else check_count("k", k, 0),
            None if kmax is None else check_count("kmax", kmax),
        )
        flip = check_flag("signflip", settings.pop("signflip", True))
        trace, level = (
            check_flag("trace", settings.pop("trace")),
            settings.pop("crit_pca_distances"),
        )
        check_number("crit_pca_distances", level, 0, 1)
        rows, frame = restricted(x, data, subset)
        spelling = spelling_of_call(rows, "cov_control" in settings)
        if "cov_control" not in settings:
            first = first_argument(rows, frame)
            spelling = attrs.evolve(spelling, control=partial(_by_pca_cov, first))
        with spelt_by(spelling):
            table = usable_table(rows, frame, takes_for(settings.get("cov_control")))
            unit, found = self._of_table(table, scale, wanted, settings)
            _check_variances(found)
            found = _signed(found) if flip else found
            parts = table, found, *self._projected(table, found, unit, level)
        shown = arguments | ({} if subset is None else {"subset": subset})
        call = call_text(self, first_argument(x, data), **shown)
        self.__attrs_init__(
            call, Projection(*parts, Origin.of(x, data, subset), copy.deepcopy(arguments))
        )
        if trace:
            print(f"{call}: n={self.n_obs}, rank={self.rank}, k={self.k}")

    def _of_table(
        self, table: Table, scale: Scale, wanted: Wanted, settings: dict[str, Any]
    ) -> tuple[Array, Components]:
        """The columns' scales (p,), and the components of the scaled rows."""
        unit, z = self._scaled(table, scale)
        return unit, self._components(z, wanted, **settings)

    def _scaled(self, table: Table, scale: Scale) -> tuple[Array, Array]:
        unit = column_scales(table, self._usual_scale if is_flag(scale) and scale else scale)
        with np.errstate(over="ignore"):
            z = table.x / unit
        if (wild := np.abs(z).max(axis=0) > FARTHEST).any():
            check_representable(table, np.diag(np.where(wild, np.inf, 1)))
        return unit, z

    def _projected(
        self, table: Table, found: Components, unit: Array, level: float
    ) -> tuple[ComponentRule, Array, OutlierMap]:
        """The rule for any rows, and the scores and distances of the table's."""
        whitener, k = np.diag(found.eigenvalues**-0.5), len(found.eigenvalues)
        estimator = None if found.cov_fit is None else found.cov_fit.scoring_rule
        limit = np.sqrt(chisq.quantile(level, k))
        plain = MapRule(
            found.center * unit, unit, found.loadings, whitener, limit, 0, found.adjusted
        )
        rule = ComponentRule(plain, estimator, table.takes)
        scores, rows, _ = rule.placed(table.x)
        if found.adjusted is not None:
            limit, off = skewed_cutoff(rows.score), skewed_cutoff(rows.orthogonal)
        else:
            off = orthogonal_cutoff(*self._moments(rows.orthogonal**WILSON_HILFERTY), level)
        if not off and rows.orthogonal.any():
            warn(
                ExactFitWarning(
                    f"{(rows.orthogonal == 0).sum()} of the {len(scores)} rows lie exactly in the space "
                    f"of the {k} component(s), so every other row is flagged."
                )
            )
        cutoffs = {"score_cutoff": float(limit), "orthogonal_cutoff": off}
        rule = attrs.evolve(rule, rule=attrs.evolve(plain, **cutoffs))  # type: ignore[arg-type]
        return rule, scores, attrs.evolve(rows, **cutoffs)  # type: ignore[arg-type]

    @staticmethod
    def _moments(values: Array) -> tuple[Array, Array]:
        """The location and the spread behind the cutoff of the orthogonal distances."""
        return median_mad(values)

    def _with(self, projection: Projection) -> Self:
        fit = object.__new__(type(self))
        fit.__attrs_init__(self._call, projection)
        return fit

    @property
    def call(self) -> str:
        """The call that makes this fit."""
        return self._call

    @property
    def k(self) -> int:
        """The number of components."""
        return len(self._projection.components.eigenvalues)

    @property
    def rank(self) -> int:
        """The number of dimensions that the rows span."""
        return self._projection.components.rank

    @property
    def n_obs(self) -> int:
        """The number of rows in use."""
        return len(self._projection.table.x)

    @property
    def quan(self) -> int:
        """The number of rows that the method rests on: all, or `PcaHubert`'s h."""
        return self._projection.components.quan or self.n_obs

    @property
    def center(self) -> pd.Series:
        """The location (p,), in the data's units."""
        return self._projection.table.by_column(self._projection.rule.rule.center)

    @property
    def scale(self) -> pd.Series:
        """What each column (p,) is divided by."""
        return self._projection.table.by_column(self._projection.rule.rule.unit)

    @property
    def loadings(self) -> pd.DataFrame:
        """The orthonormal directions (p, k)."""
        parts = self._projection
        names = component_names(self.k)
        return pd.DataFrame(parts.components.loadings, parts.table.columns, names, copy=True)

    @property
    def eigenvalues(self) -> Array:
        """The components' variances (k,), as the method estimates them."""
        return self._projection.components.eigenvalues.copy()

    @property
    def eig0(self) -> Array | None:
        """All the eigenvalues from which k was chosen; None for projection pursuit, which finds only k."""
        values = self._projection.components.eig0
        return None if values is None else values.copy()

    @property
    def totvar0(self) -> float | None:
        """The sum of `eig0`."""
        return None if self.eig0 is None else float(self.eig0.sum())

    @property
    def scores(self) -> pd.DataFrame:
        """The rows' coordinates (n, k), which are not standardised."""
        return self._projection.table.by_row(self._projection.scores, component_names(self.k))

    @property
    def sd(self) -> pd.Series:
        """The score distances (n,), not squared."""
        return self._projection.table.by_row(self._projection.rows.score)

    @property
    def od(self) -> pd.Series:
        """The orthogonal distances (n,); 0 if k is the rank."""
        return self._projection.table.by_row(self._projection.rows.orthogonal)

    @property
    def cutoff_sd(self) -> float:
        """The cutoff of `sd`, from χ² with k degrees of freedom."""
        return self._projection.rows.score_cutoff

    @property
    def cutoff_od(self) -> float:
        """The cutoff of `od`, whose power 2/3 is taken to be normal."""
        return self._projection.rows.orthogonal_cutoff

    @property
    def crit_pca_distances(self) -> float:
        """The level of the cutoffs."""
        return float(self._projection.arguments["crit_pca_distances"])

    @property
    def flag(self) -> pd.Series:
        """**True for regular rows** (n,), as in R: those within both cutoffs."""
        return self._projection.table.by_row(self._projection.rows.regular)

    @property
    def outliers(self) -> pd.Index:
        """The labels of the rows beyond either cutoff."""
        return self._projection.table.labels(~self._projection.rows.regular)

    @property
    def kinds(self) -> pd.Series:
        """Each row (n,) as "regular", "good leverage", "orthogonal outlier" or "bad leverage"."""
        table = self._projection.table
        kinds = np.full(len(table.index), None)
        kinds[table.used] = self._projection.rows.kinds
        return pd.Series(kinds, table.index)


class PcaRobust(Pca):
    """Robust principal components; abstract."""


def projection_of(fit: Pca) -> Projection:
    """The arrays behind a fit."""
    return fit._projection  # noqa: SLF001


def component_names(k: int) -> list[str]:
    return [f"PC{j + 1}" for j in range(k)]


def column_scales(table: Table, scale: Any) -> Array:
    """What to divide the columns by (p,), for any `scale` but True."""
    if scale is None or is_flag(scale):
        return np.ones(len(table.columns))
    if isinstance(scale, str):
        check_choice("scale", scale, SCALES)
        scale = SCALES[scale]
    if not callable(scale):
        unit = as_vector("scale", scale, table.columns)
    else:
        with np.errstate(over="ignore"):
            unit = np.array([float(scale(column[~np.isnan(column)])) for column in table.x.T])
    if (faulty := ~np.isfinite(unit) | (unit <= 0)).any():
        raise RobustFaError(
            f"The scale of {listing(table.columns[faulty])} is not a positive number, as when most "
            "values are equal.",
            Remedy(scale=False),
            *without(table, faulty),
        )
    return unit


def _by_pca_cov(first: str, control: str) -> str:
    """How a remedy that names an estimator reads for a class that takes none."""
    return f"PcaCov({first}, cov_control={control})"


def _check_variances(found: Components) -> None:
    """Refuse a component along which most of the rows have one score."""
    if (varying := int((found.eigenvalues > FLAT**2 * found.eigenvalues[0]).sum())) < len(
        found.eigenvalues
    ):
        raise SingularMatrixError(
            f"Most rows have the same score on {component_names(varying + 1)[-1]}, as when they tie "
            "in a column or lie on a hyperplane, so there are no distances.",
            *(
                [Remedy(k=varying)]
                if varying
                else [Remedy("which is not robust", estimator="classical")]
            ),
        )


def _signed(found: Components) -> Components:
    signs, adjusted = largest_signs(found.loadings), found.adjusted
    if adjusted is not None:
        adjusted = attrs.evolve(adjusted, directions=signs[:, None] * adjusted.directions)
    return attrs.evolve(found, loadings=found.loadings * signs, adjusted=adjusted)
