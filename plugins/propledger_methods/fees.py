"""Any two of net income, gross income and the fee give the third, month by month."""

from propledger.plugin import step

_OURS = "Our convention"


@step(_OURS, monthly=True)
def fees(fee: float, gross_income: float, net_income: float, has_fee: bool, has_both_incomes: bool) -> float:
    """The fee as recorded, else gross less net income."""
    return gross_income - net_income if has_both_incomes and not has_fee else fee


@step(_OURS, monthly=True)
def income_after_fees(
    net_income: float, gross_income: float, fee: float, has_net_income: bool, has_gross_income: bool
) -> float:
    """Net income as recorded, else gross income less the fee."""
    return gross_income - fee if has_gross_income and not has_net_income else net_income


@step(_OURS, monthly=True)
def income_before_fees(gross_income: float, net_income: float, fee: float, has_gross_income: bool) -> float:
    """Gross income as recorded, else net income plus the fee. A fee beyond it was charged to capital."""
    return gross_income if has_gross_income else net_income + fee


@step(_OURS, monthly=True)
def has_both_incomes(has_net_income: bool, has_gross_income: bool) -> bool:
    """Whether income is recorded both before and after fees."""
    return has_net_income and has_gross_income


@step(_OURS, monthly=True, note="the fee is less than gross_income minus net_income: correct one of them")
def doubtful(
    gross_income: float, net_income: float, fee: float, has_both_incomes: bool, has_fee: bool
) -> bool:
    """The three figures contradict each other."""
    return (
        has_both_incomes
        and has_fee
        and gross_income - net_income - fee > 1e-9 * (abs(gross_income) + abs(net_income))
    )


@step(_OURS, monthly=True, note="no fee or net_income is recorded: gross_income is taken as net")
def only_gross_income(has_gross_income: bool, has_net_income: bool, has_fee: bool) -> bool:
    """Nothing tells how much the fee was."""
    return has_gross_income and not has_net_income and not has_fee


STEPS = (fees, income_after_fees, income_before_fees, has_both_incomes, doubtful, only_gross_income)
