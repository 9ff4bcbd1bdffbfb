"""The library's estimators, and the way from a control, a name or None to a fit."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, cast

import attrs

from robustfa import generics
from robustfa.arguments import check_choice
from robustfa.cov.base import Controlled, Cov, assembled, fitted
from robustfa.cov.cellmcd import CovCellMcd
from robustfa.cov.classic import CovClassic
from robustfa.cov.em import CovControlEm, CovEm
from robustfa.cov.estimate import CovControl, check_weighable, takes_of
from robustfa.cov.mcd import CovControlMcd, CovMcd
from robustfa.cov.mest import CovMest
from robustfa.cov.mmest import CovMMest
from robustfa.cov.mrcd import CovMrcd
from robustfa.cov.mve import CovMve
from robustfa.cov.ogk import CovOgk
from robustfa.cov.polychoric import CovControlPolychoric, CovPolychoric
from robustfa.cov.sde import CovSde
from robustfa.cov.sest import S_METHODS, CovControlSest, CovSest
from robustfa.cov.student import CovStudent
from robustfa.errors import (
    CONTROL_NAMES,
    ArgumentError,
    ExactFitWarning,
    SingularMatrixError,
    collected,
    warn,
)
from robustfa.frames.kinds import Data
from robustfa.frames.table import Table, Takes, as_table, usable_table

Estimator = CovControl | str | None

_CLASSES: list[type[Controlled]] = [
    CovMcd,
    CovOgk,
    CovMest,
    CovMve,
    CovSde,
    CovSest,
    CovMMest,
    CovMrcd,
    CovCellMcd,
    CovStudent,
    CovEm,
    CovPolychoric,
]
"""The one list of estimators. All else that is known of one is in its control's `traits`."""

ESTIMATORS: dict[type[CovControl], type[Controlled]] = {}
"""The estimator that each class of control stands for."""


def _by_control(control: CovControl, x: Data | Table) -> Cov:
    estimator = next(ESTIMATORS[kind] for kind in type(control).__mro__ if kind in ESTIMATORS)
    return estimator(x, control)


def register(estimator: type[Controlled]) -> None:
    """Let a control stand for its estimator. One that builds on the others calls this itself."""
    kind = estimator._control_class  # noqa: SLF001
    ESTIMATORS[kind] = estimator
    generics.restimate.register(kind, _by_control)


def _names_of(kind: type[CovControl]) -> dict[str, Callable[..., CovControl]]:
    """As in R, each S-estimator goes by the name of its method."""
    if kind is CovControlSest:
        return {method: partial(CovControlSest, method=cast(Any, method)) for method in S_METHODS}
    return {kind.traits.name: kind}


for _each in _CLASSES:
    register(_each)
CONTROL_NAMES.update({kind.traits.name: kind.__name__ for kind in ESTIMATORS})
CONTROLS = {name: make for kind in ESTIMATORS for name, make in _names_of(kind).items()}
NAMES = ("auto", *CONTROLS)


def takes_whole_rows(name: str | None) -> bool:
    """Whether a name is that of a robust estimator for complete rows of measurements."""
    return name not in (None, "classical") and not (name in CONTROLS and takes_for(name).gaps)


def names_with(setting: str) -> list[str]:
    """The names of the estimators that have a setting, such as alpha."""
    return [name for name, make in CONTROLS.items() if hasattr(make(), setting)]


def _automatic(n: int, p: int) -> str:
    """R's choice by size."""
    if (n < 1000 and p < 10) or (n < 5000 and p < 5):
        return "sde"
    if n < 50_000 and p < 20:
        return "bisquare" if p < 10 else "rocke"
    return "ogk"


def as_control(estimator: Estimator, n: int, p: int) -> CovControl | None:
    """The control that a name stands for, on n × p data."""
    if isinstance(estimator, str):
        check_choice("cov_control", estimator, NAMES)
        return CONTROLS[_automatic(n, p) if estimator == "auto" else estimator]()
    if estimator is None or isinstance(estimator, CovControl):
        return estimator
    raise ArgumentError(
        f"cov_control={estimator!r} is not allowed; use a control such as CovControlMcd(), None "
        f"for the classical estimate, or one of {', '.join(map(repr, NAMES))}."
    )


