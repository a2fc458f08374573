"""Members of an index that change method or currency. Each expected figure is worked by hand."""

import pytest

from helpers import ledger_of, near, spans, totals

FUND = "; ".join(f"A 2024-0{month} nav {1000 + 10 * month}" for month in range(1, 7)) + "; A 2023-12 nav 1000"
QUARTERLY = {"method_by": "kind", "members": {"private": {"method": "gips", "set": {"period": "quarter"}}}}


def test_the_old_method_runs_to_the_end_of_its_period_and_no_month_counts_twice():
    ledger = ledger_of(FUND, "A kind=private; A kind=open valid_from=2024-02-01")
    assert totals(ledger.returns("dietz", **QUARTERLY)) == near([0.03, 10 / 1030, 10 / 1040, 10 / 1050])
    assert totals(ledger.index("dietz", frequency="half", **QUARTERLY)) == near([0.06])
    assert totals(ledger.index("dietz", frequency="half", engine=1, **QUARTERLY))[0] > 0.08


@pytest.mark.parametrize("before", ["A kind=open; ", ""])
def test_months_that_neither_method_measures_are_named_and_missing(before, notices):
    ledger = ledger_of(
        f"{FUND}; {FUND.replace('A', 'B')}", f"{before}A kind=private valid_from=2024-02-01; B kind=open"
    )
    own = ledger.returns("dietz", entity="A", **QUARTERLY)
    assert spans(own) == ["2024-01-01/2024-01-31", "2024-04-01/2024-06-30"]
    assert "not measured: A (2024-02-01 to 2024-03-31)" in notices.text
    assert ledger.index("dietz", **QUARTERLY)["coverage"].to_list() == pytest.approx([1, 0.5, 0.5, 1], 0.01)


@pytest.mark.parametrize("method", ["unitized", "reported"])
def test_a_member_that_its_own_method_cannot_measure_is_named(method, notices):
    ledger = ledger_of(f"{FUND}; {FUND.replace('A', 'B')}", "A kind=open; B kind=private")
    ledger.index("dietz", method_by="kind", members={"private": {"method": method}})
    assert f"no measurable period under {method} yet for 1 entity: B." in notices.text


def test_a_value_that_no_entity_has_gets_a_note(notices):
    ledger = ledger_of(FUND, "A kind=open")
    ledger.index("dietz", where={"kind": ["open", "Core"]}, **QUARTERLY)
    assert "kind=Core selects nothing" in notices.text
    assert "kind=private" in notices.text


def test_a_fund_with_only_a_unit_price_is_named(notices):
    ledger = ledger_of(f"{FUND}; U 2023-12 unit_nav 10; U 2024-03 unit_nav 11")
    ledger.index("dietz", entity=["A", "U"])
    ledger.irr(pooled=True)
    assert "under dietz yet for 1 entity: U." in notices.text
    assert "no return in these dates for 1 entity: U." in notices.text


CHANGES = """
    A 2023-12 nav 1000; A 2024-01 nav 1010; A 2024-02-10 contribution 100; A 2024-02-20 contribution 200
    A 2024-02 nav 2700; A 2024-03 nav 2750; A 2024-01 fee 5; A 2024-03 fee 10
    B 2023-12 nav 1000; B 2024-03 nav 1100; EUR/GBP 2023-12-31 fx_rate 0.5
"""
CURRENCIES = "A currency=GBP; A currency=EUR valid_from=2024-02-15; B currency=EUR"


@pytest.mark.parametrize(("basis", "fees"), [("net", 0), ("gross", 20)])
@pytest.mark.parametrize("period", ["month", "quarter"])
def test_a_pool_converts_each_amount_from_the_currency_of_its_day(period, basis, fees):
    index = ledger_of(CHANGES, CURRENCIES).index(
        "gips",
        params={"period": period, "basis": basis},
        currency="EUR",
        fx_max_age=99,
        weighting="aggregate",
    )
    assert totals(index) == near([(450 + fees) / (3000 + 200 * 50 / 91 + 200 * 40 / 91)])


def test_a_pool_converts_a_flow_from_before_the_change_in_the_same_month():
    index = ledger_of(CHANGES, CURRENCIES).index(
        "dietz", currency="EUR", fx_max_age=99, weighting="aggregate"
    )
    assert totals(index)[1] == near(280 / (3020 + 200 * 19 / 29 + 200 * 9 / 29))


@pytest.mark.parametrize(
    ("later", "coverage"),
    [
        ("Z 2024-Q3 reported_return 0; Z 2024-Q3 weighted_equity 3000", [1, 0.25, 1]),
        ("", [1, 0.25, 0.25]),
        ("Z 2024-06 nav 0", [1, 0.25, 1]),
    ],
)
def test_a_member_is_missing_until_its_new_method_has_a_period(later, coverage):
    text = "A 2023-12 nav 1000; A 2024-03 nav 1000; A 2024-06 nav 1000; A 2024-09 nav 1000;"
    ledger = ledger_of(
        f"{text} Z 2023-12 nav 3000; Z 2024-03 nav 3000; {later}", "Z kind=r valid_from=2024-04-01"
    )
    index = ledger.index(
        "dietz", method_by="kind", members={"r": {"method": "reported"}}, frequency="quarter"
    )
    assert index["coverage"].to_list() == near(coverage)
