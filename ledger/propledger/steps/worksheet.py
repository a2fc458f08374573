"""Steps over columns that are simply given, as for a measure or an index rule."""

import ast
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np

from propledger.core.errors import LedgerError, unknown
from propledger.core.text import number_text
from propledger.steps.formula import Scope
from propledger.steps.reading import rewritten
from propledger.steps.recipe import checked
from propledger.steps.step import Step


class StepSet(dict[str, Step]):
    """Steps by name."""

    def __init__(self, steps: Sequence[Step]) -> None:
        for each in checked(steps):
            if self.setdefault(each.name, each) is not each:
                raise LedgerError(f"two steps give {each.name}. Keep one.")

    def check(self, results: Sequence[str], given: Collection[str]) -> None:
        for name in self.keys() & set(given):
            raise LedgerError(f"the step {name} has the name of something that it is given. Rename it.")
        used = set(self.needed_for(results))
        for name in sorted(used - self.keys() - set(given)):
            raise LedgerError(f"it needs an {unknown('quantity', name, [*self, *given])}")
        for name in sorted(self.keys() - used):
            raise LedgerError(f"nothing uses the step {name}, so it would change no figure.")

    def needed_for(self, names: Sequence[str], path: tuple[str, ...] = ()) -> Iterator[str]:
        """These names, each after all that it needs."""
        for name in names:
            if name in path:
                raise LedgerError(f"the steps go round in a circle: {' needs '.join([*path, name])}.")
            if name in self:
                yield from self.needed_for(self[name].needs, (*path, name))
            yield name


class Worksheet:
    """A column of `size` rows for each quantity, worked out when it is first needed.

    With `together`, a step's function is called as it stands, on the whole columns.
    """

    def __init__(
        self, steps: StepSet, given: Callable[[str], Any], size: int, *, together: bool = False
    ) -> None:
        self.steps, self._given, self.size, self._together = steps, given, size, together
        self._known: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._known:
            with np.errstate(all="ignore"):
                self._known[name] = self._run(self.steps[name]) if name in self.steps else self._given(name)
        return self._known[name]

    def _run(self, step: Step) -> Any:
        if self._together:
            return step.function(**{name: self[name] for name in step.needs})
        return step.value(self)

    def combined(self, how: Callable[..., Any], inner: Callable[[Scope], Any]) -> Any:
        raise LedgerError("sum(...) and linked(...) are for the steps of a methodology.")

    def numbers(self, name: str) -> Any:
        """A whole column of floats, with NaN for each that is missing or infinite."""
        values = np.broadcast_to(np.asarray(np.nan if self[name] is None else self[name], float), self.size)
        return np.where(np.isfinite(values), values, np.nan)

    def text(self, name: str, row: int) -> str:
        value = self[name][row] if isinstance(self[name], np.ndarray) and self[name].ndim else self[name]
        value = value.item() if isinstance(value, np.generic | np.ndarray) else value
        return number_text(None if isinstance(value, float) and np.isnan(value) else value)

    def lines(self, names: Sequence[str], row: int) -> list[str]:
        """Each step behind these names, with one row's numbers."""
        needed = dict.fromkeys(self.steps.needed_for(names))
        return [self._line(self.steps[name], row) for name in needed if name in self.steps]

    def _line(self, step: Step, row: int) -> str:
        def number(node: ast.expr) -> ast.expr | None:
            is_given = isinstance(node, ast.Name) and node.id in step.needs
            return ast.Name(self.text(ast.unparse(node), row)) if is_given else None

        filled = ast.unparse(rewritten(ast.parse(step.text, mode="eval").body, number))
        return " = ".join(dict.fromkeys([step.name, step.text, filled, self.text(step.name, row)]))
