"""Scores and reliabilities of the scales that a key defines."""

import os
import re
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.analysis.analysis import Analysis, outcome_of
from robustfa.analysis.columns import EVERYTHING
from robustfa.arguments import Seed, check_number, spell_checked
from robustfa.diagnostics.ladder import SALIENT
from robustfa.diagnostics.reliability import FEWEST_FOR_OMEGA, alphas, keyed_items, sum_reliability
from robustfa.errors import (
    ArgumentError,
    RobustFaError,
    RobustFaWarning,
    check_known,
    collected,
    listing,
    warn,
)
from robustfa.fa.base import Fa, fit_of
from robustfa.files.text.decoding import find_encoding
from robustfa.frames.conversion import as_frame
from robustfa.frames.kinds import Data, Vector
from robustfa.frames.roles import missing_codes
from robustfa.frames.table import Table, as_table, check_size
from robustfa.frames.weights import pairwise
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation, eigen

Key: TypeAlias = Mapping[str, Iterable[Hashable]] | Fa | Analysis | str | os.PathLike[str]

CLEARLY_NEGATIVE = 2
"""An item seems keyed the wrong way if it correlates with the rest so many standard errors, of 1/√n,
below zero. One item in forty that is unrelated to its scale does so by chance."""


@attrs.frozen(eq=False, repr=False, init=False)
class Scales(generics.Printable):
    """Scores, reliabilities and item statistics of scales; psych's `scoreItems` and `alpha`.

    A row's score is the mean of its answers, a reversed answer being the lowest plus the highest
    possible one, less itself. A row that answers under half of a scale's items has no score for it.
    Covariances are of the rows that have both items. A code or an answer off the scale, such as
    99 among 1 to 6, is a gap. An item that seems keyed the wrong way draws a warning.

    The robust statistics are the same ones of other covariances: for ratings, those of the rows that
    `Analysis` does not set aside as careless; for measurements, those that it estimates.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        Columns that the key does not name are ignored. Ordered categories count from 1.
    key : dict, Fa, Analysis or path
        Each scale's items, as in ``{"Careful": ["C1", "C2", "-C4"]}``; a minus reverses one. A fit
        gives each factor the items whose largest loading, of 0.3 or more, is on it. A text file has
        a line for each scale, as in ``Careful: C1, C2, -C4``.
    ends : pair of numbers, optional
        The lowest and the highest possible answer; any other is a gap. By default, as in psych, they
        are the lowest and highest that any item got.
    answered : float
        The least share of a scale's items that a row must answer to have a score.
    weights : vector (n,) or a column's name, optional
        Survey weights, for the reliabilities and item statistics.
    seed : int or Generator
        For the robust estimate.

    See Also
    --------
    Reliability, Scorer

    References
    ----------
    Cronbach, L. J. (1951). Coefficient alpha and the internal structure of tests. Psychometrika 16,
        297-334.

    Examples
    --------
    >>> from robustfa import Scales, data
    >>> scales = Scales(data("bfi"), {"Careful": ["C1", "C2", "C3", "-C4", "-C5"]})
    >>> scales.raw_alpha.round(2).tolist(), scales.scores["Careful"].head(2).tolist()
    ([0.73], [2.8, 4.0])
    """

    _scores: pd.DataFrame
    _reliability: pd.DataFrame
    _items: pd.DataFrame
    _notes: list[str]

    @spell_checked
    def __init__(
        self,
        x: Data,
        key: Key,
        *,
        ends: tuple[float, float] | None = None,
        answered: float = 0.5,
        weights: Vector | Hashable = None,
        seed: Seed = 0,
    ) -> None:
        check_number("answered", answered, 0, 1, "(]")
        frame = as_frame(x)
        signs = _signs(key, frame.columns)
        columns = list(dict.fromkeys(item for own in signs.values() for item in own.index))
        if weights is not None and pd.api.types.is_scalar(weights):
            check_known([weights], frame.columns)
            weights = frame[weights]
        table = as_table(frame[columns], takes=EVERYTHING).weighted(weights)
        check_size(table, rows=1, columns=1)
        with collected() as warnings:
            rows, (low, high) = _on_the_scale(table, ends)
            if ends is None and not table.levels:
                _warn_of_other_ends(rows, signs)
            _warn_of_unshared(rows, signs)
            covariances = {"": _no_covariance(rows)}
            if len(table.x) > 1:
                covariances[""] = pairwise(rows[table.used], table.counts)
            robust, source = _robust_covariance(rows, table.weights, seed)
            covariances["robust_"] = robust
            reliability, items = _statistics(covariances, signs, table.size)
        scores = {name: _means(rows, own, low + high, answered) for name, own in signs.items()}
        rule = (
            f"A score is the mean of a row's answers, if it has at least {100 * answered:g}% of them, "
            "and a sum is that mean times the number of items."
        )
        if (items["sign"] < 0).any():
            rule += f" A reversed answer is taken from {low + high:g}."
        distinct = {str(warning): warning for warning in warnings}
        for warning in distinct.values():
            warn(warning)
        notes = [rule, source, *distinct]
        self.__attrs_init__(pd.DataFrame(scores, rows.index), reliability, items, notes)

    @property
    def scores(self) -> pd.DataFrame:
        """Each row's mean answer (n, scales); missing where it has too few answers."""
        return self._scores.copy()

    @property
    def sums(self) -> pd.DataFrame:
        """`scores` times the number of items, so that a gap counts as the row's mean answer."""
        return self._scores * self._reliability["items"]

    @property
    def raw_alpha(self) -> pd.Series:
        """Cronbach's α of each scale; NaN with fewer than 2 items."""
        return self.reliability["raw_alpha"]

    @property
    def alpha(self) -> pd.Series:
        """α of the standardised items, psych's `std.alpha`."""
        return self.reliability["alpha"]

    @property
    def omega(self) -> pd.Series:
        """McDonald's ω of the standardised items, as in `Reliability`; NaN with fewer than 3."""
        return self.reliability["omega"]

    @property
    def reliability(self) -> pd.DataFrame:
        """By scale: "items", "raw_alpha", "alpha" and "omega", and those three with "robust_"."""
        return self._reliability.copy()

    @property
    def items(self) -> pd.DataFrame:
        """A row for each item of each "scale", with its "sign", −1 if it is reversed.

        "item_total" is its correlation with the sum of the others, psych's `r.drop`, and
        "alpha_if_dropped" is their Cronbach's α. Both come with "robust_" too. "wrong_way" says that
        it seems keyed the wrong way.
        """
        return self._items.copy()

    @property
    def notes(self) -> list[str]:
        """The rule for the scores, what the robust statistics are of, and then the warnings."""
        return [*self._notes]


