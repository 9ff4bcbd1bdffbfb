"""The Qn scale of Rousseeuw and Croux (1993), without an n × n array.

Qn is the k-th smallest of the distances between two values, with k about a quarter of all pairs.
Once the values y are sorted, the distances y[j] − y[i] from each i increase with j. So the pairs
that are still in question are a range of j for each i, and a binary search narrows all the ranges.
"""

import math

import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.loops import blocks
from robustfa.numerics.solvers import brent

CONSISTENCY = 2.21914
SMALL_SAMPLE = (
    0.399356,
    0.99365,
    0.51321,
    0.84401,
    0.6122,
    0.85877,
    0.66993,
    0.87344,
    0.72014,
    0.88906,
    0.75743,
)
"""robustbase's factors for consistency at the normal, and for n = 2 to 12."""

ALL_PAIRS_UP_TO, GUESSED_FROM, LISTED_PER_VALUE = 200, 1000, 16
"""Up to n = 200 all distances are listed. Beyond, the search narrows them to 16n, and from n = 1000
it starts from a guess. These are judgements that affect only speed."""

ROUNDING = 4 * np.finfo(float).eps


def qn(x: Array) -> Array:
    """Qn of each row of x (m, n), with the constants of R's robustbase."""
    n = x.shape[1]
    rank = math.comb(n // 2 + 1, 2) - 1
    ordered = np.sort(x, axis=1)
    if n > ALL_PAIRS_UP_TO:
        raw = np.array([_select(y, rank) for y in ordered])
    else:
        # Further apart than n/2 places, a pair spans k smaller ones and cannot be the k-th.
        first, second = np.triu_indices(n, 1)
        first, second = (ends[second - first <= n // 2] for ends in (first, second))
        raw = np.empty(len(x))
        for rows in blocks(len(x), len(first)):
            gaps = ordered[rows].take(second, axis=1) - ordered[rows].take(first, axis=1)
            gaps.partition(rank, axis=1)
            raw[rows] = gaps[:, rank]
    return CONSISTENCY * small_sample_factor(n) * raw


def small_sample_factor(n: int) -> float:
    if n <= 12:
        return SMALL_SAMPLE[n - 2]
    if n % 2:
        return 1 / (1 + (1.60188 + (-2.1284 - 5.172 / n) / n) / n)
    return 1 / (1 + (3.67561 + (1.9654 + (6.987 - 77 / n) / n) / n) / n)


def _select(y: Array, rank: int) -> float:
    """The distance of a given 0-based rank among the pairs of sorted values."""
    n = len(y)
    low, high = np.arange(1, n + 1), np.full(n, n)  # in question: low[i] ≤ j < high[i]
    beyond_ties = y.searchsorted(y, "right")
    spread, guess = 1.0, _guess(y, rank) if n >= GUESSED_FROM else None
    while (total := int((high - low).sum())) > LISTED_PER_VALUE * n:
        under, over = guess or _sampled_bracket(y, low, high, rank, spread)
        guess = None
        slack = ROUNDING * (np.abs(y) + over)
        # Among huge values the slack swamps the bracket, but equal ones are surely below it.
        first = np.maximum(y.searchsorted(y + under - slack), beyond_ties if under else 0)
        start = np.minimum(np.maximum(first, low), high)
        stop = np.minimum(np.maximum(y.searchsorted(y + over + slack, "right"), low), high)
        before, through = int((start - low).sum()), int((stop - low).sum())
        if rank < before:
            high = start
        elif rank >= through:
            low, rank = stop, rank - through
        elif under == over:
            return float(under)
        else:
            # With many tied distances a bracket may exclude nothing; a single pivot always does.
            spread = float(through - before < total)
            low, high, rank = start, stop, rank - before
    counts = high - low
    partners = np.arange(total) + np.repeat(high - counts.cumsum(), counts)
    return float(np.partition(y[partners] - np.repeat(y, counts), rank)[rank])


def _guess(y: Array, rank: int) -> tuple[float, float] | None:
    """Two distances that, in continuous data, bracket the one we want with some n pairs between.

    The number of partners within a distance changes slowly with i, so a few i tell the total.
    """
    n = len(y)
    widest = float(y[n // 4 + n // 2] - y[n // 4])  # the middle half alone has k pairs
    stride = math.isqrt(n) // 8 | 1
    picks = np.arange(stride // 2, n, stride)
    values, not_partners = y[picks], (picks + 1).sum()

    def pairs_within(distance: float) -> float:
        return stride * float(y.searchsorted(values + distance, "right").sum() - not_partners)

    if not pairs_within(0) < n < rank < pairs_within(widest):
        return None
    middle = brent(lambda distance: pairs_within(distance) - rank, 0, widest, widest / (2 * n))
    margin = n / (2 * rank)  # the number of pairs is about proportional to the distance
    return middle * (1 - margin), middle * (1 + margin)


def _sampled_bracket(
    y: Array, low: Array, high: Array, rank: int, spread: float
) -> tuple[float, float]:
    """Two distances that bracket the one we want, by an even sample of the pairs in question."""
    n, ends = len(y), (high - low).cumsum()
    picks = (np.arange(n) * ((ends[-1] - 1) / n)).astype(np.intp)
    i = ends.searchsorted(picks, "right")
    sample = np.sort(y[high[i] - (ends[i] - picks)] - y[i])
    place, margin = n * (rank / ends[-1]), spread * math.sqrt(n) / 2
    return sample[max(0, int(place - margin))], sample[min(n - 1, int(place + margin))]
