"""Whether enough of a series has reported for its periods to be frozen."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from propledger.core.calendar import period_number
from propledger.core.clock import Cut
from propledger.core.errors import LedgerError, counted, listed
from propledger.core.notices import muted, notice
from propledger.core.sums import Groups
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.aggregation import measured_index
from propledger.returns.coverage import sub_index_label
from propledger.returns.replay import NO_VALUE, Replay, group_column
from propledger.returns.reporting import report_types
from propledger.series.definition import Borrowing, Definition, definition_at
from propledger.series.freezing import day_after
from propledger.series.publication import publications
from propledger.series.splicing import group_columns, replays
from propledger.store.history import Scan, read


def missing_constituents(
    definition: Definition, segments: Sequence[Replay], start: date | None, before: Cut | None = None
) -> pl.DataFrame:
    """The `absentees` of every segment from `start`, with the number of the series' `_period`.

    One is `accepted` if it dropped out in an earlier period, which is where that had to be accepted.
    So is one that only late data brings: its period began in frozen history, or it is new since the
    publication at `before` and has nothing after the frozen periods.
    """

    def period(column: str) -> pl.Expr:
        return period_number(pl.col(column), definition.frequency, definition.year_end)

    groups = pl.col(group_columns(definition)).cast(pl.String).fill_null(NO_VALUE)
    absent = pl.concat([measured_index(replay).absentees.with_columns(groups) for replay in segments])
    start, since, reason = start or date.min, pl.col("missing_from"), pl.col("reason")
    absent = absent.filter(pl.col("period_end") >= start)
    silent = absent.filter(reason == "not reported", since <= start)["entity"].unique().to_list()
    late = pl.col("entity").is_in(_new_since(before, silent, segments) if before and silent else [])
    dropped_out = period("missing_from") < period("period_start")
    return absent.with_columns(
        _period=period("period_end"),
        accepted=((reason == "not reported") & (dropped_out | late))
        | ((reason == "period cut") & (since < start)),
    )


def blank_in_source(
    snapshot: Snapshot, registry: Registry, span: Borrowing, start: date | None
) -> list[date]:
    """The ends of a source's open periods, from `start`, in which a sub-index newly misses everyone."""
    source, run = definition_at(snapshot, span.series), publications(snapshot, span.series)
    open_from = day_after(run[-1].frozen_through) if run else None
    start = max(filter(None, [start, span.start, open_from]), default=None)
    ends = [
        end
        for each in source.borrowings(start, span.to)
        for end in blank_in_source(snapshot, registry, each, start)
    ]
    if not (segments := replays(snapshot, registry, source, span.to, start)):
        return ends
    with muted():
        absent = missing_constituents(source, segments, start)
    chosen = [pl.col(group_column(name)).is_in(span.where[name]) for name in span.where.keys() & source.by]
    periods = shortfalls(source, absent).filter(pl.col("of_the_rest") < 1e-12, *chosen)
    return [*ends, *periods["end"]]


def _new_since(cut: Cut, entities: list[str], segments: Sequence[Replay]) -> list[str]:
    types = {
        type for each in segments for rule in each.rules for type in report_types(rule.method, each.registry)
    }
    if not types:
        return []
    known = read(segments[0].snapshot.history, Scan(cut.commit, cut.as_of, sorted(types), entities))
    return sorted(set(entities) - set(known["entity"]))


def shortfalls(definition: Definition, absent: pl.DataFrame) -> pl.DataFrame:
    """A row for each sub-index and period that misses anyone: its lowest `coverage`, the same among those
    not yet accepted as missing, and the period's `end`."""
    groups = group_columns(definition)
    months = Groups(absent, [*groups, "_period", "period_end"])
    share = pl.col("share").fill_null(1.0)  # of unknown size, so it could be nearly everything
    table = months.table(
        {"all": months.sum(share), "old": months.sum(share * pl.col("accepted"))}
        | {"new": months.sum(~pl.col("accepted"))}
    )
    coverage = (1 - pl.col("all")).clip(0)
    renewed = pl.when(pl.col("new") > 0).then((coverage / (1 - pl.col("old"))).fill_nan(0))
    periods = table.group_by(*groups, "_period").agg(
        end=pl.col("period_end").max(), coverage=coverage.min(), of_the_rest=renewed.min()
    )
    return periods.sort("_period", *groups)


def checked_coverage(
    definition: Definition, absent: pl.DataFrame, frozen_through: date | None
) -> tuple[float, list[str]]:
    """The lowest coverage of any sub-index and period, and who is missing. Refuses to freeze too little."""
    periods, groups = shortfalls(definition, absent), group_columns(definition)
    least = definition.min_coverage - 1e-12 if definition.min_coverage < 1 else float("inf")

    def problem(row: dict[str, object]) -> str:
        own = absent.filter(**{name: row[name] for name in [*groups, "_period"]})
        own = own.sort("accepted", maintain_order=True).unique("entity", keep="first", maintain_order=True)
        reasons = listed(own["reason"].unique(maintain_order=True).to_list())
        where = f" of {sub_index_label(row, groups)}" if groups else ""
        return (
            f"the period to {row['end']}{where} misses {counted(own.height, 'constituent')}, {reasons} "
            f"({listed(own['entity'].to_list())}): coverage is {row['coverage']:.1%}"
        )

    too_low = periods.filter(pl.col("of_the_rest") < least, pl.col("end") <= (frozen_through or date.min))
    if too_low.height:
        only_cut = (absent.filter(~pl.col("accepted"))["reason"] == "period cut").all()
        remedy = "Publish through the end of their period" if only_cut else "Wait for it"
        raise LedgerError(
            f"{problem(too_low.row(0, named=True))}. Freezing would lose their data for good. "
            f"{remedy}, add --allow-missing, or set min_coverage."
        )
    for row in periods.filter(pl.col("_period") == pl.col("_period").max()).iter_rows(named=True):
        notice(f"{problem(row)}.")
    return min(periods["coverage"], default=1.0), absent["entity"].unique().sort().to_list()
