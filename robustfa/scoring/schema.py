"""The model file. docs/scoring.md says what each entry means.

Every release must open the files of the earlier ones. So the quoted names never change, and a
method that scores rows in a new way gets a new kind. The keywords are our own fields, and may change.
A file holds the tuning constants of its scoring, so that the library's can change.
"""

import hashlib
import json
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from robustfa import __version__
from robustfa.analysis.mixed_tables import MeasurementRule
from robustfa.cov.composition import Basis, PartsCellRule, PartsRule
from robustfa.cov.estimate import Mahalanobis, ScoringRule
from robustfa.cov.gaps import CellRule, GapRule
from robustfa.cov.hard_rule import HardScreen, StudentRule
from robustfa.cov.polychoric import Respondents
from robustfa.cov.student import ScreenRule
from robustfa.errors import RobustFaError, collected, listing
from robustfa.fa.outlier_map import ComponentRule, MapRule
from robustfa.fa.scores import Linear
from robustfa.files.options import Precedent
from robustfa.frames.limits import FillRule
from robustfa.frames.table import Takes, as_table
from robustfa.frames.within import GroupCenters
from robustfa.numerics import Array
from robustfa.numerics.cells.cellmcd import Rule
from robustfa.numerics.cells.censored import CensoredModel
from robustfa.numerics.cells.conditional import Normal
from robustfa.numerics.cells.groups import Groups, Split
from robustfa.numerics.cells.margins import Margins
from robustfa.numerics.cells.screen import Cutoffs, Screen
from robustfa.numerics.cells.student import FactorModel
from robustfa.numerics.linalg import Degenerate, Ellipsoid
from robustfa.numerics.ordinal.careless import Polychoric
from robustfa.numerics.ordinal.levels import SKIPPED, ItemLevels
from robustfa.numerics.ordinal.persons import LatentModel, PersonTest
from robustfa.numerics.ordinal.styles import Styles
from robustfa.numerics.power import Family, Power
from robustfa.numerics.scales.skewness import AdjustedOutlyingness
from robustfa.numerics.subsets.reweighting import NewRow, RawMcdRow
from robustfa.scoring import forms
from robustfa.scoring.forms import (
    POSITIVE,
    Damaged,
    at,
    each,
    kinds,
    nullable,
    numbers,
    optional,
    plain,
    record,
)
from robustfa.scoring.migration import from_version_1
from robustfa.scoring.recipe import ASSESSMENT_COLUMNS, Recipe
from robustfa.twoway.rar import RowRegression

FORMAT, VERSION = "robustfa-scorer", 2

CENTER, SCALE = at("center", numbers("p")), at("scale", numbers("p", POSITIVE))
UNITS = {"location": at("location", numbers("p")), "scale": SCALE}
SHAPE = {"center": CENTER, "cov": at("covariance", numbers("pp"))}
SIZE, DIMENSION = at("sample_size", numbers("", POSITIVE)), at("dimension", numbers("", POSITIVE))
LEVEL = numbers("", POSITIVE, 1 - 1e-15)

POWER = {
    "power": at("power", numbers()),
    "shift": at("shift", numbers()),
    "unit": at("unit", numbers("", POSITIVE)),
    "mean": at("mean", numbers()),
    "deviation": at("deviation", numbers("", POSITIVE)),
    "low": at("linear_below", nullable(numbers(), -np.inf)),
    "high": at("linear_above", nullable(numbers(), np.inf)),
}
FAMILIES: dict[Family, str] = {"BC": "box-cox", "YJ": "yeo-johnson"}
TRANSFORMATION = kinds(
    {kind: record(partial(Power, family), **POWER) for family, kind in FAMILIES.items()},
    lambda power: FAMILIES[power.family],
)

SHARE = at("share", numbers("", 0, 1))
CUTOFFS = {type(None): "chi-square", NewRow: "hotelling", RawMcdRow: "hardin-rocke"}
CUTOFF = kinds(
    {
        "chi-square": record(lambda: None),
        "hotelling": record(NewRow, w=SIZE, p=DIMENSION),
        "hardin-rocke": record(
            RawMcdRow,
            n=SIZE,
            p=DIMENSION,
            share=SHARE,
            full_rows=at("full_correction_rows", numbers("", 0)),
            full_columns=at("full_correction_columns", numbers("", 0)),
        ),
    },
    lambda reference: CUTOFFS[type(reference)],
)

