"""A portfolio against its benchmark: structure, property and currency scores (GPFG 2015, technical note)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import polars as pl

from propledger.core.calendar import dates_of, days_of, month_end, month_of, month_start, period_number
from propledger.core.errors import LedgerError, listed
from propledger.core.sums import Groups, sum_by
from propledger.returns.aggregation import index_periods
from propledger.returns.constituents import constituents
from propledger.returns.contributions import growth_before, shares
from propledger.returns.linking import MONTHS
from propledger.returns.replay import ALL, NO_VALUE, Replay, group_column, report_unclassified, restore_names
from propledger.returns.windows import shared_periods

Relative = Literal["arithmetic", "geometric"]
SCORES = ("structure_score", "property_score", "currency_score")
_BLOCK = ["period_start", "period_end"]


def attribution(portfolio: Replay, benchmark: Replay, by: Sequence[str], relative: Relative) -> pl.DataFrame:
    """Both replays carry `by` as labels. Rows: each segment, each subtotal, and the whole."""
    segments = [group_column(name) for name in by]
    sides = _in_common_periods(
        _side(portfolio, segments, "portfolio"), _side(benchmark, segments, "benchmark"), segments
    )
    cells = (
        sides[0]
        .join(sides[1], on=[*_BLOCK, *segments], how="full", coalesce=True, suffix="_b")
        .fill_null(0.0)
        .sort(*_BLOCK, *segments)
    )
    query = portfolio.query
    cells = _linked(
        _scored(cells, relative).with_columns(
            _period=period_number(pl.col("period_end"), query.frequency, query.year_end)
        ),
        relative,
    )
    levels = [
        _summary(cells, segments[:depth], converted=query.fx == "variable")
        for depth in range(len(segments) + 1)
    ]
    table = (
        pl.concat(levels[::-1], how="diagonal")
        .sort("period_end", *segments, nulls_last=True)
        .with_columns(pl.col(segments).fill_null(ALL))
    )
    linking = "Carino" if relative == "arithmetic" else "compounded"
    return restore_names(table.select(*segments, pl.exclude(segments), linking=pl.lit(linking)))


def _side(replay: Replay, segments: list[str], name: str) -> pl.DataFrame:
    """Each segment's `weight`, and its weight times its `local` and its `total` return, by period."""
    rows = constituents(replay)
    index_periods(replay, rows)  # for its checks and notices
    rows = shares(rows, [])
    if not rows.height:
        raise LedgerError(f"the {name} has no returns: {replay.why_empty()}")
    report_unclassified(rows, segments)
    local = "fixed_rate_return" if "fixed_rate_return" in rows.columns else "total_return"
    rows = rows.with_columns(
        pl.col(segments).cast(pl.String).fill_null(NO_VALUE),
        weight="share",
        local=pl.col("share") * pl.col(local),
        total=pl.col("share") * pl.col("total_return"),
    )
    return sum_by(rows, [*_BLOCK, *segments], ["weight", "local", "total"])


def _in_common_periods(
    portfolio: pl.DataFrame, benchmark: pl.DataFrame, segments: list[str]
) -> list[pl.DataFrame]:
    """Where one side reports less often, link the other to its periods."""
    spans = pl.concat(
        [side.select(*_BLOCK, side=number).unique() for number, side in enumerate((portfolio, benchmark))]
    ).sort("side", *_BLOCK)
    first, last = shared_periods(
        np.zeros(spans.height, np.int64), *(month_of(days_of(spans[name])) for name in _BLOCK)
    )
    spans = spans.with_columns(
        _start=dates_of(month_start(first)),
        _end=dates_of(month_end(last)),
        _months=MONTHS,
        _whole=last - first + 1,
    )
    covered = spans.group_by("side", "_start", "_end").agg(
        whole=pl.col("_months").sum() == pl.col("_whole").first()
    )
    wanted = covered.filter(side=0).sort("_start")
    if (
        lacking := wanted.join(covered.filter(side=1, whole=True), on="_start", how="anti")
        .sort("_start")
        .select("_start", "_end")
        .rows()
    ):
        raise LedgerError(
            f"the benchmark does not cover {listed([f'{start} to {end}' for start, end in lacking], 3)}. "
            "Import it, or narrow --from and --to."
        )
    for start, end in wanted.filter(~pl.col("whole")).select("_start", "_end").rows():
        raise LedgerError(
            f"the portfolio covers only part of the benchmark's period {start} to {end}. "
            "Narrow --from and --to to whole ones."
        )
    aligned = []
    for number, side in enumerate((portfolio, benchmark)):
        own = spans.filter(side=number).join(wanted.select("_start"), on="_start", how="semi")
        months = sum_by(side, _BLOCK, ["local", "total"]).join(own, on=_BLOCK, maintain_order="left")
        months = months.select(
            *_BLOCK,
            "_start",
            "_end",
            part=pl.col("_months") / pl.col("_whole"),
            grown=growth_before(months, ["_start"], "local"),
            grown_total=growth_before(months, ["_start"], "total"),
        )
        rows = side.join(months, on=_BLOCK, maintain_order="left").with_columns(
            period_start="_start",
            period_end="_end",
            weight=pl.col("weight") * pl.col("part"),
            local=pl.col("local") * pl.col("grown"),
            total=pl.col("total") * pl.col("grown_total"),
        )
        aligned.append(sum_by(rows, [*_BLOCK, *segments], ["weight", "local", "total"]))
    return aligned


