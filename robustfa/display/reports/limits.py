"""What the findings and the method paragraph say of values beyond a detection limit, and of codes."""

import pandas as pd

from robustfa.analysis.record import Outcome
from robustfa.display.text.names import plural
from robustfa.errors import listing

REFERENCE = (
    "Palarea-Albaladejo, J., & Martín-Fernández, J. A. (2015). zCompositions: R package for "
    "multivariate imputation of left-censored data under a compositional approach. Chemometrics and "
    "Intelligent Laboratory Systems, 143, 85–96."
)


def _shares(outcome: Outcome) -> list[tuple[str, pd.Series]]:
    """For "below" and "above", each column's share of such cells, the largest first."""
    if (table := outcome.censored) is None or table.censoring is None:
        return []
    shares = map(table.by_column, table.censoring.shares(table.values, table.used))
    found = zip(("below", "above"), shares)
    return [(side, own[own > 0].sort_values(ascending=False)) for side, own in found if own.any()]


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def _in_full(outcome: Outcome) -> bool:
    """Whether the estimate allows for the spread of such values, besides their expectations."""
    own = outcome.student is not None and outcome.screen is None
    return own and outcome.robust.table is not None and outcome.robust.table.draws is not None


def _codes(outcome: Outcome) -> str:
    """Such as "12 cells of 99, -9"; nothing if there are none."""
    table = outcome.table
    if table is None or table.faults is None:
        return ""
    cells = table.faults[table.faulty]
    codes = listing(f"{code:.10g}" for code in sorted(set(cells)))
    return f"{len(cells):,} {plural(len(cells), 'cell')} of {codes}"


def finding(outcome: Outcome) -> str:
    sentences = [
        f"Values {side} a limit: "
        f"{', '.join(f'{name} {_percent(share)}' for name, share in own.items())}."
        for side, own in _shares(outcome)
    ]
    if sentences and _in_full(outcome):
        sentences.append("They are used as censored: as known only to lie beyond the limit.")
    elif sentences:
        sentences.append(
            "They are censored, and this estimator takes each at its expectation, which makes the "
            "correlations somewhat too strong."
        )
    if codes := _codes(outcome):
        sentences.append(f"Left out as codes or slips, and counted as missing: {codes}.")
    if names := outcome.mostly_censored:
        sentences.append(f"Left out, as mostly beyond a detection limit: {listing(names, 30)}.")
    return " ".join(sentences)


def method(outcome: Outcome, citation: str) -> str:
    sentences = []
    if shares := _shares(outcome):
        largest = pd.concat([own for _, own in shares]).groupby(level=0, sort=False).sum()
        how = (
            "entered with its distribution"
            if _in_full(outcome)
            else "was replaced by its expectation"
        )
        sentences.append(
            f"Values {' or '.join(side for side, _ in shares)} a detection limit, in {len(largest)} of "
            f"the variables and at most {_percent(largest.max())} of any, were treated as censored: "
            f"each {how} given its limit and the observation's other values{citation}, under a factor "
            "model of the normal scores."
        )
    if codes := _codes(outcome):
        sentences.append(f"The missing values include {codes}, which we took for codes or slips.")
    if names := outcome.mostly_censored:
        sentences.append(f"We left out {listing(names, 30)}, as mostly beyond a limit.")
    return " ".join(sentences)
