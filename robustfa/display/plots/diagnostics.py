"""Plots of adequacy, the number of factors, bootstrap intervals and comparisons."""

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robustfa.analysis.evidence import NOTABLE
from robustfa.arguments import check_choice
from robustfa.diagnostics.adequacy import Adequacy
from robustfa.diagnostics.bootstrap import Bootstrap
from robustfa.diagnostics.comparison import BY_ESTIMATOR, Comparison, headings
from robustfa.diagnostics.count import COMPONENTS, FACTORS, FactorCount
from robustfa.diagnostics.ladder import SALIENT, main_factors
from robustfa.diagnostics.parallel import ParallelAnalysis
from robustfa.display.plots import canvas
from robustfa.display.plots.canvas import Axes
from robustfa.display.plots.dispatch import register
from robustfa.display.plots.fa import loading_name
from robustfa.display.text.diagnostics import recommendation
from robustfa.display.text.names import shortened
from robustfa.numerics import Array

POOR_KMO = 0.5
"""Below this, the customary limit that `Adequacy` describes, variables have little in common."""

COMPARED = "Classical (hollow) and robust (filled) loadings"

MARK = 5
"""The height in points that a marker needs."""

MOST_IN_A_LANE, STRIP = 2, 32
"""If a crowded comparison has more loadings of one variable to show, each factor gets a strip of its
own, provided that there are so many points of width for each."""

FEWEST_SHOWN = 15
"""The scree goes this far, or twice as far as the factors. The rest would only squeeze it."""

MOST_RUNGS, MOST_NAMED = 8, 9
"""The ladder shows so many solutions, and names a variable of each factor in those up to that size."""

KINDS = (
    ("components", COMPONENTS, "eigenvalue", "noise", canvas.INK, "o", "--"),
    ("common factors", FACTORS, "common eigenvalue", "common noise", canvas.SECOND, "s", ":"),
)
"""For each kind of eigenvalue: its label, its rule, its two columns of `criteria`, and its style."""


def _down_the_side(ax: Axes, names: pd.Index) -> None:
    canvas.name_ticks(ax.yaxis, names)
    ax.set_ylim(len(names) - 0.5, -0.5)


@attrs.frozen(eq=False)
class Lanes:
    """Where the entries of a table (p, k) stand: `y` (p, k) is NaN for one that is left out.

    If there is no room for all, the plot is `crowded`: it keeps each variable's largest loading and
    those that matter, and groups the variables by factor. `order` (p,) has them from the top.
    """

    y: Array
    order: Array
    crowded: bool
    marker_area: float

    @classmethod
    def of(cls, ax: Axes, size: Array, matters: Array) -> "Lanes":
        (p, k), strongest = size.shape, size.argmax(axis=1)
        pitch = canvas.room(ax)[1] / p
        crowded = k > 1 and pitch < MARK * k
        shown = matters | (np.arange(k) == strongest[:, None]) | (not crowded)
        order = np.lexsort((-size.max(axis=1), strongest)) if crowded else np.arange(p)
        within = (shown.cumsum(axis=1) - 0.5) / shown.sum(axis=1, keepdims=True) - 0.5
        y = np.where(shown, np.argsort(order)[:, None] + 0.6 * within, np.nan)
        return cls(y, order, crowded, float(np.clip(0.6 * pitch, 3, MARK)) ** 2)

    def compare(self, ax: Axes, classical: Array, robust: Array, labels: list[str]) -> None:
        """Join each classical loading (p, k), hollow, to its robust one, filled."""
        for i, label in enumerate(labels):
            (colour, marker), shown = canvas.style(i), ~np.isnan(self.y[:, i])
            y, before, after = self.y[shown, i], classical[shown, i], robust[shown, i]
            ax.hlines(y, before, after, color=colour, linewidth=0.8, zorder=1)
            ax.scatter(before, y, self.marker_area, "white", marker=marker, ec=colour, lw=0.8)
            ax.scatter(
                after,
                y,
                self.marker_area,
                colour,
                marker=marker,
                lw=0.8,
                label=canvas.literal(label),
            )

    def finish(self, ax: Axes, names: pd.Index) -> None:
        canvas.cutoffs(ax, x=0)
        _down_the_side(ax, names[self.order])
        if self.crowded:
            ax.grid(axis="y", color="#ececec", linewidth=0.5)
            ax.set_axisbelow(True)
        if np.isnan(self.y).any():
            ax.set_xlabel(f"{ax.get_xlabel()} (small ones are left out)")

    def legend(self, ax: Axes, columns: int, title: str | None = None) -> None:
        """Beside a crowded plot, which needs its height, and else beneath it."""
        from matplotlib.transforms import offset_copy

        if self.crowded:
            ax.legend(
                loc="upper left",
                bbox_to_anchor=(1, 1),
                title=title,
                frameon=False,
                fontsize=canvas.LABEL_SIZE,
                title_fontsize=canvas.LABEL_SIZE,
                handletextpad=0.1,
                borderaxespad=0,
            )
            return
        ax.legend(
            loc="upper right",
            bbox_to_anchor=(1, 0),
            bbox_transform=offset_copy(ax.transAxes, ax.figure.figure, y=-32, units="points"),
            ncols=columns,
            frameon=False,
            fontsize="small",
        )


