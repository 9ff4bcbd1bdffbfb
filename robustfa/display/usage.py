"""What a printout says of the rows and cells behind an estimate, and of tests that need more."""

from robustfa import generics
from robustfa.cov.base import Cov, fitted, takes_of
from robustfa.cov.cellmcd import CovCellMcd
from robustfa.cov.mcd import CovControlMcd
from robustfa.cov.robust import CovRobust
from robustfa.display.page import Block, Text

TITLE = "Rows and cells"


def is_as_in_r(fit: Cov | None) -> bool:
    """Whether R has the estimator's kind, so that its printout of a complete table is R's."""
    control = None if fit is None else fitted(fit).control
    finite_sample = isinstance(control, CovControlMcd) and control.reweighting != "chisq"
    return not (takes_of(control).gaps or finite_sample)


def usage(*fits: Cov | None) -> list[Block]:
    """How many rows and cells one fit used, or a classical and a robust one, if that needs saying."""
    known = [fit for fit in fits if fit is not None]
    if all(is_as_in_r(fit) and fit.n_obs == len(fitted(fit).table.index) for fit in known):
        return []
    lines = [_counts(fit) for fit in known]
    if len(set(lines)) == 1:
        return [Text(lines[0], TITLE)]
    return [Text(f"Classical: {lines[0]}\nRobust: {lines[1]}", TITLE)]


def _counts(fit: Cov) -> str:
    total, cells = len(fitted(fit).table.index), fit.n_obs * len(fit.center)
    rows = f"All {total:,}" if fit.n_obs == total else f"{fit.n_obs:,} of {total:,}"
    text = f"{rows} rows are used, with {fit.n_cells:,} cells"
    text += f"; {_are(cells - fit.n_cells, 'more')} missing." if cells > fit.n_cells else "."
    if isinstance(fit, CovCellMcd):
        text += f" Of those used, {_are(len(fit.cells), 'cell', 's')} flagged and set aside."
    if isinstance(fit, CovRobust) and fit.wt is not None and _screens(fit):
        text += f" {_are(int((fit.wt == 0).sum()), 'row', 's')} screened out of the estimate."
    return text


def _screens(fit: Cov) -> bool:
    return bool(getattr(fitted(fit).control, "screen", False))


def _are(count: int, noun: str, plural: str = "") -> str:
    return f"1 {noun} is" if count == 1 else f"{count:,} {noun}{plural} are"


def caveat(fit: Cov | None) -> str | None:
    """Why normal theory does not give the distribution of a test, as the end of a sentence."""
    if fit is None:
        return None
    table = fitted(fit).table
    if table.takes.ordinal:
        return "do not hold for polychoric correlations"
    causes = ["for a robust covariance"] * (not generics.isClassic(fit))
    causes += ["with missing cells"] * table.has_gaps
    return f"are not calibrated {', nor '.join(causes)}" if causes else None
