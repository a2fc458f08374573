"""Data that a method could take for nothing. Each expected figure is worked by hand."""

import pytest

from helpers import ledger_of, near, totals

DEDUCT = {"cross_holdings": "deduct"}
FLAT = "; B 2023-12-31 nav 1000; B 2024-01-31 nav 1000; B 2024-02-29 nav 1000"


@pytest.mark.parametrize(
    "stated",
    [
        "net_income 10; A 2024-01 fee 2",
        "gross_income 12; A 2024-01 net_income 10",
        "gross_income 12; A 2024-01 fee 2",
    ],
)
@pytest.mark.parametrize(("basis", "expected"), [("net", 0.01), ("gross", 0.012)])
def test_gips_derives_the_fee_or_the_income(stated, basis, expected):
    ledger = ledger_of(f"A 2023-12-31 nav 1000; A 2024-01-31 nav 1010; A 2024-01 {stated}")
    returns = ledger.returns("gips", params={"basis": basis})
    assert returns.select("total_return", "income_return").row(0) == near((expected, expected))


def test_units_are_brought_up_to_date_by_nav_over_unit_nav():
    text = """
        F 2023-12-31 units 10; F 2023-12-31 unit_nav 100; F 2024-01-15 contribution 1000
        F 2024-01-31 unit_nav 100; F 2024-01-31 nav 2000
        F 2024-02-15 distribution 20; F 2024-02-29 unit_nav 100
    """
    assert ledger_of(text).returns("unitized").select("total_return", "capital_employed").row(1) == near(
        (0.01, 2000)
    )


def test_a_distribution_only_per_unit_is_named(notices):
    text = "F 2023-12-31 nav 1000; F 2024-01-31 unit_distribution 5; F 2024-01-31 nav 1000"
    ledger = ledger_of(text)
    assert all(
        "unit_distribution" in each["note"][0]
        for each in (ledger.returns("dietz"), ledger.returns("gips"), ledger.irr())
    )
    notices.clear()
    ledger.index("dietz")
    assert "unit_distribution" in notices.text
    assert ledger_of(text + "; F 2024-01-31 distribution 50").returns("dietz")["note"][0] is None


@pytest.mark.parametrize(
    ("fund", "month", "expected"),
    [
        ("A 2023-11-30 cross_held_value 500; A 2023 nav 1000; A 2024-01 nav 1100", 0, 50 / 1500),
        (
            "A 2023 nav 1000; A 2024-01-15 contribution 1000; A 2024-01-15 cross_held_value 1000; "
            "A 2024-01 nav 2000; A 2024-02 nav 2200",
            1,
            100 / 2000,
        ),
    ],
)
def test_a_cross_holding_is_a_share_of_a_nav_that_includes_it(fund, month, expected):
    assert totals(ledger_of(fund + FLAT).index("dietz", params=DEDUCT))[month] == near(expected)


@pytest.mark.parametrize("method", ["dietz", "unitized"])
def test_a_cross_holding_ends_with_the_funds_wind_up(method):
    text = """
        A 2023 nav 1000; A 2023 units 100; A 2023 cross_held_value 400; A 2023 cross_held_units 40
        A 2024-01 nav 1000; A 2024-02-29 redemption 1000; A 2024-02 nav 0; A 2024-02 units 0
        A 2024-03-31 contribution 500; A 2024-03 nav 500; A 2024-03 units 50; A 2024-04 nav 550
        B 2023 nav 1000; B 2023 units 100; B 2024-04 nav 1000
    """
    index = ledger_of(text).index(method, params=DEDUCT)
    assert index["capital_employed"][0] == near(1600)
    assert totals(index)[-1] == near(50 / 1500)


def test_a_cross_holding_larger_than_the_fund_is_named(notices):
    text = "A 2023 nav 1000; A 2023 cross_held_value 4000; A 2024-01 nav 1100"
    assert totals(ledger_of(text + FLAT).index("dietz", params=DEDUCT))[0] == 0
    assert "A 2024-01-31: its cross-holdings come to all of it, or more" in notices.text


def test_cross_held_units_of_a_fund_with_no_units():
    text = """
        A 2023 unit_nav 10; A 2023 nav 1000; A 2023 cross_held_units 50; A 2024-01 unit_nav 11
        B 2023 unit_nav 10; B 2023 nav 1000; B 2024-01 unit_nav 10
    """
    assert totals(ledger_of(text).index("unitized", params=DEDUCT)) == near([50 / 1500])