def takes_for(estimator: Estimator) -> Takes:
    """What an estimator can use, before the table's size is known."""
    return takes_of(as_control(estimator, 0, 0))


@generics.restimate.register
def _by_name(control: str, x: Data) -> Cov:
    table = usable_table(x, takes=takes_for(control))
    return generics.restimate(as_control(control, *table.x.shape), table)


def fit_cov(table: Table, estimator: Estimator) -> Cov:
    """The estimate that further analysis builds on. Here a robust exact fit is an error."""
    control = as_control(estimator, *table.x.shape)
    fit: Cov
    with collected() as pending:
        if control is None:
            fit = CovClassic(table)
        elif generics.restimate.dispatch(type(control)) is _by_control:
            fit = _by_control(control, table)
        else:
            fit = _users_fit(table, control)
    for warning in pending:
        if isinstance(warning, ExactFitWarning):
            raise SingularMatrixError(*warning.args)
    for warning in pending:
        warn(warning)
    return fit


def _users_fit(table: Table, control: CovControl) -> Cov:
    """A user's estimator gets the rows that it takes as a frame; its fit gets the others back."""
    # Traits that are only inherited from one of our controls say nothing of the user's own method.
    gaps = control.traits.gaps and not any(control.traits is kind.traits for kind in ESTIMATORS)
    check_weighable(table, attrs.evolve(control.traits, weights=False))
    rows = table.frame()[table.used if gaps else table.complete]
    fit = generics.restimate(control, rows)
    if not isinstance(fit, Cov) or len(fit.center) != len(table.columns):
        raise ArgumentError(
            f"restimate for {type(control).__name__} must return a Cov of all the columns, and "
            f"returned a {type(fit).__name__}; see CovRobust.from_estimate."
        )
    if gaps and not fit.traits.gaps:
        raise ArgumentError(
            f"{type(control).__name__} takes gaps, but the fit that it returned does not; pass "
            "control=control to CovRobust.from_estimate."
        )
    if fit.n_obs != len(rows):
        return fit
    return assembled(type(fit), fit.call, attrs.evolve(fitted(fit), table=table))


def for_log_ratios(control: CovControl | None, n: int, p: int) -> CovControl | None:
    """The estimator that a control for n compositions of p parts applies to their log ratios."""
    return as_control(cast(Any, control).control, n, p - 1)


def for_shuffled_rows(control: CovControl | None) -> CovControl | None:
    """A quicker control with the same estimates of rows whose columns were shuffled."""
    if isinstance(control, CovControlPolychoric) and math.isinf(control.c):
        # Shuffled answers have no careless respondents, and the search for them is the slow part.
        return attrs.evolve(control, screen=False)
    return control


@attrs.frozen
class KnownInfluence:
    """The `functional` whose influence function is a robust estimator's, at the coverage `alpha`.

    `search` is the variant of the algorithm, on which its efficiency in small samples depends.
    """

    functional: Literal["mcd", "reweighted"]
    alpha: float
    search: Literal["fast", "deterministic", "cerioli"]


def known_influence(control: CovControl | None) -> KnownInfluence | None:
    """None unless the estimator is a robust one whose influence function the library has."""
    if not isinstance(control, CovControlMcd):
        return None
    functional: Literal["mcd", "reweighted"] = "mcd" if control.raw_only else "reweighted"
    if control.reweighting == "cerioli":
        return KnownInfluence(functional, control.alpha, "cerioli")
    deterministic = control.nsamp == "deterministic"
    return KnownInfluence(functional, control.alpha, "deterministic" if deterministic else "fast")


def classical_control(table: Table, control: CovControl | None) -> CovControl | None:
    """The estimator that uses the same cells under the same model, and distrusts none of them.

    That is maximum likelihood for polychoric correlations, EM where rows with gaps are in use, and
    else the sample covariance, whose control is None.
    """
    takes = takes_of(control)
    if takes.ordinal:
        return CovControlPolychoric(c=math.inf)
    gaps = as_table(table, takes=takes).has_gaps
    if takes.parts:
        return attrs.evolve(cast(Any, control), control="em" if gaps else None)
    if not gaps:
        return None
    return control if isinstance(control, CovControlEm) else CovControlEm()
