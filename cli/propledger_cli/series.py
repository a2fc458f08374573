"""Commands that define, publish and reproduce series."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from propledger.core.errors import counted
from propledger_cli import options
from propledger_cli.options import (
    QUERY,
    Call,
    DryRun,
    KnownAt,
    OptionalSeries,
    Reason,
    Scheduler,
    SeriesName,
    Workers,
    command,
    flag,
    text,
)
from propledger_cli.returns import MINOR
from propledger_cli.terminal import no_bearing, say, width_of

app = typer.Typer()

_MINOR = (*MINOR, "capital_employed", "period_start")


@command(app)
def define(
    call: Call,
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The definition.")],
    known_at: KnownAt = None,
    reason: Reason = None,
    restate: Annotated[
        bool, typer.Option("--restate", hidden=True)
    ] = False,  # as for events, though a new version never needs it
) -> None:
    """Store a series' definition, or a new version of it."""
    if restate:
        no_bearing("--restate", "a new version of a definition needs no permission")
    commit = call.ledger.define(file, known_at=known_at, reason=reason)
    if not commit:
        say("Nothing changed: this is the definition in force.")
        return
    waits = call.ledger.log(commit=commit)["action"][-1] == "propose"
    say(f"Commit {commit}: {'proposed, and NOT YET IN FORCE' if waits else 'defined'}.")


@command(app, options.selection, options.dates, *QUERY)
def series(
    call: Call,
    name: OptionalSeries = None,
    unfrozen: Annotated[bool, flag("--unfrozen", "Every period from the data at the cut.")] = False,
    constituents: Annotated[bool, flag("--constituents", "Each entity's own spliced returns.")] = False,
    definition: Annotated[bool, flag("--definition", "The definition in force at the cut, as JSON.")] = False,
) -> None:
    """Show a series, or list them all. Published periods come first, then provisional ones."""
    from propledger.output.files import json_text

    views = {"--unfrozen": unfrozen, "--constituents": constituents, "--definition": definition}
    if not name:
        for option in filter(views.get, views):
            no_bearing(option, "with no NAME, this lists the series")
        call.output.frame(call.ledger.definitions(**call.options))
    elif definition:
        for option in filter(views.get, ["--unfrozen", "--constituents"]):
            no_bearing(option, "--definition shows no figures")
        call.output.report_unused("a definition is shown whole, as JSON", writes=True)
        call.output.text(json_text(call.ledger.definition(name, **call.options).stored()))
    else:
        call.output.frame(
            call.ledger.series(name, unfrozen=unfrozen, constituents=constituents, **call.options),
            minor=_MINOR,
        )


@command(app, options.output)
def publish(
    call: Call,
    name: SeriesName,
    through: Annotated[str, text("DATE", "The end of the last period to publish.")],
    as_of: Annotated[str | None, text("TIME", "Back-date: publish what was known by then.")] = None,
    restate: Annotated[bool, flag("--restate", "Publish frozen periods again. Needs --reason.")] = False,
    start: Annotated[str | None, text("DATE", "Restate from this period only.", "--from")] = None,
    reason: Reason = None,
    allow_missing: Annotated[
        bool, flag("--allow-missing", "Freeze although constituents have not reported.")
    ] = False,
    dry_run: DryRun = False,
) -> None:
    """Append a publication."""
    from propledger_cli.tables import table

    result = call.ledger.publish(
        name,
        through,
        as_of=as_of,
        restate=restate,
        reason=reason,
        start=start,
        allow_missing=allow_missing,
        dry_run=dry_run,
    )
    say(result)
    call.output.frame(result.figures, minor=_MINOR)
    if result.findings.height:
        say(
            f"\n{counted(result.findings.height, 'open finding')} in these periods. "
            f"`propledger check {name}` lists all."
        )
        worst = result.findings.select("entity", "date", "severity", "effect_bp", "finding").head(5)
        say(table(worst, width=width_of(sys.stderr)))


@command(app, *QUERY)
def publications(call: Call, name: OptionalSeries = None) -> None:
    """List publications, with their cuts and coverage."""
    call.output.frame(
        call.ledger.publications(name, **call.options), minor=["engine", "cut_commit", "author", "software"]
    )


@command(app, *QUERY)
def reproduce(
    call: Call,
    name: OptionalSeries = None,
    publication: Annotated[int | None, text("N", "This publication, rather than the one in force.")] = None,
    all: Annotated[bool, flag("--all", "Every publication; with no NAME, of every series.")] = False,
    evidence: Annotated[Path | None, text("FILE", "Work from an evidence file, without a ledger.")] = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    hash: Annotated[
        str | None, text("HASH", "The hash of the publication's commit, to check against.", "--hash")
    ] = None,
    verify: Annotated[bool, flag("--verify", "First check the chain and the columnar copies.")] = False,
) -> None:
    """Recompute a publication from the events, and compare. Exits 1 if it differs."""
    import polars as pl

    results = call.ledger.reproduce(
        name,
        publication=publication,
        all=all,
        evidence_file=evidence,
        workers=workers,
        scheduler=scheduler,
        expected_hash=hash,
        verify=verify,
        **call.options,
    )
    if not all:
        call.output.frame(results[0].figures, minor=[*_MINOR, "income_return", "capital_return"])
    elif call.output.chosen() != "table" or call.output.everything:
        frames = [
            each.figures.select(
                pl.lit(each.series).alias("series"), pl.lit(each.publication).alias("reproduces"), pl.all()
            )
            for each in results
        ]
        call.output.frame(pl.concat(frames, how="diagonal_relaxed"))
    say("\n".join(map(str, results)))
    if any(not each.identical for each in results):
        raise typer.Exit(1)


@command(app, options.sub_index, options.dates, *QUERY)
def revisions(
    call: Call,
    name: SeriesName,
    drift: Annotated[bool, flag("--drift", "The published series against its unfrozen twin.")] = False,
) -> None:
    """Show each period as it stood in each publication."""
    import polars as pl

    from propledger.output.columns import shown

    table = call.ledger.revisions(name, drift=drift, **call.options)
    if not drift and call.output.chosen() == "table":
        editions = pl.format("#{} {}", "publication", pl.col("as_of").dt.date())
        cells = pl.Series(
            [
                f"{shown('total_return', value):>10}" if value is not None else None
                for value in table["total_return"]
            ],
            dtype=pl.String,
        )
        keys = [
            column
            for column in table.columns[: table.columns.index("publication")]
            if column != "period_start"
        ]
        table = (
            table.with_columns(edition=editions, cell=cells)
            .sort("publication")
            .pivot("edition", index=keys, values="cell")
            .sort(keys)
        )
    call.output.frame(table)
