"""Events for frozen periods that came after those were published, and that a series has not taken in."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta

import polars as pl

from propledger.core.errors import LedgerError, listed
from propledger.core.event_types import ATTRIBUTE, EXCLUSION, FX_RATE
from propledger.core.events import FIRST_DAY, TIME, schema_of
from propledger.core.notices import muted, notice
from propledger.core.thresholds import GRACE_DAYS
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.record.funds import FUND_FLOWS
from propledger.returns.entity_periods import BoundRule
from propledger.returns.query import Query
from propledger.returns.replay import selected_entities
from propledger.returns.reporting import VALUE_TYPES
from propledger.series.borrowed_splices import underlying
from propledger.series.definition import Borrowing, Definition
from propledger.series.publication import Publication, contributing
from propledger.series.reads import Reads
from propledger.timelines.months import Months

_KEYS = schema_of(dict.fromkeys(["entity", "type", "ref"], pl.String) | {"date": pl.Date, "frozen": pl.Date})
_BEGINS_FROZEN = pl.col("frozen") >= FIRST_DAY
_MOVE_VALUES = ("sale", "capex", "development", "capital_receipt", "unit_split", *FUND_FLOWS)


def report_ignored(
    snapshot: Snapshot,
    registry: Registry,
    definition: Definition,
    run: Sequence[Publication],
    start: date | None,
    to: date | None,
) -> None:
    """`start` and `to` are the dates shown."""
    if definition.late_data != "ignore":
        return
    if names := _LateEvents(snapshot, registry, contributing(run)).of(definition, start, to):
        notice(
            f"the frozen periods leave out events of {listed(names)} that came after they were "
            "published. `propledger revisions --drift` shows any effect."
        )


def report_waiting(
    snapshot: Snapshot,
    registry: Registry,
    definition: Definition,
    run: Sequence[Publication],
    to: date | None,
) -> None:
    """For a series that shows no open period. Its last publication caught up on all earlier events."""
    if definition.late_data != "catch_up":
        return
    if names := _LateEvents(snapshot, registry, run[-1:]).of(definition, None, to):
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
        late = pl.concat([late, *(self._revaluing(rule, first, last) for rule in rules)])
        if not late.height and not reclassed.height:
            return set()
        then = Snapshot(self.snapshot.history, self.sources[-1].cut)
        # A new entity's attributes, and the rates of a new currency, change nothing by themselves.
        known = set(then.names)
        names = {*late.filter(pl.col("type").is_in(own))["entity"]} | {*reclassed["entity"]} & known
        members = names & (_members(self.snapshot, query, rules) | _members(then, query, rules))
        currencies = {code for name in known if "/" in name for code in name.split("/")}
        rates = {pair for pair in late.filter(type=FX_RATE)["entity"] if {*pair.split("/")} <= currencies}
        references = set(late["entity", "type"].rows()).intersection(reads.references)
        return members | rates | {name for name, _ in references}

    def _revaluing(self, rule: BoundRule, first: date, last: date) -> pl.DataFrame:
        """Values and capital flows after the frozen periods, on which the estimates in those would draw."""
        valued, timeline = [type for type in VALUE_TYPES if type in rule.uses], rule.method.timeline
        holds = getattr(rule.parameters, "interpolation", None) == "hold"
        if holds or not valued or not (timeline and issubclass(timeline, Months)) or self._all_actual():
            return _KEYS.to_frame()
        types = set(rule.uses).intersection([*valued, *_MOVE_VALUES])
        late = self._scan(types, first, date.max, pl.col("date") > pl.col("frozen"))
        if not late.height:
            return late
        closing = self.snapshot.facts({*valued, *types & {"sale"}}, late["entity"].unique().to_list())
        closing = closing.select(pl.col("entity").cast(pl.String), "type", valued="date")
        # What no value follows yet has moved no estimate.
        late = late.join(closing.group_by("entity").agg(latest=pl.col("valued").max()), "entity")
        late = late.filter(pl.col("type").is_in(valued) | (pl.col("date") <= pl.col("latest")))
        values = closing.filter(pl.col("type") != "sale").drop("type")
        late = late.sort("date").join_asof(
            values.sort("valued"),
            left_on="date",
            right_on="valued",
            by="entity",
            allow_exact_matches=False,
            check_sortedness=False,
        )
        estimated_to = pl.min_horizontal("frozen", pl.lit(last)) - pl.duration(days=GRACE_DAYS)
        return late.filter(pl.col("valued") < estimated_to, pl.col("frozen") > first).select(_KEYS.names())

    def _all_actual(self) -> bool:
        """Whether everyone had a value of their own in every published period."""
        return all(
            "estimated_share" in each.figures.columns
            and each.figures.select(
                ((pl.col("estimated_share") == 0) & (pl.col("coverage") == 1)).all()
            ).item()
            for each in self.sources
        )

    def _scan(
        self, types: Collection[str], first: date, last: date, chosen: pl.Expr = _BEGINS_FROZEN
    ) -> pl.DataFrame:
        """The events that came after a publication, with the last day that was `frozen` by then."""
        sources = self.sources
        scan = replace(
            self.snapshot.scan(types),
            dates=(first, last),
            after_commit=0 if any(each.back_dated for each in sources) else sources[0].cut.commit,
        )
        found = (
            run.versions.with_columns(frozen=_frozen_on_arrival(sources))
            .filter(chosen)
            .select(_KEYS.names())
            .unique()
            .cast(_KEYS)
            .collect()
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
