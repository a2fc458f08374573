"""Facts that a figure cannot use are named, also where the row that has their note is not shown."""

import pytest

from helpers import ledger_of, near, totals

QUARTER = {"frequency": "quarter"}
BUILT = "A 2023-12 valuation 1000; A 2024-12 valuation 1100; Dev 2024-02-10 development 100;"
BUILT += "Dev 2024-06 valuation 400; Dev 2024-12 valuation 420"
HELD = "P 2023-12 valuation 1000; P 2024-03 valuation 1020; P 2024-Q1 net_income 12; F 2023-12 debt 0;"
EQUITY = "A 2024-Q1 weighted_equity 1000; A 2024-Q2 weighted_equity 1000;"


@pytest.mark.parametrize(
    ("window", "named"), [({}, True), ({"to": "2024-03"}, True), ({"start": "2024-04"}, False)]
)
def test_an_index_names_amounts_before_a_first_value(window, named, notices):
    ledger_of(BUILT).index("ipd", **window)
    assert ("before the first period of Dev" in notices.text) == named


def test_income_that_ends_with_the_first_value_is_as_expected(notices):
    ledger_of("A 2023-12 valuation 1000; A 2023-Q4 net_income 9; A 2024-03 valuation 1000").index("ipd")
    assert "before the first value" not in notices.text


@pytest.mark.parametrize(("start", "named"), [("2024-04", True), ("2024-07", False), ("2024-01", False)])
def test_a_window_names_a_payout_that_moves_to_before_it(start, named, notices):
    text = "A 2023-12 nav 1000; A 2024-09 nav 1040; W 2023-12 nav 500; W 2024-03-10 redemption 450;"
    ledger_of(text + "W 2024-03-10 nav 0; W 2024-05-20 distribution 60").index("dietz", start=start)
    assert ("outside the life of W" in notices.text) == named


def test_a_fund_names_an_asset_with_only_gross_income(notices):
    text = HELD + "Q 2023-12 valuation 1000; Q 2024-03 valuation 1000; Q 2024-Q1 gross_income 30"
    ledger_of(text, "P fund=F; Q fund=F").index("bottom_up")
    assert "the gross_income of Q" in notices.text


def test_a_fund_names_an_asset_that_was_never_valued(notices):
    ledger = ledger_of(HELD + "Q 2024-Q1 net_income 30", "P fund=F; Q fund=F")
    ledger.index("bottom_up")
    assert "leaves out Q, not yet measured" in notices.text


def test_interest_earned_shows_that_the_opening_cash_is_missing():
    ledger = ledger_of(HELD + "F 2024-03 cash 500; F 2024-Q1 interest_income 3", "P fund=F")
    assert "no opening cash is recorded" in ledger.returns("bottom_up", **QUARTER)["note"][0]


def test_a_bridge_names_an_asset_that_is_not_yet_measured(notices):
    text = BUILT + ";F 2023-12 nav 1000; F 2024-06 nav 1150; F 2023-12 debt 0; F 2024-06 debt 300"
    ledger_of(text, "A fund=F; Dev fund=F").bridge("F", frequency="half", to="2024-06")
    assert "stands against Dev" in notices.text


def test_a_reported_return_from_some_of_its_months_is_in_doubt(notices):
    text = EQUITY + "A 2024-Q1 net_income 9; A 2024-Q2 net_income 9;"
    ledger = ledger_of(text + "A 2024-03 appreciation 15; A 2024-04 appreciation 5")
    returns = ledger.returns("reported")
    assert totals(returns) == near([0.024, 0.014])
    assert returns["note"].to_list() == [None, "appreciation is given for only some of the months"]
    ledger.index("reported")
    assert "in doubt" in notices.text


def test_a_yearly_fee_is_named_in_each_quarter_of_a_gross_return():
    text = (
        EQUITY
        + "A 2024-Q1 net_income 9; A 2024-Q1 appreciation 10; A 2024-Q1 fee 1; A 2024 fee 40 ref=yearly"
    )
    ledger = ledger_of(text)
    gross = ledger.returns("reported", params={"basis": "gross"})
    assert "fee for a period that crosses" in gross["note"][0]
    assert ledger.returns("reported")["note"][0] is None


def test_a_first_instalment_of_a_price_is_in_doubt(notices):
    ledger = ledger_of("A 2023-12 valuation 1000; A 2024-03-15 sale 100 ref=a; A 2024-04-15 sale 950 ref=b")
    ledger.index("ipd", to="2024-Q1")
    assert "3 entity periods counted, but in doubt" in notices.text
    assert "another sale follows" in ledger.irr(to="2024-Q1")["note"][0]


@pytest.mark.parametrize(("quarter", "named"), [("2023-Q3", False), ("2023-Q4", True), ("2024-Q1", False)])
def test_a_gap_in_income_that_goes_on_is_named(quarter, named, notices):
    quarters = ["2022-Q4", "2023-Q1", "2023-Q2", "2023-Q3", "2023-Q4", "2024-Q1"]
    text = "".join(f"A {each} valuation 1000;" for each in quarters)
    ledger = ledger_of(text + "A 2023-Q1 net_income 15; A 2023-Q2 net_income 15; A 2024-Q1 net_income 15")
    ledger.index("ipd", start=quarter, to=quarter)
    assert ("gap in income, which counts as nil, for A (2023-10-01 to 2023-12-31)" in notices.text) == named


def test_a_fund_whose_later_navs_have_no_units_is_missing():
    text = "S 2023-12 nav 100; S 2023-12 units 10; S 2024-03 nav 101; S 2024-06 nav 102; B 2023-12 nav 9000;"
    text += "B 2023-12 units 900; B 2024-03 nav 9090; B 2024-05-10 contribution 100; B 2024-06 nav 8000"
    index = ledger_of(text).index("unitized", start="2024-04", **QUARTER)
    assert index["coverage"][0] == pytest.approx(101 / 9191, abs=1e-4)
    assert "B" in index["note"][0]


