"""IPD's monthly asset return: values between valuations are linear, market-shaped or held over."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
import polars as pl

from propledger.plugin import (
    Amounts,
    Facts,
    Field,
    Floats,
    Ints,
    LedgerError,
    Methodology,
    MonthGrid,
    day_of,
    hookimpl,
    month_of,
)
from propledger_methods import EXAMPLES, assets


class IpdParameters(assets.AssetParameters):
    interpolation: Literal["linear", "shaped", "hold"] = Field(
        "linear", description="the value of a month with no valuation"
    )
    shape: str | None = Field(None, description="the entity whose market_index events shape the values")


def estimate(facts: Facts, rule: IpdParameters) -> pl.DataFrame:
    """Each asset's months, before the return formula. Variants of this rule start from here."""
    if (rule.interpolation == "shaped") != (rule.shape is not None):
        raise LedgerError("interpolation=shaped and shape=ENTITY go together. Set both, or neither.")
    if rule.interpolation == "hold":
        horizon = facts.to or facts.last_date("valuation")
        return assets.asset_months(
            facts, rule, assets.Estimation(None, held_to=day_of(horizon) if horizon else None)
        )
    growth = partial(_market_growth, facts.reference(rule.shape, "market_index")) if rule.shape else None
    return assets.asset_months(facts, rule, assets.Estimation(_equal_shares, growth))


def _equal_shares(grid: MonthGrid) -> Floats:
    return grid.progress(np.ones(grid.size, int))


def _market_growth(market: Amounts, grid: MonthGrid) -> Floats:
    def level(month: Ints) -> Floats:
        by_month = Amounts(market.entity, month_of(market.day), market.day, market.amount)
        found = by_month.position_at(month * 0, month)
        return np.where(
            np.append(by_month.day, 0)[found] == month, np.append(market.amount, np.nan)[found], np.nan
        )

    return level(grid.month) / level(grid.month - 1)


def compute(facts: Facts, rule: IpdParameters) -> pl.DataFrame:
    return assets.asset_return(estimate(facts, rule))


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(
        Methodology(
            name="ipd",
            version=1,
            title="IPD monthly time-weighted return of an asset",
            source="IPD, Understanding the time-weighted method of calculating investment performance "
            "(August 2004), 3 to 7",
            formula=assets.FORMULA,
            reads=assets.READS,
            compute=compute,
            parameters=IpdParameters,
            amounts=assets.AMOUNTS,
            examples=EXAMPLES / "ipd.toml",
        )
    )
