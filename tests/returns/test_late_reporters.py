"""Who is missing, and how it is said, where a record is narrower or coarser than the index."""

import pytest

from helpers import ledger_of, near, totals

STANDING = {"universe": "standing"}


def test_a_sale_dated_to_a_quarter_falls_on_its_last_day():
    text = "A 2023-12 valuation 1000; A 2024-01 valuation 1000; A 2024-02 valuation 1000; A 2024-Q1 sale 1000"
    returns = ledger_of(text).returns("ipd")
    assert totals(returns) == near([0, 0, 0])
    assert "taken on its last day" in returns["note"][-1]


def test_a_quarter_is_the_same_whether_its_sale_names_the_day_or_not():
    text = "A 2023-12 valuation 1000; A 2024-Q1 net_income 15; A {} sale 1030"
    by_day, by_quarter = (ledger_of(text.format(when)).returns("ipd") for when in ("2024-03-31", "2024-Q1"))
    assert totals(by_quarter) == near(totals(by_day))


def test_risk_says_when_it_spans_less_than_three_years():
    quarters = [f"{year}-Q{quarter}" for year in range(2021, 2026) for quarter in (1, 2, 3, 4)][3:17]
    text = "".join(f"Small {quarter} valuation 4000;" for quarter in quarters)
    text += "".join(f"Big {quarter} valuation 6000;" for quarter in [*quarters[::2], "2025-Q2"])
    text += "Small 2025-Q2 valuation 4000"
    table = ledger_of(text).trailing("ipd", to="2025-Q1")
    assert "30 months to 2024-12-31" in table.filter(window="3y")["note"][0]


def test_a_late_reporter_is_missing_though_it_has_no_standing_period_yet():
    text = """
        Small 2023-12 valuation 1000; Small 2024-03 valuation 1010; Small 2024-06 valuation 1020
        Big 2023-12 valuation 9000; Big 2024-02-15 capital_receipt 100; Big 2024-03 valuation 9000
    """
    april = ledger_of(text).index("ipd", params=STANDING).row(3, named=True)
    assert (april["coverage"], april["note"]) == (near(1010 / 10010), "missing: Big")


def test_an_asset_that_was_bought_just_before_a_splice_is_not_lost_by_it():
    ledger = ledger_of("""
        Old 2023-12 valuation 1000; Old 2024-03 valuation 1010; Old 2024-06 valuation 1020
        New 2024-03-01 purchase 500; New 2024-06 valuation 510
    """)
    segments = [{"method": "ipd"}, {"method": "ipd", "from": "2024-04-01", "params": STANDING}]
    ledger.define({"name": "s", "history": "unfrozen", "segment": segments}, known_at="2000-01-01")
    assert ledger.series("s")["coverage"].to_list() == near([1] * 6)


def test_an_asset_that_joins_a_fund_later_is_named_with_the_months_that_are_in_none(notices):
    ledger = ledger_of(
        "A 2023-12 valuation 100; A 2024-06 valuation 106; F 2023-12 debt 0; F 2024-06 debt 0",
        "A fund=F valid_from=2024-03-01",
    )
    ledger.returns("bottom_up")
    assert "A (2024-01-01 to 2024-02-29)" in notices.text


@pytest.mark.parametrize("later", ["", "M 2024-03-15 market_index 80"])
def test_a_level_from_mid_month_is_no_report_for_that_month(later):
    text = "".join(f"Q {month} market_index 100;" for month in ("2023-12", "2024-01", "2024-02", "2024-03"))
    text += "M 2023-12 market_index 100; M 2024-01 market_index 100; M 2024-02-15 market_index 80;"
    assert ledger_of(text + later).index("levels")["coverage"].to_list() == near([1, 0.5, 0.5])
