"""Coverage: the share of the expected capital that has reported, and who has not."""

from datetime import date

import numpy as np
import polars as pl

from propledger.core.calendar import (
    FAR_FUTURE,
    FAR_PAST,
    dates_of,
    days_of,
    month_number,
    month_of,
    month_start,
)
from propledger.core.errors import listed
from propledger.core.notices import muted, notice
from propledger.core.sums import Groups, sum_by
from propledger.extension.methodology import Methodology
from propledger.extension.registry import Registry
from propledger.kernels.periods import with_note
from propledger.kernels.runs import expand
from propledger.returns.constituents import holders_named, presence, shares_kept
from propledger.returns.currency import CHOOSE_CURRENCY
from propledger.returns.market_coverage import with_market_shares
from propledger.returns.markets import Markets
from propledger.returns.query import SegmentQuery
from propledger.returns.replay import NO_VALUE, Replay
from propledger.returns.reporting import Lack, report_types
from propledger.returns.reweighting import counts
from propledger.returns.windows import dated, inside, months_of, with_dates, with_months

MISSING = "missing: "
_MONTHS = ["_first", "_last"]
_REASONS = {int(lack): lack.name.lower().replace("_", " ") for lack in Lack}


def capital_of(column: pl.Expr) -> pl.Expr:
    """Entities whose size is not known count alike."""
    return pl.when(column < 0).then(0.0).otherwise(column.fill_null(1.0))


REPORTED_CAPITAL = pl.when(pl.col("_lacks") == 0).then(capital_of(pl.col("capital_employed"))).otherwise(0.0)


