"""How a series' figures moved from one publication to the next, and away from its unfrozen twin."""

import polars as pl

from propledger.core.calendar import period_number
from propledger.core.events import TIME, schema_of
from propledger.extension.fingerprint import SOFTWARE
from propledger.facts.snapshot import Snapshot
from propledger.returns.replay import restore_names
from propledger.returns.tables import DATES
from propledger.returns.windows import overlapping
from propledger.series.publication import publications, shown_after, stored_figures, up_to
from propledger.series.splicing import group_columns
from propledger.series.view import SeriesView

BASIS_POINTS = 10_000


def triangle(view: SeriesView) -> pl.DataFrame:
    """A row for each period in each publication, with its change from the publication before. A period that a
    publication withdraws has a last row, with no return."""
    keys = [*group_columns(view.definition), "period_start", "period_end"]
    shown, parts = stored_figures(view.definition, []), []
    for each in up_to(view.run, view.name, None):
        before, shown = shown, shown_after(shown, each, each.figures)
        withdrawn = before.filter(~overlapping(before, shown, keys[:-2])).select(keys)
        rows = pl.concat(
            [view.mask.shown(shown).select(*keys, "total_return"), withdrawn], how="diagonal_relaxed"
        )
        parts.append(
            rows.select(
                *keys, publication=each.number, as_of=pl.lit(each.as_of, TIME), total_return="total_return"
            )
        )
    revision = pl.col("total_return").diff().over(keys) * BASIS_POINTS
    return restore_names(pl.concat(parts).sort(*keys, "publication").with_columns(revision_bp=revision))


def drift(view: SeriesView) -> pl.DataFrame:
    """The published figures beside today's unfrozen ones, over the published periods.

    A sub-index or period that only one side has gets a row too. A part period has the dates of its twin.
    """
    definition, through = view.definition, up_to(view.run, view.name, None)[-1].through
    keys = [*group_columns(definition), "_period"]
    period = period_number(pl.col("period_end"), definition.frequency, definition.year_end)
    published = view.mask.shown(view.published).with_columns(_period=period)
    twin = view.unfrozen.filter(pl.col("period_end") <= through).with_columns(_period=period)
    twin = twin.join(published.select(*keys, hidden="withheld"), keys, "left", maintain_order="left")
    twin = view.mask.shown(twin.with_columns(pl.col("withheld") | pl.col("hidden").fill_null(False)))
    both = published.join(twin, keys, "full", coalesce=True, suffix=":twin").sort(keys)
    old, new = pl.col("total_return"), pl.col("total_return:twin")
    table = both.select(
        *keys[:-1],
        *(pl.coalesce(f"{name}:twin", name).alias(name) for name in DATES),
        published_return=old,
        unfrozen_return=new,
        drift_bp=(new - old) * BASIS_POINTS,
        published_level="index_level",
        unfrozen_level="index_level:twin",
        level_drift_bp=(pl.col("index_level:twin") / pl.col("index_level") - 1) * BASIS_POINTS,
        note=how_dates_differ("", ":twin"),
    )
    return restore_names(table)


def how_dates_differ(old: str, new: str) -> pl.Expr:
    """For one period on two sides, whose dates have these suffixes."""
    start, end, new_start, new_end = (pl.col(name + side) for side in (old, new) for name in DATES)
    return (
        pl.when(end.is_null())
        .then(pl.lit("has appeared"))
        .when(new_end.is_null())
        .then(pl.lit("has vanished"))
        .when((start != new_start) | (end != new_end))
        .then(pl.format("covered {} to {} before", start, end))
    )


def publication_list(snapshot: Snapshot, name: str | None) -> pl.DataFrame:
    schema = schema_of(
        {
            "series": pl.String,
            "publication": pl.Int64,
            "through": pl.Date,
            "as_of": TIME,
            "cut_commit": pl.Int32,
            "commit": pl.Int32,
        }
        | {
            "back_dated": pl.Boolean,
            "methods": pl.String,
            "engine": pl.Int64,
            "coverage": pl.Float64,
            "missing": pl.Int64,
            "restatement": pl.String,
        }
    )
    run = publications(snapshot, name)
    rows = [
        [
            each.series,
            each.number,
            each.through,
            each.as_of,
            each.cut.commit,
            each.commit,
            each.back_dated,
            ", ".join(sorted(each.methods)),
            each.engine,
            each.coverage,
            len(each.missing),
            each.restatement,
        ]
        for each in run
    ]
    log = snapshot.history.log().select("commit", "committed_at", "author", "hash")
    approvers = [", ".join(signed["by"] for signed in each.sign_off[1:]) or None for each in run]
    software = [
        ", ".join(f"{name} {each.software[name]}" for name in SOFTWARE if name in each.software) or None
        for each in run
    ]
    return (
        pl.DataFrame(rows, schema, orient="row")
        .join(log, on="commit", how="left", maintain_order="left")
        .with_columns(
            software=pl.Series(software, dtype=pl.String), approved_by=pl.Series(approvers, dtype=pl.String)
        )
        .sort("series", "publication")
    )
