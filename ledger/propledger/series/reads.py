"""What a series' calculations ask of the ledger. A publication records it, so that its inputs can be found
again without running any method."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from pydantic import Field

from propledger.core.errors import LedgerError
from propledger.core.models import Settings
from propledger.core.notices import muted
from propledger.extension.measure import Measure
from propledger.extension.methodology import Methodology
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.measure_inputs import types_read
from propledger.returns.query import Query
from propledger.series.assembly import live
from propledger.series.publication import Publication
from propledger.store.history import History

_CLOSING_VALUES = ("nav", "valuation", "unit_nav", "sale")


class MethodReads(Settings):
    """`closing` are those of the `types` that end a period."""

    types: list[str]
    closing: list[str]
    related: bool


class Reads(Settings):
    """`references` are the entity and type of each outside series, such as a market index. `details` is
    true if a plugin is in use, as the built-in methods read no event's details."""

    methods: dict[str, MethodReads] = Field(default_factory=dict)
    attributes: list[str] = Field(default_factory=list)
    references: list[tuple[str, str]] = Field(default_factory=list)
    details: bool = True

    def of_query(self, query: Query) -> list[MethodReads]:
        labels = [query.method, *(rule.method for rule in query.members.values())]
        if query.apply or query.measures:
            labels += [key for key in self.methods if key.startswith(Measure.PREFIX)]
        return [self.methods[label] for label in labels if label in self.methods]


def reads_of(
    history: History, registry: Registry, sources: Sequence[Publication], replayed: Snapshot | None = None
) -> Reads:
    """What these publications have read. `replayed` is the snapshot of the last, if it is just being made."""
    recorded = [Reads(**each.inputs["reads"]) for each in sources if each.inputs]
    methods = {label: method for each in recorded for label, method in each.methods.items()}
    for label in {label for each in sources for label in each.methods} - methods.keys():
        with suppress(LedgerError):  # an old plugin that is gone must not stop a publication
            methods[label] = _method_reads(label, registry)
    attributes = {name for each in recorded for name in each.attributes}
    references = {pair for each in recorded for pair in each.references}
    unrecorded = [] if recorded else sources[: -1 if replayed else None]
    for snapshot in [*_replayed(history, registry, unrecorded), *([replayed] if replayed else [])]:
        attributes |= snapshot.attributes.asked
        references |= snapshot.references
    details = recorded[-1].details if sources[-1].inputs else _uses_plugins(registry, sources)
    return Reads(
        methods=methods, attributes=sorted(attributes), references=sorted(references), details=details
    )


def _uses_plugins(registry: Registry, sources: Sequence[Publication]) -> bool:
    with suppress(LedgerError):  # one that is gone is a plugin
        keys = {registry.named(label).key for each in sources for label in each.methods}
        return not all(registry.source(key).built_in for key in keys)
    return True


def _replayed(history: History, registry: Registry, sources: Sequence[Publication]) -> Iterator[Snapshot]:
    """Engine 1 did not record what it read, so each of its definitions is run once to find out."""
    for each in {each.definition.model_dump_json(): each for each in sources}.values():
        snapshot = Snapshot(history, each.cut)
        with muted(), suppress(LedgerError):
            live(snapshot, registry, each.definition, each.through)
        yield snapshot


def _method_reads(label: str, registry: Registry) -> MethodReads:
    method = registry.named(label)
    if not isinstance(method, Methodology):
        types = types_read([method]) if isinstance(method, Measure) else []
        return MethodReads(types=types, closing=[], related=False)
    types = sorted(set(method.reads))
    figures = [type for type in types if registry.types[type].kind == "figure"]
    closing = [type for type in types if type in _CLOSING_VALUES] or [
        type for type in types if registry.types[type].kind == "value"
    ]
    return MethodReads(types=types, closing=[*closing, *figures], related=method.related)
