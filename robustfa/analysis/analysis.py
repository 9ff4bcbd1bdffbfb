"""`Analysis`, the one call."""

from collections.abc import Hashable, Iterable
from typing import Any

import attrs
import pandas as pd

from robustfa import generics
from robustfa.analysis.columns import chosen_columns
from robustfa.analysis.evidence import Evidence, FitNote
from robustfa.analysis.inputs import Given, given, given_again
from robustfa.analysis.known_groups import with_groups
from robustfa.analysis.pipeline import analyse
from robustfa.analysis.record import Outcome
from robustfa.analysis.request import Request, in_analysis, keeping
from robustfa.arguments import Seed, spell_checked
from robustfa.confirm.nested import Invariance
from robustfa.confirm.syntax import ModelText, as_text
from robustfa.cov.estimate import CovControl
from robustfa.errors import (
    ConvergenceWarning,
    Message,
    Remedy,
    RobustFaError,
    Spelling,
    collected,
    warn,
)
from robustfa.fa.base import Fa, fit_of
from robustfa.fa.covariance import Covmat, Input
from robustfa.fa.refit import rotate, under_rotation
from robustfa.fa.rotation import Rotation
from robustfa.frames.kinds import Data, Vector

DATA = {"data", "covmat", "weights"}
"""The arguments that bring the data, beside x."""


