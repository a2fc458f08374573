"""Returns that were calculated elsewhere, over the periods for which they were reported.

For contributors who send results, and for history from before the ledger. Nothing is estimated.
"""

from collections.abc import Callable
from typing import Literal

from propledger.plugin import (
    NO_CAPITAL,
    EventType,
    Field,
    Methodology,
    Parameters,
    ReportedPeriods,
    hookimpl,
    missing,
    step,
)
from propledger_methods import EXAMPLES

_PAPER, _OURS = "MSCI 2019, data provision", "Our convention"

TYPES = (
    EventType("reported_return", "figure", "total return after fees, as a fraction", money=False),
    EventType("reported_gross_return", "figure", "total return before fees, as a fraction", money=False),
    EventType("weighted_equity", "figure", "average capital employed over the period"),
    EventType("appreciation", "flow", "capital gain over the period"),
)


class ReportedParameters(Parameters):
    basis: Literal["net", "gross"] = Field("net", description="after or before fees")


@step(_PAPER)
def total_return(reported: float, lacks_capital: bool) -> float | None:
    """The reported return, unless there was no capital to earn it on."""
    return None if lacks_capital else reported


@step(_PAPER)
def reported(stated_return: float, income: float, appreciation: float, weighted_equity: float) -> float:
    """The return as it was stated, else from its parts."""
    return (income + appreciation) / weighted_equity if missing(stated_return) else stated_return


@step(_PAPER)
def stated_return(basis: str, reported_gross_return: float, reported_return: float) -> float:
    """A gross return is never filled in from a net one."""
    return reported_gross_return if basis == "gross" else reported_return


@step(_PAPER)
def income_return(income: float, reported: float, appreciation: float, weighted_equity: float) -> float:
    """From the income, else what the appreciation leaves of the return."""
    return reported - appreciation / weighted_equity if missing(income) else income / weighted_equity


@step(_PAPER)
def income(basis: str, net_income: float, gross_income: float, fee: float) -> float:
    """Gross income is as recorded, else net income plus the fee."""
    if basis == "net":
        return net_income
    return net_income + fee if missing(gross_income) else gross_income


@step(_PAPER)
def capital_employed(weighted_equity: float) -> float:
    """The contributor's own average capital."""
    return weighted_equity


@step(_OURS, note=NO_CAPITAL)
def lacks_capital(weighted_equity: float) -> bool:
    """The weighted equity is zero or less."""
    return weighted_equity <= 0


@step(_OURS, note="neither a net return nor its income and appreciation is reported for this period")
def lacks_net_return(basis: str, reported: float) -> bool:
    """There is too little to work out a net return."""
    return basis == "net" and missing(reported)


@step(_OURS, note="neither a gross return nor its income and appreciation is reported for this period")
def lacks_gross_return(basis: str, reported: float) -> bool:
    """There is too little to work out a gross return."""
    return basis == "gross" and missing(reported)


@step(_OURS, note="the stated return differs from its income and appreciation, and stands")
def contradicts_parts(
    stated_return: float, income: float, appreciation: float, weighted_equity: float
) -> bool:
    """They differ by over a quarter of a point, which rounding or linking would not explain."""
    return abs((income + appreciation) / weighted_equity - stated_return) > 0.0025


REPORTED = Methodology(
    name="reported",
    version=1,
    title="Returns calculated elsewhere",
    source="MSCI, consultation on time-weighted returns for property fund indexes (November 2019), "
    "data provision",
    timeline=ReportedPeriods,
    steps=[
        *(total_return, reported, stated_return, income_return, income, capital_employed),
        *(lacks_capital, lacks_net_return, lacks_gross_return, contradicts_parts),
    ],
    reads=["net_income", "gross_income", "fee"],
    declares=TYPES,
    parameters=ReportedParameters,
    columns=["reported"],
    usual_for="weighted_equity",
    examples=EXAMPLES / "reported.toml",
)
compute = REPORTED.compute


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(REPORTED)
