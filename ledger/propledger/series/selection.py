"""Choosing some of a series' rows. Their figures and levels stay those of the whole series."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from propledger.core.errors import LedgerError, listed, unknown
from propledger.core.notices import notice
from propledger.returns.query import Query
from propledger.returns.replay import Replay, group_column
from propledger.returns.tables import returns_table
from propledger.series.definition import Definition
from propledger.series.view import SeriesView

_NO_RETURNS = {
    "entity": pl.String,
    "period_start": pl.Date,
    "period_end": pl.Date,
    "total_return": pl.Float64,
    "closing_value": pl.Float64,
    "estimated": pl.Boolean,
    "note": pl.String,
}


def sub_indexes_named(definition: Definition, where: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
    """The part of `where` that chooses among sub-indexes. The rest may only repeat the definition."""
    for name in sorted(where.keys() - set(definition.by)):
        if any(set(query.where.get(name, ())) != set(where[name]) for query in definition.queries()):
            offer = f"Choose by {listed(definition.by)}" if definition.by else "Leave it out"
            raise LedgerError(
                f"--where cannot choose by {name}: the definition of '{definition.name}' has no sub-index "
                f"for it. {offer}, or use --method."
            )
        notice(f"--where {name} has no bearing here: the definition of '{definition.name}' says the same.")
    return {name: values for name, values in where.items() if name in definition.by}


def chosen_rows(definition: Definition, figures: pl.DataFrame, part: Query) -> pl.DataFrame:
    """The periods that lie wholly within the dates of `part`, of the sub-indexes that it names."""
    rows = figures
    for name, values in sub_indexes_named(definition, part.where).items():
        column = figures[group_column(name) if group_column(name) in figures.columns else name]
        for value in sorted(set(values) - set(column)) if figures.height else ():
            raise LedgerError(unknown(name, value, column.unique()))
        rows = rows.filter(pl.col(column.name).is_in(list(values)))
    rows = rows.filter(
        pl.col("period_start") >= (part.start or date.min), pl.col("period_end") <= (part.to or date.max)
    )
    if figures.height and not rows.height:
        notice(f"no whole {definition.frequency} of '{definition.name}' lies between --from and --to.")
    return rows


def constituent_returns(
    view: SeriesView, figures: pl.DataFrame, part: Query, also: Sequence[str] = ()
) -> pl.DataFrame:
    """Each entity's own spliced returns, on the same data as the figure for each period."""
    view.snapshot.numbers(part.entity)  # refuses a misspelt name
    group = sub_indexes_named(view.definition, part.where)
    for span in view.definition.borrowings(part.start, part.to):
        notice(f"the constituents of periods that are read from '{span.series}' are shown under that series.")
    tables = [
        returns_table(
            Replay(each.snapshot, each.registry, Query.of(each.query, where=each.query.where | group)), also
        ).with_columns(method=pl.lit(each.rule.method.label), publication=pl.lit(basis.publication, pl.Int64))
        for basis in view.bases(chosen_rows(view.definition, figures, part.but(where=group)))
        for each in view.replays(basis)
    ]
    if not tables:
        return pl.DataFrame(schema=_NO_RETURNS | dict.fromkeys(also, pl.UInt8))
    rows = pl.concat(tables, how="diagonal").sort("entity", "period_end").select(pl.exclude("note"), "note")
    if absent := sorted(set(part.entity) - set(rows["entity"])):
        notice(f"'{view.name}' has no return in these dates for {listed(absent)}.")
    return rows.filter(pl.col("entity").is_in(part.entity)) if part.entity else rows
