"""Columnar copies of large commits. Rows are the truth; copies are what makes a replay fast."""

import io
import zlib
from typing import Any, NamedTuple

import polars as pl

from propledger.core.errors import LedgerError
from propledger.core.events import EVENT, FIRST_DAY, canonical_json

# Below this many events, reading the rows is as quick as opening a copy.
MIN_EVENTS = 200


class Part(NamedTuple):
    """A run of a commit's events, and what lets a reader skip it unopened."""

    commit_number: int
    part: int
    events: int
    first_entity: str
    last_entity: str
    first_date: str
    last_date: str
    types: str  # JSON

    @classmethod
    def of(cls, events: pl.DataFrame, commit: int, part: int) -> "Part":
        """Events are sorted by entity."""
        return cls(
            commit,
            part,
            events.height,
            first_entity=events["entity"][0],
            last_entity=events["entity"][-1],
            first_date=str(events.select(FIRST_DAY.min()).item()),
            last_date=str(events.select(pl.col("date").max()).item()),
            types=canonical_json(events["type"].unique().sort().to_list()),
        )


def encode(events: pl.DataFrame, commit: int, part: int) -> dict[str, Any]:
    buffer = io.BytesIO()
    columns = events.select(*EVENT.names(), value=pl.col("amount").cast(pl.Float64))
    columns.write_parquet(buffer, compression="lz4", row_group_size=events.height)
    data = buffer.getvalue()
    return Part.of(events, commit, part)._asdict() | {"checksum": _checksum(data), "data": data}


def decode(data: bytes, checksum: str, commit: int) -> pl.LazyFrame:
    if not isinstance(data, bytes) or _checksum(data) != checksum:
        raise damaged(commit)
    return pl.scan_parquet(data).with_columns(commit=pl.lit(commit, pl.Int32))


def damaged(commit: int) -> LedgerError:
    return LedgerError(
        f"the columnar copy of commit {commit} is damaged. It is kept only for speed. "
        "Run `propledger verify --rebuild` to make it again from the events."
    )


def _checksum(data: bytes) -> str:
    return f"{zlib.crc32(data):08x}"
