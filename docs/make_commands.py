"""Print the command reference. Usage: python docs/make_commands.py > docs/commands.md"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import typer

from propledger_cli.main import app

INTRODUCTION = """# Commands

Generated from the command line by `docs/make_commands.py`.

Global options go before the command. Data goes to standard output, and everything else to standard error.
The exit code is 0 for success, 1 for a refusal or a failed check, and 2 for a malformed command line.
Tables show returns as percentages and leave out empty columns; other formats have every column, and
unrounded fractions.
"""
SHARED_FROM = 4  # an option that this many commands have is described once


def commands(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        yield from (
            commands(command, f"{name} ") if hasattr(command, "commands") else [(prefix + name, command)]
        )


def rows(command: Any) -> list[tuple[str, str]]:
    context = typer.Context(command)
    records = (parameter.get_help_record(context) for parameter in command.params)
    return [(usage, " ".join(help.split())) for usage, help in filter(None, records)]


def table(entries: list[tuple[str, str]]) -> Iterator[str]:
    if entries:
        yield from ("| Argument or option | Meaning |", "|---|---|")
        yield from (
            "| " + " | ".join(cell.replace("|", "\\|") for cell in (f"`{usage}`", help)) + " |"
            for usage, help in entries
        )
        yield ""


def reference() -> Iterator[str]:
    root = typer.main.get_command(app)
    uses = Counter(row for _, command in commands(root) for row in rows(command) if row[0].startswith("--"))
    shared = [row for row, count in uses.items() if count >= SHARED_FROM]
    yield from (
        INTRODUCTION,
        "## Global options\n",
        *table(rows(root)),
        "## Shared options\n",
        *table(shared),
    )
    for name, command in commands(root):
        yield from (
            f"## {name}\n",
            f"{command.help}\n",
            *table([row for row in rows(command) if row not in shared]),
        )
        if names := [f"`{row[0].split()[0]}`" for row in rows(command) if row in shared]:
            yield f"Also: {', '.join(names)}.\n"


if __name__ == "__main__":
    print("\n".join(reference()).rstrip())
