"""What the user has asked of `Analysis`, and how a remedy changes that."""

from collections.abc import Collection, Hashable, Iterable
from functools import partial
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustfa.arguments import Seed, check_choice, check_count, check_flag, generator
from robustfa.cov.estimate import CovControl
from robustfa.cov.registry import CONTROLS, NAMES, as_control
from robustfa.errors import ArgumentError, Remedy, RobustFaError, Setting, Spelling
from robustfa.fa.covariance import Covmat
from robustfa.fa.rotation import Rotation
from robustfa.fa.solution import CONTROL_CLASSES, Model
from robustfa.numerics import Array
from robustfa.twoway.cells import most_factors

ESTIMATORS = (*CONTROLS, "rar", "classical")
RAR_METHODS = ("wl1", "l1", "m", "lts", "lms")
METHODS = (*CONTROL_CLASSES, *RAR_METHODS)
SCORES = ("regression", "Bartlett", "tenBerge", "Anderson-Rubin")
PLAIN = (
    "factors",
    "method",
    "rotation",
    "transform",
    "n_obs",
    "columns",
    "keep",
    "cor",
    "scoresMethod",
    "composition",
    "keep_groups",
)
"""The arguments that a remedy can set as they are."""

in_analysis = Spelling(
    renamed={"cov_control": "estimator"},
    control="estimator={}".format,
    takes_names=True,
)


def _as_seed(seed: Seed) -> int:
    """One number for all the random steps, so that the lines of code can repeat them."""
    generator(seed)
    return int(seed.integers(2**31)) if isinstance(seed, np.random.Generator) else int(seed or 0)


@attrs.frozen(eq=False)
class Request:
    """The arguments of `Analysis`, checked. None means that it is to choose."""

    x: pd.DataFrame | None
    factors: int | None
    covmat: Covmat | None
    n_obs: int | None
    estimator: CovControl | str | None
    method: str
    rotation: str
    transform: bool | None
    seed: int = attrs.field(converter=_as_seed)
    columns: list[Hashable] | None
    cor: bool
    scoresMethod: str
    keep: list[Hashable] = attrs.field(factory=list, kw_only=True)
    composition: bool = attrs.field(default=False, kw_only=True)
    weights: Array | None = attrs.field(default=None, kw_only=True)
    keep_groups: bool = attrs.field(default=False, kw_only=True)
    within: pd.Series | None = attrs.field(default=None, kw_only=True)
    confirm: str | None = attrs.field(default=None, kw_only=True)
    group: pd.Series | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.factors is not None:
            check_count("factors", self.factors)
        if self.transform is not None:
            check_flag("transform", self.transform)
        if isinstance(self.estimator, str):
            check_choice("estimator", self.estimator, dict.fromkeys([*ESTIMATORS, *NAMES]))
        elif not isinstance(self.estimator, CovControl | None):
            raise ArgumentError(
                f"estimator={self.estimator!r} is not allowed; use a name such as 'mcd', a control "
                "such as CovControlMcd(alpha=0.75), or None to have one chosen."
            )
        check_choice("method", self.method, METHODS)
        check_flag("cor", self.cor)
        check_choice("scoresMethod", self.scoresMethod, SCORES)
        Rotation(self.rotation)
        self._check_rar()
        self._check_groups()
        self._check_within()
        if self.n_obs is not None and self.covmat is None:
            raise RobustFaError(
                Setting(n_obs=self.n_obs),
                " goes with a correlation or covariance matrix; this is a table, and its rows are "
                "counted.",
            )
        if self.weights is not None and self.covmat is not None:
            raise RobustFaError("Weights are for rows, and a given matrix is fitted as it is.")
        others = self.alternates or self.transform or self.covmat is not None
        if check_flag("composition", self.composition) and others:
            raise RobustFaError(
                Setting(composition=True),
                " takes the covariance of the rows' log ratios, so it goes with no other "
                "transformation, no alternating regressions and no given matrix.",
            )

    def _check_groups(self) -> None:
        """Most robust estimators cannot be told to spare a group. The others set none aside."""
        if not check_flag("keep_groups", self.keep_groups) or self.automatic:
            return
        spares = hasattr(_resolved(self.estimator), "keep_groups")
        if not (spares or self._ordinal or self.classical):
            raise RobustFaError(
                Setting(keep_groups=True),
                " is for the Student-t estimator, the only one that tells groups from outliers.",
                Remedy(estimator="student"),
            )

    def _check_within(self) -> None:
        if self.within is not None and self._ordinal:
            raise RobustFaError(
                "Ratings less their group's centre have no levels, which polychoric correlations need.",
                Remedy("which takes them as measurements", estimator="student"),
            )

    def _check_rar(self) -> None:
        if self.method in RAR_METHODS and not self.alternates:
            remedies = [Remedy(estimator="rar")] if self.cor else []
            remedies.append(Remedy(method="pca"))
            raise RobustFaError(
                Setting(method=self.method), " is for alternating regressions.", *remedies
            )
        if self.alternates and (self.method not in ("pca", *RAR_METHODS) or not self.cor):
            raise RobustFaError(
                "Alternating regressions fit the standardised table itself, by weighted or plain L1.",
                Remedy(method="wl1", cor=True),
            )
        if self.alternates and self.scoresMethod != "regression":
            raise RobustFaError(
                "Alternating regressions fit their own scores.", Remedy(scoresMethod="regression")
            )

    @property
    def alternates(self) -> bool:
        """Whether the fit is to be `FaRar`."""
        return self.estimator == "rar" or (self.estimator is None and self.method in RAR_METHODS)

    @property
    def automatic(self) -> bool:
        return self.estimator is None and not self.alternates

    @property
    def _ordinal(self) -> bool:
        control = _resolved(self.estimator)
        return isinstance(control, CovControl) and control.traits.ordinal

    @property
    def classical(self) -> bool:
        """Whether an estimator is named that is not robust."""
        named = self.estimator
        return (named.traits.name if isinstance(named, CovControl) else named) in (
            "classical",
            "em",
        )

    @property
    def takes_out_skew(self) -> bool:
        """Covariances are asked for because the units matter, and log ratios need no more change."""
        if self.transform is not None:
            return self.transform
        return self.automatic and self.cor and not self.composition

    def model(self, factors: int, scored: bool = True) -> Model:
        scores = self.scoresMethod if scored else "none"
        model = Model(factors, self.cor, self.method, scores, Rotation(self.rotation))
        return attrs.evolve(model, parts=self.composition).checked()

    def _suits_rar(self) -> bool:
        if self.x is None or self.alternates:
            return False
        shape = (len(self.x), len(self.columns or self.x.select_dtypes("number").columns))
        return (self.factors or 1) <= most_factors(shape, "wl1", additive=False)

    def following(self, remedy: Remedy) -> "Request | None":
        """The request with a remedy applied as it reads, and nothing else changed.

        It is None if the remedy is not about these arguments, or if they already follow it.
        """
        values: dict[str, Any] = dict(remedy.values)
        if "cov_control" in values:
            values = {"estimator": values["cov_control"]}
        elif "estimator" in values:
            name = values.pop("estimator")
            values = {"estimator": configured(name, **values) if values else name}
            if _resolved(values["estimator"]) == _resolved(self.estimator):
                return None
            if name == "rar" and not self._suits_rar():
                return None
        elif "exclude" in values and self.x is not None:
            gone = values["exclude"]
            kept = self.columns and [name for name in self.columns if name not in gone]
            keep = [name for name in self.keep if name not in gone]
            return attrs.evolve(self, x=self.x.drop(columns=gone), columns=kept, keep=keep)
        elif (
            not values
            or not set(values) <= set(PLAIN)
            or values.get("method") == "ls"
            or all(getattr(self, name) == value for name, value in values.items())
        ):
            return None
        return attrs.evolve(self, **values)


