"""Made-up rows on both sides of a model's cutoffs, which are found without knowing the cutoffs.

Along a path from one row to another, the results jump wherever a cutoff is crossed. Bisection closes
in on the jump, so even a small change of the cutoff moves one of the last two rows across it.
"""

import numpy as np
import pandas as pd

from robustfa.errors import collected

FLAGS = ["outlier", "flagged_cells"]

rounded = np.vectorize(lambda value: float(f"{value:.6g}"), otypes=[float])


def are_ratings(rows):
    return (rows.nunique() <= 12).to_numpy()


def untidy(rows, n, rng, gaps):
    """n rows like the numeric `rows`, but further out, with bad cells, careless answers and gaps."""
    positive, p = (rows.min() > 0).to_numpy() & ~are_ratings(rows), rows.shape[1]
    x = rows.fillna(rows.median()).to_numpy(float)
    x[:, positive] = np.log(x[:, positive])
    center, picked = np.median(x, axis=0), x[rng.integers(len(x), size=n)]
    spread = 1.5 * np.median(np.abs(x - center), axis=0)

    def some_cells(shares):
        return rng.random((n, p)) < rng.choice(shares, (n, 1))

    made = center + (picked - center) * rng.choice([0.5, 1, 1, 1.5, 2, 3], (n, 1))
    made += spread * some_cells([0, 1 / p, 0.15, 0.3, 0.5]) * rng.uniform(-9, 9, (n, p))
    made[:, positive] = np.exp(made[:, positive])
    favourites = np.take_along_axis(rng.random((n, 2)), 1 * some_cells([0, 0, 0.1, 0.5]), axis=1)
    places = np.where(some_cells([0, 0, 0.1, 1]), rng.random((n, p)), favourites)
    careless = some_cells([0, 0.3, 0.7, 0.9, 1])
    for j in np.flatnonzero(are_ratings(rows)):
        answers = np.unique(x[:, j])
        chosen = answers[(places[:, j] * len(answers)).astype(int)]
        made[:, j] = np.where(careless[:, j], chosen, picked[:, j])
    if gaps:
        made[some_cells([0, 0, 0.2]) & (rng.random((n, p)).argsort(axis=1) >= 3)] = np.nan
    return rounded(made)


def assessed(scorer, x):
    with collected():
        found = scorer.assess(pd.DataFrame(x, columns=scorer.columns))
    return found.loc[:, :"flagged_cells"]


def across_cutoffs(scorer, rows, gaps, paths=1500, most=12):
    """Pairs of close rows with different results: one for each of the `most` commonest changes."""
    rng, ratings = np.random.default_rng(0), are_ratings(rows)
    first, last = untidy(rows, paths, rng, gaps), untidy(rows, paths, rng, False)
    last[np.isnan(first)], turns = np.nan, rng.random(first.shape)

    def along(t):
        between = rounded((1 - t) * first + t * last)
        return np.where(ratings, np.where(turns < t, last, first), between)

    def results(t):
        found = assessed(scorer, along(t)).astype(float)
        return found.assign(**{name: 1000 * found[name] for name in FLAGS}).to_numpy()

    low, high = np.zeros((paths, 1)), np.ones((paths, 1))
    below, above = results(low), results(high)
    for _ in range(12):
        at_middle = results(middle := (low + high) / 2)
        left = (abs(at_middle - below).sum(axis=1) > abs(above - at_middle).sum(axis=1))[:, None]
        low, below = np.where(left, low, middle), np.where(left, below, at_middle)
        high, above = np.where(left, middle, high), np.where(left, at_middle, above)
    jumps = pd.DataFrame(np.hstack([below[:, -2:], abs(above - below)[:, -2:]]).clip(max=3000))
    changes = jumps[abs(above - below).sum(axis=1) > 0.1].groupby(list(jumps)).groups.values()
    chosen = [each[0] for each in sorted(changes, key=len, reverse=True)[:most]]
    return np.stack([along(low)[chosen], along(high)[chosen]], axis=1).reshape(-1, len(ratings))
