"""A portfolio and its benchmark, by segment, over the periods that they share."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from propledger.core.errors import LedgerError, listed
from propledger.core.notices import notice
from propledger.core.sums import Groups, sum_by
from propledger.returns.aggregation import index_periods
from propledger.returns.applied import refuse_stages
from propledger.returns.constituents import constituents, stands_alone
from propledger.returns.contributions import growth_before, report_missing, shares
from propledger.returns.linking import MONTHS
from propledger.returns.replay import NO_VALUE, Replay, report_unclassified
from propledger.returns.windows import dated, months_of, shared_periods, with_months

BLOCK = ["period_start", "period_end"]


@dataclass(frozen=True)
class Side:
    """`parts` has each segment's `weight`, and what it adds to the `local` and the `total` return."""

    replay: Replay
    segments: list[str]
    parts: pl.DataFrame

    @classmethod
    def of(cls, replay: Replay, segments: list[str], name: str) -> "Side":
        refuse_stages(replay.index_rules, ["series"], "its return has no segments. Use `index`")
        rows = constituents(replay)
        report_missing(index_periods(replay, rows), name)
        if not rows["weight"].count():
            raise LedgerError(f"the {name} has no returns: {replay.why_empty()}")
        report_unclassified(rows.drop_nulls("weight"), segments)
        return cls(replay, segments, _parts(shares(rows, []), segments))

    def in_blocks(self, blocks: pl.DataFrame) -> pl.DataFrame:
        """The parts linked into longer periods, at average weights, with each segment's `own` return.

        A month's currency impact is carried through the other months, so it stays with its own segment.
        """
        months = _within(sum_by(self.parts, BLOCK, ["local", "total"]), blocks)
        months = months.select(
            *BLOCK,
            "_start",
            "_end",
            part=MONTHS / pl.col("_whole"),
            grown=growth_before(months, ["_start"], "local"),
            carried=growth_before(months, ["_start"], "total")
            * growth_before(months.reverse(), ["_start"], "local").reverse(),
        )
        local, impact = pl.col("local") * pl.col("grown"), pl.col("total") - pl.col("local")
        rows = self.parts.join(months, on=BLOCK, maintain_order="left").with_columns(
            period_start="_start",
            period_end="_end",
            weight=pl.col("weight") * pl.col("part"),
            local=local,
            total=local + impact * pl.col("carried"),
        )
        keys = [*BLOCK, *self.segments]
        own = self.returns(blocks, self.segments, BLOCK).select(*keys, own="local")
        parts = sum_by(rows, keys, ["weight", "local", "total"]).join(
            own, keys, "left", maintain_order="left"
        )
        return parts.with_columns(pl.col("own").fill_null(pl.col("local") / pl.col("weight")))

    def returns(self, blocks: pl.DataFrame, segments: list[str], over: list[str]) -> pl.DataFrame:
        """The `local` and `total` return of each sub-index, linked `over` some columns of the blocks."""
        periods = _within(self._sub_indexes(segments), blocks).with_columns(
            period_start="_start", period_end="_end"
        )
        groups = Groups(periods, [*over, *segments])
        return groups.table({name: groups.linked(name) for name in ("local", "total")})

    def _sub_indexes(self, segments: list[str]) -> pl.DataFrame:
        if segments and not self._splits_simply:
            return _parts(shares(constituents(self.replay.split_by(segments)), segments), segments)
        sums = sum_by(self.parts, [*BLOCK, *segments], ["weight", "local", "total"])
        return sums.with_columns(pl.col("local", "total") / pl.col("weight"))

    @cached_property
    def _splits_simply(self) -> bool:
        """With longer periods or cross-holdings, a sub-index is not just a part of the whole. Under a rule
        for weights it has to be, since the rule acts on the whole."""
        return bool(self.replay.applied("weights")) or stands_alone(with_months(self.replay.periods))


def _parts(rows: pl.DataFrame, segments: list[str]) -> pl.DataFrame:
    local = "fixed_rate_return" if "fixed_rate_return" in rows.columns else "total_return"
    rows = rows.with_columns(
        pl.col(segments).cast(pl.String).fill_null(NO_VALUE),
        weight="share",
        local=pl.col("share") * pl.col(local),
        total=pl.col("share") * pl.col("total_return"),
    )
    return sum_by(rows, [*BLOCK, *segments], ["weight", "local", "total"])


def _within(periods: pl.DataFrame, blocks: pl.DataFrame) -> pl.DataFrame:
    """The periods, in date order, that lie in a block, with its columns."""
    found = periods.join_asof(blocks, left_on="period_start", right_on="_start")
    return found.filter(pl.col("period_end") <= pl.col("_end"))


def common_blocks(portfolio: Side, benchmark: Side) -> pl.DataFrame:
    """The portfolio's periods, joined to fit the benchmark's: `_start`, `_end` and `_whole` months."""
    sides = [
        each.parts.select(*BLOCK, side=number).unique() for number, each in enumerate((portfolio, benchmark))
    ]
    spans = with_months(pl.concat(sides).sort("side", *BLOCK))
    first, last = shared_periods(np.zeros(spans.height, np.int64), *months_of(spans))
    start, end = dated(first, last).values()
    spans = spans.with_columns(_start=start, _end=end, _months=MONTHS, _whole=last - first + 1)
    covered = spans.group_by("side", "_start", "_end", "_whole").agg(pl.col("_months").sum()).sort("_start")
    whole, wanted = pl.col("_months") == pl.col("_whole"), covered.filter(side=0)
    lacking = wanted.join(covered.filter(whole, side=1), on="_start", how="anti", maintain_order="left")
    if lacking.height:
        raise LedgerError(
            f"the benchmark does not cover {listed_spans(lacking.select('_start', '_end').rows())}. "
            "Import it, or narrow --from and --to."
        )
    if partial := wanted.filter(~whole).select("_start", "_end").rows():
        raise LedgerError(
            f"the portfolio covers only part of the benchmark's period {listed_spans(partial[:1])}. "
            "Narrow --from and --to to whole ones."
        )
    _report_skipped(wanted, covered)
    return wanted.select("_start", "_end", "_whole")


def _report_skipped(blocks: pl.DataFrame, everything: pl.DataFrame) -> None:
    """Gaps between the blocks, and the benchmark's months before and after them."""
    first, last, day = everything["_start"], everything["_end"], pl.duration(days=1)
    gaps = pl.DataFrame(
        {
            "start": pl.concat([first.head(1), blocks.select(pl.col("_end") + day).to_series()]),
            "end": pl.concat([blocks.select(pl.col("_start") - day).to_series(), last.tail(1)]),
        }
    )
    if skipped := gaps.filter(pl.col("start") <= pl.col("end")).rows():
        notice(
            "these dates are not measured for the portfolio or the benchmark, "
            f"since the portfolio has no return then: {listed_spans(skipped)}."
        )


def listed_spans(spans: list[tuple[date, date]]) -> str:
    return listed([f"{start} to {end}" for start, end in spans], 3)
