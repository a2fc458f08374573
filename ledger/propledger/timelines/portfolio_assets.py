"""The assets' months that go into funds: whose they are, what they lack, and how far they reach."""

import numpy as np
import polars as pl

from propledger.core.calendar import (
    FAR_FUTURE,
    Bools,
    days_of,
    month_number,
    month_of,
    numbers_of,
)
from propledger.core.engine import correctable
from propledger.core.errors import counted, listed
from propledger.core.notices import notice
from propledger.core.sums import floats
from propledger.facts.facts import Facts
from propledger.kernels.periods import SPELLS
from propledger.record.income import in_gaps, unreported

FUND_ITEMS = ("fee", "tax", "interest", "interest_income", "other_expense")


def with_lacks(facts: Facts, assets: pl.DataFrame) -> pl.DataFrame:
    entity, month = numbers_of(assets["entity"]), month_of(days_of(assets["period_end"]))
    income, unsold = facts.amounts("net_income"), floats(assets["closing_value"]) != 0
    lacks = unreported(income, entity, month, assets["estimated"].to_numpy()) & unsold
    in_gap = in_gaps(income, entity, month) & unsold & (floats(assets["opening_value"]) != 0)
    # Such an asset has no return of its own, but all of its value is the fund's gain.
    from_nothing = (pl.col("opening_value") + pl.col("expenditure") == 0) & (pl.col("closing_value") > 0)
    return assets.with_columns(
        lacks_income=pl.Series(lacks),
        without_income=pl.Series(lacks | in_gap),
        doubtful=from_nothing | (pl.col("doubtful") if "doubtful" in assets.columns else False),
    )


def has_fund_items(facts: Facts, held: pl.DataFrame) -> Bools:
    """The assets' months with a balance or a cost that the method reads only for funds."""
    entity, start, end = (
        numbers_of(held["entity"]),
        days_of(held["period_start"]),
        days_of(held["period_end"]),
    )
    found = np.zeros(held.height, bool)
    for type in {"debt", "cash", *FUND_ITEMS} & {*facts.types}:
        amounts = facts.amounts(type)
        if np.isin(amounts.firsts().entity, entity).any():
            found |= amounts.at(entity, end, 0, since=start if type in FUND_ITEMS else None) != 0
    return found


def with_funds(facts: Facts, held: pl.DataFrame, attribute: str) -> pl.DataFrame:
    names = facts.attribute(attribute, numbers_of(held["entity"]), days_of(held["held_from"]))
    held = held.with_columns(fund=names.cast(facts.names.dtype, strict=False), sold_on=False)
    if SPELLS in held.columns:
        bought = held[SPELLS].list.last().struct.field("held_from").fill_null(held["held_from"])
        buyers = facts.attribute(attribute, numbers_of(held["entity"]), days_of(bought))
        held = held.with_columns(sold_on=buyers.ne_missing(names))
        if sold_on := held.filter("sold_on")["entity"].cast(pl.String).unique().sort().to_list():
            notice(
                f"the month in which another fund buys {listed(sold_on)} all counts for the seller. "
                "Record the new purchase under another name."
            )
    if held["fund"].null_count():
        strays = _with_no_fund(held)
        notice(
            f"{counted(len(strays), 'asset')} in no fund's return, as the '{attribute}' attribute is missing "
            f"or names no entity in the ledger: {listed(strays, 8)}."
        )
    return held


def _with_no_fund(held: pl.DataFrame) -> list[str]:
    """An asset that has a fund at other times is named with the dates."""
    lacks = pl.col("fund").is_null()
    assets = held.group_by("entity").agg(
        always=lacks.all(),
        first=pl.col("period_start").filter(lacks).min(),
        last=pl.col("period_end").filter(lacks).max(),
    )
    rows = assets.drop_nulls("first").sort("entity").rows()
    return [name if always else f"{name} ({first} to {last})" for name, always, first, last in rows]


@correctable
def final_months(owned: pl.DataFrame) -> pl.DataFrame:
    """Each asset's last month. One that has left for no known fund holds up none."""
    return owned.unique("entity", keep="last")


def last_months(facts: Facts, final: pl.DataFrame, attribute: str) -> pl.DataFrame:
    """For each unsold asset, its `fund` and the last `month` that it lets that fund be measured. The whole of
    the debt against only some of the assets would overstate the gearing."""
    unsold = final.filter(pl.col("closing_value") != 0, pl.col("closing_value").is_not_nan())
    measured_to = np.full(len(facts.names), -FAR_FUTURE)
    measured_to[numbers_of(final["entity"])] = days_of(final["period_end"])
    purchases = facts.amounts("purchase")
    unvalued = purchases[(purchases.day > measured_to[purchases.entity]) & (purchases.amount > 0)]
    buyer = facts.attribute(attribute, unvalued.entity, unvalued.day).cast(facts.names.dtype, strict=False)
    bought = {"entity": facts.named(unvalued.entity), "fund": buyer, "month": month_of(unvalued.day) - 1}
    stopped = unsold.select("entity", "fund", month=month_number(pl.col("period_end")))
    return pl.concat([stopped, pl.DataFrame(bought)]).drop_nulls("fund")


def report_waiting(limits: pl.DataFrame, held: pl.DataFrame) -> None:
    latest = held.group_by("fund").agg(latest=month_number(pl.col("period_end")).max())
    waiting = limits.join(latest, on="fund").filter(pl.col("month") < pl.col("latest"))
    if names := waiting.select(pl.format("{} ({})", "entity", "fund")).to_series().unique().sort().to_list():
        funds = listed(waiting["fund"].cast(pl.String).unique().sort().to_list())
        notice(f"the return of {funds} stops where an asset's valuations do. It waits for: {listed(names)}.")
