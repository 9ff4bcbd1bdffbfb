"""The tables that a paper reports, each with its title and its note."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.analysis.analysis import Analysis, outcome_of
from robustfa.analysis.counting import Count
from robustfa.analysis.quality import Quality, variances
from robustfa.analysis.record import Outcome
from robustfa.arguments import Seed, check_flag, spell_checked
from robustfa.diagnostics.bootstrap import Bootstrap
from robustfa.diagnostics.comparison import Names, checked_names
from robustfa.diagnostics.ladder import SALIENT
from robustfa.display.reports.components import PcaLayout
from robustfa.display.reports.confirm import confirmatory_exhibits, confirms
from robustfa.display.reports.view import View
from robustfa.display.text.blocks import Grid, Intervals, Loadings, Statistics
from robustfa.display.text.fits import arranged
from robustfa.display.text.names import one_line
from robustfa.errors import ArgumentError, collected, in_python, listing, warn
from robustfa.fa.base import Fa, factor_names, require_fit
from robustfa.fa.indices import caveat, fit_caveat
from robustfa.numerics.rotations import matching
from robustfa.pca.base import Pca

REPLICATES = 200
"""For `intervals=True`. Chance then moves a 95% interval's end by a fifth of a standard error."""

LARGEST_RESIDUALS = 10
"""So many are listed. Like the next, it is a matter of layout."""

MOST_FOR_ANTI_IMAGE = 40
"""With more variables, the matrix would fill a report, and only `tables` has it."""


@attrs.frozen(eq=False, slots=False)
class Layout(View):
    """A view whose factors have the user's `factor_names`, and whose tables may `sort` the variables.

    `intervals` gives a table too, and `scales` has the tables of a key.
    """

    factor_names: Names = attrs.field(default=None, kw_only=True)
    sort: bool = attrs.field(default=True, kw_only=True)
    intervals: Bootstrap | None = attrs.field(default=None, kw_only=True)
    scales: Mapping[str, Grid] = attrs.field(factory=dict, kw_only=True)

    @cached_property
    def order(self) -> pd.DataFrame:
        order = super().order
        return order.set_axis(checked_names(self.factor_names, order.columns.tolist()), axis=1)

    @property
    def own_factors(self) -> pd.Series:
        """For each factor that is shown, its name in the fit."""
        return self.order.abs().idxmax()

    @property
    def is_named(self) -> bool:
        """Whether the user has named the factors, here or in the fit."""
        return self.order.columns.tolist() != factor_names(len(self.order))

    @cached_property
    def quality(self) -> Quality:
        return Quality(self.outcome)

    @cached_property
    def variables(self) -> pd.Index:
        """In the order of the tables' rows."""
        return arranged(self.loadings, check_flag("sort", self.sort), cutoff=0).index

    @property
    def oblique(self) -> bool:
        return self.outcome.robust.oblique


def layout_of(
    result: Analysis | Fa, names: Names, sort: bool, intervals: bool | Bootstrap = False
) -> Layout:
    """An analysis, or a fit by itself."""
    fit = require_fit(result, "A table or a report")
    checked_names(names := _kept(names), fit.loadings.columns.tolist())  # Before any long work.
    if isinstance(result, Analysis):
        view = Layout(outcome_of(result), factor_names=names, sort=sort)
    else:
        outcome = Outcome(fit.table, fit, None, Count(fit.factors), [], [*fit.doubts])
        view = Layout(outcome, in_python, factor_names=names, sort=sort)
    return with_intervals(view, intervals)


def _kept(names: Names) -> Names:
    """Names that can be read more than once."""
    return list(names) if isinstance(names, Iterator) else names


def with_intervals(view: Layout, intervals: bool | Bootstrap, seed: Seed = 0) -> Layout:
    """The view with a `Bootstrap` of its fit: the one that is given, or if true, a new one."""
    fit = view.outcome.robust
    if not isinstance(intervals, Bootstrap):
        if intervals is None or not check_flag("intervals", intervals):
            return view
        fit.require("rows", "An interval")
        with collected() as found:
            intervals = Bootstrap(fit, REPLICATES, seed=seed, test=False)
        for warning in found:
            warn(warning)
        outcome = attrs.evolve(view.outcome, warnings=[*view.outcome.warnings, *found])
        return attrs.evolve(view, outcome=outcome, intervals=intervals)
    ours, theirs = (each.standardized_loadings.to_numpy() for each in (fit, intervals.fit))
    same = fit.columns.equals(intervals.fit.columns) and ours.shape == theirs.shape
    if not (same and np.allclose(theirs @ matching(theirs, ours), ours)):
        raise ArgumentError(
            "The Bootstrap in intervals= is of another fit. Pass one of this fit, or True."
        )
    return attrs.evolve(view, intervals=intervals)


