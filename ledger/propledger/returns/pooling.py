"""The aggregate method (GIPS 22.A.28): add up values and flows, and run the method on them as one
portfolio."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from propledger.core.calendar import dates_of, days_of, month_end, month_of, month_start
from propledger.core.engine import correctable
from propledger.core.errors import LedgerError, listed
from propledger.core.events import FIRST_DAY, VERSION, ordered
from propledger.core.sums import Groups, sum_by
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import joined_notes, with_note
from propledger.kernels.runs import expand
from propledger.returns.entity_periods import RETURNS
from propledger.returns.linking import linked
from propledger.returns.pooled_flows import as_measured, to_latest
from propledger.returns.query import Query
from propledger.returns.replay import Replay
from propledger.returns.taken_as_nil import NO_FEE
from propledger.store.history import MemoryHistory

_ADDED_BACK = ("fees_added_back", "costs_added_back")
# These parameters act on a member before it is pooled, so members may differ in them.
_PER_MEMBER = ("basis", "estimated_transaction_cost", "period", "interpolation", "cross_holdings")
# The pool's own fee says nothing about its members'.
_POOL_NOTE = pl.col("note").str.replace(f"{NO_FEE}(; )?", "").str.strip_chars("; ").replace("", None)


def pooled(index: pl.DataFrame, rows: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    """`index` with the pools' returns and capital. Each period is pooled on its own, so joiners and leavers
    are no flows."""
    query = replay.query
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
    members = _with_rates(replay, members)
    result = pools.join(pool_returns(replay, members), on="pool", how="left", maintain_order="left")
    own = [name for name in (*RETURNS, "capital_employed") if name in result.columns]
    note = joined_notes(result["note"], index["note"])
    return index.drop(own).hstack(result.select(own)).with_columns(note=note)


def _with_rates(replay: Replay, members: pl.DataFrame) -> pl.DataFrame:
    """Adds the `rate` for the pool's whole period. Like `closing_rate`, it is then for one unit of the
    member's latest currency."""
    converts = bool(replay.query.currency)
    members = members.with_columns(rate=pl.col("opening_rate") if converts else 1.0)
    if "_restated" not in replay.periods.columns:
        return members
    firsts = members.select("entity", "period_start").join_asof(
        replay.periods.filter("in_index").select("entity", "period_start", "period_end"),
        on="period_start",
        by="entity",
        strategy="forward",
        check_sortedness=False,
    )
    members = members.with_columns(pl.col("rate") / to_latest(replay, firsts, "period_end"))
    if converts:
        members = members.with_columns(pl.col("closing_rate") / to_latest(replay, members, "period_end"))
    return members


@correctable
def pool_returns(replay: Replay, members: pl.DataFrame) -> pl.DataFrame:
    """Values and flows are pooled. Fees and estimated costs are each member's own, under its own rule."""
    _refuse_unlike_rules(replay)
    if replay.query.currency:  # one rate for the whole period, as for the flows
        members = members.with_columns(pl.col("closing_value") * (pl.col("rate") / pl.col("closing_rate")))
    events, params = pooled_events(replay, members), replay.query.params
    added_back = next((name for name in _ADDED_BACK if name in replay.periods.columns), None)
    if not added_back:
        return as_portfolios(replay, events, params)
    # Members that state their fees in different ways have no consistent sum of gross income and fees.
    events = events.filter(pl.col("type") != "gross_income")
    params = {name: value for name, value in params.items() if name != "estimated_transaction_cost"}
    pools = as_portfolios(replay, events, params, [added_back])
    pools = pools.join(_own_costs(replay, members, added_back), on="pool")
    capital, cost = pl.col("capital_employed"), pl.col("cost")
    total = pl.col("total_return") + (pl.col("added_back") - pl.col(added_back)) / capital - cost
    income = pl.when(total.is_not_null()).then(pl.col("income") / capital)
    return pools.with_columns(note=_POOL_NOTE).with_columns(
        with_note("transaction costs are estimated", cost > 0),
        total_return=total,
        income_return=income,
        capital_return=total - income,
    )


