"""Commands that write events."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from propledger.core.errors import MAX_LISTED, counted
from propledger_cli import options
from propledger_cli.options import Call, DryRun, KnownAt, Pairs, Reason, command, flag, pairs, text
from propledger_cli.terminal import progress_bar, say

if TYPE_CHECKING:
    from propledger.recording.importing import ImportSummary

app = typer.Typer()

Entity = Annotated[str, typer.Argument(help="The fund, asset or currency pair.")]
Type = Annotated[str, typer.Argument(help="The event type, such as nav.")]
Day = Annotated[str, typer.Argument(help="A day, or a period such as 2024-Q1.")]
PeriodStart = Annotated[str | None, text("DATE", "The first day, for an amount that covers a period.")]
Ref = Annotated[str | None, text("TEXT", "Tells apart several payments on one day.")]
Restate = Annotated[bool, flag("--restate", "Allow corrections of what the ledger holds. Needs --reason.")]
Reinstate = Annotated[
    bool, flag("--reinstate", "Allow a return to a corrected or retracted version. Needs --reason.")
]
Why = Annotated[str, text("TEXT", "Why, for the log.")]


@command(app)
def demo(call: Call) -> None:
    """Build a synthetic ledger, demo.db, and give a tour of it."""
    import sys

    from propledger.demo import run_demo

    run_demo(say=lambda line: say(line, sys.stdout))


@command(app, options.output, name="import")
def import_files(
    call: Call,
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Tables or archives; - is standard input.")
    ],
    entities: Annotated[bool, flag("--entities", "The files hold entities' attributes, not events.")] = False,
    known_at: KnownAt = None,
    restate: Restate = False,
    reinstate: Reinstate = False,
    replace: Annotated[
        bool, flag("--replace", "Retract flows that the file lacks within its dates. Needs --reason.")
    ] = False,
    append: Annotated[bool, flag("--append", "Keep flows that the file lacks within its dates.")] = False,
    reason: Reason = None,
    dry_run: DryRun = False,
    series: Annotated[str | None, text("NAME", "With --dry-run, show the effect on this series.")] = None,
    mapping: Annotated[
        Path | None, text("FILE.toml", "How to read this contributor's layout.", "--map")
    ] = None,
    suggest_map: Annotated[
        bool, flag("--suggest-map", "Print a mapping for the file to start from, and store nothing.")
    ] = False,
    sheet: Annotated[str | None, text("NAME", "The worksheet, by name or number; * for all.")] = None,
    encoding: Annotated[str | None, text("NAME", "A text file's encoding, such as cp1250.")] = None,
    delimiter: Annotated[str | None, text("CHAR", "The character between cells.")] = None,
    decimal: Annotated[Literal[".", ","] | None, text("CHAR", "The decimal mark: . or ,")] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="The order in dates like 03/04/2024.")
    ] = None,
    signs: Annotated[
        Literal["signed", "as-given"] | None,
        typer.Option(help="Whether negative flows show direction, or are reversals."),
    ] = None,
) -> None:
    """Import files as one commit: all of it or nothing."""
    reading: dict[str, Any] = {
        "sheet": sheet,
        "encoding": encoding,
        "delimiter": "\t" if delimiter in ("\\t", "tab") else delimiter,
        "decimal": decimal,
        "date_order": date_order,
        "signs": signs,
    }
    if suggest_map:
        from propledger import LedgerError

        importing = any(
            [
                known_at,
                restate,
                reinstate,
                replace,
                append,
                reason,
                dry_run,
                series,
                mapping,
                call.globals.author,
            ]
        )
        if files[1:] or importing or call.output.format:
            raise LedgerError(
                "--suggest-map only prints a new mapping for one file. Leave out other files, --map, "
                "--format and the options that decide what is stored."
            )
        call.output.text(call.installed.suggest_mapping(files[0], entities=entities, **reading))
        return
    with progress_bar() as progress:
        summary = call.ledger.import_files(
            *files,
            entities=entities,
            known_at=known_at,
            restate=restate,
            reinstate=reinstate,
            replace=replace,
            append=append,
            reason=reason,
            dry_run=dry_run,
            series=series,
            mapping=mapping,
            progress=progress,
            **reading,
        )
    if dry_run:
        say("\n".join(summary.readings))
        call.output.frame(
            summary.preview if summary.effect is None else summary.effect,
            minor=["period_start"] * bool(series),
        )
        if summary.effect is None and summary.preview.height < summary.changes:
            say(f"The table is a sample: {summary.preview.height:,} rows for {summary.changes:,} changes.")
        _report_trial(summary, series)
    else:
        call.output.report_unused("only --dry-run shows a table")
    say(summary)


def _report_trial(summary: "ImportSummary", series: str | None) -> None:
    found, effect = summary.findings, summary.effect
    if found is not None and found.height:
        say(f"The checks would find {counted(found.height, 'new fault')}:")
        for row in found.head(MAX_LISTED).iter_rows(named=True):
            say("  {severity} {rule}: {entity} {date}: {finding}".format(**row))
        if found.height > MAX_LISTED:
            say(f"  ... and {found.height - MAX_LISTED:,} more")
    elif found is not None:
        say("The checks find nothing new.")
    if effect is not None:
        sizes = effect["effect_bp"].drop_nulls()
        largest = (
            f" The largest effect is {max(sizes, key=abs, default=0):+,.2f} bp."
            if len(sizes) or not effect.height
            else ""
        )
        frozen = effect.filter(effect_bp=0)["unfrozen_effect_bp"].drop_nulls()
        if restated := max(frozen, key=abs, default=0):
            largest += f" A restatement would move a frozen period by {restated:+,.2f} bp."
        say(f"It touches {counted(effect.height, 'period')} of '{series}'.{largest}")


# A negative amount would otherwise be taken for an option.
@command(app, context_settings={"ignore_unknown_options": True})
def record(
    call: Call,
    entity: Entity,
    type: Type,
    date: Day,
    amount: Annotated[str, typer.Argument(help="With a point as the decimal mark.")],
    currency: Annotated[str | None, text("CCY", "The amount's currency.")] = None,
    period_start: PeriodStart = None,
    known_at: KnownAt = None,
    ref: Ref = None,
    detail: Annotated[Pairs, text("KEY=VALUE", "Such as basis=external or holder=F. Repeatable.")] = None,
    restate: Restate = False,
    reinstate: Reinstate = False,
    reason: Reason = None,
) -> None:
    """Record one event."""
    say(
        call.ledger.record(
            entity,
            type,
            date,
            amount,
            currency=currency,
            period_start=period_start,
            known_at=known_at,
            ref=ref,
            details=pairs(detail, "--detail"),
            restate=restate,
            reinstate=reinstate,
            reason=reason,
        )
    )


@command(app)
def retract(
    call: Call,
    entity: Entity,
    type: Type,
    date: Day,
    reason: Why,
    period_start: PeriodStart = None,
    ref: Ref = None,
    known_at: KnownAt = None,
) -> None:
    """Withdraw a fact. Earlier cuts keep it."""
    say(
        call.ledger.retract(
            entity, type, date, reason=reason, period_start=period_start, ref=ref, known_at=known_at
        )
    )


@command(app)
def exclude(
    call: Call,
    entity: Entity,
    period: Annotated[str, typer.Argument(help="Such as 2024-03 or 2024-Q1; with --to, the start.")],
    reason: Why,
    to: Annotated[str | None, text("DATE", "The last day or period.")] = None,
    known_at: KnownAt = None,
) -> None:
    """Keep an entity out of indexes for a period."""
    say(call.ledger.exclude(entity, period, to, reason=reason, known_at=known_at))


@command(app)
def template(call: Call, file: Annotated[Path, typer.Argument(help="Such as template.xlsx.")]) -> None:
    """Write an empty workbook for contributors."""
    from propledger import LedgerError

    if file.exists():
        raise LedgerError(f"{file} already exists, and may have been filled in. Choose another name.")
    call.installed.template(file)
    say(f"Wrote {file}.")
