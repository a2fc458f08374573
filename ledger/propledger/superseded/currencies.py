"""Entities' currencies, and the days of their exchange rates, before the errata."""

import numpy as np
import polars as pl

from propledger.core.calendar import FAR_FUTURE, Ints
from propledger.core.engine import before
from propledger.facts import currencies as today
from propledger.facts.facts import Facts
from propledger.returns.currency import life_days
from propledger.returns.spell_rates import spells_within


@before(6, today.currency_table)
def stated_else_the_latest_attribute(facts: Facts) -> pl.DataFrame:
    table = today.plain_table(facts, facts.stated_currencies(_types_then_read(facts)))
    if "currency" not in facts.attribute_names:
        return table
    latest = facts.attribute("currency", np.arange(table.height), np.full(table.height, FAR_FUTURE))
    return table.with_columns(pl.col("currency").fill_null(latest.str.to_uppercase()))


def _types_then_read(facts: Facts) -> list[str]:
    """Without those that `gips` and `dietz` have come to read since."""
    added = ["gross_income", "unit_distribution"] if "internal_cost" in facts.types else []
    added += (
        ["unit_distribution"] if "cross_held_value" in facts.types and "unit_nav" not in facts.types else []
    )
    return [type for type in facts.types if type not in added]


@before(6, today.redenominations)
def never(facts: Facts) -> None:
    return None


@before(7, life_days)
def whole_months(periods: pl.DataFrame, opening_day: Ints, closing_day: Ints) -> tuple[Ints, Ints]:
    return opening_day, closing_day


@before(7, spells_within)
def as_one_life(periods: pl.DataFrame) -> None:
    return None
