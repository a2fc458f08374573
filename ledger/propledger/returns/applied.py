"""Index rules with their parameters resolved, and what their steps are given."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import polars as pl

from propledger.core.errors import LedgerError
from propledger.core.models import validated
from propledger.extension.index_rule import RESULTS, IndexRule, NoFigure
from propledger.extension.loading import cause
from propledger.extension.measure import Measure
from propledger.extension.parameters import Parameters
from propledger.extension.registry import Registry
from propledger.extension.versioned import Versioned, bare
from propledger.returns.entity_periods import RETURNS, VALUES, BrokenMethodError
from propledger.steps.worksheet import Worksheet

NO_FIGURE = "no figure under "
_COLUMNS = (
    *RETURNS,
    *VALUES,
    *("entity", "period_start", "period_end", "gain", "income", "index_level", "constituents", "coverage"),
    *("estimated", "estimated_share", "fixed_rate_return", "currency_impact", "largest_share", "missing"),
    *("method", "status", "publication", "withheld", "catch_up", "published_return", "difference", "note"),
)


@dataclass(frozen=True)
class Applied:
    """`measures` and `attributes` are by the name that the steps use for each."""

    rule: IndexRule
    parameters: Parameters
    measures: Mapping[str, Measure]
    attributes: Mapping[str, str]

    @classmethod
    def of(cls, asked: Mapping[str, Any], registry: Registry) -> "Applied":
        rule = registry.index_rule(asked["rule"])
        given = {name: value for name, value in asked.items() if name != "rule"}
        parameters = validated(rule.parameters, given, rule.label, "parameter")
        values = dict(parameters)
        measures = {
            bare(name): registry.measure(chosen)
            for name in rule.measures
            if (chosen := values.get(name, name))
        }
        for measure in measures.values():
            if measure.adds_up != "ratio":
                raise LedgerError(
                    f"{rule.name} goes by what was in force at a period's opening, and {measure.name} is "
                    "a change over a period. Choose a ratio: see `propledger methods --measures`."
                )
        attributes = {name: chosen for name in rule.attributes if (chosen := values.get(name, name))}
        return cls(rule, parameters, measures, attributes)

    def pinned(self) -> dict[str, Any]:
        """As a definition stores it, with every version."""
        values = self.parameters.model_dump(mode="json")
        values |= {name: each.label for name, each in self.measures.items() if name in values}
        return {"rule": self.rule.label, **values}

    def __str__(self) -> str:
        return described(self.pinned())

    @property
    def result(self) -> str:
        return RESULTS[self.rule.stage]

    @property
    def needs(self) -> list[str]:
        """What its steps must be given, beside the parameters that are plain values."""
        steps, plain = self.rule.step_set, dict(self.parameters).keys() - {*self.measures, *self.attributes}
        return [
            name for name in dict.fromkeys(steps.needed_for([self.result])) if name not in {*steps, *plain}
        ]

    def worksheet(self, given: Callable[[str], Any], size: int) -> Worksheet:
        needs = self.needs
        return Worksheet(
            self.rule.step_set,
            lambda name: given(name) if name in needs else getattr(self.parameters, name),
            size,
            together=self.rule.stage == "weights",
        )


def chosen_measures(names: Sequence[str], registry: Registry, taken: Sequence[str]) -> list[Measure]:
    """`taken` are the method's own columns."""
    chosen = list({each.label: each for each in map(registry.measure, names)}.values())
    columns = [*_COLUMNS, *taken]
    for measure in chosen:
        if measure.name in columns:
            raise LedgerError(
                f"there is already a column {measure.name}. Leave out {measure.label}, or rename it."
            )
        columns.append(measure.name)
    return chosen


def refuse_stages(rules: Sequence[Applied], stages: Sequence[str], because: str) -> None:
    for each in rules:
        if each.rule.stage in stages:
            raise LedgerError(
                f"the index rule {each.rule.name} cannot be used here: {because}, or leave it out."
            )


def described(asked: Mapping[str, Any]) -> str:
    """As `--apply` takes it."""
    values = (
        f"{name}={value}" for name, value in sorted(asked.items()) if name != "rule" and value is not None
    )
    return " ".join([asked["rule"], *values])


@contextmanager
def blamed_on(plugin: Versioned) -> Iterator[None]:
    """A fault in a plugin's code becomes an error that names the plugin."""
    try:
        yield
    except (LedgerError, NoFigure):
        raise
    except (Exception, SystemExit, pl.exceptions.PanicException) as error:
        raise BrokenMethodError(f"the {plugin.NOUN} {plugin.label} failed: {cause(error)}") from error
