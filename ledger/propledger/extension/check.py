"""A data check, and what it looks at."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

import polars as pl

from propledger.extension.parameters import Parameters
from propledger.facts.facts import Facts


@dataclass(frozen=True)
class Screening:
    """What a check looks at.

    periods: entity periods under the method being screened. `lacks_income` marks those without their
        usual income.
    through: the last day that is being screened.
    members: all the entities that have a period, in this batch or another.
    versions: gives every version, superseded ones too, of the facts of some types.
    waiting: the `entity` and last measured day (`since`) of each constituent that has stopped reporting.
    """

    facts: Facts
    periods: pl.DataFrame
    through: date
    members: Sequence[str]
    versions: Callable[[Sequence[str]], pl.DataFrame]
    waiting: pl.DataFrame = field(
        default_factory=lambda: pl.DataFrame(schema={"entity": pl.String, "since": pl.Date})
    )


@dataclass(frozen=True, kw_only=True)
class Check:
    """A rule for `propledger check`.

    `find` returns a row per finding with `entity`, `date` and `finding`, and `period_start` or
    `period_end` where it reaches beyond the period that holds the date. If it `taints` those
    periods' returns, they are ranked by effect and offered for exclusion.
    """

    name: str
    title: str
    remedy: str
    severity: Literal["error", "warning"]
    reads: Sequence[str]
    find: Callable[[Screening, Any], pl.DataFrame]
    parameters: type[Parameters] = Parameters
    family: Literal["quality", "gips"] = "quality"
    provision: str = ""
    taints: bool = False
