"""Periods that begin just after a value, or run across a record's start or a change of currency."""

import pytest

from helpers import ledger_of, near, totals


@pytest.mark.parametrize("method", ["dietz", "gips", "unitized"])
@pytest.mark.parametrize(("period", "named"), [("2024", True), ("2024-Q3", False)])
def test_the_part_of_a_distribution_before_the_first_nav_is_named(method, period, named):
    text = f"F 2024-06 nav 1000; F 2024-06 units 10; F 2024-12 nav 1000; F {period} distribution 60"
    assert ("before the first" in (ledger_of(text).returns(method)["note"][0] or "")) == named


@pytest.mark.parametrize(
    ("method", "value", "flow"),
    [
        ("dietz", "nav", "contribution"),
        ("gips", "nav", "contribution"),
        ("ipd", "valuation", "capex"),
        ("inrev", "valuation", "development"),
    ],
)
@pytest.mark.parametrize("day", [12, 20, 25])
@pytest.mark.parametrize("opens_earlier", [True, False])
def test_a_flow_whose_period_begins_after_a_value_is_no_gain(method, value, flow, day, opens_earlier):
    text = f"A 2023 {value} 1000;" * opens_earlier + (
        f"A 2024-03-{day} {value} 1000; A 2024-06-24 {value} 1100;"
        f"A 2024-06-24 {flow} 100 period_start=2024-03-{day + 1}"
    )
    returns = totals(ledger_of(text).returns(method, frequency="quarter"))
    assert returns == near([0] * len(returns))
    assert returns


@pytest.mark.parametrize("weighting", ["capital", "aggregate"])
def test_a_flow_for_a_period_that_ends_early_in_a_month_is_in_that_days_value(weighting):
    text = """
        F 2024-01 nav 1100; F 2024-02-13 distribution 30 period_start=2024-02-01; F 2024-02-13 nav 1070
        F 2024-03-31 distribution 30 period_start=2024-02-14; F 2024-03 nav 1040
    """
    assert totals(ledger_of(text).index("gips", weighting=weighting)) == near([0])


QUARTER_DAYS = """
    A 2023-12-25 valuation 1000; A 2024-03-25 valuation 1000; A 2024-06-24 valuation 1000
    A 2024-03-25 net_income 91 period_start=2023-12-26; A 2024-06-24 net_income 50 period_start=2024-03-26
"""


@pytest.mark.parametrize(("window", "rent"), [({}, 141), ({"to": "2024-Q1"}, 91), ({"start": "2024-Q2"}, 50)])
def test_an_irr_has_the_rent_from_one_quarter_day_to_the_next(window, rent):
    irr = ledger_of(QUARTER_DAYS).irr(**window)
    assert irr.select("paid_out", "note").row(0) == (near(rent), None)


def test_the_rent_for_the_rest_of_the_opening_month_is_named(notices):
    ledger = ledger_of(QUARTER_DAYS)
    assert "before the first valuation" in ledger.returns("ipd")["note"][0]
    notices.clear()
    ledger.index("ipd")
    assert "before the first period of A" in notices.text


def test_a_distribution_per_unit_from_one_quarter_day_to_the_next():
    text = "F 2023-12-25 unit_nav 10; F 2024-03-25 unit_nav 10"
    ledger = ledger_of(text + "; F 2024-03-25 unit_distribution 0.4 period_start=2023-12-26")
    months = ledger.returns("unitized", params={"interpolation": "hold"})
    # December's quarter of it comes off the opening price, and is earned back by March.
    assert totals(months) == near([0.1 / 9.9, 0.1 / 9.9, (10 - 9.9 + 0.1) / 9.9])


def test_a_quarter_across_a_change_of_currency_is_in_one_currency():
    text = """
        F 2023 nav 1000; F 2024-01-31 distribution 10; F 2024-01 nav 1000
        F 2024-02 nav 2060; F 2024-03-31 distribution 20; F 2024-03 nav 2100; EUR/USD 2024-01-31 fx_rate 2
    """
    ledger = ledger_of(text, "F currency=EUR valid_from=2000-01-01; F currency=USD valid_from=2024-02-01")
    quarter = ledger.returns("dietz", frequency="quarter")
    assert quarter.select("opening_value", "capital_employed", "distributions", "closing_value").row(
        0
    ) == near((2000, (2000 + 2000 + 2060) / 3, 40, 2100))