def kmo(obj: Adequacy, ax: "Axes | None" = None) -> Axes:
    values = obj.kmo_by_variable
    ax = canvas.axes(
        ax,
        "Kaiser-Meyer-Olkin measure",
        "Variable",
        f"Overall KMO {obj.kmo:.2f}",
        canvas.tall(len(values)),
    )
    ax.barh(np.arange(len(values)), values.to_numpy(), color="#bbbbbb")
    canvas.cutoffs(ax, x=POOR_KMO)
    ax.set_xlim(0, 1)
    _down_the_side(ax, values.index)
    return ax


def parallel(obj: ParallelAnalysis, ax: "Axes | None" = None) -> Axes:
    curves = {
        "data": obj.eigenvalues.to_numpy(),
        f"noise, {100 * obj.level:g}%": obj.threshold.to_numpy(),
    }
    return canvas.scree(ax, f"Parallel analysis: {obj.factors} factor(s)", **curves)


def scree(obj: FactorCount, ax: "Axes | None" = None) -> Axes:
    """Both kinds of eigenvalue with their thresholds. Those that count have filled markers."""
    ax = canvas.axes(ax, "Number of factors", "Eigenvalue", recommendation(obj))
    table = obj.criteria.loc[1 : max(FEWEST_SHOWN, 2 * obj.factors)]
    for label, rule, own, noise, colour, marker, dash in KINDS:
        if own not in table:
            continue
        values = table[own]
        ax.plot(values, color=colour, marker=marker, markersize=5, mfc="white", label=label)
        if noise in table:
            limit = f"noise for {label}, {100 * obj.level:g}%"
            ax.plot(table[noise], color=colour, linestyle=dash, linewidth=1.2, label=limit)
            kept = values.iloc[: obj.counts[rule]]
            ax.scatter(kept.index, kept, 25, colour, marker=marker, zorder=3)
        elif "EKC" in table:
            ax.plot(table["EKC"], color=colour, linestyle=dash, label="empirical Kaiser criterion")
        else:
            ax.axhline(1, color=colour, linestyle=dash, linewidth=1.2, label="Kaiser's rule")
    if obj.factors:
        ax.axvline(obj.factors + 0.5, color=canvas.FAINT, linewidth=0.8, zorder=0)
    canvas.whole_ticks(ax.xaxis)
    ax.legend(fontsize="small")
    return ax


