"""Working out an expression about one period for whole columns of periods at once.

A missing figure is NaN. It spreads through arithmetic, `min` and `max`, and through a condition on it.
Dividing by zero gives one.
"""

import ast
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol

import numpy as np


def missing(figure: float | None) -> bool:
    """Whether a figure is not known."""
    return figure is None or math.isnan(figure)


def linked(sub_period_return: float) -> float:
    """In a step, the period's return from this return of each of its sub-periods."""
    return sub_period_return


class Scope(Protocol):
    def __getitem__(self, name: str) -> Any: ...

    def combined(self, how: Callable[..., Any], inner: Callable[["Scope"], Any]) -> Any:
        """`sum` of `inner` over each period's flows, or `linked` over its sub-periods."""


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: lambda left, right: left if _is_zero(right) else right if _is_zero(left) else left + right,
    ast.Sub: lambda left, right: left if _is_zero(right) else left - right,
    ast.Mult: operator.mul,
    ast.Div: lambda left, right: np.true_divide(
        left, right if np.all(right) else np.where(right, right, np.nan)
    ),
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.float_power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: np.logical_not,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda value, among: reduce(operator.or_, (value == each for each in among), False),
    ast.NotIn: lambda value, among: reduce(operator.and_, (value != each for each in among), True),
    ast.Is: lambda value, other: _is_missing(value) if other is None else value == other,
    ast.IsNot: lambda value, other: np.logical_not(_is_missing(value)) if other is None else value != other,
}
_ON_COLUMNS: dict[Any, Callable[..., Any]] = {
    max: lambda *values: reduce(np.maximum, values if len(values) > 1 else values[0]),
    min: lambda *values: reduce(np.minimum, values if len(values) > 1 else values[0]),
    abs: np.abs,
    math.sqrt: np.sqrt,
    math.exp: np.exp,
    math.isnan: np.isnan,
    missing: lambda value: _is_missing(value),
    np.where: np.where,
    np.clip: np.clip,
}


@dataclass(frozen=True)
class Formula:
    """`arguments` are looked up in a scope, and other names among the `constants` of the step's module."""

    tree: ast.expr
    arguments: frozenset[str]
    constants: Mapping[str, Any]

    def __str__(self) -> str:
        return ast.unparse(self.tree)

    def value(self, scope: Scope, node: ast.expr | None = None) -> Any:
        match node := node or self.tree:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return scope[name] if name in self.arguments else self.constants[name]
            case ast.Attribute(owner, name):
                return getattr(self.value(scope, owner), name)
            case ast.Tuple(items) | ast.List(items):
                return [self.value(scope, each) for each in items]
            case ast.BinOp(left, sign, right):
                return _OPERATORS[type(sign)](
                    self._number(scope, left, sign), self._number(scope, right, sign)
                )
            case ast.UnaryOp(sign, operand) if not isinstance(sign, ast.Not):
                return _OPERATORS[type(sign)](self._number(scope, operand, sign))
            case ast.IfExp():
                return self._chosen(scope, node)
            case ast.Call():
                return self._called(scope, node)
            case ast.BoolOp(sign, [ast.Name() as first, *rest]) if not _is_flag(
                left_value := self.value(scope, first)
            ):
                # `amount or default`, as Python reads it
                others = self.value(scope, ast.BoolOp(sign, rest) if rest[1:] else rest[0])
                keeps = np.not_equal(left_value or 0 if np.ndim(left_value) == 0 else left_value, 0)
                return np.where(keeps == isinstance(sign, ast.Or), _figure(left_value), _figure(others))
        return self.truth(scope, node)[0]

    def _number(self, scope: Scope, node: ast.expr, sign: ast.AST) -> Any:
        """As in Python, a flag counts as 1 or 0 in arithmetic."""
        value = _figure(self.value(scope, node))
        return (
            value * 1
            if _is_flag(value) and not isinstance(sign, ast.BitAnd | ast.BitOr | ast.Invert)
            else value
        )

    def truth(self, scope: Scope, node: ast.expr) -> tuple[Any, Any]:
        """Where a condition holds, and where that cannot be told because a figure is missing."""
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                holds, unknown = self.truth(scope, operand)
                return ~_either(holds, unknown), unknown
            case ast.BoolOp(sign, parts):
                return self._all_or_any(scope, parts, any_holds=isinstance(sign, ast.Or))
            case ast.Compare(first, signs, others):
                return _compared([self.value(scope, each) for each in (first, *others)], signs)
        value = self.value(scope, node)
        unknown = _is_nan(value)
        return _both(np.asarray(value, bool) if np.ndim(value) else np.bool_(bool(value)), ~unknown), unknown

    def _all_or_any(self, scope: Scope, parts: list[ast.expr], *, any_holds: bool) -> tuple[Any, Any]:
        settled, unknown = np.False_, np.False_
        for part in parts:
            holds, in_doubt = self.truth(scope, part)
            settled = _either(settled, holds if any_holds else ~_either(holds, in_doubt))
            unknown = _either(unknown, in_doubt)
            if settled.size and settled.all():
                return np.bool_(any_holds), np.False_
        unknown = _both(unknown, ~settled)
        return (settled if any_holds else ~_either(settled, unknown)), unknown

    def _chosen(self, scope: Scope, node: ast.IfExp) -> Any:
        holds, unknown = self.truth(scope, node.test)
        if holds.size and holds.all():
            return _figure(self.value(scope, node.body))
        chosen = _figure(self.value(scope, node.orelse))
        if holds.any():
            chosen = np.where(holds, _figure(self.value(scope, node.body)), chosen)
        return np.where(unknown, False if _is_flag(chosen) else np.nan, chosen) if unknown.any() else chosen

    def _called(self, scope: Scope, node: ast.Call) -> Any:
        function = self.value(scope, node.func)
        if self.combines(node):
            return scope.combined(function, lambda inner: self.value(inner, node.args[0]))
        values = [self.value(scope, each) for each in node.args]
        keywords = {str(each.arg): self.value(scope, each.value) for each in node.keywords}
        if (
            function in _ON_COLUMNS
            or isinstance(function, np.ufunc)
            or getattr(function, "on_columns", False)
        ):
            return _ON_COLUMNS.get(function, function)(*values, **keywords)
        return one_at_a_time(function, *values, **keywords)

    def combines(self, node: ast.AST) -> bool:
        """Whether this is `sum(...)` over a period's flows, or `linked(...)` over its sub-periods."""
        match node:
            case ast.Call(ast.Name(name), [inner]) if not isinstance(inner, ast.List | ast.Tuple):
                return self.constants.get(name) in (sum, linked)
        return False

    def names(self, node: ast.AST | None = None, *, combined: bool = True) -> Iterator[str]:
        """Every name in it. Without `combined`, not those within `sum(...)` or `linked(...)`."""
        node = node or self.tree
        if isinstance(node, ast.Name):
            yield node.id
        elif combined or not self.combines(node):
            for child in ast.iter_child_nodes(node):
                yield from self.names(child, combined=combined)


