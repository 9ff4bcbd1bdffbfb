"""Rotations of the loadings, and R's rules for the order and signs of factors.

Varimax and promax follow R's stats. The others minimise a criterion from `numerics.rotations` by
gradient projection, as GPArotation does.
"""

from functools import partial

import attrs
import numpy as np
import pandas as pd

from robustfa.arguments import Seed, check_choice, check_flag, count_field, generator, seed_field
from robustfa.errors import (
    ArgumentError,
    ConvergenceWarning,
    Remedy,
    RobustFaError,
    Setting,
    listing,
    warn,
)
from robustfa.frames.conversion import as_pandas
from robustfa.frames.kinds import Matrix
from robustfa.numerics import Array, rotations
from robustfa.numerics.linalg import largest_signs
from robustfa.numerics.rotations import (
    Criterion,
    gradient_projection,
    nearest_arrangement,
    nearest_orthogonal,
)

PLAIN_ROTATIONS = (
    "varimax",
    "none",
    "promax",
    "oblimin",
    "quartimax",
    "geomin",
    "equamax",
    "bifactor",
)
"""Those that need no target."""

ROTATIONS = (*PLAIN_ROTATIONS, "target")
OBLIQUE = ("promax", "oblimin", "geomin")

FEWEST_FOR_BIFACTOR = 3
"""The criterion is on pairs of group factors, so with one group factor it is 0 at any rotation."""

VARIMAX_GROWTH, VARIMAX_STEPS = 1e-5, 1000
"""R's stopping rule. The digits in Zhang's paper depend on it."""

PROMAX_POWER = 4
"""The default of R's `promax`."""

GEOMIN_DELTA, GRADIENT_TOLERANCE = 0.01, 1e-5
"""GPArotation's defaults."""

ORDINARY_LENGTHS = (0.1, 3)
"""The tolerance is absolute, so loadings whose rows are shorter or longer than this are scaled to
length 1 for the search. The range is a judgement: it leaves standardised loadings as R has them."""

DIFFERENCE_STEP, TIGHT_TOLERANCE = 1e-3, 1e-9
"""The relative step of a numerical derivative, and the tolerance of the rotations in it. They are
chosen so that the two errors, step² and tolerance/step, are both about 10⁻⁶."""


@attrs.frozen
class Rotation:
    """A rotation and its options; see `rotate`. `target` (p, k) is in the order of the loadings."""

    name: str
    normalize: bool | None = None
    random_starts: int = count_field(0, least=0)
    seed: Seed = seed_field()
    target: pd.DataFrame | None = attrs.field(
        default=None, eq=lambda frame: frame if frame is None else frame.to_numpy().tobytes()
    )
    oblique: bool = False
    sort: bool = False

    def __attrs_post_init__(self) -> None:
        check_choice("rotation", self.name, ROTATIONS)
        if self.normalize is not None:
            check_flag("normalize", self.normalize)
        check_flag("oblique", self.oblique)
        check_flag("sort", self.sort)
        if self.name != "target" and (
            self.target is not None or (self.oblique and self.name != "bifactor")
        ):
            raise ArgumentError(
                f"target= and oblique= go with rotation='target', and oblique= also with 'bifactor', "
                f"not with {self.name!r}. The other oblique rotations are {', '.join(map(repr, OBLIQUE))}."
            )
        if self.target is not None:
            _check_determining(self.target.to_numpy(), self.oblique)
        elif self.name == "target":
            raise ArgumentError(
                "rotation='target' needs a target. Fit with another rotation, and then call "
                "rotate(fit, 'target', target=T), where T has the loadings to aim at."
            )

    @property
    def is_oblique(self) -> bool:
        return self.oblique or self.name in OBLIQUE


