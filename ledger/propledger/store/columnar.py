"""Columnar copies of large commits. Rows are the truth; copies are what makes a replay fast."""

import io
import json
import zlib
from typing import Any, NamedTuple

import polars as pl

from propledger.core.errors import LedgerError
from propledger.core.events import EVENT, FIRST_DAY, canonical_json
from propledger.store.history import Run, Texts, position_column

# Below this many events, reading the rows is as quick as opening a copy.
MIN_EVENTS = 200
# A copy lists the distinct texts of these columns, and gives each row's position in the list, so that a
# replay need not decode them. Older copies, and those with very many texts, have no lists.
CODED = ("entity", "type", "ref", "currency", "details")
_MOST_TEXT_BYTES = 500_000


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
    texts = distinct_texts(events)
    columns.hstack(positions(events, texts)).write_parquet(
        buffer, compression="lz4", row_group_size=events.height, metadata={"texts": json.dumps(texts)}
    )
    data = buffer.getvalue()
    return Part.of(events, commit, part)._asdict() | {"checksum": _checksum(data), "data": data}


def distinct_texts(events: pl.DataFrame) -> Texts:
    found = (events[name].unique().sort() for name in CODED)
    return {each.name: each.to_list() for each in found if each.str.len_bytes().sum() <= _MOST_TEXT_BYTES}


def positions(events: pl.DataFrame, texts: Texts) -> list[pl.Series]:
    """A column for each list of several texts. A null comes first in its list."""
    columns = []
    for name, listed in texts.items():
        if len(listed) > 1:
            known = pl.Enum([text for text in listed if text is not None])
            position = events[name].cast(known).to_physical().cast(pl.UInt32) + (listed[0] is None)
            columns.append(position.fill_null(0).alias(position_column(name)))
    return columns


def decode(data: bytes, checksum: str, commit: int) -> Run:
    if not isinstance(data, bytes) or _checksum(data) != checksum:
        raise damaged(commit)
    texts = json.loads(pl.read_parquet_metadata(data).get("texts", "{}"))
    # A filter keeps most rows, so it is quicker to decode whole columns first.
    events = pl.scan_parquet(data, parallel="columns")
    return Run(events.with_columns(commit=pl.lit(commit, pl.Int32)), texts=texts)


def damaged(commit: int) -> LedgerError:
    return LedgerError(
        f"the columnar copy of commit {commit} is damaged. It is kept only for speed. "
        "Run `propledger verify --rebuild` to make it again from the events."
    )


def _checksum(data: bytes) -> str:
    return f"{zlib.crc32(data):08x}"
