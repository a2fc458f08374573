"""Writing events, and looking at the ledger itself. The importer is slow to load, so it is imported late."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import polars as pl

from propledger.analysis import listings
from propledger.analysis.trial import trial
from propledger.api.base import Day, Known, Session
from propledger.api.options import Dates, Selection, honouring, no_bearing, noted, refusal
from propledger.core import clock
from propledger.core.calendar import span
from propledger.core.clock import Moment
from propledger.core.errors import LedgerError, unknown
from propledger.core.event_types import EXCLUSION, EventType
from propledger.core.events import canonical_json
from propledger.core.models import read_toml, validated
from propledger.facts.snapshot import Snapshot
from propledger.intake.mapping import FileMapping
from propledger.intake.words import squash, type_words
from propledger.recording.reconciliation import Permissions
from propledger.recording.single import fact_to_retract, sheet_of_event
from propledger.store.database import Database
from propledger.store.transfer import copy_ledger
from propledger.store.verify import Verification, rebuild_copies, verify

if TYPE_CHECKING:
    from propledger.intake.vocabulary import Vocabulary
    from propledger.recording.importing import Import, ImportSummary, Progress, Table

_AS_RECORDED = noted("this lists what was recorded, and calculates nothing")


class EntityOptions(Known, Selection, total=False):
    pass


class EventOptions(EntityOptions, Dates, total=False):
    pass


class RecordingMethods(Session):
    def import_files(
        self,
        *files: "Table",
        entities: bool = False,
        known_at: Moment | None = None,
        restate: bool = False,
        reinstate: bool = False,
        replace: bool = False,
        append: bool = False,
        reason: str | None = None,
        dry_run: bool = False,
        series: str | None = None,
        mapping: str | Path | Mapping[str, Any] | None = None,
        progress: "Progress | None" = None,
        **reading: str | None,
    ) -> "ImportSummary":
        """Import files or data frames as one commit. `reading` overrides keys of the mapping, such as
        `decimal`. A dry run also runs the checks, and works out the effect on a `series`."""
        if series and not dry_run:
            raise refusal("series", "it shows what a file would do before it is stored. Add --dry-run")
        if series:
            self._view(series, {})
        from propledger.recording.importing import Import

        return Import(
            self.registry,
            self._vocabulary(mapping, reading, attributes=entities),
            Permissions(restate or reinstate, reinstate, replace, append),
            None if known_at is None else clock.past(known_at),
            reason,
            self.author,
            dry_run=dry_run,
            progress=progress or (lambda *_: None),
            trial=partial(trial, self.registry, series) if dry_run else None,
            tries_any_size=bool(series),
        ).run(self._database, files)

    def suggest_mapping(self, file: str | Path, *, entities: bool = False, **reading: str | None) -> str:
        """A commented mapping for the file, as TOML, with a guess at each column. Nothing is stored."""
        from propledger.intake.suggestion import suggest_mapping

        return suggest_mapping(file, self._vocabulary(None, reading, attributes=entities), self.registry)

    def _vocabulary(
        self,
        mapping: str | Path | Mapping[str, Any] | None,
        reading: Mapping[str, str | None],
        *,
        attributes: bool,
    ) -> "Vocabulary":
        from propledger.intake.vocabulary import Vocabulary

        values = read_toml(mapping) if isinstance(mapping, str | Path) else dict(mapping or {})
        values |= {name: value for name, value in reading.items() if value is not None}
        layout = validated(
            FileMapping, values, str(mapping) if isinstance(mapping, str | Path) else "mapping"
        )
        return Vocabulary(layout, self.registry.types, attributes=attributes)

    def _one_event(self, action: str, may: Permissions, reason: str | None) -> "Import":
        from propledger.intake.vocabulary import Vocabulary
        from propledger.recording.importing import Import

        vocabulary = Vocabulary(FileMapping(signs="as-given"), self.registry.types, attributes=False)
        return Import(self.registry, vocabulary, may, None, reason, self.author, action)

    def record(
        self,
        entity: str,
        type: str,
        date: Day,
        amount: str | float | Decimal,
        *,
        currency: str | None = None,
        period_start: Day | None = None,
        known_at: Moment | None = None,
        ref: str | None = None,
        details: Mapping[str, Any] | None = None,
        restate: bool = False,
        reinstate: bool = False,
        reason: str | None = None,
    ) -> "ImportSummary":
        """Record one event."""
        self._report_unused_start(type, period_start)
        event = {
            "entity": entity,
            "type": type,
            "date": date,
            "amount": amount,
            "currency": currency,
            "period_start": period_start,
            "ref": ref,
        }
        more = {
            "known_at": known_at and clock.past(known_at),
            "details": canonical_json(details) if details else None,
        }
        may = Permissions(restate or reinstate, reinstate, append=True)
        return self._one_event("record", may, reason).run(self._database, [sheet_of_event(event | more)])

    def retract(
        self,
        entity: str,
        type: str,
        date: Day,
        *,
        reason: str,
        period_start: Day | None = None,
        ref: str | None = None,
        known_at: Moment | None = None,
    ) -> "ImportSummary":
        """Withdraw a fact from `known_at` on. Earlier cuts keep it."""
        self._report_unused_start(type, period_start)
        moment = known_at and clock.past(known_at)
        snapshot = Snapshot.at(self._history, moment)
        fact = fact_to_retract(snapshot, entity, self._event_type(type, snapshot), date, period_start, ref)
        retraction = self._one_event(
            "retract", Permissions(restate=True, reinstate=True, append=True), reason
        )
        return retraction.run(
            self._database, [sheet_of_event({**fact, "amount": None, "retracted": True, "known_at": moment})]
        )

    def exclude(
        self, entity: str, start: Day, to: Day | None = None, *, reason: str, known_at: Moment | None = None
    ) -> "ImportSummary":
        """Keep an entity out of indexes for a period. Retract the exclusion to let it back in."""
        self._snapshot({}).numbers([entity])
        first, last = span(start)[0], span(to or start)[1]
        return self.record(
            entity,
            EXCLUSION,
            last,
            1,
            period_start=first,
            known_at=known_at,
            details={"reason": reason},
            reason=reason,
            reinstate=True,
        )

    def _report_unused_start(self, word: str, period_start: Day | None) -> None:
        types = self.registry.types
        name = type_words(types).get(squash(word))
        if period_start and name and types[name].kind == "value":
            no_bearing("period_start", f"{name} is a value on one day")

    def _event_type(self, word: str, snapshot: Snapshot) -> EventType:
        types = self.registry.types
        if name := type_words(types).get(squash(word)):
            return types[name]
        if snapshot.versions([word]).height:  # of a plugin that is not loaded
            return EventType(word, "flow")
        raise LedgerError(unknown("event type", word, types))

    @honouring(_AS_RECORDED)
    def events(
        self,
        *,
        type: str | Sequence[str] | None = None,
        history: bool = False,
        origins: bool = False,
        **options: Unpack[EventOptions],
    ) -> pl.DataFrame:
        """The facts in force at the cut, or every version. `amount` is exact decimal text. `origins` adds
        the file and line that brought each, and the reason for its commit."""
        snapshot = self._snapshot(options)
        types = [
            self._event_type(word, snapshot).name
            for word in ([type] if isinstance(type, str) else type or [])
        ]
        return listings.events(
            snapshot, self._query("", options), types or None, history=history, origins=origins
        )

    @honouring(_AS_RECORDED)
    def export(self, **options: Unpack[EventOptions]) -> pl.DataFrame:
        """Every version of every event and attribute, in a form that `import_files` reads back."""
        return listings.events(
            self._snapshot(options), self._query("", options), None, history=True, attributes=True
        )

    @honouring(noted("entities are chosen by --entity and --where, and the day by --on"))
    def entities(
        self, *, on: Day | None = None, history: bool = False, **options: Unpack[EntityOptions]
    ) -> pl.DataFrame:
        """Entities with their attributes on a day, or every version of those."""
        snapshot, query = self._snapshot(options), self._query("", options)
        if history and on:
            no_bearing("on", "--history lists the attributes of every day")
        return (
            listings.attribute_history(snapshot, query)
            if history
            else listings.entities(snapshot, query, span(on)[1] if on else None)
        )

    @honouring(noted("the log lists every commit up to the cut"))
    def log(self, **cut: Unpack[Known]) -> pl.DataFrame:
        """A row per commit."""
        return listings.log(self._snapshot(cut))

    def verify(self, *, expected_hash: str | None = None, rebuild: bool = False) -> Verification:
        """Check the hash chain and the columnar copies. `rebuild` makes bad copies again from the rows."""
        result = verify(self._database, expected_hash)
        if rebuild and result.bad_copies:
            rebuild_copies(self._database, result.bad_copies)
            return verify(self._database, expected_hash)
        if rebuild:
            no_bearing("rebuild", "no columnar copy was found damaged")
        return result

    def copy(self, target: str | Path) -> Verification:
        """Copy the ledger to a file or server, or bring an earlier copy up to date, and verify the copy."""
        destination = Database(target)
        copy_ledger(self._database, destination)
        return verify(destination)

    def template(self, path: str | Path) -> None:
        """Write an empty workbook for contributors."""
        from propledger.intake.template import write_template

        write_template(path, self.registry.types)
