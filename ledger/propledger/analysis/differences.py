"""What changed between two cuts or publications: by period, by cause, by entity, and down to the events."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from propledger.analysis.bearing import bearing_on, with_provenance
from propledger.analysis.comparison import index_by_period
from propledger.analysis.splitting import split_by_entity
from propledger.core.calendar import period_number
from propledger.core.clock import Cut
from propledger.core.event_types import ATTRIBUTE, EXCLUSION, FX_RATE
from propledger.core.events import (
    FIRST_DAY,
    IDENTITY,
    TIME,
    as_first_brought,
    describe,
    detail,
    in_force,
    schema_of,
)
from propledger.core.notices import muted
from propledger.core.sums import sum_by
from propledger.extension.registry import Registry
from propledger.extension.versioned import bare
from propledger.facts.snapshot import Snapshot
from propledger.returns.applied import described
from propledger.returns.query import Query
from propledger.returns.replay import Replay, group_column, restore_names
from propledger.returns.tables import DATES
from propledger.returns.windows import inside
from propledger.series.assembly import series_rules
from propledger.series.definition import Borrowing
from propledger.series.revisions import BASIS_POINTS, how_dates_differ
from propledger.series.view import TOLERANCE, SeriesView, moved
from propledger.store.history import History

_COLUMNS = schema_of(
    dict.fromkeys(["level", "cause", "entity"], pl.String)
    | dict.fromkeys(["before_return", "after_return", "change_bp"], pl.Float64)
    | dict.fromkeys(["event", "old", "new"], pl.String)
    | {"known_at": TIME, "commit": pl.Int32}
    | dict.fromkeys(["author", "reason", "origin", "note"], pl.String)
)


@dataclass(frozen=True)
class Side:
    """An index's figures, and the cut and query that gave each run of them."""

    figures: pl.DataFrame
    sources: Sequence[tuple[Cut, Query]]

    @classmethod
    def of_query(cls, replay: Replay) -> "Side":
        return cls(index_by_period(replay), [(replay.snapshot.cut, replay.query)])

    @classmethod
    def of_series(cls, view: SeriesView, figures: pl.DataFrame) -> "Side":
        sources: list[tuple[Cut, Query]] = []
        for basis in view.bases(figures):
            own = [replay.query for replay in view.replays(basis)]
            spans = [*own, *basis.definition.borrowings(basis.start, basis.end)]
            sources += [(basis.cut, each) for each in sorted(spans, key=lambda each: each.start or date.min)]
        return cls(figures, sources)

    def source_of(self, day: date) -> int:
        """For a day that this side lacks, the nearest."""
        begun = [number for number, (_, query) in enumerate(self.sources) if (query.start or day) <= day]
        return max(begun, default=0)


def _shared_measures(before: Side, after: Side) -> list[str]:
    named = {bare(name) for _, query in before.sources for name in query.measures}
    return sorted(named & set(before.figures.columns) & set(after.figures.columns))


def _measure_moved(name: str) -> pl.Expr:
    return moved(pl.col(name), pl.col(f"{name}:after"))


def _measure_rows(changed: pl.DataFrame, keys: list[str], name: str) -> pl.DataFrame:
    old, new = (pl.col(name + side).round_sig_figs(10).cast(pl.String) for side in ("", ":after"))
    return changed.filter(_measure_moved(name)).select(
        *keys, level=pl.lit("measure"), event=pl.lit(name), old=old, new=new
    )


def _rule_rows(periods: pl.DataFrame, keys: list[str], old: Query, new: Query) -> list[pl.DataFrame]:
    if old.apply == new.apply:
        return []
    was, now = (pl.lit("; ".join(map(described, each.apply)) or None, pl.String) for each in (old, new))
    return [periods.select(*keys, level=pl.lit("rule"), event=pl.lit("index rules"), old=was, new=now)]


def _unexplained(registry: Registry, old: Query, new: Query) -> str:
    """What else moves a return, beyond its constituents."""
    causes = [f"series {each.series}" for each in (old, new) if isinstance(each, Borrowing)]
    causes += [rule.rule.name for each in (old, new) for rule in series_rules(each, registry)]
    causes += ["pooling"] if "aggregate" in (old.weighting, new.weighting) else []
    return " and ".join(dict.fromkeys(causes)) or "catch-up"


