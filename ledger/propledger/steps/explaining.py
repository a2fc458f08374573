"""One period's workings in words: each step that ran, with its numbers."""

import ast
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from propledger.core.calendar import date_of
from propledger.core.text import number_text, percent
from propledger.steps.formula import Formula
from propledger.steps.reading import rewritten
from propledger.steps.step import Step
from propledger.steps.workings import FlowWorkings, Workings

_RESULTS = ("total_return", "income_return", "capital_employed", "gain")


@dataclass(frozen=True)
class Line:
    """`within` are the lines of a flow or a sub-period, which `text` then names."""

    text: str
    name: str | None = None
    value: Any = None
    sentence: str = ""
    clause: str = ""
    within: Sequence["Line"] = ()


def lines_of(workings: Workings, row: int) -> list[Line]:
    """Each line comes after those that it needs. A step whose numbers are all zero is left out."""
    recipe, walk = workings.recipe, _Walk(workings, row)
    with np.errstate(all="ignore"):
        return [line for name in reversed(_RESULTS) if name in recipe.steps for line in walk.lines(name)]


def shown(name: str, value: Any) -> str:
    return percent(value) if name.endswith("_return") and not isinstance(value, bool) else number_text(value)


class _Walk:
    def __init__(self, scope: Workings | FlowWorkings, row: int) -> None:
        self._scope, self._row, self._recipe = scope, row, scope.recipe
        self._seen: set[str] = set()

    def _here(self, column: Any) -> Any:
        value = column[self._row] if np.ndim(column) and not isinstance(column, list | tuple) else column
        value = value.item() if isinstance(value, np.generic | np.ndarray) else value
        return None if isinstance(value, float) and not np.isfinite(value) else value

    def lines(self, name: str) -> Iterator[Line]:
        of_the_period = isinstance(self._scope, FlowWorkings) and name not in self._recipe.per_flow
        if name in self._seen or of_the_period:
            return
        self._seen.add(name)
        step = self._scope.step(name)
        if name in self._recipe.steps and (
            step is None or (step.monthly and not self._recipe.timeline.MONTHLY)
        ):
            yield from self._of_months(self._recipe.steps[name])
        elif step:
            yield from self._of_step(step)
        elif name in self._recipe.quantities and type(self._scope) is Workings:
            yield from self._of_estimate(name)

    def _of_months(self, step: Step) -> Iterator[Line]:
        if value := self._here(self._scope[step.name]):
            text = f"{step.name} = {shown(step.name, value)}, from each month's {step.text}"
            yield Line(text, step.name, value, step.sentence, step.clause)

    def _of_estimate(self, name: str) -> Iterator[Line]:
        """The steps behind a value, where it is estimated. The period before explains an opening value."""
        quantity = self._recipe.quantities[name]
        estimates = quantity.estimating or "estimated_value" in quantity.needs
        if not (estimates and self._here(self._scope["estimated"])) or name == "actual_value":
            return
        for each in quantity.needs:
            yield from self.lines(each)
        if quantity.estimating and quantity.needs:
            value = self._here(self._scope[name])
            yield Line(f"{name} = {shown(name, value)}", name, value, quantity.sentence)

    def _of_step(self, step: Step) -> Iterator[Line]:
        value, formula = self._here(self._scope[step.name]), step.formula
        formula = formula or Formula(ast.parse(step.text, mode="eval").body, frozenset(step.needs), {})
        ran = self._as_it_ran(formula, formula.tree)
        needed = [name for name in formula.names(ran, combined=False) if name in step.needs]
        for name in needed:
            yield from self.lines(name)
        for call in (node for node in ast.walk(ran) if formula.combines(node)):
            yield from self._parts(formula, call)
        is_ours = step.function.__module__.startswith("propledger_methods")
        is_idle = not needed or (value == 0 and not any(self._here(self._scope[name]) for name in needed))
        if step.name in _RESULTS or not (
            is_ours and is_idle and not list(filter(formula.combines, ast.walk(ran)))
        ):
            forms = [step.name, ast.unparse(ran), self._filled(formula, ran), shown(step.name, value)]
            text = " = ".join(
                dict.fromkeys(forms if not isinstance(ran, ast.Name) else forms[:2] + forms[3:])
            )
            yield Line(text, step.name, value, step.sentence, step.clause)

    def _as_it_ran(self, formula: Formula, tree: ast.expr) -> ast.expr:
        """With only the branch of each condition that this period took."""

        def branch(node: ast.expr) -> ast.expr | None:
            if formula.combines(node):
                return node
            if not isinstance(node, ast.IfExp):
                return None
            holds, unknown = map(self._here, formula.truth(self._scope, node.test))
            return node if unknown else self._as_it_ran(formula, node.body if holds else node.orelse)

        return rewritten(tree, branch)

    def _filled(self, formula: Formula, tree: ast.expr) -> str:
        def number(node: ast.expr) -> ast.expr | None:
            is_constant = isinstance(node, ast.Name) and isinstance(
                formula.constants.get(node.id), int | float
            )
            if not (
                formula.combines(node)
                or is_constant
                or (isinstance(node, ast.Name) and node.id in formula.arguments)
            ):
                return None
            value = self._here(formula.value(self._scope, node))
            text = number_text(value * 1 if isinstance(value, bool) else value)
            return ast.Name(f"({text})" if text.startswith("-") and node is not tree else text)

        return ast.unparse(rewritten(tree, number))

    def _parts(self, formula: Formula, call: Any) -> Iterator[Line]:
        """The flows that a `sum` adds up, or the sub-periods that are `linked`."""
        if isinstance(self._scope, FlowWorkings):
            return
        names = [name for name in formula.names(call.args[0]) if name in formula.arguments]
        scope: Workings | FlowWorkings
        if formula.constants[call.func.id] is sum:
            scope = FlowWorkings(self._scope)
            flows = scope.flows
            heads = {
                row: f"flow of {number_text(float(flows['flow'][row]))} "
                + (
                    f"on {date_of(flows.day[row])}"
                    if flows["dated"][row]
                    else f"in {date_of(flows.day[row]):%Y-%m}"
                )
                for row in np.flatnonzero(flows.row == self._row)
            }
        else:
            scope = self._scope.sub_periods
            parts = scope.timeline
            heads = {
                row: f"sub-period {date_of(parts.since[row] + 1)} to {date_of(parts.until[row])}"
                for row in np.flatnonzero(parts.period == self._row)
            }
        for row, head in heads.items():
            walk = _Walk(scope, int(row))
            if within := [line for name in names for line in walk.lines(name)]:
                yield Line(head, within=within)
