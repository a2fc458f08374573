"""Yields, vacancy, growth and leverage. Each gives one entity's two sides, which the library adds up."""

from collections.abc import Callable

from propledger.plugin import EventType, Measure, hookimpl, missing, step
from propledger_methods import EXAMPLES

_EPRA = "EPRA Best Practices Recommendations, performance measures"
_OURS = "Our convention"
MAJOR_CAPEX = 0.1

PASSING_RENT = EventType("passing_rent", "value", "yearly rent being paid, after non-recoverable costs")
MARKET_RENT = EventType("market_rent", "value", "yearly rent of all the space at market rates (ERV)")
VACANT_RENT = EventType("vacant_rent", "value", "yearly market rent of the vacant space")
PURCHASER_COSTS = EventType("purchaser_costs", "value", "what a buyer would pay beside the valuation")


@step(_EPRA)
def gross_value(valuation: float, purchaser_costs: float) -> float:
    """The valuation, plus the purchaser's costs if any are recorded."""
    return valuation if missing(purchaser_costs) else valuation + purchaser_costs


@step(_OURS)
def standing_income(net_income: float, standing: bool) -> float | None:
    """Only a standing asset's income can be compared with its own past."""
    return net_income if standing else None


@step(_OURS)
def comparable_rent(
    closing_market_rent: float,
    purchase_throughout: float,
    capital_receipt_throughout: float,
    development_throughout: float,
) -> float | None:
    """An addition, a part sale or development changes the space that the rent is for."""
    same_space = purchase_throughout == 0 and capital_receipt_throughout == 0 and development_throughout == 0
    return closing_market_rent if same_space else None


@step("IPD 2004, 6")
def standing(traded: bool, development_throughout: float, capex_throughout: float, valuation: float) -> bool:
    """Held through both periods and between them, with no trade, development or major capex."""
    minor_capex = capex_throughout == 0 or capex_throughout <= MAJOR_CAPEX * valuation
    return not traded and development_throughout == 0 and minor_capex


@step("IPD 2004, 6")
def traded(purchase_throughout: float, sale_throughout: float, capital_receipt_throughout: float) -> bool:
    """Bought or sold, in whole or in part."""
    return purchase_throughout != 0 or sale_throughout != 0 or capital_receipt_throughout != 0


@step(_OURS)
def gross_assets(nav: float, unit_nav: float, units: float, debt: float) -> float:
    """The NAV, as recorded or from the units, plus the debt."""
    return (unit_nav * units if missing(nav) else nav) + debt


MEASURES = (
    Measure(
        name="net_initial_yield",
        version=1,
        title="Passing rent over the value with purchaser's costs",
        source=_EPRA,
        adds_up="ratio",
        numerator="passing_rent",
        denominator="gross_value",
        steps=[gross_value],
        reads=["valuation"],
        declares=[PASSING_RENT, PURCHASER_COSTS],
        examples=EXAMPLES / "net_initial_yield.toml",
    ),
    Measure(
        name="reversionary_yield",
        version=1,
        title="Market rent over the value with purchaser's costs",
        source=_OURS,
        adds_up="ratio",
        numerator="market_rent",
        denominator="gross_value",
        steps=[gross_value],
        reads=["valuation"],
        declares=[MARKET_RENT, PURCHASER_COSTS],
        examples=EXAMPLES / "reversionary_yield.toml",
    ),
    Measure(
        name="vacancy_rate",
        version=1,
        title="The vacant share of the market rent",
        source=_EPRA,
        adds_up="ratio",
        numerator="vacant_rent",
        denominator="market_rent",
        declares=[VACANT_RENT, MARKET_RENT],
        examples=EXAMPLES / "vacancy_rate.toml",
    ),
    Measure(
        name="rental_growth",
        version=1,
        title="Like-for-like growth in market rent",
        source=_OURS,
        adds_up="growth",
        numerator="comparable_rent",
        denominator="opening_market_rent",
        steps=[comparable_rent],
        reads=["market_rent", "purchase", "capital_receipt", "development"],
        declares=[MARKET_RENT],
        examples=EXAMPLES / "rental_growth.toml",
    ),
    Measure(
        name="income_growth",
        version=1,
        title="Growth in standing assets' net income on a year before",
        source=_OURS,
        adds_up="year_on_year",
        numerator="standing_income",
        denominator="previous_net_income",
        steps=[standing_income, standing, traded],
        reads=["net_income", "valuation", "purchase", "sale", "capital_receipt", "development", "capex"],
        examples=EXAMPLES / "income_growth.toml",
    ),
    Measure(
        name="leverage",
        version=1,
        title="Debt over NAV plus debt",
        source=_OURS,
        adds_up="ratio",
        numerator="debt",
        denominator="gross_assets",
        steps=[gross_assets],
        reads=["debt", "nav", "unit_nav", "units"],
        examples=EXAMPLES / "leverage.toml",
    ),
)


@hookimpl
def register_measures(register: Callable[[Measure], None]) -> None:
    for measure in MEASURES:
        register(measure)