def configured(name: str, shape: tuple[int, ...] = (0, 0), **settings: object) -> CovControl:
    """The control that a name stands for. Settings that are None, or that it lacks, are skipped."""
    given = {key: value for key, value in settings.items() if value is not None}
    return adjusted(as_control(name, *shape), **given)


def adjusted(control: Any, **settings: object) -> Any:
    """A control with those of the settings that it has. A composition's are its estimator's."""
    if control is not None and control.traits.parts:
        inner = adjusted(as_control(control.control, 0, 0), **settings)
        return attrs.evolve(control, control=inner)
    own = {key: value for key, value in settings.items() if hasattr(control, key)}
    return attrs.evolve(control, **own) if own else control


def with_alpha(
    name: str | None, alpha: float | None, seed: int, taking_alpha: Collection[str]
) -> CovControl | str | None:
    """The estimator for a name and a share `alpha` of rows to keep. By itself that means the MCD."""
    if alpha is None:
        return name
    name = name or "mcd"
    if name not in taking_alpha:
        raise RobustFaError(
            Setting(alpha=alpha),
            f" goes with the estimators {', '.join(taking_alpha)}, not with {name}; leave it out.",
        )
    return configured(name, alpha=alpha, seed=seed or None)


def _resolved(estimator: CovControl | str | None) -> object:
    """An estimator's name as its control, so that the two compare as equal."""
    return (
        configured(estimator) if isinstance(estimator, str) and estimator in CONTROLS else estimator
    )


def keeping(columns: Iterable[Hashable]) -> Spelling:
    """`in_analysis`, where a column is left out by naming the rest of the `columns` in use."""
    return attrs.evolve(in_analysis, exclude=partial(_other_columns, list(columns)))


def _other_columns(columns: list[Hashable], names: list[Hashable]) -> str:
    return f"columns={[name for name in columns if name not in names]!r}"
