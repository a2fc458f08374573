"""What is paid, priced or launched around a fund's end. Each expected figure is worked by hand."""

import pytest

from helpers import ledger_of, near, totals

FUND = "F 2024-01-31 nav 1000; F 2024-01-31 units 10; "
REDEEMED = "F 2024-02-10 redemption 1050; F 2024-02-10 nav 0; "
RELAUNCH = "F 2024-02-20 contribution 500; F 2024-02-29 nav 500; F 2024-03-31 nav 510; "
OTHER = "G 2024-01-31 nav 1000; G 2024-02-29 nav 1010; G 2024-03-31 nav 1010"


def test_a_small_last_payment_does_not_turn_a_gain_into_a_near_total_loss():
    text = "A 2024-01-31 valuation 100; A 2024-02-10 sale 110; A 2024-03-10 sale_cost 5"
    growth = 1 + ledger_of(text).irr()["cumulative"][0]
    assert growth > 1
    assert 110 / growth ** (10 / 39) - 5 / growth == near(100)


@pytest.mark.parametrize("price", ["", "F 2024-02-10 unit_nav 105; "])
def test_a_relaunch_in_the_month_of_a_wind_up_has_new_units(price):
    ledger = ledger_of(
        FUND + REDEEMED + price + RELAUNCH + "F 2024-02-29 unit_nav 1; F 2024-03-31 unit_nav 1.02"
    )
    assert totals(ledger.index("unitized")) == near([0.05, 0.02])


def test_a_wind_up_at_a_stated_price_in_mid_month_is_in_the_index():
    assert totals(ledger_of(FUND + REDEEMED + "F 2024-02-10 unit_nav 105").index("unitized")) == near([0.05])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (REDEEMED + "F 2024-02-20 redemption 30", 0.08),
        (REDEEMED + "F 2024-03-10 redemption 30", 0.08),
        ("F 2024-02-26 nav 0; F 2024-02-28 redemption 1050", 0.05),
        ("F 2024-02-29 nav 0; F 2024-03-05 redemption 1050", 0.05),
        ("F 2024-02-29 nav 0; F 2024-02-29 unit_nav 105; F 2024-03-05 redemption 1050", 0.05),
    ],
)
def test_a_redemption_after_the_zero_nav_counts_once_in_the_last_price(text, expected):
    returns = ledger_of(FUND + text).returns("unitized")
    assert totals(returns) == near([expected])
    assert "outside the fund's life" in returns["note"][0]


@pytest.mark.parametrize("method", ["dietz", "gips"])
@pytest.mark.parametrize(
    ("after", "paid"),
    [(RELAUNCH, 1050), ("F 2024-03-15 distribution 30; ", 1080)],
    ids=["relaunch", "payout"],
)
def test_the_aggregate_pools_the_flows_of_the_life_that_ended(method, after, paid):
    index = ledger_of(FUND + REDEEMED + after + OTHER).index(method, weighting="aggregate")
    assert totals(index)[0] == near((1010 - 2000 + paid) / (2000 - paid * 19 / 29))


@pytest.mark.parametrize("method", ["dietz", "gips"])
@pytest.mark.parametrize("to", [None, "2024-Q1"])
@pytest.mark.parametrize("other", ["G 2024-03 nav 1000", "G 2024-01 nav 1000; G 2024-03 nav 1000"])
@pytest.mark.parametrize(
    "later",
    [
        "F 2024-01-20 contribution 500; F 2024-06 nav 500",
        "F 2024-01-31 contribution 500; F 2024-02 nav 500; F 2024-03 nav 500",
        "F 2024-01-20 contribution 500; F 2024-01 nav 500; F 2024-03 nav 500",
        "F 2024-03-10 contribution 500; F 2024-06 nav 500",
        "F 2024-03-10 contribution 500; F 2024-03 nav 500; F 2024-04-15 nav 500; F 2024-06 nav 500",
        "F 2024-01-15 redemption -300 ref=less; F 2024-Q1 distribution 300",
    ],
)
def test_what_follows_a_wind_up_is_no_gain_or_loss_of_the_pool(method, to, other, later):
    text = "F 2023 nav 1000; F 2024-01-15 redemption 1000; F 2024-01-15 nav 0; G 2023 nav 1000"
    returns = totals(ledger_of(f"{text}; {other}; {later}").index(method, weighting="aggregate", to=to))
    assert returns[0] == near(0)
    assert not any(returns)


@pytest.mark.parametrize("method", ["dietz", "gips"])
@pytest.mark.parametrize("weighting", ["capital", "aggregate"])
def test_a_distribution_for_a_period_after_the_wind_up_takes_no_capital_out(method, weighting):
    text = "F 2024-03 nav 1000; F 2024-04-10 redemption 700; F 2024-04-10 nav 0; F 2024-05 distribution 400"
    assert totals(ledger_of(text).index(method, weighting=weighting)) == near([0.1])


