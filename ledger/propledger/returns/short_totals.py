"""Distributions per unit that the totals near them are too small to include. A return on the whole NAV
reads only the totals."""

from collections.abc import Collection
from datetime import date

import numpy as np
import polars as pl

from propledger.core.calendar import FAR_FUTURE, dates_of, month_end, month_of, month_start
from propledger.core.errors import listed
from propledger.core.notices import notice
from propledger.core.thresholds import SAME_PAYMENT
from propledger.facts.batches import Batches
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot
from propledger.record.funds import DISTRIBUTIONS, per_unit_only
from propledger.returns.query import Query
from propledger.timelines.unit_counts import original_units, per_original_unit, units_entitled, units_in_issue

_TYPES = [*DISTRIBUTIONS, "units", "unit_split", "nav", "unit_nav", "contribution", "redemption"]
_MONTHS_APART = 2  # a total may be paid this long before or after


def paid_both_ways(facts: Facts) -> list[int]:
    """The numbers of the funds that record distributions per unit and as totals."""
    if not {*DISTRIBUTIONS} <= {*facts.types}:
        return []
    stated, totals = (facts.amounts(type).firsts().entity for type in DISTRIBUTIONS)
    return list(facts.numbers[np.intersect1d(stated, totals)])


def report_short_totals(snapshot: Snapshot, query: Query, funds: Collection[int]) -> None:
    if not funds:
        return
    short = pl.concat(Batches(snapshot, _TYPES, np.array(sorted(funds))).map(_short))
    short = short.filter(pl.col("date").is_between(query.start or date.min, query.to or date.max))
    if names := [f"{entity} ({day})" for entity, day in short.rows()]:
        notice(
            f"a unit_distribution comes to more than any distribution near it, so part is not in these "
            f"returns: {listed(names)}. Record its total."
        )


def _short(facts: Facts) -> pl.DataFrame:
    """The smaller count of units around each month is used, so that dealing raises no alarm."""
    stated, totals = map(facts.amounts, DISTRIBUTIONS)
    stated, prices = (per_original_unit(facts, each) for each in (stated, facts.amounts("unit_nav")))
    _, counts = units_in_issue(facts, original_units(facts), prices)
    units = units_entitled(facts, counts, stated)
    paid = stated[~np.isin(stated.key, per_unit_only(stated, totals).key)]  # those have their own note
    entity, first, last = paid.entity, month_of(paid.first_day), month_of(paid.day)
    recounted = np.minimum(units.next_day(entity, paid.day - 1), FAR_FUTURE - 1)
    count = np.fmin(units.at(entity, paid.first_day - 1), units.at(entity, recounted))
    due = count * stated.between(entity, month_start(last) - 1, month_end(last))
    nearby = [
        totals.between(entity, month_start(first + apart) - 1, month_end(last + apart))
        for apart in range(-_MONTHS_APART, _MONTHS_APART + 1)
    ]
    short = paid[(np.max(nearby, axis=0) < (1 - SAME_PAYMENT) * due) & ~totals.straddles(entity, paid.day)]
    rows = pl.DataFrame({"entity": facts.named(short.entity).cast(pl.String), "date": dates_of(short.day)})
    return rows.filter(pl.struct("entity", pl.col("date").dt.month_end()).is_last_distinct())
