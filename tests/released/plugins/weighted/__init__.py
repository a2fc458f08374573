"""IPD's monthly asset return, with expenditure taken at mid-month."""

from pathlib import Path

import polars as pl

from propledger.plugin import Facts, Field, Methodology, hookimpl
from propledger_methods import assets, ipd


class Settings(ipd.IpdParameters):
    weight: float = Field(0.5, gt=0, le=1, description="the share of the month that expenditure is employed")


def compute(facts: Facts, rule: Settings) -> pl.DataFrame:
    months = assets.asset_return(ipd.estimate(facts, rule))
    weighted = rule.weight * pl.col("expenditure")
    return months.with_columns(weighted=weighted, capital_employed=pl.col("opening_value") + weighted)


@hookimpl
def register_methodologies(register) -> None:
    register(
        Methodology(
            name="weighted", version=1, title="Monthly asset return with weighted expenditure",
            source="Name your methodology paper and its clause here",
            formula="""
                capital_employed = opening_value + weighted
                total_return = gain / capital_employed
            """,
            reads=assets.READS, compute=compute, parameters=Settings,
            examples=Path(__file__).with_name("examples.toml"),
        )
    )