def _compared(values: list[Any], signs: list[ast.cmpop]) -> tuple[Any, Any]:
    holds, unknown = np.True_, np.False_
    for sign, left, right in zip(signs, values, values[1:], strict=False):
        holds = _both(holds, np.asarray(_OPERATORS[type(sign)](left, right)))
        if not isinstance(sign, ast.Is | ast.IsNot):
            unknown = _either(unknown, _either(_is_nan(left), _is_nan(right)))
    return _both(holds, ~unknown), unknown


# numpy is slow to combine a column of flags with a single one.
def _either(one: Any, other: Any) -> Any:
    single, rest = (one, other) if one.ndim == 0 else (other, one)
    return one | other if single.ndim else np.True_ if single else rest[()]


def _both(one: Any, other: Any) -> Any:
    single, rest = (one, other) if one.ndim == 0 else (other, one)
    return one & other if single.ndim else rest[()] if single else np.False_


def one_at_a_time(function: Callable[..., Any], *values: Any, **keywords: Any) -> Any:
    """For code that only knows single numbers. It is far slower."""
    given = [*values, *keywords.values()]
    size = next((length for each in given if (length := _length(each)) is not None), None)
    if size is None:
        return _figure(function(*values, **keywords))
    rows = ([_element(each, row) for each in given] for row in range(size))
    results = [
        function(*row[: len(values)], **dict(zip(keywords, row[len(values) :], strict=True))) for row in rows
    ]
    return np.array([_figure(each) for each in results])


def _length(value: Any) -> int | None:
    if isinstance(value, list):
        return next((length for each in value if (length := _length(each)) is not None), None)
    return len(value) if isinstance(value, np.ndarray) and value.ndim else None


def _element(value: Any, row: int) -> Any:
    if isinstance(value, list):
        return [_element(each, row) for each in value]
    return value[row] if isinstance(value, np.ndarray) and value.ndim else value


def _figure(value: Any) -> Any:
    return np.nan if value is None else value


def _is_zero(value: Any) -> bool:
    return isinstance(value, int | float) and value == 0


def _is_flag(value: Any) -> bool:
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_


def _is_nan(value: Any) -> Any:
    is_float = isinstance(value, float) or getattr(value, "dtype", None) == np.float64
    return np.isnan(value) if is_float and np.isnan(np.sum(value)) else np.False_


def _is_missing(value: Any) -> Any:
    return np.True_ if value is None else _is_nan(value)
