"""Income and fees that a figure needs but that were not recorded, so that a notice can name them."""

from collections.abc import Collection
from datetime import date

import numpy as np
import polars as pl

from propledger.core.calendar import Ints, dates_of, month_end, month_of, period_number
from propledger.core.errors import listed
from propledger.core.events import FIRST_DAY
from propledger.core.notices import notice
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import says
from propledger.returns.query import Query
from propledger.returns.reporting import INCOME_TYPES, VALUE_TYPES, Lack
from propledger.returns.short_totals import paid_both_ways, report_short_totals

# The notes of the built-in steps for fees.
NO_FEE, GROSS_AS_NET = "no fee is recorded", "gross_income is taken as net"


class TakenAsNil:
    """Each batch adds its entities' numbers."""

    def __init__(self, snapshot: Snapshot, query: Query) -> None:
        self._snapshot, self._query = snapshot, query
        self._no_fee: set[int] = set()
        self._gross_as_net: set[int] = set()
        self._no_income: set[int] = set()
        self._net_only: set[int] = set()  # those of them whose method reads no gross income
        self._some_earn = False
        self._paid_both_ways: set[int] = set()
        self._stops_short: dict[int, date] = {}
        self._gaps: set[tuple[int, date, date]] = set()

    def add(self, periods: pl.DataFrame, facts: Facts, assets: Ints | None = None) -> None:
        """`assets` are those that earn the income, if the entities of the periods do not."""
        if "net_income" in facts.types:
            self._add_without_income(periods, facts, assets)
            self._stops_short.update(_income_stops_short(periods, facts))
        self._gaps.update(_gaps(periods))
        if "units" not in facts.types and (funds := paid_both_ways(facts)):
            self._paid_both_ways.update(set(periods["_number"].unique()).intersection(funds))
        if "fee" in facts.types and periods["note"].count():
            self._no_fee.update(self._without_a_fee(periods))
            self._gross_as_net.update(
                periods.select(pl.col("_number").filter(says(GROSS_AS_NET)).unique())["_number"]
            )

    def _add_without_income(self, periods: pl.DataFrame, facts: Facts, assets: Ints | None) -> None:
        types = [each for each in INCOME_TYPES if each in facts.types]
        idle = np.delete(facts.numbers, facts.amounts(*types).firsts().entity)
        if len(idle) < len(facts.numbers):
            self._some_earn = True
        if len(idle):
            measured = periods.select("_number", "income_return").drop_nulls()["_number"]
            idle = np.intersect1d(idle, measured.unique().to_numpy() if assets is None else assets)
            self._no_income.update(idle.tolist())
            self._net_only.update(() if "gross_income" in types else idle.tolist())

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
            if funds := self._snapshot.names.gather(sorted(numbers)).to_list():
                notice(f"no fee is recorded for {listed(funds)} {consequence}.")
        report_short_totals(self._snapshot, self._query, self._paid_both_ways)
        gross = report_gross_income(self._snapshot, self._query, self._net_only)
        names = self._snapshot.names
        idle = [name for name in names.gather(sorted(self._no_income)) if name not in gross]
        stops = [f"{names[each]} (after {day})" for each, day in sorted(self._stops_short.items())]
        gaps = [f"{names[each]} ({first} to {last})" for each, first, last in sorted(self._gaps)]
        for fault, entities in (
            ("others have income, but none is recorded", idle if self._some_earn else []),
            ("the last days of a month have no income", stops),
            ("there is a gap in income", gaps),
        ):
            if entities:
                notice(f"{fault}, which counts as nil, for {listed(entities)}. Record it, or a zero.")


def _gaps(periods: pl.DataFrame) -> list[tuple[int, date, date]]:
    """Each entity's gaps in income. Coverage already names one that ends with a period that it misses."""
    if not periods["_in_gap"].any():
        return []
    rows = periods.select("_number", "period_start", "period_end", "_lacks", "_in_gap")
    rows = rows.with_columns(run=pl.struct("_number", "_in_gap").rle_id()).filter("_in_gap")
    gaps = rows.group_by("run").agg(pl.first("_number", "period_start"), pl.last("period_end", "_lacks"))
    return gaps.filter(pl.col("_lacks") != Lack.NO_INCOME).drop("run", "_lacks").rows()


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


def report_gross_income(snapshot: Snapshot, query: Query, without_net_income: Collection[int]) -> set[str]:
    """For a calculation that reads only net income. Gives those that it names."""
    if not without_net_income:
        return set()
    given = snapshot.facts(["gross_income"], snapshot.names.gather(sorted(without_net_income)).to_list())
    given = given.filter(pl.col("date") >= (query.start or date.min), (query.to or date.max) >= FIRST_DAY)
    if names := given["entity"].unique().sort().to_list():
        notice(f"the gross_income of {listed(names)} is not in these returns. Record the net_income.")
    return set(names)


def report_overdue_income(periods: pl.DataFrame) -> None:
    """For a table of entities, which has no coverage to show it."""
    overdue = periods.filter(pl.col("_lacks") == Lack.NO_INCOME, pl.col("income_return").is_not_null())
    last = overdue.group_by("entity").agg(pl.col("period_end").max()).sort("entity")
    if names := [f"{entity} (to {end})" for entity, end in last.rows()]:
        notice(f"income is missing, and counts as nil, for {listed(names)}. Record it, or a zero.")