def _signs(key: Key, columns: pd.Index) -> dict[str, pd.Series]:
    """For each scale, its items' signs, by column."""
    if (fit := fit_of(key)) is not None:
        items = keyed_items(fit, SALIENT)
        groups = {name: items["sign"][items["factor"] == name] for name in fit.loadings.columns}
        key = {
            name: [item if sign > 0 else f"-{item}" for item, sign in own.items()]
            for name, own in groups.items()
            if len(own)
        }
    elif isinstance(key, str | os.PathLike):
        key = read_key(Path(key), columns)
    if not isinstance(key, Mapping) or not key:
        raise ArgumentError(
            "key must give at least one scale its items, as in {'Careful': ['C1', 'C2', '-C4']}."
        )
    return {name: _own_signs(name, items, columns) for name, items in key.items()}


def _own_signs(scale: str, items: Iterable[Hashable], columns: pd.Index) -> pd.Series:
    # A column whose own name starts with a minus is not reversed by that.
    known = {f"-{name}": (name, -1) for name in columns} | {
        str(name): (name, 1) for name in columns
    }
    words = [str(item) for item in items] if pd.api.types.is_list_like(items) else []
    if not words:
        raise ArgumentError(f"The scale {scale} needs a list of items, such as ['C1', '-C4'].")
    if absent := [word.removeprefix("-") for word in words if word not in known]:
        raise RobustFaError(
            f"The key gives {scale} the item(s) {listing(absent)}, which the table lacks. Correct "
            f"the key; the columns are {listing(columns, 30)}."
        )
    names, signs = zip(*(known[word] for word in words))
    result = pd.Series(signs, pd.Index(names, tupleize_cols=False))
    if result.index.has_duplicates:
        twice = result.index[result.index.duplicated()]
        raise ArgumentError(f"The key gives {scale} the item {twice[0]} twice; keep one.")
    return result