def layout_of_pca(fit: Pca, names: Names, sort: bool, intervals: bool | Bootstrap) -> PcaLayout:
    shown = checked_names(names, fit.loadings.columns.tolist())
    return PcaLayout.of(fit, shown, check_flag("sort", sort), intervals)


@spell_checked
def tables(
    result: Analysis | Fa | Pca,
    names: Names = None,
    *,
    sort: bool = False,
    intervals: bool | Bootstrap = False,
) -> dict[str, pd.DataFrame]:
    """The tables that a paper reports, unrounded. docs/reporting.md defines each number.

    Parameters
    ----------
    result : Analysis, Fa or Pca
        A `Pca` has "loadings" of length 1, "structure", "eigenvalues", "outliers" and any "intervals".
    names : list of str, or dict, optional
        A name for each factor, or for some, as in ``{"Factor1": "Verbal"}``.
    sort : bool
        List the variables by their main factor and their loading, and not in their own order.
    intervals : bool or Bootstrap
        Add "intervals", those of the loadings. True runs a `Bootstrap` of 200 replicates.

    Returns
    -------
    dict of DataFrame
        "loadings" (standardised), "eigenvalues", "adequacy", "fit", "reliability", "residuals"
        and "anti_image"; after an oblique rotation, "structure" and "correlations" too. A number that
        does not apply to the fit has no row or column. A frame's ``attrs`` have its "title" and its
        "note".

    See Also
    --------
    report, Adequacy, Reliability

    Examples
    --------
    >>> from robustfa import FaClassic, data, tables
    >>> items = data("bfi").filter(regex="^[CN][1-5]").dropna()
    >>> found = tables(FaClassic(items, 2, method="minres"), names=["Neurotic", "Careful"])
    >>> found["reliability"].head(3).round(2)
                         items  Cronbach's alpha  standardised alpha  omega
    Neurotic                 5              0.82                0.82   0.82
    Careful                  5              0.73                0.73   0.73
    Careful without C1       4              0.70                0.70    NaN
    """
    if isinstance(result, Pca):
        return layout_of_pca(result, names, sort, intervals).frames()
    view = layout_of(result, names, sort, intervals)
    shown = exhibits(view) | {"residuals": _residuals(view), "anti_image": _anti_image(view)}
    del shown["variables"]
    frames = {
        key: grid.numbers if isinstance(grid, Intervals) else grid.frame
        for key, grid in shown.items()
    }
    # What is shown as one table by variable goes under the table that it belongs to.
    kmo = _kmo_by_variable(view).rename(lambda name: f"KMO of {one_line(name)}")
    frames["adequacy"] = pd.concat([frames["adequacy"], kmo]) if kmo.size else frames["adequacy"]
    home = _scale_of(view)
    without = view.quality.reliability[1].loc[home.index]
    without = without.assign(items=frames["reliability"]["items"][home].to_numpy() - 1)
    without.index = [f"{factor} without {one_line(name)}" for name, factor in home.items()]
    frames["reliability"] = pd.concat([frames["reliability"], without])
    for key, frame in frames.items():
        frame.attrs = {"title": shown[key].title, "note": shown[key].note}
    return frames


def factor_exhibits(view: Layout) -> dict[str, Grid]:
    """The loadings and, for correlated factors, the structure and the correlations."""
    found: dict[str, Grid] = {"loadings": _loadings(view)}
    if view.oblique:
        phi = view.order.T @ view.outcome.robust.Phi @ view.order
        structure = (view.loadings @ phi).loc[view.variables]
        note = f"The correlations of the variables with the {view.noun}s."
        found["structure"] = Loadings(
            structure, "Structure coefficients", decimals=2, note=note, factors=len(phi)
        )
        found["correlations"] = Grid(phi, f"{view.noun.capitalize()} correlations", decimals=2)
    return found


def exhibits(view: Layout) -> dict[str, Grid]:
    """Every table, as the printout and the reports show it."""
    found = factor_exhibits(view)
    if view.intervals is not None:
        found["intervals"] = _intervals(view, view.intervals)
    found |= {
        "eigenvalues": _eigenvalues(view),
        "adequacy": _adequacy(view),
        "fit": _fit(view),
        "reliability": _reliability(view),
        "variables": _by_variable(view),
        "residuals": _in_words(view, _residuals(view)),
    }
    found |= view.scales
    if len(view.variables) <= MOST_FOR_ANTI_IMAGE:
        found["anti_image"] = _anti_image(view)
    if confirms(view):
        exploratory = ("structure", "eigenvalues", "anti_image")
        found = {key: grid for key, grid in found.items() if key not in exploratory}
        found |= confirmatory_exhibits(view)
    return found


