import pytest

from helpers import ledger_of, near, totals
from propledger import LedgerError

FLAT = "A 2023-12 nav 1000; A 2024-01 nav 1000; B 2023-12 nav 1000; B 2024-01 nav 1000;"
KINDS = "A kind=public; B kind=private"


def test_market_sizes_scale_the_whole_index_before_it_is_split():
    """Doubling the UK makes its office 20 of 110. Engine 1 gave each country's office its whole market."""
    moves = {"UO": (10, 11), "UR": (90, 90), "DO": (90, 90), "DR": (10, 10)}
    text = ";".join(
        f"{name} 2023-12 valuation {a}; {name} 2024-01 valuation {b}" for name, (a, b) in moves.items()
    )
    ledger = ledger_of(text, ";".join(f"{name} country={name[0]} sector={name[1]}" for name in moves))
    sizes = [{"segment": {"country": "U"}, "size": 200}, {"segment": {"country": "D"}, "size": 100}]
    assert totals(ledger.index("ipd", by="sector", market_size=sizes)) == near([2 / 110, 0])
    assert totals(ledger.index("ipd", by="sector", market_size=sizes, engine=1)) == near([0.1 * 2 / 3, 0])


@pytest.mark.parametrize(
    "stated",
    ["B 2024-01 gross_income 12; B 2024-01 net_income 10", "B 2024-01 gross_income 12; B 2024-01 fee 2"],
)
def test_members_of_a_pool_may_state_fees_in_different_ways(stated):
    text = FLAT.replace("01 nav 1000", "01 nav 1010") + "A 2024-01 net_income 10; A 2024-01 fee 2;" + stated
    for basis, result in (("gross", 0.012), ("net", 0.01)):
        index = ledger_of(text).index("dietz", params={"basis": basis}, weighting="aggregate")
        assert index.select("total_return", "income_return", "note").row(0) == (
            near(result),
            near(result),
            None,
        )


def test_costs_are_estimated_only_for_the_members_that_record_none():
    ledger = ledger_of(FLAT + "A 2024-01-15 transaction_cost 1")
    index = ledger.index("gips", params={"estimated_transaction_cost": 0.0365}, weighting="aggregate")
    assert index.select("total_return", "note").row(0) == (
        near(-0.0031 / 2),
        "transaction costs are estimated",
    )


def test_a_pool_honours_or_refuses_a_members_rule():
    def pooled(**rule):
        ledger = ledger_of(FLAT + "B 2024-01 fee 10", KINDS)
        return ledger.index("gips", method_by="kind", members={"private": rule}, weighting="aggregate")

    assert totals(pooled(method="gips", set={"basis": "gross"})) == near([0.005])
    with pytest.raises(LedgerError, match="'private' cannot use its own flow_timing"):
        pooled(method="gips", set={"flow_timing": "start_of_day"})
    with pytest.raises(LedgerError, match="'private' cannot use dietz"):
        pooled(method="dietz")


def test_a_fixed_rate_gives_a_pool_no_currency_return():
    text = "".join(f"A {month} nav 100 currency=GBP;" for month in ("2023-12", "2024-01", "2024-02"))
    text += "B 2023-12 nav 100 currency=EUR; B 2024-02 nav 100 currency=EUR;"
    ledger = ledger_of(text + "GBP/EUR 2023-12 fx_rate 1; GBP/EUR 2024-01 fx_rate 1.2")
    assert totals(ledger.index("gips", currency="EUR", weighting="aggregate")) == near([0])
