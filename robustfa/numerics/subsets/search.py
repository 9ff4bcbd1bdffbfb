"""The subset search that the high-breakdown estimators share.

Start from many subsets of p + 1 rows, improve each a little, and keep the most promising. For
large n the early rounds use nested samples of the rows (Rousseeuw and Van Driessen, 1999). What
"improve" and "promising" mean is the estimator's business: it passes a `Refine` function.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from robustfa.arguments import check_choice, check_count
from robustfa.errors import Remedy, RobustFaError, Setting
from robustfa.numerics import Array
from robustfa.numerics.loops import progress
from robustfa.numerics.subsets.batch import BATCH_CELLS, Cloud, Ellipsoids

GROUP_ROWS = 300
GROUP_ROWS_PER_COLUMN = 5
MOST_GROUPS = 5
KEPT_PER_GROUP = 10

LARGE = 3000
"""Above this many rows the finalists are ranked on a sample, and only the winner sees all rows."""


@attrs.frozen(eq=False)
class Candidates:
    """Ellipsoids with their objectives (B,), lower being better."""

    fits: Ellipsoids
    objective: Array

    def best(self, count: int) -> "Candidates":
        """The `count` best, in order. Candidates with one objective are one solution."""
        order = np.argsort(self.objective, kind="stable")
        distinct = np.diff(self.objective[order], prepend=-np.inf) > 1e-11
        chosen = order[distinct][:count]
        return Candidates(self.fits[chosen], self.objective[chosen])

    @classmethod
    def joined(cls, parts: "list[Candidates]") -> "Candidates":
        return cls(
            Ellipsoids.joined([part.fits for part in parts]),
            np.concatenate([part.objective for part in parts]),
        )


Refine = Callable[[Cloud, Ellipsoids], Candidates]


def random_subsets(rng: np.random.Generator, n: int, size: int, count: int) -> Array:
    """`count` uniform subsets of range(n), as positions (count, size), by Floyd's algorithm."""
    tops = np.arange(n - size, n)
    subsets = (rng.random((size, count)) * (tops[:, None] + 1)).astype(np.intp)
    for j in range(1, size):
        subsets[j, (subsets[:j] == subsets[j]).any(axis=0)] = tops[j]
    return subsets.T


def smallest(distances: Array, h: int) -> Array:
    """A mask of the h smallest values along the last axis; of tied values, the first."""
    threshold = np.partition(distances, h - 1, axis=-1)[..., h - 1 : h]
    mask = distances <= threshold
    if np.count_nonzero(mask) > h * threshold.size:
        tied = distances == threshold
        room = h - (mask & ~tied).sum(axis=-1, keepdims=True)
        mask &= ~tied | (tied.cumsum(axis=-1) <= room)
    return mask


def coverage(share: float, n: int) -> int:
    """How many of n rows make up a share, rounded up."""
    return math.ceil(share * n - 1e-9)


def group_rows(p: int) -> int:
    """Rows in each group of a nested search; nesting starts at twice this."""
    return max(GROUP_ROWS, GROUP_ROWS_PER_COLUMN * p)


def search(z: Array, refine: Refine, nsamp: int, rng: np.random.Generator, keep: int) -> Candidates:
    """The `keep` best candidates from `nsamp` random starts on the rows z (n, p).

    If nsamp reaches the number of subsets of p + 1 rows, each of them is tried once.
    """
    n, p = z.shape
    # glibc hands freed memory back to the system until it has once freed a large block, and then
    # every step pays for fresh pages: a quarter of the time on small tables. This costs nothing.
    np.empty(8 * BATCH_CELLS)
    if n < 2 * group_rows(p) or nsamp >= math.comb(n, p + 1):
        return _from_starts(Cloud(z), refine, nsamp, rng, keep)
    pooled = rng.choice(n, min(n, MOST_GROUPS * group_rows(p)), replace=False)
    groups = np.array_split(pooled, len(pooled) // group_rows(p))
    starts = math.ceil(nsamp / len(groups))
    winners = [
        _from_starts(Cloud(z[group]), refine, starts, rng, KEPT_PER_GROUP)
        for group in progress(groups, "Groups of rows")
    ]
    return refine_all(Cloud(z[pooled]), refine, Candidates.joined(winners).fits).best(keep)


def refine_all(cloud: Cloud, refine: Refine, fits: Ellipsoids) -> Candidates:
    """Refine candidates, a block at a time."""
    batches = progress(cloud.batches(len(fits)), "Candidates")
    return Candidates.joined([refine(cloud, fits[batch]) for batch in batches])


def _from_starts(
    cloud: Cloud, refine: Refine, nsamp: int, rng: np.random.Generator, keep: int
) -> Candidates:
    batches = cloud.batches(min(nsamp, math.comb(cloud.n, cloud.p + 1)))
    kept: list[Candidates] = []
    for batch in progress(
        subset_batches(rng, cloud.n, cloud.p + 1, batches), "Starts", len(batches)
    ):
        kept = [Candidates.joined([*kept, refine(cloud, cloud.fit_subsets(batch))]).best(keep)]
    return kept[0]


def subset_batches(
    rng: np.random.Generator, n: int, size: int, batches: list[slice]
) -> Iterator[Array]:
    """Subsets for each batch: every subset once if the batches hold that many, else random ones."""
    exhaustive = batches[-1].stop == math.comb(n, size)
    every = itertools.combinations(range(n if exhaustive else 0), size)
    for count in (batch.stop - batch.start for batch in batches):
        if exhaustive:
            yield np.fromiter(every, np.dtype((np.intp, size)), count)
        else:
            yield random_subsets(rng, n, size, count)


def sampled(z: Array, rng: np.random.Generator, most: int = 0) -> Array:
    """The rows on which finalists are compared: all, or a sample of `most` (by default LARGE)."""
    most = most or max(LARGE, MOST_GROUPS * group_rows(z.shape[1]))
    return z if len(z) <= most else z[rng.choice(len(z), most, replace=False)]


# How many subsets a search may try.


DEFAULT_STARTS = 500

MOST_WORK = 5e11
"""Of starts × rows × (p + 10)², which is a few minutes."""


def nsamp_field(*names: str) -> Any:
    """A control's `nsamp`: a count, or one of some names."""

    def convert(value: object) -> int | str:
        if isinstance(value, str):
            check_choice("nsamp", value, names)
            return value
        return check_count("nsamp", value)

    return attrs.field(default=DEFAULT_STARTS, converter=convert)


def number_of_starts(nsamp: int | str, n: int, p: int, best: int = DEFAULT_STARTS) -> int:
    """Resolve "exact" (every subset) and "best" (up to `best` of them); refuse hours of work."""
    every = math.comb(n, p + 1)
    starts = min(every, nsamp if isinstance(nsamp, int) else {"exact": every, "best": best}[nsamp])
    rows = n if starts == every else min(n, 2 * group_rows(p))
    most = max(DEFAULT_STARTS, int(MOST_WORK / (rows * (p + 10) ** 2)))
    if starts > most:
        raise RobustFaError(
            Setting(nsamp=nsamp),
            f" means about 1e{round(math.log10(starts))} subsets of {n} rows and {p} columns, "
            f"which would take too long; the most is {most}.",
            Remedy("which is usually enough", nsamp=DEFAULT_STARTS),
        )
    return starts
