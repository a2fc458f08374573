"""A fund's return built up from its assets, its debt and cash, and its costs.

Assets name their fund in an attribute. For the return that investors were given, use `dietz` or `gips`.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
import polars as pl

from propledger.plugin import (
    FAR_FUTURE,
    Amounts,
    EventType,
    Facts,
    Field,
    Floats,
    Groups,
    Ints,
    Methodology,
    MonthGrid,
    Spells,
    days_of,
    floats,
    hookimpl,
    month_end,
    month_of,
    notes,
    notice,
    total,
)
from propledger_methods import EXAMPLES, assets, ipd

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
_BALANCES = [type.name for type in TYPES if type.kind == "value"]
_FLOWS = ["fee", *(type.name for type in TYPES if type.kind == "flow")]
_FROM_ASSETS = ("opening_value", "closing_value", "expenditure", "receipts", "income")


class BottomUpParameters(ipd.IpdParameters):
    basis: Literal["net", "leveraged", "property", "full"] = Field(
        "net", description="net is after debt, tax and fees; full also takes in the fund's other items"
    )
    fund_attribute: str = Field("fund", description="the attribute in which an asset names its fund")
    universe: Literal["all"] = Field("all", description="a fund's debt stands against all its assets")


def compute(facts: Facts, rule: BottomUpParameters) -> pl.DataFrame:
    grid, columns = _fund_months(facts, rule)
    col, zero = pl.col, pl.lit(0.0)
    geared, net, full = rule.basis != "property", rule.basis in ("net", "full"), rule.basis == "full"
    opening_net_debt = col("opening_debt") - col("opening_cash") if geared else zero
    closing_net_debt = col("closing_debt") - col("closing_cash") if geared else zero
    # One netted change a month: gross movements would turn a refinancing into return.
    change = closing_net_debt - opening_net_debt
    other_gain = col("other_gain") + col("indirect_gain") - col("debt_fair_value_change")
    months = grid.frame(columns).with_columns(
        opening_nav=col("opening_gav") - opening_net_debt,
        closing_nav=col("closing_gav") - closing_net_debt,
        drawdown=change.clip(lower_bound=0),
        repayment=(-change).clip(lower_bound=0),
        net_interest=col("interest") - col("interest_income") if geared else zero,
        costs=(col("tax") + col("fee") if net else zero) + (col("other_expense") if full else zero),
        other_gains=other_gain if full else zero,
        opening_other=col("opening_other_net_assets") + col("opening_indirect_value") if full else zero,
        closing_other=col("closing_other_net_assets") + col("closing_indirect_value") if full else zero,
    )
    income = col("property_income") - col("net_interest") - col("costs")
    change_in_nav = col("closing_nav") - col("opening_nav")
    capital_gain = change_in_nav - col("expenditure") + col("receipts") - col("repayment") + col("drawdown")
    return months.with_columns(
        capital_gain=capital_gain,
        opening_value=col("opening_nav") + col("opening_other"),
        closing_value=col("closing_nav") + col("closing_other"),
        income=income,
        gain=capital_gain + income + col("other_gains"),
        capital_employed=col("opening_nav") + col("expenditure") - col("drawdown") + col("opening_other"),
    )


def _fund_months(facts: Facts, rule: BottomUpParameters) -> tuple[MonthGrid, dict[str, object]]:
    """Each fund's assets added up by month, beside its own balances and flows."""
    held = ipd.estimate(facts, rule).filter("in_index")
    names = facts.attribute(rule.fund_attribute, days_of(held["entity"]), days_of(held["held_from"]))
    held = held.with_columns(fund=names.cast(facts.names.dtype, strict=False))
    if strays := held.filter(pl.col("fund").is_null())["entity"].unique().sort().cast(pl.String).to_list():
        notice(
            f"{len(strays)} assets are in no fund's return, as their '{rule.fund_attribute}' "
            "attribute is missing or "
            f"names no entity in the ledger: {', '.join(strays[:8])}."
        )
    held = _in_fund_currency(facts, held.drop_nulls("fund"))
    fund, month = days_of(held["fund"]), month_of(days_of(held["period_end"]))
    funds = Groups(held.with_columns(month=month), ["fund"])
    entity = days_of(funds.keys["fund"])
    first = (-funds.largest(-pl.col("month"))).astype(np.int64)
    last = np.minimum(
        funds.largest("month").astype(np.int64), _last_complete_month(facts, held, rule)[entity]
    )
    ends = month_end(np.column_stack([first - 1, np.maximum(last, first - 1)]).ravel())
    grid = MonthGrid(facts, Spells.of_values(Amounts(np.repeat(entity, 2), ends, ends, np.zeros(len(ends)))))
    inside = month <= last[funds.ids]
    row = grid.row_of(np.searchsorted(entity, fund), month_end(month))[inside]

    def added(column: str) -> Floats:
        return total(row, floats(held[column])[inside], grid.size)

    names_here = ("opening_gav", "closing_gav", "expenditure", "receipts", "property_income")
    columns: dict[str, object] = {
        name: added(column) for name, column in zip(names_here, _FROM_ASSETS, strict=True)
    }
    for type in _BALANCES:
        balances = facts.amounts(type)
        columns[f"opening_{type}"] = balances.at(grid.entity, grid.since, default=0)
        columns[f"closing_{type}"] = balances.at(grid.entity, grid.until, default=0)
    columns |= {type: grid.spread(facts.amounts(type), "months").total() for type in _FLOWS}
    columns["estimated"] = added("estimated") > 0
    columns["note"] = notes(
        {"an asset's value is unknown: see its own returns": np.isnan(added("closing_value"))}
    )
    return grid, columns


