"""Monthly Modified Dietz return of a fund, estimating the NAV of months that have none.

Not for portfolios that must be revalued at large flows: use `gips` for those.
"""

from collections.abc import Callable
from typing import Literal

from propledger.plugin import Field, FundMonths, Methodology, Parameters, Reach, hookimpl, step
from propledger_methods import EXAMPLES, fees, funds

_FORMULA, _ESTIMATES, _OURS = (
    "MSCI 2019, proposed methodology",
    "MSCI 2019, NAV interpolation",
    "Our convention",
)


class DietzParameters(Parameters):
    flow_timing: funds.FlowTiming = Field("end_of_day", description=funds.FLOW_TIMING)
    basis: Literal["net", "gross"] = Field("net", description="after or before fees")
    interpolation: Literal["hold", "linear", "equal_return"] = Field(
        "hold", description="how the residual between two actual NAVs is shared over the months"
    )
    cross_holdings: Literal["ignore", "deduct"] = Field(
        "ignore", description="deduct scales a fund down by its cross_held_value"
    )


@step(_FORMULA)
def total_return(gain: float, capital_employed: float) -> float:
    """The gain as a share of the capital employed."""
    return gain / capital_employed


@step(_FORMULA)
def income_return(income: float, capital_employed: float) -> float:
    """The income as a share of the same capital."""
    return income / capital_employed


@step(_FORMULA)
def gain(closing_value: float, opening_value: float, net_flow: float, fees_added_back: float) -> float:
    """The change in NAV that the investors' flows do not explain."""
    return closing_value - opening_value - net_flow + fees_added_back


@step(_FORMULA)
def capital_employed(opening_value: float, weighted_flow: float) -> float:
    """The opening NAV, and each flow for the time that it was in the fund."""
    return opening_value + weighted_flow


@step(_FORMULA)
def weighted_flow(flow: float, day_weight: float) -> float:
    """Each flow times its weight, added up."""
    return sum(flow * day_weight)


@step(_FORMULA)
def day_weight(days: int, flow_day: float, at_start_of_day: bool, dated: bool, inflow: bool) -> float:
    """The share of the period that is left after a flow. In a period with no length, what is paid in is
    the capital."""
    if days > 0:
        return (days - flow_day + at_start_of_day) / days
    return inflow if dated else 0.5


@step(_FORMULA)
def net_flow(contributions: float, redemptions: float, distributions: float) -> float:
    """What investors paid in, less what they were paid."""
    return contributions - redemptions - distributions


@step(_FORMULA)
def contributions(contribution: float) -> float:
    """Capital paid in."""
    return contribution


@step(_FORMULA)
def redemptions(redemption: float) -> float:
    """Capital paid back."""
    return redemption


@step(_FORMULA)
def distributions(distribution: float) -> float:
    """Income paid out."""
    return distribution


@step(_FORMULA)
def income(basis: str, income_before_fees: float, income_after_fees: float) -> float:
    """The income earned, whether or not it was paid out."""
    return income_before_fees if basis == "gross" else income_after_fees


@step(_FORMULA)
def fees_added_back(basis: str, fees: float, fee_in_doubt: bool) -> float | None:
    """A gross return adds the fees back, on the same capital. It needs a fee that is not in doubt."""
    if basis == "net":
        return 0.0
    return None if fee_in_doubt else fees


@step(_OURS, monthly=True)
def income_before_fees(gross_income: float, net_income: float, fee: float, has_gross_income: bool) -> float:
    """Gross income as recorded, else net income plus the fee. A fee beyond it was charged to capital."""
    return gross_income if has_gross_income else net_income + fee


@step(_ESTIMATES)
def estimated_value(
    interpolation: str,
    value_at_equal_returns: float,
    projected_value: float,
    residual: float,
    residual_share: float,
) -> float:
    """A month with no NAV gets a share of the change that the next NAV reveals."""
    if interpolation == "equal_return":
        return value_at_equal_returns
    return projected_value + residual * residual_share


@step(_ESTIMATES)
def residual_share(interpolation: str, months_elapsed: int, months_between_values: int) -> float:
    """Each month gets an equal share. A NAV that is held gets none until the next one."""
    return months_elapsed / months_between_values if interpolation == "linear" else 0


@step(_ESTIMATES)
def expected_change(net_flow: float, income_after_fees: float) -> float:
    """Flows and retained income change the NAV by their amount."""
    return net_flow + income_after_fees


@step(_ESTIMATES)
def growth() -> float:
    """No market series shapes the NAV."""
    return 1


DIETZ = Methodology(
    name="dietz",
    version=1,
    title="Monthly Modified Dietz return of a fund",
    source="MSCI, consultation on time-weighted returns for property fund indexes (November 2019)",
    timeline=FundMonths,
    steps=[
        *(total_return, income_return, gain, capital_employed, weighted_flow, day_weight),
        *(net_flow, contributions, redemptions, distributions, income, fees_added_back),
        *(estimated_value, residual_share, expected_change, growth, income_before_fees, *fees.STEPS),
    ],
    parameters=DietzParameters,
    columns=["net_flow", "weighted_flow", "fees_added_back"],
    amounts=["contributions", "redemptions", "distributions"],
    yields={"distribution_yield": "distributions"},
    pooled_value="nav",
    reach=Reach(["nav"], days=366),
    usual_for="nav",
    bridge_role="monthly_fund",
    examples=EXAMPLES / "dietz.toml",
)
compute = DIETZ.compute


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(DIETZ)