CELL_RULE = record(
    Rule,
    normal=record(Normal.of, **SHAPE),
    price=at("penalties", numbers("p")),
    size=SIZE,
    marginal=at("flags_marginal_outliers", plain(bool)),
    marginal_limit=at("marginal_limit", numbers("", POSITIVE)),
    smallest_gain=at("smallest_gain", numbers("", POSITIVE)),
    bad_share=at("bad_share", numbers("", 0, 1)),
    rejection_level=at("rejection_level", LEVEL),
)

FACTOR_MODEL = record(
    FactorModel,
    center=CENTER,
    loadings=at("loadings", numbers("pf")),
    uniquenesses=at("uniquenesses", numbers("p", POSITIVE)),
    nu=at("degrees_of_freedom", numbers("", POSITIVE)),
)
ENDS = at("scale_ends", each(each(nullable(numbers(), np.nan)), "p", np.array))
MARGINS = record(
    Margins,
    knots=at("knots", numbers("pn")),
    scores=at("knot_scores", numbers("pn")),
    units=at("tail_units", numbers("pe", POSITIVE)),
)
SPLIT = record(
    Split,
    direction=at("direction", numbers("p")),
    means=at("means", numbers("e")),
    deviations=at("deviations", numbers("e", POSITIVE)),
    shares=at("shares", numbers("e", POSITIVE)),
)
GROUPS = record(
    Groups,
    margins=MARGINS,
    clip=at("clip", numbers("", POSITIVE)),
    splits=at("splits", each(SPLIT, "g")),
    weights=at("group_weights", numbers("g", 0, 1)),
    named=at("named", each(plain(bool), "g", np.array)),
)
FADE = numbers("e", POSITIVE)
SOFT_SCREEN = record(
    Screen,
    margins=MARGINS,
    model=FACTOR_MODEL,
    size=SIZE,
    unit=at("distance_unit", numbers("", POSITIVE)),
    flag_unit=at("reported_unit", numbers("", POSITIVE)),
    spread=at("distance_spread", numbers("", 0)),
    ends=ENDS,
    groups=at("groups", nullable(GROUPS)),
    shifts=at("group_shifts", each(numbers("p"), "g", np.array)),
    cutoffs=record(
        Cutoffs,
        large_cell=at("large_cell", FADE),
        cell_residual=at("cell_residual", FADE),
        row_distance=at("row_distance", FADE),
        bad_share=at("bad_cell_share", FADE),
        membership=at("membership", FADE),
        prediction_error=at("prediction_error", numbers("", 0)),
        prior_cells=at("prior_cells", numbers("", POSITIVE)),
        least_scale=at("least_row_scale", numbers("", POSITIVE)),
        rows_for_tails=at("rows_for_tails", numbers("", 0)),
        passes=at("passes", numbers("", 1, 100)),
        rejection_level=at("rejection_level", LEVEL),
    ),
)
HARD_SCREEN = record(
    HardScreen,
    model=FACTOR_MODEL,
    size=SIZE,
    measured=at("judged", each(plain(bool), "p", np.array)),
    ends=ENDS,
    cell_level=at("cell_level", numbers("", 0, 1)),
    cell_rate=at("bad_cell_rate", numbers("", 0, 1)),
    centers=at("group_centers", each(numbers("p"), "g", np.array)),
    odds=at("group_odds", numbers("g", POSITIVE)),
)


@attrs.frozen(eq=False)
class Cuts(ItemLevels):
    """A scale without the ends of its deciles, which are values from the data, and here are NaN."""

    cuts: Array

    @classmethod
    def between(cls, scale: ItemLevels) -> "Cuts":
        if isinstance(scale, cls):
            return scale
        answers = np.where(scale.lowest == scale.highest, scale.lowest, np.nan)
        below, above = scale.highest[:-1], scale.lowest[1:]
        middle = below / 2 + above / 2
        return cls(answers, answers, np.where(middle < above, middle, below))

    @classmethod
    def checked(cls, lowest: Array, cuts: Array) -> "Cuts":
        if len(cuts) != len(lowest) - 1 or (np.diff(cuts) <= 0).any():
            raise ValueError("The cuts do not lie between the levels.")
        return cls(lowest, lowest, cuts)

    def levels(self, answers: Array) -> Array:
        return np.where(np.isnan(answers), SKIPPED, self.cuts.searchsorted(answers)).astype(np.int8)


