"""A series' figures at one cut: its methods' segments, those that it borrows, and then its last rules."""

from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from propledger.core.notices import muted, notice
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.adjusting import adjusted, report_left_out
from propledger.returns.applied import Applied
from propledger.returns.query import Query
from propledger.returns.replay import Replay
from propledger.returns.windows import inside
from propledger.series.borrowed_splices import underlying, with_unsure_splices
from propledger.series.borrowing import lent
from propledger.series.definition import Definition
from propledger.series.freezing import joined
from propledger.series.splicing import group_columns, replays, spliced, with_currency_changes


def series_rules(span: Query, registry: Registry) -> list[Applied]:
    rules = (Applied.of(each, registry) for each in span.apply)
    return [each for each in rules if each.rule.stage == "series"]


def live(
    snapshot: Snapshot,
    registry: Registry,
    definition: Definition,
    to: date | None = None,
    start: date | None = None,
) -> pl.DataFrame:
    return assembled(
        snapshot, registry, definition, replays(snapshot, registry, definition, to, start), start, to
    )


def assembled(
    snapshot: Snapshot,
    registry: Registry,
    definition: Definition,
    segments: Sequence[Replay],
    start: date | None,
    to: date | None,
    published: Definition | None = None,
) -> pl.DataFrame:
    """A rule for the series sees every earlier period, across splices and before `start`. `published` is as
    for `replays`."""
    rows = _unadjusted(snapshot, registry, definition, segments, start, to)
    eve = start and start - timedelta(1)
    before = list((published or definition).spans(eve, eve)) if eve else []
    spans = [*before, *definition.spans(start, to)]
    rows = with_currency_changes(rows, underlying(snapshot, spans))
    rows = with_unsure_splices(rows, snapshot, registry, spans)
    stacks = [(span, series_rules(span, registry)) for span in definition.spans(start, to)]
    if not any(rules for _, rules in stacks):
        return rows
    whole, parts = rows, []
    if start:
        last = start - timedelta(1)
        looking_back = Snapshot(snapshot.history, snapshot.cut, rates_optional_through=last)
        with muted():
            earlier = before_rules(looking_back, registry, definition, last)
        whole = joined(definition, earlier, rows.filter(pl.col("period_start") >= start))
    for span, rules in stacks:
        parts.append(adjusted(whole, group_columns(definition), rules).filter(inside(span)))
        report_left_out(whole.filter(inside(span)), parts[-1], group_columns(definition), rules)
    return joined(definition, *parts)


def before_rules(snapshot: Snapshot, registry: Registry, definition: Definition, to: date) -> pl.DataFrame:
    """What a rule for the series is given, up to a day."""
    plain = definition.model_copy(update={"measures": []})
    return _unadjusted(snapshot, registry, plain, replays(snapshot, registry, plain, to), None, to)


def _unadjusted(
    snapshot: Snapshot,
    registry: Registry,
    definition: Definition,
    segments: Sequence[Replay],
    start: date | None,
    to: date | None,
) -> pl.DataFrame:
    borrowed = [
        lent(snapshot, registry, span).periods(definition) for span in definition.borrowings(start, to)
    ]
    own = spliced(definition, segments)
    if segments and not own.height and not start:  # after frozen periods, it is usual to have no more yet
        notice(segments[-1].why_empty())
    return joined(definition, own, *borrowed) if borrowed else own
