"""The measurement part of lavaan's model syntax (Rosseel, 2012)."""

import difflib
import math
import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from typing import TypeAlias

import attrs

from robustfa.errors import ArgumentError, RobustFaError, listing

ModelText: TypeAlias = str | Mapping[str, Iterable[Hashable]]
"""lavaan's text, or each factor's variables."""

Modifier: TypeAlias = float | str
"""A fixed value, NaN for a parameter that is set free, or a label."""

LOADING, COVARIANCE, INTERCEPT, THRESHOLD, SCALE = "=~", "~~", "~1", "|", "~*~"

PLAIN_NAME = r"(?:[^\W\d]|\.(?!\d))[\w.]*"
TOKEN = re.compile(
    rf"""(?P<comment>[#!][^\n]*) | (?P<end>[\n;]) | (?P<name>`[^`\n]+`|{PLAIN_NAME})
    | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.]))
    | (?P<operator>=[ \t]*~|~\*~|~[ \t]*~|<~|:=|==|[~|<>]) | (?P<sign>\w+|[^\s\ufeff])""",
    re.VERBOSE,
)
EXAMPLE = "Write a factor as in f =~ x1 + x2 + x3, and a covariance as in x1 ~~ x2."
REFUSED = {
    "~": "is a regression, and only measurement models are fitted. Let the two correlate with ~~ "
    "instead, or use a package for structural equations.",
    "<~": "is a formative factor, which is a regression. Write a common factor, with =~.",
    ":=": "defines a new parameter, which is not supported. Leave the line out.",
    **dict.fromkeys(
        ["==", "<", ">"],
        "is a constraint, which is not supported. To tie parameters, give them one label, as in "
        "f =~ x1 + a*x2 + a*x3; to fix one, write its value, as in 0.5*x2.",
    ),
    **dict.fromkeys(
        [THRESHOLD, SCALE],
        "sets a threshold or a scale, which follow from ordered= and group_equal=. Leave it out.",
    ),
}


@attrs.frozen
class Statement:
    """One parameter as the user wrote it. Each of its `modifiers` has one entry, or one for each group."""

    lhs: str
    op: str
    rhs: str
    modifiers: tuple[tuple[Modifier, ...], ...]
    line: int
    text: str

    def fault(self, cause: str) -> RobustFaError:
        return _fault(self.line, self.text, cause)


def _fault(line: int, text: str, cause: str) -> RobustFaError:
    return RobustFaError(f"Line {line} of the model, {text.strip()!r}, {cause}")


def quoted(name: Hashable) -> str:
    """A name as a model must have it: in backticks, unless it is plain."""
    return str(name) if re.fullmatch(PLAIN_NAME, str(name)) else f"`{name}`"


def written(lhs: str, op: str, rhs: str) -> str:
    """A parameter as a line of a model."""
    return f"{quoted(lhs)} ~ 1" if op == INTERCEPT else f"{quoted(lhs)} {op} {quoted(rhs)}"


def as_text(model: ModelText) -> str:
    """The text of a model, which may be given as each factor's variables."""
    if isinstance(model, str):
        return model
    if not isinstance(model, Mapping):
        raise ArgumentError(
            f"model must be text such as 'f =~ x1 + x2 + x3', or a dict such as {{'f': ['x1', 'x2', "
            f"'x3']}}; its type is {type(model).__name__}."
        )
    lines = []
    for factor, names in model.items():
        if isinstance(names, str) or not isinstance(names, Iterable):
            raise ArgumentError(f"model[{factor!r}] must be a list of variables, not {names!r}.")
        lines.append(f"{quoted(factor)} =~ {' + '.join(map(quoted, names))}")
    return "\n".join(lines)


def parse(text: str) -> list[Statement]:
    """The model's parameters, in the order in which they are written."""
    lines, statements = text.split("\n"), []
    for tokens in _formulas(text):
        statements += _Formula(tokens, lines).statements()
    return statements


@attrs.frozen
class _Token:
    kind: str
    text: str
    line: int


def _formulas(text: str) -> Iterator[list[_Token]]:
    """A formula goes on in the next line if it ends in + or its operator, or if that starts with +."""
    pieces: list[list[_Token]] = [[]]
    line = 1
    for match in TOKEN.finditer(text):
        if match.lastgroup == "end":
            line += match[0] == "\n"
            pieces.append([])
        elif match.lastgroup != "comment":
            word = "".join(match[0].split()) if match.lastgroup == "operator" else match[0]
            pieces[-1].append(_Token(str(match.lastgroup), word, line))
    formula: list[_Token] = []
    for piece in filter(None, pieces):
        open_ended = formula and (formula[-1].text == "+" or formula[-1].kind == "operator")
        new = any(token.kind == "operator" for token in piece)
        if formula and (new or not (open_ended or piece[0].text == "+")):
            yield formula
            formula = []
        formula += piece
    if formula:
        yield formula


