"""The `propledger` command."""

import gc
import logging
import sys
from collections.abc import Sequence
from copy import copy
from typing import Annotated

import typer

from propledger.core.errors import LedgerError
from propledger.core.notices import once_each
from propledger_cli import (
    analysis,
    explaining,
    funds,
    inspecting,
    lasting,
    plugins,
    process,
    production,
    recording,
    returns,
    series,
)
from propledger_cli.guide import ByJob
from propledger_cli.options import Author, Globals, LedgerLocation, PluginFiles
from propledger_cli.paths import with_files_expanded
from propledger_cli.terminal import say, use_utf8_when_redirected

app = typer.Typer(
    name="propledger",
    help="An append-only ledger and return engine for property indexes. Start with `propledger demo`.",
    no_args_is_help=True,
    cls=ByJob,
    epilog="`propledger COMMAND --help` shows a command's options and an example.",
    context_settings={"max_content_width": 110},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for group in (
    recording,
    inspecting,
    returns,
    series,
    production,
    lasting,
    explaining,
    analysis,
    funds,
    plugins,
):
    app.add_typer(group.app)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"propledger {version('propledger')}")
        raise typer.Exit


@app.callback()
def global_options(
    context: typer.Context,
    ledger: LedgerLocation = None,
    plugin: PluginFiles = None,
    author: Author = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    files = with_files_expanded(context, {"ledger": ledger, "plugin": plugin or []})
    context.obj = Globals(files["ledger"], files["plugin"], author)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"note: {record.getMessage()}")


def _app_for(arguments: Sequence[str]) -> typer.Typer:
    """With only the command that is asked for, since building them all would slow every one."""
    words = list(arguments)
    while words[:1] in (["--ledger"], ["--plugin"], ["--author"]):
        del words[:2]
    for group in app.registered_groups:
        for command in group.typer_instance.registered_commands if group.typer_instance else ():
            if words[:1] == [command.name]:
                alone = copy(app)
                alone.registered_groups, alone.registered_commands = [], [command]
                return alone
    return app


def run(arguments: list[str] | None = None) -> None:
    """Run one command. It always ends by raising SystemExit."""
    logger, handler = logging.getLogger("propledger"), _Notices()
    logger.addHandler(handler)
    use_utf8_when_redirected()
    try:
        with once_each():
            chosen = _app_for(sys.argv[1:] if arguments is None else arguments)
            chosen(arguments, prog_name="propledger", windows_expand_args=False)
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
