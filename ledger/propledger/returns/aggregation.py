"""The index: constituents' weighted returns, summed period by period and then linked."""

from dataclasses import dataclass

import polars as pl

from propledger.core.calendar import MONTHS_IN, period_number
from propledger.core.errors import counted
from propledger.core.notices import muted, notice
from propledger.kernels.periods import with_note
from propledger.returns.caveats import IN_DOUBT
from propledger.returns.concentration import with_contributors
from propledger.returns.constituents import constituents
from propledger.returns.coverage import (
    absentees,
    report_absentees,
    skipped_before,
    with_coverage,
    with_missing_named,
)
from propledger.returns.linking import MONTHS, to_frequency
from propledger.returns.parts import own_part, whole_of
from propledger.returns.passes import batch_by_batch
from propledger.returns.pooling import pooled
from propledger.returns.query import Query
from propledger.returns.replay import Replay
from propledger.returns.totals import Totals
from propledger.returns.windows import dated, months_of, report_cut

LEFT_OUT = "left out, for lack of a weight or a whole return"


@dataclass(frozen=True)
class Index:
    """`periods` are the shortest that the constituents share, and `absentees` those whom each misses."""

    periods: pl.DataFrame
    absentees: pl.DataFrame


def index_periods(replay: Replay, rows: pl.DataFrame | None = None) -> pl.DataFrame:
    return measured_index(replay, rows).periods


def measured_index(replay: Replay, rows: pl.DataFrame | None = None) -> Index:
    """`rows` are its constituents, if at hand."""
    own = _measured(replay, rows)
    if not (whole := whole_of(replay)):
        return own
    with muted():
        index = measured_index(whole)
    return Index(own_part(index.periods, replay, whole), own_part(index.absentees, replay, whole))


def _measured(replay: Replay, rows: pl.DataFrame | None) -> Index:
    query = replay.query
    totals = None if rows is not None else batch_by_batch(replay)
    if totals is None:
        rows = constituents(replay) if rows is None else rows
        totals = Totals(replay)
        totals.add([totals.terms(rows)])
        totals.add_markets(rows)
    sums = totals.sums
    assert sums is not None
    markets = pl.concat(totals.markets) if totals.markets else None
    absent = absentees(replay, sums, pl.concat(totals.lacking), markets, totals.currencies())
    index = _from_sums(with_coverage(sums, absent, replay.groups), replay)
    index = _with_unmet(index, sums, totals.unmet, replay.groups)
    index = index.with_columns(_beside(sums, totals.left_out(), replay.groups)["left_out"])
    if (skipped := skipped_before(sums, absent, replay.groups)).count():
        index = index.with_columns(skipped)
    if (doubted := totals.in_doubt()).height:
        index = index.with_columns(
            with_note(IN_DOUBT, pl.lit(_beside(sums, doubted, replay.groups)["doubtful"]))
        )
    if query.contributor and rows is not None:
        index = with_contributors(index, rows, replay)
    replay.tally.report_unmeasured()
    totals.report()
    report_cut(query, replay.cut, indexed=True)
    report_absentees(absent, sums, replay.groups)
    for misfit in index.select(_misfit(query)).to_series().drop_nulls().unique().sort():
        notice(
            f"the index uses the shortest periods that all constituents share, so it has a period {misfit}."
        )
    return Index(
        pooled(index, rows, replay) if rows is not None and query.weighting == "aggregate" else index, absent
    )


def _beside(sums: pl.DataFrame, more: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
    return sums.join(more, [*groups, "_first", "_last"], "left", nulls_equal=True, maintain_order="left")


def _with_unmet(
    index: pl.DataFrame, sums: pl.DataFrame, unmet: list[pl.DataFrame], groups: list[str]
) -> pl.DataFrame:
    """Says why a rule for weights gave a period no figure."""
    if not unmet:
        return index
    reasons = _beside(sums, pl.concat(unmet), groups)["_unmet"]
    if reasons.count():
        notice(f"{counted(reasons.count(), 'period')} with {reasons.drop_nulls()[0]}.")
    return index.with_columns(with_note(pl.lit(reasons)))


def _misfit(query: Query) -> pl.Expr:
    """What to say of a period that does not lie within one of those asked for."""
    first, last = (
        period_number(pl.col(name), query.frequency, query.year_end)
        for name in ("period_start", "period_end")
    )
    longer = MONTHS_IN.get(query.frequency, 0) < MONTHS
    words = pl.when(longer).then(pl.lit("longer than")).otherwise(pl.lit("across the end of"))
    return pl.when(first < last).then(words + f" a {query.frequency}")


def _from_sums(sums: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    some, weight = pl.col("constituents") > 0, pl.col("weight")
    ratios = {name: pl.col(name) / weight for name in ("total_return", "income_return", *replay.yields)}
    ratios |= {"largest_share": pl.col("_largest") / weight}
    if replay.query.fx == "variable":
        ratios["fixed_rate_return"] = pl.col("fixed_rate_return") / pl.col("_fixed_weight")
    figures = ratios | {
        name: pl.col(name) for name in ("capital_employed", "opening_value", "closing_value", *replay.amounts)
    }
    index = sums.select(
        *replay.groups,
        pl.col("constituents").cast(pl.Int64),
        "coverage",
        "estimated_share",
        "missing",
        **{name: pl.when(some).then(figure) for name, figure in figures.items()},
        **dated(*months_of(sums)),
        note=pl.lit(None, pl.String),
    )
    return index.with_columns(
        with_note("no constituent has both a return and a weight", ~some),
        capital_return=pl.col("total_return") - pl.col("income_return"),
    )


def linked_index(replay: Replay, periods: pl.DataFrame) -> pl.DataFrame:
    """Index periods at the query's frequency."""
    query = replay.query
    index = to_frequency(
        periods, replay.groups, query.frequency, query.year_end, replay.amounts, list(replay.yields)
    )
    index = index.with_columns(with_note(_misfit(query)))
    return with_missing_named(_with_left_out_counted(index))


def _with_left_out_counted(index: pl.DataFrame) -> pl.DataFrame:
    """Those that are missing are named as such, and not counted again."""
    count = pl.col("left_out").list.set_difference(pl.col("missing").fill_null([])).list.len().fill_null(0)
    noun = pl.when(count == 1).then(pl.lit("constituent")).otherwise(pl.lit("constituents"))
    note = pl.format(f"{{}} {{}} {LEFT_OUT}", count, noun)
    return index.with_columns(with_note(note, count > 0)).drop("left_out")
