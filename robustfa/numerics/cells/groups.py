"""Groups of rows that lie apart from the rest, and their weights: a step of `screen.py`.

A shifted group or a tight cluster need not have outlying rows: it becomes a factor with two modes.
So look among the leading components for the direction that best splits off a minority. Along it,
hold a mixture of two normals against one skewed, long-tailed density, Johnson's (1949) S_U.

Real tables are mixtures of species, sites and batches, and such groups are what their factors are made
of. So a group loses weight only as far as it looks like a fault:

- it is small, and the other rows are one normal body;
- it is small, and shifted in most of the columns, as a batch in other units is; or
- it is far outside the others' range, or much tighter than they are, and clearly a minority.

Each pair of numbers below is the two ends of a `fade`. docs/estimators.md gives their reasons.
"""

from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd
import scipy

from robustfa.numerics import Array
from robustfa.numerics.cells.margins import Margins, fade
from robustfa.numerics.cells.student import initial_model

CLIP = 2.5
"""In the search, normal scores are cut off here, so that scattered bad cells hide no group."""

SEPARATION = 3.3, 4.2
"""The distance between the two normals, in their deviations. The halves of a uniform lie 3.5 apart."""

GAIN = 3.0, 15.0
"""The log likelihood that the mixture gains over S_U. Skewed factors seldom gain more than 10."""

SHIFT = 1.0, 2.0
"""The length of a group's shift without its farthest column, so that one bad column is no group."""

SMALL = 0.15, 0.25
"""The share of the rows up to which a group is small, and from which it is large."""

BREAKDOWN = 0.35, 0.5
"""The share of the rows, or of a row's cells, from which the bad ones can't be told from the good."""

IRREGULAR = 0.0, 0.04
"""The log likelihood for each row that a mixture gains, beyond chance, on the rows outside the groups."""

BATCH = 1.6, 2.2
"""The shift, in deviations, that a group has in three quarters of the columns."""

FAR = 5.0, 7.0
"""A shift of so many deviations is beyond any honest tail."""

TIGHT = 0.18, 0.3
"""A cluster's spread over that of the other rows."""

# These bound the search's time.
MOST_GROUPS, FAR_STARTS, SPLITTING_STEPS, FIRST_STEPS, MIXTURE_STEPS = 3, 10, 12, 4, 16


@attrs.frozen(eq=False)
class Split:
    """A mixture of two normals along a `direction` (p,): the other rows' first, and then a group's."""

    direction: Array
    means: Array
    deviations: Array
    shares: Array

    def members(self, y: Array) -> Array:
        """The probability (n,) that each row is the group's. Beyond a mean it stays as it is there."""
        values = np.clip(y @ self.direction, self.means.min(), self.means.max())
        squares = ((values[:, None] - self.means) / self.deviations) ** 2
        logs = np.log(self.shares / self.deviations) - squares / 2
        return np.asarray(scipy.special.expit(logs[:, 1] - logs[:, 0]))


@attrs.frozen(eq=False)
class Groups:
    """The `splits` of rows that have gone through `margins` and are cut off at `clip`.

    Each group has a weight (g,). Those that are likelier than not, or have lost weight, are `named` (g,).
    """

    margins: Margins
    clip: float
    splits: list[Split]
    weights: Array
    named: Array

    def members(self, x: Array) -> Array:
        """The probabilities (n, g) of rows (n, p). A split divides what the earlier ones have left."""
        y, members = _clipped(self.margins(x), self.clip), np.zeros((len(x), len(self.splits)))
        for j, split in enumerate(self.splits):
            members[:, j] = split.members(y) * np.maximum(1 - members.sum(axis=1), 0)
        return members

    def labels(self, members: Array) -> Array:
        """1, 2, ... for the rows (n,) that are likelier than not in a named group, and 0 for the others."""
        return np.asarray((members > 0.5) @ (self.named * self.named.cumsum()))


def _clipped(y: Array, limit: float) -> Array:
    return np.clip(np.nan_to_num(y), -limit, limit)


class _Candidate(NamedTuple):
    """A group's `share` of the rows, and its `shifts` (p,) and `spread` beside all other rows."""

    split: Split
    certainty: float
    share: float
    shifts: Array
    spread: float