def _changed_periods(before: Side, after: Side, groups: list[str]) -> pl.DataFrame:
    """Up to the last period that `before` has. A part period is paired with its completion."""
    _, query = before.sources[0] if before.sources else (None, Query(method=""))
    period, keys = period_number(pl.col("period_end"), query.frequency, query.year_end), [*groups, "_period"]
    measures = _shared_measures(before, after)
    old, new = (
        side.figures.select(*groups, *DATES, "total_return", *measures, _period=period)
        for side in (before, after)
    )
    new = new.filter(pl.col("_period") <= old["_period"].max()) if old.height else new.clear()
    was, now = pl.col("total_return"), pl.col("total_return:after")
    both = old.join(new, keys, "full", coalesce=True, suffix=":after").with_columns(
        note=how_dates_differ("", ":after"), _change=(now.fill_null(0) - was.fill_null(0)) * BASIS_POINTS
    )
    differs = moved(was, now) | pl.col("note").is_not_null()
    return both.filter(differs | pl.any_horizontal(False, *map(_measure_moved, measures))).select(
        *groups,
        *(name + side for name in measures for side in ("", ":after")),
        "note",
        "_change",
        period_start=pl.min_horizontal("period_start", "period_start:after"),
        period_end=pl.max_horizontal("period_end", "period_end:after"),
        before_return=was,
        after_return=now,
        change_bp=(now - was) * BASIS_POINTS,
        level=pl.lit("period"),
    )


def differences(history: History, registry: Registry, before: Side, after: Side, part: Query) -> pl.DataFrame:
    """The `entity` rows of a period add up to its change, or to the return that appeared or vanished.

    `part` chooses dates and sub-indexes.
    """
    groups = [name for name in before.figures.columns if name.startswith("by:")]
    keys = [*groups, *DATES]
    changed = _changed_periods(before, after, groups).filter(
        inside(part), *(pl.col(group_column(name)).is_in(values) for name, values in part.where.items())
    )
    both = changed.with_columns(
        pl.Series(name, [side.source_of(day) for day in changed["period_end"]], pl.Int64)
        for name, side in (("_old", before), ("_new", after))
    ).with_columns(change_bp="_change")
    parts = [changed, *(_measure_rows(changed, keys, name) for name in _shared_measures(before, after))]
    with muted():
        for periods in both.partition_by("_old", "_new") if after.sources else ():
            old, new = before.sources[periods["_old"][0]], after.sources[periods["_new"][0]]
            parts += _rule_rows(periods, keys, old[1], new[1]) + _causes(
                history, registry, periods, keys, old, new
            )
    table = pl.concat([_COLUMNS.to_frame(), *parts], how="diagonal_relaxed")
    size = pl.col("change_bp").abs().max().over(*keys, "cause", "entity")
    order = [
        *keys,
        pl.col("level") != "period",
        pl.col("cause") != "data",
        "cause",
        -size.fill_null(0),
        "entity",
        pl.col("level") == "event",
        "event",
    ]
    return restore_names(table.sort(order).select(*keys, *_COLUMNS))


def _causes(
    history: History,
    registry: Registry,
    periods: pl.DataFrame,
    keys: list[str],
    old: tuple[Cut, Query],
    new: tuple[Cut, Query],
) -> list[pl.DataFrame]:
    """First the data changes under the old rule and engine; then the engine changes; then the rule."""
    cause = _unexplained(registry, old[1], new[1])
    if isinstance(old[1], Borrowing) or isinstance(new[1], Borrowing):
        return [periods.select(*keys, "change_bp", level=pl.lit("entity"), cause=pl.lit(cause))]
    window = {"start": min(periods["period_start"]), "to": max(periods["period_end"])}
    old_rule, new_rule = old[1].but(**window), new[1].but(**window)
    cuts = old[0], replace(new[0], engine=old[0].engine), new[0]
    then, between, now = (Snapshot(history, cut, rates_optional_through=window["to"]) for cut in cuts)
    first, middle = Replay(then, registry, old_rule), Replay(between, registry, old_rule)
    corrected = middle if middle.engine == now.engine else Replay(now, registry, old_rule)
    periods = periods.select(
        *keys, "change_bp", _period=period_number(pl.col("period_end"), old_rule.frequency, old_rule.year_end)
    )

    def entity_rows(cause: str, before: Replay, after: Replay) -> pl.DataFrame:
        split = periods.join(
            split_by_entity(before, after), on=[*first.groups, "_period"], maintain_order="left_right"
        )
        return split.select(
            *keys,
            "entity",
            change_bp=pl.col("change") * BASIS_POINTS,
            level=pl.lit("entity"),
            cause=pl.lit(cause),
        )

    data = entity_rows("data", first, middle)
    parts = [data]
    if corrected is not middle:
        parts.append(entity_rows("engine", middle, corrected))
    if new_rule != old_rule:
        parts.append(entity_rows("rule", corrected, Replay(now, registry, new_rule)))
    explained = sum_by(pl.concat(parts), keys, ["change_bp"])
    rest = periods.join(explained, on=keys, how="left").select(
        *keys, change_bp=pl.col("change_bp") - pl.col("change_bp_right").fill_null(0)
    )
    rest = rest.filter(pl.col("change_bp").abs() > TOLERANCE * BASIS_POINTS).with_columns(
        level=pl.lit("entity"), cause=pl.lit(cause)
    )
    return [*parts, rest, _events(first, middle, data.drop("change_bp"), keys)]


