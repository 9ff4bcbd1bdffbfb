"""Zhang's eight ways to run a factor analysis."""

import enum
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import pandas as pd

from robustfa import generics
from robustfa.arguments import check_keywords, spell_checked
from robustfa.cov.registry import Estimator, fit_cov, takes_for
from robustfa.errors import ArgumentError, RobustFaError, collected, warn
from robustfa.fa.covariance import DEFAULT_ESTIMATOR
from robustfa.fa.fits import FaClassic, FaCov
from robustfa.frames.kinds import Data
from robustfa.frames.origin import restricted
from robustfa.frames.r_helpers import NamedList, scale
from robustfa.frames.table import Table, usable_table

SETTINGS = [
    *("factors", "cov_control", "method", "scoresMethod", "data", "rotation", "control"),
    *("subset", "start"),
]


def _table(x: Data | str, options: dict[str, Any], estimator: Estimator) -> Table:
    """The rows within the subset, which comes before any scaling. Pops data and subset."""
    takes = takes_for(estimator)
    rows, data = restricted(x, options.pop("data", None), options.pop("subset", None))
    return usable_table(rows, data, takes)


class Combination(enum.IntEnum):
    """Classical or robust, on the data or on ``scale(data)``, with covariance or correlation.

    Zhang numbers the eight 1 to 8, and recommends comparing (4) with (8). By his Theorem 3.2, (2)
    equals (4) and (6) equals (8).

    Attributes
    ----------
    robust, scaled, cor : bool
        Whether the estimate is robust, the data are scaled, and the matrix is of correlations.

    See Also
    --------
    Combinations

    References
    ----------
    Zhang, Y.-Y. An object-oriented solution for robust factor analysis. Vignette of the R package
        robustfa.

    Examples
    --------
    >>> from robustfa import Combination, data
    >>> Combination(8).fit(data("hbk").iloc[:, :3], method="pca").eigenvalues.round(4).tolist()
    [1.1891, 0.9563, 0.8546]
    """

    robust: bool
    scaled: bool
    cor: bool

    # number, robust, scaled, cor
    CLASSICAL_RAW_COV = 1, False, False, False
    CLASSICAL_RAW_COR = 2, False, False, True
    CLASSICAL_SCALED_COV = 3, False, True, False
    CLASSICAL_SCALED_COR = 4, False, True, True
    ROBUST_RAW_COV = 5, True, False, False
    ROBUST_RAW_COR = 6, True, False, True
    ROBUST_SCALED_COV = 7, True, True, False
    ROBUST_SCALED_COR = 8, True, True, True

    def __new__(
        cls, number: int, robust: bool = False, scaled: bool = False, cor: bool = False
    ) -> "Combination":
        member = int.__new__(cls, number)
        member._value_ = number
        member.robust, member.scaled, member.cor = robust, scaled, cor
        return member

    @classmethod
    def _missing_(cls, value: object) -> None:
        raise RobustFaError(f"There is no combination {value!r}; they are numbered 1 to 8.")

    @property
    def label(self) -> str:
        """A short description, such as "(8) robust, scale(x), cor"."""
        return (
            f"({self.value}) {'robust' if self.robust else 'classical'}, "
            f"{'scale(x)' if self.scaled else 'x'}, {'cor' if self.cor else 'cov'}"
        )

    def fit(
        self,
        x: Data | str,
        factors: int = 2,
        *,
        cov_control: Estimator = DEFAULT_ESTIMATOR,
        **options: Any,
    ) -> FaClassic | FaCov:
        """Fit this combination. The options are `FaCov`'s; a classical one ignores `cov_control`."""
        if "cor" in options:
            raise ArgumentError(f"A combination fixes cor; {self.label} has cor={self.cor}.")
        table = _table(x, options, cov_control if self.robust else None)
        if self.scaled:
            table = attrs.evolve(table, values=scale(table.values), spec=None, levels={})
        if self.robust:
            return FaCov(table, factors, self.cor, cov_control, **options)
        return FaClassic(table, factors, self.cor, **options)


@attrs.frozen(eq=False, repr=False, init=False)
class Combinations(generics.Printable, Mapping[int, FaClassic | FaCov]):
    """All eight combinations, indexed 1 to 8.

    `summary` gives the eigenvalue table of Zhang's paper, and `plot` the grid of score plots.

    Parameters
    ----------
    x : DataFrame, array (n, p) or formula
        A formula needs ``data=``.
    factors : int
        The number of factors of each fit.
    **options
        Those of `FaCov`, except `cor`, `covmat` and `n_obs`. As in the paper, the defaults here are
        ``method="pca"`` and ``scoresMethod="regression"``.

    See Also
    --------
    Combination, FaClassic, FaCov, compute_cov_cor

    References
    ----------
    Zhang, Y.-Y. An object-oriented solution for robust factor analysis. Vignette of the R package
        robustfa.

    Examples
    --------
    >>> from robustfa import Combinations, data
    >>> fits = Combinations(data("hbk").iloc[:, :3])
    >>> fits[4].eigenvalues.round(4).tolist()
    [2.9244, 0.0567, 0.019]
    """

    _fits: dict[int, FaClassic | FaCov]

    def __init__(self, x: Data | str, factors: int = 2, **options: Any) -> None:
        check_keywords("Combinations", options, SETTINGS)
        table = _table(x, options, options.get("cov_control"))
        options = {"method": "pca", "scoresMethod": "regression"} | options
        with collected() as pending:
            fits = {int(each): each.fit(table, factors, **options) for each in Combination}
        for warning in {str(warning): warning for warning in pending}.values():
            warn(warning)
        self.__attrs_init__(fits)

    def __getitem__(self, number: int) -> FaClassic | FaCov:
        if number not in self._fits:
            raise KeyError(f"There is no combination {number!r}; they are numbered 1 to 8.")
        return self._fits[number]

    def __iter__(self) -> Iterator[int]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)


@attrs.frozen(eq=False, repr=False)
class SummaryCombinations(generics.Printable):
    """`eigenvalues` (8, p) has a row for each combination's running matrix."""

    eigenvalues: pd.DataFrame


@generics.summary.register
def _summary(obj: Combinations) -> SummaryCombinations:
    table = pd.DataFrame([fit.eigenvalues for fit in obj.values()], list(obj))
    return SummaryCombinations(table.set_axis(table.columns + 1, axis=1))


@spell_checked
def compute_cov_cor(x: Data, control: Estimator = "mcd") -> NamedList:
    """The robust covariance and correlation of `x` (S_r, R_r) and of ``scale(x)`` (with _tilda).

    Zhang's Theorem 3.1 says that the two correlation matrices are equal.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The data, not scaled.
    control : CovControl or str
        The estimator, as for `FaCov`'s `cov_control`.

    See Also
    --------
    Combinations, CovRobust

    References
    ----------
    Zhang, Y.-Y. An object-oriented solution for robust factor analysis. Vignette of the R package
        robustfa.

    Examples
    --------
    >>> from robustfa import compute_cov_cor, data
    >>> result = compute_cov_cor(data("hbk").iloc[:, :3], "ogk")
    >>> bool((result.R_r - result.R_r_tilda).abs().max(axis=None) < 1e-12)
    True
    """
    table = usable_table(x, takes=takes_for(control))
    plain = fit_cov(table, control)
    scaled = fit_cov(usable_table(scale(table.frame()[table.used]), takes=table.takes), control)
    return NamedList(
        S_r=plain.cov,
        S_r_tilda=scaled.cov,
        R_r=generics.getCorr(plain),
        R_r_tilda=generics.getCorr(scaled),
    )
