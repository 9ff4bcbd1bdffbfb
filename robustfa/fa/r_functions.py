"""The functions of R's robustfa that work with plain lists and tables instead of a `Fa`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import check_choice, spell_checked
from robustfa.errors import ArgumentError
from robustfa.fa.base import Fa, factor_names, fit_of
from robustfa.fa.covariance import Covmat, Input, resolve
from robustfa.fa.fits import FaClassic
from robustfa.fa.solution import SCORES_METHODS, ScoresMethod
from robustfa.frames.conversion import as_frame
from robustfa.frames.kinds import Data
from robustfa.frames.matrices import as_vector
from robustfa.frames.r_helpers import NamedList
from robustfa.numerics.linalg import correlation, covariance_eigen


@spell_checked
def factorScorePca(
    x: Input | None = None,
    factors: int = 2,
    covmat: Covmat | None = None,
    cor: bool = False,
    rotation: str = "varimax",
    scoresMethod: ScoresMethod = "none",
) -> NamedList:
    """Factor analysis by principal components, as a named list of the `Fa` slots.

    Parameters
    ----------
    x, factors, cor, rotation, scoresMethod
        As for `FaClassic`.
    covmat : Cov, matrix (p, p) or mapping, optional
        The covariance to use; by default the classical estimate of `x`. A mapping has "cov" and
        perhaps "center" and "n_obs".

    See Also
    --------
    factorScorePfa, computeScores, FaClassic, FaCov

    References
    ----------
    Zhang, Y.-Y. An object-oriented solution for robust factor analysis. Vignette of the R package
        robustfa.

    Examples
    --------
    >>> from robustfa import CovMcd, data, factorScorePca
    >>> x = data("hbk").iloc[:, :3]
    >>> factorScorePca(x, covmat=CovMcd(x)).eigenvalues.round(3).tolist()
    [1.436, 1.182, 1.017]
    """
    fit = FaClassic(x, factors, cor, "pca", scoresMethod, rotation=rotation, covmat=covmat)
    return generics.getFa(fit)


@spell_checked
def factorScorePfa(
    x: Input | None = None,
    factors: int = 2,
    covmat: Covmat | None = None,
    cor: bool = False,
    rotation: str = "varimax",
    scoresMethod: ScoresMethod = "none",
) -> NamedList:
    """Factor analysis by principal factors, as a named list of the `Fa` slots.

    Parameters
    ----------
    x, factors, covmat, cor, rotation, scoresMethod
        As for `factorScorePca`.

    See Also
    --------
    factorScorePca, computeScores, FaControlPfa

    References
    ----------
    Zhang, Y.-Y. An object-oriented solution for robust factor analysis. Vignette of the R package
        robustfa.
    """
    fit = FaClassic(x, factors, cor, "pfa", scoresMethod, rotation=rotation, covmat=covmat)
    return generics.getFa(fit)


@spell_checked
def computeScores(
    out: Fa | Mapping[str, Any],
    x: Data,
    covmat: Covmat | None = None,
    cor: bool = False,
    scoresMethod: ScoresMethod = "none",
) -> NamedList:
    """Add scores, and the matrices behind them, to a solution.

    Parameters
    ----------
    out : Fa or mapping
        It needs "loadings" and "uniquenesses", on the scale that `cor` says (or on the
        correlation scale, if its "method" is "mle").
    x : DataFrame or array (n, p)
        The rows to score.
    covmat : Cov, mapping or matrix, optional
        As for `factorScorePca`; by default the classical estimate of `x`.
    cor : bool
        Whether the solution is of the correlation matrix.
    scoresMethod : {"none", "regression", "Bartlett", "Anderson-Rubin", "tenBerge"}
        With S the matrix that was factored, the coefficients of a centred row are ΦLᵀS⁻¹ for
        regression scores, (LᵀΨ⁻¹L)⁻¹LᵀΨ⁻¹ for Bartlett's, and (LᵀΨ⁻¹SΨ⁻¹L)^-½ LᵀΨ⁻¹ for Anderson and
        Rubin's. Ten Berge's are Φ^½(AᵀS⁻¹A)^-½ AᵀS⁻¹ with A = LΦ^½, and correlate as the factors do.
        Where S is singular, regression scores take the model's LΦLᵀ + Ψ for it, and those
        of principal components are (LᵀL)⁻¹Lᵀ, as they are for any S.

    See Also
    --------
    predict, fsOrder, factorScorePca

    References
    ----------
    Zhang, Y.-Y. An object-oriented solution for robust factor analysis. Vignette of the R package
        robustfa.
    Bartlett, M. S. (1937). The statistical conception of mental factors. British Journal of
        Psychology 28, 97-104.
    ten Berge, J. M. F., Krijnen, W. P., Wansbeek, T. and Shapiro, A. (1999). Some new results on
        correlation-preserving factor scores prediction methods. Linear Algebra and its Applications
        289, 311-318.

    Examples
    --------
    >>> from robustfa import computeScores, data, factorScorePca
    >>> x = data("hbk").iloc[:, :3]
    >>> computeScores(factorScorePca(x), x, scoresMethod="Bartlett").scores.shape
    (75, 2)
    """
    check_choice("scoresMethod", scoresMethod, SCORES_METHODS)
    slots = out if (fit := fit_of(out)) is None else generics.getFa(fit)
    if not isinstance(slots, Mapping) or not {"loadings", "uniquenesses"} <= set(slots):
        raise ArgumentError("out must be a Fa, or a mapping with 'loadings' and 'uniquenesses'.")
    source = resolve(x, None, covmat, None, None)
    table = source.table
    assert table is not None
    columns = [column for _, column in pd.DataFrame(slots["loadings"]).items()]
    loadings = np.column_stack([as_vector("loadings", each, table.columns) for each in columns])
    uniquenesses = as_vector("uniquenesses", slots["uniquenesses"], table.columns)
    used = correlation(source.cov) if cor else source.cov
    matrix = correlation(source.cov) if slots.get("method") == "mle" else used
    added = dict.fromkeys(["scoringCoef", "scores", "meanF", "corF"]) | {
        "covariance": table.square(source.cov),
        "correlation": table.square(correlation(source.cov)),
        "usedMatrix": table.square(used),
        "reducedCorrelation": table.square(matrix - np.diag(uniquenesses)),
        "eigenvalues": covariance_eigen(used)[0],
        "scoresMethod": scoresMethod,
    }
    if scoresMethod != "none":
        phi = np.asarray(slots.get("Phi", np.eye(len(columns))))
        names = factor_names(len(columns))
        coefficients = source.coefficients(
            loadings, phi, uniquenesses, matrix, scoresMethod, slots.get("method") == "pca"
        )
        scores = table.by_row(source.scores(coefficients), names)
        unit = source.sd if cor else 1.0
        added["scoringCoef"] = pd.DataFrame(coefficients * unit, names, table.columns)
        added |= {"scores": scores, "meanF": scores.mean(), "corF": scores.corr()}
    return NamedList(**{**slots, **added})


def fsOrder(factorScores: Data | None) -> list[pd.DataFrame]:
    """The scores in decreasing order of each column in turn: R's ``[[1]]`` is ``[0]``.

    Parameters
    ----------
    factorScores : DataFrame or array (n, k)
        A fit's `scores`.

    Examples
    --------
    >>> import pandas as pd
    >>> scores = pd.DataFrame({"a": [1, 3, 2], "b": [9, 7, 8]}, index=["p", "q", "r"])
    >>> [ordered.index.tolist() for ordered in fsOrder(scores)]
    [['q', 'r', 'p'], ['p', 'r', 'q']]
    """
    if factorScores is None:
        raise ArgumentError(
            "There are no scores; fit with scoresMethod='regression' or 'Bartlett'."
        )
    scores = as_frame(factorScores)
    return [scores.sort_values(name, ascending=False, kind="stable") for name in scores.columns]