def read_key(path: Path, columns: Iterable[object] = ()) -> dict[str, list[str]]:
    """Lines such as ``Careful: C1, C2, -C4``. An = may stand for the colon, and # starts a comment.

    Spaces may stand for the commas, if no item has one in its name.
    """
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise RobustFaError(f"Cannot read the key {path}: {error.strerror}.") from None
    text = raw.decode(find_encoding(raw, None)[0]).removeprefix("\ufeff")
    key, known = dict[str, list[str]](), {str(name) for name in columns}
    for number, line in enumerate(text.splitlines(), 1):
        if not (line := re.sub(r"(^|\s)#(\s.*|$)|^\s*#.*", "", line).strip()):
            continue
        parts = re.fullmatch(r"([^:=]+?)\s*[:=]\s*(.+)", line)
        if parts is None or parts[1] in key:
            raise RobustFaError(
                f"Line {number} of {path} must name a new scale and its items, as in "
                f"'Careful: C1, C2, -C4'; it is {line!r}."
            )
        pieces = [re.sub(r"^[-−–]\s*", "-", each.strip()) for each in parts[2].split(",")]
        key[parts[1]] = [
            item
            for piece in pieces
            for item in ([piece] if {piece, piece.removeprefix("-")} & known else piece.split())
        ]
    return key


def _on_the_scale(
    table: Table, ends: tuple[float, float] | None
) -> tuple[pd.DataFrame, tuple[float, float]]:
    """The answers, with a gap for each that is off the scale; and the scale's ends."""
    rows = table.frame()
    if ends is None:
        off = pd.DataFrame(False, rows.index, rows.columns)
        for code, names in missing_codes(zip(rows.columns, table.values.T)).items():
            off[names] |= rows[names] == code
    else:
        pair = np.shape(ends) == (2,) and np.asarray(ends).dtype.kind in "fiu"
        if not pair or not -np.inf < ends[0] < ends[1] < np.inf:
            raise ArgumentError(
                f"ends={ends!r} is not allowed; give a low and a high, as in (1, 5)."
            )
        off = (rows < ends[0]) | (rows > ends[1])
    if off.any(axis=None):
        values = listing(f"{value:g}" for value in np.unique(table.values[off.to_numpy()]))
        warn(
            RobustFaWarning(
                f"{off.sum(axis=None):,} value(s) are codes or off the scale, and count as gaps: {values}, "
                f"in {listing(rows.columns[off.any()])}."
            )
        )
    rows = rows.mask(off)
    if len(flat := rows.columns[rows.nunique() < 2]):
        text = (
            f"Nothing varies in {listing(flat)}, so statistics that need a correlation are missing."
        )
        warn(RobustFaWarning(text))
    low, high = rows.min(axis=None), rows.max(axis=None)
    for words in table.levels.values():  # Nobody need have chosen the first or last category.
        low, high = min(low, 1), max(high, len(words))
    return rows, (low, high) if ends is None else ends


def _warn_of_unshared(rows: pd.DataFrame, signs: dict[str, pd.Series]) -> None:
    for name, own in signs.items():
        seen = rows[own.index].notna().to_numpy(float)
        if len(rows) > 1 and len(pairs := np.argwhere(np.triu(seen.T @ seen < 2, 1))):
            first, second = own.index[pairs[0]]
            text = (
                f"Under two rows have both {first} and {second}, so {name} has no Cronbach's alpha."
            )
            warn(RobustFaWarning(text))


def _warn_of_other_ends(rows: pd.DataFrame, signs: dict[str, pd.Series]) -> None:
    """One pair of ends reverses all items, which suits only those that reach both."""
    low, high = rows.min(axis=None), rows.max(axis=None)
    for name, own in signs.items():
        answers = rows[own.index]
        least, most = answers.min(axis=None), answers.max(axis=None)
        if (own < 0).any() and least + most != low + high:
            warn(
                RobustFaWarning(
                    f"The answers to {name} run from {least:g} to {most:g}, and those to all items "
                    f"from {low:g} to {high:g}, by which its items are reversed. If it has ends of "
                    "its own, score it with a key of its own."
                )
            )


def _means(rows: pd.DataFrame, signs: pd.Series, total: float, answered: float) -> Array:
    keyed = rows[signs.index] * signs + total * (signs < 0)
    return keyed.mean(axis=1).where(keyed.notna().mean(axis=1) >= answered).to_numpy()


