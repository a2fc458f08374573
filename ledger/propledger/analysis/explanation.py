"""One figure as a tree, from the linked months down to the events. It works for any methodology."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from propledger.analysis.bearing import bearing_on, with_provenance
from propledger.core import clock
from propledger.core.errors import LedgerError
from propledger.core.event_types import EXCLUSION
from propledger.core.events import describe, detail, ordered
from propledger.core.notices import muted
from propledger.returns.aggregation import index_periods
from propledger.returns.constituents import constituents
from propledger.returns.contributions import growth_before, shares
from propledger.returns.linking import linked
from propledger.returns.replay import Replay

_HIDDEN = (
    "entity",
    "period_start",
    "period_end",
    "held_from",
    "method",
    "in_index",
    "excluded",
    "doubtful",
    "estimated",
    "note",
    "cross_held",
)


@dataclass(frozen=True)
class Explanation:
    """A node of the tree. `text` is for people and `values` for programs."""

    kind: str
    text: str
    values: Mapping[str, Any] = field(default_factory=dict)
    children: Sequence["Explanation"] = ()

    def as_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "text": self.text,
            **self.values,
            "children": [child.as_dict() for child in self.children],
        }

    def walk(self, depth: int = 0) -> Iterator[tuple[int, "Explanation"]]:
        yield depth, self
        for child in self.children:
            yield from child.walk(depth + 1)

    def as_frame(self) -> pl.DataFrame:
        figures = ("entity", "total_return", "share", "contribution")
        rows = [
            [depth, node.kind, node.text, *(node.values.get(name) for name in figures)]
            for depth, node in self.walk()
        ]
        schema = {
            "depth": pl.Int64,
            "kind": pl.String,
            "text": pl.String,
            "entity": pl.String,
        } | dict.fromkeys(figures[1:], pl.Float64)
        return pl.DataFrame(rows, schema, orient="row")


def percent(value: float | None) -> str:
    return "no return" if value is None else f"{value:.4%}"


def _number(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_number, value))
    if not isinstance(value, float):
        return "unknown" if value is None else str(value)
    return f"{value + 0.0:,.2f}".removesuffix(".00") if abs(value) >= 1000 else f"{value + 0.0:.8g}"


def _noted(text: str, row: Mapping[str, Any]) -> str:
    return f"{text} ({row['note']})" if row.get("note") else text


def _root(
    subject: str, periods: pl.DataFrame, replay: Replay, children: Sequence[Explanation]
) -> Explanation:
    if not periods.height:
        raise LedgerError(f"there is no figure to explain: {replay.why_empty()}")
    row = linked(periods, []).row(0, named=True)
    chain = (
        " = " + " x ".join(f"(1 + {percent(each)})" for each in periods["total_return"]) + " - 1"
        if 1 < periods.height <= 12
        else ""
    )
    rules = {rule.method.label: rule.pinned().params for rule in replay.rules}
    settings = "; ".join(
        f"{label} {', '.join(f'{name}={value}' for name, value in params.items() if value is not None)}"
        for label, params in rules.items()
    )
    cut = replay.snapshot.cut
    basis = Explanation(
        "basis", f"{settings}; {cut}", {"methods": rules, "as_of": cut.as_of, "commit": cut.commit}
    )
    values = {name: row[name] for name in ("period_start", "period_end", "total_return")}
    return Explanation(
        "figure",
        f"{subject}, {row['period_start']} to {row['period_end']}: {percent(row['total_return'])}{chain}",
        values,
        [basis, *children],
    )


def explain_index(replay: Replay, subject: str) -> Explanation:
    """The contributions of all months add up to the linked return."""
    rows = constituents(replay)
    index = index_periods(replay, rows)
    counted = shares(rows, []).sort(-(pl.col("share") * pl.col("total_return")).abs(), "entity")
    absent = pl.concat(
        [
            frame.select("entity", "period_end", "note")
            for frame in (rows.filter(pl.col("weight").is_null()), replay.periods.filter(~pl.col("in_index")))
        ]
    )
    months = []
    for month, grown in zip(
        index.iter_rows(named=True), growth_before(index, []).fill_nan(None), strict=True
    ):
        within = pl.col("period_end").is_between(month["period_start"], month["period_end"])
        parts = [
            Explanation(
                "left_out",
                f"{entity}: left out ({note or 'not yet a whole month in the index'})",
                {"entity": entity, "note": note},
            )
            for entity, _, note in absent.filter(within).rows()
        ]
        for entity, share, result in counted.filter(within).select("entity", "share", "total_return").rows():
            contribution = None if grown is None else share * result * grown
            text = (
                f"{entity}: weight {share:.2%} x return {percent(result)} adds {share * result * 1e4:+.2f} bp"
            )
            parts.append(
                Explanation(
                    "constituent",
                    text,
                    {"entity": entity, "share": share, "total_return": result, "contribution": contribution},
                )
            )
        pooled = ", pooled as one portfolio" if replay.query.weighting == "aggregate" else ""
        text = (
            f"{month['period_start']} to {month['period_end']}: "
            f"{percent(month['total_return'])} from {month['constituents']} constituents{pooled}"
        )
        values = {
            name: month[name]
            for name in ("period_start", "period_end", "total_return", "capital_employed", "constituents")
        }
        months.append(Explanation("period", _noted(text, month), values, parts))
    return _root(subject, index, replay, months)


def explain_entity(replay: Replay, entity: str) -> Explanation:
    periods, local = replay.periods, replay.periods
    if replay.query.currency:
        with muted():
            local = Replay(
                replay.snapshot, replay.registry, replay.query.but(currency=None, fx="fixed")
            ).periods
    methods = {rule.method.label: rule.method for rule in replay.rules}
    facts = replay.snapshot.facts(
        [*{type for method in methods.values() for type in method.reads}, EXCLUSION], [entity]
    )
    events = bearing_on(
        local.select("entity", _start="period_start", _end="period_end"), facts, facts, replay.registry.types
    )
    events = with_provenance(ordered(events), replay.snapshot.history.log()).with_columns(
        why=detail("reason")
    )
    months: list[Explanation] = []
    for row, shown in zip(local.iter_rows(named=True), periods.iter_rows(named=True), strict=True):
        inputs = {
            name: value
            for name, value in row.items()
            if name not in _HIDDEN and not name.startswith(("_", "by:"))
        }
        parts = list(_formula(methods[row["method"]].formula, inputs))
        if row["estimated"]:
            parts.append(
                Explanation(
                    "estimate", "the closing value is estimated", {"closing_value": row["closing_value"]}
                )
            )
        if months and months[-1].values["estimated"]:
            parts.append(
                Explanation(
                    "estimate", "the opening value is estimated", {"opening_value": row["opening_value"]}
                )
            )
        if replay.query.currency not in (None, row["_currency"]):
            rates = {name: shown[name] for name in ("opening_rate", "closing_rate")}
            text = (
                f"{percent(row['total_return'])} in {row['_currency']}, converted to "
                f"{replay.query.currency} at {' then '.join(map(_number, rates.values()))}"
            )
            parts.append(Explanation("currency", text, rates))
        parts += [_event(event) for event in events.filter(_end=row["period_end"]).iter_rows(named=True)]
        text = f"{row['period_start']} to {row['period_end']}: {percent(shown['total_return'])}"
        values = {
            name: shown[name]
            for name in ("entity", "period_start", "period_end", "total_return", "estimated", "note")
        }
        months.append(Explanation("period", _noted(text, row), values | {"inputs": inputs}, parts))
    return _root(entity, periods, replay, months)


def _formula(formula: str, inputs: Mapping[str, Any]) -> Iterator[Explanation]:
    def filled(found: re.Match[str]) -> str:
        text = _number(inputs[found[0]]) if found[0] in inputs else found[0]
        return f"({text})" if text.startswith("-") else text

    for line in filter(None, map(str.strip, formula.splitlines())):
        name, equals, expression = (part.strip() for part in line.partition("="))
        if not equals or name not in inputs:
            yield Explanation("formula", line)
            continue
        result = percent(inputs[name]) if name.endswith("_return") else _number(inputs[name])
        yield Explanation(
            "formula",
            f"{line} = {re.sub(r'[A-Za-z_][A-Za-z_0-9]*', filled, expression)} = {result}",
            {"name": name, "value": inputs[name]},
        )
    named = set(re.findall(r"\w+", formula))
    if rest := [
        f"{name} {_number(value)}"
        for name, value in inputs.items()
        if name not in named and not name.endswith("_return") and value
    ]:
        yield Explanation("inputs", "with " + "; ".join(rest))


def _event(event: Mapping[str, Any]) -> Explanation:
    amount = (
        event["why"]
        if event["type"] == EXCLUSION
        else " ".join(filter(None, [event["amount"], event["currency"]]))
    )
    reason = f", '{event['reason']}'" if event["reason"] else ""
    text = (
        f"{describe(event)}: {amount} ({event['origin']}, known {clock.shown(event['known_at'])[:10]}, "
        f"commit {event['commit']} by {event['author']}{reason})"
    )
    names = (
        "entity",
        "type",
        "date",
        "period_start",
        "ref",
        "amount",
        "currency",
        "known_at",
        "commit",
        "author",
        "reason",
        "origin",
    )
    return Explanation("event", text, {name: event[name] for name in names})


def narrowed(
    replay: Replay, start: date, end: date, entity: str | None, group: Mapping[str, Sequence[str]]
) -> Replay:
    """The replay of one figure: these dates, one sub-index, and perhaps one entity."""
    query = replay.query
    if not entity and (open_ended := [name for name in query.by if name not in group]):
        raise LedgerError(
            f"this has a figure for each {open_ended[0]}. Choose one with --where {open_ended[0]}=VALUE."
        )
    if entity and query.entity and entity not in query.entity:
        raise LedgerError(f"{entity} is not among the entities of this figure: {', '.join(query.entity)}.")
    changes = {
        "start": start,
        "to": end,
        "by": [],
        "where": {**query.where, **group},
        "entity": [entity] if entity else query.entity,
    }
    return Replay(replay.snapshot, replay.registry, query.but(**changes))