def ladder(obj: FactorCount, ax: "Axes | None" = None) -> Axes:
    """How the factors split. A line's width shows the variables that pass from one to the next."""
    solutions, stands = obj.ladder_loadings, obj.ladder["stands"]
    shown = list(solutions)[: max(obj.factors + 2, MOST_RUNGS)][-MOST_RUNGS:]
    size = (max(canvas.SIZE[0], 1.1 * min(shown[-1], MOST_NAMED)), 1.6 + 0.6 * len(shown))
    xlabel = "Each factor's leading variable (and its number of variables)"
    ax = canvas.axes(ax, xlabel, "Number of factors", recommendation(obj), size)
    above = None  # For each variable, the place of its factor in the row above.
    for k in shown:
        homes = pd.Series(main_factors(solutions[k].to_numpy())).where(lambda home: home >= 0)
        # A factor goes below its variables' last places, so that few lines cross.
        origins = (homes if above is None else above).groupby(homes).mean().reindex(range(k))
        places = (origins.rank(method="first", na_option="bottom") - 0.5) / k
        here = homes.map(places)
        if above is not None:
            for ends, moved in pd.concat([above, here], axis=1).value_counts().items():
                width = 0.4 + 12 * moved / len(homes)
                ax.plot(ends, (k - 1, k), color=canvas.FAINT, linewidth=width, alpha=0.6)
        box = {
            "facecolor": "#d6e6f5" if k == obj.factors else "white",
            "linestyle": "-" if stands[k] else ":",
            "linewidth": 1.8 if k == obj.factors else 0.8,
        }
        for factor, place in enumerate(places):
            own = solutions[k].iloc[:, factor][(homes == factor).to_numpy()].abs()
            name = f"{own.idxmax()!s:.10} " if len(own) and k <= MOST_NAMED else ""
            text = canvas.literal(f"{name}({len(own)})")
            ax.text(place, k, text, ha="center", va="center", size=canvas.LABEL_SIZE, bbox=box)
        above = here
    ax.set_yticks(shown, [f"{k}, well defined" if stands[k] else str(k) for k in shown])
    ax.set(xlim=(0, 1), ylim=(shown[-1] + 0.5, shown[0] - 0.5), xticks=[])
    return ax


def _intervals(
    tables: dict[str, pd.DataFrame],
    xlabel: str,
    level: float,
    ax: "Axes | None",
    unit: ArrayLike = 1,
) -> Axes:
    """`unit` (p,) is the size of a loading that is 1 when standardised."""
    names = next(iter(tables.values())).index
    title = f"{100 * level:g}% bootstrap intervals"
    ax = canvas.axes(ax, xlabel, "Variable", title, canvas.tall(len(names)))
    size = np.abs([table["estimate"] / unit for table in tables.values()]).T
    lanes = Lanes.of(ax, size, size >= SALIENT)
    for i, (name, table) in enumerate(tables.items()):
        (colour, marker), shown = canvas.style(i), ~np.isnan(lanes.y[:, i])
        y, kept = lanes.y[shown, i], table[shown]
        ax.hlines(y, kept["lower"], kept["upper"], color=colour, linewidth=1)
        ax.scatter(
            kept["estimate"],
            y,
            0.85 * lanes.marker_area,
            colour,
            marker=marker,
            label=canvas.literal(name),
        )
    lanes.finish(ax, names)
    if len(tables) > 1:
        lanes.legend(ax, min(len(tables), 4))
    return ax


def loading_intervals(obj: Bootstrap, ax: "Axes | None" = None) -> Axes:
    intervals = obj.loadings
    tables = {name: intervals.xs(name, level=1) for name in obj.fit.loadings.columns}
    return _intervals(tables, "Loading", obj.level, ax, np.sqrt(obj.fit.variances.to_numpy()))


def uniqueness_intervals(obj: Bootstrap, ax: "Axes | None" = None) -> Axes:
    return _intervals({"uniqueness": obj.uniquenesses}, "Uniqueness", obj.level, ax)


def compared_loadings(obj: Comparison, ax: "Axes | None" = None, follow: str = "classical") -> Axes:
    """Each loading moves from its value in the first fit (hollow) to that in the second (filled).

    The factors have the order and signs of the fit that they `follow`, which is one of the labels.
    Those without a partner are left out.
    """
    check_choice("follow", follow, dict.fromkeys([*obj.labels, *BY_ESTIMATOR]))
    congruence = obj.congruence
    pair = [obj.loadings[label][congruence.index] for label in obj.labels]
    if follow == (obj.labels if follow in obj.labels else BY_ESTIMATOR)[1]:
        back = obj.matching[congruence.index].T
        back = back.loc[:, back.any()]
        pair, congruence = [each @ back for each in pair], congruence @ back.abs()
    table = pd.concat(pair, axis=1, keys=BY_ESTIMATOR)
    title = "{} (hollow) and {} (filled) loadings".format(*headings(obj))
    xlabel = loading_name(obj.classical, obj.robust)
    return draw_compared(table, congruence, ax, xlabel, title[0].upper() + title[1:])


