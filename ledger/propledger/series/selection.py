"""Choosing some of a series' rows. Their figures and levels stay those of the whole series."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from propledger.core.errors import LedgerError, counted, listed, unknown
from propledger.core.notices import notice
from propledger.returns.query import Query
from propledger.returns.replay import Replay, group_column
from propledger.returns.tables import returns_table
from propledger.returns.windows import inside
from propledger.series.definition import Definition
from propledger.series.publication import Publication, contributing
from propledger.series.splicing import with_currency_changes
from propledger.series.view import TOLERANCE, SeriesView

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
                f"for it. {offer}, or use --method in place of the series, as in `propledger index`."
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
    touching = rows.filter(
        pl.col("period_end") >= (part.start or date.min), pl.col("period_start") <= (part.to or date.max)
    )
    rows, cut = touching.filter(inside(part)), touching.filter(~inside(part))
    if figures.height and not rows.height:
        notice(f"no whole {definition.frequency} of '{definition.name}' lies between --from and --to.")
    elif cut.height:
        dates = sorted(
            {f"{first} to {last}" for first, last in cut.select("period_start", "period_end").rows()}
        )
        notice(
            f"--from or --to cuts {counted(len(dates), 'period')} of '{definition.name}', "
            f"left out: {listed(dates)}."
        )
    return rows


def report_early_end(definition: Definition, figures: pl.DataFrame, to: date | None) -> None:
    """`index --to` carries held values on. A series' figures cannot depend on who asks for them."""
    if not to or not figures.height:
        return
    last = figures["period_end"].sort()[-1]
    holds = any(query.params.get("interpolation") == "hold" for query in definition.queries(last, to))
    if holds and last < to:
        notice(
            f"'{definition.name}' ends on {last}. Here --to only chooses among its periods, and holds no "
            "value over to a later one. `index --to` does."
        )


def report_unfilled(view: SeriesView, part: Query) -> None:
    """A period that a publication passed over has no row to carry a note."""
    numbers = [
        str(each.number)
        for each in contributing(view.run)
        if (each.open_from or date.min) <= (part.to or date.max) and each.through >= (part.start or date.min)
        if each.coverage < TOLERANCE or _opens_with_a_gap(each)
    ]
    if numbers:
        notice(
            f"a period of '{view.name}' may lack a figure: its constituents had not reported, or their own "
            f"periods crossed the edge of a publication. See publication {listed(numbers)}, and --unfrozen."
        )


def _opens_with_a_gap(publication: Publication) -> bool:
    opens = publication.open_from
    return opens is not None and min(publication.figures["period_start"], default=date.max) > opens


def constituent_returns(
    view: SeriesView, figures: pl.DataFrame, part: Query, also: Sequence[str] = ()
) -> pl.DataFrame:
    """Each entity's own spliced returns, on the same data as the figure for each period."""
    view.snapshot.numbers(part.entity)  # refuses a misspelt name
    group = sub_indexes_named(view.definition, part.where)
    for span in view.definition.borrowings(part.start, part.to):
        notice(f"the constituents of periods that are read from '{span.series}' are shown under that series.")
    shown = chosen_rows(view.definition, figures, part.but(where=group))
    if "catch_up" in shown.columns and (shown["catch_up"].abs() > TOLERANCE).any():
        notice(
            f"the catch-up of '{view.name}' is not in its entities' returns: their frozen periods stand as "
            "published, without the late data. Use --method for their returns on today's data."
        )
    tables = [
        returns_table(
            Replay(each.snapshot, each.registry, Query.of(each.query, where=each.query.where | group)), also
        ).with_columns(method=pl.lit(each.rule.method.label), publication=pl.lit(basis.publication, pl.Int64))
        for basis in view.bases(shown)
        for each in view.replays(basis)
    ]
    if not tables:
        return pl.DataFrame(schema=_NO_RETURNS | dict.fromkeys(also, pl.UInt8))
    rows = pl.concat(tables, how="diagonal").sort("entity", "period_end").select(pl.exclude("note"), "note")
    rows = with_currency_changes(rows, list(view.definition.spans(part.start, part.to)))
    if absent := sorted(set(part.entity) - set(rows["entity"])):
        notice(f"'{view.name}' has no return in these dates for {listed(absent)}.")
    return rows.filter(pl.col("entity").is_in(part.entity)) if part.entity else rows