def _loadings(view: Layout) -> Loadings:
    outcome, fit = view.outcome, view.outcome.robust
    table = view.loadings.assign(communality=fit.communality / fit.variances)
    table = table.loc[view.variables]
    if any(name in outcome.labels for name in table.index):
        table["label"] = [outcome.labels.get(name, "") for name in table.index]
    title = f"{view.noun} {'pattern coefficients' if view.oblique else 'loadings'}"
    title = title.capitalize() if generics.isClassic(fit) else f"Robust {title}"
    if view.sort:
        title += f", sorted by {view.noun}"
    return Loadings(table, title, decimals=2, factors=fit.factors)


def _intervals(view: Layout, bootstrap: Bootstrap) -> Intervals:
    """In the order and signs of the loadings that are shown."""
    fit, shown = bootstrap.fit, view.loadings
    order = matching(fit.standardized_loadings.to_numpy(), shown.to_numpy())
    rows, table = shown.index.get_indexer(view.variables), bootstrap.standardized_loadings
    estimate, se, *ends = (
        column.to_numpy().reshape(shown.shape)[rows] for _, column in table.items()
    )
    lower, upper = np.sort([end @ order for end in ends], axis=0)
    columns = {
        "estimate": estimate @ order,
        "se": se @ np.abs(order),
        "lower": lower,
        "upper": upper,
    }
    labels = pd.MultiIndex.from_product([view.variables.to_flat_index(), shown.columns])
    numbers = pd.DataFrame({name: each.ravel() for name, each in columns.items()}, labels)
    kind = "Classical" if generics.isClassic(fit) else "Robust"
    title = f"{kind} loadings, with {100 * bootstrap.level:g}% intervals"
    note = (
        f"Percentile intervals from {len(bootstrap.draws):,} "
        f"{'smoothed ' if bootstrap.smoothing else ''}bootstrap samples of the rows, each fitted "
        f"and rotated anew, with its {view.noun}s matched to these."
    )
    return Intervals.of(numbers, title, 2, note)


def _residuals(view: Layout) -> Grid:
    fit, title = view.outcome.robust, "Largest residual correlations"
    if not fit.has("matrix"):
        note = "There are no residual correlations, because the fit is not of a matrix."
        return Grid(pd.DataFrame(), title, note=note)
    i, j = np.triu_indices(len(fit.columns), 1)
    observed, residuals = fit.correlation.to_numpy()[i, j], fit.residuals.to_numpy()[i, j]
    top = pd.Series(np.abs(residuals)).nlargest(LARGEST_RESIDUALS).index.to_numpy()
    names = fit.columns.to_flat_index()
    pairs = pd.MultiIndex.from_arrays([names[i[top]], names[j[top]]])
    table = pd.DataFrame({"correlation": observed[top], "residual": residuals[top]}, pairs)
    note = (
        f"The {view.quality.correlations} correlations, less those that the {view.noun}s imply. "
        f"{(np.abs(residuals) > 0.1).sum():,} of {len(residuals):,} exceed 0.1 in size."
    )
    if not fit.traits.common:
        note += " Components overstate the correlations of their own variables."
    return Grid(table, title, decimals=2, note=note)


def _in_words(view: Layout, residuals: Grid) -> Grid:
    labels = [" with ".join(view.names[name] for name in pair) for pair in residuals.frame.index]
    return attrs.evolve(residuals, frame=residuals.frame.set_axis(labels))


def _anti_image(view: Layout) -> Grid:
    """Of the fit's own correlations if those have a KMO, and else of Pearson's."""
    title, adequacy = "Anti-image correlations", view.quality.adequacy
    if not adequacy:
        return Grid(pd.DataFrame(), title, note="There are none, as there is no KMO.")
    name = list(adequacy)[-1]
    note = (
        f"The partial {name} correlations, with their signs reversed. The diagonal has each "
        "variable's KMO."
    )
    table = adequacy[name].anti_image.loc[view.variables, view.variables]
    return Grid(table, title, decimals=2, note=note)


def _eigenvalues(view: Layout) -> Grid:
    stages, total = variances(view.outcome.robust)
    stages["rotated"] = pd.Series(total * view.shares.to_numpy())
    columns: dict[str, pd.Series] = {}
    for name, values in stages.items():
        share = 100 * values / total
        columns |= {name: values, f"{name} %": share, f"{name} cumulative %": share.cumsum()}
    note = f"The rotated variances are those of {listing(view.order.columns)}, in that order."
    if view.oblique:
        note += f" What correlated {view.noun}s explain together is shared out among them."
    table = pd.DataFrame(columns).rename(lambda place: place + 1)
    return Grid(table, "Eigenvalues and variance explained", decimals=2, missing="", note=note)


