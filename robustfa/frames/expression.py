"""Arithmetic and conditions on a table's columns, written as in R or as in Python.

The text is respelt as Python, with a stand-in for each column's name, and its tree is evaluated.
It may call NumPy's functions and a column's methods, so it is code, and must be trusted.
"""

import ast
import operator
import re
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustfa.errors import RobustFaError, listing
from robustfa.frames import functions
from robustfa.frames.conversion import is_number_column

QUOTED = r"""`[^`]*`|'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
TOKEN = re.compile(
    rf"(?P<q>\bQ\(\s*(?:{QUOTED})\s*\))|(?P<quoted>{QUOTED})|(?P<number>{NUMBER})L?"
    r"|(?P<word>[\w.]+)|(?P<sign>%in%|%/%|%%|[!=<>]=|\*\*|//|&&?|\|\|?|\S)"
)
SIGNS = {
    "^": "**",
    "%%": "%",
    "%/%": "//",
    "%in%": "in",
    "!": "not",
    "~": "not",
    "&": "and",
    "&&": "and",
    "|": "or",
    "||": "or",
    "#": "?",
}
"""R's signs as Python's of the same precedence. A comment sign becomes an error."""

DOT = "·"
"""Stands for the dot in the likes of `is.na`, since Python allows it in a name."""

KEYWORDS = ("and", "or", "not", "in", "np")
CONSTANTS = {
    "TRUE": True,
    "T": True,
    "True": True,
    "FALSE": False,
    "F": False,
    "False": False,
    "NA": np.nan,
    "Inf": np.inf,
    "pi": np.pi,
    "None": None,
    "float": float,
    "int": int,
}
ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: np.float_power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: functions.negation,
    ast.And: functions.conjunction,
    ast.Or: functions.disjunction,
}
RELATIONS = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}

Memory = dict[int, dict[str, Any]]
"""What each call, such as `scale`, has learnt from the first table, by its place in the code."""


def named_by_text(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with each column under the name that an expression would use."""
    return frame.set_axis([str(name) for name in frame.columns], axis=1)


def column(frame: pd.DataFrame, name: str) -> pd.Series:
    """One column, with rows numbered from 0; as floats, if it holds numbers."""
    check_known(name, frame.columns)
    found = frame[name]
    if isinstance(found, pd.DataFrame):
        raise functions.UnsoundError(
            f"Column names must differ, but {name} repeats; rename the columns."
        )
    if is_number_column(found):
        return pd.Series(found.to_numpy(dtype=float, na_value=np.nan, copy=True), name=name)
    return found.reset_index(drop=True)


def check_known(name: str, columns: pd.Index) -> None:
    if name not in columns:
        raise RobustFaError(
            f"There is no column {name!r}. The columns are {listing(columns)}; put backticks "
            "around a name that has spaces or signs."
        )


@attrs.frozen
class Expression:
    """Python `code`, in which `_0_`, `_1_`, ... stand for the `columns`; and its printed `label`."""

    code: str
    columns: tuple[str, ...]
    label: str

    def evaluate(self, frame: pd.DataFrame, memory: Memory) -> Any:
        values = {f"_{j}_": column(frame, name) for j, name in enumerate(self.columns)}
        scope = _Scope({**CONSTANTS, "np": np, **values}, memory)
        try:
            # log(0) and the like give non-finite cells, which the fit reports as missing.
            with np.errstate(all="ignore"):
                return scope.value(ast.parse(self.code, mode="eval").body)
        except Exception as error:  # the user's code may raise anything
            cause = re.sub(r"^[\w.<>]+\(\) ", "the function ", str(error).partition("\n")[0])
            texts = [name for name in self.columns if not is_number_column(frame[name])]
            hint = f" There are no numbers in {listing(texts)}." if texts else ""
            kind = type(error) if isinstance(error, functions.UnsoundError) else RobustFaError
            raise kind(f"{self.label} cannot be computed: {cause.rstrip('.')}.{hint}") from error


def parse(text: str, columns: pd.Index) -> Expression:
    """Read an expression on a table with these columns."""
    used: dict[str, int] = {}
    code = " ".join(_respelt(text, columns, used))
    try:
        tree = ast.parse(code, mode="eval")
    except (SyntaxError, ValueError) as error:
        raise RobustFaError(
            f"{text} cannot be read; check its brackets and signs, and test equality with ==."
        ) from error
    if ("%%" in text or "%/%" in text) and any(map(_is_ambiguous, ast.walk(tree))):
        raise RobustFaError(f"{text} needs brackets: R and Python rank %% and * differently.")
    return Expression(ast.unparse(tree), tuple(used), _label(text))


def _label(text: str) -> str:
    """The text with Python's spacing, if it is Python but for its names and `^`."""
    names: list[str] = []

    def masked(match: re.Match[str]) -> str:
        token = match[0]
        if token[0] == "`" or (match["word"] and token[0] != "." and token not in KEYWORDS):
            names.append(token)
            return f"_{len(names) - 1}_"
        return {"^": "**", "%in%": "?"}.get(token, token)

    try:
        label = ast.unparse(ast.parse(TOKEN.sub(masked, text).strip(), mode="eval"))
    except SyntaxError:
        return " ".join(text.split())
    label = label.replace(" ** ", "^") if "^" in text else label
    return re.sub(r"\b_(\d+)_\b", lambda found: names[int(found[1])], label)


def _is_ambiguous(node: ast.AST) -> bool:
    """Whether this is `a * b % c` without brackets, which R reads as `a * (b %% c)`."""
    return (
        isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.Mod | ast.FloorDiv)
        and isinstance(node.left, ast.BinOp)
        and isinstance(node.left.op, ast.Mult | ast.Div)
        and node.left.col_offset == node.col_offset
    )


