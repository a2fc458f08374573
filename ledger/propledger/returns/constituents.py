"""Which entity periods count in an index, over which periods, and with what weight."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from propledger.core.calendar import EARLIEST, Ints, dates_of, days_of, month_end, month_of, month_start
from propledger.core.errors import LedgerError, listed
from propledger.core.notices import notice
from propledger.core.sums import Groups, total
from propledger.facts.amounts import entity_day, last_on_or_before
from propledger.kernels.periods import with_note
from propledger.kernels.runs import Runs, expand
from propledger.returns.linking import MONTHS, linked
from propledger.returns.query import MarketSize, Weighting
from propledger.returns.replay import Replay, group_column

_WEIGHTS = {"opening": "opening_value", "closing": "closing_value"}
_SCALED = ("opening_value", "closing_value", "capital_employed", "gain", "income")


def _months(periods: pl.DataFrame) -> tuple[Ints, Ints]:
    return month_of(days_of(periods["period_start"])), month_of(days_of(periods["period_end"]))


def with_months(periods: pl.DataFrame) -> pl.DataFrame:
    """Adds the numbers of each row's `_first` and `_last` month."""
    first, last = _months(periods)
    return periods.with_columns(_first=first, _last=last)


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
    periods = deduct_cross_holdings(replay.periods, replay.groups, replay.amounts, indexed=True).filter(
        "in_index"
    )
    rows = weighed(_in_shared_periods(periods, replay), replay.query.weighting)
    return (
        _at_market_sizes(rows, replay.groups, replay.query.market_size) if replay.query.market_size else rows
    )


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
    kept = np.maximum(1 - total(days_of(holdings["index"]), holdings["share"].to_numpy(), periods.height), 0)
    return periods.drop("cross_held").with_columns(pl.col(*_SCALED, *amounts) * pl.Series(kept))


def shared_periods(group: Ints, first: Ints, last: Ints) -> tuple[Ints, Ints]:
    """For rows from month `first` to month `last`: the shortest spans that split none of their group's
    rows."""
    row, step = expand(last - first)
    _, distinct = np.unique(entity_day(group[row], first[row] + step), return_index=True)
    joined_group, joined = (
        group[row][distinct],
        (first[row] + step)[distinct],
    )  # each joins the month after it
    runs = Runs(np.diff(entity_day(joined_group, joined), prepend=-1) != 1)
    found = last_on_or_before(joined_group[runs.first], joined[runs.first], group, first)
    start, end = np.append(joined[runs.first], 0)[found], np.append(joined[runs.last] + 1, 0)[found]
    inside = (found >= 0) & (last <= end)
    return np.where(inside, start, first), np.where(inside, end, last)


def _in_shared_periods(periods: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    first, last = _months(periods)
    if (first == last).all():
        return periods.with_columns(
            period_start=dates_of(month_start(first)), period_end=dates_of(month_end(last))
        )
    first, last = shared_periods(Groups(periods, replay.groups).ids, first, last)
    periods = periods.with_columns(_start=dates_of(month_start(first)), _end=dates_of(month_end(last)))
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


def _at_market_sizes(rows: pl.DataFrame, groups: Sequence[str], sizes: Sequence[MarketSize]) -> pl.DataFrame:
    """Scale the weights so that each segment's add up to the size of its market."""
    names = sorted(sizes[0].segment)
    if any(sorted(size.segment) != names for size in sizes):
        raise LedgerError(f"every market size must name the same attributes: {', '.join(names)}.")
    segment = [group_column(name) for name in names]
    listing = [
        [*(size.segment[name] for name in names), size.valid_from or EARLIEST, size.size] for size in sizes
    ]
    table = pl.DataFrame(listing, [*segment, "valid_from", "size"], orient="row").sort("valid_from")
    if table.select(*segment, "valid_from").is_duplicated().any():
        raise LedgerError("a segment has two market sizes from the same date. Remove one.")
    cells = Groups(rows, list(dict.fromkeys([*groups, *segment, "period_start"])))
    found = (
        cells.table({"held": cells.sum(pl.col("weight").fill_null(0))})
        .cast(dict.fromkeys(segment, pl.String))
        .with_row_index()
    )
    found = (
        found.sort("period_start")
        .join_asof(table, left_on="period_start", right_on="valid_from", by=segment, check_sortedness=False)
        .sort("index")
    )
    for cell in found.filter(pl.col("size").is_null()).iter_rows(named=True):
        label = ", ".join(f"{name}={cell[group_column(name)]}" for name in names)
        raise LedgerError(
            f"no market size is given for {label} on {cell['period_start']}. Add one; "
            "a size of 0 leaves the segment out."
        )
    if unheld := table.join(found, on=segment, how="anti").select(segment).unique().sort(segment).rows():
        notice(
            f"no constituent is in {listed(['/'.join(each) for each in unheld])}: "
            "the other markets share that weight."
        )
    scale = pl.lit((found["size"] / found["held"]).gather(cells.ids))
    return rows.with_columns(weight=pl.col("weight") * scale).filter(pl.col("weight").ne_missing(0))
