"""A scikit-learn transformer. It needs the `sklearn` extra, so `import robustfa` leaves it out."""

from typing import Any, Self

import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.analysis.analysis import Analysis
from robustfa.cov.estimate import CovControl
from robustfa.frames.kinds import Data
from robustfa.numerics import Array
from robustfa.scoring.scorer import Scorer

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "robustfa.sklearn needs scikit-learn 1.6 or later. Install the sklearn extra: "
        'pip install ".[sklearn]" in the robustfa folder, or pip install -U scikit-learn.'
    ) from error

__all__ = ["RobustFactorAnalysis"]

_CELLS: dict[str, Any] = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}


class RobustFactorAnalysis(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """`Analysis` as a transformer, from rows with gaps and bad cells to their factor scores.

    It uses every column that varies; the others get loadings of 0. It keeps none of the rows.
    Two columns determine no common factor, so they get principal components.

    Parameters
    ----------
    n_components : int, optional
        The number of factors. By default it is chosen from the data.
    estimator, method, rotation
        As in `Analysis`. By default the estimator and any transformation are chosen from the data.
    random_state : int, RandomState or None
        The seed of every random step.

    Attributes
    ----------
    loadings_ : array (p, k)
        The loadings of the standardised variables; for correlated factors, the pattern.
    components_ : array (k, p)
        Their transpose.
    noise_variance_ : array (p,)
        The uniquenesses of the standardised variables.
    n_components_ : int
    notes_ : list of str
        What was chosen and why, and the fit's warnings.
    scorer_ : Scorer
        It does the work of `transform`, gives distances and flags, and can be saved.

    Examples
    --------
    >>> from robustfa import data
    >>> RobustFactorAnalysis(2).fit_transform(data("attitude")).shape
    (30, 2)
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        estimator: CovControl | str | None = None,
        method: str = "minres",
        rotation: str = "varimax",
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_components = n_components
        self.estimator = estimator
        self.method = method
        self.rotation = rotation
        self.random_state = random_state

    def fit(self, X: Data, y: object = None) -> Self:
        """Fit the rows X (n, p), in which NaN is a gap. y is ignored."""
        x = self._frame(
            validate_data(self, X, ensure_min_samples=4, ensure_min_features=2, **_CELLS)
        )
        varying, seed = x.columns[x.max() > x.min()], self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        model: dict[str, Any] = {"method": self.method, "rotation": self.rotation, "seed": seed}
        notes = []
        if len(varying) == 2 and self.method in ("minres", "mle"):
            model["method"] = "pca"
            notes.append("Two columns determine no common factor, so these are components.")
        result = Analysis(x, self.n_components, estimator=self.estimator, columns=varying, **model)
        fit, self.scorer_, self.notes_ = result.robust, Scorer(result), notes + result.notes
        self.loadings_ = np.array(fit.standardized_loadings.reindex(x.columns, fill_value=0))
        self.noise_variance_ = np.array(
            fit.standardized_uniquenesses.reindex(x.columns, fill_value=0)
        )
        self.components_ = self.loadings_.T
        self.n_components_ = self._n_features_out = result.factors
        return self

    def transform(self, X: Data) -> Array:
        """The scores (n, k) of the rows X (n, p). An empty row gets the factors' mean, 0."""
        check_is_fitted(self)
        x = self._frame(validate_data(self, X, reset=False, **_CELLS))[self.scorer_.columns]
        scores, filled = np.zeros((len(x), self.n_components_)), x.notna().any(axis=1).to_numpy()
        scores[filled] = generics.predict(self.scorer_, rawdata=x[filled])
        return scores

    def _frame(self, x: Array) -> pd.DataFrame:
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(x.shape[1])])
        return pd.DataFrame(x, columns=names)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
