"""Loading plugins, so that one's fault never reaches another."""

import inspect
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any

import pluggy

from propledger.core.errors import LedgerError, nearest, unknown
from propledger.core.event_types import CORE_TYPES, EventType
from propledger.core.notices import notice
from propledger.extension import hooks
from propledger.extension.check import Check
from propledger.extension.index_rule import IndexRule
from propledger.extension.loose import load_file
from propledger.extension.measure import Measure
from propledger.extension.methodology import Methodology
from propledger.extension.reader import Reader
from propledger.extension.sources import BUILT_IN, Source, import_root
from propledger.extension.versioned import Versioned
from propledger.steps.workings import StepError

_HOOKS = {
    "register_methodologies": Methodology,
    "register_index_rules": IndexRule,
    "register_measures": Measure,
    "register_checks": Check,
    "register_readers": Reader,
}
# These came after release 0.1.0. They load last, so that a plugin keeps a name or a type that it already had.
GIVING_WAY = ("levels", "index_rules", "measures")


class Shelves:
    """What some `entries` and `files` register, and then the built-in modules `giving_way`."""

    def __init__(
        self, entries: Sequence[EntryPoint], files: Sequence[Path] = (), giving_way: Sequence[str] = ()
    ) -> None:
        self.files = files
        self.methods: dict[str, Methodology] = {}
        self.index_rules: dict[str, IndexRule] = {}
        self.measures: dict[str, Measure] = {}
        self.checks: dict[str, Check] = {}
        self.readers: dict[str, Reader] = {}
        self.types: dict[str, EventType] = {type.name: type for type in CORE_TYPES}
        self.faults: dict[str, str] = {}
        self._owners: dict[tuple[type, str], str] = {}
        self.clashes: dict[str, str] = {}
        self.modules: dict[str, Path] = {}
        self._sources: dict[Path, Source] = {}
        loose = list(dict.fromkeys(self.files))
        for entry in entries:
            self._load(entry.name, entry.load, skip=loose)
        for file in loose:
            self._load(file.name, partial(load_file, file))
        for name in giving_way:
            self._add_giving_way(name)
        for name, fault in self.faults.items():
            notice(f"plugin {name} is not in use: {fault}")

    def _load(self, name: str, load: Callable[[], Any], skip: Sequence[Path] = ()) -> None:
        try:
            plugin = load()
            file = _file_of(plugin)
            if file in skip:
                return  # named with --plugin as well as installed
            if file and file in self.files:  # as it was loaded, whatever becomes of the file
                self._sources[file] = Source.of(file)
            for item in self._checked(_registered(plugin)):
                self.add(item, name, file)
        except (Exception, SystemExit) as error:
            self.faults[name] = cause(error)

    def _add_giving_way(self, name: str) -> None:
        module = import_module(f"{BUILT_IN}.{name}")
        for item in _registered(module):
            rivals = self.methods.values() if isinstance(item, Methodology) else ()
            if all(each.name != item.name for each in rivals):
                self.add(item, name, _file_of(module))

    def _checked(self, items: list[Any]) -> list[Any]:
        declared = [type for item in items for type in getattr(item, "declares", ())]
        types = {type.name: type for type in declared} | self.types
        for type in declared:
            if (types[type.name].kind, types[type.name].money) != (type.kind, type.money):
                raise LedgerError(
                    f"the event type '{type.name}' already exists with another meaning. Rename it."
                )
        return items

    def add(self, item: Versioned | Check | Reader, owner: str, file: Path | None = None) -> None:
        """Two plugins that claim one name both lose it: picking either could change a figure unseen."""
        name = item.key if isinstance(item, Versioned) else item.name
        shelves: dict[type, dict[str, Any]] = {
            Methodology: self.methods,
            IndexRule: self.index_rules,
            Measure: self.measures,
            Check: self.checks,
            Reader: self.readers,
        }
        rival = self._owners.get((type(item), name))
        if rival and file and self._stands_in(file, name):
            notice(f"{name} comes from {file}, in place of the installed plugin {rival}.")
        elif rival:
            shelves[type(item)].pop(name, None)
            self.clashes[name] = (
                f"{name} is registered by both {rival} and {owner}. Rename one, or change its version."
            )
            self.faults[owner] = self.clashes[name]
            return
        self._owners[type(item), name] = owner
        shelves[type(item)][name] = item
        if isinstance(item, Versioned) and (file := file or _file_of(getattr(item, "compute", None))):
            self.modules[name] = file
        self.types = {type.name: type for type in getattr(item, "declares", ())} | self.types

    def _stands_in(self, file: Path, label: str) -> bool:
        """A restored copy of an installed module takes its place."""
        other = self.modules.get(label)
        if other is None or other in self.files or file not in self.files or label in self.clashes:
            return False
        return file.relative_to(import_root(file)) == other.relative_to(import_root(other))

    def source(self, label: str) -> Source:
        file = self.modules.get(label)
        if file is None:
            raise LedgerError(
                f"the source of {label} cannot be read, so it cannot be stored. Put it in a .py file."
            )
        if file not in self._sources:
            self._sources[file] = Source.of(file)
        return self._sources[file]


def _file_of(code: Any) -> Path | None:
    module = inspect.getmodule(getattr(code, "func", code))
    file = Path(getattr(module, "__file__", None) or "")
    return file.resolve() if file.is_file() and file.suffix not in (".pyc", ".so", ".pyd") else None


def _registered(plugin: Any) -> list[Any]:
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    manager.register(plugin)
    implemented = {caller.name for caller in manager.get_hookcallers(plugin) or ()}
    for name in sorted(implemented - _HOOKS.keys()):
        raise LedgerError(unknown("hook", name, _HOOKS))
    for name in sorted(set(dir(plugin)) - implemented):
        if name.startswith("register_") and nearest(name, _HOOKS):
            raise LedgerError(
                f"{name} is not marked as a hook. Write @hookimpl above `def {nearest(name, _HOOKS)}`."
            )
    items: list[Any] = []
    for hook, kind in _HOOKS.items():
        given: list[Any] = []
        getattr(manager.hook, hook)(register=given.append)
        if not all(isinstance(item, kind) for item in given):
            raise LedgerError(f"{hook} must call register() with a {kind.__name__}.")
        items += given
    if not items:
        raise LedgerError("it registers nothing. Call register(...) in a @hookimpl function.")
    return items


def cause(error: BaseException) -> str:
    """An exception in one line, with its place in the plugin's own code."""
    if isinstance(error, LedgerError | StepError):
        return str(error)
    if isinstance(error, pluggy.PluginValidationError):
        return " ".join(str(error).splitlines()[1:])
    libraries = {"propledger", "pluggy", "polars", "numpy", "pydantic", "importlib"}
    frames = [
        f" ({Path(frame.f_code.co_filename).name}:{line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in libraries
    ]
    return f"{type(error).__name__}: {str(error).partition(chr(10))[0]}{frames[-1] if frames else ''}"
