"""A plugin's source: its module, and the team's own modules that it imports."""

import ast
import hashlib
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import packages_distributions
from importlib.util import decode_source, find_spec
from pathlib import Path, PurePosixPath

from propledger.core.events import canonical_json

BUILT_IN = "propledger_methods"
_OURS = ("propledger", "propledger_cli", BUILT_IN)


@dataclass(frozen=True)
class Source:
    """`files` holds each module's text by its path from the import root. `entry` has the hooks."""

    entry: str
    files: Mapping[str, str]

    @classmethod
    def of(cls, file: Path) -> "Source":
        """Imports are read from the text, so a constant counts as much as a function."""
        root = import_root(file)
        entry = file.relative_to(root).as_posix()
        files, pending = {}, [(entry, file)]
        while pending:
            name, path = pending.pop()
            if name not in files:
                files[name] = decode_source(path.read_bytes())
                for module in _imports(files[name], PurePosixPath(name).parent.parts):
                    pending += _own_files(module, root, entry.partition("/")[0])
        return cls(entry, dict(sorted(files.items())))

    @property
    def built_in(self) -> bool:
        return self.entry.startswith(f"{BUILT_IN}/")

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(canonical_json(self.stored()).encode()).hexdigest()

    def stored(self) -> dict[str, object]:
        return {"entry": self.entry, "files": dict(self.files)}


def import_root(file: Path) -> Path:
    """The folder above the outermost package that holds the file."""
    return next(each for each in file.parents if not (each / "__init__.py").is_file() or each == each.parent)


def is_sibling(name: str, root: Path, package: str) -> bool:
    """Whether a top-level import means a module in `root`, beside the plugin's own `package` or file."""
    if name == package:
        return True
    if name in _OURS or name in sys.stdlib_module_names:
        return False
    if not ((root / f"{name}.py").is_file() or any((root / name).glob("*.py"))):
        return False
    if _is_installed(root):
        return bool(_distributions(name) & _distributions(package.removesuffix(".py")))
    return not _is_installed(_home(name) or root)


def _own_files(module: str, root: Path, package: str) -> list[tuple[str, Path]]:
    """The files that importing `module` runs, unless they are Python's, ours or an installed library's."""
    parts = module.split(".")
    home: Path | None = root
    if not is_sibling(parts[0], root, package):
        home = None if parts[0] in _OURS or parts[0] in sys.stdlib_module_names else _home(parts[0])
        home = None if home is None or _is_installed(home) else home
    stems = ["/".join(parts[:depth]) for depth in range(1, len(parts) + 1)]
    names = [f"{stem}{end}" for stem in stems for end in (".py", "/__init__.py")]
    return [(name, home / name) for name in names if home and (home / name).is_file()]


def _imports(text: str, package: tuple[str, ...]) -> Iterator[str]:
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            yield from (".".join(filter(None, [*base, node.module, alias.name])) for alias in node.names)


def _home(name: str) -> Path | None:
    """The folder from which Python would import a top-level name."""
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        return None
    places = [*(spec.submodule_search_locations or ()), spec.origin] if spec else []
    return Path(places[0]).parent if places and places[0] else None


def _is_installed(folder: Path) -> bool:
    return folder.name in ("site-packages", "dist-packages")


@cache
def _distributions(name: str) -> frozenset[str]:
    return frozenset(packages_distributions().get(name, ()))
