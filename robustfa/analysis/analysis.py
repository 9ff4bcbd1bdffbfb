"""`Analysis`, the one call."""

import re
from collections.abc import Hashable, Iterable

import attrs
import pandas as pd

from robustfa import generics
from robustfa.analysis.columns import chosen_columns
from robustfa.analysis.evidence import Evidence
from robustfa.analysis.inputs import as_matrix, rows_of, weighted
from robustfa.analysis.pipeline import analyse
from robustfa.analysis.record import AnyFit, Outcome, in_order_of_size
from robustfa.analysis.request import Request, in_analysis, keeping
from robustfa.arguments import Seed, spell_checked
from robustfa.cov.base import Cov, fitted
from robustfa.cov.composition import CovControlComposition
from robustfa.cov.estimate import CovControl
from robustfa.errors import (
    ArgumentError,
    ConvergenceWarning,
    Message,
    Remedy,
    RobustFaError,
    Spelling,
    collected,
    warn,
)
from robustfa.fa.covariance import Covmat, Input
from robustfa.frames.kinds import Data, Vector
from robustfa.twoway.rar import FaRar

FORMULA_DOT = re.compile(r"(?<![\w.`])\.(?![\w.])")
"""The dot for all other columns. A formula without one names exactly the columns to use."""


@attrs.frozen(eq=False, repr=False, init=False)
class Analysis(generics.Printable):
    """A robust factor analysis of any table, with the choices made and explained.

    It looks at the table, and chooses the columns, any transformation, the estimator and the number
    of factors. It fits that and the fair classical counterpart. Printing it gives the findings, and
    `summary`, `plot`, `predict` and `report` take it. docs/analysis.md has the rules.

    Parameters
    ----------
    x : DataFrame, array (n, p) or formula
        Cells may be missing, and columns may be ordered categories. A symmetric frame with the same
        names on both sides is taken for `covmat`. A formula needs `data`.
    factors : int, optional
        The number of factors. By default it is chosen from the data.
    data : DataFrame, optional
        The table whose columns a formula names.
    covmat : DataFrame, array (p, p) or Cov, optional
        A covariance or correlation matrix, which gets one classical fit. Rows in x are then only scored.
    n_obs : int, optional
        The number of rows behind a matrix, which parallel analysis and the tests need.
    estimator : str or CovControl, optional
        A name that `FaCov` takes, "rar" or "classical". If it is given, nothing is transformed unless
        `transform` says so.
    method : {"pca", "mle", "pfa", "minres", "wl1", "l1"}
        How the factors are extracted. The last two are `FaRar`'s.
    rotation : str
        The name of a rotation, as in `FaClassic`.
    transform : bool, optional
        Whether to transform the measurements with `transfo`; by default, those that are skewed.
    seed : int or Generator
        The seed of every random step.
    columns : list, optional
        Use exactly these columns. Those that a formula names are also taken as they are.
    keep : list, optional
        Columns to use in any case, beside those that are chosen. docs/columns.md has the rules.
    cor : bool
        False runs on the covariance matrix.
    scoresMethod : {"regression", "Bartlett", "tenBerge", "Anderson-Rubin"}
        How the robust fit's scores are computed; see `computeScores`.
    composition : bool
        The columns are parts of a whole, or their centred log ratios; see `CovComposition`.
    weights : vector (n,) or a column's name, optional
        Survey weights; a Series is matched by label. See docs/weights.md.

    See Also
    --------
    FaCov, FactorCount, report

    References
    ----------
    Pison, G., Rousseeuw, P. J., Filzmoser, P. and Croux, C. (2003). Robust factor analysis.
        Journal of Multivariate Analysis 84, 145-172.

    Examples
    --------
    >>> from robustfa import Analysis, data
    >>> result = Analysis(data("hbk").iloc[:, :3])
    >>> result.outliers.tolist()
    [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]
    """

    _outcome: Outcome

    @spell_checked
    def __init__(
        self,
        x: Input | None = None,
        factors: int | None = None,
        *,
        data: Data | None = None,
        covmat: Covmat | None = None,
        n_obs: int | None = None,
        estimator: CovControl | str | None = None,
        method: str = "pca",
        rotation: str = "varimax",
        transform: bool | None = None,
        seed: Seed = 0,
        columns: Iterable[Hashable] | None = None,
        keep: Iterable[Hashable] = (),
        cor: bool = True,
        scoresMethod: str = "regression",
        composition: bool = False,
        weights: Vector | Hashable = None,
    ) -> None:
        chosen: list[Hashable] | None = (
            None if columns is None else [columns] if isinstance(columns, str) else list(columns)
        )
        setup = []
        if isinstance(covmat, Cov) and (x is None or _is_of(covmat, x)):
            x, covmat, setup = covmat, None, ["x = S"]
        if isinstance(x, Cov) and covmat is None:
            estimator = estimator or fitted(x).control or "classical"
            chosen = chosen or list(x.center.index)
        if isinstance(estimator, CovControlComposition):
            estimator, composition = estimator.control or "classical", True
        rows = weighted(rows_of(x, data), weights, x, data)
        frame, recipe = rows.frame, rows.recipe
        setup += rows.code
        if recipe is not None and isinstance(x, str) and not FORMULA_DOT.search(x):
            chosen = chosen or recipe.columns.tolist()
        if covmat is None and frame is not None and (matrix := as_matrix(frame)):
            n_obs = n_obs or frame.attrs.get("n_obs")
            frame, covmat = None, matrix[0]
            setup.append(matrix[1])
        if frame is None and covmat is None:
            raise ArgumentError("There is nothing to analyse: pass a table as x, or covmat=.")
        try:
            request = Request(
                frame,
                factors,
                covmat,
                n_obs,
                estimator,
                method,
                rotation,
                transform,
                seed,
                chosen,
                cor,
                scoresMethod,
                keep=[keep] if isinstance(keep, str) else list(keep),
                composition=composition,
                weights=rows.weights,
            )
        except RobustFaError as error:
            raise error.offering(error.remedies, in_analysis) from None
        outcome = _advised(request, droppable=isinstance(x, pd.DataFrame))
        if request.automatic:  # A named estimator keeps R's order.
            outcome = in_order_of_size(outcome)
        outcome = attrs.evolve(outcome, notes=outcome.notes + Evidence(outcome).thin_notes())
        if rows.subject is not None and not outcome.setup and outcome.screen is None:
            outcome, setup = attrs.evolve(outcome, subject=rows.subject), []
        table = outcome.table and attrs.evolve(outcome.table, spec=recipe and recipe.spec)
        self.__attrs_init__(attrs.evolve(outcome, table=table, setup=setup + outcome.setup))
        for warning in outcome.warnings:
            if isinstance(warning, ConvergenceWarning):
                warn(warning)

    @property
    def robust(self) -> AnyFit:
        """The chosen fit. For a matrix, or with ``estimator="classical"``, it is the classical one."""
        return self._outcome.robust

    @property
    def classical(self) -> AnyFit | None:
        """The classical fit of the same cells and model; None, with a note, if there can be none."""
        return self._outcome.classical

    @property
    def X(self) -> pd.DataFrame | None:
        """The columns in use (n, p), as numbers and before any transformation; None for a matrix."""
        return None if self._outcome.table is None else self._outcome.table.frame()

    @property
    def factors(self) -> int:
        """The number of factors."""
        return self.robust.factors

    @property
    def scores(self) -> pd.DataFrame | None:
        """The robust fit's scores (n, k); None for a matrix."""
        return self._outcome.scores

    @property
    def outliers(self) -> pd.Index:
        """The labels of the suspect rows. Those that are not in `set_aside` still count in the fit."""
        return self._outcome.outliers

    @property
    def set_aside(self) -> pd.Index:
        """The labels of the rows that have no weight in the robust fit. The findings say why."""
        table = self._outcome.table
        return pd.Index([]) if table is None else table.index[self._outcome.weightless]

    @property
    def cells(self) -> pd.DataFrame:
        """The suspect cells, worst first: "row", "column", "value", "prediction" and "residual".

        Values and predictions are in the data's own units. If the estimator judges whole rows, these
        are the cells that stand out in the suspect ones.
        """
        return self._outcome.cells.copy()

    @property
    def notes(self) -> list[str]:
        """A sentence or two on each choice, and then the fits' warnings."""
        return [str(each) for each in (*self._outcome.notes, *self._outcome.warnings)]

    @property
    def code(self) -> str:
        """The plain lines that make `robust` and `classical` from x, after ``from robustfa import *``."""
        return "\n".join(self._outcome.code)


