"""IPD's monthly asset return: values between valuations are linear, market-shaped or held over.

The return formula is in `assets.py`.
"""

from collections.abc import Callable
from typing import Any, Literal

import polars as pl

from propledger.plugin import AssetMonths, Facts, Field, LedgerError, Methodology, Reach, hookimpl, step
from propledger_methods import EXAMPLES, assets


class IpdParameters(assets.AssetParameters):
    interpolation: Literal["linear", "shaped", "hold"] = Field(
        "linear", description="the value of a month with no valuation"
    )
    shape: str | None = Field(None, description="the entity whose market_index events shape the values")

    def model_post_init(self, _: Any, /) -> None:
        if (self.interpolation == "shaped") != (self.shape is not None):
            raise LedgerError("interpolation=shaped and shape=ENTITY go together. Set both, or neither.")


@step("IPD 2004, 3")
def residual_share(held_over: bool, months_elapsed: int, months_between_values: int) -> float:
    """Each month gets an equal share. A value that is held over gets none until the next valuation."""
    return 0 if held_over else months_elapsed / months_between_values


@step("IPD 2004, 3")
def growth(interpolation: str, market_level: float, previous_market_level: float) -> float:
    """A shaped value moves with the market series."""
    return market_level / previous_market_level if interpolation == "shaped" else 1


@step("IPD 2004, 3")
def held_over(interpolation: str) -> bool:
    """Whether the last valuation stands, also for the months after it."""
    return interpolation == "hold"


IPD = Methodology(
    name="ipd",
    version=1,
    title="IPD monthly time-weighted return of an asset",
    source="IPD, Understanding the time-weighted method of calculating investment performance "
    "(August 2004), 3 to 7",
    timeline=AssetMonths,
    steps=[*assets.RETURN, *assets.ESTIMATION, residual_share, growth, held_over, *assets.STANDING],
    parameters=IpdParameters,
    columns=assets.COLUMNS,
    amounts=assets.AMOUNTS,
    reach=Reach(["valuation"]),
    usual_for="valuation",
    bridge_role="asset",
    examples=EXAMPLES / "ipd.toml",
)
compute = IPD.compute


def estimate(facts: Facts, rule: IpdParameters) -> pl.DataFrame:
    """Each asset's months before the return formula, for a rule with a `compute` function of its own."""
    return compute(facts, rule).drop("gain", "capital_employed")


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(IPD)
