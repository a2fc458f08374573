"""The ledger's tables in the current format.

Dates, times and amounts are text, so that the hash covers exactly what is stored on any database.
"""

from typing import Any

from sqlalchemy import Table
from sqlalchemy.orm import registry
from sqlmodel import Field, SQLModel


class Row(SQLModel, registry=registry()):
    """A registry of its own keeps these tables apart from those of a program that embeds us."""


class Commit(Row, table=True):
    __tablename__ = "commits"

    number: int = Field(primary_key=True)
    committed_at: str
    author: str
    action: str
    reason: str | None
    sources: str  # JSON: the name and SHA-256 of each file
    events: int
    hash: str


class Event(Row, table=True):
    __tablename__ = "events"

    # This key order finds one entity's events without a second index.
    commit_number: int = Field(primary_key=True)
    entity: str = Field(primary_key=True)
    position: int = Field(primary_key=True)
    type: str
    date: str
    period_start: str | None
    ref: str | None
    known_at: str
    amount: str | None
    currency: str | None
    details: str | None
    source: int | None
    line: int | None


class Entity(Row, table=True):
    __tablename__ = "entities"

    name: str = Field(primary_key=True)
    commit_number: int


class Document(Row, table=True):
    """A series definition or a publication."""

    __tablename__ = "documents"

    commit_number: int = Field(primary_key=True)
    kind: str
    name: str
    known_at: str
    body: str  # JSON


class ColumnarCopy(Row, table=True):
    """A run of a large commit's events as Parquet, with what a reader needs to skip it."""

    __tablename__ = "columnar_copies"

    commit_number: int = Field(primary_key=True)
    part: int = Field(primary_key=True)
    events: int
    first_entity: str
    last_entity: str
    first_date: str
    last_date: str
    types: str  # JSON
    checksum: str
    data: bytes


def table(model: Any) -> Table:
    return Row.metadata.tables[model.__tablename__]


COMMITS, EVENTS, ENTITIES = table(Commit), table(Event), table(Entity)
DOCUMENTS, COPIES = table(Document), table(ColumnarCopy)
