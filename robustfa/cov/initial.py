"""Where an iterative estimator starts: the user's values, another estimator, or the raw MVE."""

from typing import Any

import attrs
import pandas as pd

from robustfa import generics
from robustfa.arguments import generator
from robustfa.cov.base import CovControl
from robustfa.cov.budget import DEFAULT_STARTS, number_of_starts
from robustfa.cov.mve import raw_mve
from robustfa.errors import ArgumentError, SingularMatrixError, collected
from robustfa.frames.matrices import as_covariance, as_vector
from robustfa.numerics.linalg import Degenerate, Ellipsoid
from robustfa.numerics.scales.univariate import Standardized


def array_field() -> Any:
    """A control's vector or matrix, copied so that the control does not follow the caller's."""

    def convert(value: Any) -> Any:
        return None if value is None else value.copy() if hasattr(value, "copy") else value

    def comparable(value: Any) -> Any:
        return None if value is None else pd.DataFrame(value).to_numpy().tobytes()

    return attrs.field(default=None, converter=convert, eq=comparable)


def check_start(control: Any) -> None:
    if (control.t0 is None) != (control.S0 is None):
        raise ArgumentError("t0 and S0 go together: give both starting values, or neither.")
    if control.initcontrol is not None and not isinstance(control.initcontrol, CovControl):
        raise ArgumentError(
            f"initcontrol={control.initcontrol!r} is not allowed; use a control such as "
            "CovControlOgk()."
        )


def initial(data: Standardized, control: Any) -> Ellipsoid:
    """The start, in working units, for a control with t0, S0, initcontrol and seed."""
    columns = pd.Index(data.names)
    if control.t0 is not None:
        center = (as_vector("t0", control.t0, columns) - data.location) / data.scale
        cov = as_covariance("S0", control.S0, columns)[0] / data.scale / data.scale[:, None]
        try:
            return Ellipsoid.of(center, cov, floor=0)
        except Degenerate:
            raise SingularMatrixError("S0 is singular; start from a regular covariance.") from None
    if control.initcontrol is not None:
        with collected():  # The estimator that builds on it warns of the same things.
            fit = generics.restimate(control.initcontrol, pd.DataFrame(data.z, columns=columns))
        return Ellipsoid.of(fit.center.to_numpy(), fit.cov.to_numpy())
    starts = number_of_starts(getattr(control, "nsamp", DEFAULT_STARTS), *data.z.shape)
    return raw_mve(data.z, 0.5, starts, generator(control.seed)).fit
