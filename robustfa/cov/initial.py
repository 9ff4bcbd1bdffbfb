"""Where an iterative estimator starts: the user's values, another estimator, or the raw MVE."""

import copy
from typing import Any, Protocol

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import Seed, generator
from robustfa.cov.estimate import CovControl
from robustfa.cov.mve import raw_mve
from robustfa.errors import ArgumentError, Setting, SingularMatrixError, collected
from robustfa.frames.kinds import Matrix, Vector
from robustfa.frames.matrices import as_covariance, as_vector
from robustfa.numerics.linalg import Degenerate, Ellipsoid
from robustfa.numerics.scales.univariate import Standardized
from robustfa.numerics.subsets.hyperplanes import require_untied
from robustfa.numerics.subsets.reweighting import subset_size
from robustfa.numerics.subsets.search import DEFAULT_STARTS, number_of_starts


class Started(Protocol):
    """A control with the settings of a start."""

    @property
    def t0(self) -> Vector | None: ...
    @property
    def S0(self) -> Matrix | None: ...
    @property
    def initcontrol(self) -> CovControl | None: ...
    @property
    def seed(self) -> Seed: ...


def array_field() -> Any:
    """A control's vector or matrix, copied so that the control does not follow the caller's."""

    def comparable(value: Matrix | None) -> bytes | None:
        return None if value is None else np.asarray(value, float).tobytes()

    return attrs.field(default=None, converter=copy.deepcopy, eq=comparable)


def check_start(control: Started) -> None:
    if (control.t0 is None) != (control.S0 is None):
        raise ArgumentError("t0 and S0 go together: give both starting values, or neither.")
    if control.initcontrol is not None and not isinstance(control.initcontrol, CovControl):
        raise ArgumentError(
            Setting(initcontrol=control.initcontrol),
            " is not allowed; use a control such as CovControlOgk().",
        )


def initial(data: Standardized, control: Started, nsamp: int = DEFAULT_STARTS) -> Ellipsoid:
    """The start, in working units, with `nsamp` subsets for the MVE."""
    columns = pd.Index(data.names)
    if control.t0 is not None and control.S0 is not None:
        # With one column, plain numbers will do.
        t0 = control.t0 if np.ndim(control.t0) else np.atleast_1d(control.t0)
        S0 = control.S0 if np.ndim(control.S0) else np.atleast_2d(control.S0)
        center = (as_vector("t0", t0, columns) - data.location) / data.scale
        cov = as_covariance("S0", S0, columns)[0] / data.scale / data.scale[:, None]
        try:
            return Ellipsoid.of(center, cov, floor=0)
        except Degenerate:
            raise SingularMatrixError("S0 is singular; start from a regular covariance.") from None
    if control.initcontrol is not None:
        require_untied(data.z, subset_size(0.5, *data.z.shape))
        with collected():  # The estimator that builds on it warns of the same things.
            fit = generics.restimate(control.initcontrol, pd.DataFrame(data.z, columns=columns))
        return Ellipsoid.of(fit.center.to_numpy(), fit.cov.to_numpy())
    starts = number_of_starts(nsamp, *data.z.shape)
    return raw_mve(data.z, 0.5, starts, generator(control.seed)).fit
