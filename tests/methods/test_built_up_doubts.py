"""A fund's built-up return says what its assets and balances leave in doubt."""

import pytest

from helpers import ledger_of, near, totals

OWNED = "A fund=F; B fund=F"
SALE = """
    A 2023 valuation 1000; A 2024-03 valuation 1030; B 2023 valuation 1000; B 2024-01-15 sale 1010
    F 2023 debt 950; F 2024-03 debt 450; F 2023 nav 1050; F 2024-03 nav 580
"""
PURCHASE = """
    A 2023 valuation 1000; A 2024-03 valuation 1000; B 2024-01-15 purchase 2000; B 2024-03 valuation 2150
    F 2023 cash 2000; F 2024-03 cash 0
"""
HALF_YEAR = """
    A 2023 valuation 1000; A 2024-03 valuation 1000; A 2024-06 valuation 1000; A 2024-09 valuation 1000
    A 2024-Q1 net_income 15; A 2024-Q2 net_income 15
    F 2023 debt 500; F 2024-Q1 interest 6; F 2024-Q2 interest 6
"""


@pytest.mark.parametrize(
    ("text", "balance", "expected"),
    [
        (SALE, "F 2024-01-15 debt 450", [20 / 1050, 10 / 560, 10 / 570]),
        (PURCHASE, "F 2024-01-15 cash 0", [50 / 3000, 50 / 3050, 50 / 3100]),
    ],
)
def test_a_trade_between_two_balances_is_in_doubt(text, balance, expected, notices):
    ledger = ledger_of(text, OWNED)
    assert all("moved with a trade" in note for note in ledger.returns("bottom_up")["note"])
    notices.clear()
    assert ledger.returns("bottom_up", params={"basis": "property"})["note"].null_count() == 3
    settled = ledger_of(text + balance, OWNED).returns("bottom_up")
    assert totals(settled) == near(expected)
    assert "trade" not in notices.text


@pytest.mark.parametrize(("call", "subject"), [("index", "bottom_up"), ("bridge", "F"), ("review", "F")])
def test_what_builds_on_the_return_repeats_the_doubt(call, subject, notices):
    getattr(ledger_of(SALE + "F 2024-01-15 redemption 510", OWNED), call)(subject)
    assert "moved with a trade" in notices.text


@pytest.mark.parametrize(
    ("third", "says"),
    [
        ("F 2024-Q3 interest 6", "no income is reported for A"),
        ("A 2024-Q3 net_income 15", "the interest is not reported"),
        ("A 2024-Q3 net_income 0; F 2024-Q3 interest 0", None),
        ("A 2024-Q3 net_income 15; F 2024-06 debt 0", None),
    ],
)
def test_missing_income_or_interest_is_not_nil(third, says, notices):
    index = ledger_of(HALF_YEAR + third, "A fund=F").index("bottom_up", frequency="quarter")
    assert index["coverage"].to_list() == [1, 1, 0 if says else 1]
    assert says in notices.text if says else "reported" not in notices.text


def test_an_asset_in_doubt_is_named():
    text = "F 2023 debt 100; B 2023 valuation 1000; B 2024-02-10 purchase 1000; B 2024-03 valuation 1000"
    text += "; F 2024-Q1 interest 0"
    notes = ledger_of(text, "B fund=F").returns("bottom_up")["note"]
    assert notes.to_list() == ["an asset's own return is in doubt: B"] * 3


def test_value_that_comes_from_nothing_is_in_doubt():
    text = "F 2023 debt 0; A 2023 valuation 100; A 2024-01 valuation 100; B 2023 valuation 0"
    returns = ledger_of(text + "; B 2024-01 valuation 300", OWNED).returns("bottom_up")
    assert returns.select("total_return", "note").rows() == [(3, "an asset's own return is in doubt: B")]


def test_an_asset_that_earns_before_its_first_value_is_named():
    text = "B 2024-01-31 net_income 30; B 2024-03 valuation 1000; B 2024-09 valuation 1000"
    rows = ledger_of(HALF_YEAR.replace("debt 500", "nav 1") + text, OWNED).returns("bottom_up")
    assert ["leaves out B" in (note or "") for note in rows["note"][:4]] == [True, False, False, False]


@pytest.mark.parametrize(("basis", "noted"), [("net", True), ("property", False)])
def test_a_debt_on_an_asset_is_named(basis, noted):
    rows = ledger_of(HALF_YEAR + "A 2023 debt 600", "A fund=F").returns("bottom_up", params={"basis": basis})
    assert ("only on the fund itself, and not on A" in (rows["note"][0] or "")) == noted