def find(
    x: Array, counts: Array, margins: Margins, searched: Array, keep: bool
) -> tuple[Groups | None, Array]:
    """The groups of x (n, p) in its `searched` (p,) columns, if any. With `keep`, all have weight 1.

    Also how far (2, g), from 0 to 1, a group's rows are to be held against their own centre: at the start,
    so that a large group is not lost for being far from the medians; and throughout, where the group's own
    weight is to decide how much it counts.
    """
    y, left = margins(x), np.ones(len(x), bool)
    clipped, irregularity, found = _clipped(y, CLIP), 0.0, list[_Candidate]()
    while searched.sum() > 1 and left.sum() > FAR_STARTS:
        split, clearness, irregularity = _clearest(clipped[left], searched)
        if split is None or len(found) == MOST_GROUPS:
            break
        members = split.members(clipped) * left
        own, left = members > 0.5, left & (members <= 0.5)
        (shift, raw), (_, scored) = (_contrast(each[:, searched], own) for each in (x, y))
        # Skew squeezes one end of the values, and its removal the other; a cluster is tight in both.
        size = np.average(members, weights=counts)
        found.append(_Candidate(split, clearness, size, shift, max(raw, scored)))
    if not found:
        return None, np.zeros((2, 0))
    splits, *figures = zip(*found)
    certainty, share, shifts, spread = map(np.array, figures)

    alien = np.maximum(1 - fade(np.sort(shifts)[:, -2], FAR), fade(spread, TIGHT))
    others = certainty * share * (1 - alien)
    alone = fade(share + others.sum() - others, SMALL) * fade(irregularity, IRREGULAR)
    batch = fade(share, SMALL) * (1 - fade(np.quantile(shifts, 0.25, axis=1), BATCH))
    faulty = certainty * np.max([alone, batch, alien * fade(share, BREAKDOWN)], axis=0)
    # A group of weight w adds about w · share · shift² to a column's variance. With this weight, its
    # part of the variance falls evenly as `faulty` rises.
    squares = (np.minimum(shifts, FAR[1]) ** 2).mean(axis=1)
    weights = (1 - faulty) / (1 + faulty * share * squares)
    named = (certainty > 0.5) | (weights < 0.5)
    throughout = fade(weights, (0.5, 1))
    distant = certainty * (1 - fade(share, SMALL)) * (1 - fade(np.sqrt(squares), BATCH))
    # A handful of rows have no centre to speak of, and are left to their own distances.
    apart = np.array([np.maximum(throughout, distant), throughout]) * (
        1 - fade(share * len(x), (4, 10))
    )
    return Groups(margins, CLIP, list(splits), np.maximum(weights, keep), named), apart


def _contrast(x: Array, own: Array) -> tuple[Array, float]:
    """The shift (p,) of masked rows from the rest, in the larger deviation; and the deviations' ratio."""
    sets = [pd.DataFrame(x[rows]) for rows in (own, ~own)]
    centers = [each.median() for each in sets]
    with np.errstate(all="ignore"):
        # A normal's quartiles lie 1.349 deviations apart.
        spreads = [(each.quantile(0.75) - each.quantile(0.25)) / 1.349 for each in sets]
        shifts = (centers[0] - centers[1]).abs() / np.maximum(*spreads)
        return np.nan_to_num(shifts, posinf=0), float((spreads[0] / spreads[1]).fillna(1).median())


def _clearest(y: Array, searched: Array) -> tuple[Split | None, float, float]:
    """The clearest split of complete rows (n, p), how certain it is from 0 to 1, and the most that any
    mixture gains over the normal beyond chance, for each row."""
    rows, n = y[:, searched], len(y)
    white, roots, axes = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    k = initial_model(rows, np.ones(rows.shape, bool), np.ones(n)).loadings.shape[1]
    if (k := min(max(k, 2), int((roots > 1e-8 * roots[0]).sum()))) == 0:
        return None, 0, 0
    white = white[:, :k] * np.sqrt(n)
    values, members = _splits(white)
    likelihoods, members, separations = _mixtures(values, members, FIRST_STEPS)
    # A few stray rows do not make a table irregular, so a split counts by its size, up to a large one's.
    sizes = np.minimum((0.5 - np.abs(members.mean(axis=1) - 0.5)) / SMALL[1], 1)
    irregularity = np.max(sizes * _beyond_chance(likelihoods, members, k), initial=0) / n
    promising = separations > 0.9 * SEPARATION[0]
    values = values[promising]
    likelihoods, members, separations = _mixtures(values, members[promising], MIXTURE_STEPS)
    members = np.where(members.mean(axis=1, keepdims=True) > 0.5, 1 - members, members)
    bounds = (1 - fade(separations, SEPARATION)) * fade(
        -_beyond_chance(likelihoods, members, k), (-5, 5)
    )
    best, certainty = None, 0.0
    for i in np.argsort(-likelihoods):
        if bounds[i] <= certainty or (own := members[i] > 0.5).sum() < 3:
            continue
        center = np.median(rows[~own], axis=0)
        shift = np.sort((np.median(rows[own], axis=0) - center) ** 2)[:-1].sum()
        spread = np.median(((rows[~own] - center) ** 2).mean(axis=1)) + 1e-12
        bound = bounds[i] * (1 - fade(np.sqrt(shift / spread), SHIFT))
        if bound > certainty:
            # Among a few dozen rows a long tail would explain any three far ones.
            bound *= 1 - fade(likelihoods[i] - _one_mode(values[i]), GAIN) * fade(
                separations[i], FAR
            )
        if bound > certainty:
            best, certainty = i, bound
    if best is None:
        return None, 0, irregularity
    direction = np.zeros(len(searched))
    direction[searched] = values[best] @ white / roots[:k] @ axes[:k] / np.sqrt(n)
    sizes, means, variances = _normals(y @ direction, np.array([1 - members[best], members[best]]))
    split = Split(direction, means.ravel(), np.sqrt(variances.ravel()), sizes.ravel() / n)
    return split, certainty, irregularity


