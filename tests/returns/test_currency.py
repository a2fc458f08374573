import pytest

from helpers import events, ledger_of, near, totals
from propledger import LedgerError

ASSETS = """
    E 2023-01-31 valuation 1000 currency=EUR; E 2023-02-28 valuation 1010 currency=EUR
    G 2023-01-31 valuation 1000 currency=GBP; G 2023-02-28 valuation 1030 currency=GBP
"""
RATES = "EUR/GBP 2023-01-31 fx_rate 0.8; EUR/GBP 2023-02-01 fx_rate 0.625; EUR/GBP 2023-02-28 fx_rate 0.5;"
DOLLARS = "EUR/USD 2023-01-27 fx_rate 1; EUR/USD 2023-02-28 fx_rate 1.21"


@pytest.mark.parametrize(
    ("method", "fx", "expected"),
    [
        ("inrev", "fixed", 0.022307692308),
        ("ipd", "fixed", 0.021111111111),
        ("ipd", "variable", 0.364444444444),
    ],
)
def test_fixed_and_variable_rates(method, fx, expected):
    assert totals(ledger_of(ASSETS + RATES).index(method, currency="EUR", fx=fx)) == near([expected])


@pytest.mark.parametrize(("method", "fixed"), [("ipd", 0.021111111111), ("inrev", 0.022307692308)])
def test_currency_impact_is_variable_less_fixed(method, fixed):
    assert ledger_of(ASSETS + RATES).index(method, currency="EUR", fx="variable")["currency_impact"][
        0
    ] == near(0.364444444444 - fixed)


def test_currencies_are_never_added_unasked():
    ledger = ledger_of(ASSETS, "E country=DE; G country=UK")
    with pytest.raises(LedgerError, match=r"E is in EUR, G is in GBP.*--currency"):
        ledger.index("inrev")
    assert totals(ledger.index("inrev", by="country")) == near([0.01, 0.03])


def test_a_fund_converts_through_a_third_currency():
    ledger = ledger_of(ASSETS.replace("valuation", "nav") + RATES + DOLLARS)
    row = (
        ledger.returns("dietz", entity="G", currency="usd", fx="variable")
        .select("total_return", "capital_employed")
        .row(0)
    )
    assert row == near((1.03 * (1.21 / 0.5) / (1 / 0.8) - 1, 1250))


def test_a_basket_keeps_its_weights():
    assert totals(
        ledger_of(ASSETS + RATES + DOLLARS).returns(
            "ipd", entity="E", currency="EUR:50,USD:50", fx="variable"
        )
    ) == near([1.01 * 1.1 - 1])


def test_a_stale_rate_names_the_entity_pair_and_day():
    ledger = ledger_of(ASSETS + "EUR/GBP 2023-01-23 fx_rate 0.8")
    with pytest.raises(LedgerError, match=r"G needs a GBP/EUR .* 2023-01-31.*2023-01-23"):
        ledger.index("ipd", currency="EUR")
    assert totals(ledger.index("ipd", currency="EUR", fx_max_age=8)) == near([0.021111111111])


def test_rates_obey_the_cut():
    ledger = ledger_of(ASSETS + RATES)
    ledger.import_files(events("EUR/GBP 2023-01-31 fx_rate 1"), restate=True, reason="typo")
    assert totals(ledger.index("ipd", currency="EUR")) + totals(
        ledger.index("ipd", currency="EUR", commit=1)
    ) == near([0.02, 0.021111111111])


def test_an_entity_with_no_currency_is_not_converted():
    text = "X 2023-01-31 valuation 1; X 2023-02-28 valuation 2;" + RATES
    with pytest.raises(LedgerError, match="X has no currency"):
        ledger_of(text).index("ipd", currency="EUR")
    assert ledger_of(text, "X currency=GBP").index("ipd", currency="EUR")["capital_employed"][0] == near(1.25)


def test_part_months_convert_at_month_ends_and_one_outside_the_index_needs_no_rate():
    text = """
        W 2023-01-31 nav 100 currency=GBP; W 2023-02-12 redemption 110; W 2023-02-28 nav 0
        P 2023-02-28 nav 100 currency=GBP; P 2023-03-10 nav 101
    """
    ledger, options = ledger_of(text + RATES), {"currency": "EUR", "fx": "variable"}
    assert totals(ledger.index("dietz", **options)) == near([1.1 * 0.8 / 0.5 - 1])
    assert ledger.returns("dietz", **options).select("total_return", "note").row(0) == (
        None,
        "part period; no exchange rate",
    )


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"to": "2024-Q1"}, 1680 / 1600 - 1),
        ({"to": "2024-Q1", "currency": "GBP", "fx": "fixed"}, 1680 / 1600 - 1),
        ({"currency": "GBP", "fx": "fixed"}, (1000 * 0.9 + 800) / 1600 - 1),
    ],
)
def test_a_change_of_currency_does_not_rescale_a_member_of_a_pool(options, expected):
    text = "A 2023 nav 800; A 2024-03 nav 880; A 2024-06 nav 1000; B 2023 nav 800; B 2024-03 nav 800;"
    text += "B 2024-06 nav 800; EUR/GBP 2023-12-31 fx_rate 0.8; EUR/GBP 2024-04-30 fx_rate 0.9"
    ledger = ledger_of(text, "A currency=GBP; B currency=GBP; A currency=EUR valid_from=2024-05-01")
    (row,) = ledger.irr(pooled=True, **options).rows(named=True)
    assert (row["paid_in"], row["cumulative"]) == near((1600, expected))
    assert ("currency changes" in row["note"] if row["note"] else False) == ("to" not in options)


def test_net_investment_without_flows_is_named_as_a_balancing_figure(notices):
    text = "A 2024-01 nav 1000; A 2024-01 units 100; A 2024-02 nav 1650; A 2024-02 units 150"
    assert ledger_of(text).value_changes("unitized")["net_investment"][0] == near(50 * 11)
    assert "the return does not explain" in notices.text
