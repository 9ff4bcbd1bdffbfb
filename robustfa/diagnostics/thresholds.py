"""The eigenvalues that noise reaches, from no more samples than a decision needs."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial

import attrs
import numpy as np
import scipy

from robustfa.diagnostics.count_rules import spectra
from robustfa.diagnostics.noise import Noise, classical_noise
from robustfa.diagnostics.resampling import replicate
from robustfa.numerics import Array

FEWEST, MOST = 4, 100
GROWTH = 1.5

WIDE = 50
"""Beyond so many columns a fit is slow and its eigenvalues are steady, so `MOST` falls as 1/p²."""

BATCH_CELLS = 400_000
"""Classical samples are cheap, and come in batches of this many correlations."""

CONFIDENCE = 0.975
CLOSE_ENOUGH = 0.5
"""An error in a threshold of up to so many standard deviations of the noise does not count: the
data's own eigenvalue is less certain than that."""

TAIL_SAMPLES = 2
"""An empirical quantile needs so many samples beyond it."""


@attrs.frozen(eq=False)
class Null:
    """What noise gave: for each of r samples its `spectra` (r, 2, p) and the mean `squares` (r,) of
    its correlations; and the errors of the samples that could not be fitted."""

    spectra: Array
    squares: Array
    failures: tuple[str, ...] = ()

    @classmethod
    def of(cls, matrices: Array, failures: tuple[str, ...] = ()) -> "Null":
        p = matrices.shape[-1]
        squares = ((matrices - np.eye(p)) ** 2).sum(axis=(1, 2)) / (p * (p - 1))
        return cls(spectra(matrices), squares, failures)

    def __len__(self) -> int:
        return len(self.squares)

    def __add__(self, other: "Null") -> "Null":
        return Null(
            np.concatenate([self.spectra, other.spectra]),
            np.concatenate([self.squares, other.squares]),
            self.failures + other.failures,
        )

    def effective_rows(self, n: int) -> int:
        """The rows whose sample correlations are as precise, if those are clearly fewer than n.

        The variance of a sample correlation of noise is 1/(n − 1).
        """
        p, variance = self.spectra.shape[-1], float(self.squares.mean())
        error = math.sqrt(4 / (len(self) * p * (p - 1)))  # relative, of a mean of χ²₁ variables
        clearly = variance * (n - 1) > 1 + scipy.special.ndtri(CONFIDENCE) * error
        return round(1 + 1 / variance) if clearly else n

    def thresholds(self, level: float) -> Array:
        """What (2, p) another noise sample stays below with this probability.

        From a few samples it is the normal prediction limit, which allows for how few they are.
        """
        r = len(self)
        if r == 1 or r * min(level, 1 - level) >= TAIL_SAMPLES:
            return np.quantile(self.spectra, level, axis=0)
        reach = scipy.special.stdtrit(r - 1, level) * math.sqrt(1 + 1 / r)
        return self.spectra.mean(axis=0) + reach * self.spectra.std(axis=0, ddof=1)

    def doubts(self, level: float) -> Array:
        """How far (2, p) the thresholds may be off, beyond what is close enough."""
        r, z = len(self), scipy.special.ndtri(level)
        error = math.sqrt(1 / r + z**2 / (2 * (r - 1)))  # of mean + z · sd, in units of sd
        reach = scipy.special.stdtrit(r - 1, CONFIDENCE) * error - CLOSE_ENOUGH
        return max(reach, 0) * self.spectra.std(axis=0, ddof=1)


def simulate_null(
    noise: Noise,
    decide: Callable[[Array], int],
    level: float,
    replicates: int | None,
    rng: np.random.Generator,
    executor: Executor | None,
) -> Null:
    """Fit so many samples, or else until `decide` gives one count for all plausible thresholds."""
    null = Null.of(np.empty((0, noise.p, noise.p)))
    for size in _rounds(noise, replicates):
        if noise.control is None:
            null += Null.of(classical_noise(noise.n, noise.p, size, rng))
        else:
            null += _fitted(noise, size, rng, executor)
        if replicates is None and len(null) >= FEWEST:
            thresholds, doubts = null.thresholds(level), null.doubts(level)
            if decide(thresholds - doubts) == decide(thresholds + doubts):
                break
        if len(null.failures) >= 2 * FEWEST and not len(null):
            break
    return null


def _rounds(noise: Noise, replicates: int | None) -> Iterator[int]:
    """The number of samples in each round."""
    batch, most = max(FEWEST, BATCH_CELLS // noise.p**2), replicates or MOST
    stepwise = replicates is None and noise.control is not None
    if stepwise and noise.p > WIDE:
        most = max(FEWEST, int(MOST * (WIDE / noise.p) ** 2))
    done = 0
    while done < most:
        size = min(max(FEWEST, int(done * (GROWTH - 1))) if stepwise else batch, most - done)
        yield size
        done += size


def _fitted(noise: Noise, count: int, rng: np.random.Generator, executor: Executor | None) -> Null:
    outcomes = replicate(partial(_attempt, noise), count, rng, executor, "Noise").results
    matrices = [each for each in outcomes if not isinstance(each, str)]
    failures = tuple(each for each in outcomes if isinstance(each, str))
    return Null.of(np.reshape(matrices, (-1, noise.p, noise.p)), failures)


def _attempt(noise: Noise, rng: np.random.Generator) -> Array | str:
    """A sample's correlations or its error. Failures are judged over all rounds, not in each."""
    try:
        return noise(rng)
    except ValueError as error:  # ours, or numpy's LinAlgError in a user's estimator
        return str(error)