def _refuse_unlike_rules(replay: Replay) -> None:
    own = replay.rule.pinned()
    for value, rule in replay.members.items():
        params = rule.pinned().params
        differing = [
            name for name in params if name not in _PER_MEMBER and params[name] != own.params.get(name)
        ]
        if rule.method.label != own.method or differing:
            what = f"its own {listed(differing)}" if rule.method.label == own.method else rule.method.name
            raise LedgerError(
                f"--weighting aggregate runs one formula on the pool, so the member '{value}' cannot "
                f"use {what}. Use --weighting capital."
            )


def _own_costs(replay: Replay, members: pl.DataFrame, added_back: str) -> pl.DataFrame:
    """Each pool's `income`, the fees `added_back` and the estimated `cost` as a share of capital."""
    spans = members.select("entity", "pool", "rate", first="period_start", last="period_end")
    rows = replay.periods.filter("in_index").join_asof(
        spans.sort("entity", "first"),
        left_on="period_start",
        right_on="first",
        by="entity",
        check_sortedness=False,
    )
    capital = pl.col("capital_employed")
    rows = rows.filter(pl.col("period_end") <= pl.col("last"))
    rate = pl.col("rate") * to_latest(replay, rows, "period_end")
    rows = rows.with_columns(
        added_back=pl.col(added_back) * pl.col("rate"),
        income=pl.col("income") * (rate / pl.col("opening_rate") if replay.query.currency else 1),
        cost=capital * (pl.col("estimated_cost") if "estimated_cost" in rows.columns else 0),
    )
    costs = sum_by(rows, ["pool"], ["added_back", "income", "cost"])
    costs = costs.join(sum_by(members, ["pool"], ["capital_employed"]), on="pool")
    return costs.with_columns(pl.col("cost") / capital).drop("capital_employed")


def pooled_events(replay: Replay, members: pl.DataFrame) -> pl.DataFrame:
    """The members' values and flows, as those of their `pool`."""
    method = replay.rule.method
    value = str(method.pooled_value)
    flows = [type for type in method.reads if replay.registry.types[type].kind == "flow"]
    facts = ordered(replay.snapshot.facts([value, *flows], members["entity"].unique().to_list()))
    facts = facts.with_columns(pl.col("value") * to_latest(replay, facts, "date"))
    in_months = _by_month(members.select("entity", "pool", "rate", "period_start", date="period_end"))
    pieces = _by_month(as_measured(replay, facts, members)).join(
        in_months.select("entity", "pool", "rate", "month"), on=["entity", "month"], maintain_order="left"
    )
    pieces = pieces.with_columns(value=pl.col("value") * pl.col("rate") / pl.col("months"))
    return pl.concat(
        [
            _values(members, pieces.filter(type=value)).with_columns(type=pl.lit(value)),
            pieces.filter(pl.col("type") != value),
        ],
        how="diagonal_relaxed",
    )


def as_portfolios(
    replay: Replay, events: pl.DataFrame, params: Mapping[str, Any], amounts: Sequence[str] = ()
) -> pl.DataFrame:
    """The method's result for each pool."""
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
    query = Query(method=replay.query.method, params=dict(params))
    whole = Replay(Snapshot(history, snapshot.cut), replay.registry, query).periods
    whole = whole.with_columns(pl.lit(0.0).alias(name) for name in amounts if name not in whole.columns)
    return linked(whole, ["entity"], amounts).select(
        *RETURNS, "capital_employed", *amounts, "note", pool="entity"
    )


def _by_month(spans: pl.DataFrame) -> pl.DataFrame:
    """A row for each month's part of each span, with the number of `months`."""
    first, last = month_of(days_of(spans.select(FIRST_DAY).to_series())), month_of(days_of(spans["date"]))
    row, step = expand(last - first + 1)
    month = first[row] + step
    return spans[row].with_columns(
        month=month,
        months=(last - first + 1)[row],
        period_start=pl.col("period_start").clip(dates_of(month_start(month))),
        date=pl.col("date").clip(upper_bound=dates_of(month_end(month))),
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
