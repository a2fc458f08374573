"""Commands that keep a publication checkable for good: our errata, and the stored source of a plugin."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from propledger_cli.options import QUERY, Call, OptionalSeries, command, text
from propledger_cli.plugins import plugin
from propledger_cli.terminal import say

app = typer.Typer()


@command(app, *QUERY)
def errata(call: Call, name: OptionalSeries = None) -> None:
    """List our corrections, or the published periods they change."""
    call.output.frame(call.ledger.errata(name, **call.options), minor=["period_start"])


@command(plugin)
def restore(
    call: Call,
    name: Annotated[str, typer.Argument(metavar="NAME@V", help="The rule, as a publication names it.")],
    folder: Annotated[Path, typer.Argument(help="Where to write its files.")],
    evidence: Annotated[Path | None, text("FILE", "Take it from an evidence file, without a ledger.")] = None,
) -> None:
    """Write out the source of a rule used in a publication."""
    files = call.ledger.restore_plugin(name, folder, evidence_file=evidence)
    say("\n".join(f"Wrote {file}" for file in files))
    say(f"Nothing was run. Read the files, then add --plugin {shlex.quote(str(files[0]))} to your command.")
