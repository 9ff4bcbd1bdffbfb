"""The table of a model's parameters, with the defaults and the order of lavaan's `cfa`."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import combinations

import attrs
import numpy as np

from robustfa.confirm.syntax import (
    COVARIANCE,
    INTERCEPT,
    LOADING,
    SCALE,
    THRESHOLD,
    Specification,
    Statement,
    parse,
    written,
)
from robustfa.errors import RobustFaError
from robustfa.numerics import Array

EQUALITIES = (
    *("loadings", "intercepts", "thresholds", "means", "residuals", "residual.covariances"),
    *("lv.variances", "lv.covariances"),
)
"""The kinds of parameter that `group_equal` can tie, by lavaan's names."""

FREE = math.nan


@attrs.frozen
class Parameter:
    """A row of the table. `value` is NaN unless it is fixed, and rows with one `label` are equal."""

    lhs: str
    op: str
    rhs: str
    group: int = 0
    value: float = FREE
    label: str = ""

    @property
    def key(self) -> tuple[str, ...]:
        sides = sorted([self.lhs, self.rhs]) if self.op == COVARIANCE else [self.lhs, self.rhs]
        return (self.op, *sides)

    @property
    def is_variance(self) -> bool:
        return self.op == COVARIANCE and self.lhs == self.rhs

    @property
    def text(self) -> str:
        return written(self.lhs, self.op, self.rhs)


@attrs.frozen(eq=False, slots=False)
class Parameters:
    """The `rows` of all groups. Arrays have the observed `variables` first, and then the `factors`.

    `cuts` has each variable's number of thresholds, and is empty unless the variables are ordered.
    """

    rows: tuple[Parameter, ...]
    variables: tuple[str, ...]
    factors: tuple[str, ...]
    groups: int = 1
    cuts: tuple[int, ...] = ()

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.variables + self.factors)}

    @cached_property
    def fixed(self) -> Array:
        """The rows' fixed values, with NaN for the others."""
        return np.array([row.value for row in self.rows])

    @cached_property
    def design(self) -> Array:
        """(rows, free parameters): 1 where a row is that parameter."""
        keys = {i: row.label or i for i, row in enumerate(self.rows) if math.isnan(row.value)}
        numbers = {key: j for j, key in enumerate(dict.fromkeys(keys.values()))}
        design = np.zeros((len(self.rows), len(numbers)))
        design[list(keys), [numbers[key] for key in keys.values()]] = 1
        return design

    def values(self, theta: Array) -> Array:
        """Every row's value, for these free parameters."""
        return np.nan_to_num(self.fixed) + self.design @ theta

    @cached_property
    def cells(self) -> list[dict[str, tuple[Array, Array, Array]]]:
        """For each group and operator, its rows' numbers and their two places in the model's arrays."""
        return [self.cells_of(self.rows, group) for group in range(self.groups)]

    def cells_of(
        self, rows: Sequence[Parameter], group: int
    ) -> dict[str, tuple[Array, Array, Array]]:
        found: dict[str, list[tuple[int, int, int]]] = {
            op: [] for op in (LOADING, COVARIANCE, INTERCEPT, THRESHOLD, SCALE)
        }
        firsts = np.cumsum([0, *self.cuts])
        for number, row in enumerate(rows):
            if row.group == group:
                i = self.places[row.lhs]
                j = firsts[i] + int(row.rhs[1:]) - 1 if row.op == THRESHOLD else None
                found[row.op].append((number, i, self.places.get(row.rhs, i) if j is None else j))
        arrays = {op: np.array(each, int).reshape(-1, 3).T for op, each in found.items()}
        return {op: (each[0], each[1], each[2]) for op, each in arrays.items()}

    @property
    def has_means(self) -> bool:
        return any(row.op == INTERCEPT for row in self.rows)

    def name(self, number: int) -> str:
        """A row, for a message."""
        row = self.rows[number]
        return f"{row.text} in group {row.group + 1}" if self.groups > 1 else row.text

    def baseline(self) -> "Parameters":
        """The model in which the variables do not correlate."""
        rows = [
            attrs.evolve(row, value=_baseline_value(row, bool(self.cuts)), label="")
            for row in self.rows
            if row.lhs in self.variables and (row.is_variance or row.op != COVARIANCE)
        ]
        return attrs.evolve(self, rows=tuple(rows), factors=())


def _baseline_value(row: Parameter, ordered: bool) -> float:
    return float(row.op == SCALE) if ordered and row.op != THRESHOLD else FREE


@attrs.frozen
class ModelOptions:
    """The arguments of `FaConfirm` that shape the table."""

    std_lv: bool = False
    equal: Collection[str] = ()
    partial: Collection[str] = ()


