"""The robust R² against the number of factors."""

import itertools
from collections.abc import Sequence
from typing import Literal

import attrs
import pandas as pd

from robustfa import generics
from robustfa.arguments import Seed, check_choice, check_count, spell_checked
from robustfa.errors import HeywoodWarning, collected, warn
from robustfa.frames.kinds import Data
from robustfa.frames.table import as_table
from robustfa.numerics.loops import progress
from robustfa.twoway.alternating import METHODS
from robustfa.twoway.cells import most_factors
from robustfa.twoway.fanova import Fanova
from robustfa.twoway.rar import FaRar

USUAL_MOST = 5
"""The default length of the path. It is a judgement: each further factor costs a fit per method."""


@attrs.frozen(eq=False, repr=False, init=False)
class R2Path(generics.Printable):
    """The R² of `FaRar` or `Fanova` for 1, 2, ... factors, to choose their number by.

    `plot` gives the robust R² plot, and `screeplot` the gain from each further factor.

    Parameters
    ----------
    x : DataFrame, array (n, p) or formula
        Missing and infinite cells are skipped.
    factors : int, optional
        The largest number to fit; by default 5, or as many as the table allows.
    model : {"rar", "fanova"}
        Whether to fit `FaRar` or `Fanova`.
    methods : sequence of {"wl1", "l1", "ls", "m", "lts", "lms"}
        The methods to compare; by default the first three.
    data, seed
        As for `FaRar`.

    See Also
    --------
    FaRar, Fanova, FactorCount

    References
    ----------
    Croux, C., Filzmoser, P., Pison, G. and Rousseeuw, P. J. (2003). Fitting multiplicative models
        by robust alternating regressions. Statistics and Computing 13, 23-36.

    Examples
    --------
    >>> from robustfa import R2Path, data
    >>> R2Path(data("european"), 2, methods=["ls"]).r2["ls"].round(2).tolist()
    [0.54, 0.79]
    """

    model: str
    _r2: pd.DataFrame

    @spell_checked
    def __init__(
        self,
        x: Data | str,
        factors: int | None = None,
        *,
        model: Literal["rar", "fanova"] = "rar",
        methods: Sequence[str] = ("wl1", "l1", "ls"),
        data: Data | None = None,
        seed: Seed = 0,
    ) -> None:
        check_choice("model", model, ("rar", "fanova"))
        table, methods = as_table(x, data), [methods] if isinstance(methods, str) else list(methods)
        for method in methods or [""]:
            check_choice("methods", method, METHODS)
        if factors is None:
            allowed = [most_factors(table.values.shape, m, model == "fanova") for m in methods]
            factors = max(1, min(USUAL_MOST, *allowed))
        counts = pd.RangeIndex(1, check_count("factors", factors) + 1, name="factors")
        fit: type[FaRar | Fanova] = FaRar if model == "rar" else Fanova
        r2 = pd.DataFrame(0.0, counts, methods)
        with collected() as pending:
            # The largest first, so that too many factors are refused at once.
            for k, method in progress(list(itertools.product(counts[::-1], methods)), "Fits"):
                r2.loc[k, method] = fit(table, k, method, seed=seed).r2
        for warning in pending:
            if not isinstance(warning, HeywoodWarning):  # R² does not use the uniquenesses
                warn(warning)
        self.__attrs_init__(model, r2)

    @property
    def r2(self) -> pd.DataFrame:
        """R² (factors, methods)."""
        return self._r2.copy()

    @property
    def gain(self) -> pd.DataFrame:
        """What each further factor adds to it."""
        return self._r2 - self._r2.shift(fill_value=0)


generics.summary.register(
    R2Path, lambda obj: generics.Summary(obj, obj.gain, "Gain from each factor")
)
