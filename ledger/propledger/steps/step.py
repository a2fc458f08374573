"""A step: the function that gives one quantity of a rule."""

import builtins
import inspect
from collections import ChainMap
from collections.abc import Callable, Mapping
from functools import update_wrapper
from typing import Any

from propledger.core.errors import LedgerError
from propledger.steps.formula import Formula, Scope, one_at_a_time
from propledger.steps.reading import expression_of


class Step:
    """Called like its function, on numbers or on columns. With no `formula`, it runs a period at a time."""

    on_columns = True

    def __init__(self, function: Callable[..., Any], clause: str, note: str | None, monthly: bool) -> None:
        update_wrapper(self, function)
        self.function, self.clause, self.note, self.monthly = function, clause, note, monthly
        self.name: str = function.__name__
        self.sentence = " ".join((function.__doc__ or "").split())
        self.signature = inspect.signature(function)
        self.needs = tuple(self.signature.parameters)
        tree = expression_of(function)
        self.formula = Formula(tree, frozenset(self.needs), _constants(function)) if tree else None

    def __repr__(self) -> str:
        return f"{self.name} = {self.text}"

    @property
    def text(self) -> str:
        return str(self.formula) if self.formula else f"{self.name}({', '.join(self.needs)})"

    def __call__(self, *values: Any, **named: Any) -> Any:
        arguments = self.signature.bind(*values, **named)
        arguments.apply_defaults()
        return self.value(Given(arguments.arguments))

    def value(self, scope: Scope) -> Any:
        if self.formula:
            return self.formula.value(scope)
        return one_at_a_time(self.function, **{name: scope[name] for name in self.needs})


class Given(dict[str, Any]):
    """A scope of plain values, in which `sum` adds up all of them."""

    def combined(self, how: Callable[..., Any], inner: Callable[[Scope], Any]) -> Any:
        return how(inner(self))


def step(
    clause: str, *, note: str | None = None, monthly: bool = False
) -> Callable[[Callable[..., Any]], Step]:
    """Marks a function as a step of a rule. Its name is the quantity that it gives, its arguments are the
    quantities and parameters that it needs, and its docstring says in a sentence what it is.

    clause: where the paper says so.
    note: makes it a condition. The periods for which it holds get this note.
    monthly: in a rule with longer periods, it is worked out for each month, and the months are added up.
    """
    if not isinstance(clause, str):
        raise LedgerError('a step needs its clause. Write @step("The paper, 2.1") above the function.')
    return lambda function: Step(function, clause, note, monthly)


def _constants(function: Callable[..., Any]) -> Mapping[str, Any]:
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return ChainMap({name: cell.cell_contents for name, cell in cells}, function.__globals__, vars(builtins))