def _events(before: Replay, after: Replay, moved: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """The changed events behind each entity's part, and changed rates and market series beside them."""
    query, method = before.query, before.rule.method
    judged_by = [each for rule in before.index_rules for each in rule.measures.values()]
    reads = sorted({type for rule in before.rules for type in rule.uses})
    reads += {type for each in judged_by for type in each.reads} - set(reads)
    names = None if method.related else moved["entity"].unique().to_list()
    old, new = (each.snapshot.versions([*reads, EXCLUSION, ATTRIBUTE], names) for each in (before, after))
    used = [
        *query.where,
        *query.by,
        *filter(None, [query.method_by]),
        *(name for size in query.market_size for name in size.segment),
        *(name for rule in before.index_rules for name in rule.attributes.values()),
        "currency",
    ]
    changes = _changed(old, new).filter(
        (pl.col("type") != ATTRIBUTE) | pl.col("ref").is_in(used) | method.related
    )

    spans = moved.with_columns(_start="period_start", _end="period_end").drop("period_start", "period_end")
    own = bearing_on(
        spans,
        changes,
        in_force(new),
        before.registry.types,
    )
    shared = [FX_RATE] if query.currency or method.related else []
    shared += ["market_index"] if query.params.get("shape") else []
    others = _changed(*(each.snapshot.versions(shared) for each in (before, after)))
    others = pl.concat([others, changes.join(moved, on="entity", how="anti")]) if method.related else others
    # A rate can stand in for up to fx_max_age days after it.
    near = (pl.col("date") >= pl.col("_start") - pl.duration(days=query.fx_max_age + 1)) & (
        pl.col("_end") >= FIRST_DAY
    )
    others = spans.drop("entity").unique().join(others, how="cross").filter(near)
    events = with_provenance(
        pl.concat([own.with_columns(owner="entity"), others], how="diagonal_relaxed"),
        after.snapshot.history.log(),
    )
    kind = (
        pl.when(pl.col("old").is_null())
        .then(pl.lit("late"))
        .when(pl.col("new").is_null())
        .then(pl.lit("retracted"))
        .otherwise(pl.lit("corrected"))
    )
    described = pl.Series([describe(row) for row in events.iter_rows(named=True)], dtype=pl.String)
    return events.select(
        *keys[:-2],
        "cause",
        "old",
        "new",
        "known_at",
        "commit",
        "author",
        "reason",
        "origin",
        period_start="_start",
        period_end="_end",
        entity="owner",
        level=pl.lit("event"),
        event=kind + ": " + pl.lit(described),
    )


def _changed(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """The facts whose version in force differs, with their `old` and `new` amounts."""
    content = pl.when(pl.col("amount").is_not_null()).then(
        pl.coalesce(detail("value"), pl.when(type=EXCLUSION).then(detail("reason")), "amount")
    )
    was, now = (
        as_first_brought(versions)
        .group_by(IDENTITY)
        .agg(
            pl.col("known_at", "commit", "source", "line", "currency").min(),
            content=content.sort().str.join(" + ").replace("", None),
        )
        for versions in (old, new)
    )
    both = now.rename({"content": "new"}).join(
        was.select(*IDENTITY, old="content", old_currency="currency"),
        on=IDENTITY,
        how="full",
        coalesce=True,
        nulls_equal=True,
    )
    return both.filter(
        pl.col("old").ne_missing(pl.col("new")) | (pl.col("currency") != pl.col("old_currency"))
    ).drop("currency", "old_currency")