def _last_complete_month(facts: Facts, held: pl.DataFrame, rule: BottomUpParameters) -> Ints:
    """By fund. The whole of its debt against only some of its assets would overstate the gearing."""
    limit = np.full(len(facts.names), FAR_FUTURE)
    final = held.unique("entity", keep="last")
    unsold = final.filter(pl.col("closing_value") != 0, pl.col("closing_value").is_not_nan())
    np.minimum.at(limit, days_of(unsold["fund"]), month_of(days_of(unsold["period_end"])))
    measured_to = np.full(len(facts.names), -FAR_FUTURE)
    measured_to[days_of(final["entity"])] = days_of(final["period_end"])
    purchases = facts.amounts("purchase")
    unvalued = purchases[(purchases.day > measured_to[purchases.entity]) & (purchases.amount > 0)]
    buyer = facts.attribute(rule.fund_attribute, unvalued.entity, unvalued.day).cast(
        facts.names.dtype, strict=False
    )
    np.minimum.at(
        limit, days_of(buyer.drop_nulls()), month_of(unvalued.day[buyer.is_not_null().to_numpy()]) - 1
    )
    return limit


def _in_fund_currency(facts: Facts, held: pl.DataFrame) -> pl.DataFrame:
    """At month-end rates: what is in the capital at the opening rate, the rest at the closing one."""
    own, target = (facts.currencies["currency"].gather(days_of(held[name])) for name in ("entity", "fund"))
    held = held.with_columns(own=own, target=target)
    held = held.with_columns(
        target=pl.coalesce("target", pl.when(pl.col("own").n_unique().over("fund") == 1).then("own"))
    )
    unknown = pl.col("target").is_null() & pl.col("own").is_not_null()
    for fund in held.filter(unknown)["fund"].unique().sort():
        notice(
            f"{fund} has assets in several currencies and none of its own: give it a `currency` attribute."
        )
    opening, closing = np.ones((2, held.height))
    for currency in sorted(held["target"].drop_nulls().unique()):
        rows = np.flatnonzero(
            ((held["target"] == currency) & (held["own"] != currency)).fill_null(False).to_numpy()
        )
        for rates, day in (
            (opening, days_of(held["period_start"]) - 1),
            (closing, days_of(held["period_end"])),
        ):
            if len(rows):
                rates[rows] = facts.rates.convert(
                    held["entity"][rows], held["own"][rows], day[rows], currency
                )
    conflict = facts.currencies["conflict"].gather(days_of(held["entity"])).is_not_null()
    closing[(held.select(unknown).to_series() | conflict).to_numpy()] = np.nan
    return held.with_columns(
        pl.col("opening_value", "expenditure") * pl.Series(opening),
        pl.col("closing_value", "receipts", "income") * pl.Series(closing),
    )


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(
        Methodology(
            name="bottom_up",
            version=1,
            title="A fund's return from its assets, debt and costs",
            source="MSCI, report on the real estate portfolio of the Government Pension Fund Global "
            "(2015), technical note",
            formula="""
                income = property_income - net_interest - costs
                capital_gain = closing_nav - opening_nav - expenditure + receipts - repayment + drawdown
                gain = capital_gain + income + other_gains
                capital_employed = opening_nav + expenditure - drawdown + opening_other
                total_return = gain / capital_employed
            """,
            reads=[*assets.READS, *_BALANCES, *_FLOWS, "nav"],
            declares=TYPES,
            compute=compute,
            parameters=BottomUpParameters,
            related=True,
            examples=EXAMPLES / "bottom_up.toml",
        )
    )
