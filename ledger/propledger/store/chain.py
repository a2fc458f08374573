"""The canonical encoding of a commit, and its hash. Part of the ledger format: it must never change."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from propledger.core.events import EVENT, TIME, canonical_json, schema_of

GENESIS = "0" * 64
STORED = schema_of({name: pl.Int64 if name in ("source", "line") else pl.String for name in EVENT})


def to_stored(events: pl.DataFrame) -> pl.DataFrame:
    """Events as the text that their rows hold."""
    return events.select(EVENT.names()).with_columns(
        _as_text(events["date"], "%Y-%m-%d"),
        _as_text(events["period_start"], "%Y-%m-%d"),
        _as_text(events["known_at"], "%Y-%m-%dT%H:%M:%S%.6fZ"),
    )


def _as_text(times: pl.Series, format: str) -> pl.Series:
    """Formatting is slow, and most times repeat."""
    distinct = times.drop_nulls().unique()
    return times.replace_strict(distinct, distinct.dt.to_string(format), return_dtype=pl.String)


def from_stored(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(
        pl.col("date", "period_start").str.to_date("%Y-%m-%d"),
        pl.col("known_at").str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", time_unit="us").cast(TIME),
        pl.col("source", "line").cast(pl.Int32),
    )


class EventDigest:
    """A running hash of stored events. Intake keeps these separators out of every field."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()
        self.count = 0

    def add(self, stored: pl.DataFrame) -> None:
        if stored.height:
            fields = [pl.col(name).cast(pl.String).fill_null("\x00") for name in STORED]
            text = stored.select(pl.concat_str(fields, separator="\x1f").str.join("\x1e")).item()
            self._hash.update(text.encode() + b"\x1e")
            self.count += stored.height

    def hex(self) -> str:
        return self._hash.hexdigest()


def commit_hash(
    previous: str,
    commit: Mapping[str, Any],
    events: EventDigest,
    entities: Iterable[str],
    document: Mapping[str, Any] | None,
) -> str:
    header = ("number", "committed_at", "author", "action", "reason", "sources", "events")
    content = {
        "previous": previous,
        "commit": [commit[name] for name in header],
        "events": [events.count, events.hex()],
        "entities": sorted(entities),
        "document": document and [document[name] for name in ("kind", "name", "known_at", "body")],
    }
    return hashlib.sha256(canonical_json(content).encode()).hexdigest()
