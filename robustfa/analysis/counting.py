"""How many factors to fit."""

import attrs
import numpy as np

from robustfa.cov.base import Cov, fitted
from robustfa.cov.estimate import takes_of
from robustfa.diagnostics.count import FactorCount
from robustfa.diagnostics.parallel import ParallelAnalysis
from robustfa.errors import Message, Remedy, Setting, collected
from robustfa.fa.covariance import Covmat
from robustfa.fa.likelihood import most_factors
from robustfa.frames.table import Table
from robustfa.twoway import cells

PARALLEL_CELLS = 2_000_000


@attrs.frozen(eq=False)
class Count:
    """The number that is fitted, the rule behind it, and that rule's evidence."""

    factors: int
    rule: str = "as you asked"
    evidence: FactorCount | ParallelAnalysis | None = None


def by_rules(
    covmat: Covmat, n_obs: int | None, method: str, seed: int, notes: list[Message]
) -> Count:
    """The number that `FactorCount` recommends for a finished estimate or a matrix."""
    with collected():
        rules = FactorCount(covmat=covmat, n_obs=n_obs, seed=seed)
    limit = _limit(len(rules.eigenvalues), method)
    return _within(
        limit, rules, rules.rule, f"The number of factors is chosen by {rules.rule}, which", notes
    )


def by_horn(table: Table, fit: Cov | None, method: str, seed: int, notes: list[Message]) -> Count:
    """Horn's parallel analysis under the fit's estimator, or of the ranks if there is no fit."""
    n, p = table.values.shape
    replicates = int(np.clip(PARALLEL_CELLS // (n * p), 10, 100))
    with collected():
        if fit is None or n <= 2 * p:
            # Ranks resist outlying cells, and need neither complete rows nor more rows than columns.
            ranks = table.frame().rank()
            kind = "of the ranks"
            horn = ParallelAnalysis(
                ranks.fillna(ranks.mean()), None, replicates=replicates, seed=seed
            )
        else:
            kind = "with the same estimator"
            horn = ParallelAnalysis(fit, replicates=replicates, seed=seed)
    limit = cells.most_factors((n, p), method, False) if fit is None else _limit(p, method)
    return _within(limit, horn, f"parallel analysis {kind}", f"Parallel analysis {kind}", notes)


def takes_whole_rows(fit: Cov) -> bool:
    """Whether a fit is by one of rrcov's robust estimators. Named, they keep to Horn's rule."""
    control = fitted(fit).control
    return control is not None and not takes_of(control).gaps


def _limit(p: int, method: str) -> int:
    return p if method == "pca" else most_factors(p)


def _within(
    limit: int,
    evidence: FactorCount | ParallelAnalysis,
    rule: str,
    subject: str,
    notes: list[Message],
) -> Count:
    found = evidence.factors
    count, text = max(1, min(found, limit)), f"{subject} suggests {found} factor(s)"
    if count == found:
        notes.append(Message(f"{text}."))
    elif found:
        cause = f"{text}, but this method allows {count} on so few variables."
        notes.append(Message(cause, Remedy(method="pca")))
    else:
        cause = f"{text}: the correlations are no larger than those of noise. One is fitted; "
        notes.append(Message(cause, Setting(factors=2), " would fit another number."))
    return Count(count, rule, evidence)
