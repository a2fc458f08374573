"""Print the command reference. Usage: python docs/make_commands.py > docs/commands.md"""

import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any

import typer

from propledger_cli.guide import EXAMPLE_OF, EXAMPLES, commands
from propledger_cli.main import app

INTRODUCTION = """# Commands

Generated from the command line by `docs/make_commands.py`.

`--ledger`, `--plugin` and `--author` go before or after the command. Data goes to standard output, and
everything else to standard error. The exit code is 0 for success, 1 for a refusal or a failed check, and 2
for a malformed command line. An option that has no bearing on a command gets a note, and one that the command
cannot honour is refused. If an option that takes one value is repeated with another, or a key of `--set` or
the like is, the last counts and a note says so.

Tables show returns as percentages and leave out empty columns; other formats have every column, and unrounded
fractions. On a terminal, a table fits the window and says under it which columns it left out. A piped table
keeps them. Either shows at most 60 rows, and says so. `--full` shows every row and column.

Files and pipes are written in UTF-8. To open a CSV in Excel with names such as Łódź intact, use
`--format excel-csv`.

`propledger --install-completion` makes the Tab key complete commands and options, in bash, zsh, fish and
PowerShell. On Windows, `~`, `%NAME%` and wildcards are expanded only in arguments that name files. See
[Windows](operations.md#windows) for how that is tested.
"""
SHARED_FROM = 4  # an option that this many commands have is described once, except where it is required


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
    own = {
        name: [row for row in rows(each) if row not in rows(root)] for name, each in commands(root).items()
    }
    uses = Counter(row for each in own.values() for row in each if row[0].startswith("--"))
    shared = [row for row, count in uses.items() if count >= SHARED_FROM and "[required]" not in row[1]]
    yield from (
        INTRODUCTION,
        "## Global options\n",
        *table(rows(root)),
        "## Shared options\n",
        *table(shared),
    )
    for job, examples in EXAMPLES.items():
        yield f"## {job}\n"
        for name in examples:
            yield from (
                f"### {name}\n",
                f"{' '.join(commands(root)[name].help.split())} Example: `{EXAMPLE_OF[name]}`\n",
                *table([row for row in own[name] if row not in shared]),
            )
            if names := [f"`{row[0].split()[0]}`" for row in own[name] if row in shared]:
                yield f"Also: {', '.join(names)}.\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(("\n".join(reference()).rstrip() + "\n").encode())
