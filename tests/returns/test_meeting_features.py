"""Members' methods, market sizes, cross-holdings and measures, where two of them meet."""

import pytest

from helpers import ledger_of, near, totals
from propledger import LedgerError

DEDUCT = {"cross_holdings": "deduct"}
BY_QUARTER = {"method_by": "kind", "members": {"private": {"method": "gips", "set": {"period": "quarter"}}}}
GROWS = "A 2023-12 nav 1000; A 2024-03 nav 1300"


def sizes(**by_sector):
    return [{"segment": {"sector": sector}, "size": size} for sector, size in by_sector.items()]


@pytest.mark.parametrize(
    ("old", "new", "effect"), [("hold", "linear", "loses"), ("linear", "hold", "doubles")]
)
def test_a_change_of_method_between_valuations_names_the_growth(old, new, effect, notices):
    ledger = ledger_of(GROWS, "A kind=open; A kind=private valid_from=2024-03-01")
    members = {"private": {"method": "dietz", "set": {"interpolation": new}}}
    ledger.index("dietz", params={"interpolation": old}, method_by="kind", members=members)
    assert f"A {effect} growth of 200.00 on 2024-03-01" in notices.text


def test_a_change_of_method_after_a_valuation_has_no_note(notices):
    ledger = ledger_of(f"{GROWS}; A 2024-06 nav 1400", "A kind=open; A kind=private valid_from=2024-04-01")
    ledger.index("dietz", **BY_QUARTER)
    assert "between two valuations" not in notices.text


HELD = """
    F 2023-12 nav 1000; F 2024-03 nav 1100; G 2023-12 nav 1000; G 2024-03 nav 1000
    F 2023-12-31 cross_held_value 500 holder=K
"""


def test_a_holder_in_a_market_of_no_size_is_named_and_not_deducted(notices):
    ledger = ledger_of(f"{HELD}; K 2023-12 nav 900; K 2024-03 nav 900", "F sector=a; G sector=a; K sector=b")
    options = {"params": DEDUCT, "market_size": sizes(a=1, b=0), "frequency": "quarter"}
    assert totals(ledger.index("dietz", **options)) == near([100 / 2000])
    assert "a market size of 0 keeps some periods of 1 entity out of the index: K" in notices.text
    assert totals(ledger.index("dietz", engine=1, **options)) == near([50 / 1500])


def test_a_holder_with_only_part_of_a_shared_period_is_not_deducted():
    ledger = ledger_of(f"{HELD}; K 2024-01 nav 900; K 2024-03 nav 900", "G kind=private")
    assert totals(ledger.index("dietz", params=DEDUCT, **BY_QUARTER)) == near([100 / 2000])


def test_a_quarterly_holder_is_deducted_in_every_month():
    ledger = ledger_of(f"{HELD}; K 2023-12 nav 900; K 2024-03 nav 900", "K kind=private")
    assert totals(ledger.index("dietz", params=DEDUCT, **BY_QUARTER)) == near([50 / 2400])


def test_linked_months_keep_the_market_of_the_first():
    ledger = ledger_of(
        f"{GROWS}; B 2023-12 nav 1000; B 2024-03 nav 1000; C 2023-12 nav 1000; C 2024-03 nav 1100",
        "A sector=a; A sector=b valid_from=2024-03-01; B sector=a kind=private; C sector=b",
    )
    index = ledger.index("dietz", market_size=sizes(a=6, b=4), **BY_QUARTER)
    assert totals(index) == near([0.6 * 0.15 + 0.4 * 0.1])


def test_a_market_never_adds_currencies_that_the_sub_indexes_keep_apart():
    ledger = ledger_of(
        f"{GROWS}; {GROWS.replace('A', 'B')}; {GROWS.replace('A', 'C')}",
        "A sector=a currency=EUR; B sector=a currency=JPY; C sector=b currency=EUR",
    )
    with pytest.raises(LedgerError, match="A is in EUR, B is in JPY"):
        ledger.index("dietz", by="currency", market_size=sizes(a=6, b=4))
    assert ledger.index("dietz", by="currency", market_size=sizes(a=6, b=4), weighting="equal").height


def test_a_fund_that_is_wholly_held_stays_in_a_measure():
    ledger = ledger_of(
        f"{HELD.replace('500', '1000')}; K 2023-12 nav 900; K 2024-03 nav 900; "
        "F 2023-12 debt 1000; G 2023-12 debt 0; K 2023-12 debt 0"
    )
    index = ledger.index("dietz", params=DEDUCT, measures=["leverage"], frequency="quarter")
    assert index["leverage"].to_list() == near([1000 / 4000])


def test_a_ratio_stands_until_a_change_of_currency_that_has_no_rate():
    ledger = ledger_of(
        "A 2023-12 nav 1000; A 2024-01 nav 1000; A 2024-02 nav 1200; A 2023-12 debt 500",
        "A currency=EUR; A currency=USD valid_from=2024-02-15",
    )
    assert ledger.returns("dietz", measures=["leverage"])["leverage"].to_list() == [near(1 / 3), None]


def test_the_parts_of_a_pooled_return_add_up():
    ledger = ledger_of(
        "A 2024-03 nav 1000; A 2024-04 nav 1100; B 2024-03 nav 1000; B 2024-04-15 redemption 1000; "
        "B 2024-04-15 nav 0"
    )
    parts = ledger.explain("2024-04", method="dietz", weighting="aggregate").as_frame()
    assert parts["contribution"].sum() == near(100 / 1500)


@pytest.mark.parametrize(
    ("priced", "said"), [("2023-12-28", "may count growth twice"), ("2023-12-31", "doubles growth of 180.00")]
)
def test_a_price_that_was_estimated_beside_a_held_nav_counts_twice(notices, priced, said):
    ledger = ledger_of(
        f"{GROWS}; A {priced} unit_nav 10; A 2024-03 unit_nav 13; A 2024-01 net_income 20",
        "A kind=open; A kind=private valid_from=2024-03-01",
    )
    members = {"private": {"method": "dietz"}}
    ledger.returns("unitized", params={"interpolation": "linear"}, method_by="kind", members=members)
    assert f"A {said} on 2024-03-01" in notices.text


def test_a_holder_with_no_weight_has_no_holding_deducted():
    text = """A 2023-12 unit_nav 10; A 2023-12 units 100; A 2024-01 unit_nav 11
        C 2023-12 unit_nav 10; C 2023-12 units 100; C 2024-01 unit_nav 10
        A 2023-12 cross_held_units 40 holder=H; H 2023-12 unit_nav 1; H 2024-01 unit_nav 1.02"""
    assert totals(ledger_of(text).index("unitized", params={"cross_holdings": "deduct"})) == near([0.05])


@pytest.mark.parametrize("options", [{}, {"currency": "EUR", "fx": "variable"}])
def test_a_later_change_of_currency_rescales_no_level(options):
    text = """U 2023-12 market_index 100; U 2024-01 market_index 110; U 2024-02 market_index 121
        V 2023-12 market_index 100; V 2024-01 market_index 100
        EUR/HRK 2023-12 fx_rate 7.5; EUR/HRK 2024-01 fx_rate 7.5; EUR/HRK 2024-02 fx_rate 7.5"""
    ledger = ledger_of(text, "U currency=HRK; U currency=EUR valid_from=2024-02-01; V currency=HRK")
    assert totals(ledger.index("levels", to="2024-01", **options)) == near([0.05])
    assert totals(ledger.returns("levels", entity="U", **options)) == near([0.1, 0.1])