@pytest.mark.parametrize("beside", ["", "F 2024-02-29 units 10", "F 2024-02-29 unit_nav 0"])
def test_a_fund_that_was_paid_out_has_not_lost_everything(beside):
    returns = ledger_of(FUND + "F 2024-02-10 redemption 1050; F 2024-02-29 nav 0; " + beside).returns(
        "unitized"
    )
    assert returns.select("total_return", "closing_value").row(0) == near([0.05, 0])


def test_the_units_left_after_a_redemption_can_still_be_lost():
    text = FUND + "F 2024-02-10 redemption 600; F 2024-02-29 nav 0; F 2024-02-29 units 4"
    assert totals(ledger_of(text).returns("unitized")) == near([-1])


def test_variable_rates_stop_at_the_redemption():
    rates = "GBP/EUR 2024-01-31 fx_rate 1; GBP/EUR 2024-02-10 fx_rate 1.01; GBP/EUR 2024-02-29 fx_rate 1.03"
    ledger = ledger_of(FUND + "F 2024-02-10 redemption 1050; F 2024-02-29 nav 0; " + rates, "F currency=GBP")
    assert totals(ledger.returns("unitized", currency="EUR", fx="variable")) == near([1.05 * 1.01 - 1])


@pytest.mark.parametrize("method", ["dietz", "gips"])
@pytest.mark.parametrize(
    "paid", ["F 2024-02-28 redemption 1020", "F 2024-02-27 redemption 1000; F 2024-02-29 distribution 20"]
)
def test_a_payout_after_a_zero_nav_in_the_last_week_does_not_stretch_the_life(method, paid):
    returns = ledger_of(FUND + "F 2024-02-26 nav 0; " + paid).returns(method)
    assert (totals(returns), str(returns["period_end"][0])) == (near([0.02]), "2024-02-26")


def test_the_first_engine_ran_on_to_the_months_end():
    ledger = ledger_of(FUND + "F 2024-02-26 nav 0; F 2024-02-28 redemption 1020")
    assert totals(ledger.returns("dietz", engine=1)) == near([20 / (1000 - 1020 / 29)])


@pytest.mark.parametrize("method", ["dietz", "gips"])
def test_the_aggregate_shows_the_pools_capital(method):
    ledger = ledger_of(FUND + REDEEMED + OTHER)
    shown = [
        ledger.index(method, weighting="aggregate", engine=each)["capital_employed"][0] for each in (2, 1)
    ]
    assert shown == near([2000 - 1050 * 19 / 29, 2000])


@pytest.mark.parametrize("method", ["dietz", "gips"])
@pytest.mark.parametrize("to", [None, "2024-02"])
def test_a_pool_keeps_a_later_life_s_payout_out_of_a_write_off(method, to):
    text = "F 2024-02-15 nav 0; F 2024-03-15 nav 1200; F 2024-03-28 redemption 900; F 2024-04-30 nav 300"
    assert totals(ledger_of(FUND + text).index(method, weighting="aggregate", to=to))[0] == near(-1)


@pytest.mark.parametrize("method", ["dietz", "gips"])
def test_value_that_comes_back_in_the_last_week_of_a_write_off_stops_no_query(method):
    returns = ledger_of(FUND + "F 2024-02-25 nav 0; F 2024-02-29 nav 900; F 2024-03-31 nav 909").returns(
        method
    )
    assert totals(returns) == [near(-1), None, near(0.01)]


def reports(entity, period, result, equity):
    return f"{entity} {period} reported_return {result}; {entity} {period} weighted_equity {equity};"


@pytest.mark.parametrize(
    ("zero", "coverage"), [("2024-04-05", [1, 1, 1]), ("2024-04-30", [1, 0.1, 1]), ("2024-12", [1, 0.1, 0.1])]
)
def test_a_fund_that_stops_reporting_is_missing_until_its_zero(zero, coverage):
    other = "".join(reports("B", f"2024-Q{quarter}", 0.01, 1000) for quarter in (1, 2, 3))
    ledger = ledger_of(other + reports("W", "2024-Q1", 0.01, 9000) + f"W {zero} nav 0")
    assert ledger.index("reported", frequency="quarter")["coverage"].to_list() == near(coverage)


def test_a_reported_wind_up_in_mid_quarter_counts():
    text = reports("W", "2024-05-15", "-0.5 period_start=2024-04-01", "1000 period_start=2024-04-01")
    ledger = ledger_of(text + reports("B", "2024-Q2", 0, 1000) + "W 2024-05-15 nav 0")
    assert totals(ledger.index("reported")) == near([-0.25])
    assert totals(ledger.index("reported", engine=1)) == [0]


