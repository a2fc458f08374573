"""An index rule: who is in an index, what they weigh, or what becomes of its returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from propledger.core.calendar import Floats
from propledger.core.errors import LedgerError, unknown
from propledger.core.sums import Groups, total
from propledger.extension.parameters import Parameters
from propledger.extension.versioned import Versioned, bare
from propledger.steps.step import Step
from propledger.steps.variants import varied_parameters
from propledger.steps.worksheet import StepSet

Stage = Literal["eligibility", "weights", "series"]

RESULTS = {"eligibility": "admitted", "weights": "weight", "series": "total_return"}
OF_THE_PERIOD = ("opening_value", "closing_value", "capital_employed", "total_return", "income_return")
GIVEN = {
    "eligibility": OF_THE_PERIOD,
    "weights": ("share", *OF_THE_PERIOD),
    "series": ("index_return", "previous_return", "return_a_year_before", "months"),
}


class NoFigure(Exception):
    """Raised by a rule for weights, with the reason why this period of the index can have no figure."""


def total_by(values: Floats, labels: pl.Series | None) -> Floats:
    """For each constituent, the sum of `values` over all with its label. One with no label stands alone."""
    if labels is None:
        return values
    groups = Groups(pl.DataFrame({"label": labels}), ["label"])
    return np.where(labels.is_null().to_numpy(), values, total(groups.ids, values, groups.size)[groups.ids])


@dataclass(frozen=True, kw_only=True)
class IndexRule(Versioned):
    """Its `steps` end in `admitted`, `weight` or `total_return`, by its `stage`.

    `measures` and `attributes` are those that the steps take as arguments. Where one has the name of a
    parameter, the user chooses it with that parameter.
    """

    NOUN = "index rule"
    PREFIX = "rule:"

    stage: Stage
    steps: Sequence[Step]
    parameters: type[Parameters] = Parameters
    measures: Sequence[str] = ()
    attributes: Sequence[str] = ()

    def _complete(self) -> None:
        if self.stage not in RESULTS:
            raise LedgerError(unknown("stage", self.stage, RESULTS))
        if self.stage == "series" and (self.measures or self.attributes):
            raise LedgerError("a rule for the series sees no entity, so it has no measures or attributes.")
        vars(self)["parameters"] = varied_parameters(self.parameters, None, self.steps, {})
        if "rule" in self.parameters.model_fields:
            raise LedgerError("a parameter cannot be called `rule`. Rename it.")
        self.step_set.check([RESULTS[self.stage]], self.offered)

    @property
    def step_set(self) -> StepSet:
        return StepSet(self.steps)

    @property
    def formula(self) -> str:
        return "\n".join(map(repr, self.steps))

    @property
    def offered(self) -> list[str]:
        """What a step's argument can name, beside the other steps."""
        return [
            *GIVEN[self.stage],
            *self.parameters.model_fields,
            *map(bare, self.measures),
            *self.attributes,
        ]
