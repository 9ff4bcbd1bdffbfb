"""A scikit-learn transformer. It needs the `sklearn` extra, so `import robustfa` leaves it out."""

from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.analysis.analysis import Analysis, outcome_of
from robustfa.analysis.request import in_analysis
from robustfa.cov.estimate import CovControl
from robustfa.cov.singularity import redundant_columns
from robustfa.cov.student import FEWEST_VALUES
from robustfa.errors import RobustFaError, listing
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
_PARAMETERS = {"factors": "n_components", "seed": "random_state"} | {
    name: name for name in ("estimator", "method", "rotation", "keep_groups")
}


def _as_parameter(name: str, value: object) -> str | None:
    """An argument of `Analysis` as the transformer takes it; None if it has no such parameter."""
    if name == "cor" and value:  # It always factors the correlations.
        return ""
    return f"{_PARAMETERS[name]}={value!r}" if name in _PARAMETERS else None


in_transformer = attrs.evolve(
    in_analysis, argument=_as_parameter, exclude="X without the columns {!r}".format
)


def _usable(x: pd.DataFrame) -> pd.Index:
    """The columns less those that would stop a robust fit, since nobody can step in during a search."""
    columns = x.columns[(x.max() > x.min()) & (x.count() >= FEWEST_VALUES)]
    complete = x[columns].dropna().to_numpy()
    if len(complete) <= 2 * len(columns):  # In so few rows, columns can agree by chance.
        return columns
    determined = [last for last, others in redundant_columns(complete).items() if len(others)]
    return columns.delete(determined) if len(columns) - len(determined) > 1 else columns


class RobustFactorAnalysis(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """`Analysis` as a transformer, from rows with gaps and bad cells to their factor scores.

    It uses every column that it can. One that is constant, nearly empty, or determined by others
    gets loadings of 0. It keeps none of the rows.
    Two columns determine no common factor, so they get principal components.

    Parameters
    ----------
    n_components : int, optional
        The number of factors. By default it is chosen from the data.
    estimator, method, rotation, keep_groups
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
        keep_groups: bool = False,
    ) -> None:
        self.n_components = n_components
        self.estimator = estimator
        self.method = method
        self.rotation = rotation
        self.random_state = random_state
        self.keep_groups = keep_groups

    def fit(self, X: Data, y: object = None) -> Self:
        """Fit the rows X (n, p), in which NaN is a gap. y is ignored."""
        x = self._frame(
            validate_data(self, X, ensure_min_samples=4, ensure_min_features=2, **_CELLS)
        )
        columns, seed = _usable(x), self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        model: dict[str, Any] = {"method": self.method, "rotation": self.rotation, "seed": seed}
        model["keep_groups"] = self.keep_groups
        notes = []
        if len(spare := x.columns.drop(columns)):
            notes.append(
                "These columns are constant, nearly empty, or determined by others, and get "
                f"loadings of 0: {listing(spare)}."
            )
        if len(columns) == 2 and self.method in ("minres", "mle"):
            model["method"] = "pca"
            notes.append("Two columns determine no common factor, so these are components.")
        try:
            result = Analysis(
                x, self.n_components, estimator=self.estimator, columns=columns, **model
            )
        except RobustFaError as error:
            raise error.offering(error.remedies, in_transformer) from None
        fit, outcome, self.scorer_ = result.robust, outcome_of(result), Scorer(result)
        said = (*outcome.notes, *outcome.warnings)
        self.notes_ = notes + [each.spelt(in_transformer) for each in said]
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
