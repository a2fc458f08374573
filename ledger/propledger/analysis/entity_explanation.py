"""One entity's figure, down to the steps with their numbers and the events."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from propledger.analysis.bearing import bearing_on, with_provenance
from propledger.analysis.explanation import Explanation, figure_of, noted
from propledger.core import clock
from propledger.core.event_types import EXCLUSION
from propledger.core.events import as_first_brought, describe, detail, ordered
from propledger.core.notices import muted
from propledger.core.sums import floats
from propledger.core.text import number_text, percent
from propledger.facts.batches import Batches
from propledger.facts.facts import Facts
from propledger.returns.entity_periods import BoundRule
from propledger.returns.replay import Replay
from propledger.returns.spell_rates import BY_SPELL
from propledger.steps.explaining import Line, lines_of, shown
from propledger.steps.workings import workings_of
from propledger.steps.written import disagree, worked_lines

_HIDDEN = (
    "entity",
    "period_start",
    "period_end",
    "held_from",
    "held_to",
    "method",
    "in_index",
    "excluded",
    "doubtful",
    "lacks_income",
    "estimated",
    "note",
    "cross_held",
)


def explain_entity(replay: Replay, entity: str) -> Explanation:
    periods, local = replay.periods, replay.periods
    if replay.query.currency:
        with muted():
            local = Replay(
                replay.snapshot, replay.registry, replay.query.but(currency=None, fx="fixed")
            ).periods
    methods = {rule.method.label: rule.method for rule in replay.rules}
    versions = replay.snapshot.versions(
        [*{type for rule in replay.rules for type in rule.uses}, EXCLUSION], [entity]
    )
    facts = as_first_brought(versions).drop_nulls("amount")
    events = bearing_on(
        local.select("entity", _start="period_start", _end="period_end"), facts, facts, replay.registry.types
    )
    events = with_provenance(ordered(events), replay.snapshot.history.log()).with_columns(
        why=detail("reason")
    )
    parameters = {rule.method.label: rule.parameters.model_dump() for rule in replay.rules}
    lines, cited = _lines_by_period(replay, entity), set[str]()
    months: list[Explanation] = []
    for row, converted in zip(local.iter_rows(named=True), periods.iter_rows(named=True), strict=True):
        inputs = {
            name: value
            for name, value in row.items()
            if name not in _HIDDEN and not name.startswith(("_", "by:"))
        }
        method = methods[row["method"]]
        if method.recipe:
            parts = list(_workings(lines.get((method.label, row["period_end"]), []), cited))
        else:
            parts = list(_formula(method.formula, inputs, parameters[method.label]))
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
            rates = {name: converted[name] for name in ("opening_rate", "closing_rate")}
            text = (
                f"{percent(row['total_return'])} in {row['_currency']}, converted to "
                f"{replay.query.currency} at {' then '.join(map(number_text, rates.values()))}"
            )
            text += f", but {BY_SPELL}" if BY_SPELL in (converted["note"] or "") else ""
            parts.append(Explanation("currency", text, rates))
        parts += [_event(event) for event in events.filter(_end=row["period_end"]).iter_rows(named=True)]
        text = f"{row['period_start']} to {row['period_end']}: {percent(converted['total_return'])}"
        values = {
            name: converted[name]
            for name in ("entity", "period_start", "period_end", "total_return", "estimated", "note")
        }
        months.append(Explanation("period", noted(text, row), values | {"inputs": inputs}, parts))
    return figure_of(entity, periods, replay, months)


def _workings(lines: Sequence[Line], cited: set[str]) -> Iterator[Explanation]:
    """A step's sentence and clause stand under its first line alone."""
    for line in lines:
        if line.name is None:
            yield Explanation("part", line.text, {}, list(_workings(line.within, cited)))
            continue
        said = " ".join(filter(None, [line.sentence, line.clause and f"({line.clause})"]))
        source = [Explanation("source", said)] if said and line.name not in cited else []
        cited.add(line.name)
        values = {"name": line.name, "value": line.value, "sentence": line.sentence, "clause": line.clause}
        yield Explanation("formula", line.text, values, source)


def _lines_by_period(replay: Replay, entity: str) -> dict[tuple[str, date], list[Line]]:
    """The workings of the entity's periods, under each of the replay's rules that is written as steps."""
    lines: dict[tuple[str, date], list[Line]] = {}

    def add(rule: BoundRule, facts: Facts) -> None:
        assert rule.method.recipe
        with np.errstate(all="ignore"):
            workings = workings_of(rule.method.recipe, facts.in_latest_currency(rule.money), rule.parameters)
            rows = workings.labels().with_row_index().filter(workings.column("kept")).filter(entity=entity)
        for row, end in (
            rows.filter(pl.col("period_end").is_in(ends.implode())).select("index", "period_end").rows()
        ):
            lines[rule.method.label, end] = lines_of(workings, row)

    ends = replay.periods["period_end"]
    for rule in (each for each in replay.rules if each.method.recipe):
        related = rule.method.related
        batches = Batches(
            replay.snapshot,
            rule.method.reads,
            None if related else replay.snapshot.numbers([entity]),
            whole=related,
        )
        with muted():
            list(batches.map(partial(add, rule), replay.query.to, replay.query.fx_max_age))
    return lines


def _formula(formula: str, inputs: Mapping[str, Any], parameters: Mapping[str, Any]) -> Iterator[Explanation]:
    """For a rule with a `compute` function, whose formula is only text."""

    def filled(found: re.Match[str]) -> str:
        text = number_text(inputs[found[0]]) if found[0] in inputs else found[0]
        return f"({text})" if text.startswith("-") else text

    numbers = pl.DataFrame(
        [{name: value for name, value in inputs.items() if isinstance(value, int | float)}]
    )
    for line, name, given in worked_lines(formula, numbers, parameters):
        if "=" not in line or name not in inputs:
            yield Explanation("formula", line)
            continue
        expression = re.sub(r"[A-Za-z_][A-Za-z_0-9]*", filled, line.partition("=")[2].strip())
        text = f"{line} = {expression} = {shown(name, inputs[name])}"
        if given is not None and name in numbers.columns and disagree(given, floats(numbers[name])).any():
            text = (
                f"{name} = {shown(name, inputs[name])}, but the rule's formula is not what ran: "
                f"{line} gives {shown(name, float(given[0]))}"
            )
        yield Explanation("formula", text, {"name": name, "value": inputs[name]})
    named = set(re.findall(r"\w+", formula))
    if rest := [
        f"{name} {number_text(value)}"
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
