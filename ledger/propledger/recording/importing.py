"""An import: any number of tables in, one commit or nothing out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from propledger.core.errors import Faults, InputError, LedgerError, counted, listed
from propledger.core.notices import notice
from propledger.extension.reader import Sheet
from propledger.extension.registry import Registry
from propledger.facts.amendments import Amendments, Rename
from propledger.facts.snapshot import Snapshot
from propledger.intake.cells import SUGGEST, sheet_of_frame
from propledger.intake.reading import TableReading, open_sheets, read_options
from propledger.intake.sources import open_sources
from propledger.intake.vocabulary import Vocabulary
from propledger.recording.near_names import report_near_names
from propledger.recording.reconciliation import PREVIEW_ROWS, Permissions, Reconciliation
from propledger.recording.renaming import Forwarding
from propledger.recording.spool import Spool
from propledger.recording.versions import Objections
from propledger.store.database import MEMORY, Database
from propledger.store.history import History
from propledger.store.reader import DatabaseHistory
from propledger.store.writer import Draft, drafting

Table = str | Path | pl.DataFrame
# Called with a stage's name, the rows done, and the rows in all if that is known yet.
Progress = Callable[[str, int, int | None], None]
# From the ledger before and after an import, and the entities that it changes: findings, and an effect.
Trial = Callable[[Snapshot, Snapshot, Sequence[str]], tuple[pl.DataFrame, pl.DataFrame | None]]
_TRIED_UNASKED = 200_000  # events


@dataclass(frozen=True)
class ImportSummary:
    """What an import did. `commit` is None after a dry run, or if the ledger held it all already."""

    commit: int | None
    new: int
    corrected: int
    retracted: int
    confirmed: int
    unchanged: int
    new_entities: tuple[str, ...]
    readings: tuple[str, ...]
    preview: pl.DataFrame = field(repr=False, compare=False)
    unread_amounts: tuple[str, ...] = ()  # columns that hold amounts, and were not understood
    findings: pl.DataFrame | None = field(
        default=None, repr=False, compare=False
    )  # new ones, after a dry run
    effect: pl.DataFrame | None = field(default=None, repr=False, compare=False)  # on the periods of a series

    @property
    def changes(self) -> int:
        return self.new + self.corrected + self.retracted + self.confirmed

    def __str__(self) -> str:
        warning = (
            f"\nWARNING: {counted(len(self.unread_amounts), 'column')} of amounts NOT imported: "
            f'{listed(self.unread_amounts, 12)}. Give each a meaning, or "ignore", in a --map. {SUGGEST}'
        )
        return self._outcome() + (warning if self.unread_amounts else "")

    def _outcome(self) -> str:
        if not self.changes:
            return (
                "Nothing changed: the ledger already holds "
                f"{'this' if self.unchanged == 1 else f'all {self.unchanged:,} events'}."
            )
        nouns = {
            "new event": self.new,
            "correction": self.corrected,
            "retraction": self.retracted,
            "confirmation": self.confirmed,
        }
        parts = [counted(count, noun) for noun, count in nouns.items() if count]
        parts += [f"{self.unchanged:,} already held"] if self.unchanged else []
        text = f"{f'Commit {self.commit}' if self.commit else 'Dry run, nothing stored'}: {', '.join(parts)}."
        return text + (
            f"\n{counted(len(self.new_entities), 'new entity')}: {listed(self.new_entities, 8)}"
            if self.new_entities
            else ""
        )


@dataclass(frozen=True)
class Import:
    registry: Registry
    vocabulary: Vocabulary
    may: Permissions
    known_at: datetime | None = None
    reason: str | None = None
    author: str | None = None
    action: str = "import"
    dry_run: bool = False
    progress: Progress = lambda stage, done, total: None
    trial: Trial | None = None
    tries_any_size: bool = False

    def run(self, database: Database, tables: Sequence[Table | Sheet]) -> ImportSummary:
        if (self.may.restate or self.may.replace or self.may.reinstate) and not (self.reason or "").strip():
            raise LedgerError("changing what the ledger holds needs a reason. Add --reason TEXT.")
        if self.may.replace and self.may.append:
            raise LedgerError("--replace and --append contradict each other. Give one.")
        history = DatabaseHistory(database.querying) if database.exists() else None
        seen = history.head() if history and self.may.restate else 0
        forwarding = Forwarding(_renames(history) if history else [], self.registry.types, self.known_at)
        with TemporaryDirectory(prefix="propledger-") as scratch:
            spool, sources, readings = self._read(tables, Path(scratch), forwarding)
            if not spool.size:
                raise InputError(
                    f"no events were found in {listed([source['name'] for source in sources])}. "
                    "Check that it is the right file."
                )
            with drafting(Database(MEMORY) if self.dry_run and not database.exists() else database) as draft:
                if _renames(draft.history) != forwarding.renames:
                    raise LedgerError("an entity was renamed while this import was under way. Run it again.")
                forwarding.report()
                return self._store(draft, spool, sources, readings, seen)

    def _sheets(
        self, tables: Sequence[Table | Sheet], scratch: Path
    ) -> Iterator[tuple[Sheet, dict[str, str]]]:
        for table in tables:
            if isinstance(table, Sheet):
                yield table, {"name": self.action, "sha256": ""}
            elif isinstance(table, pl.DataFrame):
                yield sheet_of_frame(table.lazy(), "data frame"), {"name": "frame", "sha256": ""}
            else:
                for source in open_sources(table, scratch, self.vocabulary.mapping.files):
                    options = read_options(source.name, self.vocabulary)
                    for name, sheet in open_sheets(source, self.registry, options).items():
                        yield sheet, {"name": name, "sha256": source.sha256}

    def _read(
        self, tables: Sequence[Table | Sheet], scratch: Path, forwarding: Forwarding
    ) -> tuple[Spool, list[dict[str, str]], list[TableReading]]:
        sheets = list(self._sheets(tables, scratch))
        readings = [TableReading(source["name"], sheet, self.vocabulary) for sheet, source in sheets]
        spool, faults = self._spooled(readings, scratch, forwarding)
        if any(reading.misjudged for reading in readings):
            spool, faults = self._spooled(readings, scratch, forwarding)
        faults.refuse_if_any()
        return spool, [source for _, source in sheets], readings

    def _spooled(
        self, readings: Sequence[TableReading], scratch: Path, forwarding: Forwarding
    ) -> tuple[Spool, Faults]:
        spool, faults = Spool(scratch), Faults()
        for source, reading in enumerate(readings):
            for events in reading.events(source, faults):
                try:
                    spool.add(events.clear() if faults.count else forwarding(events))
                except OSError as error:
                    raise LedgerError(
                        f"cannot write temporary files: {error}. Nothing was stored; "
                        "free some space, or set TMPDIR."
                    ) from None
                self.progress("reading", spool.size, None)
        return spool, faults

    def _store(
        self,
        draft: Draft,
        spool: Spool,
        sources: list[dict[str, str]],
        readings: list[TableReading],
        seen: int,
    ) -> ImportSummary:
        faults = Faults()
        objections = Objections(faults, [source["name"] for source in sources])
        reconciliation = Reconciliation(
            draft,
            self.registry.types,
            self.known_at,
            self.may,
            objections,
            seen,
            [each.column_types for each in readings],
        )
        created: list[str] = []
        changed: list[str] = []
        earliest, done, trial = draft.time, 0, self._trial_for(spool.size)
        for size, events in reconciliation.additions(spool.batches()):
            changed += (names := events["entity"].unique().sort().to_list())
            created += draft.history.unknown(names)
            earliest = min([earliest, *events["known_at"].bottom_k(1)])
            if not faults.count and (trial or not self.dry_run):
                draft.add_events(events)
            self.progress("storing", done := done + size, spool.size)
        faults.refuse_if_any()
        reconciliation.report()
        _report_back_dating(draft, earliest)
        if created:
            report_near_names(created, draft.history, draft.number - 1)
        counts = [
            reconciliation.counts[name]
            for name in ("new", "corrected", "retracted", "confirmed", "unchanged")
        ]
        commit = None
        if any(counts[:-1]) and (trial or not self.dry_run):
            draft.add_entities(created)
            commit = draft.seal(self.action, self.author, self.reason, sources)
        preview = pl.concat(reconciliation.preview).group_by("change", maintain_order=True).head(PREVIEW_ROWS)
        summary = ImportSummary(
            commit,
            counts[0],
            counts[1],
            counts[2],
            counts[3],
            counts[4],
            tuple(created),
            tuple(reading.describe() for reading in readings),
            preview,
            tuple(dict.fromkeys(title for reading in readings for title in reading.unread_amounts)),
        )
        if not trial:
            return summary
        draft.discard()
        after = replace(draft.cut, commit=commit or draft.cut.commit)
        findings, effect = trial(Snapshot(draft.history, draft.cut), Snapshot(draft.history, after), changed)
        return replace(summary, commit=None, findings=findings, effect=effect)

    def _trial_for(self, events: int) -> Trial | None:
        if self.trial and events > _TRIED_UNASKED and not self.tries_any_size:
            notice(
                f"the data checks were skipped, because this dry run has more than {_TRIED_UNASKED:,} "
                "events. To run them, add --series NAME."
            )
            return None
        return self.trial


def _renames(history: History) -> list[Rename]:
    return Amendments(history.documents("amendment")).renames


def _report_back_dating(draft: Draft, earliest: datetime) -> None:
    publications = draft.history.documents("publication") if earliest < draft.time else []
    if behind := [each.name for each in publications if each.known_at >= earliest]:
        notice(
            f"this is back-dated behind {counted(len(behind), 'publication')} of "
            f"{listed(sorted(set(behind)))}: its known_at says that it was known before they were made. "
            "They still reproduce, because each reads only what the ledger held when it was published. "
            "Other queries with --as-of those dates will now differ."
        )
