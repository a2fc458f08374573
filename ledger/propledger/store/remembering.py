"""A history for one job that reads the ledger many times, such as reproducing every publication."""

from collections.abc import Iterator
from functools import cache, cached_property

import polars as pl

from propledger.core.events import VERSION
from propledger.store.history import DocumentKind, Run, Scan, StoredDocument
from propledger.store.reader import DatabaseHistory

# Opening a commit costs as much as reading thousands of events, so small ones are kept.
_SMALL_COMMIT = 50_000
_MOST_EVENTS = 2_000_000


class RememberingHistory(DatabaseHistory):
    """It reads each document, and each small commit up to `commit`, only once."""

    def __init__(self, history: DatabaseHistory, commit: int) -> None:
        super().__init__(history._connect)
        self._commit, self._documents, self._entities = (
            commit,
            cache(history.documents),
            cache(history.entities),
        )

    def documents(self, kind: DocumentKind, name: str | None = None) -> list[StoredDocument]:
        return [each for each in self._documents(kind) if name in (None, each.name)]

    def entities(self, commit: int) -> pl.Series:
        return self._entities(commit)

    def scan(self, scan: Scan) -> Iterator[Run]:
        commits, versions = self._kept
        yield Run(versions.lazy().filter(scan.predicate()))
        others = {commit: size for commit, size in self.sizes(scan.commit).items() if commit not in commits}
        yield from self.scan_commits(scan, others)

    @cached_property
    def _kept(self) -> tuple[dict[int, int], pl.DataFrame]:
        commits, room = {}, _MOST_EVENTS
        for commit, size in self.sizes(self._commit).items():
            if size <= min(_SMALL_COMMIT, room):
                commits[commit], room = size, room - size
        pieces = [
            run.versions.select(VERSION.names()) for run in self.scan_commits(Scan(self._commit), commits)
        ]
        versions = pl.concat([VERSION.to_frame().lazy(), *pieces]).collect()
        return commits, versions.sort("entity", maintain_order=True).rechunk()
