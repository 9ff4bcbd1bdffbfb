"""Tables of measurements with known loadings and one trouble each, for `accuracy.py`."""

from collections.abc import Callable

import attrs
import numpy as np
from scipy import stats

Generator = np.random.Generator


@attrs.frozen(eq=False)
class Parts:
    """A clean normal table: its factors (n, k), loadings (p, k) and unique parts (n, p)."""

    factors: np.ndarray
    loadings: np.ndarray
    unique: np.ndarray

    @property
    def x(self) -> np.ndarray:
        return self.with_factors(self.factors)

    def with_factors(self, factors: np.ndarray) -> np.ndarray:
        return factors @ self.loadings.T + self.unique


Trouble = Callable[[Parts, Generator], np.ndarray]


@attrs.frozen
class Design:
    name: str
    n: int
    p: int
    k: int
    trouble: Trouble

    def sample(self, rng: Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The troubled table, the same rows before the trouble, and the true loadings."""
        sizes = rng.uniform(0.5, 0.85, (self.p, 1))
        loadings = np.eye(self.k)[np.arange(self.p) % self.k] * sizes
        unique = rng.standard_normal((self.n, self.p)) * np.sqrt(1 - sizes.T**2)
        parts = Parts(rng.standard_normal((self.n, self.k)), loadings, unique)
        return self.trouble(parts, rng), parts.x, loadings


def clean(parts: Parts, rng: Generator) -> np.ndarray:
    return parts.x


def cells(share: float, value: float, of: Trouble = clean) -> Trouble:
    return lambda parts, rng: np.where(rng.random(parts.x.shape) < share, value, of(parts, rng))


def first_rows(x: np.ndarray, share: float) -> np.ndarray:
    """A mask (n, 1) of the first rows."""
    return np.arange(len(x))[:, None] < share * len(x)


def shifted(share: float, by: float) -> Trouble:
    return lambda parts, rng: parts.x + by * first_rows(parts.x, share)


def scattered(parts: Parts, rng: Generator) -> np.ndarray:
    return np.where(first_rows(parts.x, 0.3), rng.normal(0, 5, parts.x.shape), parts.x)


def cluster(share: float, distance: float) -> Trouble:
    """A tight cluster at a Mahalanobis distance, in a random direction."""

    def trouble(parts: Parts, rng: Generator) -> np.ndarray:
        cor = parts.loadings @ parts.loadings.T
        np.fill_diagonal(cor, 1)
        way = rng.standard_normal(len(cor))
        center = distance * np.linalg.cholesky(cor) @ way / np.linalg.norm(way)
        return np.where(first_rows(parts.x, share), center + 0.1 * parts.x, parts.x)

    return trouble


def tails(nu: float) -> Trouble:
    return lambda parts, rng: parts.x / np.sqrt(rng.chisquare(nu, (len(parts.x), 1)) / nu)


def heavy_unique_parts(parts: Parts, rng: Generator) -> np.ndarray:
    """Independent t₃ errors with the normal ones' variance."""
    scale = np.sqrt(rng.chisquare(3, parts.unique.shape))
    return parts.factors @ parts.loadings.T + parts.unique / scale


def skewed_factors(parts: Parts, rng: Generator) -> np.ndarray:
    """Exponential factors. The linear model holds exactly."""
    return parts.with_factors(-stats.norm.logsf(parts.factors) - 1)


def lognormal_factors(parts: Parts, rng: Generator) -> np.ndarray:
    law = stats.lognorm(0.8)
    return parts.with_factors((np.exp(0.8 * parts.factors) - law.mean()) / law.std())


def rare_condition(parts: Parts, rng: Generator) -> np.ndarray:
    """The first factor is a condition that a tenth of the rows have. The linear model holds exactly."""
    condition = (first_rows(parts.x, 0.1) - 0.1) / 0.3
    return parts.with_factors(np.hstack([condition, parts.factors[:, 1:]]))


def swapped(parts: Parts, rng: Generator) -> np.ndarray:
    return np.where(rng.random(parts.x.shape) < 0.1, rng.permuted(parts.x, axis=0), parts.x)


def lognormal(parts: Parts, rng: Generator) -> np.ndarray:
    return np.exp(parts.x)


def shuffled_rows(parts: Parts, rng: Generator) -> np.ndarray:
    return np.where(first_rows(parts.x, 0.15), rng.permuted(parts.x, axis=0), parts.x)


def far_scores(parts: Parts, rng: Generator) -> np.ndarray:
    """Good leverage points. The true loadings are those of the other rows."""
    return parts.with_factors(parts.factors * np.where(first_rows(parts.x, 0.1), 3, 1))


def positive(parts: Parts, rng: Generator) -> np.ndarray:
    return np.exp(1.5 + parts.x / 2)


def detection_limit(parts: Parts, rng: Generator) -> np.ndarray:
    limit = np.exp(stats.norm.ppf(0.18))
    return np.where(np.exp(parts.x) < limit, limit / 2, np.exp(parts.x))


def rounded(parts: Parts, rng: Generator) -> np.ndarray:
    return parts.x.round()


def skipping(parts: Parts, rng: Generator) -> np.ndarray:
    """The 40% that are highest on the first three columns lack the second half."""
    x = parts.x
    total = x[:, :3].sum(axis=1)
    x[total > np.quantile(total, 0.6), x.shape[1] // 2 :] = np.nan
    return x


def unlinked(parts: Parts, rng: Generator) -> np.ndarray:
    """All rows have the first third of the columns, and one of the other two."""
    x, third = parts.x, len(parts.loadings) // 3
    x[::2, third : 2 * third] = x[1::2, 2 * third :] = np.nan
    return x


def one_binary(of: Trouble) -> Trouble:
    def trouble(parts: Parts, rng: Generator) -> np.ndarray:
        x = of(parts, rng)
        return np.column_stack([x[:, :-1], x[:, -1] > 0])

    return trouble


def three_kinds(of: Trouble) -> Trouble:
    """A third each of measurements, five-point ratings and binary items."""

    def trouble(parts: Parts, rng: Generator) -> np.ndarray:
        measured, rated, binary = np.array_split(of(parts, rng), 3, axis=1)
        return np.hstack([measured, np.digitize(rated, [-1.3, -0.5, 0.3, 1]), binary > 0.5])

    return trouble


def at_sizes(name: str, trouble: Trouble, *sizes: tuple[int, int, int]) -> list[Design]:
    return [Design(name, *size, trouble) for size in sizes]


USUAL = (400, 18, 3)
DESIGNS = [
    *at_sizes("Clean", clean, (30, 8, 2), (60, 18, 3), (70, 120, 4), (1000, 6, 2)),
    *at_sizes(
        "5% of cells at 6",
        cells(0.05, 6),
        *[(60, 18, 3), (250, 40, 8), (100, 200, 5)],
    ),
    Design("20% of cells at 6", *USUAL, cells(0.2, 6)),
    Design("10% of cells at 3", *USUAL, cells(0.1, 3)),
    Design("10% of cells from other rows", *USUAL, swapped),
    Design("15% of rows with cells from other rows", *USUAL, shuffled_rows),
    Design("10% of rows with their factors tripled", *USUAL, far_scores),
    *at_sizes("10% of rows + 3", shifted(0.1, 3), (30, 12, 2), (60, 18, 3), (50, 150, 3)),
    Design("10% of rows + 3", 400, 5, 1, shifted(0.1, 3)),
    Design("30% of rows + 2", *USUAL, shifted(0.3, 2)),
    Design("30% of rows scattered", *USUAL, scattered),
    Design("10% in a tight cluster at distance 6", *USUAL, cluster(0.1, 6)),
    Design("20% in a tight cluster at distance 10", 200, 12, 3, cluster(0.2, 10)),
    *at_sizes("t₃ tails", tails(3), USUAL, (60, 100, 4)),
    Design("t₅ tails", 150, 9, 3, tails(5)),
    Design("t₅ tails, 5% of cells at 8", *USUAL, cells(0.05, 8, tails(5))),
    Design("Independent t₃ unique parts", *USUAL, heavy_unique_parts),
    *at_sizes("Exponential factors", skewed_factors, (100, 12, 2), USUAL, (2000, 18, 3)),
    Design("Lognormal factors", *USUAL, lognormal_factors),
    Design("A factor that 10% of the rows have", *USUAL, rare_condition),
    Design("Lognormal, 18% below a detection limit", *USUAL, detection_limit),
    Design("Lognormal, 5% of cells at 20", *USUAL, cells(0.05, 20, lognormal)),
    Design("Lognormal, 10% of cells at 20", *USUAL, cells(0.1, 20, lognormal)),
    Design("Lognormal, 10% of cells at 50", *USUAL, cells(0.1, 50, lognormal)),
    Design("15% of cells at 0, among values around 5", *USUAL, cells(0.15, 0, positive)),
    *at_sizes("10% missing", cells(0.1, np.nan), (60, 100, 4), (100, 200, 5)),
    Design("Gaps that depend on other columns", 600, 18, 3, skipping),
    Design("Booklets never seen together", 600, 18, 3, unlinked),
    Design("One binary column", *USUAL, one_binary(clean)),
    *at_sizes("One binary column, 10% of rows + 2", one_binary(shifted(0.1, 2)), USUAL),
    Design("One binary column, 5% of cells at 6", 70, 18, 3, one_binary(cells(0.05, 6))),
    Design("One binary column, t₃ tails", *USUAL, one_binary(tails(3))),
    Design("Measurements, ratings and binary items", *USUAL, three_kinds(clean)),
    Design("The same, 10% of rows + 3", *USUAL, three_kinds(shifted(0.1, 3))),
    Design("Rounded to whole deviations, 5% of cells at 8", *USUAL, cells(0.05, 8, rounded)),
]
