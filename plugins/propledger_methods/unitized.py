"""Monthly return per unit of a fund.

It needs no dated flows, but it is only as right as the unit splits are recorded.
"""

from collections.abc import Callable
from typing import Literal

from propledger.plugin import (
    NO_CAPITAL,
    Field,
    Methodology,
    Parameters,
    Reach,
    UnitMonths,
    hookimpl,
    missing,
    step,
)
from propledger_methods import EXAMPLES

_PAPER, _OURS = "MSCI 2019, appendix", "Our convention"


class UnitizedParameters(Parameters):
    interpolation: Literal["hold", "linear"] = Field(
        "hold", description="the unit NAV of a month that has none"
    )
    cross_holdings: Literal["ignore", "deduct"] = Field(
        "ignore", description="deduct takes cross_held_units off the units"
    )


@step(_PAPER)
def total_return(
    closing_unit_nav: float, opening_unit_nav: float, unit_distribution: float, measurable: bool
) -> float | None:
    """What one unit gained and was paid, as a share of its opening NAV."""
    return (
        (closing_unit_nav - opening_unit_nav + unit_distribution) / opening_unit_nav if measurable else None
    )


@step(_PAPER)
def income_return(unit_distribution: float, opening_unit_nav: float, measurable: bool) -> float | None:
    """What it was paid, as a share of the same."""
    return unit_distribution / opening_unit_nav if measurable else None


@step(_PAPER)
def capital_employed(opening_value: float) -> float:
    """In an index, a fund weighs as much as its opening NAV."""
    return opening_value


@step(_PAPER)
def opening_value(opening_price: float, opening_original_units: float, opening_nav: float) -> float:
    """The price times the units, else the NAV."""
    return opening_nav if missing(opening_original_units) else opening_price * opening_original_units


@step(_PAPER)
def closing_value(closing_price: float, closing_original_units: float, closing_nav: float) -> float:
    """The same at the period's end."""
    return closing_nav if missing(closing_original_units) else closing_price * closing_original_units


@step(_OURS)
def opening_unit_nav(opening_price: float, split_factor: float) -> float:
    """Restated for any split, in the units of the period's end."""
    return opening_price / split_factor


@step(_OURS)
def closing_unit_nav(closing_price: float, split_factor: float) -> float:
    """In the same units."""
    return closing_price / split_factor


@step(_OURS)
def unit_distribution(paid_per_unit: float, split_factor: float) -> float:
    """In the same units."""
    return paid_per_unit / split_factor


@step(_PAPER)
def estimated_value(projected_value: float, residual: float, residual_share: float) -> float:
    """A month with no price gets a share of the change that the next price reveals."""
    return projected_value + residual * residual_share if residual_share else projected_value


@step(_PAPER)
def residual_share(interpolation: str, months_elapsed: int, months_between_values: int) -> float:
    """Each month gets an equal share. A price that is held gets none until the next one."""
    return months_elapsed / months_between_values if interpolation == "linear" else 0


@step(_PAPER)
def expected_change() -> float:
    """Dealing does not change the price of a unit."""
    return 0


@step(_PAPER)
def growth() -> float:
    """No market series shapes the price."""
    return 1


@step(_OURS)
def measurable(opening_price: float, lacks_capital: bool) -> bool:
    """A return needs a positive price to start from."""
    return opening_price > 0 and not lacks_capital


@step(_OURS, note="the opening unit NAV is not positive")
def lacks_price(opening_price: float) -> bool:
    """The units were worth nothing, or less."""
    return opening_price <= 0


@step(_OURS, note=NO_CAPITAL)
def lacks_capital(opening_price: float, opening_value: float) -> bool:
    """There is a price, but there are no units."""
    return opening_price > 0 and opening_value <= 0


@step(_OURS, note="the closing unit NAV is negative")
def closes_below_zero(measurable: bool, closing_price: float) -> bool:
    """The return is below -100%."""
    return measurable and closing_price < 0


@step(_OURS, note="the closing unit NAV is zero")
def closes_at_zero(measurable: bool, closing_price: float) -> bool:
    """The units have lost all their value."""
    return measurable and closing_price == 0


UNITIZED = Methodology(
    name="unitized",
    version=1,
    title="Monthly return per unit of a fund",
    source="MSCI, consultation on time-weighted returns for property fund indexes (November 2019), appendix",
    timeline=UnitMonths,
    steps=[
        *(total_return, income_return, capital_employed, opening_value, closing_value),
        *(opening_unit_nav, closing_unit_nav, unit_distribution),
        *(estimated_value, residual_share, expected_change, growth),
        *(measurable, lacks_price, lacks_capital, closes_below_zero, closes_at_zero),
    ],
    parameters=UnitizedParameters,
    columns=["opening_unit_nav", "closing_unit_nav", "unit_distribution"],
    reach=Reach(["unit_nav", "units"]),
    usual_for="unit_nav",
    examples=EXAMPLES / "unitized.toml",
)
compute = UNITIZED.compute


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(UNITIZED)
