"""Windows shells leave ~, %NAME% and wildcards to the program. Only arguments that name files are expanded,
so a reason such as "~5% overstated" stays as it was typed."""

import glob
import os
from pathlib import Path
from typing import Any

import typer


def on_windows() -> bool:
    return os.name == "nt"


def with_files_expanded(context: typer.Context, given: dict[str, Any]) -> dict[str, Any]:
    """An argument names a file if it is a `Path`, or if --help shows it as FILE or PATH."""
    if not on_windows():
        return given
    shown = {each.name: each.metavar or "" for each in context.command.params}

    def expanded(value: Any, name: str) -> list[Any]:
        names_a_file = isinstance(value, Path) or (value and shown[name].startswith(("FILE", "PATH")))
        return [type(value)(each) for each in _matches(str(value))] if names_a_file else [value]

    def one(value: Any, name: str) -> Any:
        found = expanded(value, name)
        return found[0] if len(found) == 1 else value

    return {
        name: [each for item in value for each in expanded(item, name)]
        if isinstance(value, list)
        else one(value, name)
        for name, value in given.items()
    }


def _matches(text: str) -> list[str]:
    if "://" in text or os.path.exists(text):
        return [text]
    path = os.path.expandvars(os.path.expanduser(text))
    return sorted(glob.glob(path, recursive=True)) or [path]
