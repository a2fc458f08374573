"""Time-weighted return of any portfolio by the GIPS standards: sub-periods between actual NAVs, linked.

No value is estimated, so a portfolio valued quarterly has quarterly returns. The Modified Dietz steps serve
each sub-period, and also give the whole period its capital employed.
"""

from collections.abc import Callable
from typing import Literal

from propledger.plugin import (
    EventType,
    Field,
    Methodology,
    Reach,
    ValuedPeriods,
    hookimpl,
    linked,
    missing,
    step,
)
from propledger_methods import EXAMPLES, fees, funds
from propledger_methods.large_flows import LargeFlowPolicy, large

TYPES = (
    EventType("internal_cost", "flow", "the asset owner's own investment management costs", direction="cost"),
    EventType("pooled_fee", "flow", "fees inside pooled funds that the portfolio holds", direction="cost"),
    EventType("transaction_cost", "flow", "actual dealing costs; never added back", direction="cost"),
    EventType("bundled_fee", "flow", "a fee that includes dealing costs; never added back", direction="cost"),
)
DUST = 1e-11  # flows that cancel the opening value leave this share of it, which is no capital


class GipsParameters(LargeFlowPolicy):
    period: Literal["month", "quarter"] = Field(
        "month", description="quarter is for private markets (22.A.31)"
    )
    revalue: Literal["large", "always", "never"] = Field(
        "large", description="which NAVs inside a period cut it"
    )
    sub_period: Literal["dietz", "irr"] = Field("dietz", description="the return between two cuts")
    flow_timing: funds.FlowTiming = Field("end_of_day", description=funds.FLOW_TIMING)
    basis: Literal["net", "net_of_external", "gross", "full_gross"] = Field(
        "net", description="which costs are added back"
    )
    estimated_transaction_cost: float = Field(
        0,
        ge=0,
        lt=1,
        description="yearly rate taken off the return of portfolios with no transaction_cost or bundled_fee",
    )


@step("GIPS 22.A.10 to 11")
def total_return(linked_sub_periods: float, estimated_cost: float) -> float:
    """The return is after transaction costs, actual or estimated."""
    return linked_sub_periods - estimated_cost


@step("GIPS 22.A.21")
def linked_sub_periods(sub_period_return: float) -> float:
    """The sub-periods' returns are linked geometrically."""
    return linked(sub_period_return)


@step("GIPS 22.A.21")
def sub_period_return(sub_period: str, internal_rate: float, modified_dietz: float) -> float:
    """Either formula adjusts for day-weighted flows."""
    return internal_rate if sub_period == "irr" else modified_dietz


@step("GIPS 22.A.21")
def modified_dietz(gain: float, capital_employed: float, opening_value: float) -> float | None:
    """The gain as a share of the capital employed, if there is any."""
    return gain / capital_employed if capital_employed > DUST * abs(opening_value) else None


@step("GIPS 22.A.21")
def gain(closing_value: float, opening_value: float, net_flow: float, costs_added_back: float) -> float:
    """The change in value that external flows do not explain."""
    return closing_value - opening_value - net_flow + costs_added_back


@step("GIPS 22.A.21")
def capital_employed(opening_value: float, flow: float, day_weight: float) -> float:
    """The opening value, and each flow for the time that it was in the portfolio."""
    return opening_value + sum(flow * day_weight)


@step("GIPS 22.A.21")
def day_weight(days: int, flow_day: float, at_start_of_day: bool, inflow: bool) -> float:
    """The share of the period that is left after a flow. In a period with no length, what is paid in is
    the capital."""
    if days > 0:
        return min(max((days - flow_day + at_start_of_day) / days, 0), 1)
    return inflow


@step("GIPS 22.A.21")
def net_flow(flow: float) -> float:
    """What was paid in, less what was paid out."""
    return sum(flow)


@step("GIPS 22.A.24 to 26")
def costs_added_back(
    basis: str, internal_cost: float, fees: float, pooled_fee: float, fee_in_doubt: bool
) -> float | None:
    """The NAV is after all costs, and each basis adds one more back."""
    if basis == "net":
        return 0.0
    if basis == "net_of_external":
        return internal_cost
    if fee_in_doubt:
        return None
    return internal_cost + fees if basis == "gross" else internal_cost + fees + pooled_fee


@step("GIPS 22.A.10 to 11", note="transaction costs are estimated")
def estimated_cost(
    estimated_transaction_cost: float, calendar_days: int, records_dealing_costs: bool
) -> float:
    """A yearly rate stands in for the transaction costs of a portfolio that records none."""
    return 0.0 if records_dealing_costs else estimated_transaction_cost * calendar_days / 365


@step("Our convention")
def income_return(income: float, capital_employed: float) -> float | None:
    """The income as a share of the whole period's capital."""
    if income == 0:
        return 0.0
    return income / capital_employed if capital_employed > 0 else None


@step("Our convention")
def income(income_after_fees: float, costs_added_back: float) -> float:
    """Costs are taken to have been charged to income."""
    return income_after_fees + costs_added_back


@step("Our convention", note="a sub-period has no positive capital or no rate of return")
def lacks_a_return(linked_sub_periods: float, costs_added_back: float) -> bool:
    """One sub-period without a return leaves the period without one."""
    return missing(linked_sub_periods) and not missing(costs_added_back)


GIPS = Methodology(
    name="gips",
    version=1,
    title="GIPS time-weighted return of a portfolio",
    source="CFA Institute, GIPS standards for asset owners (2020), 22.A.10 to 11, 20 to 21, "
    "24 to 26 and 30 to 31",
    timeline=ValuedPeriods,
    steps=[
        *(total_return, linked_sub_periods, sub_period_return, modified_dietz, gain, capital_employed),
        *(
            day_weight,
            net_flow,
            large,
            costs_added_back,
            estimated_cost,
            income_return,
            income,
            lacks_a_return,
        ),
        *fees.STEPS,
    ],
    reads=["fee", "gross_income"],
    declares=TYPES,
    parameters=GipsParameters,
    columns=["net_flow", "costs_added_back", "linked_sub_periods", "estimated_cost"],
    pooled_value="nav",
    reach=Reach(["nav"], days=366, whole=["transaction_cost", "bundled_fee"]),
    check_families=["gips"],
    examples=EXAMPLES / "gips.toml",
)
compute = GIPS.compute


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(GIPS)
