"""Which entity periods count in an index, over which periods, and with what weight."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from propledger.core.calendar import Ints, days_of, month_of, numbers_of
from propledger.core.engine import correctable
from propledger.core.frames import with_given, without
from propledger.core.notices import muted
from propledger.core.sums import Groups, total
from propledger.kernels.periods import ENTITY_NAME, with_note
from propledger.kernels.runs import expand
from propledger.returns.linking import MONTHS, linked
from propledger.returns.markets import Markets
from propledger.returns.parts import own_part, whole_of
from propledger.returns.query import Weighting
from propledger.returns.replay import Replay
from propledger.returns.reporting import Lack
from propledger.returns.reweighting import reweighted
from propledger.returns.windows import (
    by_month,
    dated,
    in_whole_periods,
    months_of,
    shared_periods,
    with_months,
)
from propledger.timelines.months import Months

_WEIGHTS = {"opening": "opening_value", "closing": "closing_value"}
_SCALED = ("opening_value", "capital_employed", "gain", "income")
_REACHES_END = (pl.col("period_end") == pl.col("_end")) | (pl.col("closing_value") == 0).fill_null(False)
_WHOLE = (pl.col("period_start") == pl.col("_start")) & _REACHES_END


def stands_alone(periods: pl.DataFrame) -> bool:
    """Whether these rows, `with_months`, can be weighed without seeing the other entities'."""
    return "cross_held" not in periods.columns and periods["_first"].equals(periods["_last"])


def weighed(periods: pl.DataFrame, weighting: Weighting) -> pl.DataFrame:
    """Rows that belong in an index, with a `weight`. It is null for those that cannot count."""
    column = _WEIGHTS.get(weighting, "capital_employed")
    weight = pl.lit(1.0) if weighting == "equal" else pl.col(column)
    defined = pl.col("total_return").is_not_null()
    periods = periods.with_columns(weight=pl.when(defined & (weight > 0)).then(weight))
    if periods["weight"].null_count():
        periods = periods.with_columns(
            with_note(
                f"no weight: {column} is missing or not positive", defined & pl.col("weight").is_null()
            ),
            _lacks=pl.when(defined & weight.is_null())
            .then(pl.lit(Lack.NO_WEIGHT.value, pl.UInt8))
            .otherwise("_lacks"),
        )
    return periods


def constituents(replay: Replay) -> pl.DataFrame:
    """Every constituent's rows with their weights, dated as the index's periods."""
    periods = in_whole_periods(replay, with_months(replay.periods.filter("in_index")))
    periods = deduct_cross_holdings(periods, replay.groups, replay.amounts, holders_among(replay, periods))
    rows = finally_weighed(replay, weighed(in_shared_periods(periods, replay), replay.query.weighting))
    if not (whole := whole_of(replay)):
        return rows
    with muted():
        return own_part(constituents(whole), replay, whole)


def finally_weighed(replay: Replay, rows: pl.DataFrame) -> pl.DataFrame:
    """After market sizes and rules for weights, which need all the constituents of a period together."""
    rows = Markets(replay).scaled(rows) if replay.query.market_size else rows
    return reweighted(replay, rows) if replay.applied("weights") else rows


def holders_named(periods: pl.DataFrame) -> list[str]:
    if "cross_held" not in periods.columns or not periods["cross_held"].count():
        return []
    return periods["cross_held"].drop_nulls().explode().struct.field("holder").drop_nulls().unique().to_list()


def presence(periods: pl.DataFrame, groups: Sequence[str]) -> pl.DataFrame:
    """The groups and months in which each entity of these rows, `with_months`, counts as a `holder`."""
    months = by_month(periods, [*groups, "entity"])
    return months.select(*groups, pl.col("_month").cast(pl.Int64), holder=ENTITY_NAME, present=True).unique()


@correctable
def presence_in_index(replay: Replay, periods: pl.DataFrame, shared: pl.DataFrame) -> pl.DataFrame:
    """The `presence` of those that have a weight for a whole `shared` period, in a market that counts.
    One is `gone` in a month that it ends with no value."""
    rows = weighed(in_shared_periods(periods, replay, shared), replay.query.weighting).drop_nulls("weight")
    if replay.query.market_size and rows.height:
        rows = rows.filter(Markets(replay).size(rows).ne_missing(0))
    closed = with_months(periods.filter(closing_value=0)).with_columns(_first="_last")
    return presence(rows, replay.groups).join(
        presence(closed, replay.groups).rename({"present": "gone"}),
        [*replay.groups, "_month", "holder"],
        "left",
        nulls_equal=True,
    )


def holders_among(
    replay: Replay, periods: pl.DataFrame, shared: pl.DataFrame | None = None
) -> pl.DataFrame | None:
    """The presence in the index of the holders that its rows, `with_months`, name. None if they name none."""
    if not (named := holders_named(periods)):
        return None
    shared = periods_shared_by(periods, replay.groups) if shared is None else shared
    return presence_in_index(replay, periods.filter(ENTITY_NAME.is_in(named)), shared)


def periods_shared_by(rows: pl.DataFrame, groups: Sequence[str]) -> pl.DataFrame:
    """Each group's shortest periods that no row straddles."""
    first, last = shared_periods(Groups(rows, groups).ids, *months_of(rows))
    return rows.select(*groups, "_first", "_last").with_columns(_first=first, _last=last).unique()


