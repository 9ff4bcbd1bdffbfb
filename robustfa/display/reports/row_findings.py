"""The findings on the rows: their groups, their tails, and the suspect ones."""

import pandas as pd

from robustfa.analysis.evidence import NOTABLE
from robustfa.analysis.rows import RowGroup
from robustfa.analysis.suspects import flagged_by
from robustfa.cov.estimate import takes_of
from robustfa.display.reports.view import FEW_NAMES, View, counted, made_of, rounded_up
from robustfa.display.text.names import plural
from robustfa.errors import Message, Setting, listing

MOST_EXAMPLES, FEW_ROWS = 2, 4
"""For brevity, so many of another fit's factors are described, and so many rows of a kind are named."""


def row_findings(view: View) -> list[str]:
    return [*_groups(view), _tails(view), _suspects(view), _along(view)]


def _groups(view: View) -> list[str]:
    """How each group differs from the other rows, and what the answer owes to it."""
    sentences = [_group(view, each) for each in view.groups]
    if (column := view.label_column) is not None:
        offer = Message(
            f"So differences in {column.name} bear on the factors. To pool the correlations within "
            "its groups, use ",
            Setting(within=column.name),
            ".",
        )
        sentences.append(offer.spelt(view.spelling))
    aside = [each for each in view.groups if not each.kept]
    if not aside:
        return sentences
    text = "Rows that are set aside may be errors, or the very cases under study."
    if (whole := view.with_all_rows()) is not None:
        count = counted(len(whole.shares), view.noun)
        text += f" With them, the classical fit has {count}, for {whole.shares.sum():.0%} of the variance."
        for name in whole.unlike(view)[:MOST_EXAMPLES]:
            text += f" One that the robust fit lacks {made_of(view, whole, name)}."
    if all(each.restored for each in aside):
        keeping = Setting(keep_groups=True)
    elif view.outcome.classical is None:
        return [*sentences, text]
    else:
        ordinal = takes_of(view.outcome.robust.cov_control).ordinal
        keeping = Setting(estimator="polychoric" if ordinal else "classical")
    return [*sentences, Message(f"{text} To keep them, use ", keeping, ".").spelt(view.spelling)]


def _group(view: View, group: RowGroup) -> str:
    size, sides = int(group.rows.sum()), _sides(view, group.contrast)
    if not group.number:
        return f"The {counted(size, 'row')} that the estimator set aside are {sides}."
    text = f"Group {group.number}, of {counted(size, 'row')} ({group.rows.mean():.0%}), "
    text += f"{_labelled(view, group)}is {sides}. "
    if not group.kept:
        text += (
            "It is set aside" if group.aside == size else f"{group.aside:,} of them are set aside"
        )
    elif group.reduced:
        text += f"It has only {max(group.weight, 0.01):.0%} of the usual weight"
    else:
        text += "It stays in the fit"
    if group.shifts is None:
        change = view.change
        if group.kept or change is None:
            return f"{text}."
        return (
            f"{text}; the classical fit includes it, and its loadings differ by up to "
            f"{change.sizes.max():.2f}."
        )
    keeping = Message("; with ", Setting(keep_groups=True), ", ").spelt(view.spelling)
    text += keeping if group.restored else "; without it, "
    shifts = group.shifts.sort_values(ascending=False, kind="stable")
    if shifts.iloc[0] < NOTABLE:
        return f"{text}no loading changes by more than {rounded_up(shifts.iloc[0])}."
    names = view.listed(shifts.index[shifts >= NOTABLE], FEW_NAMES)
    return f"{text}the loadings change by up to {shifts.iloc[0]:.2f}, for {names}."


def _labelled(view: View, group: RowGroup) -> str:
    """The user's own name for a group, as a sentence's end and the start of the next."""
    column = view.label_column
    if column is None or (match := column.matches.get(group.number)) is None:
        return ""
    part = "all" if match.shared == match.labelled else f"{match.shared:,} of the"
    labels = " or ".join(listing(match.labels, FEW_NAMES).rsplit(", ", 1))
    return f"has {part} {match.labelled:,} rows with {column.name} = {labels}. It "


