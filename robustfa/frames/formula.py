"""R's one-sided formulas, through formulaic. Imported only when a formula is used."""

from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError

from robustfa.errors import RobustFaError, listing
from robustfa.frames.conversion import as_frame, check_numeric


def evaluate(formula: str, data: Any) -> tuple[pd.DataFrame, Any]:
    """The columns that a formula selects from `data`, and the recipe that makes them again."""
    if data is None or not formula.lstrip().startswith("~"):
        raise RobustFaError(
            f"A string for x must be a formula with no response, and needs data=, as in "
            f"FaCov('~ a + b + c', data=frame); got {formula!r}"
            + (" without data." if data is None else ".")
        )
    frame = as_frame(data).rename(columns=str)
    try:
        parsed = formulaic.Formula(
            formula,
            _ordering="none",
            _context={"__formulaic_variables_available__": list(frame.columns)},
        )
        terms = [term for term in parsed if term.degree > 0]
        _check_subtracted(formula, frame)
        used = formulaic.Formula(terms, _ordering="none")
        plain = [factor.expr for term in terms for factor in term.factors]
        check_numeric(frame.loc[:, frame.columns.isin(plain)])
        matrix = _materialize(used, frame)
    except (FormulaicError, SyntaxError) as error:
        raise _unreadable(error, frame) from error
    return pd.DataFrame(matrix).set_axis(frame.index), matrix.model_spec


def reevaluate(spec: Any, frame: pd.DataFrame) -> pd.DataFrame:
    """Make a fit's columns from new rows."""
    try:
        return pd.DataFrame(_materialize(spec, frame.rename(columns=str))).set_axis(frame.index)
    except FormulaicError as error:
        raise _unreadable(error, frame) from error


def _check_subtracted(formula: str, frame: pd.DataFrame) -> None:
    """A misspelt name in '~ . - cdoe' would otherwise keep the column without a word."""
    everything = formulaic.Formula(
        formula.replace("-", "+"), _context={"__formulaic_variables_available__": []}
    )
    for term in everything:
        for factor in term.factors:
            named = factor.eval_method.value == "lookup" and "+" not in factor.expr
            if named and factor.expr not in frame.columns:
                raise FormulaicError(f"there is no column {factor.expr!r}")


def _materialize(spec: Any, frame: pd.DataFrame) -> Any:
    nullable = [name for name, dtype in frame.dtypes.items() if dtype.kind in "fiub"]
    numbers = frame.astype(dict.fromkeys(nullable, float)).reset_index(drop=True)
    # log(0) and the like give non-finite cells, which the fit reports as missing.
    with np.errstate(all="ignore"):
        return formulaic.model_matrix(spec, numbers, context={}, na_action="ignore")


def _unreadable(error: Exception, frame: pd.DataFrame) -> RobustFaError:
    cause = str(error).splitlines()[0].rstrip(".")
    return RobustFaError(
        f"The formula cannot be used: {cause}. The columns are {listing(frame.columns)}; "
        "put backticks around a name that has spaces or signs."
    )
