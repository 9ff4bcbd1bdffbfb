"""R's one-sided formulas. Imported only when a formula is used.

A formula is read in two layers. Each column or call in it is a variable, which gets a stand-in;
formulaic then works out the terms from the signs between the stand-ins. A formula that cannot be
read so is tried in formulaic's own language, which has lambdas, indexing and contrasts.
"""

import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

import attrs
import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.materializers import PandasMaterializer
from formulaic.parser.algos.tokenize import tokenize

from robustfa.errors import RobustFaError, listing
from robustfa.frames import expression
from robustfa.frames.conversion import as_frame, check_numeric, is_number_column
from robustfa.frames.expression import QUOTED, Expression, Memory
from robustfa.frames.functions import UnsoundError
from robustfa.frames.kinds import Data

TOKEN = re.compile(rf"{QUOTED}|[\w.]+|%in%|\*\*|\S")
POWERS = ("^", "**")
SIGNS = ("+", "-", "*", ":", "/", "%in%", "(", ")", ".", "0", "1", *POWERS)

SPANNING = re.compile(r"^C\(|\binclude_intercept=[T1]")
"""A call whose columns add up to 1. Beside other terms, one of them may be redundant."""

PYTHON_ONLY = re.compile(r"\b(lambda|for|else)\b|\b(contr\.|hashed\()|[\w)]\[-?[\d:]")
"""Signs of formulaic's language. If a formula has one, the error from that reading is shown."""


@attrs.frozen
class Reduced:
    """A call whose columns add up to 1, without the first of them."""

    call: Expression


Variable = str | Expression | Reduced
"""A column by its name, or a call."""


@attrs.frozen(eq=False)
class Spec:
    """The recipe for a fit's columns. Each term is a product of variables."""

    terms: list[tuple[Variable, ...]]
    memories: dict[Expression, Memory]
    ordinal: bool


def evaluate(formula: str, data: Data | None, ordinal: bool = False) -> tuple[pd.DataFrame, object]:
    """The columns that a formula selects from `data`, and the recipe that makes them again.

    With `ordinal`, a term may be an ordered categorical column, which is passed on as it is.
    """
    if data is None or not formula.lstrip().startswith("~"):
        raise RobustFaError(
            f"A string for x must be a formula with no response, and needs data=, as in "
            f"FaCov('~ a + b + c', data=frame); got {formula!r}"
            + (" without data." if data is None else ".")
        )
    frame = expression.named_by_text(as_frame(data))
    try:
        spec = Spec(_without_redundancy(_terms(formula, frame.columns)), {}, ordinal)
        columns = reevaluate(spec, frame)
    except UnsoundError:
        raise
    except RobustFaError as refusal:
        try:
            return _read_as_python(formula, frame)
        except Exception as error:  # the user's code may raise anything
            if PYTHON_ONLY.search(re.sub(QUOTED, "", formula)):
                raise _failed(f"The formula {formula!r}, read as Python,", error) from error
            raise refusal from refusal.__cause__
    return columns, spec


def reevaluate(spec: object, frame: pd.DataFrame) -> pd.DataFrame:
    """Make a fit's columns from new rows, by our `Spec` or by formulaic's `ModelSpec`."""
    frame = expression.named_by_text(frame)
    if not isinstance(spec, Spec):
        try:
            return _materialized(spec, frame)[0]
        except Exception as error:
            raise _failed("For the new rows, the fit's formula", error) from error
    variables = dict.fromkeys(variable for term in spec.terms for variable in term)
    blocks = {variable: _block(variable, frame, spec) for variable in variables}
    _check_numbers(spec, blocks)
    columns = [column for term in spec.terms for column in _products([blocks[v] for v in term])]
    return pd.concat(columns, axis=1).set_axis(frame.index)


def substituted(formula: str, old: str) -> str:
    """A formula whose dot stands for the terms of an older one, as in R's `update`."""
    terms = f"({old.lstrip()[1:].strip()})"
    if terms == "(.)":
        return formula
    return TOKEN.sub(lambda match: terms if match[0] == "." else match[0], formula)


def _terms(formula: str, columns: pd.Index) -> list[tuple[Variable, ...]]:
    stand_ins: dict[Variable, str] = {name: f"v{j}" for j, name in enumerate(columns.unique())}
    available = list(stand_ins.values())
    parts: list[str] = []
    for token in _tokens(formula):
        if token in SIGNS or (token.isdecimal() and parts and parts[-1] in POWERS):
            parts.append(token)
        else:
            variable = _variable(token, formula, columns)
            parts.append(stand_ins.setdefault(variable, f"v{len(stand_ins)}"))
    try:
        parsed = _parsed(" ".join(parts), available)
    except (FormulaicError, SyntaxError, ValueError, TypeError, StopIteration) as error:
        raise _unusable(formula, "a sign or a bracket is missing or out of place") from error
    meanings = {stand_in: variable for variable, stand_in in stand_ins.items()}
    terms = [[factor.expr for factor in term.factors] for term in parsed if term.degree > 0]
    if not terms:
        raise _unusable(formula, "it selects no column")
    if any(factor not in meanings for term in terms for factor in term):
        raise _unusable(formula, "a number is not a variable")
    return [tuple(meanings[factor] for factor in term) for term in terms]


