"""Commands that take a quarter from the first file to the release."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from propledger_cli import options
from propledger_cli.options import QUERY, Call, DryRun, Reason, SeriesName, command, text
from propledger_cli.recording import Why
from propledger_cli.returns import MINOR
from propledger_cli.terminal import no_bearing, say, width_of

app = typer.Typer()


@command(app)
def undo(
    call: Call,
    commit: Annotated[int, typer.Argument(help="Its number in `propledger log`.")],
    reason: Why,
) -> None:
    """Take back a commit. Earlier cuts and publications keep it."""
    say(call.ledger.undo(commit, reason=reason))


@command(app)
def rename(
    call: Call,
    old: Annotated[str, typer.Argument(help="The name to give up.")],
    new: Annotated[str, typer.Argument(help="A new name, or the entity to merge it into.")],
    reason: Why,
) -> None:
    """Rename an entity, or merge it into another."""
    say(call.ledger.rename(old, new, reason=reason))


@command(app, *QUERY)
def status(
    call: Call, name: SeriesName, period: Annotated[str, text("PERIOD", "Such as 2024-Q1, or a day in it.")]
) -> None:
    """Show who has reported for a period, and who has not. Says whether it could be published."""
    import polars as pl

    result = call.ledger.status(name, period, **call.options)
    table = result.table
    if call.output.chosen() == "table" and not call.output.everything:
        first_names = pl.col("missing", "findings").str.replace_all("(: [^,;]+, [^,;]+), [^;]+", "${1}, ...")
        if not (table := table.with_columns(first_names)).equals(result.table):
            say("note: --full lists every name.")
    call.output.frame(table)
    say(result)


@command(app, options.output)
def approve(
    call: Call,
    name: SeriesName,
    proposal: Annotated[
        int | None, text("N", "Only the proposal in this commit. Default: the latest.")
    ] = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> None:
    """Approve what another person has proposed. See `approvals` in a definition."""
    result = call.ledger.approve(name, proposal=proposal, reason=reason, dry_run=dry_run)
    call.output.frame(result.table, minor=[*MINOR, "period_start", "capital_employed"])
    say(result)


@command(app, *QUERY)
def release(
    call: Call,
    name: SeriesName,
    publication: Annotated[int | None, text("N", "This publication, rather than the latest.")] = None,
) -> None:
    """Show published returns over 3 months to 10 years. --output FILE.xlsx writes the workbook to send."""
    workbook = call.output.path if call.output.chosen() == "xlsx" else None
    table = call.ledger.release(name, workbook, publication=publication, **call.options)
    if not workbook:
        call.output.frame(table, minor=["period_start"])
        return
    if call.output.full:
        no_bearing("--full", "the workbook has every row and column")
    say(f"Wrote {workbook}.")


@command(app, options.engine, *QUERY)
def impact(
    call: Call,
    name: SeriesName,
    proposed: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The proposed definition.")],
) -> None:
    """Compare a proposed definition with the current one. --output FILE.html charts it. Stores nothing."""
    from propledger_cli.tables import table

    path = call.output.path
    page = path if path and path.suffix.lower() in (".html", ".htm") else None
    study = call.ledger.impact(name, proposed, page, **call.options)
    if page:
        call.output.report_unused("the page has charts and every row", writes=True)
        say(f"Wrote {page}.")
    else:
        call.output.frame(study.periods, minor=["period_start"])
    summary = table(study.summary, width=width_of(sys.stderr)) or "No period has a return on both sides."
    say(f"\nThe proposed less the current return:\n{summary}", wrap=False)