def test_a_funds_costs_before_its_first_asset_are_named(notices):
    text = "F 2024-01-20 fee 50; P 2024-02-15 purchase 1000; P 2024-06 valuation 1020"
    returns = ledger_of(text, "P fund=F").returns("bottom_up")
    assert ["outside its assets" in (note or "") for note in returns["note"]] == [True, *[False] * 4]
    assert "the costs of F" in notices.text


def test_reported_periods_between_last_business_days_are_whole_quarters():
    ledger = ledger_of("""
        B 2024-03-28 reported_return 0.02 period_start=2024-01-01
        B 2024-06-28 reported_return -0.05 period_start=2024-03-29
    """)
    assert totals(ledger.index("reported", weighting="equal", **QUARTER)) == near([0.02, -0.05])
    assert totals(ledger.returns("reported", engine=1)) == [0.02, None]


def test_a_review_has_the_funds_own_return_for_its_assets_dates():
    text = "P 2023-12 valuation 1000; P 2024-03 valuation 1020; F 2023-12 nav 1000; F 2024-03 nav 1020;"
    review = ledger_of(text + "F 2024-06 nav 1050", "P fund=F").review("F")
    assert review.filter(line="top-down")["portfolio_return"].to_list() == near([0.02])


@pytest.mark.parametrize(
    ("amount", "words"),
    [
        ("P 2024-03-25 net_income 91", "before the first period of P"),
        ("F 2024-03-25 interest 8", "costs of F"),
    ],
)
@pytest.mark.parametrize("call", ["index", "bridge"])
def test_a_built_up_fund_names_the_days_before_its_first_month(notices, amount, words, call):
    text = "P 2023-12-25 valuation 1000; P 2024-03-25 valuation 1000; F 2023-12-25 debt 400;"
    text += "F 2023-12-25 nav 600; F 2024-03-25 nav 600;"
    ledger = ledger_of(f"{text} {amount} period_start=2023-12-26", "P fund=F")
    ledger.index("bottom_up") if call == "index" else ledger.bridge("F")
    assert words in notices.text


@pytest.mark.parametrize(("sold", "doubted"), [("2024-03-28", True), ("2024-03-25", False)])
def test_a_trade_after_the_months_balance_may_have_moved_the_debt(sold, doubted):
    ledger = ledger_of(
        f"""A 2023-12 valuation 1000; A 2024-06-24 valuation 1060; B 2023-12 valuation 500; B {sold} sale 500
        F 2023-12 debt 900; F 2024-03-25 debt 900; F 2024-06-24 debt 400""",
        "A fund=F; B fund=F",
    )
    assert ("may have moved" in ledger.returns("bottom_up", **QUARTER)["note"][-1]) == doubted


def test_values_say_when_a_flow_converts_at_an_earlier_months_rate(notices):
    text = "X 2023-12 nav 1000; X 2024-03-20 contribution 1000; X 2024-03 nav 2000;"
    ledger = ledger_of(text + "GBP/EUR 2023-12 fx_rate 1; GBP/EUR 2024-03 fx_rate 1.2", "X currency=GBP")
    assert ledger.value_changes("gips", currency="EUR")["net_investment"][0] == near(1000)
    assert "the periods of X are longer than a month" in notices.text


def test_levels_keep_the_currency_return_up_to_a_change_of_currency():
    ledger = ledger_of(
        """I 2023-12 market_index 100; I 2024-03 market_index 110
        GBP/EUR 2023-12 fx_rate 1.1; GBP/EUR 2024-01 fx_rate 1.21""",
        "I currency=GBP; I currency=EUR valid_from=2024-02-01",
    )
    assert totals(ledger.returns("levels", currency="EUR", fx="variable")) == near([0.21])
    assert totals(ledger.returns("levels")) == near([0.1])


def test_a_sale_between_two_funds_in_one_month_is_named(notices):
    ledger = ledger_of(
        """A 2023-05 valuation 1000; A 2023-06-14 sale 1100; A 2023-06-15 purchase 1100
        A 2023-06 valuation 1100; F 2023-05 cash 0; G 2023-05 cash 0""",
        "A fund=F; A fund=G valid_from=2023-06-15",
    )
    assert "another fund's purchase" in ledger.returns("bottom_up")["note"][0]
    ledger.index("ipd")
    assert "seller's attributes" not in notices.text
    ledger.index("ipd", where={"fund": "G"})
    assert "purchase of A all counts under the seller's attributes" in notices.text


def test_a_rank_on_an_estimated_value_says_so(notices):
    text = "P 2023-03 nav 100; P 2023-09 nav 80; Q 2023-03 nav 100; Q 2023-06 nav 95"
    ranks = ledger_of(text).ranks("dietz", to="2023-Q2", **QUARTER)
    assert ranks["note"].to_list() == ["ends on an estimated value", None]
    assert "rest on estimated values of P" in notices.text


@pytest.mark.parametrize(("sale", "vacancy"), [("", 0.3), ("W 2024-01-31 sale 0", 0)])
def test_an_asset_that_is_written_off_stays_in_a_ratio(sale, vacancy):
    text = """A 2023-12 valuation 1000; A 2024-01 valuation 1000; A 2024-01 market_rent 60
        A 2024-01 vacant_rent 0; W 2023-12 valuation 200; W 2024-01 valuation 0
        W 2024-01 market_rent 40; W 2024-01 vacant_rent 30;"""
    assert ledger_of(text + sale).index("ipd", measures="vacancy_rate")["vacancy_rate"][0] == near(vacancy)
