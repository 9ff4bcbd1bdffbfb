"""The free-standing functions of R's robustfa."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import check_choice, spell_checked
from robustfa.cov.choice import Estimator, fit_cov
from robustfa.errors import ArgumentError, RobustFaError
from robustfa.fa.base import Fa, factor_names
from robustfa.fa.fits import FaClassic
from robustfa.fa.model import SCORES_METHODS, ScoresMethod
from robustfa.fa.scores import score_rows, scoring_coefficients
from robustfa.fa.source import Source
from robustfa.frames.conversion import as_frame
from robustfa.frames.matrices import as_vector
from robustfa.frames.named_list import NamedList
from robustfa.frames.table import usable_table
from robustfa.frames.transforms import scale
from robustfa.numerics.linalg import correlation, covariance_eigen


@spell_checked
def factorScorePca(
    x: Any = None,
    factors: int = 2,
    covmat: Any = None,
    cor: bool = False,
    rotation: str = "varimax",
    scoresMethod: ScoresMethod = "none",
) -> NamedList:
    """Factor analysis by principal components, as a named list of the `Fa` slots.

    `covmat` is a `Cov`, a matrix, or a mapping with "cov" and perhaps "center" and "n_obs". The
    other arguments are `FaClassic`'s.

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
    x: Any = None,
    factors: int = 2,
    covmat: Any = None,
    cor: bool = False,
    rotation: str = "varimax",
    scoresMethod: ScoresMethod = "none",
) -> NamedList:
    """Factor analysis by principal factors, as a named list. See `factorScorePca`."""
    fit = FaClassic(x, factors, cor, "pfa", scoresMethod, rotation=rotation, covmat=covmat)
    return generics.getFa(fit)


@spell_checked
def computeScores(
    out: Any, x: Any, covmat: Any = None, cor: bool = False, scoresMethod: ScoresMethod = "none"
) -> NamedList:
    """Add scores, and the matrices behind them, to a solution.

    Parameters
    ----------
    out : Fa or mapping
        It needs "loadings" and "uniquenesses", on the scale that `cor` says (or on the
        correlation scale, if its "method" is "mle").
    x : DataFrame or array (n, p)
    covmat : Cov, mapping or matrix, optional
        As for `factorScorePca`; by default the classical estimate of `x`.

    Examples
    --------
    >>> from robustfa import computeScores, data, factorScorePca
    >>> x = data("hbk").iloc[:, :3]
    >>> computeScores(factorScorePca(x), x, scoresMethod="Bartlett").scores.shape
    (75, 2)
    """
    check_choice("scoresMethod", scoresMethod, SCORES_METHODS)
    slots = generics.getFa(out) if isinstance(out, Fa) else out
    if not isinstance(slots, Mapping) or not {"loadings", "uniquenesses"} <= set(slots):
        raise ArgumentError("out must be a Fa, or a mapping with 'loadings' and 'uniquenesses'.")
    table = usable_table(x)
    source = Source.from_data(table, None) if covmat is None else Source.from_covmat(covmat, table)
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
        source.require_inverse()
        assert source.center is not None
        phi = np.asarray(slots.get("Phi", np.eye(len(columns))))
        names, variances = factor_names(len(columns)), np.diag(source.cov)
        scoring = scoring_coefficients(
            loadings, phi, uniquenesses, matrix, scoresMethod, table.columns
        )
        for_raw = scoring * np.sqrt(np.diag(matrix) / variances)
        for_used = for_raw * np.sqrt(variances / np.diag(used))
        scores = table.by_row(score_rows(table.x, source.center, for_raw), names)
        added["scoringCoef"] = pd.DataFrame(for_used, names, table.columns)
        added |= {"scores": scores, "meanF": scores.mean(), "corF": scores.corr()}
    return NamedList(**{**slots, **added})


@spell_checked
def compute_cov_cor(x: Any, control: Estimator = "mcd") -> NamedList:
    """The robust covariance and correlation of `x` (S_r, R_r) and of ``scale(x)`` (with _tilda).

    Zhang's Theorem 3.1 says that the two correlation matrices are equal.

    Examples
    --------
    >>> from robustfa import compute_cov_cor, data
    >>> result = compute_cov_cor(data("hbk").iloc[:, :3], "ogk")
    >>> bool((result.R_r - result.R_r_tilda).abs().max(axis=None) < 1e-12)
    True
    """
    table = usable_table(x)
    plain = fit_cov(table, control)
    scaled = fit_cov(usable_table(scale(table.frame()[table.complete])), control)
    return NamedList(
        S_r=plain.cov,
        S_r_tilda=scaled.cov,
        R_r=generics.getCorr(plain),
        R_r_tilda=generics.getCorr(scaled),
    )


def fsOrder(factorScores: Any) -> list[pd.DataFrame]:
    """The scores in decreasing order of each column in turn: R's ``[[1]]`` is ``[0]``.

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


def detail(x: Any) -> NamedList:
    """What an object is: `x`, `isS4`, `isObject`, `class` and `attributes`.

    `isS4` is true for our fits and controls, and `attributes` holds their slots.

    Examples
    --------
    >>> from robustfa import CovControlOgk, detail
    >>> detail(CovControlOgk())["class"], detail(CovControlOgk()).attributes["beta"]
    ('CovControlOgk', 0.9)
    """
    ours = any(cls.__module__.startswith("robustfa.") for cls in type(x).__mro__)
    attributes: dict[str, Any] = {}
    if isinstance(x, Mapping):
        attributes["names"] = list(x)
    elif ours:
        for name in (name for name in dir(x) if not name.startswith("_")):
            try:
                attributes[name] = getattr(x, name)
            except RobustFaError as error:
                attributes[name] = f"Not available: {error}"
        attributes = {name: value for name, value in attributes.items() if not callable(value)}
    elif isinstance(x, pd.DataFrame):
        attributes = {"dim": x.shape, "names": x.columns, "row_names": x.index}
    elif isinstance(x, np.ndarray):
        attributes = {"dim": x.shape}
    labelled = isinstance(x, pd.DataFrame | pd.Series)
    facts = {"x": x, "isS4": ours, "isObject": ours or labelled, "class": type(x).__name__}
    return NamedList(**facts, attributes=attributes)
