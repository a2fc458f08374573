"""The monthly asset return that `ipd` and `inrev` share. They differ only in how they estimate values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from propledger.plugin import (
    Facts,
    Field,
    Floats,
    Groups,
    MonthGrid,
    Parameters,
    Pieces,
    dates_of,
    merged_notes,
    notes,
    total,
    with_note,
)
from propledger_methods.ownership import Ownership

FLOWS = (
    "purchase",
    "capex",
    "development",
    "purchase_cost",
    "sale",
    "capital_receipt",
    "sale_cost",
    "net_income",
)
READS = ("valuation", *FLOWS)
AMOUNTS = ("expenditure", "receipts")
FORMULA = """
    gain = closing_value - opening_value - expenditure + receipts + income
    capital_employed = opening_value + expenditure
    total_return = gain / capital_employed
"""
ACTIVITY = pl.Enum(["standing", "developed", "purchased", "sold"])  # a period's status is its highest


class AssetParameters(Parameters):
    universe: Literal["all", "standing"] = Field(
        "all", description="standing keeps only months with no trade or development"
    )
    major_capex: float = Field(
        0.1, ge=0, description="capex above this share of the last valuation is not standing"
    )


@dataclass(frozen=True)
class Estimation:
    """How the months between two actual values are filled in: see `MonthGrid.estimate`."""

    progress: Callable[[MonthGrid], Floats] | None
    growth: Callable[[MonthGrid], Floats] | None = None
    held_to: int | None = None


def asset_return(months: pl.DataFrame) -> pl.DataFrame:
    """Expenditure is taken at the start of the month; receipts and income at its end."""
    opening, closing, expenditure = pl.col("opening_value"), pl.col("closing_value"), pl.col("expenditure")
    return months.with_columns(
        gain=closing - opening - expenditure + pl.col("receipts") + pl.col("income"),
        capital_employed=opening + expenditure,
    )


def asset_months(facts: Facts, rule: AssetParameters, estimation: Estimation) -> pl.DataFrame:
    """Each month's values, expenditure, receipts and income."""
    ownership = Ownership(facts, estimation.held_to)
    grid = MonthGrid(facts, ownership.spells)
    amounts = {type: facts.amounts(type) for type in FLOWS}
    pieces = {type: grid.spread(each, "days") for type, each in amounts.items()}
    purchase, capex, development, purchase_cost, sale, receipt, sale_cost, income = (
        each.total() for each in pieces.values()
    )
    improvements = capex + development

    # Purchase and sale costs add no value, so they are lost in the month they are paid.
    change = purchase + improvements - sale - receipt
    actual = grid.actual.copy()
    for type, sign in {"purchase": 1, "capex": 1, "development": 1, "capital_receipt": -1}.items():
        if pieces[type].dated.any():
            actual += sign * grid.after_value(pieces[type])
    closing = grid.estimate(
        actual,
        change,
        estimation.progress and estimation.progress(grid),
        estimation.growth and estimation.growth(grid),
    )
    not_held = ownership.not_held[grid.spell]
    closing[not_held] = np.nan
    opening = grid.openings(closing)

    runs = grid.intervals
    major = _between_values(grid, pieces["capex"]) > rule.major_capex * grid.interval_openings(grid.actual)
    standing = (
        grid.valued[runs.last] & ~major & ~grid.opens_from_zero[runs.first] & ~grid.closes_to_zero[runs.last]
    )
    for type in ("purchase", "capital_receipt", "development"):
        standing &= _between_values(grid, pieces[type]) == 0
    developed = (development != 0) | (major[runs.ids] & (capex != 0))
    activity = np.select(
        [grid.closes_to_zero | (receipt != 0), grid.opens_from_zero | (purchase != 0), developed],
        [np.uint32(3), np.uint32(2), np.uint32(1)],
        np.uint32(0),
    )

    valued_after_sale = grid.last & ownership.valued_after_sale[grid.spell]
    first_day = grid.since + 1
    columns = {
        # The formula takes a trade at the month's start or end, so its month is a whole one.
        "period_start": dates_of(np.where(grid.opens_from_zero, grid.month_start, first_day)),
        "period_end": dates_of(np.where(grid.closes_to_zero, grid.month_end, grid.until)),
        "held_from": dates_of(first_day),
        "opening_value": opening,
        "closing_value": closing,
        "expenditure": purchase + improvements + purchase_cost,
        "receipts": sale - sale_cost + receipt,
        "income": income,
        "improvements": improvements,
        "part_sales": receipt,
        "estimated": ~grid.valued,
        "activity": pl.Series(ACTIVITY.categories, dtype=ACTIVITY)[activity],
        "in_index": ~grid.part_period,
        "doubtful": valued_after_sale,
        "note": notes(
            {
                "purchased": grid.opens_from_zero & ~not_held,
                "sold": grid.closes_to_zero & ~not_held,
                "part period": grid.part_period,
                "amounts before the first valuation are not measured": grid.first_reported
                & ownership.has_earlier(amounts.values())[grid.spell],
                "no level of the market series for these months": np.isnan(opening + closing) & ~not_held,
                "a purchase while already held counts as expenditure": grid.spread(
                    ownership.repeat_purchases, "days"
                ).present(),
                "later valuations are ignored: record a part sale as capital_receipt": valued_after_sale,
            }
            | {
                f"includes {type} dated outside ownership": each.moved()
                for type, each in pieces.items()
                if len(each.moved_rows)
            }
        ),
    }
    months = grid.frame(columns, keep=standing[runs.ids] | not_held if rule.universe == "standing" else None)
    if ownership.not_held.any():
        message = pl.format(
            "the sale on {} is of an asset not held: record its purchase or a valuation", "held_from"
        )
        months = months.with_columns(
            with_note(
                message,
                pl.col("closing_value").is_nan()
                & (pl.col("activity") == "sold")
                & (pl.col("opening_value") == 0),
            )
        )
    rebought = grid.first[1:] & (grid.entity[1:] == grid.entity[:-1]) & (grid.month[1:] == grid.month[:-1])
    return _one_row_a_month(months) if rebought.any() else months


def _between_values(grid: MonthGrid, pieces: Pieces) -> Floats:
    """The amount that falls between each interval's two valuation days."""
    runs = grid.intervals
    if not pieces.dated.any():
        return total(runs.ids[pieces.row], pieces.amount, runs.size)
    row = np.where(pieces.dated & (pieces.day > grid.valued_on[pieces.row]), pieces.row + 1, pieces.row)
    inside = (row == pieces.row) | ~grid.last[pieces.row]
    return total(runs.ids[row[inside]], pieces.amount[inside], runs.size)


def _one_row_a_month(months: pl.DataFrame) -> pl.DataFrame:
    """An asset sold and bought again within a month has one return for it."""
    groups = Groups(months.with_columns(_month=pl.col("period_end").dt.month_end()), ["entity", "_month"])
    merged = groups.table(
        {name: groups.last(name) for name in months.columns[1:]}
        | {name: groups.first(name) for name in ("period_start", "held_from", "opening_value")}
        | {name: groups.sum(name) for name in (*AMOUNTS, "income", "improvements", "part_sales")}
        | {"note": merged_notes(groups), "in_index": pl.Series(groups.sum(~pl.col("in_index")) == 0)}
    )
    # An unknown closing value marks a sale of an asset not held, whichever row it was on.
    unknown = pl.Series(np.isnan(groups.sum("closing_value")))
    return merged.drop("_month").with_columns(
        closing_value=pl.when(unknown).then(np.nan).otherwise("closing_value")
    )
