"""The steps that `ipd` and `inrev` share. The two differ only in how they estimate values."""

from typing import Literal

import polars as pl

from propledger.plugin import AssetMonths, Field, Parameters, step

_FORMULA = "IPD 2004, 4; INREV, 1"

READS = AssetMonths.TYPES
FLOWS = READS[1:]
AMOUNTS = ("expenditure", "receipts")
COLUMNS = ("improvements", "part_sales")


class AssetParameters(Parameters):
    universe: Literal["all", "standing"] = Field(
        "all", description="standing keeps only months with no trade or development"
    )
    major_capex: float = Field(
        0.1, ge=0, description="capex above this share of the last valuation is not standing"
    )


@step(_FORMULA)
def total_return(gain: float, capital_employed: float) -> float:
    """The gain as a share of the capital employed."""
    return gain / capital_employed


@step("IPD 2004, 5; INREV, 2")
def income_return(income: float, capital_employed: float) -> float:
    """The income as a share of the same capital."""
    return income / capital_employed


@step(_FORMULA)
def gain(
    closing_value: float, opening_value: float, expenditure: float, receipts: float, income: float
) -> float:
    """The change in value that spending and receipts do not explain, plus the income."""
    return closing_value - opening_value - expenditure + receipts + income


@step(_FORMULA)
def capital_employed(opening_value: float, expenditure: float) -> float:
    """Expenditure counts from the start of the month. Receipts and income come at its end."""
    return opening_value + expenditure


@step(_FORMULA)
def expenditure(purchase: float, improvements: float, purchase_cost: float) -> float:
    """All capital spending, with purchases and their costs."""
    return purchase + improvements + purchase_cost


@step(_FORMULA)
def receipts(sale: float, sale_cost: float, part_sales: float) -> float:
    """Sales after their costs, and other capital receipts."""
    return sale - sale_cost + part_sales


@step(_FORMULA)
def improvements(capex: float, development: float) -> float:
    """Capital spending on the asset once it is held."""
    return capex + development


@step(_FORMULA)
def part_sales(capital_receipt: float) -> float:
    """Capital receipts short of a sale of the whole asset."""
    return capital_receipt


@step(_FORMULA)
def income(net_income: float) -> float:
    """Income after costs."""
    return net_income


@step("IPD 2004, 3; INREV, 5")
def estimated_value(projected_value: float, residual: float, residual_share: float) -> float:
    """A month with no valuation gets a share of the change that the next valuation reveals."""
    return projected_value + residual * residual_share


@step("INREV, 5")
def expected_change(purchase: float, improvements: float, sale: float, part_sales: float) -> float:
    """Capital flows change the value by their amount. The costs of a trade add none."""
    return purchase + improvements - sale - part_sales


@step("IPD 2004, 6")
def in_universe(universe: str, standing: bool) -> bool:
    """Market indexes use standing investments, and portfolio benchmarks all assets."""
    return universe == "all" or standing


@step("IPD 2004, 6")
def standing(between_valuations: bool, major_works: bool, development_between_valuations: float) -> bool:
    """Held from one valuation to the next, with no trade, development or major capex."""
    return between_valuations and not major_works and development_between_valuations == 0


@step("Our convention")
def major_works(capex_between_valuations: float, major_capex: float, last_valuation: float) -> bool:
    """Capex is major above a share of the valuation before it."""
    return capex_between_valuations > major_capex * last_valuation


@step("Our convention")
def developed(development: float, major_works: bool, capex: float, capex_brought_forward: float) -> bool:
    """For `activity`, major capex counts as development."""
    return development != 0 or (major_works and (capex != 0 or capex_brought_forward != 0))


RETURN = (
    total_return,
    income_return,
    gain,
    capital_employed,
    expenditure,
    receipts,
    improvements,
    part_sales,
    income,
)
ESTIMATION = (estimated_value, expected_change)
STANDING = (in_universe, standing, major_works, developed)
FORMULA = "\n".join(map(repr, (gain, capital_employed, total_return)))  # for plugins that use `asset_return`


def asset_return(months: pl.DataFrame) -> pl.DataFrame:
    """Adds `gain` and `capital_employed`, for a rule with a `compute` function of its own."""
    return months.with_columns(
        **{each.name: each.function(*map(pl.col, each.needs)) for each in (gain, capital_employed)}
    )
