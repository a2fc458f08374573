"""A fund's income. Any two of net income, gross income and the fee give the third, month by month."""

from propledger.plugin import step

_OURS = "Our convention"


@step(_OURS)
def fees(fee: float, unrecorded_fee: float, fee_for_other_months: float) -> float:
    """The fee as recorded, or as the two incomes imply, with no part counted twice."""
    return fee + unrecorded_fee - fee_for_other_months


@step(_OURS, monthly=True)
def unrecorded_fee(gross_income: float, net_income: float, has_fee: bool, has_both_incomes: bool) -> float:
    """With no fee recorded, it is gross less net income."""
    return gross_income - net_income if has_both_incomes and not has_fee else 0.0


@step(_OURS)
def income_after_fees(net_income: float, unrecorded_net_income: float) -> float:
    """Net income as recorded, or as gross income and the fee imply."""
    return net_income + unrecorded_net_income


@step(_OURS, monthly=True)
def unrecorded_net_income(
    gross_income: float, fee: float, has_net_income: bool, has_gross_income: bool
) -> float:
    """With no net income recorded, it is gross income less the fee."""
    return gross_income - fee if has_gross_income and not has_net_income else 0.0


@step(_OURS, monthly=True)
def has_both_incomes(has_net_income: bool, has_gross_income: bool) -> bool:
    """Whether income is recorded both before and after fees."""
    return has_net_income and has_gross_income


@step(_OURS, monthly=True, note="the fee is less than gross_income minus net_income: correct one of them")
def fee_in_doubt(
    gross_income: float,
    net_income: float,
    fee: float,
    has_both_incomes: bool,
    has_fee: bool,
    fee_suffices: bool,
) -> bool:
    """The three figures contradict each other."""
    excess = gross_income - net_income - fee
    falls_short = excess > 1e-9 * (abs(gross_income) + abs(net_income))
    return has_both_incomes and has_fee and falls_short and not fee_suffices


@step(_OURS, monthly=True, note="no fee or net_income is recorded: gross_income is taken as net")
def only_gross_income(has_gross_income: bool, has_net_income: bool, has_fee: bool) -> bool:
    """Nothing tells how much the fee was."""
    return has_gross_income and not has_net_income and not has_fee


@step(_OURS, note="no fee is recorded for a month")
def lacks_fee(basis: str, has_fee: bool, has_gross_income: bool) -> bool:
    """A gross return with no fee to add back."""
    return basis in ("gross", "full_gross") and not has_fee and not has_gross_income


@step(_OURS, note="a unit_distribution has no total, and is not in this return: record the distribution")
def misses_a_distribution(paid_per_unit_only: bool) -> bool:
    """A return on the whole NAV needs distributions as totals."""
    return paid_per_unit_only


@step(_OURS, note="an income or fee with only a date is taken to cover other months too")
def counted_once(covers_other_months: bool) -> bool:
    """The months without the dated amount would otherwise derive it again."""
    return covers_other_months


@step(_OURS, note="it is unclear which months an income or fee covers: give it a period")
def may_count_twice(cover_is_unclear: bool) -> bool:
    """A month without the dated amount derives its own, which the dated one may or may not include."""
    return cover_is_unclear


@step(_OURS)
def doubtful(fee_in_doubt: bool, misses_a_distribution: bool, may_count_twice: bool) -> bool:
    """Whether the period is worth a warning."""
    return fee_in_doubt or misses_a_distribution or may_count_twice


STEPS = (
    *(fees, unrecorded_fee, income_after_fees, unrecorded_net_income, has_both_incomes),
    *(fee_in_doubt, only_gross_income, lacks_fee, misses_a_distribution),
    *(counted_once, may_count_twice, doubtful),
)