def _respelt(text: str, columns: pd.Index, used: dict[str, int]) -> Iterator[str]:
    """The tokens in Python. `used` gathers the columns, with the numbers of their stand-ins."""

    def stand_in(name: str) -> str:
        check_known(name, columns)
        return f"_{used.setdefault(name, len(used))}_"

    for match in TOKEN.finditer(text):
        token, rest = match[0], text[match.end() :].lstrip()
        if match["q"]:
            yield stand_in(token[2:-1].strip()[1:-1])
        elif match["quoted"]:
            yield stand_in(token[1:-1]) if token[0] == "`" else token
        elif not match["word"]:
            yield match["number"] or SIGNS.get(token, token)
        elif re.match("=(?!=)", rest):
            yield token.replace(".", DOT)
        elif token[0] == "." and text[: match.start()].endswith((")", "]", "`")):
            yield token
        elif rest.startswith("(") and ("." not in token or token in functions.ELEMENTWISE):
            yield token.replace(".", DOT)
        elif token in columns:
            yield stand_in(token)
        elif owner := _owner(token, columns):
            yield stand_in(owner) + token[len(owner) :]
        elif token.partition(".")[0] in KEYWORDS or token in CONSTANTS:
            yield token
        else:
            yield token.replace(".", DOT) if rest.startswith("(") else stand_in(token)


def _owner(word: str, columns: pd.Index) -> str | None:
    """The column in the likes of `a.clip`, where the rest is an attribute of a `Series`."""
    parts = word.split(".")
    for cut in range(len(parts) - 1, 0, -1):
        if ".".join(parts[:cut]) in columns and hasattr(pd.Series, parts[cut]):
            return ".".join(parts[:cut])
    return None


@attrs.frozen
class _Scope:
    names: dict[str, Any]
    memory: Memory

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=value):
                return value
            case ast.Name(id=name) if name in self.names:
                return self.names[name]
            case ast.Attribute(value=owner, attr=name) if not name.startswith("_"):
                return getattr(self.value(owner), name)
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return [self.value(item) for item in items]
            case ast.Dict(keys=keys, values=items) if None not in keys:
                return {self.value(key): self.value(item) for key, item in zip(keys, items) if key}
            case ast.Subscript(value=owner, slice=rows) if _is_condition(rows):
                return self.value(owner)[self._for_python(rows)]
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in ARITHMETIC:
                return self._apply(sign, operand)
            case ast.BinOp(left=left, op=binary, right=right) if type(binary) in ARITHMETIC:
                return self._apply(binary, left, right)
            case ast.BoolOp(op=logic, values=[*others, last]):
                rest = others[0] if len(others) == 1 else ast.BoolOp(logic, others)
                return self._apply(logic, rest, last)
            case ast.Compare():
                return _as_column(self._compare(node))
            case ast.Call():
                return _as_column(self._call(node))
        raise TypeError(
            "only arithmetic, comparisons and calls are supported, and [ ] takes a condition"
        )

    def _apply(self, sign: ast.AST, *operands: ast.expr) -> Any:
        values = [self.value(operand) for operand in operands]
        function: Any = ARITHMETIC[type(sign)]
        return _as_column(function(*values))

    def _compare(self, node: ast.Compare) -> Any:
        values = [self.value(each) for each in (node.left, *node.comparators)]
        result = 1.0
        for sign, left, right in zip(node.ops, values, values[1:]):
            if isinstance(sign, ast.In | ast.NotIn):
                holds = functions.membership(left, right)
                holds = 1 - holds if isinstance(sign, ast.NotIn) else holds
            else:
                _check_alike(left, right)
                holds = functions.comparison(RELATIONS[type(sign)], left, right)
            result = functions.conjunction(result, holds)
        return result

    def _call(self, node: ast.Call) -> Any:
        name = ast.unparse(node.func).replace(DOT, ".")
        value = self._for_python if isinstance(node.func, ast.Attribute) else self.value
        options = {str(each.arg).replace(DOT, "_"): value(each.value) for each in node.keywords}
        if isinstance(node.func, ast.Attribute):
            function = self.value(node.func)
        elif name in functions.REMEMBERING:
            function = functions.REMEMBERING[name]
            options["_state"] = self.memory.setdefault(node.col_offset, {})
        elif name in functions.ELEMENTWISE:
            function = functions.ELEMENTWISE[name]
        else:
            known = sorted([*functions.ELEMENTWISE, *functions.REMEMBERING], key=str.lower)
            raise NameError(
                f"there is no function {name}. Make the column beforehand, or use {', '.join(known)}"
            )
        return function(*map(value, node.args), **options)

    def _for_python(self, node: ast.expr) -> Any:
        """NumPy and pandas take a condition as booleans, with False for unknown."""
        return self.value(node) == 1 if _is_condition(node) else self.value(node)


def _is_condition(node: ast.expr) -> bool:
    negated = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return negated or isinstance(node, ast.Compare | ast.BoolOp)


def _as_column(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.ndim <= 1:
        return pd.Series(value) if value.ndim else value[()]
    return value


def _check_alike(*sides: Any) -> None:
    """Python finds a number and a text unequal, where R would convert one."""
    for one, other in (sides, sides[::-1]):
        if not isinstance(one, pd.Series) or isinstance(one.dtype, pd.CategoricalDtype):
            continue
        if is_number_column(one) and one.notna().any() and isinstance(other, str):
            raise functions.UnsoundError(f"numbers are compared with the text {other!r}")
        if pd.api.types.is_string_dtype(one.dropna()) and isinstance(other, int | float):
            raise functions.UnsoundError(f"text is compared with the number {other}")
