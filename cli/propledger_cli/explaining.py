"""Commands that say why a figure is what it is."""

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from propledger_cli import options, process
from propledger_cli.options import (
    INDEX,
    QUERY,
    Call,
    Method,
    OptionalMethod,
    OptionalSeries,
    Pairs,
    command,
    flag,
    pairs,
    text,
)

if TYPE_CHECKING:
    import polars as pl

    from propledger.analysis.explanation import Explanation

app = typer.Typer()

_LARGEST = 8
_HOW_TO_SEE = " (--full shows them; --entity NAME explains one)"


@command(
    app,
    options.parameters,
    options.selection,
    options.currency,
    options.members,
    options.weights,
    options.rules,
    options.measures,
    *QUERY,
)
def explain(
    call: Call,
    period: Annotated[str, text("PERIOD", "Such as 2024-03 or 2024-Q1, or a day in it.", "--period")],
    name: OptionalSeries = None,
    method: OptionalMethod = None,
) -> None:
    """Show how one figure was made. With --entity, this goes down to the formula and events."""
    process.make_room_for_batches()
    from propledger.output.files import json_text

    abridged = call.output.chosen() == "table" and not call.output.everything
    largest = _LARGEST if abridged and len(call.options.get("entity") or ()) != 1 else None
    tree = call.explaining.explain(period, series=name, method=method, largest=largest, **call.options)
    if call.output.chosen() == "table":
        call.output.text("\n".join(_branches(tree, "", call.output.everything)))
    elif call.output.chosen() == "json":
        call.output.text(json_text(tree.as_dict()))
    else:
        call.output.frame(tree.as_frame())


def _branches(node: "Explanation", indent: str, everything: bool) -> Iterator[str]:
    yield indent + node.text.replace("\n", " ") + (_HOW_TO_SEE if node.kind == "more" else "")
    for kind, children in groupby(node.children, lambda child: child.kind):
        alike = list(children)
        limit = (
            _LARGEST if kind in ("left_out", "measured", "not_measured") and not everything else len(alike)
        )
        for child in alike[:limit]:
            yield from _branches(child, indent + "  ", everything)
        if len(alike) > limit:
            yield f"{indent}  ... and {len(alike) - limit:,} more{_HOW_TO_SEE}"


@command(app, *INDEX, options.measures, *QUERY)
def diff(
    call: Call,
    name: OptionalSeries = None,
    method: OptionalMethod = None,
    since: Annotated[str | None, text("TIME", "Compare with what was published, or known, then.")] = None,
    since_commit: Annotated[int | None, text("N", "Compare with the ledger at this commit.")] = None,
    publication: Annotated[
        list[int] | None, text("N", "Compare with this publication; give it twice to compare two.")
    ] = None,
    unfrozen: Annotated[
        bool, flag("--unfrozen", "Compare with what the data at the cut gives, frozen or not.")
    ] = False,
) -> None:
    """Show what changed, by period, entity and event."""
    table = call.explaining.diff(
        name,
        method=method,
        since=since,
        since_commit=since_commit,
        publications=publication or (),
        unfrozen=unfrozen,
        **call.options,
    )
    if call.output.chosen() == "table":
        call.output.text("\n".join(_changes(table, call.output.everything)))
    else:
        call.output.frame(table)


def _changes(table: "pl.DataFrame", everything: bool) -> Iterator[str]:
    from propledger.core.text import percent

    keys = table.columns[: table.columns.index("level")]
    for (*group, start, end), rows in table.group_by(keys, maintain_order=True):
        head = rows.row(0, named=True)
        change = "" if head["change_bp"] is None else f" ({head['change_bp']:+.2f} bp)"
        yield (
            f"{''.join(f'{value}, ' for value in group)}{start} to {end}: "
            f"{percent(head['before_return'])} -> {percent(head['after_return'])}{change}"
        )
        for name, old, new in rows.filter(rows["level"].is_in(["rule", "measure"]))[
            "event", "old", "new"
        ].rows():
            yield f"  {name}: {old or 'none'} -> {new or 'none'}"
        for (cause,), caused in rows.drop_nulls("cause").group_by("cause", maintain_order=True):
            parts = caused.filter(level="entity")
            yield f"  {cause}: {parts['change_bp'].sum():+.2f} bp"
            shown = parts.drop_nulls("entity") if everything else parts.drop_nulls("entity").head(_LARGEST)
            for entity, points in [*shown.select("entity", "change_bp").rows(), (None, 0)]:
                events = [
                    row
                    for row in caused.filter(level="event").iter_rows(named=True)
                    if row["entity"] == entity
                ]
                if entity or events:
                    yield f"    {entity}: {points:+.2f} bp" if entity else "    shared data:"
                for row in events if everything else events[:_LARGEST]:
                    amounts = " -> ".join(filter(None, [row["old"], row["new"]]))
                    reason = f": {row['reason']}" if row["reason"] else ""
                    known = (
                        f" (known {row['known_at']:%Y-%m-%d}, {row['origin']}, commit {row['commit']} by "
                        f"{row['author']}{reason})"
                        if row["commit"]
                        else ""
                    )
                    yield f"      {row['event']}, {amounts}{known}"
                if len(events) > _LARGEST and not everything:
                    yield f"      ... and {len(events) - _LARGEST:,} more events"
            if (rest := parts.drop_nulls("entity")[shown.height :]).height:
                yield (
                    f"    ... and {rest.height:,} more: {rest['change_bp'].sum():+.2f} bp (--full shows them)"
                )


@command(app, *INDEX, *QUERY)
def compare(
    call: Call,
    method: Method,
    against: Annotated[str | None, text("NAME[@V]", "The second methodology. Default: the same one.")] = None,
    against_set: Annotated[Pairs, text("KEY=VALUE", "A parameter of the second. Repeatable.")] = None,
    entities: Annotated[
        bool, flag("--entities", "A row for every entity's part of each difference.")
    ] = False,
) -> None:
    """Run two methods or parameter sets side by side."""
    call.output.frame(
        call.explaining.compare(
            method,
            against,
            against_params=pairs(against_set, "--against-set"),
            entities=entities,
            **call.options,
        )
    )