def _sides(view: View, contrast: pd.DataFrame) -> str:
    if contrast.empty:
        return "apart in no single column, but in how they go together"
    higher = contrast["above"] > 0.5
    sides = {"higher": contrast.index[higher], "lower": contrast.index[~higher]}
    parts = [
        f"{side} in {view.listed(names, FEW_NAMES)}" for side, names in sides.items() if len(names)
    ]
    _, theirs, others = contrast.iloc[0]
    example = (
        f"in {view.names[contrast.index[0]]} their median is {theirs:.4g}, against {others:.4g}"
    )
    return f"{', and '.join(parts)} ({example})"


def _tails(view: View) -> str:
    if (nu := view.heavy_tails) is None:
        return ""
    text = f"The data have heavy tails, like a t with {nu:g} degrees of freedom. Far rows get less weight"
    if (stricter := view.cutoff_tails) is None:
        return f"{text}, and are suspect only if they are far even for such tails."
    return (
        f"{text}. In so few rows outliers can pass for such tails, so a row is suspect if it is far "
        f"for a t with {stricter:.0f}."
    )


def _suspects(view: View) -> str:
    outcome, suspects = view.outcome, view.outcome.suspects
    if suspects is None or outcome.working is None:
        return ""
    chance_rows, chance_cells = view.by_chance()
    count, staying = suspects.rows.sum(), (suspects.rows & ~outcome.weightless).sum()
    text = f"Suspect rows: {count:,}, where chance alone gives {_about(chance_rows)}"
    full = staying - (suspects.rows & view.light_rows).sum()
    if full < staying:
        text += f"; the fit gives {_some(count - full, count)} under half the usual weight"
    elif staying and not outcome.only_scored:
        text += f"; the fit still uses {_some(staying, count)}"
    if outcome.screen is not None:
        cells = flagged_by(outcome.screen.fit).cells[~outcome.weightless].sum()
        if not cells:
            return f"{text}."
        return (
            f"{text}. Among the measurements, the fit leaves out {counted(cells, 'suspect cell')}."
        )
    if takes_of(outcome.robust.cov_control).ordinal:
        return f"{text}."
    if chance_cells is None:
        return f"{text}. This estimator flags whole rows, not single cells."
    cells = suspects.cells[~outcome.weightless].sum()
    where = " in the rows used" if outcome.weightless.any() else ""
    text += f". Suspect cells{where}: {cells:,}, where chance gives {_about(chance_cells)}"
    # Alternating regressions only give such cells less say.
    left_out = cells and outcome.robust.cov_fit is not None
    if left_out and outcome.student is not None:
        return f"{text}; the fit gives {_them(cells)} little or no weight."
    return f"{text}; the fit leaves {_them(cells)} out." if left_out else f"{text}."


def _along(view: View) -> str:
    """Which suspect rows are only extreme along the factors, and which do not fit them."""
    fit, suspects = view.outcome.robust, view.outcome.suspects
    if suspects is None or fit.table is None or suspects.rows.sum() <= round(view.by_chance()[0]):
        return ""
    mapped, chosen = fit.outlier_map, suspects.rows[fit.table.used]
    if not mapped.orthogonal.any():
        return ""
    noun = plural(fit.factors, view.noun)
    kinds = {
        f"poorly fitted by the {noun}": chosen & mapped.misfit,
        f"well fitted, but extreme along the {noun}": chosen & mapped.extreme & ~mapped.misfit,
    }
    parts = [
        f"{rows.sum():,} {'is' if rows.sum() == 1 else 'are'} {words} "
        f"({listing(fit.table.labels(rows), FEW_ROWS)})"
        for words, rows in kinds.items()
        if rows.any()
    ]
    return f"Of the suspect rows, {'; '.join(parts)}." if parts else ""


def _them(count: int) -> str:
    return "it" if count == 1 else "them"


def _some(some: int, count: int) -> str:
    return _them(count) if some == count else f"{some:,} of them"


def _about(expected: float) -> str:
    return "less than 1" if expected < 0.95 else f"about {expected:,.0f}"