ANSWERS = at("answers", each(nullable(numbers(), np.nan), into=partial(np.array, dtype=float)))
LEVELS = forms.converted(
    Cuts.between, record(Cuts.checked, lowest=ANSWERS, cuts=at("cuts", numbers("c")))
)
FREQUENCIES = ("rarely", "unevenly", "often", "evenly")
DIRICHLET = forms.Form(
    lambda values: dict(zip(FREQUENCIES, values.tolist())),
    lambda entry: np.array([numbers("", POSITIVE).read(entry[name]) for name in FREQUENCIES]),
)
STYLES = record(
    Styles,
    items=at("columns", forms.positions("q")),
    thresholds=at("thresholds", numbers("qt")),
    loadings=at("loadings", numbers("qf")),
    shares=at("class_shares", numbers("c", POSITIVE, 1)),
    honest=at("honest_classes", numbers("hw", POSITIVE)),
    dirichlet=at("dirichlet", DIRICHLET),
    sure=at("careless_probability", LEVEL),
    least_uniqueness=at("least_uniqueness", numbers("", POSITIVE, 1)),
)
PERSON_TEST = record(
    PersonTest,
    prior_count=at("prior_count", numbers("", POSITIVE)),
    simulated=at("simulated_people", numbers("", 1, 10**6)),
    level=at("calibration_level", LEVEL),
    least_skewness=at("least_skewness", numbers("", POSITIVE)),
    least_width=at("least_width", numbers("", POSITIVE)),
    tie_margin=at("tie_margin", numbers("", POSITIVE)),
    straight=at("straight_share", numbers("", 0, 1)),
    rare_line=at("rare_line", numbers("", 0, 1)),
)
POLYCHORIC = record(
    partial(Polychoric, None),  # type: ignore[arg-type]  # Scoring does not need the pairs' fits.
    model=record(
        LatentModel,
        scales=at("levels", each(LEVELS, "p")),
        margins=at("counts", numbers("pl", 0)),
        correlation=at("correlation", numbers("pp")),
        usual=at("usual_surprise", numbers("u")),
        invariant=at("canonical_order", plain(bool)),
        test=PERSON_TEST,
    ),
    styles=at(
        "careless", nullable(kinds({"response-styles": STYLES}, lambda _: "response-styles"))
    ),
)

BASIS = record(
    Basis,
    reference=at("denominator", numbers("", 0)),
    others=at("numerators", forms.positions("m")),
    typical=at("typical_logarithms", numbers("p")),
    spread=at("denominator_spread", numbers("", 0)),
    limit=at("denominator_limit", nullable(numbers("", 0), np.inf)),
)

ADJUSTED = record(
    AdjustedOutlyingness,
    directions=at("directions", numbers("kd")),
    middle=at("medians", numbers("d")),
    below=at("lower_whiskers", numbers("d", POSITIVE)),
    above=at("upper_whiskers", numbers("d", POSITIVE)),
)
OUTLIER_MAP = record(
    MapRule,
    center=CENTER,
    unit=SCALE,
    basis=at("basis", numbers("pb")),
    whitener=at("whitener", numbers("kk")),
    score_cutoff=at("score_cutoff", numbers("", POSITIVE)),
    orthogonal_cutoff=at("orthogonal_cutoff", numbers("", 0)),
    adjusted=at("skew", nullable(ADJUSTED)),
)

RULES = {
    Mahalanobis: "mahalanobis",
    GapRule: "normal",
    CellRule: "cellwise-normal",
    StudentRule: "student-t",
    ScreenRule: "screened-t",
    Respondents: "polychoric",
    PartsRule: "log-ratios",
    PartsCellRule: "log-ratios",
    ComponentRule: "components",
}


def _kind_of(scoring_rule: ScoringRule) -> str:
    if type(scoring_rule) not in RULES:
        raise _refusal(
            f"it scores rows by {type(scoring_rule).__name__}, and a model file holds no code. Have the "
            "estimator return CovRobust.from_estimate(...), or one of the library's estimates"
        )
    return RULES[type(scoring_rule)]


ELLIPSOID = record(partial(Ellipsoid.of, floor=0), **SHAPE)
STUDENT = {
    "student-t": record(StudentRule, **UNITS, screen=HARD_SCREEN),
    "screened-t": record(ScreenRule, screen=SOFT_SCREEN),
}
OF_MEASUREMENTS = STUDENT | {
    "mahalanobis": record(Mahalanobis, ellipsoid=ELLIPSOID, reference=at("cutoff", CUTOFF)),
    "normal": record(GapRule, **UNITS, normal=record(Normal.of, **SHAPE)),
    "cellwise-normal": record(CellRule, **UNITS, rule=CELL_RULE),
}
RATIOS = at("model", forms.of_columns("m", kinds(OF_MEASUREMENTS, _kind_of)))
MODELS = OF_MEASUREMENTS | {
    "polychoric": record(Respondents, columns=at("items", forms.labels("p")), fit=POLYCHORIC),
    "log-ratios": record(PartsRule, basis=BASIS, ratios=RATIOS),
}
TAKES = record(
    Takes,
    gaps=at("takes_gaps", plain(bool)),
    ordinal=at("takes_categories", plain(bool)),
    parts=at("takes_compositions", plain(bool)),
)
MODELS["components"] = record(
    ComponentRule,
    rule=OUTLIER_MAP,
    estimator=at("model", nullable(kinds({**MODELS}, _kind_of))),
    takes=TAKES,
)

