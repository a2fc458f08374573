"""INREV's monthly asset return from quarterly data: the change in value is shared by days owned."""

from collections.abc import Callable

import polars as pl

from propledger.plugin import Facts, Floats, Methodology, MonthGrid, hookimpl
from propledger_methods import EXAMPLES, assets


def estimate(facts: Facts, rule: assets.AssetParameters) -> pl.DataFrame:
    """Each asset's months, before the return formula."""
    return assets.asset_months(facts, rule, assets.Estimation(_by_days_owned))


def _by_days_owned(grid: MonthGrid) -> Floats:
    return grid.progress(grid.until - grid.since)


def compute(facts: Facts, rule: assets.AssetParameters) -> pl.DataFrame:
    return assets.asset_return(estimate(facts, rule))


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(
        Methodology(
            name="inrev",
            version=1,
            title="INREV monthly estimation of an asset's return",
            source="INREV, proposed formulas for the asset level index, 1 to 8",
            formula=assets.FORMULA,
            reads=assets.READS,
            compute=compute,
            parameters=assets.AssetParameters,
            amounts=assets.AMOUNTS,
            fixed_rate_day="first_day",
            examples=EXAMPLES / "inrev.toml",
        )
    )