@attrs.frozen(eq=False)
class Rotated:
    """The loadings are ``unrotated @ transform``, with `transform` (k, k).

    `stalled` marks R's varimax iteration at its limit, where it swings between two rotations. That
    is how the loadings of hbk in Zhang's paper came about, so it is noted in the summary and is no
    warning. `fixed_phi` (k, k) has the correlations of factors that do not rotate.
    """

    transform: Array
    oblique: bool = False
    converged: bool = True
    stalled: bool = False
    fixed_phi: Array | None = None

    @property
    def phi(self) -> Array:
        """The factors' correlations, such that LΦLᵀ is the same for every rotation."""
        if self.fixed_phi is not None:
            return self.fixed_phi
        if not self.oblique:
            return np.eye(len(self.transform))
        return np.linalg.inv(self.transform.T @ self.transform)


def rotate_loadings(loadings: Array, rotation: Rotation, method: str) -> Rotated:
    """Rotate, then put the factors in the order and signs of the target, or R's for the method."""
    rotated = _rotated(loadings, rotation)
    if not rotated.converged:
        warn(
            ConvergenceWarning(
                Setting(rotation=rotation.name),
                " did not converge, as happens with columns in very different units.",
                _plain_varimax(rotation),
            )
        )
    turned = loadings @ rotated.transform
    if rotation.target is None:
        arrangement = _arrangement(turned, rotated.phi, method, rotation.name == "bifactor")
    else:
        arrangement = _target_signs(turned, rotation.target.to_numpy())
    if rotation.sort:
        sizes = (turned * (turned @ rotated.phi)).sum(axis=0) @ np.abs(arrangement)
        if rotation.name == "bifactor":
            sizes[0] = np.inf
        arrangement = arrangement[:, np.argsort(-sizes, kind="stable")]
    return attrs.evolve(rotated, transform=rotated.transform @ arrangement)


def _plain_varimax(rotation: Rotation) -> Remedy:
    """The changes that lead to R's varimax iteration, which always ends."""
    changes: dict[str, object] = {} if rotation.name == "varimax" else {"rotation": "varimax"}
    if rotation.random_starts:
        changes["random_starts"] = 0
    if rotation.target is not None:
        changes["target"] = None
    if rotation.oblique:
        changes["oblique"] = False
    return Remedy(**changes)


def _arrangement(loadings: Array, phi: Array, method: str, general: bool) -> Array:
    """A signed permutation (k, k).

    mle and minres go by decreasing size (as in factanal and in psych), with positive column sums.
    The other methods keep their order, and each column's largest entry is made positive. A
    `general` factor stays first.
    """
    if method not in ("mle", "minres"):
        return np.diag(largest_signs(loadings))
    size = (loadings * (loadings if method == "mle" else loadings @ phi)).sum(axis=0)
    if general:
        size[0] = np.inf
    signs = np.where(loadings.sum(axis=0) < 0, -1.0, 1.0)
    return np.diag(signs)[:, np.argsort(-size, kind="stable")]


def _target_signs(loadings: Array, target: Array) -> Array:
    """Signs (k, k) that follow the target; where it has only zeros, they give a positive sum."""
    agreement = np.nansum(loadings * target, axis=0)
    direction = np.where(agreement == 0, loadings.sum(axis=0), agreement)
    return np.diag(np.where(direction < 0, -1.0, 1.0))


def _rotated(loadings: Array, rotation: Rotation, near: Array | None = None) -> Rotated:
    """Rotate from R's start; or from the transform `near`, and then to the tight tolerance."""
    name, factors = rotation.name, loadings.shape[1]
    if name == "bifactor" and factors < FEWEST_FOR_BIFACTOR:
        raise RobustFaError(
            Setting(factors=factors),
            " is too few for ",
            Setting(rotation=name),
            f", which needs {FEWEST_FOR_BIFACTOR}: a general factor and two group factors.",
            _plain_varimax(rotation),
        )
    if name == "none" or factors == 1:
        return Rotated(np.eye(factors))
    if rotation.is_oblique and not loadings.any(axis=0).all():
        raise RobustFaError(
            Setting(rotation=name), " needs loadings on every factor.", _plain_varimax(rotation)
        )
    if name == "promax":
        first = _rotated(loadings, attrs.evolve(rotation, name="varimax"), near)
        return _promax(kaiser_normalized(loadings) if rotation.normalize else loadings, first)
    if rotation.normalize or (rotation.normalize is None and name == "varimax"):
        loadings = kaiser_normalized(loadings)
    if name == "varimax" and not rotation.random_starts and near is None:
        return varimax(loadings)
    return _projected(loadings, rotation, near)


