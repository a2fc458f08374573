"""A methodology: the rule that turns one entity's facts into its periods' returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import polars as pl

from propledger.core.errors import LedgerError
from propledger.core.event_types import EventType
from propledger.extension.parameters import Parameters
from propledger.extension.reach import Reach
from propledger.extension.versioned import Versioned
from propledger.facts.facts import Facts
from propledger.steps.periods import BySteps
from propledger.steps.recipe import Recipe
from propledger.steps.step import Step
from propledger.steps.variants import varied_parameters, varied_steps
from propledger.timelines.timeline import Timeline

Period = Literal["month", "quarter", "half", "year"]
Role = Literal["built_up", "monthly_fund", "asset"]


def _from_steps(facts: Facts, parameters: Any) -> pl.DataFrame:
    raise LedgerError("a methodology needs `steps` and a `timeline`, or `compute`.")


@dataclass(frozen=True, kw_only=True)
class Methodology(Versioned):
    """A rule, as `steps` over a `timeline` or as a `compute` function. A released version never changes its
    figures. The plugin reference describes each field."""

    NOUN = "method"
    PREFIX = ""

    timeline: type[Timeline] | None = None
    steps: Sequence[Step] = ()
    period: Period = "month"
    columns: Sequence[str] = ()
    formula: str = ""
    reads: Sequence[str] = ()
    compute: Callable[[Facts, Any], pl.DataFrame] = _from_steps
    parameters: type[Parameters] = Parameters
    declares: Sequence[EventType] = ()
    amounts: Sequence[str] = ()
    yields: Mapping[str, str] = field(default_factory=dict)
    fixed_rate_day: Literal["previous_month_end", "first_day"] = "previous_month_end"
    pooled_value: str | None = None
    related: bool = False
    reach: Reach | None = None
    check_families: Sequence[str] = ()
    usual_for: str | None = None
    bridge_role: Role | None = None

    def _complete(self) -> None:
        if self.compute is _from_steps or isinstance(self.compute, BySteps):
            self._take_steps()
        if self.reach and (self.related or not self.reach.fits(self.reads)):
            raise LedgerError(
                'the reach cannot be used. List types that it reads, as in Reach(["nav"]), '
                "and look at least one value back and ahead. A `related` rule can have none."
            )

    def _take_steps(self) -> None:
        if not self.timeline:
            raise LedgerError("the rule needs `steps` and a `timeline`, or `compute`. Or vary a built-in.")
        reads = tuple(
            dict.fromkeys([*self.timeline.TYPES, *self.reads, *(each.name for each in self.declares)])
        )
        shown = [*self.columns, *self.amounts, *self.yields.values()]
        parameters = varied_parameters(self.parameters, None, self.steps, {})
        recipe = Recipe(self.timeline, self.steps, parameters, reads, shown, self.period)
        vars(self).update(compute=BySteps(recipe), formula=str(recipe), reads=reads, parameters=parameters)

    @property
    def recipe(self) -> Recipe | None:
        """None unless it is written as steps."""
        return self.compute.recipe if isinstance(self.compute, BySteps) else None

    def variant(
        self,
        *,
        name: str,
        version: int,
        title: str,
        source: str,
        steps: Sequence[Step] = (),
        parameters: type[Parameters] | None = None,
        defaults: Mapping[str, Any] | None = None,
        period: Period | None = None,
        reads: Sequence[str] = (),
        declares: Sequence[EventType] = (),
        amounts: Sequence[str] = (),
        examples: Path | None = None,
        **fields: Any,
    ) -> "Methodology":
        """This rule, with `steps` in place of those that have their names.

        `parameters`, `reads`, `declares` and `amounts` add to the rule's own, and `defaults` changes the
        default of a parameter. With `period="quarter"` the steps work on quarters.
        """
        if not self.recipe:
            raise LedgerError(f"{self.label} is not written as steps, so it has no variants.")
        if period and "period" in self.parameters.model_fields:
            defaults, period = {"period": period, **(defaults or {})}, None
        own: dict[str, Any] = {"usual_for": None, "bridge_role": None, **fields}
        if fields.keys() & {"timeline", "compute", "related"}:  # steps alone cannot look any further
            own.setdefault("reach", None)
        return replace(
            self,
            **own,
            name=name,
            version=version,
            title=title,
            source=source,
            examples=examples,
            steps=varied_steps(self.recipe, steps),
            parameters=varied_parameters(self.parameters, parameters, steps, defaults or {}),
            period=period or self.period,
            reads=[*self.reads, *reads],
            declares=[*self.declares, *declares],
            amounts=list(dict.fromkeys([*self.amounts, *amounts])),
        )
