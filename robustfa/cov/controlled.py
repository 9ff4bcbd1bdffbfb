"""What every estimator with a control shares: its arguments, its call, and `restimate`."""

from typing import Any, ClassVar

import attrs

from robustfa import generics
from robustfa.arguments import changed_settings
from robustfa.cov.base import Cov, CovControl, Fitted, fitted, takes_of
from robustfa.cov.estimate import Estimate
from robustfa.errors import (
    ArgumentError,
    ConvergenceWarning,
    ExactFitWarning,
    Remedy,
    more_steps,
    warn,
)
from robustfa.frames.kinds import Data
from robustfa.frames.table import Table, usable_table

_ESTIMATORS: dict[type, type["Controlled"]] = {}


def fit_by_control(control: CovControl, x: Data | Table) -> "Controlled":
    """The `restimate` method of the library's own controls."""
    known = next(cls for cls in type(control).__mro__ if cls in _ESTIMATORS)
    return _ESTIMATORS[known](x, control)


class Controlled(Cov):
    """A subclass names its control in the class statement, and supplies `_estimate`."""

    _control_class: ClassVar[type[CovControl]]

    def __init_subclass__(cls, control: type[CovControl] | None = None) -> None:
        if control is not None:
            cls._control_class = control
            _ESTIMATORS[control] = cls
            generics.restimate.register(control, fit_by_control)

    def __init__(
        self, x: Data, control: CovControl | str | None = None, **settings: object
    ) -> None:
        if self._is_fitted():
            return
        control = self._settled(control, settings)
        table = usable_table(x, takes=takes_of(control))
        call = f"{type(self).__name__}({', '.join(['x', *changed_settings(control)])})"
        self.__attrs_init__(call, Fitted(table, self._estimate(table, control), control))
        self._report()

    def _estimate(self, table: Table, control: Any) -> Estimate:
        """The estimate of `table.x`, in the data's units."""
        raise NotImplementedError

    def _settled(self, control: object, settings: dict[str, object]) -> CovControl:
        """As in rrcov, a setting beside a control wins."""
        name, expected = type(self).__name__, getattr(self, "_control_class", None)
        if expected is None:
            raise ArgumentError(f"{name} needs data: {name}(x, control).")
        if control is None:
            return expected(**settings)
        if not isinstance(control, expected):
            raise ArgumentError(
                f"{name} needs a {expected.__name__}, not {control!r}. Give settings by name, or "
                "use CovRobust(x, control) for another estimator."
            )
        return attrs.evolve(control, **settings) if settings else control

    def _report(self) -> None:
        estimate, (n, p) = self._fitted.estimate, self._table.x.shape
        if getattr(self._fitted.control, "trace", False):
            print(f"{self.method}: n={n}, p={p}, iter={estimate.iter}, crit={estimate.crit}")
        if self.singularity is not None:
            warn(ExactFitWarning(*self.singularity.parts))
        if estimate.unfinished:
            warn(
                ConvergenceWarning(
                    f"{type(self).__name__} had not converged at {estimate.unfinished}.",
                    *_longer(self._fitted.control, estimate.unfinished),
                )
            )


def _longer(control: Any, limit: str) -> list[Remedy]:
    """The control with more steps, if a limit such as "maxiter=120" is one of its own."""
    name, _, steps = limit.partition("=")
    if str(getattr(control, name, None)) != steps:
        return []
    return [Remedy(cov_control=attrs.evolve(control, **{name: more_steps(int(steps))}))]


@generics.update.register
def _update(obj: Controlled, x: Data | None = None, **changes: Any) -> Controlled:
    parts = fitted(obj)
    if parts.control is None:
        raise ArgumentError("This estimate was computed elsewhere, so there is no call to repeat.")
    control = changes.pop("control", parts.control)
    return type(obj)(parts.table if x is None else x, control, **changes)
