"""The laws that every methodology keeps. A failure shows the smallest ledger found that breaks one."""

import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np
import polars as pl
import time_machine
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis.errors import Flaky

from propledger.core.calendar import EARLIEST, Floats
from propledger.core.clock import Cut
from propledger.core.errors import LedgerError
from propledger.core.event_types import ATTRIBUTE
from propledger.core.events import VERSION, canonical_json
from propledger.core.notices import muted
from propledger.core.sums import floats
from propledger.extension.methodology import Methodology
from propledger.extension.registry import Registry
from propledger.facts.batches import Batches
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot
from propledger.returns.entity_periods import RETURNS, BoundRule, BrokenMethodError
from propledger.returns.query import Rule
from propledger.returns.shortening import periods_near
from propledger.steps.written import disagree, worked_lines
from propledger.store.history import MemoryHistory
from propledger.testing.histories import FIRST_DAY, LAST_DAY, Event, over_many_years, parameter_sets, records
from propledger.testing.outcome import Outcome

_KNOWN = datetime(2021, 6, 1, tzinfo=UTC)
_SCALE = 2.0**20  # exact in binary, so that a threshold is not crossed by rounding alone
_SHRINK_RUNS = 400


@dataclass(frozen=True)
class _Trial:
    """Entity A is the one watched, and B its neighbour."""

    registry: Registry
    method: Methodology
    params: dict[str, Any]
    events: list[Event]

    def run(self, periods: Callable[[BoundRule, Facts], pl.DataFrame] = BoundRule.periods) -> pl.DataFrame:
        rows = [
            event._asdict() | {"value": event.amount, "amount": repr(event.amount)} for event in self.events
        ]
        if self.method.related:
            rows.append(
                {
                    "entity": "A",
                    "type": ATTRIBUTE,
                    "date": EARLIEST,
                    "ref": "fund",
                    "amount": "1",
                    "details": canonical_json({"value": "A"}),
                }
            )
        versions = pl.DataFrame([row | {"known_at": _KNOWN, "commit": 1} for row in rows], VERSION)
        rule = BoundRule.of(Rule(method=self.method.label, params=self.params), self.registry)
        batches = Batches(
            Snapshot(MemoryHistory(versions), Cut(_KNOWN, 1)), self.method.reads, whole=self.method.related
        )
        frames = list(batches.map(partial(periods, rule), LAST_DAY))
        return (
            pl.concat(frames).with_columns(pl.col("entity").cast(pl.String))
            if frames
            else pl.DataFrame(schema={"entity": pl.String})
        )

    def __str__(self) -> str:
        lines = [f"{e.entity},{e.date},{e.type},{e.amount:g},{e.period_start or ''}" for e in self.events]
        options = "".join(f" --set {name}={value}" for name, value in self.params.items())
        return "\n".join([f"smallest ledger found{options}:", "entity,date,type,amount,period_start", *lines])


def _difference(first: pl.DataFrame, second: pl.DataFrame, problem: str) -> str | None:
    """`problem`, with the first cell in which the two differ."""
    if not (first.height or second.height) or first.write_json() == second.write_json():
        return None
    if first.shape != second.shape:
        return f"{problem}: {first.height} periods, and {second.height}"
    for one, other in zip(first.iter_rows(named=True), second.iter_rows(named=True), strict=True):
        for name in (name for name in one if repr(one[name]) != repr(other.get(name))):
            values: Any = one[name], other.get(name)
            rounding = all(isinstance(each, float) for each in values) and math.isclose(
                *values, abs_tol=1e-15
            )
            advice = (
                ". Only the last digits differ: add up with `sum_by`, in a fixed order" if rounding else ""
            )
            return (
                f"{problem}: {name} of {one['entity']} to {one['period_end']} "
                f"is {values[0]!r}, and {values[1]!r}{advice}"
            )
    return problem


def _same_bytes(trial: _Trial) -> str | None:
    shuffled = replace(trial, events=random.Random(1).sample(trial.events, len(trial.events)))
    return _difference(trial.run(), shuffled.run(), "the same events gave two results")


def _independent(trial: _Trial) -> str | None:
    alone = replace(trial, events=[event for event in trial.events if event.entity == "A"])
    return _difference(
        alone.run(), trial.run().filter(entity="A"), "A's result changes when B is in the ledger"
    )


def _any_scale(trial: _Trial) -> str | None:
    events = [
        each._replace(amount=each.amount * _SCALE) if trial.registry.types[each.type].money else each
        for each in trial.events
    ]
    first, second = trial.run(), replace(trial, events=events).run()
    if first.height == second.height and not (
        first.height
        and any(
            (first[name].is_null() != second[name].is_null()).any()
            or ((first[name] - second[name]).abs() > 1e-9 * (1 + first[name].abs())).any()
            for name in RETURNS
        )
    ):
        return None
    return f"returns change when every amount of money is multiplied by {_SCALE:,.0f}"


def _any_time(trial: _Trial) -> str | None:
    results = []
    for today in (datetime(2020, 5, 5, 1, tzinfo=UTC), datetime(2047, 11, 23, 17, 30, 9, tzinfo=UTC)):
        with time_machine.travel(today):
            results.append(trial.run())
    return _difference(results[0], results[1], "the result depends on today's date")


