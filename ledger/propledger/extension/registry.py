"""The plugins in use, by name."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from importlib.metadata import entry_points
from pathlib import Path
from typing import Generic, TypeVar

from propledger.core.errors import LedgerError, unknown
from propledger.core.event_types import EventType
from propledger.extension import hooks
from propledger.extension.check import Check
from propledger.extension.index_rule import IndexRule
from propledger.extension.loading import GIVING_WAY, Shelves
from propledger.extension.measure import Measure
from propledger.extension.methodology import Methodology
from propledger.extension.reader import Reader
from propledger.extension.sources import BUILT_IN, Source
from propledger.extension.versioned import Versioned, bare

Kind = TypeVar("Kind", bound=Versioned)
Item = TypeVar("Item")


class _Shelf(Generic[Item]):
    """An attribute of the registry that needs every plugin loaded."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, registry: "Registry | None", owner: type) -> dict[str, Item]:
        if registry is None:  # as `help` and `inspect` ask
            return {}
        shelf: dict[str, Item] = getattr(registry._all, self._name)
        return shelf

    def __set__(self, registry: "Registry", items: dict[str, Item]) -> None:
        setattr(registry._all, self._name, items)


class Registry:
    """The built-ins, installed entry points and `files`. No other code is ever loaded.

    Built-ins cannot clash, so where there is nothing else, a query loads only its own method.
    """

    methods = _Shelf[Methodology]()
    index_rules = _Shelf[IndexRule]()
    measures = _Shelf[Measure]()
    checks = _Shelf[Check]()
    readers = _Shelf[Reader]()
    types = _Shelf[EventType]()
    faults = _Shelf[str]()

    def __init__(self, files: Sequence[str | Path] = ()) -> None:
        self.files = [Path(file).resolve() for file in files]
        self._entries = sorted(entry_points(group=hooks.PROJECT), key=lambda entry: (entry.name, entry.value))
        self._alone: dict[str, Shelves] = {}
        packages = {entry.module.partition(".")[0] for entry in self._entries}
        if self.files or packages - {"propledger", BUILT_IN}:
            _ = self._all  # a fault or a clash is told at once

    @cached_property
    def _all(self) -> Shelves:
        return Shelves(self._entries, self.files, GIVING_WAY)

    def _shelves_with(self, method: str) -> Shelves:
        if "_all" in vars(self):
            return self._all
        name = bare(method)
        if name not in self._alone:
            self._alone[name] = Shelves([entry for entry in self._entries if entry.name == name])
        own = self._alone[name]
        return own if any(method in (each.name, each.label) for each in own.methods.values()) else self._all

    def types_read(self, method: Methodology) -> dict[str, EventType]:
        types = self._shelves_with(method.label).types
        _refuse_unknown_types(method.label, method.reads, types)
        return {name: types[name] for name in method.reads}

    def add(self, item: Versioned | Check | Reader, owner: str, file: Path | None = None) -> None:
        self._all.add(item, owner, file)

    def source(self, label: str) -> Source:
        """The code behind a methodology, an index rule or a measure, by its `key`."""
        return self._all.source(label)

    @property
    def versioned(self) -> dict[str, Versioned]:
        """Every methodology, index rule and measure, by its `key`."""
        return {**self.methods, **self.index_rules, **self.measures}

    def method(self, name: str) -> Methodology:
        """`dietz@1`, or `dietz` for its latest version."""
        shelves = self._shelves_with(name)
        return self._with_known_types(_version(Methodology, shelves, shelves.methods, name))

    def index_rule(self, name: str) -> IndexRule:
        return _version(IndexRule, self._all, self.index_rules, name)

    def measure(self, name: str) -> Measure:
        measure = _version(Measure, self._all, self.measures, name)
        _refuse_unknown_types(measure.label, measure.reads, self.types)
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

    def declaring(self, field: str) -> dict[str, str]:
        """The name of the method that declares each value of a field. A built-in keeps its place."""
        declared = [each for each in self.methods.values() if getattr(each, field)]
        declared.sort(
            key=lambda each: (BUILT_IN in self._all.modules.get(each.label, Path()).parts, each.name)
        )
        return {getattr(each, field): each.name for each in declared}

    def _with_known_types(self, method: Methodology) -> Methodology:
        types = self.types_read(method)
        for name, prefix, type in method.recipe.events_used() if method.recipe else ():
            is_value = types[type].kind == "value"
            if prefix != "has_" and is_value != bool(prefix):
                right = f"opening_{type} or closing_{type}" if is_value else type
                raise LedgerError(
                    f"in {method.label}, a step needs {name}, "
                    f"but {type} is a {types[type].kind}. Use {right}."
                )
        return method


def _version(kind: type[Kind], shelves: Shelves, shelf: Mapping[str, Kind], name: str) -> Kind:
    stem, _, version = (kind.PREFIX + name).partition("@")
    keys = [key for key in [*shelf, *shelves.clashes] if key.partition("@")[0] == stem and "@" in key]
    latest = max(keys, key=lambda key: int(key.partition("@")[2]), default=name)
    key = kind.PREFIX + name if version else latest
    if key in shelves.clashes:
        raise LedgerError(shelves.clashes[key])
    broken = [plugin for plugin in shelves.faults if plugin.removesuffix(".py") == bare(name)]
    if key in shelf and (version or not broken):  # the broken one may be the latest
        return shelf[key]
    if keys and not broken:
        labels = sorted(key.removeprefix(kind.PREFIX) for key in keys)
        raise LedgerError(
            f"unknown version {name}: there is only {', '.join(labels)}. Install the plugin that has it."
        )
    names = {each.name for each in shelf.values()}
    message = f"the {kind.NOUN} {name} cannot be used." if broken else unknown(kind.NOUN, name, names)
    faults = [f" Plugin {plugin} failed: {shelves.faults[plugin]}" for plugin in broken or shelves.faults]
    if version and not broken:
        message += f" If a series was published under it, run `propledger plugin restore {name} FOLDER`."
    raise LedgerError(message + "".join(faults))


def _refuse_unknown_types(label: str, reads: Sequence[str], types: Mapping[str, EventType]) -> None:
    for type in reads:
        if type not in types:
            raise LedgerError(
                f"{label} reads an {unknown('event type', type, types)} New types go in `declares`."
            )