def lacking_rows(rows: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
    """Those of the constituents' rows, `with_months`, that lack a report."""
    size = pl.coalesce("capital_employed", "opening_value")
    columns = rows[[*groups, *_MONTHS, "_number", "_lacks", "capital_employed", "opening_value"]]
    return columns[np.flatnonzero(rows["_lacks"].to_numpy())].select(
        *groups,
        *_MONTHS,
        "_number",
        "_lacks",
        capital=capital_of(size),
        _sized=size.is_not_null(),
        _began="_first",
    )


def capital_by_market(rows: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    """The reported `capital` of the constituents that count, for each group, period and market."""
    keys = list(dict.fromkeys([*replay.groups, *_MONTHS, *Markets(replay).columns]))
    counted = rows.filter(counts(rows)).select(*keys, capital=REPORTED_CAPITAL)
    return sum_by(counted, keys, ["capital"])


def absentees(
    replay: Replay,
    sums: pl.DataFrame,
    lacking: pl.DataFrame,
    by_market: pl.DataFrame | None,
    currencies: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """A row for each entity or market that an index period misses, largest first.

    `sums` has each period's `_reported` capital, its `constituents`, and how many are `_unsized`. The result
    has the groups, the period, `entity`, `reason`, `missing_from`, `capital` and its `share` of the capital
    expected. A month in which a sub-index has no constituent at all is a period of its own. `currencies` has
    each group's `_currency`.
    """
    keys = [*replay.groups, *_MONTHS]
    months = _without_rows(replay, sums)
    if currencies is not None and months.height and not replay.query.currency:
        months = _without_foreign_capital(months, currencies, replay)
    found = pl.concat([lacking, _in_periods(months.drop("_currency"), sums, replay)], how="diagonal_relaxed")
    found = found.filter(pl.col("capital").ne_missing(0)).sort(
        *keys, "_number", "_lacks", "_began", "capital"
    )
    found = found.unique([*keys, "_number"], keep="last", maintain_order=True)
    found = found.with_columns(entity=replay.snapshot.names.gather(found["_number"]))
    found = found.with_columns(_unlike=_sizes_are_unlike(found, sums, keys))
    if by_market is not None:
        found = with_market_shares(found, by_market, sums, replay)
    else:
        found = _with_shares(found, sums, keys)
    found = found.with_columns(share=pl.when(pl.col("_unlike").ne_missing(True)).then("share"))
    found = with_dates(found).sort(*keys, -pl.col("share"), "entity")
    return found.select(
        *keys,
        "period_start",
        "period_end",
        "entity",
        reason=pl.col("_lacks").replace_strict(_REASONS, return_dtype=pl.Enum(list(_REASONS.values()))),
        missing_from=dates_of(month_start(found["_began"].to_numpy())),
        capital="capital",
        share="share",
    )


def _without_rows(replay: Replay, sums: pl.DataFrame) -> pl.DataFrame:
    """A row for each month, within those of the index, in which an expected entity has no period."""
    spans = [replay.lapses, _lost_at_splice(replay)]
    if isinstance(replay.query, SegmentQuery):
        spans.append(_as_lapses(with_months(replay.cut.filter("in_index")), "opening_value", Lack.PERIOD_CUT))
    lapses = pl.concat(spans, how="diagonal_relaxed")
    first, last = months_of(lapses)
    index_first, index_last = months_of(sums)
    first = np.maximum(first, index_first.min(initial=FAR_FUTURE))
    # An index that stops short of --to names those whom it waits for. A series says so itself.
    beyond = replay.query.to is not None and not isinstance(replay.query, SegmentQuery)
    lengths = np.maximum(np.minimum(last, index_last.max(initial=FAR_PAST) + beyond) - first + 1, 0)
    lapses, first, lengths = lapses.filter(lengths > 0), first[lengths > 0], lengths[lengths > 0]
    lapses = lapses.select(
        "_number",
        "_currency",
        "_lacks",
        "_member",
        "since",
        pl.col("^cross_held$"),
        capital=capital_of(pl.col("capital")),
        _sized=pl.col("capital").is_not_null(),
        _began="_first",
    )
    row, step = expand(lengths)
    months = with_dates(lapses[row].with_columns(_first=first[row] + step, _last=first[row] + step))
    months = months.with_columns(capital=_converted(months, replay))
    months = replay.expected(months.with_columns(held_from=pl.max_horizontal("period_start", "since")))
    if replay.query.market_size:
        months = months.filter(Markets(replay).size(months).ne_missing(0))
    return _less_holdings(months.filter(inside(replay.query)), replay).select(
        *replay.groups, "_first", "_number", "_currency", "_lacks", "capital", "_sized", "_began"
    )


def _less_holdings(months: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    """What others hold of a missing fund is in their own capital, whether they have reported or not."""
    if "cross_held" not in months.columns or not months["cross_held"].count():
        return months
    months = months.with_columns(entity=replay.snapshot.names.gather(months["_number"]))
    holders = [presence(months, replay.groups)]
    if theirs := replay.of_only(holders_named(months)):
        with muted():
            holders += theirs.coded_batches(lambda rows: presence(rows.filter("in_index"), replay.groups))
    _, kept = shares_kept(months, replay.groups, pl.concat(holders, how="vertical_relaxed").unique())
    return months.with_columns(pl.col("capital") * kept)


def _sizes_are_unlike(found: pl.DataFrame, sums: pl.DataFrame, keys: list[str]) -> pl.Series:
    """Entities of unknown size can be counted against each other, but not against sums of money."""
    counts = sums.select(*keys, "constituents", "_unsized")
    counts = found.join(counts, keys, "left", nulls_equal=True, maintain_order="left")
    present, unsized = pl.col("constituents").fill_null(0), pl.col("_unsized").fill_null(0)
    some_known = pl.col("_sized").any().over(keys) | (present > unsized)
    some_unknown = ~pl.col("_sized").all().over(keys) | (unsized > 0)
    return counts.select(some_known & some_unknown).to_series()


def _without_foreign_capital(months: pl.DataFrame, currencies: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    """With no reporting currency, capital in another currency than the constituents' is of unknown size."""
    keys = ["_index", *replay.groups]
    own = currencies.with_columns(_index=0).group_by(keys).agg(_own=pl.col("_currency").min())
    own = months.with_columns(_index=0).join(own, keys, "left", nulls_equal=True, maintain_order="left")
    foreign = ((own["_currency"] != own["_own"]) & own["capital"].ne_missing(0)).fill_null(False)
    if names := replay.snapshot.names.gather(months["_number"].filter(foreign).unique()).sort().to_list():
        notice(
            f"coverage is empty where it misses capital in another currency, of {listed(names)}. "
            f"{CHOOSE_CURRENCY}"
        )
    return months.with_columns(capital=pl.when(~pl.lit(foreign)).then("capital"))


def _as_lapses(edges: pl.DataFrame, value: str, lack: Lack) -> pl.DataFrame:
    return edges.select(
        "_number",
        "_currency",
        "_member",
        *_MONTHS,
        since=pl.col("period_start"),
        capital=pl.coalesce(pl.when(pl.col(value) != 0).then(value), "capital_employed"),
        _lacks=pl.lit(lack.value, pl.UInt8),
    )


def _lost_at_splice(replay: Replay) -> pl.DataFrame:
    """Constituents of the segment before, for which this segment's method has nothing to open with."""
    earlier, start = replay.earlier, replay.query.start
    if earlier is None or start is None or (earlier.query.entity and not replay.query.entity):
        return replay.lapses.clear()  # those that a segment names, such as an index's own past, end with it
    held = earlier.edges.filter(
        "in_index", pl.col("closing_value").ne_missing(0), period_end=earlier.query.to
    )
    lost = held.join(replay.edges.filter(pl.col("period_start") <= start), on="_number", how="anti")
    types = [type for rule in replay.rules for type in _opening_types(rule.method, replay.registry)]
    if lost.height and types:
        reports = replay.snapshot.facts(types, lost["entity"].to_list())
        lost = lost.join(reports.filter(pl.col("date") < start), on="entity", how="anti")
    month = pl.lit(month_of(days_of(pl.Series([start])))[0], pl.Int64)
    lost = _as_lapses(lost.with_columns(_first=month, _last=month), "closing_value", Lack.NOT_REPORTED)
    return lost.drop("_member").join(pl.DataFrame({"_member": [None, *replay.members]}), how="cross")


def _opening_types(method: Methodology, registry: Registry) -> list[str]:
    """A method may read more than it can open a record with: `unitized` reads a NAV, but needs a price."""
    types = report_types(method, registry)
    bought = ["purchase"] if "valuation" in types and "purchase" in method.reads else []
    return ([type for type in types if type == method.usual_for] or types) + bought


def _converted(months: pl.DataFrame, replay: Replay) -> pl.Series:
    """Capital at each month's opening rate, or else at the last before it. With no rate it is null, and stops
    no index."""
    query, capital = replay.query, months["capital"]
    if not query.currency or not months.height:
        return capital
    own, optional = months["_currency"].fill_null("unstated"), np.zeros(months.height, bool)
    on_first_day = query.fx == "fixed" and replay.rule.method.fixed_rate_day == "first_day"
    day = days_of(months["period_start"]) - (not on_first_day)
    rate = np.full(months.height, np.nan)
    # Rates may begin only with a purchase within the month.
    for days, age in ((day, query.fx_max_age), (np.maximum(day, days_of(months["since"])), FAR_FUTURE)):
        found = replay.snapshot.rates.convert(own, own, days, query.currency, age, optional)
        rate = np.where(np.isnan(rate), found, rate)
    return (capital * rate).fill_nan(None)


def _in_periods(months: pl.DataFrame, sums: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    first, last = months_of(sums)
    row, step = expand(last - first + 1)
    periods = sums[row].select(*replay.groups, *_MONTHS, _month=first[row] + step)
    if not months.height:
        return months.with_columns(_last="_first")
    months = months.rename({"_first": "_month"}).join(
        periods, on=[*replay.groups, "_month"], how="left", nulls_equal=True, maintain_order="left"
    )
    return months.with_columns(pl.col(_MONTHS).fill_null(pl.col("_month"))).drop("_month")


def _with_shares(found: pl.DataFrame, sums: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    found = found.join(sums.select(*keys, "_reported"), keys, "left", nulls_equal=True, maintain_order="left")
    periods = Groups(found, keys)
    expected = pl.col("_reported").fill_null(0) + pl.Series(periods.sum("capital")[periods.ids])
    return found.with_columns(share=(pl.col("capital") / expected).fill_nan(None))


def with_coverage(sums: pl.DataFrame, absent: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
    """Adds `coverage`, the `estimated_share` of the capital, and a list of who is `missing`."""
    keys = [*groups, *_MONTHS]
    periods = Groups(absent, keys)
    names = absent.select("entity", _id=periods.ids).group_by("_id").agg("entity").sort("_id")["entity"]
    short = periods.table({"_short": periods.sum("share"), "missing": names})
    sums = sums.join(short, keys, "left", nulls_equal=True, maintain_order="left")
    # Shares of the whole add up to one only within rounding.
    covered = (1 - pl.col("_short")).clip(0) * pl.col("_reported").ne_missing(0)
    coverage = pl.when(pl.col("missing").is_null()).then(1.0).otherwise(covered)
    estimated = pl.when(pl.col("_reported") > 0).then(pl.col("_estimated") / pl.col("_reported")).otherwise(0)
    return sums.with_columns(coverage=coverage, estimated_share=estimated * coverage).drop("_short")


def _rowless(absent: pl.DataFrame, sums: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
    """The absentees of months for which the index has no row."""
    return absent.join(sums, [*groups, *_MONTHS], "anti", nulls_equal=True, maintain_order="left")


def skipped_before(sums: pl.DataFrame, absent: pl.DataFrame, groups: list[str]) -> pl.Series:
    """For each period, those who are missing from the months just before it, where those have no row."""
    rowless = _rowless(absent, sums, groups)
    eves = rowless.group_by(*groups, _first=pl.col("_last") + 1).agg(skipped="entity")
    return sums.join(eves, [*groups, "_first"], "left", nulls_equal=True, maintain_order="left")["skipped"]


def with_missing_named(periods: pl.DataFrame) -> pl.DataFrame:
    """Moves the list of who is `missing` into the note."""
    count = pl.col("missing").list.len()
    more = pl.when(count > 5).then(pl.format(" and {} more", count - 5)).otherwise(pl.lit(""))
    note = MISSING + pl.col("missing").list.head(5).list.join(", ") + more
    return periods.with_columns(with_note(note, count.fill_null(0) > 0)).drop("missing")


def awaited(replay: Replay) -> list[str]:
    """Entities that are held and have no value in some of the months shown."""
    if not replay.periods.height or not replay.lapses.height:
        return []
    first, last = replay.periods.select(
        first=month_number(pl.col("period_start")).min(), last=month_number(pl.col("period_end")).max()
    ).row(0)
    lapses = replay.lapses.filter(pl.col("_first") <= last, pl.col("_last") >= first)
    month = lapses["_first"].clip(first).to_numpy()
    lapses = lapses.with_columns(**dated(month, month))
    lapses = replay.expected(lapses.with_columns(held_from=pl.max_horizontal("period_start", "since")))
    return replay.snapshot.names.gather(lapses["_number"].unique()).sort().to_list()


def sub_index_label(row: dict[str, object], groups: list[str]) -> str:
    return ", ".join(f"{name.removeprefix('by:')}={row[name] or NO_VALUE}" for name in groups)


def report_absentees(absent: pl.DataFrame, sums: pl.DataFrame, groups: list[str]) -> None:
    """Name those missing from months that have no row to carry a note."""
    rowless = _rowless(absent, sums, groups)
    first: dict[str, tuple[date, list[str]]] = {}
    for row in rowless.filter(pl.col("_first") == pl.col("_first").min().over(groups or 0)).iter_rows(
        named=True
    ):
        first.setdefault(sub_index_label(row, groups), (row["period_start"], []))[1].append(row["entity"])
    if first:
        gaps = [
            f"{label or 'the index'} from {day} ({listed(names, 3)})" for label, (day, names) in first.items()
        ]
        notice(f"there is no figure where every constituent is missing: {listed(gaps)}.")