def _beyond_chance(likelihoods: Array, members: Array, components: int) -> Array:
    """What mixtures (c,) gain over the normal, less the most that they would by chance.

    That is more, the more components are searched and the more even the split is. The line is drawn
    just above the gains of simulated normal tables, from 20 × 5 to 100 × 120.
    """
    n, shares = members.shape[1], members.mean(axis=1)
    chance = 11 + components * (0.6 + 6 * np.minimum(shares, 1 - shares))
    return likelihoods + n / 2 - chance  # The values have variance 1.


def _splits(white: Array) -> tuple[Array, Array]:
    """Projections (c, n) of whitened rows (n, k), and the minority (c, n) at the top of each.

    Each start is improved by Fisher's discriminant, which for whitened rows is the minority's mean.
    """
    n, k = white.shape
    lengths = (white**2).sum(axis=1)
    far = np.argsort(-lengths)[: max(n // 5, FAR_STARTS)]
    far = far[:: len(far) // min(n, FAR_STARTS)]
    values = np.vstack([lengths @ white, white[far], np.eye(k), -np.eye(k)]) @ white.T
    cuts = np.quantile(values, [0.9, 0.65], axis=1, keepdims=True)
    members = (values >= cuts).reshape(-1, n)
    members = members[~members.all(axis=1)]
    for _ in range(SPLITTING_STEPS):
        directions, share = members @ white, members.mean(axis=1, keepdims=True)
        lengths = np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-12)
        values, high = directions / lengths @ white.T, lengths / (n * share)
        low = -high * share / (1 - share)
        within = 1 + high * low
        split = values > (high + low) / 2 + within * np.log(1 / share - 1) / (high - low)
        sizes = split.sum(axis=1, keepdims=True)
        members = np.where((sizes > 1) & (2 * sizes < n), split, members)
    distinct = list({row.tobytes(): i for i, row in enumerate(members)}.values())
    return values[distinct], members[distinct]


def _mixtures(values: Array, members: Array, steps: int) -> tuple[Array, Array, Array]:
    """Fit two normals to each row of `values` (c, n) by EM, from a split.

    Returns the log likelihoods (c,) without their 2π, the minority's probabilities (c, n), and the
    separations (c,).
    """
    parts = np.array([1.0 - members, members], float)
    for _ in range(steps):
        sizes, means, variances = _normals(values, parts)
        squares = (values - means) ** 2
        logs = np.log(sizes / values.shape[1] / np.sqrt(variances)) - squares / (2 * variances)
        total = np.logaddexp(*logs)
        parts = np.exp(logs - total)
    separations = (means[1] - means[0]) / np.sqrt(variances.mean(axis=0))
    return total.sum(axis=1), parts[1], np.abs(separations[:, 0])


def _normals(values: Array, parts: Array) -> tuple[Array, Array, Array]:
    """The sizes, means and variances (2, ..., 1) of two parts with probabilities (2, ..., n)."""
    sizes = parts.sum(axis=-1, keepdims=True) + 1e-9
    means = (parts * values).sum(axis=-1, keepdims=True) / sizes
    variances = (parts * (values - means) ** 2).sum(axis=-1, keepdims=True) / sizes + 1e-12
    # One more row with the majority's spread keeps a few rows from fitting a spike.
    variances[1] = (sizes[1] * variances[1] + variances[0]) / (sizes[1] + 1)
    return sizes, means, variances


def _one_mode(values: Array) -> float:
    """The log likelihood, without its 2π, of S_U: arsinh((value − ξ)/λ) is normal."""

    def deviance(point: Array) -> float:
        scaled = (values - point[0]) / np.exp(point[1])
        spread = np.log(np.arcsinh(scaled).var()) + 2 * point[1]
        return float(1 + spread + np.log1p(scaled**2).mean())

    starts, bounds = [(np.median(values), -1), (values.min(), -0.5)], [(-20, 20), (-4, 4)]
    fits = [scipy.optimize.minimize(deviance, each, bounds=bounds).fun for each in starts]
    return -len(values) * min(*fits, 1) / 2
