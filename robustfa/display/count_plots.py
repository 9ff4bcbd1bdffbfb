"""The scree plot of a `FactorCount`."""

from robustfa.diagnostics.count import COMPONENTS, FACTORS, FactorCount
from robustfa.display import canvas
from robustfa.display.canvas import Axes
from robustfa.display.dispatch import register

FEWEST_SHOWN = 15
"""The scree goes this far, or twice as far as the factors. The rest would only squeeze it."""

KINDS = (
    ("components", COMPONENTS, "eigenvalue", "noise", canvas.INK, "o", "--"),
    ("common factors", FACTORS, "common eigenvalue", "common noise", canvas.SECOND, "s", ":"),
)


def scree(obj: FactorCount, ax: "Axes | None" = None) -> Axes:
    """Both kinds of eigenvalue with their thresholds. Those that count have filled markers."""
    title = f"{obj.factors or 'No'} factor{'s' * (obj.factors != 1)}, by {obj.rule}"
    ax = canvas.axes(ax, "Number of factors", "Eigenvalue", title)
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


register(FactorCount, screeplot=scree)
