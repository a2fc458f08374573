"""The aggregate method (GIPS 22.A.28): add up values and flows, and run the method on them as one
portfolio."""

import polars as pl

from propledger.core.calendar import dates_of, days_of, month_end, month_of, month_start
from propledger.core.errors import LedgerError
from propledger.core.events import FIRST_DAY, VERSION, ordered
from propledger.core.sums import Groups, sum_by
from propledger.facts.snapshot import Snapshot
from propledger.kernels.runs import expand
from propledger.returns.contract import RETURNS
from propledger.returns.linking import linked
from propledger.returns.query import Query
from propledger.returns.replay import Replay
from propledger.store.history import MemoryHistory


def pooled(index: pl.DataFrame, rows: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    """`index` with the pooled returns. Each period is pooled on its own, so joiners and leavers are no
    flows."""
    query, method = replay.query, replay.rule.method
    for rule in replay.rules:
        if not rule.method.pooled_value:
            raise LedgerError(f"{rule.method.name} has no values and flows to pool. Use --weighting capital.")
    if query.fx == "variable" or query.market_size or "cross_held" in replay.periods.columns:
        raise LedgerError(
            "--weighting aggregate does not go with --fx variable, market sizes or cross-holdings. "
            "Use --weighting capital."
        )
    pools = index.select(*replay.groups, "period_end", pool=pl.int_range(pl.len()).cast(pl.String))
    members = rows.drop_nulls("weight").join(
        pools, on=[*replay.groups, "period_end"], nulls_equal=True, maintain_order="left"
    )
    if not members.height:
        return index
    members = members.with_columns(rate=pl.col("opening_rate") if query.currency else 1.0)
    value = str(method.pooled_value)
    flows = [type for type in method.reads if replay.registry.types[type].kind == "flow"]
    facts = ordered(replay.snapshot.facts([value, *flows], members["entity"].unique().to_list()))
    in_months = _by_month(members.select("entity", "pool", "rate", "period_start", date="period_end"))
    pieces = _by_month(facts).join(
        in_months.select("entity", "pool", "rate", "month"), on=["entity", "month"], maintain_order="left"
    )
    pieces = pieces.with_columns(value=pl.col("value") * pl.col("rate") / pl.col("months"))
    events = pl.concat(
        [
            _values(members, pieces.filter(type=value)).with_columns(type=pl.lit(value)),
            pieces.filter(pl.col("type") != value),
        ],
        how="diagonal_relaxed",
    )
    snapshot = replay.snapshot
    events = events.select(
        "type",
        "date",
        "period_start",
        "value",
        entity="pool",
        known_at=snapshot.cut.as_of,
        commit=1,
        amount=pl.col("value").cast(pl.String),
    )
    history = MemoryHistory(pl.concat([VERSION.to_frame(), events], how="diagonal_relaxed").cast(VERSION))
    whole = Replay(
        Snapshot(history, snapshot.cut), replay.registry, Query(method=query.method, params=query.params)
    )
    result = linked(whole.periods, ["entity"]).select(*RETURNS, "note", pool="entity")
    return index.drop(*RETURNS, "note").hstack(
        pools.join(result, on="pool", how="left", maintain_order="left").select(*RETURNS, "note")
    )


def _by_month(spans: pl.DataFrame) -> pl.DataFrame:
    """A row for each month of each span, with the number of `months`."""
    first, last = month_of(days_of(spans.select(FIRST_DAY).to_series())), month_of(days_of(spans["date"]))
    row, step = expand(last - first + 1)
    month, covers = first[row] + step, pl.col("period_start").is_not_null()
    return spans[row].with_columns(
        month=month,
        months=(last - first + 1)[row],
        period_start=pl.when(covers).then(dates_of(month_start(month))),
        date=pl.when(covers).then(dates_of(month_end(month))).otherwise("date"),
    )


def _values(members: pl.DataFrame, values: pl.DataFrame) -> pl.DataFrame:
    """Each pool's opening and closing value, and its value on the days when every member has one."""
    ends = sum_by(members, ["pool", "period_start", "period_end"], ["opening_value", "closing_value"])
    days = Groups(values, ["pool", "date"])
    shared = days.table({"value": days.sum("value"), "len": pl.Series(days.count(), dtype=pl.UInt32)})
    shared = (
        shared.join(members.group_by("pool").len(), on=["pool", "len"])
        .join(ends, on="pool")
        .filter(pl.col("date") < pl.col("period_end"))
    )
    return pl.concat(
        [
            ends.select("pool", date=pl.col("period_start") - pl.duration(days=1), value="opening_value"),
            shared.select("pool", "date", "value"),
            ends.select("pool", date="period_end", value="closing_value"),
        ]
    )
