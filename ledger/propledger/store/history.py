"""What a replay reads from: a database, an evidence file, or events in memory."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from types import MappingProxyType
from typing import Any, Literal, NamedTuple, Protocol

import polars as pl

from propledger.core.events import FIRST_DAY, TIME, VERSION, schema_of

DocumentKind = Literal["definition", "publication", "plugin", "amendment", "proposal", "approval"]

LOG = schema_of(
    {
        "commit": pl.Int32,
        "committed_at": TIME,
        "author": pl.String,
        "action": pl.String,
        "reason": pl.String,
        "events": pl.Int64,
        "files": pl.List(pl.String),
        "file_hashes": pl.List(pl.String),
        "hash": pl.String,
    }
)


@dataclass(frozen=True)
class Scan:
    """Which versions of which events to read."""

    commit: int
    as_of: datetime | None = None
    types: Collection[str] | None = None
    entities: Sequence[str] | None = None
    dates: tuple[date, date] | None = None  # events that touch these days
    after_commit: int = 0

    def predicate(self) -> pl.Expr:
        keep = pl.col("commit") <= self.commit
        if self.after_commit:
            keep &= pl.col("commit") > self.after_commit
        if self.as_of is not None:
            keep &= pl.col("known_at") <= self.as_of
        if self.types is not None:
            keep &= pl.col("type").is_in(list(self.types))
        if self.entities is not None:
            keep &= pl.col("entity").is_in(pl.Series(self.entities, dtype=pl.String).implode())
        if self.dates is not None:
            keep &= (pl.col("date") >= self.dates[0]) & (FIRST_DAY <= self.dates[1])  # noqa: SIM300
        return keep


Texts = Mapping[str, Sequence[str | None]]


class Run(NamedTuple):
    """Some versions, in the VERSION schema. No name in this run or a later one is below `least_entity`.

    `texts` may list what a column can hold. Where that is several, the versions have a `position_column`.
    """

    versions: pl.LazyFrame
    least_entity: str = ""
    texts: Texts = MappingProxyType({})


def position_column(name: str) -> str:
    return f"{name}_position"


@dataclass(frozen=True)
class StoredDocument:
    kind: DocumentKind
    name: str
    commit: int
    known_at: datetime
    body: dict[str, Any]


class History(Protocol):
    def head(self) -> int:
        """The number of the last commit."""

    def last_commit_time(self) -> datetime | None: ...

    def log(self) -> pl.DataFrame: ...

    def entities(self, commit: int) -> pl.Series:
        """Every name created up to `commit`, sorted."""

    def scan(self, scan: Scan) -> Iterator[Run]:
        """The versions asked for."""

    def documents(self, kind: DocumentKind, name: str | None = None) -> list[StoredDocument]:
        """In commit order."""


def read(history: History, scan: Scan) -> pl.DataFrame:
    pieces = [run.versions.select(VERSION.names()).collect() for run in history.scan(scan)]
    return pl.concat([VERSION.to_frame(), *pieces])


@dataclass(frozen=True)
class MemoryHistory:
    """`names` are entities that may have no event here, each with the commit from which it exists."""

    versions: pl.DataFrame
    commits: pl.DataFrame = field(default_factory=LOG.to_frame)
    stored: Sequence[StoredDocument] = ()
    names: Mapping[str, int] = field(default_factory=dict)

    def head(self) -> int:
        return int(max([0, *self.versions["commit"].unique(), *self.commits["commit"]]))

    def last_commit_time(self) -> datetime | None:
        return max(self.commits["committed_at"], default=None)

    def log(self) -> pl.DataFrame:
        return self.commits

    def entities(self, commit: int) -> pl.Series:
        named = pl.Series([name for name, since in self.names.items() if since <= commit], dtype=pl.String)
        return pl.concat([self.versions.filter(pl.col("commit") <= commit)["entity"], named]).unique().sort()

    def scan(self, scan: Scan) -> Iterator[Run]:
        yield Run(self.versions.lazy().filter(scan.predicate()))

    def documents(self, kind: DocumentKind, name: str | None = None) -> list[StoredDocument]:
        return [each for each in self.stored if each.kind == kind and name in (None, each.name)]
