"""The shape of events in frames, and which version of a fact is in force."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl


def schema_of(columns: Mapping[str, Any]) -> pl.Schema:
    """pl.Schema, for columns whose types mypy cannot join."""
    return pl.Schema(columns)


TIME = pl.Datetime("us", "UTC")
IDENTITY = ["entity", "type", "date", "period_start", "ref"]

# `amount` is exact decimal text, and null in a retraction. `source` counts into the commit's files.
EVENT = schema_of(
    {
        "entity": pl.String,
        "type": pl.String,
        "date": pl.Date,
        "period_start": pl.Date,
        "ref": pl.String,
        "known_at": TIME,
        "amount": pl.String,
        "currency": pl.String,
        "details": pl.String,
        "source": pl.Int32,
        "line": pl.Int32,
    }
)
# As read back: `value` is the amount as a float.
VERSION = schema_of({**EVENT, "value": pl.Float64, "commit": pl.Int32})

FIRST_DAY = pl.coalesce("period_start", "date")


def latest(identity: Sequence[str] = IDENTITY) -> pl.Expr:
    """True for the rows of each fact's winning version: latest `known_at`, then latest commit."""
    last_known = pl.col("known_at") == pl.col("known_at").max().over(identity)
    last_commit = pl.when(last_known).then("commit").max().over(identity)
    return last_known & (pl.col("commit") == last_commit)


def in_force(versions: pl.DataFrame) -> pl.DataFrame:
    """The winning version of each fact, unless that is a retraction."""
    return versions.filter(latest() & pl.col("amount").is_not_null())


def as_first_brought(versions: pl.DataFrame) -> pl.DataFrame:
    """Each fact's winning version, or the earlier one that it merely repeats."""
    repeats = pl.col("known_at").n_unique().over(IDENTITY) > 1
    version, content = [*IDENTITY, "known_at", "commit"], pl.col("content")
    payments = pl.concat_str("amount", "currency", "details", separator=" ", ignore_nulls=True)
    timeline = versions.filter(repeats).group_by(version).agg(content=payments.sort().str.join("+"))
    changes = timeline.sort("known_at", "commit").filter(content.ne_missing(content.shift()).over(IDENTITY))
    first = versions.join(changes.unique(IDENTITY, keep="last"), version, "semi", nulls_equal=True)
    return pl.concat([versions.filter(~repeats).filter(latest()), first])


def ordered(versions: pl.DataFrame) -> pl.DataFrame:
    return versions.sort("entity", "date", "type", "period_start", "ref", "known_at", "commit", "amount")


def canonical_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), ensure_ascii=False, allow_nan=False)


def detail(name: str) -> pl.Expr:
    """One entry of an event's details, as text."""
    return pl.col("details").cast(pl.String).str.json_path_match(f"$['{name}']")


def describe(row: Mapping[str, Any]) -> str:
    """A fact's identity, for a message."""
    if row["type"] == "attribute":
        since = f" from {row['date']}" if row["date"].year > 1900 else ""
        return f"{row['entity']} attribute {row['ref']}{since}"
    when = f"{row['period_start']} to {row['date']}" if row["period_start"] else row["date"]
    return f"{row['entity']} {row['type']} {when}" + (f" (ref {row['ref']})" if row["ref"] else "")
