"""Working out a rule's quantities for a batch of entities, each when it is first needed."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Ints, dates_of
from propledger.core.errors import LedgerError
from propledger.core.sums import Groups
from propledger.facts.facts import Facts
from propledger.kernels.periods import calendar_periods, period_labels
from propledger.kernels.runs import Runs, changes
from propledger.steps.formula import Scope
from propledger.steps.recipe import EVENT_QUANTITIES, Recipe
from propledger.steps.step import Step
from propledger.timelines.timeline import Flows, Over, needs_of


class StepError(Exception):
    """A step's own code failed."""


class Workings:
    """A column for each quantity, with an element for each row of the timeline."""

    def __init__(self, recipe: Recipe, facts: Facts, parameters: Any, timeline: Any = None) -> None:
        self.recipe, self.facts, self.parameters = recipe, facts, parameters
        self._known: dict[str, Any] = {name: getattr(parameters, name) for name in recipe.parameters}
        self._known["parameters"] = parameters
        self.timeline: Any = timeline or recipe.timeline(
            facts, *map(self.__getitem__, needs_of(recipe.timeline.__init__))
        )
        self.timeline.parameters = parameters

    @property
    def size(self) -> int:
        return int(self.timeline.size)

    def __getitem__(self, name: str) -> Any:
        if name == "workings":
            return self
        if name not in self._known:
            self._known[name] = (
                FlowWorkings(self).column(name) if name in self.recipe.per_flow else self._worked_out(name)
            )
        return self._known[name]

    def step(self, name: str) -> Step | None:
        """As this calculation's engine has it."""
        return self.facts.engine.choose(self.recipe.steps[name]) if name in self.recipe.steps else None

    def _worked_out(self, name: str) -> Any:
        if (step := self.step(name)) and step.monthly and hasattr(self.timeline, "from_months"):
            return self.timeline.from_months(self._months.column(name))
        if step:
            return run(step, self)
        if name in self.recipe.quantities:
            return getattr(self.timeline, name)(*map(self.__getitem__, self.recipe.quantities[name].needs))
        prefix, type = self.recipe.events[name]
        return getattr(self.timeline, EVENT_QUANTITIES[prefix][0])(type)

    def column(self, name: str) -> Any:
        """The same as `self[name]`, but never a single number."""
        return _as_column(self[name], self.size)

    def combined(self, how: Callable[..., Any], inner: Callable[[Scope], Any]) -> Any:
        if how is sum:
            flows = FlowWorkings(self)
            return flows.flows.total(_as_column(inner(flows), len(flows.flows.row)) * 1.0, self.size)
        parts = self.sub_periods
        return parts.timeline.linked(_as_column(inner(parts), parts.size))

    @cached_property
    def sub_periods(self) -> "Workings":
        if "parts" not in self.recipe.quantities:
            raise LedgerError("linked(...) needs sub-periods, and this rule has none.")
        return Workings(self.recipe, self.facts, self.parameters, self["parts"])

    @cached_property
    def _months(self) -> "Workings":
        return Workings(self.recipe, self.facts, self.parameters, self.timeline.months)

    def labels(self) -> pl.DataFrame:
        """Each row's entity and dates, and the timeline's note."""
        timeline = self.timeline
        dates = {
            "period_start": dates_of(timeline.period_start()),
            "period_end": dates_of(timeline.period_end()),
        }
        note = self["note"]
        return pl.DataFrame({"entity": self.facts.named(timeline.entity), **dates, "note": note})


class FlowWorkings:
    """The same for each flow. A quantity of the period is repeated for each of its flows."""

    def __init__(self, periods: Workings) -> None:
        if not periods.recipe.timeline.FLOWS:
            raise LedgerError("sum(...) adds up over a period's dated flows, which only a fund's rule has.")
        self.periods, self.recipe = periods, periods.recipe
        self.flows: Flows = periods["flows"]

    def step(self, name: str) -> Step | None:
        return self.periods.step(name)

    def __getitem__(self, name: str) -> Any:
        value = self.periods[name]
        return value if name in self.recipe.per_flow or not np.ndim(value) else value[self.flows.row]

    def column(self, name: str) -> Any:
        step = self.step(name)
        return _as_column(run(step, self) if step else self.flows[name], len(self.flows.row))

    def combined(self, how: Callable[..., Any], inner: Callable[[Scope], Any]) -> Any:
        return self.periods.combined(how, inner)[self.flows.row]


