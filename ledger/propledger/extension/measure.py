"""A measure: a figure that is published beside the return, such as a yield."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from propledger.core.errors import LedgerError, unknown
from propledger.core.event_types import EventType
from propledger.extension.versioned import Versioned
from propledger.steps.step import Step
from propledger.steps.worksheet import StepSet

AddsUp = Literal["ratio", "growth", "year_on_year"]

# How a step's argument is made from the name of an event type.
FORMS = {
    "ratio": ("{}",),
    "growth": ("opening_{}", "closing_{}", "{}_throughout"),
    "year_on_year": ("{}", "previous_{}", "{}_throughout"),
}


@dataclass(frozen=True, kw_only=True)
class Measure(Versioned):
    """`numerator` and `denominator` each name a step or an input. They are summed, and then divided.

    A `ratio` is taken at the period's end. A `growth` compares the period's two ends, and links.
    `year_on_year` compares the whole period with the same one a year before.
    """

    NOUN = "measure"
    PREFIX = "measure:"

    adds_up: AddsUp
    numerator: str
    denominator: str
    steps: Sequence[Step] = ()
    reads: Sequence[str] = ()
    declares: Sequence[EventType] = ()

    def _complete(self) -> None:
        vars(self)["reads"] = tuple(dict.fromkeys([*self.reads, *(each.name for each in self.declares)]))
        if self.adds_up not in FORMS:
            raise LedgerError(unknown("way to add up", self.adds_up, FORMS))
        if not self.reads:
            raise LedgerError("name the event types that its steps use in `reads`.")
        self.step_set.check([self.numerator, self.denominator], self.offered)

    @property
    def step_set(self) -> StepSet:
        return StepSet(self.steps)

    @property
    def formula(self) -> str:
        less_one = "" if self.adds_up == "ratio" else " - 1"
        whole = f"{self.name} = sum({self.numerator}) / sum({self.denominator}){less_one}"
        return "\n".join([whole, *map(repr, self.steps)])

    def usable_kinds(self, type: str) -> set[str]:
        """A growth runs between the records of its first type. Only a value has ends, and a flow a sum."""
        kinds = {"value", "flow"}
        if self.adds_up == "growth":
            used = set(self.step_set.needed_for([self.numerator, self.denominator]))
            if type == self.reads[0] or used & {f"opening_{type}", f"closing_{type}"}:
                kinds.remove("flow")
            if f"{type}_throughout" in used:
                kinds.remove("value")
        return kinds

    @property
    def offered(self) -> dict[str, tuple[str, str]]:
        """What a step's argument can name, each with its form and event type."""
        return {form.format(type): (form, type) for type in self.reads for form in FORMS[self.adds_up]}
