"""The ledger's content as tables: events, entities and the log."""

from datetime import date

import numpy as np
import polars as pl

from propledger.analysis.bearing import with_provenance
from propledger.core.calendar import EARLIEST, FAR_FUTURE, day_of
from propledger.core.event_types import ATTRIBUTE
from propledger.core.events import as_first_brought, detail, ordered
from propledger.core.notices import notice
from propledger.facts.snapshot import Snapshot
from propledger.returns.query import Query
from propledger.returns.replay import selected_entities, why_no_match
from propledger.store.history import DocumentKind

_INPUT = ("entity", "date", "type", "amount", "currency", "period_start", "known_at", "ref", "details")


def events(
    snapshot: Snapshot,
    query: Query,
    types: list[str] | None,
    *,
    history: bool,
    attributes: bool = False,
    origins: bool = False,
) -> pl.DataFrame:
    chosen = selected_entities(snapshot, query)
    versions = snapshot.versions(types, None if chosen is None else snapshot.names.gather(chosen).to_list())
    versions = versions.filter(pl.col("date").is_between(query.start or date.min, query.to or date.max))
    if not attributes and not types:
        versions = versions.filter(pl.col("type") != ATTRIBUTE)
    rows = ordered(versions if history else as_first_brought(versions).drop_nulls("amount"))
    if not rows.height:
        notice(
            why_no_match(snapshot, query)
            if chosen is not None and not len(chosen)
            else f"no such event is {'known' if history else 'in force'} {snapshot.cut}."
        )
    columns: list[str | pl.Expr] = [
        *_INPUT,
        *([pl.col("amount").is_null().alias("retracted")] if history else []),
        "commit",
    ]
    if origins:  # on import, a column named `reason` would become a detail of the event
        return with_provenance(rows, snapshot.history.log()).select(
            *columns, "origin", commit_reason="reason"
        )
    return rows.select(columns)


def entities(snapshot: Snapshot, query: Query, on: date | None) -> pl.DataFrame:
    """A row for each entity known at the cut, with its attributes on a day or at their latest."""
    chosen = selected_entities(snapshot, query)
    runs = snapshot.history.scan(
        snapshot.scan(None, None if chosen is None else snapshot.names.gather(chosen).to_list())
    )
    dated = pl.col("date").filter(pl.col("type") != ATTRIBUTE)
    spans = [
        run.versions.group_by("entity")
        .agg(first_date=dated.min(), last_date=dated.max(), versions=dated.len())
        .collect()
        for run in runs
    ]
    empty = pl.DataFrame(
        schema={"entity": pl.String, "first_date": pl.Date, "last_date": pl.Date, "versions": pl.UInt32}
    )
    table = (
        pl.concat([empty, *spans])
        .group_by("entity")
        .agg(pl.col("first_date").min(), pl.col("last_date").max(), pl.col("versions").sum())
        .sort("entity")
    )
    table = table.filter(~pl.col("entity").is_in(_emptied(snapshot)))
    numbers, day = (
        snapshot.numbers(table["entity"].to_list()),
        np.full(table.height, day_of(on) if on else FAR_FUTURE),
    )
    values = {
        name: snapshot.attributes.on(name, numbers, day).cast(pl.String) for name in snapshot.attributes.names
    }
    table = table.select(
        "entity",
        *(
            column.alias(f"{name}_attribute" if name in table.columns else name)
            for name, column in values.items()
        ),
        pl.exclude("entity"),
    )
    for name, wanted in query.where.items():
        table = table.filter(pl.col(name).is_in(wanted))
    if not table.height:
        notice(why_no_match(snapshot, query) if query.where else f"no entity is known {snapshot.cut}.")
    return table


def _emptied(snapshot: Snapshot) -> list[str]:
    """The entities that an undo or a rename has left with no facts."""
    commits = [each.commit for each in snapshot.documents("amendment")]
    runs = snapshot.history.scan(snapshot.scan()) if commits else ()
    touched = (run.versions.filter(pl.col("commit").is_in(commits)).select("entity").unique() for run in runs)
    names = sorted({name for piece in touched for name in piece.collect()["entity"]})
    return sorted(set(names) - set(snapshot.facts(None, names)["entity"])) if names else []


def attribute_history(snapshot: Snapshot, query: Query) -> pl.DataFrame:
    versions = events(snapshot, query, [ATTRIBUTE], history=True)
    valid_from = pl.when(pl.col("date") > EARLIEST).then("date")
    return versions.select(
        "entity",
        attribute="ref",
        valid_from=valid_from,
        value=detail("value"),
        known_at="known_at",
        retracted="retracted",
        commit="commit",
    )


def log(snapshot: Snapshot) -> pl.DataFrame:
    """The commits up to the cut. `--as-of` goes by when each was committed."""
    commits = snapshot.history.log().filter(
        pl.col("commit") <= snapshot.cut.commit, pl.col("committed_at") <= snapshot.cut.as_of
    )
    if not commits.height:
        notice(
            f"nothing had been committed {snapshot.cut}. "
            "Events may still be known by then, if they were back-dated."
        )
    kinds: tuple[DocumentKind, ...] = ("definition", "publication", "proposal", "approval")
    named = {each.commit: each.name for kind in kinds for each in snapshot.history.documents(kind)}
    series = pl.Series("series", [named.get(commit) for commit in commits["commit"]], pl.String)
    files = pl.col("files", "file_hashes").list.join(", ")
    commits = commits.with_columns(
        series, pl.when((pl.col("action") == "import") & (files != "")).then(files).name.keep()
    )
    return commits.select(
        "commit",
        "committed_at",
        "author",
        "action",
        "events",
        "series",
        "files",
        "reason",
        "hash",
        "file_hashes",
    )
