"""Another rotation of a finished fit."""

from typing import TypeVar

from robustfa.arguments import Seed, changed_settings, spell_checked
from robustfa.errors import ArgumentError
from robustfa.fa.base import Fa
from robustfa.fa.rotation import Rotation

Fit = TypeVar("Fit", bound=Fa)


@spell_checked
def rotate(
    fit: Fit,
    rotation: str = "varimax",
    *,
    normalize: bool | None = None,
    random_starts: int = 0,
    seed: Seed = 0,
) -> Fit:
    """The same fit under another rotation of its unrotated loadings. Nothing is estimated again.

    Parameters
    ----------
    fit : Fa
    rotation : {"varimax", "none", "promax", "oblimin", "quartimax", "geomin"}
        varimax and promax are those of R's stats; the others are GPArotation's `oblimin`,
        `quartimax` and `geominQ`. promax, oblimin and geomin let the factors correlate.
    normalize : bool, optional
        Kaiser's normalisation. By default as in R: on for varimax and for the varimax step of
        promax, off for the rest.
    random_starts : int
        Starts to try besides the identity; geomin, above all, has local minima. With any, varimax
        also runs to its optimum, where R's iteration stops short.
    seed : int or Generator

    Examples
    --------
    >>> from robustfa import FaClassic, data, rotate
    >>> fit = rotate(FaClassic(data("attitude")), "oblimin")
    >>> round(float(fit.Phi.iloc[0, 1]), 2)
    0.33
    """
    if not isinstance(fit, Fa):
        raise ArgumentError(f"rotate takes a factor analysis, not a {type(fit).__name__}.")
    settings = Rotation(rotation, normalize, random_starts, seed)
    options = [repr(rotation), *changed_settings(settings)[1:]]
    result = object.__new__(type(fit))
    result._rotate_from(fit, f"rotate({fit.call}, {', '.join(options)})", settings)
    return result
