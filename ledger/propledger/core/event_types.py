"""The kinds of fact that the ledger knows. Plugins declare more."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class EventType:
    """A type of event.

    kind:
        `value` holds at the end of a day; `flow` is paid or earned on a day or over a period, and
        adds up; `figure` describes a period and does not add up; `marker` has no amount.
    money: whether the amount is in the entity's currency.
    direction: flows that a signed file would show with one sign share a direction.
    keyed_by: a detail that tells apart several values on one day.
    """

    name: str
    kind: Literal["value", "flow", "figure", "marker"]
    description: str = ""
    money: bool = True
    direction: str | None = None
    keyed_by: str | None = None


ATTRIBUTE = "attribute"
EXCLUSION = "exclusion"
FX_RATE = "fx_rate"
HOLDINGS = ("cross_held_value", "cross_held_units")

CORE_TYPES = (
    EventType("nav", "value", "net asset value"),
    EventType("contribution", "flow", "capital paid in by investors", direction="in"),
    EventType("redemption", "flow", "capital returned to investors", direction="out"),
    EventType("distribution", "flow", "income paid out, dated when it leaves the NAV", direction="out"),
    EventType("net_income", "flow", "income after costs and fees"),
    EventType("gross_income", "flow", "income before fees"),
    EventType("fee", "flow", "fee of the portfolio's own manager", direction="cost"),
    EventType("units", "value", "units in issue", money=False),
    EventType("unit_nav", "value", "net asset value per unit"),
    EventType("unit_distribution", "flow", "distribution per unit", direction="out"),
    EventType("unit_split", "value", "new units per old unit", money=False),
    EventType("cross_held_units", "value", "units held by another fund", money=False, keyed_by="holder"),
    EventType("cross_held_value", "value", "NAV held by another fund", keyed_by="holder"),
    EventType("valuation", "value", "market value of an asset"),
    EventType("purchase", "flow", "price paid for an asset", direction="spending"),
    EventType("sale", "flow", "price received for the whole asset", direction="receipt"),
    EventType("capital_receipt", "flow", "part sale or other capital receipt", direction="receipt"),
    EventType("capex", "flow", "capital expenditure", direction="spending"),
    EventType("development", "flow", "development expenditure", direction="spending"),
    EventType("purchase_cost", "flow", "costs of buying", direction="spending"),
    EventType("sale_cost", "flow", "costs of selling", direction="spending"),
    EventType("market_index", "value", "level of a market series", money=False),
    EventType(FX_RATE, "value", "entity EUR/USD: dollars per euro", money=False),
    EventType("audit", "marker", "accounts at this date were audited", money=False),
    EventType(EXCLUSION, "marker", "keeps the entity out of indexes for a period", money=False),
    EventType(ATTRIBUTE, "marker", "an attribute of the entity, from this date", money=False),
)