@pytest.mark.parametrize(("params", "expected"), [({}, 120 / 2400), (DEDUCT, 60 / 1800)])
def test_a_cross_holding_in_the_holders_currency(params, expected):
    text = """
        A 2023 nav 1000 currency=GBP; A 2024-01 nav 1100 currency=GBP
        A 2023 cross_held_value 600 currency=EUR
        B 2023 nav 1200 currency=EUR; B 2024-01 nav 1200 currency=EUR; GBP/EUR 2023-12-31 fx_rate 1.2
    """
    assert totals(ledger_of(text).index("dietz", params=params, currency="EUR")) == near([expected])


def test_all_the_debt_is_not_set_against_some_of_the_assets():
    text = """
        F 2023 debt 1000; A 2023 valuation 1200; A 2024-01 valuation 1212; A 2024-02 valuation 1224
        Barn 2024-01 valuation 800; Barn 2024-02 valuation 800
    """
    ledger = ledger_of(text, "A fund=F; Barn fund=F")
    returns = ledger.returns("bottom_up")
    assert totals(returns) == near([None, 12 / 1012])
    assert "Barn" in returns["note"][0]
    assert totals(ledger.returns("bottom_up", params={"basis": "property"})) == near([0.01, 12 / 2012])


def test_a_purchase_on_debt_is_investment():
    text = (
        "F 2023 debt 0; F 2024-01 debt 500; A 2023 valuation 1000; "
        "A 2024-01 valuation 1010; B 2024-01-10 purchase 500"
    )
    lines = ledger_of(text + "; B 2024-01 valuation 500", "A fund=F; B fund=F").value_changes("bottom_up")
    assert lines.select("net_investment", "local_value_change", "closing_value").row(0) == near(
        (500, 10, 1510)
    )


def test_bottom_up_obeys_the_age_of_rates(notices):
    text = """
        F 2023 debt 0 currency=EUR; A 2023 valuation 1000 currency=GBP; A 2024-01 valuation 1010 currency=GBP
        GBP/EUR 2023-12-15 fx_rate 1.2; GBP/EUR 2024-01-15 fx_rate 1.2
    """
    assert totals(ledger_of(text, "A fund=F").returns("bottom_up", fx_max_age=31)) == near([0.01])
    assert "no bearing" not in notices.text


def found(text, **options):
    findings = ledger_of(text).check(method="ipd", **options)
    return findings.remove(rule="missing_value").select("entity", "rule").rows()


@pytest.mark.parametrize(
    ("third", "expected"), [("", [("A", "missing_income")]), ("A 2021-Q3 net_income 0", [])]
)
def test_missing_income_is_found_and_a_zero_settles_it(third, expected):
    values = "A 2020 valuation 100; A 2021-Q1 valuation 101; A 2021-Q2 valuation 102; A 2021-Q3 valuation 103"
    assert found(f"{values}; A 2021-Q1 net_income 1; A 2021-Q2 net_income 1; {third}") == expected


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("A 2020 valuation 1000; A 2021 valuation 3500", 1),
        ("A 2018 valuation 1000; A 2021 valuation 1950", 1),
        ("A 2020 valuation 1000; A 2021 valuation 240", 1),
        ("A 2020-12-31 purchase 1000; A 2021 valuation 2500", 1),
        ("A 2020 valuation 1000; A 2021 valuation 1500", 0),
        ("A 2020 valuation 1000; A 2021 development 2400; A 2021 valuation 3500", 0),
        ("A 2020 valuation 1000; A 2021-12-31 sale 1100", 0),
    ],
)
def test_a_jump_between_two_actual_values_is_found(text, count):
    assert found(text) == [("A", "outlying_return")] * count
    assert found(text, start="2021-Q4") == [("A", "outlying_return")] * count


def test_a_window_still_names_those_who_have_not_reported():
    text = (
        "Mill 2023-Q3 valuation 99; Mill 2023 valuation 100; Mill 2024-Q1 valuation 101; "
        "Wharf 2023-Q3 valuation 199; Wharf 2023 valuation 200"
    )
    assert found(text, start="2024-Q1") == [("Wharf", "not_reported")]
    assert found(text, start="2024-Q2") == [("Mill", "not_reported"), ("Wharf", "not_reported")]


