"""The `formula` text of a rule that has a `compute` function, held against the columns that it returned."""

import ast
import builtins
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from propledger.core.calendar import Floats
from propledger.core.sums import floats
from propledger.steps.formula import Formula
from propledger.steps.reading import is_arithmetic
from propledger.steps.step import Given

_FUNCTIONS = {name: getattr(builtins, name) for name in ("min", "max", "abs")}


def formula_lines(formula: str) -> list[str]:
    return [line for line in map(str.strip, formula.splitlines()) if line]


def worked_lines(
    formula: str, periods: pl.DataFrame, parameters: Mapping[str, Any]
) -> Iterator[tuple[str, str, Floats | None]]:
    """Each line, the name that it defines, and what it gives. That is None for a line that is not arithmetic
    on columns, parameters and the lines before it."""
    numbers = {
        column.name: floats(column)
        for column in periods
        if column.dtype.is_numeric() or column.dtype == pl.Boolean
    }
    known = Given({**parameters, **numbers})
    for line in formula_lines(formula):
        name, _, text = (part.strip() for part in line.partition("="))
        values = _values(text, known, periods.height)
        if values is not None:
            known.setdefault(name, values)
        yield line, name, values


def disagree(given: Floats, returned: Floats) -> Any:
    """Where both are known, and differ by more than rounding."""
    return np.isfinite(given) & np.isfinite(returned) & ~np.isclose(given, returned, rtol=1e-9, atol=1e-9)


def _values(text: str, known: Given, size: int) -> Floats | None:
    try:
        tree = ast.parse(text.replace("×", "*").replace("−", "-").replace("^", "**"), mode="eval").body
        if not is_arithmetic(tree) or any(isinstance(node, ast.Attribute) for node in ast.walk(tree)):
            return None
        with np.errstate(all="ignore"):
            return np.broadcast_to(Formula(tree, frozenset(known), _FUNCTIONS).value(known), size).astype(
                float
            )
    except (SyntaxError, KeyError, TypeError, ValueError):
        return None
