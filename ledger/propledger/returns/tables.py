"""The tables that `returns` and `index` show."""

from collections.abc import Sequence

import polars as pl

from propledger.core.notices import notice
from propledger.returns.aggregation import index_periods, linked_index
from propledger.returns.constituents import deduct_cross_holdings, stands_alone
from propledger.returns.entity_periods import RETURNS
from propledger.returns.linking import to_frequency, with_levels
from propledger.returns.replay import Replay, restore_names
from propledger.returns.windows import report_cut, with_months

DATES = ("period_start", "period_end")
COVERAGE = ("coverage", "estimated_share")


def entity_periods(replay: Replay) -> pl.DataFrame:
    """Each entity's rows at the query's frequency."""
    query = replay.query
    periods = deduct_cross_holdings(replay.periods, [], replay.amounts, indexed=False)
    replay.report_unmeasured()
    report_cut(query, replay.cut, indexed=False)
    replay.report_doubts(
        periods.filter(pl.col("total_return").is_null() | pl.col("doubtful")), "with no return, or in doubt"
    )
    if not periods.height:
        notice(replay.why_empty())
    if query.frequency == "month" and stands_alone(with_months(periods)):
        return periods
    return to_frequency(
        periods, ["entity"], query.frequency, query.year_end, replay.amounts, list(replay.yields)
    )


def further_columns(frame: pl.DataFrame, names: Sequence[str]) -> list[pl.Expr]:
    """A method's own columns, and the effect of currency."""
    columns = [pl.col(name) for name in names if name in frame.columns]
    if "fixed_rate_return" in frame.columns:
        fixed = pl.col("fixed_rate_return")
        columns += [fixed, (pl.col("total_return") - fixed).alias("currency_impact")]
    return columns


def returns_table(replay: Replay, also: Sequence[str] = ()) -> pl.DataFrame:
    periods = entity_periods(replay)
    own = further_columns(periods, [*replay.amounts, *replay.yields])
    return periods.select(
        "entity",
        *DATES,
        *RETURNS,
        "capital_employed",
        "opening_value",
        "closing_value",
        *own,
        "estimated",
        *also,
        "note",
    )


def index_table(replay: Replay) -> pl.DataFrame:
    index = with_levels(linked_index(replay, index_periods(replay)), replay.groups)
    if not index.height:
        notice(replay.why_empty())
    own = further_columns(index, [*replay.amounts, *replay.yields])
    return restore_names(
        index.select(
            *replay.groups,
            *DATES,
            *RETURNS,
            "index_level",
            "constituents",
            "capital_employed",
            *own,
            *COVERAGE,
            "note",
        )
    )