REGRESSION = {
    "center": CENTER,
    "scale": SCALE,
    "loadings": at("loadings", numbers("pk")),
    "phi": at("factor_correlations", numbers("kk")),
    "weights": at("column_weights", numbers("p", 0)),
    "noise": at("residual_scale", numbers("p", POSITIVE)),
}
LINEAR = record(
    Linear,
    center=CENTER,
    coefficients=at("coefficients", numbers("kp")),
    scoring_rule=at("model", nullable(kinds(MODELS, _kind_of))),
)
LOSSES = {"l1": "weighted-l1", "wl1": "weighted-l1", "ls": "least-squares"}
WITH_CUTOFF = {"m": "huber", "lts": "reweighted-lts", "lms": "reweighted-lms"}
LOSSES |= WITH_CUTOFF
RESIDUAL_CUTOFF = at("residual_cutoff", numbers("", POSITIVE))
SCORES = kinds(
    {"linear": LINEAR}
    | {kind: record(partial(RowRegression, loss), **REGRESSION) for loss, kind in LOSSES.items()}
    | {
        kind: record(partial(RowRegression, loss), **REGRESSION, cutoff=RESIDUAL_CUTOFF)
        for loss, kind in WITH_CUTOFF.items()
    },
    lambda rule: "linear" if isinstance(rule, Linear) else LOSSES[rule.method],
)

SCREEN = record(
    MeasurementRule,
    places=at("columns", forms.positions("m")),
    scoring_rule=at("model", forms.of_columns("m", kinds(STUDENT, _kind_of))),
)
CENSORED_MODEL = record(
    CensoredModel,
    logged=at("logarithms", each(plain(bool), "p", np.array)),
    margins=MARGINS,
    model=FACTOR_MODEL,
    largest_score=at("largest_score", numbers("", POSITIVE)),
    residual=at("cell_residual", FADE),
    passes=at("passes", numbers("", 1, 100)),
)
FILL = record(
    FillRule,
    extremes=at("extremes", each(each(nullable(numbers(), np.nan)), "p", np.array)),
    places=optional("columns", forms.positions("c")),
    model=optional("model", forms.of_columns("c", CENSORED_MODEL)),
    share=at("plain_share", numbers("", 0, 1)),
)
READING = record(
    Precedent,
    label=at("row_labels", nullable(plain(str))),
    answers=at("answers", forms.by_name(forms.by_name(nullable(numbers(), np.nan)))),
    na=at("missing", each(plain(str))),
    sep=at("separator", nullable(plain(str))),
    decimal=at("decimal_mark", nullable(plain(str))),
    encoding=at("encoding", nullable(plain(str))),
    header=at("header", nullable(plain(bool))),
    censored=optional("censored", each(plain(str)), ()),
    below_limit=optional("below_limit", numbers("", 0, 1)),
)
WITHIN = record(
    GroupCenters,
    column=at("column", plain(str)),
    labels=at("labels", forms.labels("G")),
    centers=at("centers", each(each(nullable(numbers(), np.nan), "p", np.array), "G", np.array)),
    overall=at("overall_center", numbers("p")),
    ratios=at("ratios", each(plain(bool), "p", np.array)),
)
RECIPE = record(
    Recipe,
    factors=at("factors", forms.labels("k")),
    columns=at("columns", forms.labels("p")),
    size=at("sample_size", nullable(numbers("", POSITIVE))),
    takes=TAKES,
    levels=at("categories", each(nullable(forms.labels("l")), "p")),
    within=optional("within", WITHIN),
    powers=at("transformations", each(nullable(TRANSFORMATION), "p")),
    screen=at("screen", nullable(SCREEN)),
    scoring=at("scores", SCORES),
    outlier_level=at("outlier_level", LEVEL),
    map_rule=optional("outlier_map", OUTLIER_MAP),
    fill=optional("censored", FILL),
    codes=optional("codes", each(each(numbers()), "p"), ()),
    reading=at("reading", nullable(READING)),
)


