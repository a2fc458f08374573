"""Loading plugins, so that one's fault never reaches another."""

import inspect
import traceback
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeVar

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
from propledger.extension.versioned import Versioned, bare
from propledger.steps.workings import StepError

_HOOKS = {
    "register_methodologies": Methodology,
    "register_index_rules": IndexRule,
    "register_measures": Measure,
    "register_checks": Check,
    "register_readers": Reader,
}
# These came after release 0.1.0. They load last, so that a plugin keeps a name or a type that it already had.
_GIVING_WAY = ("levels", "index_rules", "measures")

Kind = TypeVar("Kind", bound=Versioned)


class Registry:
    """The built-ins, installed entry points and `files`. No other code is ever loaded."""

    def __init__(self, files: Sequence[str | Path] = ()) -> None:
        self.files = [Path(file).resolve() for file in files]
        self.methods: dict[str, Methodology] = {}
        self.index_rules: dict[str, IndexRule] = {}
        self.measures: dict[str, Measure] = {}
        self.checks: dict[str, Check] = {}
        self.readers: dict[str, Reader] = {}
        self.types: dict[str, EventType] = {type.name: type for type in CORE_TYPES}
        self.faults: dict[str, str] = {}
        self._owners: dict[tuple[type, str], str] = {}
        self._clashes: dict[str, str] = {}
        self._modules: dict[str, Path] = {}
        self._sources: dict[Path, Source] = {}
        loose = list(dict.fromkeys(self.files))
        for entry in sorted(entry_points(group=hooks.PROJECT), key=lambda entry: (entry.name, entry.value)):
            self._load(entry.name, entry.load, skip=loose)
        for file in loose:
            self._load(file.name, partial(load_file, file))
        for name in _GIVING_WAY:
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
            self._clashes[name] = (
                f"{name} is registered by both {rival} and {owner}. Rename one, or change its version."
            )
            self.faults[owner] = self._clashes[name]
            return
        self._owners[type(item), name] = owner
        shelves[type(item)][name] = item
        if isinstance(item, Versioned) and (file := file or _file_of(getattr(item, "compute", None))):
            self._modules[name] = file
        self.types = {type.name: type for type in getattr(item, "declares", ())} | self.types

    def _stands_in(self, file: Path, label: str) -> bool:
        """A restored copy of an installed module takes its place."""
        other = self._modules.get(label)
        if other is None or other in self.files or file not in self.files or label in self._clashes:
            return False
        return file.relative_to(import_root(file)) == other.relative_to(import_root(other))

    def source(self, label: str) -> Source:
        """The code behind a methodology, an index rule or a measure, by its `key`."""
        file = self._modules.get(label)
        if file is None:
            raise LedgerError(
                f"the source of {label} cannot be read, so it cannot be stored. Put it in a .py file."
            )
        if file not in self._sources:
            self._sources[file] = Source.of(file)
        return self._sources[file]

    @property
    def versioned(self) -> dict[str, Versioned]:
        """Every methodology, index rule and measure, by its `key`."""
        return {**self.methods, **self.index_rules, **self.measures}

    def method(self, name: str) -> Methodology:
        """`dietz@1`, or `dietz` for its latest version."""
        return self._with_known_types(self._version(Methodology, self.methods, name))

    def index_rule(self, name: str) -> IndexRule:
        return self._version(IndexRule, self.index_rules, name)

    def measure(self, name: str) -> Measure:
        measure = self._version(Measure, self.measures, name)
        self._refuse_unknown_types(measure.label, measure.reads)
        kinds = {each.name: each.kind for each in measure.declares}
        for type in measure.reads:
            kind = self.types[type].kind
            if kind not in measure.usable_kinds(type) or kind != kinds.get(type, kind):
                raise LedgerError(
                    f"{measure.label} cannot use {type}, which is a {kind} here. "
                    "See `propledger methods --types`."
                )
        return measure

    def named(self, name: str) -> Versioned:
        """By its `key`, or by a name that no methodology has."""
        if name.startswith(IndexRule.PREFIX):
            return self.index_rule(name.removeprefix(IndexRule.PREFIX))
        if name.startswith(Measure.PREFIX):
            return self.measure(name.removeprefix(Measure.PREFIX))
        first = next((each for each in self.versioned.values() if each.name == bare(name)), None)
        return self.named(first.PREFIX + name) if first and first.PREFIX else self.method(name)

    def _version(self, kind: type[Kind], shelf: Mapping[str, Kind], name: str) -> Kind:
        stem, _, version = (kind.PREFIX + name).partition("@")
        keys = [key for key in [*shelf, *self._clashes] if key.partition("@")[0] == stem and "@" in key]
        latest = max(keys, key=lambda key: int(key.partition("@")[2]), default=name)
        key = kind.PREFIX + name if version else latest
        if key in self._clashes:
            raise LedgerError(self._clashes[key])
        broken = [plugin for plugin in self.faults if plugin.removesuffix(".py") == bare(name)]
        if key in shelf and (version or not broken):  # the broken one may be the latest
            return shelf[key]
        if keys and not broken:
            labels = sorted(key.removeprefix(kind.PREFIX) for key in keys)
            raise LedgerError(
                f"unknown version {name}: there is only {', '.join(labels)}. Install the plugin that has it."
            )
        names = {each.name for each in shelf.values()}
        message = f"the {kind.NOUN} {name} cannot be used." if broken else unknown(kind.NOUN, name, names)
        faults = [f" Plugin {plugin} failed: {self.faults[plugin]}" for plugin in broken or self.faults]
        if version and not broken:
            message += f" If a series was published under it, run `propledger plugin restore {name} FOLDER`."
        raise LedgerError(message + "".join(faults))

    def declaring(self, field: str) -> dict[str, str]:
        """The name of the method that declares each value of a field. A built-in keeps its place."""
        declared = [each for each in self.methods.values() if getattr(each, field)]
        declared.sort(key=lambda each: (BUILT_IN in self._modules.get(each.label, Path()).parts, each.name))
        return {getattr(each, field): each.name for each in declared}

    def _refuse_unknown_types(self, label: str, reads: Sequence[str]) -> None:
        for type in reads:
            if type not in self.types:
                raise LedgerError(
                    f"{label} reads an {unknown('event type', type, self.types)} New types go in `declares`."
                )

    def _with_known_types(self, method: Methodology) -> Methodology:
        self._refuse_unknown_types(method.label, method.reads)
        for name, prefix, type in method.recipe.events_used() if method.recipe else ():
            is_value = self.types[type].kind == "value"
            if prefix != "has_" and is_value != bool(prefix):
                right = f"opening_{type} or closing_{type}" if is_value else type
                raise LedgerError(
                    f"in {method.label}, a step needs {name}, "
                    f"but {type} is a {self.types[type].kind}. Use {right}."
                )
        return method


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
