"""`Scorer`, a fit without its rows."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Self

import attrs
import pandas as pd

from robustfa import generics
from robustfa.analysis.analysis import Analysis, outcome_of
from robustfa.arguments import given_rows, spell_checked
from robustfa.errors import ArgumentError
from robustfa.fa.base import Fa, fit_of
from robustfa.files.options import Options
from robustfa.files.read import read_with
from robustfa.frames.kinds import Data
from robustfa.pca.base import Pca
from robustfa.scoring.recipe import Recipe


@attrs.frozen(eq=False, repr=False, init=False)
class Scorer:
    """All that it takes to score new rows, and none of the rows that were fitted.

    It has the transformation, thresholds, screen and coefficients of a result, so
    ``predict(scorer, rawdata=rows)`` is ``predict(result, rawdata=rows)``. It saves as a JSON file
    that every later release opens; docs/scoring.md describes that.

    Parameters
    ----------
    result : Analysis, Fa or Pca
        A `FaClassic` or `FaCov` must have a `scoresMethod`.

    Examples
    --------
    >>> from robustfa import Analysis, data
    >>> x = data("hbk").iloc[:, :3]
    >>> Scorer(Analysis(x, 1)).assess(x.loc[14:15])["outlier"].tolist()
    [True, False]
    """

    _recipe: Recipe

    @spell_checked
    def __init__(self, result: Analysis | Fa | Pca) -> None:
        if (fit := fit_of(result)) is None:
            raise ArgumentError(
                f"Scorer takes an Analysis or a factor analysis, not a {type(result).__name__}; "
                "for a saved one, use Scorer.load(path)."
            )
        self.__attrs_init__(Recipe.of(outcome_of(result) if isinstance(result, Analysis) else fit))

    def __repr__(self) -> str:
        return f"<Scorer of {self.factors} factor(s) from {len(self.columns)} columns>"

    @property
    def columns(self) -> pd.Index:
        """The columns (p,) that new rows need, in the order that an array must have."""
        return self._recipe.columns.copy()

    @property
    def factors(self) -> int:
        """The number of factors."""
        return len(self._recipe.factors)

    def assess(self, rawdata: Data) -> pd.DataFrame:
        """The rows' scores, with eight more columns.

        "robust_distance" is not squared, "outlier" is True beyond the cutoff, and "flagged_cells"
        counts the cells that were distrusted, and so scored as gaps. "score_distance" and
        "orthogonal_distance" place a row on the outlier map, and "extreme_scores" and "poor_fit" are
        True beyond their cutoffs. A model without rows, or from an earlier file, lacks those four.

        The last is "status": "ok", or what is wrong with the row, such as "unreadable: Cu (n.d.)".
        A cell that cannot be used is flagged, and never stops the other rows.
        """
        return self._recipe.assessment(rawdata)

    @spell_checked
    def read_table(
        self,
        path: str | os.PathLike[str],
        *,
        labels: str | bool | None = None,
        na: Iterable[str | float] = (),
        sep: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        header: bool | None = None,
        skip: Iterable[int] = (),
        table: str | None = None,
        censored: Iterable[str] = (),
        below_limit: float | None = None,
    ) -> pd.DataFrame:
        """Read the model's columns from a file, as the command read the file that it fitted.

        Answers in words get the numbers that they had there. A cell that cannot be read stays text,
        for `assess` to name. The options are `read_table`'s.
        """
        first = self._recipe.precedent
        header = first.header if header is None else header
        marks = sep or first.sep, decimal, encoding or first.encoding
        options = Options(*marks, header, labels, skip, na, table=table, precedent=first)
        options = attrs.evolve(options, levels=None, censored=censored)
        words, signs = [*options.na, *first.na], [*options.censored, *first.censored]
        share = first.below_limit if below_limit is None else below_limit
        if (within := self._recipe.within) is not None:
            options = attrs.evolve(options, levels=None, text=[within.column])
        return read_with(
            path, attrs.evolve(options, na=words, censored=signs, levels=None, below_limit=share)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one JSON file, whole or not at all."""
        # The format is imported when it is needed, so that `import robustfa` does not wait for it.
        from robustfa.files.output import write_whole
        from robustfa.scoring.schema import as_json

        write_whole({Path(path): as_json(self._recipe)})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open a file that `save` or ``--save-model`` wrote. It is checked, and no code in it runs."""
        from robustfa.scoring.schema import read_recipe

        scorer = object.__new__(cls)
        scorer.__attrs_init__(read_recipe(Path(path)))
        return scorer


@generics.predict.register
def _predict(
    obj: Scorer, newdata: Data | None = None, *, rawdata: Data | None = None
) -> pd.DataFrame:
    if (rows := given_rows("a Scorer", newdata, rawdata)) is None:
        raise ArgumentError("A Scorer keeps no rows; pass some, as in predict(scorer, rawdata=x).")
    return obj._recipe.scores(rows)  # noqa: SLF001 (a method in all but name)


@generics.predict.register
def _predict_analysis(
    obj: Analysis, newdata: Data | None = None, *, rawdata: Data | None = None
) -> pd.DataFrame:
    rows = given_rows("an Analysis", newdata, rawdata)
    if rows is None and obj.scores is not None:
        return obj.scores
    if rows is None or outcome_of(obj).table is None:
        return generics.predict(obj.robust, newdata, rawdata=rawdata)
    return generics.predict(Scorer(obj), rows)