def draw_compared(
    table: pd.DataFrame,
    congruences: pd.Series,
    ax: "Axes | None",
    xlabel: str,
    title: str = COMPARED,
) -> Axes:
    """The table has the matched loadings, under "classical" and "robust"."""
    ax = canvas.axes(ax, xlabel, "Variable", title, canvas.tall(len(table)))
    classical, robust = table["classical"].to_numpy(), table["robust"].to_numpy()
    large = np.maximum(np.abs(classical), np.abs(robust)) >= SALIENT
    lanes = Lanes.of(ax, np.abs(robust), large | (np.abs(robust - classical) >= NOTABLE))
    tangled = lanes.crowded and np.isfinite(lanes.y).sum(axis=1).max() > MOST_IN_A_LANE
    if tangled and canvas.room(ax)[0] >= STRIP * len(congruences):
        _strips(ax, classical[lanes.order], robust[lanes.order], congruences, lanes.marker_area)
        _down_the_side(ax, table.index[lanes.order])
        return ax
    word = "" if lanes.crowded else "congruence "
    labels = [f"{name} ({word}{value:.2f})" for name, value in congruences.items()]
    lanes.compare(ax, classical, robust, labels)
    lanes.finish(ax, table.index)
    lanes.legend(ax, min(len(congruences), 2), "Congruence")
    return ax


def _strips(ax: Axes, before: Array, after: Array, congruences: pd.Series, area: float) -> None:
    """A strip for each factor, side by side, each with an axis of its own from −1 to 1."""
    p, k = after.shape
    half = 1.15 * max(1, np.abs([before, after]).max())
    zeros, y = 2 * half * np.arange(k), np.arange(p)
    for zero, hollow, filled in zip(zeros, before.T, after.T):
        ax.barh(y, filled, 0.7, left=zero, color="#c9dcef", zorder=0)
        ax.hlines(y, zero + hollow, zero + filled, color=canvas.FAINT, linewidth=0.6, zorder=1)
        ax.scatter(zero + hollow, y, 0.7 * area, "white", ec=canvas.INK, lw=0.6)
        ax.scatter(zero + filled, y, 0.7 * area, canvas.SECOND, lw=0)
    ax.vlines(zeros, -0.5, p - 0.5, color=canvas.FAINT, linewidth=0.5, linestyle="--", zorder=0)
    ax.vlines(zeros[1:] - half, -0.5, p - 0.5, color=canvas.INK, linewidth=0.8)
    ax.set_xlim(-half, zeros[-1] + half)
    ticks = np.add.outer(zeros, [-0.5, 0, 0.5]).ravel()
    size = min(canvas.LABEL_SIZE, canvas.room(ax)[0] / k / 7.5)
    ax.set_xticks(ticks, ["−.5", "0", ".5"] * k, fontsize=max(size, canvas.SMALLEST_SIZE))
    ax.set_xlabel(f"{ax.get_xlabel()} (above: each factor's congruence)")
    letters = max(7, int(canvas.room(ax)[0] / k / (0.62 * canvas.LABEL_SIZE)))
    names = shortened(congruences.index, letters)
    heads = [f"{canvas.literal(name)}\n{value:.2f}" for name, value in zip(names, congruences)]
    top = ax.secondary_xaxis("top")
    top.set_xticks(zeros, heads, fontsize=canvas.LABEL_SIZE)
    top.tick_params(length=0)


register(Adequacy, kmo=kmo)
register(ParallelAnalysis, screeplot=parallel)
register(FactorCount, screeplot=scree, ladder=ladder)
register(Bootstrap, loadings=loading_intervals, uniquenesses=uniqueness_intervals)
register(Comparison, loadings=compared_loadings)
