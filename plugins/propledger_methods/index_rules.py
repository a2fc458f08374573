"""An index rule for each stage: who is in, what they weigh, and what becomes of the returns."""

from collections.abc import Callable
from typing import Any

from propledger.plugin import (
    Field,
    Floats,
    IndexRule,
    LedgerError,
    NoFigure,
    Parameters,
    hookimpl,
    missing,
    step,
    total_by,
)
from propledger_methods import EXAMPLES

_OURS = "Our convention"
_GELTNER = (
    "Geltner, Estimating market values from appraised values without assuming an efficient market (1993)"
)
ROUNDING = 1e-12


class Limits(Parameters):
    measure: str = Field(description="the measure to judge by")
    min: float | None = Field(None, description="the lowest that is admitted")
    max: float | None = Field(None, description="the highest that is admitted")

    def model_post_init(self, _: Any, /) -> None:
        if self.min is None and self.max is None:
            raise LedgerError("eligible needs a limit. Give min, max or both.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise LedgerError("eligible has a min above its max. Swap them.")


@step(_OURS)
def admitted(measure: float, min: float, max: float) -> bool:
    """The measure at the period's opening is known, and within the limits."""
    return (missing(min) or measure >= min - ROUNDING) and (missing(max) or measure <= max + ROUNDING)


class Cap(Parameters):
    max_weight: float = Field(gt=0, le=1, description="the most that one may weigh, as a fraction")
    by: str | None = Field(None, description="the attribute whose values are capped, in place of entities")


@step(_OURS)
def weight(share: Floats, by: Any, max_weight: float) -> Floats:
    """Whoever is over the cap is cut to it, and the excess is passed on pro rata until nobody is over."""
    part_of_group = share / total_by(share, by)
    at_cap = max_weight * part_of_group
    if at_cap.sum() < 1 - ROUNDING:
        raise NoFigure(f"a cap of {max_weight * 100:g}% cannot be met by {part_of_group.sum():.0f}")
    capped, weight = share < 0, share
    while (over := weight > at_cap * (1 + ROUNDING)).any():
        capped = capped | over
        cut, others = at_cap * capped, share * ~capped
        weight = cut + others * (1 - cut.sum()) / (others.sum() or 1)
    return weight


class Smoothing(Parameters):
    rho: float = Field(ge=0, lt=1, description="the share of a period's return that the one before explains")


@step("Geltner 1993")
def total_return(index_return: float, previous_return: float, rho: float) -> float:
    """The return without the part that valuers carry over from the period before."""
    return (index_return - rho * previous_return) / (1 - rho)


ELIGIBLE = IndexRule(
    name="eligible",
    version=1,
    title="Admit only entities whose measure is within limits",
    source=_OURS,
    stage="eligibility",
    steps=[admitted],
    parameters=Limits,
    measures=["measure"],
    examples=EXAMPLES / "eligible.toml",
)
CAP = IndexRule(
    name="cap",
    version=1,
    title="Limit the weight of an entity or a group",
    source=_OURS,
    stage="weights",
    steps=[weight],
    parameters=Cap,
    attributes=["by"],
    examples=EXAMPLES / "cap.toml",
)
DESMOOTH = IndexRule(
    name="desmooth",
    version=1,
    title="Take valuation smoothing out of the total return",
    source=_GELTNER,
    stage="series",
    steps=[total_return],
    parameters=Smoothing,
    examples=EXAMPLES / "desmooth.toml",
)


@hookimpl
def register_index_rules(register: Callable[[IndexRule], None]) -> None:
    for rule in (ELIGIBLE, CAP, DESMOOTH):
        register(rule)
