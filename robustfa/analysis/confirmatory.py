"""The steps of an `Analysis` that has a model to confirm."""

from typing import Any

import attrs
import pandas as pd

from robustfa import generics
from robustfa.analysis.request import Request, adjusted
from robustfa.confirm.fit import FaConfirm, of_sources
from robustfa.confirm.nested import Invariance, invariance_of
from robustfa.confirm.sources import Sources, members_of, of_groups
from robustfa.confirm.syntax import Specification
from robustfa.cov.base import Cov
from robustfa.errors import RobustFaError, Setting, collected, warn
from robustfa.fa.base import Fa
from robustfa.fa.covariance import Source

EXPLORATORY: dict[str, object] = {
    "factors": None,
    "columns": None,
    "keep": [],
    "method": "pca",
    "rotation": "varimax",
}
"""The arguments that a model replaces, with their defaults."""


def confirming(request: Request) -> Request:
    """The request with its model's columns and number of factors, if it has a model."""
    if request.confirm is None:
        if request.group is not None:
            raise RobustFaError(
                "Groups are compared under a confirmatory model, so give one too. To explore the "
                "correlations within the groups instead, use ",
                Setting(within=request.group.name),
                ".",
            )
        return request
    unused = {name: getattr(request, name) for name in EXPLORATORY}
    unused = {name: value for name, value in unused.items() if value != EXPLORATORY[name]}
    if request.alternates:
        unused["estimator"] = "rar"
    if request.composition:
        unused["composition"] = True
    if request.group is not None and request.within is not None:
        unused["within"] = request.within.name
    if unused:
        raise RobustFaError(Setting(**unused), " does not go with this model; leave it out.")
    model = Specification.of(request.confirm)
    if request.covmat is not None or request.x is None:
        return attrs.evolve(request, factors=1)
    return attrs.evolve(request, columns=model.columns(request.x.columns), factors=1)


def confirmed_fit(request: Request, estimate: Cov) -> FaConfirm:
    assert request.confirm is not None
    source = Source.from_fit(estimate)
    if not estimate.traits.ordinal:
        source.require_inverse()
    arguments = {"cov_control": estimate.control, **_settings(request)}
    return of_sources(Specification.of(request.confirm), Sources([source]), arguments)


def confirmed_matrix(request: Request, x: pd.DataFrame | None, covmat: Any) -> FaConfirm:
    return FaConfirm(x, request.confirm, covmat=covmat, n_obs=request.n_obs, **_settings(request))


def _settings(request: Request) -> dict[str, Any]:
    return {"scoresMethod": request.scoresMethod, "seed": request.seed}


def invariances(request: Request, robust: Fa, classical: Fa | None) -> dict[str, Invariance]:
    """By each fit's estimator, without normal scores, which would differ between the groups."""
    if request.group is None or request.confirm is None:
        return {}
    found, model = {}, Specification.of(request.confirm)
    members = members_of(request.group, None, request.group.index)
    for fit in filter(None, [classical, robust]):
        kind, control = "classical" if generics.isClassic(fit) else "robust", fit.cov_control
        control = adjusted(control, transform=False)
        arguments = {"cov_control": control, "group": members, **_settings(request)}
        assert fit.table is not None
        with collected() as warnings:
            configural = of_sources(model, of_groups(fit.table, members, control), arguments)
            found[kind] = invariance_of(configural)
        for each in {str(each): each for each in warnings}.values():
            warn(type(each)(f"The {kind} test of invariance: ", *each.cause))
    return found


def invariance_code(found: dict[str, Invariance], screened: bool) -> list[str]:
    """The line that repeats the last test, which is the robust one if there are two."""
    return [
        f"invariance = Invariance({'clean' if screened else 'x'}, robust.model, groups, "
        f"{result.fits['configural'].cov_control!r})"
        for result in list(found.values())[-1:]
    ]