def as_json(recipe: Recipe) -> str:
    """The file's text, with a line for each entry."""
    if recipe.spec is not None:  # A formula that only picks columns is not needed.
        from robustfa.frames.formula import Spec

        picked = recipe.spec.terms if isinstance(recipe.spec, Spec) else []
        if computed := [name for name in recipe.columns if (name,) not in picked]:
            raise _refusal(
                f"its formula computes {listing(computed)}, and a model file holds no code. Make "
                "those columns in the frame, and fit that"
            )
    document = {"format": FORMAT, "version": VERSION, "written_by": f"robustfa {__version__}"}
    document |= RECIPE.write(recipe)
    entries = (document | {"checksum": _checksum(document)}).items()
    try:
        lines = [f'"{key}": {json.dumps(value, allow_nan=False)}' for key, value in entries]
    except ValueError:
        raise _refusal("some of its numbers are beyond floating point. Change the units") from None
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    try:  # A fault must show now, while the user still has the fit.
        _from_json(text)
    except Damaged as error:
        raise _refusal(f"its file would not open, as {error.fault}") from error
    return text


def _refusal(cause: str) -> RobustFaError:
    return RobustFaError(f"This fit cannot be saved: {cause}.")


def _checksum(document: dict[str, Any]) -> str:
    """Of the values alone: other programs reorder keys, and write 1 for 1.0 and 0 for -0.0."""

    def number(text: str) -> float:
        return float(text) + 0.0

    values = json.loads(json.dumps(document), parse_int=number, parse_float=number)
    text = json.dumps(values, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def read_recipe(path: Path) -> Recipe:
    try:
        return _from_json(path.read_bytes())
    except OSError as error:
        raise RobustFaError(f"Cannot read {path}: {error.strerror}.") from error
    except RobustFaError as error:
        raise RobustFaError(f"{path}: ", *error.cause) from None


def _from_json(text: str | bytes) -> Recipe:
    try:
        document = _document(text)
        with collected(), np.errstate(all="ignore"):
            recipe = RECIPE.read(document)
            document.require_all_read()
            clear = not set(ASSESSMENT_COLUMNS) & set(recipe.factors)
            document["factors"].require(
                clear, f"have other names than {listing(ASSESSMENT_COLUMNS)}"
            )
            _try_out(recipe)
    except RobustFaError:
        raise
    except (Degenerate, ValueError, LookupError, ArithmeticError, RecursionError) as error:
        raise Damaged("its numbers do not make a model that can score a row") from error
    return recipe


def _document(text: str | bytes) -> forms.Entry:
    """The file's object in today's version, once the entries that every version has are in order."""
    try:
        entries = json.loads(text)
    except (ValueError, RecursionError):
        raise RobustFaError("It is damaged, or no model: it is not complete JSON.") from None
    document = forms.Entry(entries)
    if (
        not isinstance(entries, dict)
        or "format" not in entries
        or document["format"].value != FORMAT
    ):
        raise RobustFaError("It is not a model that Scorer.save or --save-model wrote.")
    version = numbers("", POSITIVE).read(document["version"])
    if version > VERSION:
        raise RobustFaError(f"Its version is {version}, and ours is {VERSION}. {forms.UPGRADE}")
    document["version"].require(version % 1 == 0, "be a whole number")
    document["written_by"].of(str)
    others = {key: value for key, value in entries.items() if key != "checksum"}
    if document["checksum"].value not in (None, _checksum(others)):
        raise RobustFaError(
            "It is damaged: its checksum does not match. Save the model again; or, if you changed "
            "the file on purpose, set the checksum to null."
        )
    if version == 1:
        entries.update(from_version_1(entries))
    return document


def _try_out(recipe: Recipe) -> None:
    """Entries that are each in order may not go together, which shows when a row is scored."""
    row = np.ones((1, len(recipe.columns)))
    row[0, 0] = np.nan if recipe.takes.gaps else 1
    table = as_table(row, takes=recipe.takes)
    scores, assessed = recipe.scoring(table)
    if not np.isfinite(scores).all():
        raise ValueError("A trial row has no scores.")
    for assessment in filter(None, [assessed, recipe.screen(table)[2] if recipe.screen else None]):
        if np.isnan(assessment.distances + assessment.reference.cutoffs(0.5)).any():
            raise ValueError("A trial row has no distance, or no cutoff.")
    if recipe.fill is not None:
        recipe.fill.filled(np.ones(row.shape), np.full(row.shape, -1))
    if isinstance(recipe.scoring, RowRegression) and not recipe.takes.gaps:
        raise ValueError("A regression takes gaps.")
    if any(g and g.family == "BC" and not 0 < g.low <= g.high for g in recipe.powers):
        raise ValueError("A Box-Cox curve reaches 0.")
    if recipe.reading is not None and set(recipe.reading.answers) != set(recipe.columns):
        raise ValueError("The answers are of other columns.")
