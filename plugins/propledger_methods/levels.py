"""The return of an outside index, from its published levels. For splicing, or as a benchmark."""

import math
from collections.abc import Callable

from propledger.plugin import LevelPeriods, Methodology, hookimpl, step
from propledger_methods import EXAMPLES

_OURS = "Our convention"


@step(_OURS)
def total_return(opening_value: float, closing_value: float) -> float | None:
    """The change from one level to the next."""
    return closing_value / opening_value - 1 if opening_value > 0 else None


@step(_OURS)
def income_return() -> float:
    """Levels do not say how much of the return is income."""
    return math.nan


@step(_OURS)
def capital_employed(opening_value: float) -> float:
    """The opening level stands in for the capital."""
    return opening_value


LEVELS = Methodology(
    name="levels",
    version=1,
    title="Returns from the levels of an outside index",
    source="The index provider's published levels",
    timeline=LevelPeriods,
    steps=[total_return, income_return, capital_employed],
    examples=EXAMPLES / "levels.toml",
)


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(LEVELS)
