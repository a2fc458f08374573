"""Events for frozen periods that came after those were published, and that a series has not taken in."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta

import polars as pl

from propledger.core.errors import LedgerError, listed
from propledger.core.event_types import ATTRIBUTE, EXCLUSION, FX_RATE
from propledger.core.events import FIRST_DAY, TIME
from propledger.core.notices import muted, notice
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.entity_periods import BoundRule
from propledger.returns.query import Query
from propledger.returns.replay import selected_entities
from propledger.series.borrowed_splices import underlying
from propledger.series.definition import Borrowing, Definition
from propledger.series.publication import Publication, contributing, publications
from propledger.series.reads import Reads

_KEYS = pl.Schema(dict.fromkeys(["entity", "type", "ref"], pl.String))


def report_ignored(
    snapshot: Snapshot, registry: Registry, definition: Definition, start: date | None, to: date | None
) -> None:
    """`start` and `to` are the dates shown."""
    if definition.late_data != "ignore":
        return
    sources = contributing(publications(snapshot, definition.name))
    if names := _LateEvents(snapshot, registry, sources).of(definition, start, to):
        notice(
            f"the frozen periods leave out events of {listed(names)} that came after they were "
            "published. `propledger revisions --drift` shows any effect."
        )


def report_waiting(snapshot: Snapshot, registry: Registry, definition: Definition, to: date | None) -> None:
    """For a series that shows no open period. Its last publication caught up on all earlier events."""
    if definition.late_data != "catch_up":
        return
    last = publications(snapshot, definition.name)[-1:]
    if names := _LateEvents(snapshot, registry, last).of(definition, None, to):
        notice(
            f"late data of {listed(names)} is not caught up here, as there is no open period to put it in. "
            "`propledger revisions --drift` shows any effect, and `publish --restate` takes it in."
        )


@dataclass(frozen=True)
class _LateEvents:
    snapshot: Snapshot
    registry: Registry
    sources: Sequence[Publication]

    def of(self, definition: Definition, start: date | None, to: date | None) -> list[str]:
        """Their entities. Another series stands for its own constituents, which may be confidential."""
        if not self.sources or not (frozen := self.sources[-1].frozen_through):
            return []
        names: set[str] = set()
        for span in definition.spans(start, min(frozen, to or date.max)):
            with suppress(LedgerError):  # an old plugin that is gone must not stop a frozen series
                late = {name for query in underlying(self.snapshot, [span]) for name in self._for(query)}
                names |= {f"the series '{span.series}'"} if late and isinstance(span, Borrowing) else late
        return sorted(names)

    def _for(self, query: Query) -> set[str]:
        rules = [BoundRule.of(each, self.registry) for each in (query, *query.members.values())]
        reads = Reads(**(self.sources[-1].inputs or {}).get("reads", {}))
        own = {EXCLUSION, *(type for rule in rules for type in rule.uses)}
        outside = {type for _, type in reads.references} | ({FX_RATE} if query.currency else set())
        # The value of the day before opens the first period.
        first, last = query.start - timedelta(1) if query.start else date.min, query.to or date.max
        late = self._scan(own | outside, first, last)
        reclassed = self._scan({ATTRIBUTE}, date.min, last).filter(pl.col("ref").is_in(reads.attributes))
        if not late.height and not reclassed.height:
            return set()
        then = Snapshot(self.snapshot.history, self.sources[-1].cut)
        # A new entity's attributes and a new pair's rates change nothing by themselves.
        known = set(then.names)
        names = {*late.filter(pl.col("type").is_in(own))["entity"]} | {*reclassed["entity"]} & known
        members = names & (_members(self.snapshot, query, rules) | _members(then, query, rules))
        rates = {*late.filter(type=FX_RATE)["entity"]} & known
        return members | rates | {name for name, _ in {*late["entity", "type"].rows()} & {*reads.references}}

    def _scan(self, types: Collection[str], first: date, last: date) -> pl.DataFrame:
        sources = self.sources
        scan = replace(
            self.snapshot.scan(types),
            dates=(first, last),
            after_commit=0 if any(each.back_dated for each in sources) else sources[0].cut.commit,
        )
        is_late = FIRST_DAY <= _frozen_on_arrival(sources)  # noqa: SIM300
        found = (
            run.versions.filter(is_late).select(pl.col(_KEYS.names()).cast(pl.String)).unique().collect()
            for run in self.snapshot.history.scan(scan)
        )
        return pl.concat([_KEYS.to_frame(), *found])


def _members(snapshot: Snapshot, query: Query, rules: Sequence[BoundRule]) -> set[str]:
    """Those that the query selects, and the assets of those funds."""
    with muted():
        selected = selected_entities(snapshot, query)
    members = set(snapshot.names if selected is None else snapshot.names.gather(selected))
    for attribute in filter(None, (getattr(rule.parameters, "fund_attribute", None) for rule in rules)):
        members |= set(snapshot.names.gather(snapshot.attributes.ever_matching({attribute: sorted(members)})))
    return members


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
