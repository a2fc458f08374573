"""A fund's assets are converted from and into the currencies of the day."""

import pytest

from helpers import ledger_of, near, totals

RATES = "".join(
    f"EUR/GBP {month} fx_rate {rate};"
    for month, rate in {
        "2022-12": 0.8,
        "2023-01": 0.85,
        "2023-02": 0.9,
        "2023-03": 0.75,
        "2023-04": 0.5,
    }.items()
)
FLAT = RATES + "A 2022-12 valuation 800; A 2023-03 valuation 800;"
FUND_MOVES = "A currency=GBP fund=F; F currency=GBP; F currency=EUR valid_from=2023-04-01"


def test_a_later_change_of_the_funds_currency_moves_no_earlier_return():
    ledger = ledger_of(FLAT + "A 2023-04 valuation 800", FUND_MOVES)
    rows = ledger.returns("bottom_up")
    assert totals(rows) == near([0, 0, 0, 0.75 / 0.5 - 1])
    assert rows["opening_value"].to_list() == near([800, 800, 800, 800 / 0.75])
    in_euros = ledger.index("bottom_up", to="2023-Q1", frequency="quarter", currency="EUR", fx="variable")
    assert totals(in_euros) == near([0.8 / 0.75 - 1])
    lines = ledger.value_changes("bottom_up", to="2023-Q1", currency="EUR")
    assert lines.select("opening_value", "closing_value").row(-1) == near((800 / 0.8, 800 / 0.75))


def test_a_later_change_of_an_assets_currency_moves_no_earlier_return():
    described = "A currency=GBP fund=F; F currency=GBP; A currency=EUR valid_from=2023-04-01"
    rows = ledger_of(FLAT + "A 2023-04 valuation 1600", described).returns("bottom_up")
    assert totals(rows) == near([0, 0, 0, 0])


def test_an_asset_with_no_currency_is_named(notices):
    text = FLAT + "B 2022-12 valuation 1; B 2023-03 valuation 1"
    ledger_of(text, "A currency=GBP fund=F; B fund=F; F currency=EUR").returns("bottom_up")
    assert "no currency is recorded for B" in notices.text


@pytest.mark.parametrize("currency", [None, "EUR"])
def test_values_in_two_currencies_are_not_set_against_each_other(currency, notices):
    text = RATES + "A 2022-12 valuation 800; A 2023-03 valuation 1000 currency=EUR"
    lines = ledger_of(text, "A currency=GBP").value_changes("ipd", currency=currency)
    assert lines["local_value_change"].null_count() == lines.height
    assert "in two currencies" in notices.text


def test_an_asset_with_no_currency_is_not_estimated_across_its_funds_change(notices):
    text = FLAT + "A 2023-06 valuation 1200; A 2023-07 valuation 1260"
    rows = ledger_of(text, FUND_MOVES.replace("A currency=GBP", "A")).returns("bottom_up")
    assert totals(rows) == [0, 0, 0, None, None, None, near(0.05)]
    assert "the value of A cannot be estimated" in notices.text


@pytest.mark.parametrize("options", [{}, {"start": "2023-04"}])
def test_a_balance_sheet_is_in_the_currency_of_its_last_day(options, notices):
    text = FLAT + "A 2023-04 valuation 800; F 2022-12 nav 800; F 2023-03 nav 800; F 2023-04 nav 1600"
    ledger = ledger_of(text, FUND_MOVES)
    lines = ledger.balance_sheet("F", **options)
    assert lines.filter(line="direct property")["opening_value", "closing_value"].row(0) == near(
        (800 / 0.75, 1600)
    )
    assert lines.filter(line="unexplained")["opening_value", "closing_value"].row(0) == near((0, 0))
    ledger.balance_sheet("F", frequency="month")
    assert "changes from GBP to EUR" in notices.text
    assert "other values" not in notices.text
