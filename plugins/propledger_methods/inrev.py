"""INREV's monthly asset return from quarterly data: the change in value is shared by days owned.

The return formula is in `assets.py`.
"""

from collections.abc import Callable

import polars as pl

from propledger.plugin import AssetMonths, Facts, Methodology, Reach, hookimpl, step
from propledger_methods import EXAMPLES, assets


@step("INREV, 5")
def residual_share(days_elapsed: int, days_between_values: int) -> float:
    """The change between two actual points is shared by the days owned."""
    return days_elapsed / days_between_values


@step("INREV, 5")
def growth() -> float:
    """No market series shapes the values."""
    return 1


@step("INREV, 5")
def held_over() -> bool:
    """An asset's months end at its last valuation."""
    return False


INREV = Methodology(
    name="inrev",
    version=1,
    title="INREV monthly estimation of an asset's return",
    source="INREV, proposed formulas for the asset level index, 1 to 8",
    timeline=AssetMonths,
    steps=[*assets.RETURN, *assets.ESTIMATION, residual_share, growth, held_over, *assets.STANDING],
    parameters=assets.AssetParameters,
    columns=assets.COLUMNS,
    amounts=assets.AMOUNTS,
    reach=Reach(["valuation"]),
    fixed_rate_day="first_day",
    examples=EXAMPLES / "inrev.toml",
)
compute = INREV.compute


def estimate(facts: Facts, rule: assets.AssetParameters) -> pl.DataFrame:
    """Each asset's months before the return formula, for a rule with a `compute` function of its own."""
    return compute(facts, rule).drop("gain", "capital_employed")


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(INREV)
