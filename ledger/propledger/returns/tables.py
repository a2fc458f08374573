"""The tables that `returns` and `index` show."""

from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from propledger.core.calendar import period_number
from propledger.core.notices import muted, notice
from propledger.facts.snapshot import Snapshot
from propledger.returns.adjusting import adjusted, report_left_out
from propledger.returns.aggregation import index_periods, linked_index
from propledger.returns.constituents import constituents, deduct_cross_holdings
from propledger.returns.currency import report_own_currencies
from propledger.returns.entity_periods import RETURNS
from propledger.returns.linking import to_frequency, with_levels
from propledger.returns.measuring import with_measures
from propledger.returns.redenomination import in_closing_currency
from propledger.returns.replay import Replay, restore_names
from propledger.returns.reweighting import in_measures
from propledger.returns.taken_as_nil import report_overdue_income
from propledger.returns.tally import EXTREME, EXTREME_NOTED, report_doubts
from propledger.returns.windows import report_cut

DATES = ("period_start", "period_end")
COVERAGE = ("coverage", "estimated_share")


def entity_periods(replay: Replay) -> pl.DataFrame:
    """Each entity's rows at the query's frequency."""
    query = replay.query
    periods = deduct_cross_holdings(replay.periods, [], replay.amounts)
    replay.tally.report_unmeasured()
    report_cut(query, replay.cut, indexed=False)
    flagged = periods.filter(pl.col("total_return").is_null() | pl.col("doubtful") | EXTREME)
    report_doubts(flagged.with_columns(EXTREME_NOTED), "with no return, or in doubt")
    report_overdue_income(periods)
    if not periods.height:
        notice(replay.why_empty())
    if query.frequency == "month":
        return periods
    if not query.currency:
        longer = period_number(pl.col("period_end"), query.frequency, query.year_end)
        periods = in_closing_currency(periods, longer, replay.amounts)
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


def own_columns(replay: Replay) -> list[str]:
    return [*replay.amounts, *replay.yields, *(each.name for each in replay.measures)]


def returns_table(replay: Replay, also: Sequence[str] = ()) -> pl.DataFrame:
    periods = entity_periods(replay)
    if not replay.query.currency:
        report_own_currencies(replay.periods)
    periods = with_measures(periods, replay.periods, ["entity"], replay) if replay.measures else periods
    own = further_columns(periods, own_columns(replay))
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


def measured_periods(replay: Replay) -> pl.DataFrame:
    """The index at the query's frequency, with its measures, and before any rule for the series."""
    if not replay.measures:
        return linked_index(replay, index_periods(replay))
    rows, query = constituents(replay), replay.query
    if query.market_size or replay.applied("weights") or query.weighting == "equal":
        notice("measures are sums over the constituents, whatever their weights in the return.")
    index = linked_index(replay, index_periods(replay, rows))
    return with_measures(index, in_measures(rows), replay.groups, replay)


def with_lead_in(replay: Replay, index: pl.DataFrame) -> pl.DataFrame:
    """With the periods before --from, so that a rule for the series gives the same figure in any window."""
    query = replay.query
    if not query.start or query.frequency == "all":
        return index
    last = query.start - timedelta(1)
    snapshot = Snapshot(replay.snapshot.history, replay.snapshot.cut, rates_optional_through=last)
    with muted():
        earlier = measured_periods(
            Replay(snapshot, replay.registry, query.but(start=None, to=last, measures=[]))
        )
    both = pl.concat([index, earlier], how="diagonal_relaxed") if earlier.height and index.height else index
    return both.sort(*replay.groups, "period_end", nulls_last=True)


def finished_index(replay: Replay) -> pl.DataFrame:
    """The index after every rule."""
    index = measured_periods(replay)
    if not index.height:
        notice(replay.why_empty())
    if not (rules := replay.applied("series")):
        return index
    result = adjusted(with_lead_in(replay, index), replay.groups, rules)
    result = result.filter(pl.col("period_end") >= (replay.query.start or date.min))
    report_left_out(index, result, replay.groups, rules)
    return result


def index_table(replay: Replay) -> pl.DataFrame:
    index = with_levels(finished_index(replay), replay.groups)
    own = further_columns(index, own_columns(replay))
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
            "closing_value",
            "note",
        )
    )