def kaiser_normalized(loadings: Array) -> Array:
    """Each variable's loadings at length 1, so that all count alike in a rotation."""
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    return loadings / np.where(lengths > 0, lengths, 1)


def varimax(unrotated: Array) -> Rotated:
    """Kaiser's (1958) varimax: maximise the variance of the squared loadings in each column."""
    transform, previous = np.eye(unrotated.shape[1]), 0.0
    for _ in range(VARIMAX_STEPS):
        current = unrotated @ transform
        gradient = unrotated.T @ (current**3 - current * (current**2).mean(axis=0))
        left, singular, right = np.linalg.svd(gradient)
        transform = left @ right
        if singular.sum() <= previous * (1 + VARIMAX_GROWTH):
            return Rotated(transform)
        previous = singular.sum()
    return Rotated(transform, stalled=True)


def _promax(unrotated: Array, first: Rotated) -> Rotated:
    """Hendrickson and White (1964): regress a power of the varimax loadings on themselves."""
    loadings = unrotated @ first.transform / np.abs(unrotated).max()
    target = loadings * np.abs(loadings) ** (PROMAX_POWER - 1)
    slant = np.linalg.lstsq(loadings, target, rcond=None)[0]
    slant /= np.linalg.norm(slant, axis=0)
    if np.linalg.cond(slant) > 1e7:
        raise RobustFaError(
            Setting(rotation="promax"), " makes two factors coincide.", Remedy(rotation="varimax")
        )
    slant *= np.linalg.norm(np.linalg.inv(slant), axis=1)  # gives the factors variance 1
    return attrs.evolve(first, transform=first.transform @ slant, oblique=True)


def _projected(loadings: Array, rotation: Rotation, near: Array | None) -> Rotated:
    """The best optimum that gradient projection finds from any of the starts."""
    factors, oblique = loadings.shape[1], rotation.is_oblique
    unit = np.sqrt((loadings**2).sum(axis=1).mean())
    unit = 1.0 if ORDINARY_LENGTHS[0] < unit < ORDINARY_LENGTHS[1] or unit == 0 else unit
    criteria: dict[str, Criterion] = {
        "varimax": rotations.varimax,
        "quartimax": rotations.quartimax,
        "equamax": rotations.equamax,
        "oblimin": rotations.oblimin,
        "bifactor": rotations.bifactor,
        "geomin": partial(rotations.geomin, delta=GEOMIN_DELTA / max(unit, 1) ** 2),
    }
    target = None if rotation.target is None else rotation.target.to_numpy() / unit
    if target is not None:
        criteria["target"] = partial(rotations.towards, target=target)
    if near is None:
        noise = generator(rotation.seed).standard_normal((rotation.random_starts, factors, factors))
        starts, tol = [np.eye(factors), *map(nearest_orthogonal, noise)], GRADIENT_TOLERANCE
        if target is not None:
            starts += _target_starts(loadings / unit, target)
    else:
        starts = [np.linalg.inv(near).T if oblique else nearest_orthogonal(near)]
        tol = TIGHT_TOLERANCE
    criterion = criteria[rotation.name]
    found = [gradient_projection(loadings / unit, criterion, axes, oblique, tol) for axes in starts]
    # Of equally good optima, which differ only in the order of the factors, the first is kept.
    found = [optimum for optimum in found if optimum.converged] or found
    lowest = min(optimum.value for optimum in found)
    best = next(optimum for optimum in found if optimum.value < lowest + 1e-7)
    return Rotated(best.transform, oblique, best.converged)


def _target_starts(loadings: Array, target: Array) -> list[Array]:
    """Procrustes' solution, and varimax in the target's order.

    From the identity alone, the search can end with two factors exchanged or one reversed.
    """
    simple = varimax(kaiser_normalized(loadings)).transform
    return [
        nearest_orthogonal(loadings.T @ np.nan_to_num(target)),
        simple @ nearest_arrangement(loadings @ simple, target),
    ]


