"""A total less the visible sub-indexes gives a withheld one away."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import polars as pl

from propledger.core.errors import LedgerError
from propledger.core.events import canonical_json
from propledger.core.notices import notice
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.query import Query
from propledger.returns.reporting import VALUE_TYPES
from propledger.series.definition import Definition, as_named_at, definitions_at
from propledger.series.splicing import group_columns


class Total(NamedTuple):
    """`kept` are its group columns: none for the total of all. Readers can have it up to `until`."""

    kept: tuple[str, ...]
    until: date


def with_next_smallest(figures: pl.DataFrame, totals: Sequence[Total]) -> pl.DataFrame:
    """Where a total has just one withheld sub-index, withhold the smallest of its others too."""
    withheld, measured = pl.col("withheld"), pl.col("constituents") > 0
    size = pl.when(measured & ~withheld).then(pl.col("capital_employed").fill_null(pl.col("constituents")))
    count = None
    while count != (count := figures["withheld"].sum()):  # one more may leave another total with just one
        for kept, until in totals:
            next_smallest = ((withheld & measured).sum() == 1) & (size.rank("ordinal") == 1).fill_null(False)
            shown = pl.col("period_end") <= until
            figures = figures.with_columns(withheld | (shown & next_smallest.over(*kept, "period_end")))
    return figures


def totals_of(snapshot: Snapshot, registry: Registry, definition: Definition) -> list[Total]:
    """Each other series that adds up this one's sub-indexes, as defined today or when it was published."""
    versions = list(_versions(snapshot))
    own = [each for each in versions if each[0].name == definition.name]
    found = (
        Total(tuple(group_columns(whole)), min(until, own_until))
        for part, own_until in [(as_named_at(snapshot, definition), date.max), *own]
        for whole, until in versions
        if whole.name != part.name and _is_total(whole, part, registry)
    )
    return list(dict.fromkeys(found))


def parts_of(snapshot: Snapshot, registry: Registry, definition: Definition) -> list[Definition]:
    """The series with thresholds whose sub-indexes this one adds up."""
    whole = as_named_at(snapshot, definition)
    return [
        each for each in _others(snapshot, whole) if each.confidential and _is_total(whole, each, registry)
    ]


def _versions(snapshot: Snapshot) -> Iterator[tuple[Definition, date]]:
    """Every definition that has figures to show, and the last day of those."""
    yield from ((each, date.max) for each in definitions_at(snapshot))
    bodies = {
        canonical_json(each.body["definition"]): each.body for each in snapshot.documents("publication")
    }
    for body in bodies.values():
        yield as_named_at(snapshot, Definition.of(body["definition"])), date.fromisoformat(body["through"])


def warn_of_subtraction(snapshot: Snapshot, registry: Registry, definition: Definition) -> None:
    for other in _others(snapshot, definition):
        if not (definition.confidential or other.confidential):
            continue
        for whole, part in ((definition, other), (other, definition)):
            if _is_total(whole, part, registry) and part.confidential:
                notice(
                    f"'{whole.name}' is a total of the sub-indexes of '{part.name}', so a withheld one could "
                    "be worked out by subtraction. Where just one is withheld, the next smallest is too. "
                    "That cannot call back what was already shown, or protect a lone sub-index."
                )
                break
        else:
            if any(_within(a, b) or _within(b, a) for a, b in _side_by_side(definition, other, registry)):
                notice(
                    f"one of '{definition.name}' and '{other.name}' holds the other's constituents, so "
                    "subtraction could reveal a withheld figure, or a few constituents' return. "
                    "Check them before you release both."
                )


def _others(snapshot: Snapshot, definition: Definition) -> list[Definition]:
    return [each for each in definitions_at(snapshot) if each.name != definition.name]


def _is_total(whole: Definition, part: Definition, registry: Registry) -> bool:
    return set(whole.by) < set(part.by) and any(
        _within(a, b) and _within(b, a) for a, b in _side_by_side(whole, part, registry)
    )


def _side_by_side(first: Definition, second: Definition, registry: Registry) -> list[tuple[Query, Query]]:
    """The pairs of segments that may measure the same entities on some of the same days."""
    return [
        (a, b)
        for a in first.queries()
        for b in second.queries(a.start, a.to)
        if _may_share_entities(a, b, registry)
    ]


def _may_share_entities(first: Query, second: Query, registry: Registry) -> bool:
    """Only a method for assets and a method for funds are sure to measure different ones."""
    with suppress(LedgerError):  # a plugin that is gone may have read anything
        values = [set(VALUE_TYPES) & set(registry.method(each.method).reads) for each in (first, second)]
        return not all(values) or ("valuation" in values[0]) == ("valuation" in values[1])
    return True


def _within(part: Query, whole: Query) -> bool:
    named = not whole.entity or (bool(part.entity) and set(part.entity) <= set(whole.entity))
    return named and all(
        name in part.where and set(part.where[name]) <= set(values) for name, values in whole.where.items()
    )
