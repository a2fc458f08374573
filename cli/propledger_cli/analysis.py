"""Commands that check data and analyse performance."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from propledger.core.errors import counted
from propledger_cli import options
from propledger_cli.options import (
    QUERY,
    Call,
    Method,
    OptionalMethod,
    OptionalSeries,
    Pairs,
    SeriesName,
    command,
    flag,
    lists,
    pairs,
    text,
)
from propledger_cli.terminal import Output, say

app = typer.Typer()

Benchmark = Annotated[Pairs, text("KEY=VALUE", "The benchmark's entities. Default: all. Repeatable.")]


@command(app, options.parameters, options.selection, options.dates, options.currency, *QUERY)
def check(
    call: Call,
    name: OptionalSeries = None,
    method: OptionalMethod = None,
    gips: Annotated[bool, flag("--gips", "Add the GIPS checks. --method gips implies it.")] = False,
    rule: Annotated[list[str] | None, text("NAME", "Only this check. Repeatable.")] = None,
    limit: Annotated[Pairs, text("KEY=VALUE", "A limit or policy of the checks. Repeatable.")] = None,
    exclusions: Annotated[
        Path | None, text("FILE.csv", "Write exclusions for the doubtful periods, to review and import.")
    ] = None,
) -> None:
    """Screen the data for faults. Findings are ranked by effect on the index. Exits 1 on errors."""
    ledger = call.ledger
    found = ledger.check(
        name, method=method, gips=gips, rules=rule or (), limits=pairs(limit, "--limit"), **call.options
    )
    call.output.frame(found, minor=["remedy", "period_start", "period_end"], ranked=True)
    if exclusions:
        Output(path=exclusions).frame(ledger.exclusions(found), default="csv")
    errors = found.filter(severity="error").height
    say(f"{counted(errors, 'error')} and {counted(found.height - errors, 'warning')}.")
    for rule_name, remedy, count in found.group_by("rule", "remedy", maintain_order=True).len().rows():
        say(f"  {rule_name} ({count:,}): {remedy}")
    if errors:
        raise typer.Exit(1)


@command(
    app,
    options.grouping,
    options.parameters,
    options.selection,
    options.dates,
    options.periods,
    options.currency,
    options.weights,
    options.rules,
    *QUERY,
)
def attribution(
    call: Call,
    method: Method,
    portfolio: Annotated[list[str], text("KEY=VALUE", "The portfolio's entities. Repeatable.")],
    benchmark: Benchmark = None,
    benchmark_method: Annotated[
        str | None, text("NAME[@V]", "Such as reported, for imported segment returns and weights.")
    ] = None,
    relative: Annotated[
        Literal["arithmetic", "geometric"], typer.Option(help="How the relative return is taken.")
    ] = "arithmetic",
) -> None:
    """Split a portfolio's return relative to a benchmark. The parts are structure, property and currency."""
    sides = lists(portfolio, "--portfolio"), lists(benchmark, "--benchmark")
    table = call.ledger.attribution(
        method,
        portfolio=sides[0],
        benchmark=sides[1],
        benchmark_method=benchmark_method,
        relative=relative,
        **call.options,
    )
    call.output.frame(
        table, minor=["linking", "period_start", "portfolio_converted_return", "benchmark_converted_return"]
    )
    say(
        f"{relative.capitalize()} scores from {table['period_start'][0]}, linked over months by the "
        f"{table['linking'][0]} method. Returns are in local currency."
    )


@command(app, options.parameters, options.dates, options.periods, *QUERY)
def bridge(
    call: Call,
    fund: Annotated[str, typer.Argument(help="The fund, as its assets' `fund` attribute names it.")],
    fund_method: Annotated[
        str, typer.Option(metavar="NAME[@V]", help="The method of the fund's own return.")
    ] = "gips",
    geared: Annotated[
        bool, flag("--geared", "Add the benchmark, geared with the fund's debt and fees.")
    ] = False,
    benchmark: Benchmark = None,
) -> None:
    """Walk from a fund's direct property return to its own return."""
    market = lists(benchmark, "--benchmark") if geared or benchmark else None
    call.output.frame(call.ledger.bridge(fund, fund_method=fund_method, benchmark=market, **call.options))


@command(
    app,
    options.grouping,
    options.parameters,
    options.selection,
    options.dates,
    options.periods,
    options.currency,
    *QUERY,
    name="values",
)
def value_changes(call: Call, method: Method) -> None:
    """Show the statement of changes in value, by segment."""
    call.output.frame(call.ledger.value_changes(method, **call.options))


@command(app, options.grouping, options.dates, options.cut)
def report(
    call: Call,
    name: SeriesName,
    output: Annotated[Path, text("FILE.html", "The page to write.")],
    where: Annotated[
        Pairs, text("KEY=VALUE", "Only this sub-index, of a series that is defined with `by`.")
    ] = None,
    portfolio: Annotated[Pairs, text("KEY=VALUE", "Add attribution for these entities. Needs --by.")] = None,
    benchmark: Benchmark = None,
    bridge: Annotated[str | None, text("FUND", "Add this fund's bridge.")] = None,
    contributor: Annotated[
        str | None, text("CONTRIBUTOR", "This contributor against the index, naming no rival.", "--for")
    ] = None,
) -> None:
    """Write a series as one self-contained page."""
    selections = {"where": where, "portfolio": portfolio, "benchmark": benchmark}
    chosen: dict[str, Any] = {key: lists(value, f"--{key}") for key, value in selections.items()}
    call.ledger.report(name, output, bridge=bridge, contributor=contributor, **call.options | chosen)
    say(f"Wrote {output}.")
