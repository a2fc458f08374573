"""The `propledger` command."""

import gc
import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from propledger.core.errors import LedgerError
from propledger.core.notices import once_each
from propledger_cli import (
    analysis,
    explaining,
    inspecting,
    lasting,
    plugins,
    process,
    recording,
    returns,
    series,
)
from propledger_cli.options import Globals
from propledger_cli.terminal import say

app = typer.Typer(
    name="propledger",
    help="An append-only ledger and return engine for property indexes. Start with `propledger demo`.",
    no_args_is_help=True,
    add_completion=False,
    context_settings={"max_content_width": 110},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for group in (recording, inspecting, returns, series, lasting, explaining, analysis, plugins):
    app.add_typer(group.app)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"propledger {version('propledger')}")
        raise typer.Exit


@app.callback()
def global_options(
    context: typer.Context,
    ledger: Annotated[
        str | None, typer.Option(metavar="PATH|URL", help="Else PROPLEDGER_LEDGER, else propledger.db.")
    ] = None,
    plugin: Annotated[
        list[Path] | None, typer.Option(metavar="FILE.py", help="Load a plugin from a file. Repeatable.")
    ] = None,
    author: Annotated[
        str | None, typer.Option(metavar="NAME", help="For the log. Else PROPLEDGER_AUTHOR, else your login.")
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    context.obj = Globals(ledger, plugin or [], author)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"note: {record.getMessage()}")


def run(arguments: list[str] | None = None) -> None:
    """Run one command. It always ends by raising SystemExit."""
    logger, handler = logging.getLogger("propledger"), _Notices()
    logger.addHandler(handler)
    try:
        with once_each():
            app(arguments, prog_name="propledger")
    except LedgerError as error:
        say(f"error: {error}")
        sys.exit(1)
    except OSError as error:
        say(f"error: {error}. Check the path, its permissions and the free space.")
        sys.exit(1)
    finally:
        logger.removeHandler(handler)


def main() -> None:
    process.tune()
    try:
        run()
    finally:
        gc.freeze()  # spares a last collection of everything at exit