def rotation_jacobian(loadings: Array, rotation: Rotation, transform: Array) -> Array:
    """How the rotated loadings move with the unrotated ones: (p·k in, p·k out), both by rows.

    The rotation follows the loadings, so this is more than `transform`. It is found by central
    differences, which serve every criterion alike.
    """
    if rotation.name == "none" or loadings.shape[1] == 1:
        return np.kron(np.eye(len(loadings)), transform)
    lengths = np.linalg.norm(loadings, axis=1)
    rows = []
    for i, j in np.ndindex(loadings.shape):
        step = np.zeros_like(loadings)
        step[i, j] = DIFFERENCE_STEP * (lengths[i] or lengths.max())
        up, down = (
            moved @ _rotated(moved, rotation, transform).transform
            for moved in (loadings + step, loadings - step)
        )
        rows.append((up - down).ravel() / (2 * step[i, j]))
    return np.array(rows)


def as_target(target: Matrix, variables: pd.Index, factors: list[str]) -> pd.DataFrame:
    """A copy (p, k) of a user's target, in the order of the fit's variables and factors.

    Labelled rows are matched by name, and others by position. Columns are matched by name only if
    they have the fit's names for the factors, since a user may call them anything.
    """
    given = as_pandas(target)
    try:
        frame = pd.DataFrame(given).astype("Float64")
        values = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    except (TypeError, ValueError):
        raise RobustFaError(
            "target must be a matrix of numbers, with a row for each variable, a column for each "
            "factor, and NaN where a loading is free. Names of variables go in its index."
        ) from None
    if not frame.index.equals(pd.RangeIndex(len(frame))):
        values = values[_places(frame.index, variables)]
    if values.shape != (len(variables), len(factors)):
        raise RobustFaError(
            f"target is {len(frame)} x {frame.shape[1]}, and the loadings are {len(variables)} x "
            f"{len(factors)}: it needs a row for each variable and a column for each factor."
        )
    if set(frame.columns) == set(factors):
        values = values[:, frame.columns.get_indexer(factors)]
    if np.isinf(values).any():
        raise RobustFaError("target has an infinite entry; use NaN where a loading is free.")
    return pd.DataFrame(values, variables, factors)


def _places(labels: pd.Index, variables: pd.Index) -> Array:
    if labels.has_duplicates:
        repeated = labels[labels.duplicated()].unique()
        raise RobustFaError(f"target has several rows for {listing(repeated)}; keep one of each.")
    places = labels.get_indexer(variables)
    if (places < 0).any():
        raise RobustFaError(
            f"target has no row for {listing(variables[places < 0])}. Add one, of NaN if its "
            "loadings are free; or pass an array, whose rows are taken in order."
        )
    return places


def _check_determining(target: Array, oblique: bool) -> None:
    """Refuse a target (p, k) that plainly leaves the factors free to turn."""
    k = target.shape[1]
    given = (~np.isnan(target)).sum(axis=0)
    # Each pair of orthogonal factors can turn in its plane, and each oblique factor can turn
    # towards any of the others. Every such freedom needs an entry of the target to fix it.
    enough = given.sum() >= k * (k - 1) // 2 and (given == 0).sum() <= 1
    if not enough or (oblique and given.min() < k - 1):
        rule = (
            f"{k - 1} in each column"
            if oblique
            else f"{k * (k - 1) // 2} in all, and some in each column but one"
        )
        orthogonal = [Remedy(oblique=False)] if enough else []
        raise RobustFaError(
            f"target has too few entries to determine {k} factors: it needs {rule}, and its "
            f"columns have {listing(given)}. Put 0 where a variable should not load.",
            *orthogonal,
        )
    if pd.DataFrame(target.T).duplicated().any():
        raise RobustFaError(
            "target has two equal columns, so it cannot tell those factors apart; make them differ."
        )
