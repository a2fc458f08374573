"""The events of a pool's members, as their own returns count them."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from propledger.core.calendar import dates_of, days_of
from propledger.core.engine import correctable
from propledger.facts.batches import Batches
from propledger.facts.facts import Facts
from propledger.kernels.months import MonthGrid
from propledger.record.funds import FUND_FLOWS, FundRecord
from propledger.returns.replay import Replay

_COLUMNS = ("entity", "type", "date", "period_start", "value")


@correctable
def as_measured(replay: Replay, events: pl.DataFrame, members: pl.DataFrame) -> pl.DataFrame:
    """A fund's flows fall where its own record puts them, and count only in periods that are in the index.
    So a payout after a wind-up is in the final period, and a relaunch is not in the pool until it joins."""
    method, query = replay.rule.method, replay.query
    if method.pooled_value != "nav" or not {*FUND_FLOWS} <= {*method.reads}:
        return events
    types = sorted(replay.rule.flows)
    batches = Batches(replay.snapshot, method.reads, np.unique(members["_number"]))
    flows = batches.map(
        lambda facts: _in_months(facts.in_latest_currency(replay.rule.money), types),
        query.to,
        query.fx_max_age,
    )
    counted = replay.periods.filter("in_index")
    rows = pl.concat([events.filter(type="nav").select(_COLUMNS), *flows]).with_row_index()
    rows = rows.sort("entity", "date").join_asof(
        counted.select("entity", _first="period_start", _last="period_end"),
        left_on="date",
        right_on="_first",
        by="entity",
        check_sortedness=False,
    )
    is_closed = (pl.col("type") == "nav") & (pl.col("value") == 0)
    rows = rows.filter((pl.col("date") <= pl.col("_last")) | is_closed).sort("index").select(_COLUMNS)
    return pl.concat([rows, _rejoinings(replay, counted, members)])


def _in_months(facts: Facts, types: Sequence[str]) -> pl.DataFrame:
    grid, parts = MonthGrid(facts, FundRecord(facts).spells), []
    for type in types:
        amounts = facts.amounts(type)
        pieces = grid.spread(amounts, "months")
        first = grid.first_days(amounts, pieces)
        columns = {
            "entity": facts.named(grid.entity[pieces.row]).cast(pl.String),
            "date": dates_of(pieces.day),
            "period_start": dates_of(first).set(pl.Series(pieces.dated), None),
            "value": pieces.amount,
        }
        parts.append(pl.DataFrame(columns).with_columns(type=pl.lit(type)).select(_COLUMNS))
    return pl.concat(parts)


def _rejoinings(replay: Replay, counted: pl.DataFrame, members: pl.DataFrame) -> pl.DataFrame:
    """A fund that joins again within the pool's period brings its value in, as a contribution would."""
    rows = counted.filter((pl.col("closing_value").shift() == 0).over("entity"), pl.col("opening_value") != 0)
    spans = members.select("entity", _opens="period_start", _closes="period_end")
    rows = rows.join(spans, "entity", maintain_order="left")
    rows = rows.filter(pl.col("period_start").is_between("_opens", "_closes", "right"))
    rate = rows["opening_rate"] if replay.query.currency else 1
    return rows.select(
        "entity",
        type=pl.lit("contribution"),
        date=pl.col("period_start") - pl.duration(days=1),
        period_start=pl.lit(None, pl.Date),
        value=pl.col("opening_value") / rate * to_latest(replay, rows, "period_end"),
    )


def to_latest(replay: Replay, rows: pl.DataFrame, day: str) -> pl.Series:
    """For each row, the units of its entity's latest currency for one of its currency on that day."""
    factors = np.ones(rows.height)
    if "_restated" in replay.periods.columns:
        snapshot, query = replay.snapshot, replay.query
        numbers = snapshot.numbers(rows["entity"].to_list())
        batches = Batches(snapshot, replay.rule.method.reads, np.unique(numbers))
        for own, changes in batches.map(
            lambda facts: (facts.numbers, facts.redenominations), query.to, query.fx_max_age
        ):
            if changes:
                at = np.isin(numbers, own)
                factors[at] = changes.factor(np.searchsorted(own, numbers[at]), days_of(rows[day])[at])
    return pl.Series(factors)
