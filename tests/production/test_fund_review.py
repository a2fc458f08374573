import polars as pl
import pytest

from helpers import ledger_of, near

FUND = """
    Mill 2023-12 valuation 1000; Mill 2024-01 valuation 1080; Mill 2024-01 net_income 20
    Wharf 2023-12 valuation 1000; Wharf 2024-01 valuation 1000; Wharf 2024-01 net_income 40
    F 2023-12 debt 500; F 2024-01 debt 500; F 2024-01 interest 5; F 2024-01 fee 10
    F 2023-12 nav 500; F 2024-01 nav 590
"""


def test_the_balance_sheet_of_gpfg_2015():
    items = {"indirect_value": (33363.8, 54057.0), "cash": (217.6, 1090.7), "debt": (10919.4, 17426.9)}
    items |= {"other_net_assets": (-650.9, -887.8)}
    text = ";".join(f"F 2014-12 {name} {a}; F 2015-12 {name} {b}" for name, (a, b) in items.items())
    ledger = ledger_of(f"{text}; A 2014-12 valuation 118120.2; A 2015-12 valuation 197060.4", "A fund=F")
    lines = {
        line: rest
        for line, *rest in ledger.balance_sheet("F").select("line", "opening_value", "closing_value").rows()
    }
    assert lines["gross asset value"] == near([151701.6, 252208.1], 0.11)
    assert lines["net asset value"] == near([140131.2, 233893.4], 0.11)


def test_returns_top_down_and_bottom_up_against_the_benchmark():
    table = ledger_of(FUND, "Mill fund=F; Wharf fund=G").review("F", fund_method="dietz")
    own, market = (
        dict(table.select("line", name).rows()) for name in ("portfolio_return", "benchmark_return")
    )
    assert own == {
        "top-down": near(0.18),
        "bottom-up, net": near(85 / 500),
        "bottom-up, leveraged": near(95 / 500),
        "impact of debt": near(0.09),
        "impact of debt, as a ratio": near(1.19 / 1.1 - 1),
        "direct property": near(0.1),
        "direct property, local currency": near(0.1),
        "income, local currency": near(0.02),
        "capital, local currency": near(0.08),
    }
    assert (market["income, local currency"], market["capital, local currency"]) == near((0.03, 0.04))
    assert market["top-down"] == near((70 - 5 - 10) / 500)


def test_a_composite_shows_its_total_assets():
    navs = {"P1": 20, "P2": 30, "P3": 20}  # GIPS 22.A.3
    text = ";".join(f"{name} 2023-12 nav {nav - 1}; {name} 2024-01 nav {nav}" for name, nav in navs.items())
    assert ledger_of(text).index("gips", weighting="aggregate")["closing_value"].to_list() == [70]


def test_the_benchmark_changes_currency_with_the_fund():
    text = ";".join(
        f"A {month} valuation 1000 currency=EUR; F {month} nav 1000; GBP/EUR {month} fx_rate {rate}"
        for month, rate in (("2023-11", 1), ("2023-12", 1.25), ("2024-01", 2))
    )
    ledger = ledger_of(text, "A fund=F; F currency=GBP; F currency=EUR valid_from=2024-01-01")
    review = ledger.review("F")
    assert review.filter(line="direct property")["benchmark_return"].to_list() == near([-0.2, 0])
    geared = ledger.bridge("F", benchmark={}, frequency="month").filter(step="fund return")
    assert geared["geared_benchmark"].to_list() == near([-0.2, 0])


def test_a_line_says_what_it_leaves_out_or_estimates():
    text = """B 2023-12 valuation 1000; B 2024-02 valuation 1000; F 2023-12 nav 2000; F 2024-02 nav 1400
        C 2023-12 valuation 1000; C 2024-01 valuation 0; C 2024-02-15 sale 400"""
    ledger = ledger_of(text, "B fund=F; C fund=F")
    notes = dict(ledger.review("F").select("line", "note").rows())
    assert "the fund's return leaves out an asset's month" in notes["direct property, local currency"]
    assert "the fund's return" not in notes["direct property"]
    notes = dict(ledger.review("F", fund_method="dietz", to="2024-01").select("line", "note").rows())
    assert "the fund's return ends on an estimated value" in notes["top-down"]


@pytest.mark.parametrize(
    ("more", "start", "words"),
    [
        ("A 2023-12 debt 600", None, "count only on the fund itself"),
        ("A 2024-02-10 sale 300", None, "an asset's own return is in doubt: A"),
        ("A 2024-02-10 sale 300", "2024-06", "sold before these dates, but valued in them: A"),
    ],
)
def test_a_balance_sheet_says_what_is_in_doubt(more, start, words, notices):
    text = "A 2023-12 valuation 1000; A 2024-06 valuation 750; B 2023-12 valuation 5; B 2024-06 valuation 5;"
    ledger_of(text + more, "A fund=F; B fund=F; F kind=fund").balance_sheet("F", start=start)
    assert words in notices.text


def test_a_balance_sheet_says_what_its_closing_values_lack_or_estimate(notices):
    text = (
        "A 2023-12 valuation 1000; A 2024-06 valuation 1000; B 2024-03 valuation 500; B 2024-06 valuation 500"
    )
    ledger = ledger_of(text, "A fund=F; B fund=F; F kind=fund")
    ledger.balance_sheet("F")
    assert "the lines lack" not in notices.text
    ledger.balance_sheet("F", to="2024-Q1")
    assert "the lines lack B on 2024-03-31" in notices.text
    assert "estimated on 2024-03-31" in notices.text


def test_the_benchmark_changes_currency_on_the_funds_own_day(notices):
    ledger = ledger_of(
        """B 2023-04 valuation 1000; B 2023-05 valuation 1000; F 2023-04 nav 1000; F 2023-05 nav 800
        EUR/USD 2023-04 fx_rate 1; EUR/USD 2023-05-15 fx_rate 1.25; EUR/USD 2023-05 fx_rate 1.25""",
        "B fund=F currency=USD; F currency=USD; F currency=EUR valid_from=2023-05-16",
    )
    lines = ledger.review("F").filter(pl.col("line").is_in(["top-down", "direct property"]))
    assert lines.select("portfolio_return", "benchmark_return").rows() == [near((0, 0))] * 2
    ledger.value_changes("dietz", currency="EUR")
    assert "the currency of F changes. If that was in mid-month" in notices.text


def test_a_nav_of_a_quarter_day_is_set_beside_the_balance_sheet(notices):
    text = "A 2023-12 valuation 1000; A 2024-03-25 valuation 1100; F 2023-12 nav 1000; F 2024-03-25 nav 1090"
    assert (
        ledger_of(text, "A fund=F").balance_sheet("F").filter(line="unexplained")["closing_value"][0] == -10
    )
    assert "the reported NAV is that of 2024-03-25" in notices.text


def test_a_fund_that_winds_up_in_mid_month_has_its_own_return():
    text = (
        "A 2024-03 valuation 1000; A 2024-05-10 sale 1050; F 2024-03 nav 1000; F 2024-05-10 redemption 1050;"
    )
    review = ledger_of(text + "F 2024-05-10 nav 0", "A fund=F").review("F")
    assert review.filter(line="top-down")["portfolio_return"].to_list() == near([0.05])
