"""Which entity periods count in an index, over which periods, and with what weight."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from propledger.core.calendar import numbers_of
from propledger.core.sums import Groups, total
from propledger.kernels.periods import with_note
from propledger.returns.linking import MONTHS, linked
from propledger.returns.markets import Markets
from propledger.returns.query import Weighting
from propledger.returns.replay import Replay
from propledger.returns.reweighting import reweighted
from propledger.returns.windows import dated, in_whole_periods, months_of, shared_periods, with_months

_WEIGHTS = {"opening": "opening_value", "closing": "closing_value"}
_SCALED = ("opening_value", "closing_value", "capital_employed", "gain", "income")


def stands_alone(periods: pl.DataFrame) -> bool:
    """Whether these rows, `with_months`, can be weighed without seeing the other entities'."""
    return "cross_held" not in periods.columns and periods["_first"].equals(periods["_last"])


def weighed(periods: pl.DataFrame, weighting: Weighting) -> pl.DataFrame:
    """The rows that belong in an index. `weight` is null for those that cannot count."""
    periods = periods if periods["in_index"].all() else periods.filter("in_index")
    column = _WEIGHTS.get(weighting, "capital_employed")
    weight = pl.lit(1.0) if weighting == "equal" else pl.col(column)
    defined = pl.col("total_return").is_not_null()
    periods = periods.with_columns(weight=pl.when(defined & (weight > 0)).then(weight))
    if periods["weight"].null_count():
        periods = periods.with_columns(
            with_note(f"no weight: {column} is missing or not positive", defined & pl.col("weight").is_null())
        )
    return periods


def constituents(replay: Replay) -> pl.DataFrame:
    """Every constituent's rows with their weights, dated as the index's periods."""
    periods = deduct_cross_holdings(replay.periods, replay.groups, replay.amounts, indexed=True)
    periods = in_whole_periods(replay, with_months(periods.filter("in_index")))
    rows = weighed(_in_shared_periods(periods, replay), replay.query.weighting)
    rows = Markets(replay).scaled(rows) if replay.query.market_size else rows
    return reweighted(replay, with_months(rows)) if replay.applied("weights") else rows


def deduct_cross_holdings(
    periods: pl.DataFrame, groups: Sequence[str], amounts: Sequence[str], *, indexed: bool
) -> pl.DataFrame:
    """Scale each fund down by what other constituents hold of it. A holding with no named holder always
    counts."""
    if "cross_held" not in periods.columns:
        return periods
    month = pl.col("period_end").dt.month_end().alias("_month")
    present = periods.filter(
        pl.col("in_index") & pl.col("total_return").is_not_null() if indexed else pl.lit(True)
    )
    holders = present.select(*groups, month, holder="entity", present=True).unique()
    holdings = (
        periods.select(*groups, month, "cross_held")
        .with_row_index()
        .drop_nulls("cross_held")
        .explode("cross_held")
        .unnest("cross_held")
    )
    holdings = holdings.join(
        holders, on=[*groups, "_month", "holder"], how="left", nulls_equal=True, maintain_order="left"
    )
    holdings = holdings.filter(pl.col("holder").is_null() | pl.col("present"))
    kept = np.maximum(
        1 - total(numbers_of(holdings["index"]), holdings["share"].to_numpy(), periods.height), 0
    )
    return periods.drop("cross_held").with_columns(pl.col(*_SCALED, *amounts) * pl.Series(kept))


def _in_shared_periods(periods: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    first, last = months_of(periods)
    if (first == last).all():
        return periods.drop("_first", "_last").with_columns(**dated(first, last))
    shared = dated(*shared_periods(Groups(periods, replay.groups).ids, first, last))
    periods = periods.with_columns(_start=shared["period_start"], _end=shared["period_end"])
    rows = linked(periods, ["entity", *replay.groups, "_start", "_end"], replay.amounts, list(replay.yields))
    reaches_end = (pl.col("period_end") == pl.col("_end")) | (pl.col("closing_value") == 0).fill_null(False)
    whole = (pl.col("period_start") == pl.col("_start")) & reaches_end & (pl.col("_months") >= MONTHS)
    returns = pl.when(whole).then(pl.col("total_return"))
    rows = rows.with_columns(
        with_note("covers only part of the period that the constituents share", ~whole), total_return=returns
    )
    capital = pl.col("capital_employed")
    return rows.with_columns(
        period_start="_start",
        period_end="_end",
        gain=pl.col("total_return") * capital,
        income=pl.col("income_return") * capital,
        in_index=True,
        doubtful=False,
    ).drop("_start", "_end", "_months")
