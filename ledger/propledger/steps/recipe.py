"""A rule's steps, checked against each other and against its timeline."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pydantic import BaseModel

from propledger.core.calendar import Frequency
from propledger.core.errors import LedgerError, nearest, unknown
from propledger.core.event_types import CORE_TYPES
from propledger.steps.step import Step
from propledger.timelines.timeline import Over, Timeline, needs_of

_PLAIN_RETURNS = {"total_return": "gain / capital_employed", "income_return": "income / capital_employed"}
# What a step may ask about an event type, by prefix: the timeline's method, and how months combine.
EVENT_QUANTITIES: dict[str, tuple[str, Over]] = {
    "": ("total", "sum"),
    "has_": ("recorded", "any"),
    "opening_": ("opening", "first"),
    "closing_": ("closing", "last"),
}
_CONTEXT = ("parameters", "workings")  # for timelines alone


class Recipe:
    """`columns` are the quantities to show beside those that every rule has."""

    def __init__(
        self,
        timeline: type[Timeline],
        steps: Sequence[Step],
        parameters: type[BaseModel],
        reads: Sequence[str],
        columns: Iterable[str],
        period: Frequency,
    ) -> None:
        self.timeline, self.period = timeline, period
        self.steps, self.parameters = _by_name(steps), tuple(parameters.model_fields)
        self.quantities = timeline.quantities()
        self.events = {f"{prefix}{type}": (prefix, type) for prefix in EVENT_QUANTITIES for type in reads}
        # The library does the usual division itself, and says why where it cannot.
        self.divides = all(
            self.steps[name].text == text for name, text in _PLAIN_RETURNS.items() if name in self.steps
        )
        results = ("gain", "income") if self.divides else tuple(_PLAIN_RETURNS)
        usual = ("opening_value", "closing_value", "capital_employed", *results, "in_index")
        self.columns = tuple(dict.fromkeys([*usual, *columns, *timeline.COLUMNS]))
        self.notes = [each for each in steps if each.note]
        self.used: dict[str, None] = {}
        self.per_flow = set(timeline.FLOWS) - self.steps.keys()
        self._offered = frozenset(self.offered())
        self._check()

    def __str__(self) -> str:
        return "\n".join(repr(each) for each in self.steps.values() if not each.note)

    def needs(self, name: str) -> tuple[str, ...]:
        if name in self.steps:
            return self.steps[name].needs
        return self.quantities[name].needs if name in self.quantities else ()

    def given(self) -> dict[str, str]:
        """What the timeline gives the steps, each with its sentence."""
        of_periods = {name: each.sentence for name, each in self.quantities.items() if not each.internal}
        of_flows = {name: f"Of each flow. {sentence}" for name, sentence in self.timeline.FLOWS.items()}
        return {
            name: sentence for name, sentence in (of_periods | of_flows).items() if name not in self.steps
        }

    def offered(self) -> list[str]:
        """Every name that a step's argument can have."""
        return [*self.steps, *self.parameters, *self.given(), *self.events]

    def events_used(self) -> Iterator[tuple[str, str, str]]:
        """The name, prefix and event type of each quantity that comes straight from events."""
        named = self.steps.keys() | self.quantities.keys() | set(self.parameters)
        return ((name, *self.events[name]) for name in self.used if name in self.events and name not in named)

    def _check(self) -> None:
        if self.period != "month" and not self.timeline.MONTHLY:
            raise LedgerError(f"its periods are not months, so they cannot be made into a {self.period}.")
        for name in self.steps.keys() & set(self.parameters):
            raise LedgerError(f"'{name}' is both a step and a parameter. Rename one, or use `defaults`.")
        always = [
            name for name in (*_PLAIN_RETURNS, "flows", "parts") if name in self.steps | self.quantities
        ]
        shown = [*self.columns, *(each.name for each in self.notes), *always]
        self.results = [*needs_of(self.timeline.__init__), *shown, "kept", "void", "note"]
        for name in self.results:
            self._visit(name, ())
        for name in [name for name in self.used if name in self.per_flow and name in shown]:
            raise LedgerError(f"the step {name} gives a figure for each flow. Add them up with sum(...).")
        for name in [name for name in self.steps if name not in self.used]:
            close = nearest(name, self.used)
            hint = f"Did you mean '{close}'?" if close else "Use it in another step, or show it in `amounts`."
            raise LedgerError(f"nothing uses the step {name}, so it would change no figure. {hint}")

    def _visit(self, name: str, path: tuple[str, ...]) -> None:
        if name in path:
            circle = " needs ".join([*path[path.index(name) :], name])
            raise LedgerError(
                f"the steps go round in a circle: {circle}. Break it, or give a step a new name."
            )
        if name in self.used:
            return
        for_timeline = not (path and path[-1] in self.steps) and name in (*self.quantities, *_CONTEXT)
        if not for_timeline and name not in self._offered:
            raise LedgerError(self._unknown(name, path))
        for each in self.needs(name):
            self._visit(each, (*path, name))
        self.used[name] = None
        if name in self.steps:
            self._check_formula(self.steps[name])

    def _unknown(self, name: str, path: tuple[str, ...]) -> str:
        asker = f"the step {path[-1]} needs" if path else "the rule needs"
        for type in (each.name for each in CORE_TYPES):
            if name in (prefix + type for prefix in EVENT_QUANTITIES):
                return f'{asker} {name}, but the rule does not read {type} events. Add reads=["{type}"].'
        advice = (
            "An argument names a step, a parameter, or a quantity that `propledger methods NAME` lists. "
            "For another type of event, add the type to `reads`."
        )
        return f"{asker} an {unknown('quantity', name, self.offered())} {advice}"

    def _check_formula(self, step: Step) -> None:
        formula: Any = step.formula
        for name in formula.names() if formula else ():
            if name not in step.needs and name not in formula.constants:
                raise LedgerError(f"the step {step.name} uses {name}. Add it to the step's arguments.")
        if self.per_flow.intersection(formula.names(combined=False) if formula else step.needs):
            self.per_flow.add(step.name)


def _by_name(steps: Sequence[Step]) -> dict[str, Step]:
    named: dict[str, Step] = {}
    for each in checked(steps):
        if named.setdefault(each.name, each) is not each:
            raise LedgerError(f"two steps give {each.name}. Keep one.")
    return named


def checked(steps: Sequence[Step]) -> Sequence[Step]:
    for each in steps:
        if not isinstance(each, Step):
            name = getattr(each, "__name__", repr(each))
            raise LedgerError(f'{name} is not a step. Write @step("The paper, 2.1") above its function.')
    return steps
