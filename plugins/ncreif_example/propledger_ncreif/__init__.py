"""NCREIF's quarterly property formula: the estimation and gain of `ipd`, over another denominator."""

from collections.abc import Callable
from pathlib import Path

from propledger.plugin import Methodology, hookimpl, step
from propledger_methods.ipd import IPD


@step("NCREIF's property index formula")
def capital_employed(
    opening_value: float, bought: float, improvements: float, part_sales: float, income: float
) -> float:
    """Improvements and part sales come at mid-quarter, and income at the end of each month."""
    return opening_value + bought + (improvements / 2 - part_sales / 2 - income / 3)


@step("Our convention")
def bought(expenditure: float, improvements: float) -> float:
    """The formula is for held property, so a purchase and its costs stand in for the opening value."""
    return expenditure - improvements


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(
        IPD.variant(
            name="ncreif",
            version=1,
            title="NCREIF's quarterly property return",
            source="NCREIF's property index formula; an example, not endorsed by NCREIF",
            period="quarter",
            steps=[capital_employed, bought],
            examples=Path(__file__).with_name("examples.toml"),
        )
    )