@attrs.define
class _Formula:
    """A reader of `names operator terms`, where a term is a name after any number of `modifier*`."""

    tokens: list[_Token]
    lines: list[str]
    place: int = 0

    def statements(self) -> list[Statement]:
        operators = [token.text for token in self.tokens if token.kind == "operator"]
        if not operators:
            raise self._fault(f"has no =~ or ~~. {EXAMPLE}")
        op = operators[0]
        if op == "~" and self.tokens[-1].text == "1":
            op = INTERCEPT
        if op in REFUSED:
            raise self._fault(REFUSED[op])
        left = [self._name()]
        while self._skip("+"):
            left.append(self._name())
        self._expect(operators[0])
        terms = [self._term(op)]
        while self._skip("+"):
            terms.append(self._term(op))
        if self.place < len(self.tokens):
            raise self._unexpected("+")
        return [
            Statement(lhs, op, rhs, modifiers, line, self.lines[line - 1])
            for lhs in left
            for rhs, modifiers, line in terms
        ]

    def _term(self, op: str) -> tuple[str, tuple[tuple[Modifier, ...], ...], int]:
        modifiers = []
        while self._text(1) in ("*", "(") or self._text() in ("-", "("):
            modifiers.append(self._modifier())
            self._expect("*")
        if op == INTERCEPT and not self._skip("1"):
            raise self._fault(REFUSED["~"])
        name = "" if op == INTERCEPT else self._name()
        return name, tuple(modifiers), self.tokens[self.place - 1].line

    def _modifier(self) -> tuple[Modifier, ...]:
        if self._text(1) == "(" and not self._skip("c"):
            raise self._fault(
                f"has {self._text()}(), which is not supported. Before * put a number, NA, a label, "
                "or c() with one of those for each group."
            )
        if not self._skip("("):
            return (self._value(),)
        values = [self._value()]
        while self._skip(","):
            values.append(self._value())
        self._expect(")")
        return tuple(values)

    def _value(self) -> Modifier:
        if self._skip("NA"):
            return math.nan
        negative = self._skip("-")
        if self._kind() == "number" and math.isfinite(value := float(self._text())):
            self.place += 1
            return -value if negative else value
        if negative:
            raise self._unexpected("a number")
        return self._name()

    def _name(self) -> str:
        if self._kind() != "name":
            raise self._unexpected("a name")
        self.place += 1
        return self._text(-1).strip("`")

    def _kind(self) -> str:
        return self.tokens[self.place].kind if self.place < len(self.tokens) else ""

    def _text(self, ahead: int = 0) -> str:
        place = self.place + ahead
        return self.tokens[place].text if place < len(self.tokens) else ""

    def _skip(self, text: str) -> bool:
        found = self._text() == text
        self.place += found
        return found

    def _expect(self, text: str) -> None:
        if not self._skip(text):
            raise self._unexpected(text)

    def _unexpected(self, wanted: str) -> RobustFaError:
        found = f"has {self._text()!r}" if self._text() else "ends"
        return self._fault(
            f"{found} where {wanted} should come. {EXAMPLE} Put a name with spaces or signs in backticks."
        )

    def _fault(self, cause: str) -> RobustFaError:
        line = self.tokens[min(self.place, len(self.tokens) - 1)].line
        return _fault(line, self.lines[line - 1], cause)


@attrs.frozen
class Specification:
    """A model's `text` and `statements`; and its `factors` and observed `variables`, in lavaan's order."""

    text: str
    statements: tuple[Statement, ...]
    factors: tuple[str, ...]
    variables: tuple[str, ...]

    @classmethod
    def of(cls, model: ModelText) -> "Specification":
        text = as_text(model)
        statements = parse(text)
        loadings = [each for each in statements if each.op == LOADING]
        factors = tuple(dict.fromkeys(each.lhs for each in loadings))
        if not factors:
            raise RobustFaError(f"The model has no factor. {EXAMPLE}")
        names = [each.rhs for each in loadings]
        names += [name for each in statements for name in (each.lhs, each.rhs) if name]
        variables = tuple(name for name in dict.fromkeys(names) if name not in factors)
        result = cls(text, tuple(statements), factors, variables)
        result.from_the_bottom()
        return result

    def indicators(self, factor: str) -> list[str]:
        own = (each for each in self.statements if (each.lhs, each.op) == (factor, LOADING))
        return list(dict.fromkeys(each.rhs for each in own))

    @property
    def first_order(self) -> list[str]:
        """The factors on which observed variables load."""
        return [f for f in self.factors if set(self.indicators(f)) - set(self.factors)]

    def from_the_bottom(self) -> list[str]:
        """The factors, each after those that measure it."""
        done: list[str] = []
        while waiting := [f for f in self.factors if f not in done]:
            ready = [f for f in waiting if not set(self.indicators(f)) & set(waiting)]
            if not ready:
                loadings = (each for each in self.statements if each.op == LOADING)
                raise next(each for each in reversed(list(loadings)) if each.rhs in waiting).fault(
                    f"makes a factor measure itself, among {listing(waiting)}. Give each factor a "
                    "name that none of its indicators has."
                )
            done += ready
        return done

    def columns(self, available: Collection[Hashable]) -> list[Hashable]:
        """The variables as the data label them. A label such as 2020 is matched by its text."""
        labels = {str(name): name for name in available}
        for each in self.statements:
            for name in (each.lhs, each.rhs):
                if name in self.variables and name not in labels:
                    known = {other.casefold(): other for other in [*labels, *self.factors]}
                    close = difflib.get_close_matches(name.casefold(), known, n=1)
                    guess = f" Did you mean {known[close[0]]!r}?" if close else ""
                    raise each.fault(
                        f"names {name!r}, which is neither a column nor a factor.{guess} The "
                        f"columns are {listing(labels, 30)}."
                    )
        return [labels[name] for name in self.variables]