def test_the_bridge_names_an_asset_with_only_gross_income(notices):
    text = "A 2023 valuation 100; A 2024-03 valuation 100; A 2024-Q1 gross_income 2; F 2023 nav 100;"
    ledger_of(text + "F 2024-03 nav 102", "A fund=F").bridge("F")
    assert "the gross_income of A" in notices.text


def test_the_statement_of_values_names_valuations_after_a_sale(notices):
    ledger_of("A 2023 valuation 1000; A 2024-02-15 sale 300; A 2024-03 valuation 1000").value_changes("ipd")
    assert "later valuations are ignored" in notices.text


FLAT = "".join(f"A {month} valuation 1000;" for month in ("2023-12", "2024-01", "2024-02", "2024-03"))
BRIEFLY_HELD = "B 2024-02-10 valuation 900; B 2024-02-25 sale 700;"


def test_an_asset_that_is_sold_before_its_first_whole_month_holds_up_no_later_one():
    rows = ledger_of(FLAT + BRIEFLY_HELD + "F 2023 cash 10; A 2024-03 net_income 10", OWNED).returns(
        "bottom_up"
    )
    assert totals(rows) == [None, None, near(10 / 1010)]


@pytest.mark.parametrize(
    ("more", "basis", "words", "months"),
    [
        (BRIEFLY_HELD, "net", "leaves out B, measured for only part", [2]),
        ("F 2024-01 tax 5; F 2024-02 tax 5", "net", "the tax is not reported", [3]),
        ("F 2024-01 tax 5", "net", "tax", []),
        ("F 2024-01 tax 5; F 2024-02 tax 5", "leveraged", "tax", []),
        (
            "F 2024-Q1 indirect_gain 30; F 2024-03 indirect_value 530",
            "full",
            "no opening indirect",
            [1, 2, 3],
        ),
        ("F 2023 indirect_value 500; F 2024-01 indirect_gain 20", "full", "indirect_gain is not", [2, 3]),
        ("F 2024-03 debt 500", "net", "taken as newly drawn", [3]),
        ("F 2024-03 debt 500; F 2024-03 cash 500", "net", "taken as newly drawn", []),
    ],
)
def test_what_a_fund_takes_as_nil_is_named(more, basis, words, months, notices):
    ledger = ledger_of(FLAT + "F 2023 nav 1000;" + more, OWNED)
    rows = ledger.returns("bottom_up", params={"basis": basis}).select("period_end", "note").rows()
    assert [end.month for end, note in rows if words in (note or "")] == months
    assert ("in doubt" in notices.text) == bool(months)


@pytest.mark.parametrize(("type", "noted"), [("capex", True), ("purchase_cost", True), ("net_income", False)])
def test_an_assets_flow_on_the_fund_is_named(type, noted):
    notes = ledger_of(FLAT + f"F 2024-02-10 {type} 15", OWNED).returns("bottom_up")["note"]
    assert ["only on an asset" in (note or "") for note in notes] == [False, noted, False]


@pytest.mark.parametrize(("end", "named"), [("valuation", True), ("sale", False)])
def test_amounts_after_an_assets_write_off_put_their_months_in_doubt(end, named, notices):
    text = f"""A 2023-12 valuation 1000; A 2024-03 valuation 1000
        B 2023-12 valuation 200; B 2024-01 {end} 0; B 2024-02-15 capex 100"""
    rows = ledger_of(text, "A fund=F; B fund=F; F kind=fund").returns("bottom_up")
    assert ["leaves out B, written off" in (note or "") for note in rows["note"]] == [False, named, False]
    assert ("in doubt" in notices.text) == named


@pytest.mark.parametrize(("more", "named"), [("", True), ("F 2023-12 indirect_value 500", False)])
def test_a_holding_with_only_navs_is_named(more, named):
    text = """A 2023-12 valuation 1000; A 2024-01 valuation 1000; JV 2023-12 nav 500; JV 2024-01 nav 400
        F 2023-12 nav 1500; F 2024-01 nav 1400;"""
    note = ledger_of(text + more, "A fund=F; JV fund=F; F fund=F").returns("bottom_up")["note"][0]
    assert ("leaves out JV, which has only NAVs" in (note or "")) == named
