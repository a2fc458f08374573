"""What every timeline offers."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Floats, Ints
from propledger.core.sums import total
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts

Method = TypeVar("Method", bound=Callable[..., Any])
Over = Literal["sum", "first", "last", "largest", "any", "all"]


@dataclass(frozen=True)
class Quantity:
    """`over` says how months combine into a longer period. An `internal` one is not for steps.

    An `estimating` one only matters in a period whose closing value is estimated.
    """

    name: str
    sentence: str
    needs: tuple[str, ...]
    over: Over
    internal: bool = False
    estimating: bool = False


def needs_of(method: Callable[..., Any]) -> tuple[str, ...]:
    """As for a step, the arguments name the quantities or parameters that it needs."""
    return tuple(name for name in inspect.signature(method).parameters if name not in ("self", "facts"))


def quantity(over: Over, *, internal: bool = False, estimating: bool = False) -> Callable[[Method], Any]:
    """Marks a timeline's method as a quantity, with an element for each period."""

    def mark(method: Method) -> Method:
        sentence = " ".join((method.__doc__ or "").split())
        vars(method)["quantity"] = Quantity(
            method.__name__, sentence, needs_of(method), over, internal, estimating
        )
        return method

    return mark


FLOW_QUANTITIES = {
    "flow": "The amount: positive if it is paid in, and negative if it is paid out.",
    "inflow": "Whether it is a contribution.",
    "dated": "Whether it has a day of its own, rather than a period.",
    "flow_day": "Its day, counting the period's first as 1. For an amount that covers a period, the middle.",
    "at_start_of_day": "Whether `flow_timing` takes it at the start of its day.",
}


@dataclass(frozen=True)
class Flows:
    """The investors' flows in each period, for steps that weigh them one by one.

    `row` is each one's period. A flow lies between the ends of the days `first` and `last` of that period.
    `event` is shared by the pieces of one amount. `kinds` is where each type of flow starts.
    """

    row: Ints
    day: Ints
    event: Ints
    first: Floats
    last: Floats
    columns: dict[str, Any]
    kinds: Sequence[int] = (0,)

    def __getitem__(self, name: str) -> Any:
        return (self.first + self.last) / 2 if name == "flow_day" else self.columns[name]

    def total(self, values: Floats, periods: int) -> Floats:
        """Type by type, so that the digits do not depend on how the types are interleaved."""
        parts = [slice(*ends) for ends in pairwise([*self.kinds, len(self.row)])]
        return sum((total(self.row[part], values[part], periods) for part in parts), np.zeros(periods))


class Timeline(ABC):
    """A row for each period of each entity. The constructor's arguments name parameters, as a step's do."""

    TYPES: ClassVar[tuple[str, ...]] = ()  # the event types that it needs
    COLUMNS: ClassVar[tuple[str, ...]] = ()  # shown beside the standard columns
    FLOWS: ClassVar[dict[str, str]] = {}  # what steps may ask about each flow
    MONTHLY: ClassVar[bool] = False  # whether its rows can be combined into longer periods

    entity: Ints
    parameters: Any = None

    def __init__(self, facts: Facts) -> None:
        self.facts, self.engine = facts, facts.engine

    @classmethod
    @cache
    def quantities(cls) -> dict[str, Quantity]:
        methods = (method for each in reversed(cls.__mro__) for method in vars(each).values())
        return {method.quantity.name: method.quantity for method in methods if hasattr(method, "quantity")}

    @property
    def size(self) -> int:
        return len(self.entity)

    @abstractmethod
    def total(self, type: str) -> Floats | float:
        """Each period's sum of a type of flow."""

    @abstractmethod
    def recorded(self, type: str) -> Bools | bool:
        """Whether each period has an amount of this type, even a zero."""

    def amounts(self, type: str) -> Amounts:
        """A plugin that calls a built-in's `compute` may not read the types that were added to it later."""
        is_optional = type in ("gross_income", "unit_distribution") and type not in self.facts.types
        return Amounts.of(pl.DataFrame()) if is_optional else self.facts.amounts(type)

    def opening(self, type: str) -> Floats:
        """The last value of this type before each period; NaN if there is none."""
        return self.facts.amounts(type).at(self.entity, self.period_start() - 1)

    def closing(self, type: str) -> Floats:
        return self.facts.amounts(type).at(self.entity, self.period_end())

    def repeats_a_month(self) -> bool:
        """Whether some entity has two rows in one month that must become one."""
        return False

    def lives(self) -> Ints:
        """For each row, a number that changes where a new spell starts."""
        return self.entity

    @abstractmethod
    def period_start(self) -> Ints: ...

    @abstractmethod
    def period_end(self) -> Ints: ...

    @quantity("all", internal=True)
    def kept(self) -> Bools | bool:
        """Whether the row is reported at all."""
        return True

    @quantity("any", internal=True)
    def void(self) -> Bools | bool:
        """Whether the row can have no return. Its note says why."""
        return False

    @quantity("last", internal=True)
    def note(self) -> pl.Series:
        return pl.repeat(None, self.size, dtype=pl.String, eager=True).alias("note")
