"""Comparing the versions of facts that an import brings with those that the ledger holds."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from propledger.core.errors import MAX_LISTED, Faults
from propledger.core.events import IDENTITY, describe
from propledger.intake.cells import A_REF

VERSION_KEY = [*IDENTITY, "known_at"]
RETRACTED = "retracted"
LIVE = pl.col("content") != RETRACTED

_CONTENT = (
    pl.when(pl.col("amount").is_null())
    .then(pl.lit(RETRACTED))
    .otherwise(pl.concat_str("amount", "currency", "details", separator=" ", ignore_nulls=True))
)


@dataclass(frozen=True)
class Objections:
    """Notes faults against the rows of an import."""

    faults: Faults
    files: Sequence[str]

    def place(self, row: dict[str, object], suffix: str = "") -> str:
        source, line = row[f"source{suffix}"], row[f"line{suffix}"]
        return f"{self.files[source]}:{line}" if isinstance(source, int) else "this event"

    def against(self, rows: pl.DataFrame, complaint: str, advice: str) -> None:
        """`complaint` is filled in from each row's columns."""
        shown = rows.sort("source", "line", "date").head(MAX_LISTED).iter_rows(named=True)
        lines = [f"{self.place(row)}: {describe(row)} {complaint.format(**_in_words(row))}" for row in shown]
        self.faults.add(lines, rows.height, advice)


def in_words(content: str | None) -> str | None:
    """An attribute's version as its value in quotes, and any other as it is."""
    found = re.fullmatch(r'1 (?:[A-Z]{3} )?\{"value":("(?:[^"\\]|\\.)*")\}', content or "")
    return f"'{json.loads(found[1])}'" if found else content


def _in_words(row: dict[str, Any]) -> dict[str, Any]:
    return row | {name: in_words(row[name]) for name in ("content", "old", "other") if name in row}


def _versions(rows: pl.DataFrame, by: str, keep: Sequence[str]) -> pl.DataFrame:
    """A row per version, with `content` standing for all of its payments and `rows` listing them."""
    rows = rows.select(*VERSION_KEY, by, *keep, content=_CONTENT, rows=pl.int_range(pl.len()))
    shared = rows.select(VERSION_KEY).is_duplicated()
    grouped = (
        rows.filter(shared)
        .group_by(*VERSION_KEY, by)
        .agg(pl.col(keep).min(), pl.col("content").sort().str.join(" + "), "rows")
    )
    return pl.concat([rows.filter(~shared).with_columns(pl.concat_list("rows")), grouped])


def held_versions(held: pl.DataFrame) -> pl.DataFrame:
    return _versions(held, "commit", ["line"]).drop("line", "rows").sort("known_at", "commit")


def incoming_versions(incoming: pl.DataFrame, objections: Objections) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows that count, and their versions. Payments repeated in a file add up; across files they are
    one."""
    if incoming["batch"].null_count() < incoming.height:
        # In an export, a later commit's version replaces an earlier one with the same known_at.
        incoming = incoming.filter(
            pl.col("batch").eq_missing(pl.col("batch").max().over(*VERSION_KEY, "source"))
        )
    shared = incoming.select(VERSION_KEY).is_duplicated()
    if shared.any():
        adds_up = (pl.col("kind") == "flow") & pl.col("amount").is_not_null()
        repeats = (
            incoming.filter(shared)
            .sort("source", "line")
            .filter(
                adds_up | pl.struct(*VERSION_KEY, "source", _CONTENT.alias("content")).is_first_distinct()
            )
        )
        differing = repeats.with_columns(
            content=_CONTENT,
            other=_CONTENT.first().over(*VERSION_KEY, "source"),
            first=pl.col("line").first().over(*VERSION_KEY, "source"),
        )
        objections.against(
            differing.filter(
                ~adds_up.all().over(*VERSION_KEY, "source") & (pl.col("content") != pl.col("other"))
            ),
            "is {content} here and {other} on line {first}",
            "Only one of the two can be right. Remove one row. If one corrects the other, add a known_at "
            "column that says when each became known.",
        )
        incoming = pl.concat([incoming.filter(~shared), repeats])
    versions = _versions(incoming, "source", ["line", "kind", "stamped", "timed"])
    if shared.any():
        versions = versions.sort("source").with_columns(other=pl.col("content").first().over(VERSION_KEY))
        objections.against(
            versions.filter(pl.col("content") != pl.col("other")),
            "is {content} here and {other} in an earlier file",
            "If one file corrects the other, import them one at a time, or add a known_at column that "
            f"says when each figure became known. If they are two payments, give each {A_REF}.",
        )
        versions = versions.unique(VERSION_KEY, keep="first").drop("other")
    return incoming, versions


def compared(versions: pl.DataFrame, held: pl.DataFrame, *, reinstate: bool) -> pl.DataFrame:
    """Adds, for each incoming version, how it stands to the ledger's versions of its fact.

    old: the content that it displaces, if the fact is held. outranked: a later-known version is held.
    status: unchanged, new, confirmed (the same content at another time), restated or reinstated.
    """
    versions = versions.with_row_index("version")
    pairs = versions.select("version", *VERSION_KEY, "content").join(
        held, on=IDENTITY, nulls_equal=True, suffix="_held"
    )
    content, known = pl.col("content_held"), pl.col("known_at_held")
    same, earlier = content == pl.col("content"), known <= pl.col("known_at")
    found = (
        pairs.sort("known_at_held", "commit")
        .group_by("version")
        .agg(
            old=pl.coalesce(content.filter(earlier).last(), content.first()),
            outranked=(~earlier).any(),
            last_commit=pl.col("commit").max(),
            seen_before=(same & earlier).any(),
            seen_then=(same & (known == pl.col("known_at"))).any(),
        )
    )
    agrees = pl.col("old") == pl.col("content")
    status = (
        pl.when(pl.col("old").is_null())
        .then(pl.lit("new"))
        .when(agrees & (pl.col("seen_then") | ~pl.col("timed")))
        .then(pl.lit("unchanged"))
        .when(agrees)
        .then(pl.lit("confirmed"))
        .when(pl.col("seen_then") & pl.col("stamped") & (not reinstate))
        .then(pl.lit("unchanged"))
        .when(pl.col("seen_before") & ~pl.col("stamped"))
        .then(pl.lit("reinstated"))
        .otherwise(pl.lit("restated"))
    )
    return versions.join(found, on="version", how="left").with_columns(status=status)