def _adequacy(view: Layout) -> Statistics:
    quality = view.quality
    columns: dict[str, dict[str, float | None]] = {}
    for name, each in quality.adequacy.items():
        columns[name] = {"KMO": each.kmo, "determinant": each.determinant}
        # Bartlett's test holds for sample correlations only.
        if each.statistic is not None and caveat(each.cov_fit) is None:
            test = {"Bartlett's chi-square": each.statistic, "df": each.dof, "p": each.p_value}
            columns[name] |= test
    note = (
        "Each column names its correlations. Below a KMO of 0.5, variables have little in common."
    )
    if quality.recorded is not None and "Pearson" in columns:
        note += f" Pearson's are {_of_recorded(view, quality.recorded)}."
    if not columns:
        note = "There is no KMO, because the correlation matrix is singular or incomplete."
    table = pd.DataFrame(columns, dtype=float)
    return Statistics(table, "Sampling adequacy", missing="", note=note)


def _of_recorded(view: Layout, rows: pd.DataFrame) -> str:
    text = f"of the values as recorded in {len(rows):,} rows"
    if view.outcome.censored is not None:
        text += ", the censored ones at their expectations"
    if view.outcome.within is not None:
        text += ", less their groups' means"
    if view.quality.counts is not None:
        text += ", with their survey weights"
    if not generics.isClassic(view.outcome.robust):
        text += ", outliers included"
    return f"{text}, pair by pair" if rows.isna().any(axis=None) else text


def _fit(view: Layout) -> Statistics:
    fit = view.outcome.robust
    table, doubt = fit.fit_measures.to_frame("value"), None
    if not fit.has("matrix"):
        note = "The share of the table's spread that the factors explain."
        return Statistics(table, "Fit", note=note)
    note = "RMSR is the root mean square residual correlation."
    if fit.RMSEA_interval is not None:
        doubt = fit_caveat(fit.cov_fit, fit.method)
        note += f" RMSEA's interval is of 90%. {doubt or ''}"
    if doubt:  # In the table itself, so that it goes wherever the numbers are pasted.
        table["remark"] = np.where(table.index.isin(["RMSR", "df"]), "", "not calibrated")
    return Statistics(table, "Fit", note=note.strip())


def _reliability(view: Layout) -> Grid:
    quality, own = view.quality, view.own_factors
    table = quality.reliability[0].loc[own].set_axis(own.index)
    note = (
        f"A scale has the variables whose largest loading, of {SALIENT} or more, is on its "
        f"{view.noun}; those that load negatively are reversed."
    )
    if quality.recorded is not None and "Cronbach's alpha" in table:
        note += f" Cronbach's alpha is {_of_recorded(view, quality.recorded)}."
    if quality.correlations not in ("given", "Pearson"):
        others = "The others are" if "Cronbach's alpha" in table else "The reliabilities are"
        note += f" {others} of the {quality.correlations} correlations."
    if quality.ordinal:
        note += " They describe the latent variables, and overstate the reliability of a sum."
    if (table.filter(like="Cronbach").isna().any(axis=1) & (table["items"] > 1)).any():
        note += " Cronbach's alpha is missing where two variables share no rows, or a variance overflows."
    doubts = {} if quality.own is None else quality.own.notes
    note += "".join(f" {name} has {doubts[key]}." for name, key in own.items() if key in doubts)
    return Grid(table, "Reliability", decimals=2, missing="-", note=note)


def _kmo_by_variable(view: Layout) -> pd.DataFrame:
    columns = {name: each.kmo_by_variable for name, each in view.quality.adequacy.items()}
    return pd.DataFrame(columns, view.variables)


def _scale_of(view: Layout) -> pd.Series:
    """The shown name of the factor of each variable that has one."""
    shown = {own: name for name, own in view.own_factors.items()}
    return view.quality.items["factor"].map(shown).reindex(view.variables).dropna()


def _by_variable(view: Layout) -> Grid:
    kmo = _kmo_by_variable(view).rename(columns=lambda name: f"{name} KMO")
    table = kmo.assign(scale=_scale_of(view)).join(view.quality.reliability[1])
    parts = {"KMO": kmo, "scale's alpha if it is dropped": view.quality.reliability[1]}
    title = ", and its ".join(name for name, part in parts.items() if part.shape[1])
    title = f"Each variable's {title or 'scale'}"
    return Grid(table, title, decimals=2, missing="-")
