"""`gips` before its errata."""

from propledger.plugin import before, step
from propledger_methods import gips


@before(8, gips.costs_added_back)
@step("GIPS 22.A.24 to 26")
def costs_added_back(basis: str, internal_cost: float, fee: float, pooled_fee: float) -> float:
    """The NAV is after all costs, and each basis adds one more back. Only a recorded fee counts."""
    if basis == "net":
        return 0.0
    if basis == "net_of_external":
        return internal_cost
    return internal_cost + fee if basis == "gross" else internal_cost + fee + pooled_fee


@before(8, gips.income)
@step("Our convention")
def income(net_income: float, costs_added_back: float) -> float:
    """Only recorded net income counts."""
    return net_income + costs_added_back
