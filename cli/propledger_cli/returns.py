"""Commands that compute returns."""

from typing import Annotated, Literal

import typer

from propledger_cli import options, process
from propledger_cli.options import (
    INDEX,
    QUERY,
    RETURNS,
    Call,
    Method,
    OptionalMethod,
    OptionalSeries,
    Scheduler,
    Workers,
    command,
    flag,
    text,
)

app = typer.Typer()

# The first columns that a table gives up, to fit a terminal.
MINOR = (
    "opening_value",
    "closing_value",
    "contributions",
    "redemptions",
    "distributions",
    "distribution_yield",
    "expenditure",
    "receipts",
    "fixed_rate_return",
)


@command(app, *RETURNS, options.measures, *QUERY)
def returns(call: Call, method: Method) -> None:
    """Compute a row for each entity and period."""
    call.output.frame(call.calculating.returns(method, **call.options), minor=MINOR)


@command(app, *INDEX, options.measures, *QUERY)
def index(call: Call, method: Method) -> None:
    """Compute the aggregate, or sub-indexes."""
    process.make_room_for_batches()
    call.output.frame(call.calculating.index(method, **call.options), minor=MINOR)


@command(app, *INDEX, *QUERY)
def ranks(call: Call, method: Method) -> None:
    """Rank entities, or the groups of --by, by return. This also gives percentiles and quartiles."""
    call.output.frame(call.calculating.ranks(method, **call.options))


@command(app, *INDEX, *QUERY)
def activity(call: Call, method: Method) -> None:
    """Split an index by activity. Assets are standing, purchased, sold or developed."""
    call.output.frame(call.calculating.activity(method, **call.options))


@command(
    app,
    options.parameters,
    options.selection,
    options.dates,
    options.currency,
    options.members,
    options.grouping,
    options.weights,
    options.rules,
    *QUERY,
)
def trailing(
    call: Call,
    name: OptionalSeries = None,
    method: OptionalMethod = None,
    entities: Annotated[bool, flag("--entities", "For each entity, rather than for the index.")] = False,
    benchmark: Annotated[
        str | None, text("SERIES", "Add this series' return, the relative return and tracking error.")
    ] = None,
) -> None:
    """Compute trailing returns and risk. They cover 1, 3, 5 and 10 years, and since inception."""
    call.output.frame(
        call.calculating.trailing(method, series=name, entities=entities, benchmark=benchmark, **call.options)
    )


@command(app, options.selection, options.dates, options.grouping, options.currency, *QUERY)
def irr(
    call: Call,
    method: Annotated[
        Literal["irr", "dietz"], typer.Option(help="dietz is one Modified Dietz over the whole span.")
    ] = "irr",
    pooled: Annotated[bool, flag("--pooled", "Add up all entities' flows and values.")] = False,
) -> None:
    """Compute money-weighted returns and multiples."""
    call.output.frame(
        call.calculating.irr(method, pooled=pooled, **call.options), minor=["paid_out", "residual_value"]
    )


@command(app, *INDEX, options.measures, options.output)
def vintages(
    call: Call,
    method: Method,
    as_of: Annotated[list[str], text("TIME", "A time to replay at. Repeatable.")],
    commit: Annotated[int | None, text("N", "Use only the commits up to this one.")] = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
) -> None:
    """Compute one index as of several times."""
    table = call.calculating.vintages(
        method, as_of, workers=workers, scheduler=scheduler, commit=commit, **call.options
    )
    call.output.frame(table, minor=MINOR)
