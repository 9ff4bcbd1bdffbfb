"""From a control, a name or None to a fit."""

import math
from collections.abc import Callable
from functools import partial

import attrs

from robustfa import generics
from robustfa.arguments import check_choice
from robustfa.cov.base import Cov, CovControl, assembled, fitted, takes_of
from robustfa.cov.cellmcd import CovControlCellMcd
from robustfa.cov.controlled import fit_by_control
from robustfa.cov.em import CovControlEm
from robustfa.cov.mcd import CovControlMcd
from robustfa.cov.mest import CovControlMest
from robustfa.cov.mmest import CovControlMMest
from robustfa.cov.mrcd import CovControlMrcd
from robustfa.cov.mve import CovControlMve
from robustfa.cov.ogk import CovControlOgk
from robustfa.cov.polychoric import CovControlPolychoric
from robustfa.cov.sde import CovControlSde
from robustfa.cov.sest import CovControlSest
from robustfa.errors import (
    ArgumentError,
    ExactFitWarning,
    SingularMatrixError,
    collected,
    warn,
)
from robustfa.frames.kinds import Data
from robustfa.frames.table import Table, Takes, as_table, usable_table

Estimator = CovControl | str | None

CONTROLS: dict[str, Callable[[], CovControl]] = {
    "mcd": CovControlMcd,
    "ogk": CovControlOgk,
    "m": CovControlMest,
    "mve": CovControlMve,
    "sde": CovControlSde,
    "sfast": partial(CovControlSest, method="sfast"),
    "surreal": partial(CovControlSest, method="surreal"),
    "bisquare": partial(CovControlSest, method="bisquare"),
    "rocke": partial(CovControlSest, method="rocke"),
    "sdet": partial(CovControlSest, method="sdet"),
    "mm": CovControlMMest,
    "mrcd": CovControlMrcd,
    "cellmcd": CovControlCellMcd,
    "em": CovControlEm,
    "polychoric": CovControlPolychoric,
}
NAMES = ("auto", *CONTROLS)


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
    method = generics.restimate.dispatch(type(control))
    ours = control is None or method is fit_by_control
    with collected() as pending:
        fit = generics.restimate(control, table) if ours else _foreign_fit(table, control)
    for warning in pending:
        if isinstance(warning, ExactFitWarning):
            raise SingularMatrixError(*warning.args)
    for warning in pending:
        warn(warning)
    return fit


def _foreign_fit(table: Table, control: CovControl | None) -> Cov:
    """A user's estimator gets the complete rows as a frame; its fit gets the others back."""
    complete = table.frame()[table.complete]
    fit = generics.restimate(control, complete)
    if not isinstance(fit, Cov) or len(fit.center) != len(table.columns):
        raise ArgumentError(
            f"restimate for {type(control).__name__} must return a Cov of all the columns, and "
            f"returned a {type(fit).__name__}; see CovRobust.from_estimate."
        )
    if fit.n_obs != len(complete):
        return fit
    return assembled(type(fit), fit.call, attrs.evolve(fitted(fit), table=table))


# The classical estimator that a robust one is fairly compared with.


def classical_control(table: Table, control: CovControl | None) -> CovControl | None:
    """The estimator that uses the same cells under the same model, and distrusts none of them.

    That is maximum likelihood for polychoric correlations, EM where rows with gaps are in use, and
    else the sample covariance, whose control is None.
    """
    takes = takes_of(control)
    if takes.ordinal:
        return CovControlPolychoric(c=math.inf)
    if not as_table(table, takes=takes).has_gaps:
        return None
    return control if isinstance(control, CovControlEm) else CovControlEm()