@pytest.mark.parametrize("other", ["", "Q 2023-12 nav 5; Q 2024-03 nav 5"])
def test_two_lives_in_a_month_are_two_rows_whoever_else_is_shown(other):
    text = """A 2023-12 nav 100; A 2024-01-10 redemption 110; A 2024-01-10 nav 0
        A 2024-01-20 contribution 50; A 2024-01 nav 51;"""
    assert totals(ledger_of(text + other).returns("gips").filter(entity="A")) == near([0.1, 0.02])


@pytest.mark.parametrize("first_nav", ["", "F 2024-01-31 nav 10;"])
def test_a_payout_that_is_small_beside_the_contributions_does_not_close_a_fund(first_nav):
    ledger = ledger_of(
        first_nav + "F 2024-02-10 contribution 1000; F 2024-03-15 distribution 6; F 2024-06-30 nav 0"
    )
    last = ledger.returns("dietz").row(-1, named=True)
    assert (str(last["period_end"]), last["total_return"]) == ("2024-06-30", near(-1))


def test_a_holder_that_winds_up_holds_none_of_the_closing_value():
    ledger = ledger_of(
        OTHER
        + "; G 2024-01-31 cross_held_value 400 holder=F; "
        + FUND
        + "F 2024-02-29 redemption 1000; F 2024-02-29 nav 0"
    )
    february = ledger.index("dietz", params={"cross_holdings": "deduct"}).row(0, named=True)
    assert (february["capital_employed"], february["closing_value"]) == near((1600, 1010))


def test_a_pool_has_the_sale_of_an_asset_that_was_written_off_before_the_window():
    ledger = ledger_of(
        """A 2022 valuation 100; A 2023 valuation 100; A 2024 valuation 100
        B 2022 valuation 80; B 2023 valuation 0; B 2024-12-31 sale 50"""
    )
    assert ledger.irr(pooled=True, start="2024")["cumulative"][0] == near(0.5)


PRICED = "F 2024-01-31 unit_nav 100; F 2024-01-31 units 10; "


@pytest.mark.parametrize("first_nav", ["", "F 2024-01-31 nav 1000; "])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("F 2024-02-26 unit_nav 101; F 2024-02-29 distribution 800; F 2024-02-29 nav 0", -0.2),
        ("F 2024-02-05 unit_nav 101; F 2024-02-15 unit_distribution 80; F 2024-02-15 nav 0", -0.2),
        ("F 2024-02-29 unit_nav 95; F 2024-02-29 distribution 950; F 2024-02-29 nav 0", -0.05),
        ("F 2024-02-26 unit_nav 101; F 2024-02-29 distribution 20; F 2024-02-29 nav 0", 0.01),
        ("F 2024-02-26 unit_nav 101; F 2024-02-29 nav 0; F 2024-03-05 distribution 800", -0.2),
        ("F 2024-02-26 unit_nav 101; F 2024-02-29 nav 0; F 2024-03-05 redemption 900", -0.1),
        ("F 2024-02-05 unit_nav 101; F 2024-02-15 nav 0", 0.01),
        ("F 2024-02-15 distribution 800; F 2024-04-30 nav 0", -0.2),
        ("F 2024-02-15 distribution 600; F 2024-02-15 redemption 400; F 2024-04-30 nav 0", 0),
        ("F 2024-02-15 redemption 600; F 2024-04-30 nav 0", -0.4),
        ("F 2024-02-15 redemption 950; F 2024-02-15 unit_nav 95; F 2024-04-30 nav 0", -0.05),
        ("F 2024-02-15 distribution 950; F 2024-02-15 unit_nav 95; F 2024-04-30 nav 0", -0.05),
        (
            "F 2024-02-29 units 0; F 2024-02-29 unit_nav 95; F 2024-03-05 redemption 950; F 2024-03 nav 0",
            -0.05,
        ),
        ("F 2024-02-15 redemption 300; F 2024-02-15 units 0; F 2024-04-30 nav 0", -0.7),
    ],
)
def test_the_last_payout_of_a_unit_counts_once_and_in_its_own_month(first_nav, text, expected):
    index = ledger_of(PRICED + first_nav + text).index("unitized")
    assert index.select("total_return", "closing_value").rows() == [near((expected, 0))]


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("F 2024-02-29 unit_nav 95; F 2024-02-29 distribution 800; F 2024-02-29 nav 0", "the same money"),
        ("F 2024-02-15 distribution 500; F 2024-04-30 unit_nav 50", "a price that is estimated"),
    ],
)
def test_a_large_distribution_that_the_price_does_not_show_is_in_doubt(text, doubt):
    assert doubt in ledger_of(PRICED + text).returns("unitized")["note"][0]