def _without_redundancy(terms: list[tuple[Variable, ...]]) -> list[tuple[Variable, ...]]:
    """The terms, with a set of dummies reduced wherever earlier terms span its sum, as in R.

    That depends only on which variables are such sets, so formulaic works it out on two made-up rows.
    """
    variables = dict.fromkeys(variable for term in terms for variable in term)
    names = {variable: f"v{j}" for j, variable in enumerate(variables)}
    sets = {
        names[v]: v for v in variables if isinstance(v, Expression) and SPANNING.search(v.label)
    }
    if len(terms) == 1 or not sets:
        return terms
    rows = pd.DataFrame({name: ["a", "b"] if name in sets else [0, 1] for name in names.values()})
    products = [":".join(names[variable] for variable in term) for term in terms]
    coding = _materialized(formulaic.Formula(products, _ordering="none"), rows)[1].structure
    meanings = {name: variable for variable, name in names.items()}
    return [
        tuple(
            Reduced(sets[each.factor.expr]) if each.reduced else meanings[each.factor.expr]
            for each in part.factors
        )
        for term in coding
        for part in term.scoped_terms
    ]


def _parsed(formula: str, columns: list[str]) -> Any:
    """The terms in the order in which they are written, with a dot standing for the `columns`."""
    context = {"__formulaic_variables_available__": columns}
    return formulaic.Formula(formula, _ordering="none", _context=context)


def _tokens(formula: str) -> Iterator[str]:
    """The names and signs after the tilde. A call, or code in braces, is one token."""
    text, start, depth = formula.lstrip()[1:], None, 0
    for match in TOKEN.finditer(text):
        token = match[0]
        calls = re.match(r"\.?[^\W\d]", token) and text[match.end() :].lstrip().startswith("(")
        if start is None and (calls or token == "{"):
            start = match.start()
        if start is None:
            yield token
            continue
        depth += (token in ("(", "{")) - (token in (")", "}"))
        if depth == 0 and token in (")", "}"):
            yield text[start : match.end()]
            start = None
    if start is not None:
        raise _unusable(formula, "a bracket is not closed")


def _variable(token: str, formula: str, columns: pd.Index) -> Variable:
    if len(token) > 1 and token.endswith((")", "}")):
        return expression.parse(token[1:-1] if token[0] == "{" else token, columns)
    if re.fullmatch(expression.NUMBER, token):
        raise _unusable(formula, f"{token} is a number; a column of that name is written `{token}`")
    if not re.fullmatch(r"`[^`]*`|[\w.]+", token):
        raise _unusable(formula, f"{token} has no meaning there")
    name = token.strip("`")
    expression.check_known(name, columns)
    return name


def _block(variable: Variable, frame: pd.DataFrame, spec: Spec) -> list[pd.Series]:
    """A variable's named columns: one, or several for the likes of `poly`."""
    if isinstance(variable, str):
        return [expression.column(frame, variable).rename(variable)]
    if isinstance(variable, Reduced):
        label, rest = variable.call.label, _block(variable.call, frame, spec)[1:]
        # T stands for treatment contrasts, as in formulaic.
        mark = "[T." if label.startswith("C(") else "["
        return [part.rename(label + mark + str(part.name)[len(label) + 1 :]) for part in rest]
    value, label = variable.evaluate(frame, spec.memories.setdefault(variable, {})), variable.label
    tabular = isinstance(value, pd.Series | pd.DataFrame | np.ndarray) and value.ndim in (1, 2)
    if not tabular or len(value) != len(frame):
        raise RobustFaError(f"{label} does not give a value for each row.")
    if not pd.DataFrame(value).index.equals(pd.RangeIndex(len(frame))):
        raise UnsoundError(f"{label} does not give a value for each row, in their order.")
    if value.ndim == 1:
        return [pd.Series(value, name=label)]
    return [part.rename(f"{label}[{key}]") for key, part in pd.DataFrame(value).items()]


def _check_numbers(spec: Spec, blocks: dict[Variable, list[pd.Series]]) -> None:
    others = {
        str(column.name): column.dtype
        for term in spec.terms
        for variable in term
        for column in blocks[variable]
        if not is_number_column(column)
        and not (spec.ordinal and len(term) == 1 and getattr(column.dtype, "ordered", False))
    }
    if others:
        names = [name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`" for name in others]
        plain = [spelt for spelt, name in zip(names, others) if name in blocks]
        raise RobustFaError(
            f"Every column must hold numbers, and these do not: "
            f"{listing(f'{name} ({dtype})' for name, dtype in others.items())}. Leave them out"
            + (f", as in '~ . - {' - '.join(plain)}'." if plain else ".")
        )


def _products(blocks: list[list[pd.Series]]) -> list[pd.Series]:
    if len(blocks) == 1:
        return blocks[0]
    # As in R, the first variable's columns change fastest.
    combinations = (columns[::-1] for columns in itertools.product(*blocks[::-1]))
    return [
        pd.Series(
            math.prod(column.astype(float) for column in columns),
            name=":".join(str(column.name) for column in columns),
        )
        for columns in combinations
    ]


def _read_as_python(formula: str, frame: pd.DataFrame) -> tuple[pd.DataFrame, object]:
    """The columns and their `ModelSpec`, in formulaic's own language.

    A call is Python code here, so `a[0]` is the first row, `^` is no power, and any error can arise.
    """
    parsed = _parsed(formula, list(frame.columns))
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise ValueError("it has several parts")
    terms = [term for term in parsed if term.degree > 0]
    if not terms:
        raise ValueError("it selects no column")
    _check_words(formula, frame)
    plain = [factor.expr for term in terms for factor in term.factors]
    check_numeric(frame.loc[:, frame.columns.isin(plain)])
    return _materialized(formulaic.Formula(terms, _ordering="none"), frame)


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


def _failed(subject: str, error: Exception) -> RobustFaError:
    cause = str(error).partition("\n")[0].rstrip(".")
    return RobustFaError(f"{subject} cannot be computed: {cause}.")


def _unusable(formula: str, cause: str) -> RobustFaError:
    return RobustFaError(
        f"The formula {formula!r} cannot be used: {cause}. Join columns with +, as in "
        "'~ a + log(b) + I(c^2)', and put backticks around a name that has spaces or signs."
    )
