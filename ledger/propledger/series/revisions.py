"""How a series' figures moved from one publication to the next, and away from its unfrozen twin."""

import polars as pl

from propledger.core.events import TIME, schema_of
from propledger.extension.fingerprint import SOFTWARE
from propledger.facts.snapshot import Snapshot
from propledger.returns.replay import restore_names
from propledger.series import freezing
from propledger.series.publication import publications, shown_after, stored_figures, up_to
from propledger.series.splicing import group_columns
from propledger.series.view import SeriesView

BASIS_POINTS = 10_000


def triangle(view: SeriesView) -> pl.DataFrame:
    """A row for each period in each publication, with its change from the publication before."""
    keys = [*group_columns(view.definition), "period_start", "period_end"]
    shown, parts = stored_figures(view.definition, []), []
    for each in up_to(view.run, view.name, None):
        shown = shown_after(shown, each, each.figures)
        figures = freezing.masked(view.definition, shown)
        parts.append(
            figures.select(
                *keys, publication=each.number, as_of=pl.lit(each.as_of, TIME), total_return="total_return"
            )
        )
    revision = pl.col("total_return").diff().over(keys) * BASIS_POINTS
    return restore_names(pl.concat(parts).sort(*keys, "publication").with_columns(revision_bp=revision))


def drift(view: SeriesView) -> pl.DataFrame:
    """The published figures beside today's unfrozen ones, over the published periods."""
    up_to(view.run, view.name, None)
    keys = [*group_columns(view.definition), "period_start", "period_end"]
    published = freezing.masked(view.definition, view.published).select(
        *keys, published_return="total_return", published_level="index_level"
    )
    twin = view.unfrozen.join(view.published.select(*keys, hidden="withheld"), on=keys, maintain_order="left")
    twin = freezing.masked(view.definition, twin.with_columns(pl.col("withheld") | pl.col("hidden")))
    both = published.join(
        twin.select(*keys, unfrozen_return="total_return", unfrozen_level="index_level"),
        on=keys,
        how="left",
        maintain_order="left",
    )
    return restore_names(
        both.select(
            *keys,
            "published_return",
            "unfrozen_return",
            ((pl.col("unfrozen_return") - pl.col("published_return")) * BASIS_POINTS).alias("drift_bp"),
            "published_level",
            "unfrozen_level",
            level_drift_bp=(pl.col("unfrozen_level") / pl.col("published_level") - 1) * BASIS_POINTS,
        )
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
    log = snapshot.history.log().select("commit", "committed_at", "author")
    software = [
        ", ".join(f"{name} {each.software[name]}" for name in SOFTWARE if name in each.software) or None
        for each in run
    ]
    return (
        pl.DataFrame(rows, schema, orient="row")
        .join(log, on="commit", how="left", maintain_order="left")
        .with_columns(software=pl.Series(software, dtype=pl.String))
        .sort("series", "publication")
    )