def _scored(cells: pl.DataFrame, relative: Relative) -> pl.DataFrame:
    blocks = Groups(cells, _BLOCK)

    def whole(term: str | pl.Expr) -> pl.Expr:
        return pl.lit(pl.Series(blocks.sum(term)[blocks.ids]))

    w_p, w_b = pl.col("weight"), pl.col("weight_b")
    # A segment that the benchmark lacks is a choice of structure, so it is its own benchmark.
    r_bs = pl.when(w_b > 0).then(pl.col("local_b") / w_b).otherwise(pl.col("local") / w_p)
    r_p, r_b = whole("local"), whole("local_b")
    structure, selection = (
        (w_p - w_b) * (r_bs - r_b),
        pl.when(w_b > 0).then(pl.col("local") - w_p * r_bs).otherwise(0.0),
    )
    impact_p, impact_b = pl.col("total") - pl.col("local"), pl.col("total_b") - pl.col("local_b")
    currency = impact_p - impact_b
    if relative == "geometric":
        structure, selection = structure / (1 + r_b), selection / (1 + whole(w_p * r_bs))
        currency = (impact_p / (1 + r_p) - impact_b / (1 + r_b)) * (1 + r_b) / (1 + whole("total_b"))
    return cells.with_columns(structure_score=structure, property_score=selection, currency_score=currency)


def _log_slope(first: pl.Expr, second: pl.Expr) -> pl.Expr:
    """(ln(1 + first) - ln(1 + second)) / (first - second), and its limit where they meet."""
    ratio = (first - second) / (1 + second)
    return pl.when(ratio == 0).then(1.0).otherwise(ratio.log1p() / ratio) / (1 + second)


def _linked(cells: pl.DataFrame, relative: Relative) -> pl.DataFrame:
    """Scale each month's scores so that, summed over a period, they leave no residual."""
    blocks = Groups(cells, ["_period", *_BLOCK])
    names = ["total", "total_b", *SCORES]
    monthly = blocks.table({name: blocks.sum(name) for name in names})
    for end in monthly.filter(pl.min_horizontal("total", "total_b") <= -1)["period_end"]:
        raise LedgerError(
            f"one side loses everything in the period to {end}, so scores cannot be linked. "
            "See `propledger check`."
        )
    periods = Groups(monthly, ["_period"])
    monthly = monthly.with_columns(
        pl.Series(f"{name}:linked", periods.linked(name)[periods.ids]) for name in names
    )

    def scale(first: str, second: str | None) -> pl.Expr:
        month, period = (
            (pl.col(first + suffix), pl.col(second + suffix) if second else pl.lit(0.0))
            for suffix in ("", ":linked")
        )
        return _log_slope(*month) / _log_slope(*period)

    scales = monthly.select(
        (scale("total", "total_b") if relative == "arithmetic" else scale(name, None)).alias(name)
        for name in SCORES
    )[blocks.ids]
    return cells.with_columns(pl.col(name) * scales[name] for name in SCORES).with_columns(
        _geometric=relative == "geometric"
    )


def _summary(cells: pl.DataFrame, segments: list[str], *, converted: bool) -> pl.DataFrame:
    spans = (
        cells.select("_period", *_BLOCK)
        .unique()
        .group_by("_period")
        .agg(pl.col("period_start").min(), pl.col("period_end").max(), _months=MONTHS.sum())
    )
    monthly = sum_by(
        cells,
        ["_period", *segments, *_BLOCK],
        ["weight", "weight_b", "local", "local_b", "total", "total_b", *SCORES],
    )
    groups = Groups(monthly, ["_period", *segments])
    weights, returns = {}, {}
    for side, suffix in (("portfolio", ""), ("benchmark", "_b")):
        weight = pl.col(f"weight{suffix}")
        weights[f"{side}_weight"] = held = groups.sum(weight * MONTHS)
        for name, column in [("return", "local"), *([("converted_return", "total")] if converted else [])]:
            returns[f"{side}_{name}"] = np.where(
                held > 0, groups.linked((pl.col(column + suffix) / weight).fill_nan(0)), np.nan
            )
    table = groups.table(weights | returns | {name: groups.sum(name) for name in SCORES}).join(
        spans, on="_period", maintain_order="left"
    )
    structure, selection, currency = map(pl.col, SCORES)
    combined = (
        (1 + structure) * (1 + selection) * (1 + currency) - 1
        if cells["_geometric"][0]
        else structure + selection + currency
    )
    return table.select(
        *segments,
        *_BLOCK,
        pl.col(list(weights)) / pl.col("_months"),
        *returns,
        *SCORES,
        relative_return=combined,
    )
