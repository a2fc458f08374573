"""An entity's months, and months joined into longer periods, before the errata."""

from datetime import date

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Floats, Frequency, Ints
from propledger.core.engine import before
from propledger.core.sums import Groups
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts, sold_at_once
from propledger.kernels import periods as today
from propledger.kernels.months import MonthGrid, Pieces, not_in_the_value, on_a_day, opens_at_month_end
from propledger.kernels.spells import Spells, near_month_end
from propledger.timelines.assets import latest_value_day, to_end_of_write_offs
from propledger.timelines.reported import from_month_starts, winds_up
from propledger.timelines.valued import middle_of_pieces


@before(2, today.period_labels)
def joined_over_any_gap(periods: Groups, frequency: Frequency) -> pl.DataFrame:
    labels = today.plain_labels(periods, frequency).with_columns(broken=False)
    if frequency != "month" or "held_from" not in periods.frame.columns:
        return labels
    return labels.with_columns(periods.first("held_from"), broken=np.isnan(periods.sum("closing_value")))


@before(4, opens_at_month_end)
def even_with_a_later_value(facts: Facts, spells: Spells) -> Bools:
    return ~spells.from_zero & near_month_end(spells.since)


@before(19, latest_value_day)
def latest_valuation(facts: Facts) -> date | None:
    return facts.last_date("valuation")


@before(30, sold_at_once)
def spread_like_any_flow(facts: Facts, sales: Amounts) -> Amounts:
    return sales


@before(31, from_month_starts)
def from_the_day_given(facts: Facts, amounts: Amounts) -> Amounts:
    return amounts


@before(33, not_in_the_value)
def only_if_dated(grid: MonthGrid, late: Ints, dated: Bools) -> Ints:
    return late[dated[late]]


@before(33, on_a_day)
def never_for_a_period(grid: MonthGrid, amounts: Amounts, pieces: Pieces) -> Bools:
    return pieces.dated


@before(33, middle_of_pieces)
def always_mid_month(grid: MonthGrid, amounts: Amounts, pieces: Pieces) -> Floats:
    return (grid.since + grid.until)[pieces.row] / 2


@before(34, to_end_of_write_offs)
def a_part_period(facts: Facts, spells: Spells) -> Spells:
    return spells


@before(34, winds_up)
def only_in_whole_months(facts: Facts, closing: Floats) -> Bools:
    return np.zeros(len(closing), bool)
