"""A fund's return built up from its assets, its debt and cash, and its costs.

Assets name their fund in an attribute. For the return that investors were given, use `dietz` or `gips`.
"""

from collections.abc import Callable
from typing import Literal

from propledger.plugin import EventType, Facts, Field, Methodology, PortfolioMonths, hookimpl, step
from propledger_methods import EXAMPLES, ipd

_PAPER, _OURS = "GPFG 2015, technical note", "Our convention"

TYPES = (
    EventType("debt", "value", "nominal debt outstanding"),
    EventType("cash", "value", "cash held"),
    EventType("other_net_assets", "value", "other financial assets less liabilities"),
    EventType("indirect_value", "value", "listed and other indirect holdings"),
    EventType("interest", "flow", "interest paid on debt", direction="cost"),
    EventType("interest_income", "flow", "interest earned on cash"),
    EventType("tax", "flow", "tax on the fund"),
    EventType("other_expense", "flow", "other costs of the fund", direction="cost"),
    EventType("debt_fair_value_change", "flow", "rise in the fair value of debt, which is a loss"),
    EventType("other_gain", "flow", "gain on other financial assets and liabilities"),
    EventType("indirect_gain", "flow", "gain and income on indirect holdings"),
)
_BALANCES = [f"{end}_{type.name}" for type in TYPES if type.kind == "value" for end in ("opening", "closing")]
_FLOWS = ["fee", *(type.name for type in TYPES if type.kind == "flow")]


class BottomUpParameters(ipd.IpdParameters):
    basis: Literal["net", "leveraged", "property", "full"] = Field(
        "net", description="net is after debt, tax and fees; full also takes in the fund's other items"
    )
    fund_attribute: str = Field("fund", description="the attribute in which an asset names its fund")
    universe: Literal["all"] = Field("all", description="a fund's debt stands against all its assets")


def assets_under(method: Methodology) -> type[PortfolioMonths]:
    """The timeline of a fund whose assets are valued by `method`: `IPD`, `INREV` or a variant."""

    class FundOfAssets(PortfolioMonths):
        TYPES = tuple(method.reads)

        def __init__(self, facts: Facts, parameters: BottomUpParameters) -> None:
            shared = parameters.model_dump(include=set(method.parameters.model_fields))
            super().__init__(
                facts, method.compute(facts, method.parameters(**shared)), parameters.fund_attribute
            )

    return FundOfAssets


@step(_PAPER)
def total_return(gain: float, capital_employed: float) -> float:
    """The gain as a share of the capital employed."""
    return gain / capital_employed


@step(_PAPER)
def income_return(income: float, capital_employed: float) -> float:
    """The income as a share of the same capital."""
    return income / capital_employed


@step(_PAPER)
def gain(capital_gain: float, income: float, other_gains: float) -> float:
    """Everything that the fund earned for its investors."""
    return capital_gain + income + other_gains


@step(_PAPER)
def capital_gain(
    closing_nav: float,
    opening_nav: float,
    expenditure: float,
    receipts: float,
    repayment: float,
    drawdown: float,
) -> float:
    """The change in NAV that spending, receipts and borrowing do not explain."""
    return closing_nav - opening_nav - expenditure + receipts - repayment + drawdown


@step(_PAPER)
def capital_employed(opening_nav: float, expenditure: float, drawdown: float, opening_other: float) -> float:
    """The opening NAV, and the expenditure that was not borrowed."""
    return opening_nav + expenditure - drawdown + opening_other


@step(_PAPER)
def income(property_income: float, net_interest: float, costs: float) -> float:
    """The assets' income, after what the fund pays."""
    return property_income - net_interest - costs


@step(_PAPER)
def net_interest(basis: str, interest: float, interest_income: float) -> float:
    """Interest paid, less interest earned."""
    return 0.0 if basis == "property" else interest - interest_income


@step(_PAPER)
def costs(basis: str, tax: float, fee: float, other_expense: float) -> float:
    """The net return is after tax and fees, and the full one after other expenses too."""
    if basis == "full":
        return tax + fee + other_expense
    return tax + fee if basis == "net" else 0.0


@step(_PAPER)
def other_gains(basis: str, other_gain: float, indirect_gain: float, debt_fair_value_change: float) -> float:
    """Only the full return has the gains on other items, and on the fair value of debt."""
    return other_gain + indirect_gain - debt_fair_value_change if basis == "full" else 0.0


@step(_OURS)
def drawdown(closing_net_debt: float, opening_net_debt: float) -> float:
    """A rise in net debt. Gross movements would turn a refinancing into return."""
    return max(closing_net_debt - opening_net_debt, 0)


@step(_OURS)
def repayment(closing_net_debt: float, opening_net_debt: float) -> float:
    """A fall in net debt."""
    return max(opening_net_debt - closing_net_debt, 0)


@step(_PAPER)
def opening_nav(opening_gav: float, opening_net_debt: float) -> float:
    """The assets' opening value, less net debt."""
    return opening_gav - opening_net_debt


@step(_PAPER)
def opening_net_debt(basis: str, opening_debt: float, opening_cash: float) -> float:
    """Nominal debt less cash. The property return has none."""
    return 0.0 if basis == "property" else opening_debt - opening_cash


@step(_PAPER)
def opening_other(basis: str, opening_other_net_assets: float, opening_indirect_value: float) -> float:
    """The fund's other items, which only the full return has."""
    return opening_other_net_assets + opening_indirect_value if basis == "full" else 0.0


@step(_PAPER)
def opening_value(opening_nav: float, opening_other: float) -> float:
    """All that the investors own."""
    return opening_nav + opening_other


@step(_PAPER)
def closing_nav(closing_gav: float, closing_net_debt: float) -> float:
    """The assets' closing value, less net debt."""
    return closing_gav - closing_net_debt


@step(_PAPER)
def closing_net_debt(basis: str, closing_debt: float, closing_cash: float) -> float:
    """Nominal debt less cash. The property return has none."""
    return 0.0 if basis == "property" else closing_debt - closing_cash


@step(_PAPER)
def closing_other(basis: str, closing_other_net_assets: float, closing_indirect_value: float) -> float:
    """The fund's other items, which only the full return has."""
    return closing_other_net_assets + closing_indirect_value if basis == "full" else 0.0


@step(_PAPER)
def closing_value(closing_nav: float, closing_other: float) -> float:
    """All that the investors own."""
    return closing_nav + closing_other


_STEPS = (
    *(total_return, income_return, gain, capital_gain, capital_employed, income),
    *(net_interest, costs, other_gains, drawdown, repayment),
    *(opening_nav, opening_net_debt, opening_other, opening_value),
    *(closing_nav, closing_net_debt, closing_other, closing_value),
)
BOTTOM_UP = Methodology(
    name="bottom_up",
    version=1,
    title="A fund's return from its assets, debt and costs",
    source="MSCI, report on the real estate portfolio of the Government Pension Fund Global (2015), "
    "technical note",
    timeline=assets_under(ipd.IPD),
    steps=_STEPS,
    reads=["fee", "nav"],
    declares=TYPES,
    parameters=BottomUpParameters,
    columns=[
        *("opening_gav", "closing_gav", "expenditure", "receipts", "property_income", *_BALANCES, *_FLOWS),
        *("opening_nav", "closing_nav", "drawdown", "repayment", "net_interest", "costs", "other_gains"),
        *("opening_other", "closing_other", "capital_gain"),
    ],
    related=True,
    bridge_role="built_up",
    examples=EXAMPLES / "bottom_up.toml",
)
compute = BOTTOM_UP.compute


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(BOTTOM_UP)