def deduct_cross_holdings(
    periods: pl.DataFrame, groups: Sequence[str], amounts: Sequence[str], holders: pl.DataFrame | None = None
) -> pl.DataFrame:
    """Scale each fund down by what others hold of it. A holding with no named holder always counts.
    `holders` is the `presence` of those that count, if not all in these `periods` do."""
    if "cross_held" not in periods.columns or not periods["cross_held"].count():
        return without(periods, "cross_held")
    if holders is None:
        holders = presence(with_months(periods.filter(ENTITY_NAME.is_in(holders_named(periods)))), groups)
    opening, closing = shares_kept(periods, groups, holders)
    return periods.drop("cross_held").with_columns(
        with_note("its cross-holdings come to all of it, or more", pl.lit(opening == 0)),
        pl.col(*_SCALED, *amounts) * opening,
        pl.col("closing_value") * closing,
        _whole_closing_value="closing_value",
    )


def shares_kept(
    periods: pl.DataFrame, groups: Sequence[str], holders: pl.DataFrame
) -> tuple[pl.Series, pl.Series]:
    """The share of each row's opening value, and of its closing value, that these `holders` leave."""
    holdings = (
        periods.select(
            *groups, "cross_held", _month=pl.Series(month_of(days_of(periods["period_end"])), dtype=pl.Int64)
        )
        .with_row_index()
        .drop_nulls("cross_held")
        .explode("cross_held")
        .unnest("cross_held")
    )
    holdings = holdings.join(
        holders, on=[*groups, "_month", "holder"], how="left", nulls_equal=True, maintain_order="left"
    )
    holdings = holdings.filter(pl.col("holder").is_null() | pl.col("present"))

    closing = holdings.get_column("closing_share", default=holdings["share"])  # a plugin may not give it
    if "gone" in holdings.columns:
        closing *= holdings["gone"].is_null()

    def kept(shares: pl.Series) -> pl.Series:
        return pl.Series(
            np.maximum(1 - total(numbers_of(holdings["index"]), shares.to_numpy(), periods.height), 0)
        )

    return kept(holdings["share"]), kept(closing)


def in_shared_periods(
    periods: pl.DataFrame, replay: Replay, shared: pl.DataFrame | None = None
) -> pl.DataFrame:
    """Rows, `with_months`, linked into the index's periods: those that are `shared`, or else the shortest
    that these rows share. A row that lies in none is dropped."""
    if shared is not None:
        periods = _with_months_of(shared, periods, replay.groups)
    first, last = months_of(periods)
    if not periods.height or ((first == last).all() and (shared is None or stands_alone(shared))):
        return as_whole_months(replay, periods)
    if shared is None:
        first, last = shared_periods(Groups(periods, replay.groups).ids, first, last)
    rows = _linked(_within(periods, first, last), replay)
    if rows.height < periods.height:
        replay.tally.links_months = True
    return rows


@correctable
def as_whole_months(replay: Replay, periods: pl.DataFrame) -> pl.DataFrame:
    """Rows that each lie in one month. One that covers only part of it fares as it would beside longer
    periods, so that no group's figure depends on the periods of another."""
    timelines = (rule.method.timeline for rule in replay.rules)
    if not all(each and issubclass(each, Months) for each in timelines):  # those keep part months out
        rows = _within(periods, *months_of(periods))
        if (parts := rows.filter(~_WHOLE)).height:
            parts, whole = _linked(parts, replay), rows.filter(_WHOLE)
            periods = pl.concat([whole.select(parts.columns), parts], how="vertical_relaxed")
            periods = periods.sort("_number", "_first", maintain_order=True)
    return with_given(periods, **dated(*months_of(periods)))


def _within(periods: pl.DataFrame, first: Ints, last: Ints) -> pl.DataFrame:
    dates = dated(first, last)
    return periods.with_columns(_start=dates["period_start"], _end=dates["period_end"])


def _with_months_of(shared: pl.DataFrame, periods: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
    first, last = months_of(shared)
    row, step = expand(last - first + 1)
    months = shared[row].with_columns(_month=first[row] + step)
    periods = periods.drop("_last").rename({"_first": "_month"})
    return periods.join(months, [*groups, "_month"], nulls_equal=True, maintain_order="left").drop("_month")


@correctable
def classed_at_opening(replay: Replay, periods: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Months that are linked take the first one's attributes, as a longer period of the method's own does."""
    labels = [name for name in periods.columns if name.startswith("by:") and name not in keys]
    return periods.with_columns(pl.col(labels).first().over(keys)) if labels else periods


def _linked(periods: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    keys = ["entity", *replay.groups, "_start", "_end"]
    rows = linked(classed_at_opening(replay, periods, keys), keys, replay.amounts, list(replay.yields))
    whole = _WHOLE & (pl.col("_months") >= MONTHS)
    returns = pl.when(whole).then(pl.col("total_return"))
    rows = rows.with_columns(
        with_note("covers only part of the period that the constituents share", ~whole), total_return=returns
    )
    capital = pl.col("capital_employed")
    rows = rows.with_columns(
        period_start="_start",
        period_end="_end",
        gain=pl.col("total_return") * capital,
        income=pl.col("income_return") * capital,
        in_index=True,
    )
    return with_months(rows.drop("_start", "_end", "_months"))