def outcome_of(analysis: Analysis) -> Outcome:
    """The parts of an analysis."""
    return analysis._outcome  # noqa: SLF001


def _is_of(estimate: Cov, x: Input | None) -> bool:
    return isinstance(x, pd.DataFrame) and x.equals(estimate.X)


def _advised(request: Request, droppable: bool) -> Outcome:
    """The outcome, with only those remedies that apply. An error's are tried before they are named.

    `droppable` says that x is a frame, so that a remedy can leave a column out by `x.drop`.
    Otherwise it names the columns to keep.
    """

    def spelling_for(messages: list[Message]) -> Spelling:
        offered = any("exclude" in each.values for one in messages for each in one.remedies)
        if request.x is None or not offered or (droppable and request.columns is None):
            return in_analysis
        return keeping(request.columns or chosen_columns(request, request.x, []).columns)

    def applicable(message: Message) -> Message:
        in_use = attrs.evolve(request, estimator=_estimator_in_use(outcome) or request.estimator)
        remedies = [each for each in message.remedies if _following(in_use, each) is not None]
        return message.offering(remedies, spelling)

    try:
        outcome = analyse(request)
    except RobustFaError as error:
        working = [each for each in error.remedies if _works(_following(request, each))]
        raise error.offering(working, spelling_for([error] if working else [])) from None
    spelling = spelling_for([*outcome.notes, *outcome.warnings])
    notes, warnings = (list(map(applicable, each)) for each in (outcome.notes, outcome.warnings))
    return attrs.evolve(outcome, notes=notes, warnings=warnings, spelling=spelling)


def _estimator_in_use(outcome: Outcome) -> str | None:
    """The name of an estimator that was chosen for the user."""
    if not outcome.automatic:
        return None
    if isinstance(outcome.robust, FaRar):
        return "rar"
    control = outcome.robust.cov_control
    return None if control is None else control.traits.name


def _following(request: Request, remedy: Remedy) -> Request | None:
    try:
        return request.following(remedy)
    except RobustFaError:
        return None


def _works(request: Request | None) -> bool:
    try:
        with collected():
            return request is not None and analyse(request) is not None
    except RobustFaError:
        return False


generics.getLoadings.register(Analysis, lambda obj: obj.robust.loadings)
generics.getScores.register(Analysis, lambda obj: obj.scores)
generics.summary.register(Analysis, lambda obj: generics.Summary(obj, obj.cells, "Suspect cells"))