def _within_reach(trial: _Trial) -> str | None:
    long = replace(trial, events=over_many_years(trial.events))
    whole, near = long.run(), long.run(lambda rule, facts: periods_near(rule, facts, FIRST_DAY, LAST_DAY)[1])
    if whole.height and near.height:
        in_window = pl.col("period_end") >= FIRST_DAY, pl.col("period_start") <= LAST_DAY
        whole, near = whole.filter(in_window), near.filter(in_window)
    problem = "with these events repeated in other years, a window changes a figure. Widen or remove `reach`"
    return _difference(whole, near, problem)


def _finite(trial: _Trial) -> str | None:
    periods = trial.run(BoundRule.raw)
    for name in {"total_return"} & set(periods.columns) or {"gain", "income", "capital_employed"} & set(
        periods.columns
    ):
        if periods.filter(
            pl.col(name).is_infinite() | (pl.col(name).is_nan() & pl.col("note").is_null())
        ).height:
            return f"{name} is infinite, or NaN with no note; use null, and say why in `note`"
    return None


def _true_formula(trial: _Trial) -> str | None:
    periods = trial.run()
    for line, name, values in _worked_formula(trial, periods):
        if values is not None and name in periods.columns:
            for row in np.flatnonzero(disagree(values, floats(periods[name])))[:1].tolist():
                return (
                    f"`{line}` gives {values[row]:.12g} for {periods['entity'][row]} to "
                    f"{periods['period_end'][row]}, but the rule gives {periods[name][row]:.12g}. "
                    "Correct `formula`, or write the rule as steps"
                )
    return None


def _worked_formula(trial: _Trial, periods: pl.DataFrame) -> Iterator[tuple[str, str, Floats | None]]:
    parameters = trial.method.parameters.model_validate(trial.params).model_dump()
    return worked_lines(trial.method.formula if periods.height else "", periods, parameters)


def _well_formed(trial: _Trial) -> str | None:
    trial.run()  # raises BrokenMethodError for wrong columns, and for periods that overlap
    return None


LAWS: dict[str, Callable[[_Trial], str | None]] = {
    "periods are well formed and do not overlap": _well_formed,
    "shuffled input gives the same bytes": _same_bytes,
    "no dependence on other entities": _independent,
    "no dependence on the scale of amounts": _any_scale,
    "no dependence on the clock": _any_time,
    "no dependence on events beyond its reach": _within_reach,
    "no NaN or infinity": _finite,
    "the formula gives the figures": _true_formula,
}


class _BrokenLawError(Exception):
    pass


def run_laws(registry: Registry, method: Methodology, histories: int) -> Iterator[Outcome]:
    measured: list[bool] = []
    unreadable: dict[str, None] = {}

    def survey(trial: _Trial) -> None:
        measured.append(bool((periods := trial.run()).height))
        lines = [] if method.recipe else _worked_formula(trial, periods)
        unreadable.update({line: None for line, _, values in lines if values is None})

    with muted():
        _search(registry, method, survey, min(histories, 15))
    idle: dict[Any, Any] = {
        _independent: method.related,
        _true_formula: method.recipe,
        _within_reach: not method.reach,
    }
    for name, law in LAWS.items():
        if idle.get(law):
            continue
        with muted():
            failure = _search(registry, method, law, histories)
        if law is _true_formula and (unreadable or not method.formula.strip()):
            name += f" (not checked: {'; '.join(unreadable) or 'there is no formula'})"
        yield Outcome(f"law: {name}", failure)
        if failure and law is _well_formed:
            return  # the others cannot be judged
    if not any(measured):
        yield Outcome(
            "law: the histories exercise the rule",
            "no generated history gave a single period, so the laws prove nothing; check `reads`",
        )


def _search(
    registry: Registry, method: Methodology, law: Callable[[_Trial], str | None], histories: int
) -> str | None:
    def fault(trial: _Trial) -> str | None:
        try:
            return law(trial)
        except BrokenMethodError as error:
            return str(error)
        except LedgerError as error:
            return None if trial.params else str(error)  # a rule may refuse some mixes of parameters

    found: list[tuple[_Trial, str]] = []

    @settings(
        max_examples=histories,
        deadline=None,
        database=None,
        derandomize=True,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(records("A", method, registry.types), records("B", method, registry.types), parameter_sets(method))
    def holds(first: list[Event], second: list[Event], params: dict[str, Any]) -> None:
        trial = _Trial(registry, method, params, first + second)
        if problem := fault(trial):
            found.append((trial, problem))
            raise _BrokenLawError

    try:
        holds()
    except (_BrokenLawError, Flaky):
        trial, problem = _smallest(*found[0], fault)
        return f"{problem}\n{trial}"
    return None


def _smallest(trial: _Trial, problem: str, fault: Callable[[_Trial], str | None]) -> tuple[_Trial, str]:
    """Drop parameters and events while the law still breaks, until no single one can go."""
    for _ in range(_SHRINK_RUNS):
        smaller = [replace(trial, params={})] if trial.params else []
        smaller += [
            replace(trial, events=trial.events[:at] + trial.events[at + 1 :])
            for at in reversed(range(len(trial.events)))
        ]
        still = next(((each, found) for each in smaller if (found := fault(each))), None)
        if not still:
            break
        trial, problem = still
    return trial, problem
