"""Run a fit again on many samples, here or on an executor, with the same result either way."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, Generic, TypeVar

import attrs
import numpy as np
import pandas as pd

from robustfa.arguments import Seed, generator
from robustfa.cov.base import fitted
from robustfa.cov.estimate import CovControl, takes_of
from robustfa.cov.registry import fit_cov
from robustfa.errors import ArgumentError, RobustFaError, RobustFaWarning, collected, warn
from robustfa.fa.covariance import Source
from robustfa.fa.extraction import Extraction
from robustfa.fa.solution import Model, Solution, extract
from robustfa.frames.table import Table, usable_table
from robustfa.numerics import Array
from robustfa.numerics.linalg import moments, null_space
from robustfa.numerics.loops import progress

Result = TypeVar("Result")

MOST_TASKS = 50
"""Replicates go to the workers in at most this many bundles, because each task carries the data. The
value is a judgement that affects only speed."""

TOLERATED_FAILURES = 0.05
"""A larger share of failed replicates draws a warning: it could fill the tails of a 95% interval."""


@attrs.frozen(eq=False)
class Replicates(Generic[Result]):
    """The results of the replicates that worked, and the errors of those that did not."""

    results: list[Result]
    failures: list[RobustFaError]


def replicate(
    task: Callable[[np.random.Generator], Result],
    count: int,
    seed: Seed,
    executor: Executor | None,
    label: str,
) -> Replicates[Result]:
    """`attempt`, with a warning if many replicates fail, and an error if nearly all do."""
    found = attempt(task, count, seed, executor, label)
    if len(found.failures) > TOLERATED_FAILURES * count:
        text = f"{label}: {len(found.failures)} of {count} replicates failed"
        first = found.failures[0].args
        if len(found.results) < 2:
            raise RobustFaError(f"{text}. The first said: ", *first)
        warn(RobustFaWarning(f"{text}, so the rest may mislead. The first said: ", *first))
    return found


def attempt(
    task: Callable[[np.random.Generator], Result],
    count: int,
    seed: Seed,
    executor: Executor | None,
    label: str,
) -> Replicates[Result]:
    """Run a picklable task `count` times, each time with a random stream of its own."""
    if executor is not None and not hasattr(executor, "submit"):
        raise ArgumentError(
            f"executor={executor!r} is not allowed; use a concurrent.futures.Executor, or None."
        )
    seeds = generator(seed).integers(2**63, size=count).tolist()
    if executor is None:
        outcomes = [_run(task, [each])[0] for each in progress(seeds, label)]
    else:
        size = -(-count // MOST_TASKS)
        futures = [executor.submit(_run, task, seeds[i : i + size]) for i in range(0, count, size)]
        try:
            outcomes = [each for future in progress(futures, label) for each in future.result()]
        except BaseException:
            for future in futures:
                future.cancel()
            raise
    failures = [each for each in outcomes if isinstance(each, RobustFaError)]
    results = [each for each in outcomes if not isinstance(each, RobustFaError)]
    return Replicates(results, failures)


def _run(
    task: Callable[[np.random.Generator], Result], seeds: list[int]
) -> list[Result | RobustFaError]:
    outcomes: list[Result | RobustFaError] = []
    for seed in seeds:
        try:
            with collected():  # A replicate's warnings would only repeat the fit's.
                outcomes.append(task(np.random.default_rng(seed)))
        except RobustFaError as error:
            outcomes.append(RobustFaError(*error.args))  # Its traceback would hold the sample.
        except ValueError as error:  # numpy's LinAlgError in a user's estimator
            outcomes.append(RobustFaError(str(error)))
    return outcomes


def detached(settings: Any) -> Any:
    """Settings with each `Generator` replaced by a number, so that replicates share no state."""
    if isinstance(settings, np.random.Generator):
        return 0
    if not attrs.has(type(settings)):
        return settings
    fields = [field for field in attrs.fields(type(settings)) if field.init]
    return attrs.evolve(settings, **{f.alias: detached(getattr(settings, f.name)) for f in fields})


def repeatable(source: Source) -> CovControl | None:
    """The estimator behind a covariance, ready for other samples."""
    if source.is_robust and source.control is None:
        raise RobustFaError(
            "This covariance was computed elsewhere, so it cannot be repeated on other samples. "
            "Register the estimator with restimate, and pass it as cov_control=."
        )
    return detached(source.control)


def covariance_of(
    rows: Array,
    control: CovControl | None,
    columns: pd.Index | None = None,
    weights: Array | None = None,
) -> Array:
    """The covariance (p, p) of a sample (n, p), with NaN in any gaps, and nothing else of a fit.

    The classical estimate may be singular. `columns` name the columns in errors, and for a user's
    estimator.
    """
    if control is None and weights is None and (rows != rows[0]).any(axis=0).all():
        with np.errstate(over="ignore", invalid="ignore"):
            _, cov = moments(rows)
        if np.isfinite(cov).all() and np.diag(cov).min() > np.finfo(float).tiny:
            return cov
    return fitted(fit_cov(_table_of(rows, control, columns).weighted(weights), control)).cov


def _table_of(rows: Array, control: CovControl | None, columns: pd.Index | None) -> Table:
    takes = takes_of(control)
    try:
        table = usable_table(rows, takes=takes)
    except RobustFaError:  # Raise it with the columns' names. A frame for every sample is slow.
        table = usable_table(pd.DataFrame(rows, columns=columns), takes=takes)
    return table if columns is None else attrs.evolve(table, columns=columns)


@attrs.frozen(eq=False)
class FitSettings:
    """How a fit was made, without its data."""

    control: CovControl | None
    model: Model
    columns: pd.Index

    @classmethod
    def of(cls, fit: Solution[Source]) -> "FitSettings":
        return cls(repeatable(fit.source), detached(fit.model), fit.columns)

    def covariance(self, rows: Array, weights: Array | None = None) -> Array:
        """A covariance (p, p) of the rows (n, p) that the model can be fitted to."""
        cov = covariance_of(rows, self.control, self.columns, weights)
        if self._needs_inverse(rows) and null_space(cov).size:
            return self._source(rows).cov  # The whole fit can say which columns are to blame.
        return cov

    def follow(self, rows: Array) -> tuple[Source, Extraction]:
        """The whole covariance estimate of the rows, and the factors extracted from it."""
        source = self._source(rows)
        return source, extract(source.cov, self.model, self.columns)

    def _source(self, rows: Array) -> Source:
        table = _table_of(rows, self.control, self.columns)
        source = Source.estimated(table, self.control)
        if self._needs_inverse(rows):
            source.require_inverse()
        return source

    def _needs_inverse(self, rows: Array) -> bool:
        """Least squares takes a matrix that is singular for want of rows."""
        model = self.model
        if model.parts:
            return False
        return model.method == "mle" or (model.traits.common and len(rows) > len(self.columns))
