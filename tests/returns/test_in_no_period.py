"""A fact that is dated in the window, but in none of its entity's periods, is named."""

import pytest

from helpers import ledger_of, near, totals

EARLY, LATE = "before the first period of A", "after the periods of A"
REPORTED = "A 2024-Q2 net_income 3; A 2024-Q2 appreciation 3; A 2024-Q2 weighted_equity 100;"
FUND = "A 2024-03 nav 1000; A 2024-06 nav 1000;"
ASSET = FUND.replace("nav", "valuation")


@pytest.mark.parametrize(
    ("method", "text", "words"),
    [
        ("reported", REPORTED + "A 2024-Q1 appreciation -20", EARLY),
        ("reported", REPORTED + "A 2024-Q3 appreciation -20", LATE),
        ("unitized", FUND + "A 2024-03 units 10; A 2024-01 nav 900", EARLY),
        ("dietz", FUND + "A 2024-07-15 contribution 50", LATE),
        (
            "dietz",
            FUND + "A 2024-07-10 redemption 1000; A 2024-07-10 nav 0; A 2024-09-01 contribution 8",
            LATE,
        ),
        ("gips", FUND + "A 2024-07-15 distribution 50", LATE),
        ("inrev", ASSET + "A 2024-08-01 capex 50", LATE),
    ],
)
def test_it_is_named_in_the_windows_that_hold_it(method, text, words, notices):
    ledger = ledger_of(text)
    ledger.index(method, start="2024-Q2", to="2024-Q2")
    assert words not in notices.text
    ledger.index(method)
    assert words in notices.text


@pytest.mark.parametrize(
    ("method", "text"),
    [
        ("dietz", "A 2024-03-31 contribution 1000; A 2024-06 nav 1010"),
        ("dietz", "A 2024-03-25 nav 1000; A 2024-03-28 contribution 10; A 2024-06 nav 1010"),
        ("ipd", ASSET + "A 2024-Q1 net_income 5; A 2024-Q2 net_income 5; A 2024-08-01 capex 0"),
        ("ipd", "A 2024-01-05 purchase_cost 5; A 2024-03-10 purchase 100; A 2024-06 valuation 100"),
    ],
)
def test_what_opens_a_record_is_not_left_out(method, text, notices):
    ledger_of(text).returns(method)
    assert "in no return" not in notices.text


def test_a_cost_before_a_purchase_is_named_in_a_window_without_the_purchase(notices):
    text = "A 2024-01-05 purchase_cost 5; A 2024-05-10 purchase 100; A 2024-06 valuation 100"
    ledger_of(text).returns("ipd", to="2024-Q1")
    assert "outside the life of A count in its nearest period" in notices.text


def test_an_entity_that_has_passed_to_another_method_is_not_named(notices):
    text = REPORTED + "A 2024-06 nav 100; A 2024-09 nav 103; A 2024-Q3 net_income 3"
    ledger = ledger_of(text, "A kind=sent; A kind=valued valid_from=2024-07-01")
    index = ledger.index("gips", method_by="kind", members={"sent": {"method": "reported"}})
    assert totals(index) == near([0.06, 0.03])
    assert "in no return" not in notices.text


@pytest.mark.parametrize("call", ["returns", "irr"])
@pytest.mark.parametrize(("total", "named"), [(10, True), (60, False)])
def test_a_total_too_small_for_the_distributions_per_unit_is_named(call, total, named, notices):
    text = "A 2024-05-05 unit_distribution 0.1; A 2024-05-25 unit_distribution 0.5; A 2024-03 units 100;"
    getattr(ledger_of(FUND + text + f"A 2024-05-05 distribution {total}"), call)("dietz")
    assert ("part is not in these returns: A (2024-05-25)" in notices.text) == named


@pytest.mark.parametrize(("type", "named"), [("sale_cost", True), ("net_income", True), ("capex", False)])
def test_a_cost_between_an_early_opening_value_and_its_month_end_is_named(type, named, notices):
    ledger_of(f"A 2023-12-25 valuation 1000; A 2023-12-28 {type} 50; A 2024-01-05 sale 1000").index("ipd")
    assert (EARLY in notices.text) == named


def test_irr_names_a_funds_flows_on_an_asset():
    assert "contributions" in ledger_of(ASSET + "A 2024-05-15 contribution 400").irr()["note"][0]


def test_a_nav_that_gives_no_price_is_named():
    text = FUND + "A 2024-03 unit_nav 10; A 2024-06 unit_nav 10; A 2024-05 nav 1050"
    notes = ledger_of(text).returns("unitized")["note"]
    assert ["gives no price" in (note or "") for note in notes] == [False, True, False]


def test_a_link_through_more_than_a_total_loss_is_named():
    text = "A 2023-12 nav 1000; A 2024-01 nav -100; A 2024-02-01 contribution 500; A 2024-02 nav 450"
    assert "below -100%" in ledger_of(text).returns("dietz", frequency="quarter")["note"][0]


@pytest.mark.parametrize("method", ["ipd", "inrev"])
@pytest.mark.parametrize("type", ["capital_receipt", "capex", "net_income"])
@pytest.mark.parametrize("window", [{}, {"start": "2024-Q2"}])
def test_an_asset_that_is_worth_nothing_is_still_held(method, type, window, notices):
    other = ASSET.replace("A ", "B ")
    text = f"A 2023-12 valuation 1000; A 2024-03 valuation 0; A 2024-05-15 {type} 400"
    ledger_of(other + text).index(method, **window)
    assert LATE in notices.text
    text = f"A 2024-05-15 {type} 400; A 2024-06 valuation 0; A 2024-09 valuation 50"
    ledger_of(other + text).index(method, to="2024-05", **window)
    assert EARLY in notices.text
    assert "nearest period" not in notices.text


@pytest.mark.parametrize("method", ["ipd", "inrev"])
def test_a_write_off_in_mid_month_counts_in_the_index(method):
    ledger = ledger_of(ASSET + "E 2024-03 valuation 1000; E 2024-05-15 valuation 0")
    assert totals(ledger.index(method, frequency="quarter")) == near([-0.5])
    assert totals(ledger.index(method, frequency="quarter", engine=1))[0] > -0.4
