"""A total less the visible sub-indexes gives a withheld one away."""

from collections.abc import Sequence

import polars as pl

from propledger.core.notices import notice
from propledger.facts.snapshot import Snapshot
from propledger.returns.query import Query
from propledger.series.definition import Definition, as_named_at, definitions_at
from propledger.series.splicing import group_columns


def with_next_smallest(figures: pl.DataFrame, totals: Sequence[Sequence[str]]) -> pl.DataFrame:
    """Where a total has just one withheld sub-index, withhold the smallest of its others too.

    Each of `totals` is the group columns that it keeps: none for the total of all.
    """
    withheld, measured = pl.col("withheld"), pl.col("constituents") > 0
    size = pl.when(measured & ~withheld).then(pl.col("capital_employed").fill_null(pl.col("constituents")))
    count = None
    while count != (count := figures["withheld"].sum()):  # one more may leave another total with just one
        for kept in totals:
            next_smallest = ((withheld & measured).sum() == 1) & (size.rank("ordinal") == 1).fill_null(False)
            figures = figures.with_columns(withheld | next_smallest.over(*kept, "period_end"))
    return figures


def totals_of(snapshot: Snapshot, definition: Definition) -> list[list[str]]:
    """The group columns of each other series that adds up this one's sub-indexes."""
    definition = as_named_at(snapshot, definition)
    return [group_columns(each) for each in _others(snapshot, definition) if _is_total(each, definition)]


def warn_of_subtraction(snapshot: Snapshot, definition: Definition) -> None:
    for other in _others(snapshot, definition):
        if not (definition.confidential or other.confidential):
            continue
        for whole, part in ((definition, other), (other, definition)):
            if _is_total(whole, part) and part.confidential:
                notice(
                    f"'{whole.name}' is a total of the sub-indexes of '{part.name}', so a withheld one could "
                    "be worked out by subtraction. Where just one is withheld, the next smallest is too. "
                    "That cannot call back what was already shown, or protect a lone sub-index."
                )
                break
        else:
            if any(_within(a, b) or _within(b, a) for a, b in _side_by_side(definition, other)):
                notice(
                    f"one of '{definition.name}' and '{other.name}' holds the other's constituents, so "
                    "subtraction could reveal a withheld figure, or a few constituents' return. "
                    "Check them before you release both."
                )


def _others(snapshot: Snapshot, definition: Definition) -> list[Definition]:
    return [each for each in definitions_at(snapshot) if each.name != definition.name]


def _is_total(whole: Definition, part: Definition) -> bool:
    return set(whole.by) < set(part.by) and any(
        _within(a, b) and _within(b, a) for a, b in _side_by_side(whole, part)
    )


def _side_by_side(first: Definition, second: Definition) -> list[tuple[Query, Query]]:
    """The pairs of segments that use one method on some of the same days."""
    return [
        (a, b)
        for a in first.queries()
        for b in second.queries(a.start, a.to)
        if a.method.partition("@")[0] == b.method.partition("@")[0]
    ]


def _within(part: Query, whole: Query) -> bool:
    named = not whole.entity or (bool(part.entity) and set(part.entity) <= set(whole.entity))
    return named and all(
        name in part.where and set(part.where[name]) <= set(values) for name, values in whole.where.items()
    )
