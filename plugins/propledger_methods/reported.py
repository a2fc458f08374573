"""Returns that were calculated elsewhere, over the periods for which they were reported.

For contributors who send results, and for history from before the ledger. Nothing is estimated.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
import polars as pl

from propledger.plugin import (
    GRACE_DAYS,
    NO_CAPITAL,
    Amounts,
    EventType,
    Facts,
    Field,
    Floats,
    Groups,
    Ints,
    Methodology,
    Parameters,
    dates_of,
    days_of,
    hookimpl,
    month_end,
    month_of,
    month_start,
    notes,
    to_month_end,
)
from propledger_methods import EXAMPLES

TYPES = (
    EventType("reported_return", "figure", "total return after fees, as a fraction", money=False),
    EventType("reported_gross_return", "figure", "total return before fees, as a fraction", money=False),
    EventType("weighted_equity", "figure", "average capital employed over the period"),
    EventType("appreciation", "flow", "capital gain over the period"),
)


class ReportedParameters(Parameters):
    basis: Literal["net", "gross"] = Field("net", description="after or before fees")


def compute(facts: Facts, rule: ReportedParameters) -> pl.DataFrame:
    gross = rule.basis == "gross"
    stated = facts.amounts(*(type.name for type in TYPES[:3]))
    # A figure with no period start covers the month of its date.
    spans = pl.DataFrame({"entity": stated.entity, "end": stated.day, "start": stated.first_day})
    ends = Groups(spans, ["entity", "end"])
    entity, last_day = (days_of(ends.keys[name]) for name in ("entity", "end"))
    earliest = (-ends.largest(-pl.col("start"))).astype(np.int64)
    start = np.where(earliest == last_day, month_start(month_of(last_day)), earliest)
    end = to_month_end(last_day)
    periods = Amounts(entity, end, start, np.zeros(len(end)))

    def total(type: str) -> Floats:
        """The amounts inside each period; NaN where there is none, or where one straddles its edge."""
        amounts = facts.amounts(type)
        row = np.minimum(np.searchsorted(periods.key, amounts.key), len(periods) - 1)
        sums, counts = np.zeros((2, len(periods)))
        if len(periods):
            inside = (entity[row] == amounts.entity) & (amounts.day >= start[row]) & (amounts.day <= end[row])
            np.add.at(
                sums, row[inside], np.where(amounts.first_day >= start[row], amounts.amount, np.nan)[inside]
            )
            np.add.at(counts, row[inside], 1)
        return np.where(counts > 0, sums, np.nan)

    def nav(day: Ints) -> Floats:
        navs = facts.amounts("nav")
        found = navs.position_at(entity, day)
        return np.where(np.append(navs.day, -np.inf)[found] >= day - GRACE_DAYS, navs.at(entity, day), np.nan)

    equity, appreciation, income = total("weighted_equity"), total("appreciation"), total("net_income")
    if gross:
        income = np.where(np.isnan(total("gross_income")), income + total("fee"), total("gross_income"))
    given = total("reported_gross_return" if gross else "reported_return")
    total_return = np.where(np.isnan(given), (income + appreciation) / equity, given)
    income_return = np.where(np.isnan(income), total_return - appreciation / equity, income / equity)
    before = np.roll(end, 1)
    overlaps = (np.roll(entity, 1) == entity) & (start <= before) & (np.arange(len(end)) > 0)
    whole = (start == month_start(month_of(start))) & (end == month_end(month_of(end)))
    periods_frame = pl.DataFrame(
        {
            "entity": facts.named(entity),
            "period_start": dates_of(np.where(overlaps, before + 1, start)),
            "period_end": dates_of(end),
            "opening_value": nav(start - 1),
            "closing_value": nav(end),
            "capital_employed": equity,
            "reported": np.where(overlaps | (equity <= 0), np.nan, total_return),
            "income_return": income_return,
            "in_index": whole,
            "note": notes(
                {
                    "part period": ~whole,
                    NO_CAPITAL: equity <= 0,
                    "figures are reported for periods that overlap": overlaps,
                    f"neither a {rule.basis} return nor its income and appreciation is reported": np.isnan(
                        total_return
                    ),
                }
            ),
        }
    )
    return periods_frame.filter(pl.col("period_start") <= pl.col("period_end")).with_columns(
        total_return="reported"
    )


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(
        Methodology(
            name="reported",
            version=1,
            title="Returns calculated elsewhere",
            source="MSCI, consultation on time-weighted returns for property fund indexes (November "
            "2019), data provision",
            formula="total_return = reported",
            reads=[*(type.name for type in TYPES), "net_income", "gross_income", "fee", "nav"],
            declares=TYPES,
            compute=compute,
            parameters=ReportedParameters,
            examples=EXAMPLES / "reported.toml",
        )
    )
