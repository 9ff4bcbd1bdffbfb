"""How many factors to fit."""

import attrs

from robustfa.analysis.pooling import Pooled
from robustfa.analysis.request import Request
from robustfa.diagnostics.count import FactorCount
from robustfa.errors import Message, Remedy, Setting, collected
from robustfa.fa.covariance import Covmat
from robustfa.fa.likelihood import most_factors
from robustfa.frames.table import Table
from robustfa.twoway import cells


@attrs.frozen
class RunnerUp:
    """Another number of factors, and the names of the rules that find it."""

    factors: int
    rules: tuple[str, ...]


@attrs.frozen(eq=False)
class Count:
    """The number that is fitted and, if it was chosen, the `evidence`, which may be `of_ranks`."""

    factors: int
    evidence: FactorCount | None = None
    of_ranks: bool = False

    @property
    def agreeing(self) -> list[str]:
        """The names of the usual rules that find the recommended number too."""
        if self.evidence is None:
            return []
        counts = self.evidence.counts
        return counts.index[counts == self.evidence.factors].tolist()

    @property
    def runner_up(self) -> RunnerUp | None:
        """The other number that most rules find; of several, the nearest. None if all agree."""
        if self.evidence is None:
            return None
        counts = self.evidence.counts
        others = counts[~counts.isin([0, self.factors, self.evidence.factors])]
        if others.empty:
            return None
        best = min(others, key=lambda k: (-(others == k).sum(), abs(k - self.factors)))
        return RunnerUp(int(best), tuple(others.index[others == best]))


def chosen_count(
    request: Request, source: Covmat | Table, within: Pooled | None, notes: list[Message]
) -> Count:
    """For an estimate or a matrix; or for the table that alternating regressions are to fit."""
    if request.factors is not None:
        return Count(int(request.factors))
    if isinstance(source, Table):
        return _by_ranks(source, "l1" if request.method == "l1" else "wl1", request.seed, notes)
    n_obs = request.n_obs if within is None else within.rows_left
    return _by_rules(source, n_obs, request.method, request.seed, notes)


def _by_rules(
    covmat: Covmat, n_obs: int | None, method: str, seed: int, notes: list[Message]
) -> Count:
    """The number that `FactorCount` recommends for a finished estimate or a matrix."""
    with collected():
        rules = FactorCount(covmat=covmat, n_obs=n_obs, seed=seed)
    p = len(rules.eigenvalues)
    parts = rules.cov_fit is not None and rules.cov_fit.traits.parts
    return _within((p if method == "pca" else most_factors(p)) - parts, rules, notes)


def _by_ranks(table: Table, method: str, seed: int, notes: list[Message]) -> Count:
    """The same for alternating regressions, which estimate no covariance.

    Ranks resist outlying cells, and need neither complete rows nor more rows than columns.
    """
    ranks = table.frame().rank()
    with collected():
        rules = FactorCount(ranks.fillna(ranks.mean()), None, seed=seed)
    limit = cells.most_factors(ranks.shape, method, False)
    return attrs.evolve(_within(limit, rules, notes), of_ranks=True)


def _within(limit: int, evidence: FactorCount, notes: list[Message]) -> Count:
    found = evidence.factors
    count = max(1, min(found, limit))
    if found > count:
        cause = (
            f"The data suggest {found} factors, but this method allows {count} on so few variables."
        )
        notes.append(Message(cause, Remedy(method="pca")))
    elif not found:
        cause = "The correlations are no larger than those of noise. One factor is fitted; "
        notes.append(Message(cause, Setting(factors=2), " would fit another number."))
    return Count(count, evidence)
