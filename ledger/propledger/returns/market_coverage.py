"""The shares of those who are missing from an index that is weighted by market sizes."""

import numpy as np
import polars as pl

from propledger.core.calendar import month_start
from propledger.core.sums import Groups, floats, sum_by, total
from propledger.returns.markets import Markets
from propledger.returns.replay import Replay
from propledger.returns.reporting import Lack
from propledger.returns.windows import with_dates

_MONTHS = ["_first", "_last"]


def with_market_shares(
    found: pl.DataFrame, by_market: pl.DataFrame, sums: pl.DataFrame, replay: Replay
) -> pl.DataFrame:
    """The absentees `found`, and any market with no constituent, each with its `share`."""
    markets = Markets(replay)
    found = _with_markets_of(found, replay, markets)
    # Where sub-indexes cut across markets, only a market's own absentees show whose weight it lacks.
    cuts_across = bool(set(replay.groups) - set(markets.columns))
    placed = found.filter(pl.col("capital").is_not_null() & cuts_across)
    empty = markets.without_constituents(with_dates(sums), _stacked(placed, by_market, replay, markets))
    found = _with_shares_of_markets(found, by_market, replay, markets, of_empty_markets=cuts_across)
    return _with_empty_markets(found, empty, [*replay.groups, *_MONTHS])


def _with_markets_of(found: pl.DataFrame, replay: Replay, markets: Markets) -> pl.DataFrame:
    number, day = found["_number"].to_numpy(), month_start(found["_first"].to_numpy())
    return found.with_columns(
        replay.snapshot.attributes.on(name.removeprefix("by:"), number, day).alias(name)
        for name in markets.columns
        if name not in replay.groups
    )


def _stacked(found: pl.DataFrame, counted: pl.DataFrame, replay: Replay, markets: Markets) -> pl.DataFrame:
    labels = list(dict.fromkeys([*replay.groups, *markets.columns]))
    parts = (each.select(pl.col(labels).cast(pl.String), *_MONTHS, "capital") for each in (found, counted))
    return pl.concat(parts, how="vertical_relaxed")


def _with_shares_of_markets(
    found: pl.DataFrame, counted: pl.DataFrame, replay: Replay, markets: Markets, *, of_empty_markets: bool
) -> pl.DataFrame:
    """Capital counts as it would have in the index: scaled, with the rest of its market, to its size."""
    both = with_dates(_stacked(found, counted, replay, markets))
    both = both.with_columns(held=(pl.int_range(pl.len()) >= found.height) | of_empty_markets)
    cells, periods = Groups(both, [*markets.columns, "_first"]), Groups(both, [*replay.groups, *_MONTHS])
    # Otherwise, a market with no constituent at all is counted apart.
    scale = markets.size(both).fill_null(0).to_numpy() * (cells.sum("held") > 0)[cells.ids]
    with np.errstate(all="ignore"):
        scaled = np.where(scale > 0, floats(both["capital"]) * scale / cells.sum("capital")[cells.ids], 0)
        share = scaled / total(periods.ids, scaled, periods.size)[periods.ids]
    return found.with_columns(pl.Series("share", share[: found.height], nan_to_null=True))


def _with_empty_markets(found: pl.DataFrame, markets: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """The sample stands only for the markets that it reaches."""
    beyond = sum_by(markets, keys, ["share"]).rename({"share": "_beyond"})
    found = found.join(beyond, keys, "left", nulls_equal=True, maintain_order="left")
    found = found.with_columns(pl.col("share") * (1 - pl.col("_beyond").fill_null(0)))
    markets = markets.with_columns(_lacks=pl.lit(Lack.NO_CONSTITUENT.value, pl.UInt8), _began="_first")
    return pl.concat([found, markets], how="diagonal_relaxed")