def parameters_of(
    model: Specification, options: ModelOptions, groups: int = 1, cuts: Sequence[int] = ()
) -> Parameters:
    """The user's parameters, and then those that lavaan adds."""
    _check(model, groups, bool(cuts))
    rows: list[Parameter] = []
    for group in range(groups):
        defaults = {row.key: row for row in _defaults(model, options, group, groups, cuts)}
        own: dict[tuple[str, ...], Parameter] = {}
        for each in model.statements:
            row = Parameter(each.lhs, each.op, each.rhs, group)
            before = own.get(row.key) or attrs.evolve(row, value=defaults.get(row.key, row).value)
            own[row.key] = _modified(before, each)
        rows += [*own.values(), *(row for key, row in defaults.items() if key not in own)]
    tied = _tied(rows, model, options)
    return Parameters(tuple(tied), model.variables, model.factors, groups, tuple(cuts))


def _check(model: Specification, groups: int, ordered: bool) -> None:
    for each in model.statements:
        if any(len(values) not in (1, groups) for values in each.modifiers):
            raise each.fault(f"needs one entry in c() for each group, and there are {groups}.")
        if each.op == COVARIANCE and (each.lhs in model.factors) != (each.rhs in model.factors):
            raise each.fault(
                "lets a factor covary with a variable. Let the variable load on the factor, or give "
                "it a factor of its own, with =~."
            )
        if ordered and each.op == COVARIANCE and each.lhs == each.rhs not in model.factors:
            raise each.fault(
                "sets the residual variance of an ordered variable, which follows from its "
                "loadings. Leave it out."
            )


def _modified(row: Parameter, statement: Statement) -> Parameter:
    for values in statement.modifiers:
        value = values[row.group % len(values)]
        row = (
            attrs.evolve(row, label=value)
            if isinstance(value, str)
            else attrs.evolve(row, value=value)
        )
    return row


def _defaults(
    model: Specification, options: ModelOptions, group: int, groups: int, cuts: Sequence[int]
) -> Iterator[Parameter]:
    """Later groups have their own factor variances and means, once equalities fix those scales."""

    def row(lhs: str, op: str, rhs: str, value: float = FREE) -> Parameter:
        return Parameter(lhs, op, rhs, group, value)

    def unless(equality: str, value: float) -> float:
        return FREE if group and equality in options.equal else value

    measured = {each.rhs for each in model.statements if each.op == LOADING}
    alone = {each[0] for f in model.factors if len(each := model.indicators(f)) == 1}
    for factor in () if options.std_lv else model.factors:
        yield row(factor, LOADING, model.indicators(factor)[0], 1)
    for name, count in zip(model.variables, cuts):
        yield from (row(name, THRESHOLD, f"t{k + 1}") for k in range(count))
    for name in model.variables:
        yield row(name, COVARIANCE, name, 0 if cuts or name in alone else FREE)
    for name in model.factors:
        yield row(name, COVARIANCE, name, unless("loadings", 1) if options.std_lv else FREE)
    for pair in combinations([name for name in model.factors if name not in measured], 2):
        yield row(pair[0], COVARIANCE, pair[1])
    for name in model.variables if cuts else ():
        yield row(name, SCALE, name, unless("thresholds", 1))
    if groups > 1 or cuts or any(each.op == INTERCEPT for each in model.statements):
        yield from (row(name, INTERCEPT, "", 0 if cuts else FREE) for name in model.variables)
        mean = 0 if "means" in options.equal else unless("thresholds" if cuts else "intercepts", 0)
        # The means of second-order factors cannot be told from those of their indicators.
        first = model.first_order
        yield from (
            row(name, INTERCEPT, "", mean if name in first else 0) for name in model.factors
        )


def _kind(row: Parameter, model: Specification) -> str:
    latent = row.lhs in model.factors
    if row.op == INTERCEPT:
        return "means" if latent else "intercepts"
    if row.op == COVARIANCE and latent:
        return "lv.variances" if row.is_variance else "lv.covariances"
    if row.op == COVARIANCE:
        return "residuals" if row.is_variance else "residual.covariances"
    return {LOADING: "loadings", THRESHOLD: "thresholds"}.get(row.op, "")


def _tied(rows: list[Parameter], model: Specification, options: ModelOptions) -> list[Parameter]:
    """With labels for `group_equal`. A row that shares its label with a fixed one is fixed too."""
    spared = {Parameter(s.lhs, s.op, s.rhs).key for text in options.partial for s in parse(text)}
    if unknown := spared - {row.key for row in rows}:
        op, lhs, rhs = min(unknown)
        raise RobustFaError(
            f"group_partial names {written(lhs, op, rhs)}, which is not in the model; name a "
            f"parameter such as {rows[0].text!r}."
        )
    rows = [
        attrs.evolve(row, label=row.label or row.text)
        if _kind(row, model) in options.equal and row.key not in spared
        else row
        for row in rows
    ]
    fixed = {row.label: row.value for row in rows[::-1] if row.label and not math.isnan(row.value)}
    return [
        attrs.evolve(row, value=fixed.get(row.label, FREE)) if math.isnan(row.value) else row
        for row in rows
    ]
