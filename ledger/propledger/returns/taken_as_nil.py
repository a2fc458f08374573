"""Income and fees that a figure needs but that were not recorded, so that a notice can name them."""

from collections.abc import Collection
from datetime import date

import numpy as np
import polars as pl

from propledger.core.calendar import Ints, dates_of, days_of, month_end, month_of, period_number
from propledger.core.errors import listed
from propledger.core.events import FIRST_DAY
from propledger.core.notices import notice
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import says
from propledger.returns.query import Query
from propledger.returns.reporting import INCOME_TYPES, VALUE_TYPES, Lack

# The notes of the built-in steps for fees.
NO_FEE, GROSS_AS_NET = "no fee is recorded", "gross_income is taken as net"


class TakenAsNil:
    """Each batch adds its entities' numbers."""

    def __init__(self, snapshot: Snapshot, query: Query) -> None:
        self._snapshot, self._query = snapshot, query
        self._no_fee: set[int] = set()
        self._gross_as_net: set[int] = set()
        self._no_net_income: set[int] = set()
        self._stops_short: dict[int, date] = {}
        self._still_missing: dict[int, date] = {}

    def add(self, periods: pl.DataFrame, facts: Facts, assets: Ints | None = None) -> None:
        """`assets` are those that earn the income, if the entities of the periods do not."""
        if "net_income" in facts.types and "gross_income" not in facts.types:
            idle = np.delete(facts.numbers, facts.amounts("net_income").firsts().entity)
            if len(idle):
                earners = periods["_number"].unique().to_numpy() if assets is None else assets
                self._no_net_income.update(np.intersect1d(idle, earners).tolist())
        if "net_income" in facts.types:
            self._stops_short.update(_income_stops_short(periods, facts))
        if "fee" in facts.types and periods["note"].count():
            self._no_fee.update(self._without_a_fee(periods))
            self._gross_as_net.update(
                periods.select(pl.col("_number").filter(says(GROSS_AS_NET)).unique())["_number"]
            )

    def add_gaps(self, periods: pl.DataFrame, facts: Facts) -> None:
        """Coverage counts only the first period of a gap in income, which may lie before the window."""
        types = [each for each in INCOME_TYPES if each in facts.types]
        if not types or not (periods["_lacks"] == Lack.NO_INCOME).any():
            return
        query, lacks = self._query, pl.col("_lacks") == Lack.NO_INCOME
        began = pl.when(lacks).then("period_end").forward_fill().over("_number")
        rows = periods.with_columns(began=began).filter(
            ~lacks & ~pl.col("estimated") & (pl.col("closing_value") != 0) & pl.col("began").is_not_null(),
            pl.col("period_end").is_between(query.start or date.min, query.to or date.max),
        )
        income, entity = facts.amounts(*types), np.searchsorted(facts.numbers, rows["_number"].to_numpy())
        end = month_end(month_of(days_of(rows["period_end"])))
        resumed = (income.next_day(entity, days_of(rows["began"])) <= end) | income.straddles(entity, end)
        self._still_missing.update(rows.filter(~resumed).select("_number", "period_end").rows())

    def _without_a_fee(self, periods: pl.DataFrame) -> pl.Series:
        """A fee paid once a quarter is enough for figures that are no more frequent."""
        query = self._query
        period = period_number(
            pl.col("period_end"), "month" if query.frequency == "month" else "quarter", query.year_end
        )
        rows = periods.select("_number", period=period, lacks=says(NO_FEE))
        return rows.group_by("_number", "period").agg(pl.col("lacks").all()).filter("lacks")["_number"]

    def report(self) -> None:
        for numbers, consequence in (
            (self._no_fee, "in some periods, so the gross return is then the net one. Record it, or a zero"),
            (self._gross_as_net, "in some periods, nor any net_income, so gross_income is taken as net"),
        ):
            if names := self._snapshot.names.gather(sorted(numbers)).to_list():
                notice(f"no fee is recorded for {listed(names)} {consequence}.")
        report_gross_income(self._snapshot, self._query, self._no_net_income)
        for days, fault, word in (
            (self._stops_short, "the last days of a month have no income", "after"),
            (self._still_missing, "a gap in income goes on", "to"),
        ):
            if ends := [f"{self._snapshot.names[each]} ({word} {day})" for each, day in sorted(days.items())]:
                notice(f"{fault}, which counts as nil, for {listed(ends)}. Record it, or a zero.")


def _income_stops_short(periods: pl.DataFrame, facts: Facts) -> list[tuple[int, date]]:
    """Where the last period of income ends within a month, and a value follows later in that month. Coverage
    goes by whole months, so it cannot show this."""
    last = facts.amounts("net_income").lasts()
    last = last[(last.first_day < last.day) & (last.day + 1 < month_end(month_of(last.day)))]
    if not len(last) or not (types := [each for each in VALUE_TYPES if each in facts.types]):
        return []
    last = last[facts.amounts(*types).last_day(last.entity, month_end(month_of(last.day))) > last.day + 1]
    ends = pl.DataFrame({"_number": facts.numbers[last.entity], "day": dates_of(last.day)})
    held = periods.filter(pl.col("closing_value") != 0).join(ends, "_number")
    held = held.filter(pl.col("day").is_between(pl.col("period_start"), pl.col("period_end"), "left"))
    return list(zip(held["_number"], held["day"], strict=True))


def report_gross_income(snapshot: Snapshot, query: Query, without_net_income: Collection[int]) -> None:
    """For a calculation that reads only net income."""
    if not without_net_income:
        return
    given = snapshot.facts(["gross_income"], snapshot.names.gather(sorted(without_net_income)).to_list())
    given = given.filter(pl.col("date") >= (query.start or date.min), (query.to or date.max) >= FIRST_DAY)
    if names := given["entity"].unique().sort().to_list():
        notice(f"the gross_income of {listed(names)} is not in these returns. Record the net_income.")


def report_overdue_income(periods: pl.DataFrame) -> None:
    """For a table of entities, which has no coverage to show it."""
    overdue = periods.filter(pl.col("_lacks") == Lack.NO_INCOME)
    last = overdue.group_by("entity").agg(pl.col("period_end").max()).sort("entity")
    if names := [f"{entity} (to {end})" for entity, end in last.rows()]:
        notice(f"income is missing, and counts as nil, for {listed(names)}. Record it, or a zero.")