class LongerWorkings(Workings):
    """Months joined into the rule's periods. Values are estimated month by month, and the steps then work on
    the whole period's opening value, closing value and sums. With `spells_in`, only those months are joined,
    and each spell on its own."""

    def __init__(self, months: Workings, spells_in: Ints | None = None) -> None:
        super().__init__(months.recipe, months.facts, months.parameters, months.timeline)
        self.months = months
        self._rows = np.flatnonzero(months.column("kept")) if spells_in is None else spells_in
        names = [
            name
            for name in ("opening_value", "closing_value", "in_index", "held_from")
            if name in self.recipe.columns
        ]
        frame = months.labels().hstack([pl.Series(name, months.column(name)) for name in names])
        groups = calendar_periods(frame[self._rows], self.recipe.period)
        self._spell = months.timeline.lives()[self._rows]
        if spells_in is not None:
            groups = Groups(groups.frame.with_columns(_spell=self._spell), ["entity", "_period", "_spell"])
        self._runs, self._labels = Runs(changes(groups.ids)), period_labels(groups, self.recipe.period)
        broken = self._labels["broken"].to_numpy()
        self._known |= {
            "kept": True,
            "void": self._lifted(months["void"], "any") | broken,
            "in_index": self._labels["in_index"].to_numpy(),
            "held_from": self._labels.get_column("held_from", default=None),
            "closing_value": np.where(broken, np.nan, self._worked_out("closing_value")),
        }

    @property
    def size(self) -> int:
        return self._runs.size

    def spells(self) -> "tuple[Ints, LongerWorkings] | None":
        """For the periods that join several spells: each spell's period, and the spells' own workings."""
        runs = self._runs
        joined = (self._spell[runs.first] != self._spell[runs.last])[runs.ids]
        if not joined.any():
            return None
        spells = LongerWorkings(self.months, self._rows[joined])
        return runs.ids[joined][spells._runs.first], spells

    def labels(self) -> pl.DataFrame:
        return self._labels.select("entity", "period_start", "period_end", "note")

    def step(self, name: str) -> Step | None:
        step = super().step(name)
        return None if step and (step.monthly or name in self.recipe.quantities) else step

    def _worked_out(self, name: str) -> Any:
        if step := self.step(name):
            return run(step, self)
        if name == "flows":
            return self._flows()
        values = self.months.column(name)
        if name in self.recipe.quantities:
            return self._lifted(values, self.recipe.quantities[name].over)
        if name in self.recipe.steps:
            return self._lifted(values, "any" if values.dtype == np.bool_ else "sum")
        return self._lifted(values, EVENT_QUANTITIES[self.recipe.events[name][0]][1])

    def _lifted(self, values: Any, over: Over) -> Any:
        if values is None:
            return None
        runs, values = self._runs, _as_column(values, self.months.size)[self._rows]
        if over in ("first", "last"):
            return values[getattr(runs, over)]
        if over == "largest":
            return pl.DataFrame({"run": runs.ids, "value": values}).group_by("run").max().sort("run")["value"]
        if over == "sum":
            return runs.total(values)
        return runs.any(values) if over == "any" else ~runs.any(~values)

    def _flows(self) -> Flows:
        """Days count from the start of the longer period, and the pieces of one amount share one middle."""
        flows: Flows = self.months["flows"]
        runs, days = self._runs, self.months.column("days")[self._rows]
        period, earlier_days = np.full(self.months.size, -1), np.zeros(self.months.size)
        period[self._rows] = runs.ids
        earlier_days[self._rows] = (
            runs.scan(np.zeros(runs.size), lambda so_far, rows: so_far + days[rows]) - days
        )
        kept: Bools = period[flows.row] >= 0
        row, offset = period[flows.row][kept], earlier_days[flows.row][kept]
        amounts = Runs(changes(flows.event[kept]) | changes(row))
        return replace(
            flows,
            row=row,
            day=flows.day[kept],
            event=flows.event[kept],
            first=(flows.first[kept] + offset)[amounts.first][amounts.ids],
            last=(flows.last[kept] + offset)[amounts.last][amounts.ids],
            columns={name: column[kept] for name, column in flows.columns.items()},
            kinds=[int(kept[:start].sum()) for start in flows.kinds],
        )


def workings_of(recipe: Recipe, facts: Facts, parameters: Any) -> Workings:
    months = Workings(recipe, facts, parameters)
    return LongerWorkings(months) if recipe.period != "month" or months.timeline.repeats_a_month() else months


def run(step: Step, scope: Scope) -> Any:
    try:
        return step.value(scope)
    except (LedgerError, StepError):
        raise
    except Exception as error:
        raise StepError(f"in the step {step.name}, {type(error).__name__}: {error}") from error


def _as_column(value: Any, size: int) -> Any:
    return value if value is None or isinstance(value, pl.Series) or np.ndim(value) else np.full(size, value)
