"""An import: any number of tables in, one commit or nothing out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from propledger.core.errors import Faults, InputError, LedgerError, counted, listed
from propledger.core.notices import notice
from propledger.extension.reader import Sheet
from propledger.extension.registry import Registry
from propledger.intake.cells import SUGGEST, sheet_of_frame
from propledger.intake.reading import TableReading, open_sheets, read_options
from propledger.intake.sources import open_sources
from propledger.intake.vocabulary import Vocabulary
from propledger.recording.reconciliation import PREVIEW_ROWS, Permissions, Reconciliation
from propledger.recording.spool import Spool
from propledger.recording.versions import Objections
from propledger.store.database import MEMORY, Database
from propledger.store.reader import DatabaseHistory
from propledger.store.writer import Draft, drafting

Table = str | Path | pl.DataFrame
# Called with a stage's name, the rows done, and the rows in all if that is known yet.
Progress = Callable[[str, int, int | None], None]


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

    def run(self, database: Database, tables: Sequence[Table | Sheet]) -> ImportSummary:
        if (self.may.restate or self.may.replace or self.may.reinstate) and not (self.reason or "").strip():
            raise LedgerError("changing what the ledger holds needs a reason. Add --reason TEXT.")
        if self.may.replace and self.may.append:
            raise LedgerError("--replace and --append contradict each other. Give one.")
        seen = DatabaseHistory(database.reading).head() if self.may.restate and database.exists() else 0
        with TemporaryDirectory(prefix="propledger-") as scratch:
            spool, sources, readings = self._read(tables, Path(scratch))
            if not spool.size:
                raise InputError(
                    f"no events were found in {listed([source['name'] for source in sources])}. "
                    "Check that it is the right file."
                )
            with drafting(Database(MEMORY) if self.dry_run and not database.exists() else database) as draft:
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
        self, tables: Sequence[Table | Sheet], scratch: Path
    ) -> tuple[Spool, list[dict[str, str]], list[TableReading]]:
        sheets = list(self._sheets(tables, scratch))
        readings = [TableReading(source["name"], sheet, self.vocabulary) for sheet, source in sheets]
        spool, faults = self._spooled(readings, scratch)
        if any(reading.misjudged for reading in readings):
            spool, faults = self._spooled(readings, scratch)
        faults.refuse_if_any()
        return spool, [source for _, source in sheets], readings

    def _spooled(self, readings: Sequence[TableReading], scratch: Path) -> tuple[Spool, Faults]:
        spool, faults = Spool(scratch), Faults()
        for source, reading in enumerate(readings):
            for events in reading.events(source, faults):
                try:
                    spool.add(events.clear() if faults.count else events)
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
        reconciliation = Reconciliation(draft, self.registry.types, self.known_at, self.may, objections, seen)
        created: list[str] = []
        earliest, done = draft.time, 0
        for size, events in reconciliation.additions(spool.batches()):
            created += draft.history.unknown(events["entity"].unique().sort().to_list())
            earliest = min([earliest, *events["known_at"].bottom_k(1)])
            if not faults.count and not self.dry_run:
                draft.add_events(events)
            self.progress("storing", done := done + size, spool.size)
        faults.refuse_if_any()
        reconciliation.report()
        _report_back_dating(draft, earliest)
        if created:
            _report_near_names(created, draft.history.entities(draft.number))
        counts = [
            reconciliation.counts[name]
            for name in ("new", "corrected", "retracted", "confirmed", "unchanged")
        ]
        commit = None
        if any(counts[:-1]) and not self.dry_run:
            draft.add_entities(created)
            commit = draft.seal(self.action, self.author, self.reason, sources)
        preview = pl.concat(reconciliation.preview).group_by("change", maintain_order=True).head(PREVIEW_ROWS)
        return ImportSummary(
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


def _report_back_dating(draft: Draft, earliest: datetime) -> None:
    publications = draft.history.documents("publication") if earliest < draft.time else []
    if behind := [each.name for each in publications if each.known_at >= earliest]:
        notice(
            f"this is back-dated behind {counted(len(behind), 'publication')} of "
            f"{listed(sorted(set(behind)))}. "
            "They still reproduce, as they pin their commit; other queries as of those dates will now differ."
        )


def _report_near_names(created: Sequence[str], known: pl.Series) -> None:
    def key(name: str) -> str:
        return name.casefold().lstrip("0")

    spellings = {key(name): name for name in known}
    twins = [
        f"'{name}' beside '{twin}'"
        for name in created
        if (twin := spellings.setdefault(key(name), name)) != name
    ]
    if twins:
        notice(
            f"these names differ only in case or leading zeros, and are separate entities: {listed(twins)}."
        )
