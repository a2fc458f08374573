"""Commands that look at the ledger itself."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from propledger.core.errors import LedgerError, counted
from propledger_cli import options
from propledger_cli.options import QUERY, Call, command, flag, text
from propledger_cli.terminal import say

if TYPE_CHECKING:
    from propledger.store.verify import Verification

app = typer.Typer()

History = Annotated[bool, flag("--history", "Every version, not only those in force.")]


@command(app, options.selection, options.dates, *QUERY)
def events(
    call: Call,
    type: Annotated[list[str] | None, text("TYPE", "Only this type. Repeatable.", "--type")] = None,
    history: History = False,
) -> None:
    """List the facts in force at the cut."""
    call.output.frame(
        call.ledger.events(type=type, history=history, origins=True, **call.options), minor=["ref", "details"]
    )


@command(app, options.selection, *QUERY)
def entities(
    call: Call,
    on: Annotated[str | None, text("DATE", "Attributes on this day. Default: the latest.")] = None,
    history: History = False,
) -> None:
    """List entities and their attributes."""
    call.output.frame(call.ledger.entities(on=on, history=history, **call.options))


@command(app, *QUERY)
def log(call: Call) -> None:
    """List the commits."""
    call.output.frame(call.ledger.log(**call.options), minor=["hash", "file_hashes"])


@command(app, options.selection, *QUERY)
def export(
    call: Call,
    publication: Annotated[
        str | None, text("NAME[:N]", "An evidence file for this series' publication in force, or number N.")
    ] = None,
) -> None:
    """Write out all events, or the evidence for a publication. Every version of each event is included."""
    if publication is None:
        call.output.frame(call.ledger.export(**call.options), default="csv")
        return
    name, _, number = publication.partition(":")
    if not call.output.path or (number and not number.isdecimal()):
        raise LedgerError("write --publication NAME or NAME:NUMBER, with --output FILE.")
    call.output.report_unused("an evidence file has one form", writes=True)
    result = call.ledger.export_evidence(
        name, call.output.path, publication=int(number) if number else None, **call.options
    )
    say(
        f"Wrote publication {result.publication} of {name}. Check it anywhere with: "
        f"propledger reproduce --evidence {call.output.path} --hash HASH, where HASH is from "
        f"`propledger publications {name}`."
    )


@command(app)
def verify(
    call: Call,
    hash: Annotated[
        str | None, text("HASH", "A head hash kept elsewhere, which must be in the chain.", "--hash")
    ] = None,
    rebuild: Annotated[bool, flag("--rebuild", "Make damaged columnar copies again from the rows.")] = False,
) -> None:
    """Check that the ledger is intact. This covers the hash chain and the columnar copies, and prints the
    head hash."""
    _report(call.ledger.verify(expected_hash=hash, rebuild=rebuild))


@command(app)
def copy(
    call: Call,
    target: Annotated[str, typer.Argument(metavar="PATH|URL", help="A new ledger, or an earlier copy.")],
) -> None:
    """Copy the ledger, while in use, to a file or a server."""
    _report(call.ledger.copy(target))


def _report(result: "Verification") -> None:
    result.refuse_if_broken()
    say(f"Intact: {counted(result.commits, 'commit')}, {counted(result.events, 'event')}. The head hash is")
    say(result.head, sys.stdout)
