"""A portfolio against its benchmark: structure, property and currency scores (GPFG 2015, technical note)."""

from collections.abc import Sequence
from typing import Literal

import polars as pl

from propledger.analysis.sides import BLOCK, Side, common_blocks
from propledger.core.calendar import period_number
from propledger.core.errors import LedgerError
from propledger.core.sums import Groups
from propledger.kernels.periods import with_note
from propledger.returns.linking import MONTHS, UNMEASURED
from propledger.returns.replay import ALL, Replay, group_column, restore_names

Relative = Literal["arithmetic", "geometric"]
SCORES = ("structure_score", "property_score", "currency_score")
_TIMING = (
    "the structure score includes weights that moved within a period, entities left out of one, "
    "or holdings across segments"
)


Stretch = tuple[dict[str, Side], pl.DataFrame]
"""The two sides over some dates, and the blocks that they share."""


def attribution(
    pairs: Sequence[tuple[Replay, Replay]], by: Sequence[str], relative: Relative
) -> pl.DataFrame:
    """`pairs` are the portfolio and the benchmark, for each stretch of time that has its own cut or rule.
    All carry `by` as labels. Rows: each segment, each subtotal, and the whole."""
    segments = [group_column(name) for name in by]
    stretches = [_stretch(portfolio, benchmark, segments) for portfolio, benchmark in pairs]
    cells = _linked(_scored(pl.concat(_cells(each, segments) for each in stretches), relative), relative)
    converted = any(portfolio.query.fx == "variable" for portfolio, _ in pairs)
    levels = [
        _summary(cells, level, _returns(stretches, level, converted=converted))
        for level in (segments[:depth] for depth in range(len(segments) + 1))
    ]
    table = (
        pl.concat(levels[::-1], how="diagonal")
        .sort("period_end", *segments, nulls_last=True)
        .with_columns(pl.col(segments).fill_null(ALL))
    )
    linking = "Carino" if relative == "arithmetic" else "compounded"
    return restore_names(
        table.select(*segments, pl.exclude(*segments, "note"), pl.lit(linking).alias("linking"), "note")
    )


def _stretch(portfolio: Replay, benchmark: Replay, segments: list[str]) -> Stretch:
    sides = {
        name: Side.of(replay, segments, name)
        for name, replay in (("portfolio", portfolio), ("benchmark", benchmark))
    }
    period = period_number(pl.col("_end"), portfolio.query.frequency, portfolio.query.year_end)
    return sides, common_blocks(*sides.values()).with_columns(_period=period)


def _cells(stretch: Stretch, segments: list[str]) -> pl.DataFrame:
    sides, blocks = stretch
    own, other = (side.in_blocks(blocks) for side in sides.values())
    cells = own.join(other, on=[*BLOCK, *segments], how="full", coalesce=True, suffix="_b")
    return (
        cells.fill_null(0.0)
        .sort(*BLOCK, *segments)
        .join(blocks.select("_period", period_end="_end"), on="period_end", maintain_order="left")
    )


def _returns(stretches: Sequence[Stretch], segments: list[str], *, converted: bool) -> list[pl.DataFrame]:
    """Each side's sub-indexes over the reporting periods."""
    kinds = {"return": "local"} | ({"converted_return": "total"} if converted else {})

    def linked(name: str) -> pl.DataFrame:
        rows = pl.concat(sides[name].returns(blocks, segments, ["_period"]) for sides, blocks in stretches)
        groups = Groups(rows, ["_period", *segments])
        return groups.table({f"{name}_{kind}": groups.linked(column) for kind, column in kinds.items()})

    return [linked("portfolio"), linked("benchmark")]


def _scored(cells: pl.DataFrame, relative: Relative) -> pl.DataFrame:
    blocks = Groups(cells, BLOCK)

    def whole(term: str | pl.Expr) -> pl.Expr:
        return pl.lit(pl.Series(blocks.sum(term)[blocks.ids]))

    w_p, w_b = pl.col("weight"), pl.col("weight_b")
    # A segment that the benchmark lacks is a choice of structure, so it is its own benchmark.
    r_bs = pl.when(w_b > 0).then("own_b").otherwise("own")
    r_p, r_b = whole("local"), whole("local_b")
    # Weights that move within a longer period earn more or less than the average weight would.
    timing_p, timing_b = pl.col("local") - w_p * pl.col("own"), pl.col("local_b") - w_b * pl.col("own_b")
    structure = (w_p - w_b) * (r_bs - r_b) + timing_p - timing_b
    selection = w_p * (pl.col("own") - r_bs)
    impact_p, impact_b = pl.col("total") - pl.col("local"), pl.col("total_b") - pl.col("local_b")
    currency = impact_p - impact_b
    if relative == "geometric":
        structure, selection = structure / (1 + r_b), selection / (1 + whole(w_p * r_bs + timing_p))
        currency = (impact_p / (1 + r_p) - impact_b / (1 + r_b)) * (1 + r_b) / (1 + whole("total_b"))
    return cells.with_columns(
        structure_score=structure,
        property_score=selection,
        currency_score=currency,
        _timing=(timing_p.abs() + timing_b.abs()),
    )


def _log_slope(first: pl.Expr, second: pl.Expr) -> pl.Expr:
    """(ln(1 + first) - ln(1 + second)) / (first - second), and its limit where they meet."""
    ratio = (first - second) / (1 + second)
    return pl.when(ratio == 0).then(1.0).otherwise(ratio.log1p() / ratio) / (1 + second)


def _linked(cells: pl.DataFrame, relative: Relative) -> pl.DataFrame:
    """Scale each month's scores so that, summed over a period, they leave no residual."""
    blocks = Groups(cells, ["_period", *BLOCK])
    names = ["total", "total_b", *SCORES]
    monthly = blocks.table({name: blocks.sum(name) for name in names})
    for end in monthly.filter(pl.min_horizontal("total", "total_b") <= -1)["period_end"]:
        raise LedgerError(
            f"the portfolio or the benchmark loses everything in the period to {end}, "
            "so scores cannot be linked. Look for a wrong value with `propledger check`."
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


def _summary(cells: pl.DataFrame, segments: list[str], returns: list[pl.DataFrame]) -> pl.DataFrame:
    spans = (
        cells.select("_period", *BLOCK)
        .unique()
        .group_by("_period")
        .agg(pl.col("period_start").min(), pl.col("period_end").max(), _months=MONTHS.sum())
    )
    keys = ["_period", *segments]
    groups = Groups(cells, keys)
    weights = {
        "portfolio_weight": groups.sum(pl.col("weight") * MONTHS),
        "benchmark_weight": groups.sum(pl.col("weight_b") * MONTHS),
    }
    table = groups.table(weights | {name: groups.sum(name) for name in (*SCORES, "_timing")})
    table = table.join(spans, on="_period", maintain_order="left")
    for side in returns:
        table = table.join(side, on=keys, how="left", maintain_order="left")
    structure, selection, currency = map(pl.col, SCORES)
    combined = (
        (1 + structure) * (1 + selection) * (1 + currency) - 1
        if cells["_geometric"][0]
        else structure + selection + currency
    )
    return (
        table.select(
            *segments,
            *BLOCK,
            pl.col(list(weights)) / pl.col("_months"),
            pl.col("^(portfolio|benchmark)_.*return$"),
            *SCORES,
            relative_return=combined,
            note=pl.when(pl.col("_months") < MONTHS).then(pl.lit(UNMEASURED)),
            _timing="_timing",
        )
        .with_columns(with_note(_TIMING, pl.col("_timing") > 1e-9))
        .drop("_timing")
    )
