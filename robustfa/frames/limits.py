"""Values beyond a detection limit, such as <5: how laboratories write them, and what stands in for them.

In a frame they stay text, among the numbers of their column, so that any selection of rows and columns
keeps them. A `Table` has numbers in their place, and a `Censoring` that says where those are.
"""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, Self

import attrs
import numpy as np
import pandas as pd

from robustfa.errors import Message, Remedy, RobustFaWarning, Spelling, listing, warn
from robustfa.numerics import Array
from robustfa.numerics.cells.censored import CensoredModel, learn
from robustfa.numerics.scales.univariate import representative_rows

USUAL_SHARE = 2 / 3
"""Of a lower limit. It stands in where no model can say more, as in a column without measured values."""

MOST_CENSORED = 0.8
"""With a larger share of censored cells, a column says too little of its correlations. It is a judgement."""

FEWEST_MEASURED = 3
"""A column with fewer different measured values has no curve to continue beyond its limit."""

LEARNING_ROWS = 4000
"""A longer table's model is learnt from a sample of this size, which bounds the time."""

MOST_DRAWS = 16
"""A table is drawn so often, or until the copies have `LEARNING_ROWS` rows, but at least twice."""

_NAME = (
    r"l?lo[dqr]|[mi]?[dqr]l|pql|l?l[dq]|nwg|bg"
    r"|(the )?(detection|quanti(fic|t)ation|reporting)( limit)?|limit( of (detection|quanti\w+))?"
)
_WORDS = {
    -1: re.compile(
        rf"(<=?|≤|below|less than) ?({_NAME})?|b[dqr]l|blo?[dq]|bmdl|bd|lo[dq]|(not |non ?|un)detect(ed)?"
    ),
    1: re.compile(r"(>=?|≥|above|over) ?(ulo[dql]|uq?l|range|max)|tntc"),
}
_LIMIT = r"([-−]?[.,]?\d[\d.,'’ \xa0\u202f]*?(?:e[-+]?\d+)?(?: ?%)?)"
_SIGNED = {
    -1: re.compile(
        rf"(?i)(?:(?:n\.?d\.?|bdl)\s*)?(?:<=?|[≤＜])\s*(?:(?:{_NAME})\s*[(=:]?\s*)?{_LIMIT}\)?(?:\s*U)?"
    ),
    1: re.compile(rf"(?i)(?:>=?|[≥＞])\s*{_LIMIT}"),
}
_DOUBTFUL = re.compile(r"n ?d|n ?n|tr(aces?)?")
"""Not detected or not determined, in English and in German; and a trace, whose limit is not known."""

_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


class Bound(NamedTuple):
    """A value lies below (`side` −1) or above (1) a `limit`, as written; "" if it is only named."""

    side: int
    limit: str


def bound_of(cell: str) -> Bound | None:
    """What a cell says, if it is censored."""
    if cell[:1].isdigit():
        return None
    for side in (-1, 1):
        if found := _SIGNED[side].fullmatch(cell.strip()):
            return Bound(side, found.groups()[-1])
        if _WORDS[side].fullmatch(_plain(cell)):
            return Bound(side, "")
    return None


def is_doubtful(cell: object) -> bool:
    """Whether a cell is a word that may mean below the limit, or missing."""
    return isinstance(cell, str) and _DOUBTFUL.fullmatch(_plain(cell)) is not None


def _plain(cell: str) -> str:
    return " ".join(cell.replace(".", "").replace("-", " ").lower().split())


def written(side: int, limit: float) -> str:
    """A censored cell as `read_table` gives it."""
    if np.isnan(limit):
        return "<LOD" if side < 0 else ">ULOQ"
    return ("<" if side < 0 else ">") + repr(float(limit)).removesuffix(".0")


class Parsed(NamedTuple):
    """A column's `numbers` (n,), which are the limits where `sides` (n,) is not 0, and NaN where a limit
    is only named. `unread` (n,) marks the cells that are neither numbers, nor censored, nor gaps."""

    numbers: Array
    sides: Array
    unread: Array


