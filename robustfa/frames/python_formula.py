"""Formulas in formulaic's own language, for what R's has no word: lambdas, indexing, contrasts.

A call is Python code here, so `a[0]` is the first row and `^` is no power.
"""

from typing import Any

import attrs
import formulaic
import numpy as np
import pandas as pd
from formulaic.materializers import PandasMaterializer
from formulaic.parser.algos.tokenize import tokenize

from robustfa.frames.conversion import check_numeric


@attrs.frozen(eq=False)
class PythonSpec:
    """The recipe for a fit's columns, as formulaic's `ModelSpec`."""

    model: Any


def evaluate(formula: str, frame: pd.DataFrame) -> tuple[pd.DataFrame, PythonSpec]:
    """The columns and their recipe. The formula is the user's code, so this may raise anything."""
    context = {"__formulaic_variables_available__": list(frame.columns)}
    parsed = formulaic.Formula(formula, _ordering="none", _context=context)
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise ValueError("it has several parts")
    terms = [term for term in parsed if term.degree > 0]
    if not terms:
        raise ValueError("it selects no column")
    _check_words(formula, frame)
    plain = [factor.expr for term in terms for factor in term.factors]
    check_numeric(frame.loc[:, frame.columns.isin(plain)])
    columns, model = _materialized(formulaic.Formula(terms, _ordering="none"), frame)
    return columns, PythonSpec(model)


def reevaluate(spec: PythonSpec, frame: pd.DataFrame) -> pd.DataFrame:
    return _materialized(spec.model, frame)[0]


def _check_words(formula: str, frame: pd.DataFrame) -> None:
    """Every word must mean something: a misspelt one, subtracted, would leave its column in."""
    tokens = list(tokenize(formula))
    for before, token, after in zip(tokens, tokens[1:], [*tokens[2:], None]):
        kind, word = token.kind.value, token.token
        if kind == "name" and word != "." and word not in frame.columns:
            raise ValueError(f"there is no column {word!r}")
        if "1" in frame.columns and (word == "." or (kind, word) == ("name", "1")):
            raise ValueError("the column named 1 would be taken for the intercept")
        if kind == "value" and word not in (".", "0", "1") and before == "-" and after != ":":
            raise ValueError(f"{word} is not a variable")
        if kind == "python":
            _materialized(formulaic.Formula([f"0 + {{{word}}}"]), frame)


def _materialized(model: Any, frame: pd.DataFrame) -> tuple[pd.DataFrame, Any]:
    frame = frame.loc[:, ~frame.columns.duplicated(keep=False)]
    numeric = [name for name, dtype in frame.dtypes.items() if dtype.kind in "fiub"]
    numbers = frame.astype(dict.fromkeys(numeric, float)).reset_index(drop=True)
    maker = PandasMaterializer(numbers, context={})
    # log(0) and the like give non-finite cells, which the fit reports as missing.
    with np.errstate(all="ignore"):
        matrix = maker.get_model_matrix(model, na_action="ignore")
    columns = pd.DataFrame(matrix).astype(float)
    # formulaic codes a missing category as 0 in every dummy.
    for term, places in matrix.model_spec.term_indices.items():
        for factor in (maker.factor_cache[each.expr] for each in term.factors):
            if factor.metadata.kind.value == "categorical":
                columns.iloc[np.asarray(pd.isna(factor.values.__wrapped__)), places] = np.nan
    return columns.set_axis(frame.index), matrix.model_spec
