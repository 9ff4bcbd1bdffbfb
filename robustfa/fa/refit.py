"""A finished fit again: under another rotation, or with other arguments."""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any, TypeVar, cast

import attrs

from robustfa import generics
from robustfa.arguments import Seed, brief, changed_settings, spell_checked
from robustfa.cov.base import Cov
from robustfa.cov.registry import takes_for
from robustfa.errors import Remedy, RobustFaError
from robustfa.fa.base import (
    Fa,
    Fit,
    HoldsFit,
    assembled,
    matrix_solution,
    require_fit,
    solution_of,
)
from robustfa.fa.covariance import Input
from robustfa.fa.fits import MatrixFa
from robustfa.fa.rotation import Rotation, as_target
from robustfa.frames.kinds import Matrix
from robustfa.frames.origin import changes_rows, restricted
from robustfa.frames.table import usable_table

Rotatable = TypeVar("Rotatable", bound=Fa | HoldsFit)


@spell_checked
def rotate(
    fit: Rotatable,
    rotation: str = "varimax",
    *,
    normalize: bool | None = None,
    random_starts: int = 0,
    seed: Seed = 0,
    target: Matrix | None = None,
    oblique: bool = False,
    sort: bool = False,
) -> Rotatable:
    """The same fit under another rotation of its unrotated loadings. Nothing is estimated again.

    Parameters
    ----------
    fit : Fa or Analysis
        It is left as it is, and the result is of its class.
    rotation : str
        "varimax", "none", "promax", "oblimin", "quartimax", "geomin", "equamax", "bifactor" or "target".
        varimax and promax are those of R's stats, and equamax is psych's; the others are
        GPArotation's `oblimin`, `quartimax`, `geominQ`, `bifactorT` and `targetT` or `pstT`.
        promax, oblimin and geomin let the factors correlate. bifactor makes the first factor
        general and the others group factors, so it needs one factor more than there are groups.
    normalize : bool, optional
        Kaiser's normalisation. By default as in R: on for varimax and for the varimax step of
        promax, off for the rest.
    random_starts : int
        Starts to try besides the identity; geomin and bifactor, above all, have local minima. With any,
        varimax also runs to its optimum, where R's iteration stops short.
    seed : int or Generator
        For the random starts.
    target : DataFrame or array (p, k), optional
        For "target", the loadings to come nearest to in least squares, with NaN for those that are
        free; often it has only 0 and NaN. Labelled rows are matched by name. The factors keep the
        target's order and signs.
    oblique : bool
        For "target" and "bifactor", let the factors correlate, as in `targetQ`, `pstQ` and `bifactorQ`.
    sort : bool
        Number the factors by the variance that they explain. R leaves pca and pfa unsorted.

    See Also
    --------
    FaClassic, FaCov, FaRar, SchmidLeiman, update

    References
    ----------
    Kaiser, H. F. (1958). The varimax criterion for analytic rotation in factor analysis.
        Psychometrika 23, 187-200.
    Hendrickson, A. E. and White, P. O. (1964). Promax: a quick method for rotation to oblique
        simple structure. British Journal of Statistical Psychology 17, 65-70.
    Bernaards, C. A. and Jennrich, R. I. (2005). Gradient projection algorithms and software for
        arbitrary rotation criteria in factor analysis. Educational and Psychological Measurement
        65, 676-696.
    Jennrich, R. I. and Bentler, P. M. (2011). Exploratory bi-factor analysis. Psychometrika 76,
        537-549.

    Examples
    --------
    >>> from robustfa import FaClassic, data, rotate
    >>> fit = rotate(FaClassic(data("attitude")), "oblimin")
    >>> round(float(fit.Phi.iloc[0, 1]), 2)
    0.33
    >>> free = float("nan")
    >>> wanted = [[free, 0], [free, 0], [free, free], [free, free], [free, free], [0, 0], [0, free]]
    >>> rotate(fit, "target", target=wanted).loadings.loc["advance"].round(2).tolist()
    [0.13, 0.97]
    """
    own = require_fit(fit, "rotate", "rotation")
    if target is not None:
        target = as_target(target, own.columns, own.factor_names)
    settings = Rotation(rotation, normalize, random_starts, seed, target, oblique, sort)
    return cast(Rotatable, under_rotation(fit, settings))


@singledispatch
def under_rotation(fit: Any, settings: Rotation) -> Any:
    """What `rotate` gives. A class that holds fits registers a method, which rotates each of them."""
    options = [repr(settings.name), *changed_settings(settings)[1:]]
    call = f"rotate({fit.call}, {', '.join(options)})"
    return assembled(type(fit), call, solution_of(fit).under(settings))