def _no_covariance(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(np.nan, rows.columns, rows.columns)


def _robust_covariance(
    rows: pd.DataFrame, weights: Array | None, seed: Seed
) -> tuple[pd.DataFrame, str]:
    """The covariance (p, p) behind the robust statistics, and a sentence that says what it is."""
    used = rows.columns[rows.nunique() > 1]
    try:
        with collected():
            analysis = Analysis(rows, 1, columns=used, transform=False, weights=weights, seed=seed)
    except RobustFaError as error:
        warn(RobustFaWarning("There are no robust statistics. ", *error.cause))
        return _no_covariance(rows), "The statistics are classical."
    outcome, fit = outcome_of(analysis), analysis.robust
    table, traits = fit.table, outcome.estimator
    assert table is not None and traits is not None
    cov, text = fit.covariance, f"The robust statistics are of the {traits.title} covariances."
    if traits.ordinal:  # Polychoric correlations are not those of the answers that are summed.
        kept = ~outcome.weightless
        aside = int((table.used & ~kept).sum())
        cov = pairwise(table.frame()[kept], None if weights is None else weights[kept])
        text = f"The robust statistics leave out {aside:,} row(s) whose answers look careless."
    return cov.reindex(index=rows.columns, columns=rows.columns), text


def _statistics(
    covariances: dict[str, pd.DataFrame], signs: dict[str, pd.Series], n: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables by scale and by item. Each covariance gives the columns that start with its key."""
    scales, items = {}, []
    for name, own in signs.items():
        scale = {"items": float(len(own))}
        table = pd.DataFrame({"scale": [name] * len(own), "sign": own})
        wrong = np.zeros(len(own), bool)
        for prefix, whole in covariances.items():
            cov = whole.loc[own.index, own.index] * np.outer(own, own)
            with np.errstate(all="ignore"):
                raw, dropped = _alphas(cov)
                cor = pd.DataFrame(correlation(cov.to_numpy()), cov.index, cov.columns)
                found = {"raw_alpha": raw, "alpha": _alphas(cor)[0], "omega": _omega(name, cor)}
                table[f"{prefix}item_total"] = _item_total(cov.to_numpy())
            table[f"{prefix}alpha_if_dropped"] = dropped
            scale |= {prefix + key: value for key, value in found.items()}
            if len(own) > 1 and np.isfinite(cor).all(
                axis=None
            ):  # The robust one has the last word.
                wrong = _wrong_way(cor.to_numpy(), n)
        if wrong.any():
            turned = [f"-{item}" if sign > 0 else item for item, sign in own[wrong].items()]
            text = (
                f"The other items of {name} correlate negatively with {listing(own.index[wrong])}."
            )
            warn(RobustFaWarning(f"{text} If the key is wrong, write {listing(turned)}."))
        scales[name] = scale
        items.append(table.assign(wrong_way=wrong))
    return pd.DataFrame(scales).T.astype({"items": int}), pd.concat(items)


def _alphas(cov: pd.DataFrame) -> tuple[float, pd.Series]:
    """α of a keyed covariance, and α without each item."""
    whole, without = alphas(cov, pd.DataFrame({"factor": "all", "sign": 1}, cov.index))
    return whole.get("all", np.nan), without


def _omega(name: str, cor: pd.DataFrame) -> float:
    if not np.isfinite(cor).all(axis=None):
        return np.nan
    found = sum_reliability(cor.to_numpy())
    if found.note and len(cor) >= FEWEST_FOR_OMEGA:
        warn(RobustFaWarning(f"{name} has {found.note}."))
    return found.omega


def _item_total(cov: Array) -> Array:
    """Each item's correlation (m,) with the sum of the others."""
    variances = np.diag(cov)
    shared = cov.sum(axis=1) - variances
    return shared / np.sqrt(variances * (cov.sum() - 2 * shared - variances))


def _wrong_way(cor: Array, n: int) -> Array:
    """The items (m,) that go against most of the others.

    Two wrong items can make a right one's item-total correlation negative too. So the first
    principal component says which side each is on, and the correlation is with the others so keyed.
    """
    leading = eigen(cor)[1][:, 0]
    sides = np.where(leading * leading[0] < 0, -1, 1)
    sides *= -1 if sides.sum() < 0 else 1
    agreement = _item_total(cor * np.outer(sides, sides))
    return (sides < 0) & (agreement > CLEARLY_NEGATIVE / np.sqrt(n))


generics.getScores.register(Scales, lambda obj: obj.scores)
generics.summary.register(
    Scales, lambda obj: generics.Summary(obj, obj.scores.describe().T, "The scores")
)