@pytest.mark.parametrize("to", [None, "2024-04"])
def test_held_values_reach_the_month_of_a_later_sale(to):
    ledger = ledger_of("Big 2024-03 valuation 9000; Small 2024-03 valuation 100; Small 2024-04-20 sale 120")
    assert totals(ledger.index("ipd", params={"interpolation": "hold"}, to=to)) == near([20 / 9100])


UNITS = "F 2022 nav 1000; F 2022 units 100; F 2023-01 nav 1000; "


@pytest.mark.parametrize(
    ("ending", "expected"),
    [("F 2023-02-15 redemption 300; F 2023-02-15 nav 0", -0.7), ("F 2023-02 nav 0; F 2023-02 units 0", None)],
)
def test_a_fund_whose_units_all_go_keeps_its_last_month(ending, expected):
    ledger = ledger_of(UNITS + ending + "; G 2023-01 nav 10; G 2023-01 unit_nav 1; G 2023-02 unit_nav 1")
    assert totals(ledger.returns("unitized", entity="F")) == near([0, expected])
    february = ledger.index("unitized").row(1, named=True)
    assert (february["total_return"], february["coverage"]) == near(
        (-700 / 1010, 1) if expected else (0, 10 / 1010)
    )


def test_navs_that_give_no_price_are_named():
    returns = ledger_of(UNITS + "F 2023-02-15 contribution 500; F 2023-02 nav 1600").returns("unitized")
    assert "later NAVs are not measured" in returns["note"][0]


def test_a_distribution_is_shared_by_the_units_issued_before_it():
    text = """
        F 2023-02 nav 2000; F 2023-02 unit_nav 10; F 2023-03-05 contribution 2000
        F 2023-03-31 distribution 40; F 2023-03 nav 4000; F 2023-03 unit_nav 10
    """
    assert totals(ledger_of(text).returns("unitized")) == near([40 / 400 / 10])


def test_equal_returns_with_no_flows():
    returns = ledger_of("A 2022 nav 1000; A 2023-03 nav 1331").returns(
        "dietz", params={"interpolation": "equal_return"}
    )
    assert totals(returns) == near([0.1] * 3)


@pytest.mark.parametrize(
    ("more", "says"),
    [
        ("F 2023-04-10 tax 50", "outside its assets' months"),
        ("F 2023-01 interest 3; F 2023-02 debt 600", "no opening debt"),
        ("F 2022 debt 1; B 2023-02-10 purchase 10", "waits for: B"),
    ],
)
def test_bottom_up_says_what_it_lacks(more, says, notices):
    ledger = ledger_of(f"A 2022 valuation 1000; A 2023-02 valuation 1020; {more}", "A fund=F; B fund=F")
    assert says in str(ledger.returns("bottom_up")["note"].to_list()) + notices.text


def test_income_just_after_an_early_first_valuation_is_named():
    ledger = ledger_of("A 2022-12-25 valuation 1000; A 2022-12-28 net_income 20; A 2023-03-25 valuation 1000")
    assert all("before the first val" in each["note"][0] for each in (ledger.returns("ipd"), ledger.irr()))


def test_a_change_of_currency_is_no_finding():
    text = "A 2022 valuation 750; A 2023-03 valuation 106; EUR/HRK 2022-12-31 fx_rate 7.5"
    ledger = ledger_of(text, "A currency=HRK valid_from=2000-01-01; A currency=EUR valid_from=2023-01-01")
    assert ledger.check(method="ipd").height == 0


def test_an_asset_that_leaves_for_no_known_fund_does_not_stop_the_old_one():
    ledger = ledger_of(
        """A 2023-12 valuation 1000; A 2024-06 valuation 1060; B 2023-12 valuation 500
        B 2024-06 valuation 520; F 2023-12 debt 0""",
        "A fund=F; B fund=F; B fund=G valid_from=2024-04-01",
    )
    assert totals(ledger.returns("bottom_up", frequency="quarter")) == near([40 / 1500, 30 / 1030])
    assert ledger.returns("bottom_up", frequency="quarter", engine=1).height == 1