def parsed(column: pd.Series) -> Parsed:
    """A column of any type. Numbers may be text too, as `pandas.read_csv` leaves them beside a <5."""
    places, cells = pd.factorize(column.astype(object).map(_hashable, na_action="ignore"))
    bounds = [bound_of(cell) if isinstance(cell, str) else None for cell in cells]
    bare = [cell if bound is None else bound.limit for cell, bound in zip(cells, bounds)]
    texts = [cell.strip() for cell in bare if isinstance(cell, str)]
    comma = any(
        "," in cell and not _THOUSANDS.fullmatch(cell) for cell in texts if _number(cell, True)
    )
    numbers = [_number(cell, comma) for cell in bare]
    # A gap has the place −1, which is the entry added at the end.
    return Parsed(
        np.array([*numbers, None], float)[places],
        np.array([*(bound.side if bound else 0 for bound in bounds), 0], np.int8)[places],
        np.array([*(number is None for number in numbers), False])[places],
    )


def _hashable(cell: object) -> object:
    return cell if pd.api.types.is_scalar(cell) else repr(cell)


def _number(cell: object, decimal_comma: bool) -> float | None:
    if isinstance(cell, str):
        cell = cell.strip().replace("−", "-") or "nan"
        if decimal_comma and "," in cell:
            cell = cell.replace(".", "").replace(",", ".")
        elif _THOUSANDS.fullmatch(cell):
            cell = cell.replace(",", "")
    try:
        return float(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None


def holds_limits(column: pd.Series, any_mix: bool = False) -> bool:
    """Whether a column has censored cells or doubtful words, and otherwise numbers.

    "<50" and ">50" alone are classes, unless `any_mix` says that the column is a measurement.
    """
    if column.dtype.kind != "O" or getattr(column.dtype, "ordered", False):
        return False
    numbers, sides, unread = parsed(column)
    measured = any_mix or (~np.isnan(numbers) & (sides == 0)).any()
    if not (sides.any() or unread.any()) or not all(map(is_doubtful, column[unread])):
        return False
    return bool(measured or len(set(sides[sides != 0])) == 1)


def is_mostly_censored(column: pd.Series, part: bool) -> bool:
    """Whether too little of a column of numbers and limits is measured.

    In a `part` a zero is censored too, and so is a least value that most rows have.
    """
    if not part and column.dtype.kind != "O":
        return False
    numbers, sides, _ = parsed(column)
    censored, cells = (sides != 0) | (part & (numbers == 0)), column.count()
    measured = numbers[~censored & ~np.isnan(numbers)]
    if (
        part
        and len(measured)
        and 2 * (measured == measured.min()).sum() > cells > len(set(measured)) > 2
    ):
        return True
    few = len(set(measured)) < FEWEST_MEASURED
    return bool(censored.any() and (censored.sum() > MOST_CENSORED * cells or few))


class CensoredNote(Message):
    """A note on the columns, `names`, that are left out as nearly all beyond a detection limit."""

    names: Sequence[Hashable] = ()

    def offering(self, remedies: Iterable[Remedy], spelling: Spelling) -> Self:
        result = super().offering(remedies, spelling)
        result.names = self.names
        return result


def without_text(frame: pd.DataFrame, any_mix: bool) -> tuple[pd.DataFrame, Array | None]:
    """The frame with the limits as numbers, and the cells' sides (n, p) if any is censored."""
    places = [j for j, kind in enumerate(frame.dtypes) if kind.kind == "O"]
    places = [j for j in places if holds_limits(frame.iloc[:, j], any_mix)]
    if not places:
        return frame, None
    frame, sides = frame.copy(deep=False), np.zeros(frame.shape, np.int8)
    doubtful: dict[str, str] = {}
    for j in places:
        numbers, sides[:, j], unread = parsed(frame.iloc[:, j])
        doubtful |= dict.fromkeys(frame.iloc[:, j][unread], "<LOD")
        frame.isetitem(j, numbers)
    if doubtful:
        warn(
            RobustFaWarning(
                f"{listing(map(repr, doubtful))} is read as missing, which weakens the correlations "
                f"if it means below the detection limit. If it does, use x.replace({doubtful!r})."
            )
        )
    return frame, sides if sides.any() else None


def with_text(numbers: Array, sides: Array) -> Array:
    """A column (n,) of objects, from `numbers` with the limits in it. Censored cells are text."""
    cells = numbers.astype(object)
    cells[sides != 0] = list(map(written, sides[sides != 0], numbers[sides != 0]))
    return cells


@attrs.frozen(eq=False)
class FillRule:
    """How the censored cells of any rows are filled in.

    A limit that is only named is the nearer of its column's `extremes` (p, 2), the least and the greatest
    measured value. The `model` is of the columns at some `places`. In the others a cell is at a `share`
    of its lower limit, or at its upper one.
    """

    extremes: Array
    places: Array | None = None
    model: CensoredModel | None = None
    share: float = USUAL_SHARE

    @classmethod
    def of(cls, x: Array, sides: Array, counts: Array) -> Self:
        """For x (n, p) with the limits in it, in which row i counts `counts[i]` times."""
        x, sides, counts = (each[counts > 0] for each in (x, sides, counts))
        measured = pd.DataFrame(np.where(sides, np.nan, x))
        bare = cls(measured.agg(["min", "max"]).to_numpy().T)
        sample = representative_rows(x, LEARNING_ROWS)
        # The rows' order would change the signs of the model's factors, and with them the draws.
        sample = sample[np.lexsort(np.hstack([sides[sample], x[sample]]).T)]
        places = np.flatnonzero(measured.iloc[sample].nunique() >= FEWEST_MEASURED)
        if not len(places):
            return bare
        cells = np.ix_(sample, places)
        model = learn(bare.limits(x, sides)[cells], sides[cells], counts[sample])
        return cls(bare.extremes, places, model)

    @classmethod
    def plain(cls, p: int) -> Self:
        """For a fit that had no censored cell, and so knows nothing of the limits."""
        return cls(np.full((p, 2), np.nan))

    def limits(self, x: Array, sides: Array) -> Array:
        named = np.where(sides < 0, self.extremes[:, 0], self.extremes[:, 1])
        return np.where(np.isnan(x) & (sides != 0), named, x)

    def filled(self, x: Array, sides: Array, draws: int = 0) -> Array:
        """Copies (1 + draws, n, p) of the rows: with expectations, and then with random draws."""
        x = self.limits(x, sides)
        copies = np.array([np.where((sides < 0) & (x > 0), self.share * x, x)] * (1 + draws))
        if self.model is None or self.places is None:
            return copies
        if len(rows := np.flatnonzero(sides[:, self.places].any(axis=1))):
            cells = np.ix_(rows, self.places)
            copies[0][cells] = self.model.expected(x[cells], sides[cells])
            if draws:
                copies[1:, cells[0], cells[1]] = self.model.drawn(x[cells], sides[cells], draws)
        return copies


@attrs.frozen(eq=False)
class Censoring:
    """A table's censored cells: their `sides` (n, p), their `limits` (n, p), and the `rule` that fills them.

    A side is −1 below the limit, 1 above it, and 0 for any other cell. A limit that is only named is NaN.
    """

    sides: Array
    limits: Array
    rule: FillRule

    def shares(self, values: Array, rows: Array) -> tuple[Array, Array]:
        """The shares (p,) of each column's cells below a limit and above one, in some rows (n,)."""
        sides = self.sides[rows]
        cells = np.maximum((~np.isnan(values[rows]) | (sides != 0)).sum(axis=0), 1)
        return (sides < 0).sum(axis=0) / cells, (sides > 0).sum(axis=0) / cells


def number_of_draws(n: int) -> int:
    return int(np.clip(LEARNING_ROWS // max(n, 1), 2, MOST_DRAWS))