@attrs.frozen(eq=False, repr=False, init=False)
class Analysis(generics.Printable):
    """A robust factor analysis of any table, with the choices made and explained.

    It looks at the table, and chooses the columns, the estimator and the number of factors.
    It fits that and the fair classical counterpart. Printing it gives the findings. Every
    tool that takes a fit takes it too, for its robust fit, and `update` and `rotate` give another
    `Analysis`. docs/analysis.md has the rules.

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
    method : {"pca", "mle", "pfa", "minres", "wl1", "l1", "m", "lts", "lms"}
        How the factors are extracted. The last five are `FaRar`'s.
    rotation : str
        The name of a rotation, as in `FaClassic`.
    transform : bool, optional
        Whether to take the skew out of measurements: by normal scores or, for a named estimator, by
        `transfo`. By default that is done unless an estimator is named or `cor` is false.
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
    keep_groups : bool
        If true, no row loses weight for belonging to a group. By default small groups do.
    within : vector (n,) or a column's name, optional
        Known groups, such as sites or species. The correlations are pooled within them, so their
        differences make no factor, and the scores are relative to each row's group; see `center_within`.
    model : str or dict, optional
        A model to confirm, as in `FaConfirm`. It settles the columns and the factors.
    group : vector (n,) or a column's name, optional
        With a model, also test its `invariance` across these groups.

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
    _given: Given
    _settings: dict[str, Any]
    _rotated: Rotation | None = None
    """What `rotate` was last asked for, which `update` repeats."""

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
        keep_groups: bool = False,
        within: Vector | Hashable = None,
        model: ModelText | None = None,
        group: Vector | Hashable = None,
    ) -> None:
        settings = {
            "factors": factors,
            "n_obs": n_obs,
            "estimator": estimator,
            "method": method,
            "rotation": rotation,
            "transform": transform,
            "seed": seed,
            "columns": columns,
            "keep": keep,
            "cor": cor,
            "scoresMethod": scoresMethod,
            "composition": composition,
            "keep_groups": keep_groups,
            "within": within,
            "model": model,
            "group": group,
        }
        self.__attrs_init__(*_analysed(given(x, data, covmat, weights), settings))

    @property
    def robust(self) -> Fa:
        """The chosen fit. For a matrix, or with ``estimator="classical"``, it is the classical one."""
        return self._outcome.robust

    @property
    def classical(self) -> Fa | None:
        """The classical fit of the same cells and model; None, with a note, if there can be none."""
        return self._outcome.classical

    @property
    def invariance(self) -> Invariance | None:
        """The robust fit's tests of invariance; None without a `group`."""
        return next(reversed(self._outcome.invariance.values()), None)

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
    def groups(self) -> pd.Series | None:
        """For each row (n,), 0 for the main body and 1, 2, ... for a group, whether or not it was kept.

        Only the estimator for measurements looks for groups. It is None for a matrix.
        """
        table = self._outcome.table
        if table is None:
            return None
        return pd.Series(self._outcome.groups, table.index, name="group", copy=True)

    @property
    def cells(self) -> pd.DataFrame:
        """The suspect cells, worst first: "row", "column", "value", "prediction" and "residual".

        Values and predictions are in the data's own units. If the estimator flags whole rows, these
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


def _analysed(data: Given, settings: dict[str, Any]) -> tuple[Outcome, Given, dict[str, Any]]:
    """The parts of an `Analysis` of some data, with its other arguments."""
    settings = settings | {name: _names(settings[name]) for name in ("columns", "keep")}
    rows, labels = with_groups(data, settings["within"])
    rows, members = with_groups(rows, settings["group"])
    model = None if settings["model"] is None else as_text(settings["model"])
    others = {name: value for name, value in settings.items() if name != "model"}
    request = _requested(rows, others | {"within": labels, "group": members, "confirm": model})
    outcome = _with_notes(_advised(request, data.droppable))
    setup = rows.code + outcome.setup
    for name, values in {"within": labels, "group": members}.items():
        if not pd.api.types.is_scalar(settings[name]):
            settings[name] = values  # An update matches these to its rows by label.
    if rows.subject is not None and not outcome.setup and outcome.screen is None:
        outcome, setup = attrs.evolve(outcome, subject=rows.subject), []
    table = outcome.table and attrs.evolve(outcome.table, spec=data.recipe and data.recipe.spec)
    _warn_if_unconverged(outcome.warnings)
    return attrs.evolve(outcome, table=table, setup=setup), data, settings | {"seed": request.seed}


def _names(names: Iterable[Hashable] | None) -> list[Hashable] | None:
    return None if names is None else [names] if isinstance(names, str) else list(names)


def _requested(data: Given, settings: dict[str, Any]) -> Request:
    settings = settings | {name: settings[name] or value for name, value in data.implies.items()}
    estimator: Any = settings["estimator"]
    if isinstance(estimator, CovControl) and estimator.traits.parts:
        inner = getattr(estimator, "control", estimator)
        settings |= {"estimator": inner or "classical", "composition": True}
    try:
        return Request(x=data.frame, covmat=data.covmat, weights=data.weights, **settings)
    except RobustFaError as error:
        raise error.offering(error.remedies, in_analysis) from None


def _with_notes(outcome: Outcome) -> Outcome:
    """With the notes on its factors as they now are."""
    notes = [each for each in outcome.notes if not isinstance(each, FitNote)]
    own = [each.offering([], outcome.spelling) for each in Evidence(outcome).notes()]
    return attrs.evolve(outcome, notes=notes + own)


def _warn_if_unconverged(warnings: Iterable[Message]) -> None:
    for warning in warnings:
        if isinstance(warning, ConvergenceWarning):
            warn(warning)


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
    if outcome.grounds == "named":
        return None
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
fit_of.register(Analysis, lambda obj: obj.robust)


def _assembled(*parts: Any) -> Analysis:
    result = object.__new__(Analysis)
    result.__attrs_init__(*parts)
    return result


def with_fit(analysis: Analysis, robust: Fa, warnings: Iterable[Message]) -> Analysis:
    """The analysis with its robust fit in another order or under other names, and more warnings."""
    outcome, *others = attrs.astuple(analysis, recurse=False)
    classical = robust if outcome.classical is outcome.robust else outcome.classical
    changes = {"robust": robust, "classical": classical, "warnings": [*outcome.warnings, *warnings]}
    return _assembled(_with_notes(attrs.evolve(outcome, **changes)), *others)


@under_rotation.register
def _rotate(obj: Analysis, rotation: Rotation) -> Analysis:
    outcome, data, settings, _ = attrs.astuple(obj, recurse=False)
    with collected() as warnings:
        robust = classical = under_rotation(outcome.robust, rotation)
        if outcome.classical is not outcome.robust:
            classical = outcome.classical and under_rotation(outcome.classical, rotation)
    _warn_if_unconverged(warnings)
    changes = {"robust": robust, "classical": classical, "warnings": [*outcome.warnings, *warnings]}
    name = robust.settings.arguments()["rotation"]
    outcome = _with_notes(attrs.evolve(outcome, **changes))
    return _assembled(outcome, data, settings | {"rotation": name}, rotation)


@generics.update.register
def _update(obj: Analysis, x: Input | None = None, **changes: Any) -> Analysis:
    """The same call with some changes. What it left to be chosen is chosen again."""
    _, data, settings, rotated = attrs.astuple(obj, recurse=False)
    if unknown := changes.keys() - {*settings, *DATA}:
        Analysis(
            **{name: changes[name] for name in unknown}
        )  # This raises the error that suggests a spelling.
    if x is not None or changes.keys() & DATA:
        new = given_again(data, obj.robust.columns, x, changes)
        implies = data.implies if x is None else {"estimator": data.implies.get("estimator")}
        data = attrs.evolve(new, implies=implies | new.implies)
    if isinstance(x, str):
        settings = settings | {"columns": None, "keep": []}
    others = {name: changes[name] for name in changes.keys() - DATA}
    result = _assembled(*_analysed(data, settings | others))
    if rotated is None or "rotation" in changes:
        return result
    options = attrs.asdict(rotated, recurse=False)
    return rotate(result, options.pop("name"), **options)
