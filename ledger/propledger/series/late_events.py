"""Events for frozen periods that came after those were published, and that a series therefore ignores."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from propledger.core.errors import LedgerError, listed
from propledger.core.events import FIRST_DAY, TIME
from propledger.core.notices import muted, notice
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.entity_periods import BoundRule
from propledger.returns.query import Query
from propledger.returns.replay import selected_entities
from propledger.series.definition import Definition
from propledger.series.publication import Publication, contributing, publications


def report_ignored(
    snapshot: Snapshot, registry: Registry, definition: Definition, start: date | None, to: date | None
) -> None:
    """`start` and `to` are the dates shown."""
    sources, names = contributing(publications(snapshot, definition.name)), set()
    if definition.late_data != "ignore" or not sources or not (frozen := sources[-1].frozen_through):
        return
    for query in definition.queries(to=min(frozen, to or date.max)):
        with suppress(LedgerError):  # an old plugin that is gone must not stop a frozen series
            names |= _late_entities(snapshot, registry, query, sources, start)
    if names:
        notice(
            f"the frozen periods leave out events of {listed(sorted(names))} that came after they were "
            "published. `propledger revisions --drift` shows any effect."
        )


def _late_entities(
    snapshot: Snapshot, registry: Registry, query: Query, sources: Sequence[Publication], start: date | None
) -> set[str]:
    rules = [BoundRule.of(each, registry) for each in (query, *query.members.values())]
    # The value of the day before opens the first period.
    first = max((day - timedelta(1) for day in (query.start, start) if day), default=date.min)
    scan = replace(
        snapshot.scan({type for rule in rules for type in rule.uses}),
        dates=(first, query.to or date.max),
        after_commit=0 if any(each.back_dated for each in sources) else sources[0].cut.commit,
    )
    is_late = FIRST_DAY <= _frozen_on_arrival(sources)  # noqa: SIM300
    found = [
        run.versions.filter(is_late).select("entity").unique().collect()
        for run in snapshot.history.scan(scan)
    ]
    names = {name for each in found for name in each["entity"]}
    with muted():
        selected = selected_entities(snapshot, query) if names else None
    if selected is None:
        return names
    members = set(snapshot.names.gather(selected))
    for attribute in filter(None, (getattr(rule.parameters, "fund_attribute", None) for rule in rules)):
        members |= set(snapshot.names.gather(snapshot.attributes.ever_matching({attribute: sorted(members)})))
    return names & members


def _frozen_on_arrival(sources: Sequence[Publication]) -> pl.Expr:
    """For each event, the last frozen day of the publications that were cut before it was known."""
    ends = [each.open_from and each.open_from - timedelta(1) for each in sources[1:]]
    earlier = pl.max_horizontal(
        pl.lit(pl.Series([each.cut.commit for each in sources], dtype=pl.Int32)).search_sorted(
            pl.col("commit"), "left"
        ),
        pl.lit(pl.Series([each.as_of for each in sources], dtype=TIME)).search_sorted(
            pl.col("known_at"), "left"
        ),
    )
    return pl.lit(pl.Series([None, *ends, sources[-1].frozen_through], dtype=pl.Date)).gather(earlier)
