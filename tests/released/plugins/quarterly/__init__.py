"""NCREIF's quarterly property formula: the estimation and gain of `ipd`, over another denominator."""

from collections.abc import Callable
from pathlib import Path

import polars as pl

from propledger.plugin import Facts, Methodology, combine_months, hookimpl
from propledger_methods import assets, ipd


def compute(facts: Facts, rule: ipd.IpdParameters) -> pl.DataFrame:
    sums = ["expenditure", "receipts", "income", "improvements", "part_sales"]
    quarters = assets.asset_return(combine_months(ipd.estimate(facts, rule), "quarter", sums))
    # The formula is for held property, so a purchase stands in for the opening value.
    quarters = quarters.with_columns(bought=pl.col("expenditure") - pl.col("improvements"))
    timed = pl.col("improvements") / 2 - pl.col("part_sales") / 2 - pl.col("income") / 3
    return quarters.with_columns(capital_employed=pl.col("opening_value") + pl.col("bought") + timed)


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(
        Methodology(
            name="quarterly",
            version=1,
            title="NCREIF's quarterly property return",
            source="NCREIF's property index formula; an example, not endorsed by NCREIF",
            formula="""
                gain = closing_value - opening_value - expenditure + receipts + income
                capital_employed = opening_value + bought + improvements / 2 - part_sales / 2 - income / 3
                total_return = gain / capital_employed
            """,
            reads=assets.READS,
            compute=compute,
            parameters=ipd.IpdParameters,
            examples=Path(__file__).with_name("examples.toml"),
        )
    )