@generics.update.register
def _update_subclass(obj: Fa, x: Input | None = None, **changes: Any) -> Fa:
    """Call a subclass's constructor again, with the settings that it was given."""
    passed = dict(cast("dict[str, Any]", solution_of(obj).given["arguments"]))
    source = _same_source(obj, x, changes)
    source.pop(
        "cov_control", None
    )  # The constructor may not take one; if it did, it is in `passed`.
    if isinstance(source["x"], Cov):
        passed.pop("cov_control", None)
        source.pop("n_obs", None)
    others = {name: changes[name] for name in changes.keys() - {"data", "subset"}}
    arguments = passed | source | others
    return updated(obj, with_origin(obj, type(obj)(**arguments), x, changes), x, changes)


@generics.update.register
def _update(obj: MatrixFa, x: Input | None = None, **changes: Any) -> MatrixFa:
    model = obj.settings.arguments()
    if changes.get("method", obj.method) != obj.method:
        model |= {"control": None, "start": None}
    others = {name: changes[name] for name in changes.keys() - {"data", "subset"}}
    arguments: dict[str, Any] = model | _same_source(obj, x, changes) | others
    return updated(obj, with_origin(obj, type(obj)(**arguments), x, changes), x, changes)


def with_origin(old: Fa, new: Fit, x: object, changes: Mapping[str, object]) -> Fit:
    """The new fit. If it was made from the old one's table, it keeps that one's formula and subset."""
    if changes_rows(x, changes):
        return new
    solution = attrs.evolve(solution_of(new), origin=solution_of(old).origin)
    return assembled(type(new), new.call, solution)


def updated(old: Fa, new: Fit, x: object, changes: Mapping[str, object]) -> Fit:
    """The result of `update`: the new fit, with the old one's rotation unless that was changed."""
    rotation, solution = old.settings.rotation, solution_of(new)
    if "rotation" not in changes and solution.model.rotation != rotation:
        solution = solution.under(_carried_over(rotation, new))
    shown = [] if x is None else [repr(x) if isinstance(x, str) else "x"]
    shown += [f"{name}={brief(value)}" for name, value in changes.items()]
    return assembled(type(new), f"update({', '.join([old.call, *shown])})", solution)


def _carried_over(rotation: Rotation, fit: Fa) -> Rotation:
    """A rotation, adapted to a new fit whose variables may be fewer or in another order."""
    if rotation.target is None:
        return rotation
    columns = fit.columns
    if fit.factors != rotation.target.shape[1] or not columns.isin(rotation.target.index).all():
        raise RobustFaError(
            "The fit was rotated to a target, which does not cover the new variables and factors. "
            "Name another rotation here, and give rotate a new target afterwards.",
            Remedy(rotation="varimax"),
        )
    return attrs.evolve(rotation, target=rotation.target.loc[columns])


def _same_source(fit: Fa, x: Input | None, changes: dict[str, Any]) -> dict[str, Any]:
    """The arguments that give a fit's rows or matrix again, unless the changes replace them."""
    solution = matrix_solution(fit, "update")
    source, given = solution.source, solution.given
    if isinstance(x, Cov):
        return {"x": x} | {name: changes[name] for name in changes.keys() & {"data", "subset"}}
    rows, moved = solution.origin.changed(source.table, x, changes), changes_rows(x, changes)
    weights = None if source.cov_fit is None else source.cov_fit.weights
    if moved and weights is not None and given["finished"] != "covmat":  # They follow by label.
        chosen = restricted(rows["x"], rows.get("data"), rows.get("subset"))
        takes = takes_for(changes.get("cov_control", source.control))
        rows = {"x": usable_table(*chosen, takes, weights=weights)}
    if "covmat" in changes or "cov_control" in changes:
        return rows
    if given["finished"] == "x":
        if not moved:
            return {"x": source.cov_fit, "n_obs": source.n_obs}
        assert source.table is not None
        chosen = restricted(rows["x"], rows.get("data"), rows.get("subset"))
        return {"x": generics.update(source.cov_fit, usable_table(*chosen, source.table.takes))}
    if given["finished"] == "covmat":
        matrix = {"cov": fit.covariance, "center": fit.center}
        return rows | {"covmat": source.cov_fit or matrix, "n_obs": source.n_obs}
    return rows | {name: given[name] for name in given.keys() & {"cov_control"}}
