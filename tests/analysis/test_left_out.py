"""What a statement or a built-up fund leaves out is in a line or a note. Figures are worked out here."""

import pytest

from helpers import ledger_of, near, totals

A = "A 2023-12 valuation 1000; A 2024-03 valuation 1030; A 2024-06 valuation 1060;"
STOPS = "C 2023-12 valuation 700; C 2024-03 valuation 710"
LINES = ("opening_value", "transfers", "local_value_change", "closing_value")


def test_a_record_that_starts_or_ends_between_two_periods_is_a_transfer(notices):
    ledger = ledger_of(
        A + "B 2024-03 valuation 500; B 2024-06 valuation 520;" + STOPS, "A use=a; B use=a; C use=c"
    )
    table = ledger.value_changes("ipd", by="use", frequency="quarter")
    assert table.select(LINES).rows()[3:] == [
        near(row) for row in [(1030, 500, 50, 1580), (710, -710, 0, 0), (1740, -210, 50, 1580)]
    ]
    assert "values and flows of C in" in notices.text


def test_values_name_an_unvalued_purchase_only_where_it_belongs(notices):
    ledger = ledger_of(A + "U 2024-05-10 purchase 400")
    ledger.value_changes("ipd", to="2024-03")
    assert "flows of U" not in notices.text
    ledger.value_changes("ipd")
    assert "flows of U" in notices.text


def test_activity_names_who_is_missing(notices):
    ledger_of(A + STOPS).activity("ipd")
    assert "which misses C" in notices.text


@pytest.mark.parametrize("basis", ["net", "property"])
def test_a_fund_waits_for_an_asset_with_one_valuation(basis, notices):
    ledger = ledger_of(A + "B 2024-03 valuation 5000; F 2023 debt 0", "A fund=F; B fund=F")
    returns = ledger.returns("bottom_up", params={"basis": basis}, frequency="quarter")
    assert totals(returns) == near([0.03, None])
    assert "also holds B" in returns["note"][1]
    notices.clear()
    ledger.balance_sheet("F")
    assert "also holds B" in notices.text


def test_the_bridge_names_the_dates_that_only_one_side_has(notices):
    steps = ledger_of(A + "F 2023 debt 600; F 2023 nav 400; F 2024-03 nav 430", "A fund=F").bridge("F")
    assert steps["contribution"][-1] == near(30 / 400)
    assert "leaves out 2024-04-01 to 2024-06-30" in notices.text


POUNDS = "F 2023 debt 0 currency=EUR; GBP/EUR 2023-12-31 fx_rate 1; GBP/EUR 2024-01-31 fx_rate 1.2;"
SOLD = "S 2023 valuation 100 currency=GBP; S 2024-01-10 sale 110 currency=GBP;"
BOUGHT = "S 2024-01-10 purchase 100 currency=GBP; S 2024-01 valuation 110 currency=GBP;"


@pytest.mark.parametrize(("trade", "expected"), [(SOLD, 121 / 100 - 1), (BOUGHT, 132 / 110 - 1)])
def test_a_fund_bears_a_currency_only_while_it_owns_the_asset(trade, expected, notices):
    ledger = ledger_of(POUNDS + trade + "GBP/EUR 2024-01-10 fx_rate 1.1", "S fund=F")
    assert ledger.review("F").filter(line="direct property")["portfolio_return"][0] == near(expected)
    assert "converted as" not in notices.text
    assert totals(ledger.returns("bottom_up", engine=1)) == near([0.32])


def test_a_month_end_rate_stands_in_for_a_trades_with_a_note():
    returns = ledger_of(POUNDS + SOLD, "S fund=F").returns("bottom_up")
    assert totals(returns) == near([0.32])
    assert "stands in for that of the trade of S" in returns["note"][0]


def test_a_foreign_asset_that_is_bought_back_within_the_month_is_in_doubt(notices):
    ledger_of(POUNDS + SOLD + BOUGHT.replace("01-10", "01-20"), "S fund=F").index("bottom_up")
    assert "between the sale and new purchase of S" in notices.text


@pytest.mark.parametrize(("options", "rate"), [({}, 1), ({"currency": "EUR"}, 1.2)])
def test_values_hold_a_fund_launched_on_their_last_day(options, rate):
    text = "G 2024-01-31 contribution 500 currency=GBP; G 2024-02 nav 510 currency=GBP"
    table = ledger_of(POUNDS + text).value_changes("dietz", to="2024-01", **options)
    assert table.select("net_investment", *LINES).row(0) == near((500 * rate, 0, 0, 0, 500 * rate))


def test_an_asset_that_joins_a_fund_without_a_trade_is_a_transfer():
    ledger = ledger_of(
        A + "B 2024-03 valuation 500; B 2024-06 valuation 520; F 2023 debt 0", "A fund=F; B fund=F"
    )
    assert ledger.value_changes("bottom_up").select(LINES).row(0) == near((1000, 500, 80, 1580))
    quarters = ledger.value_changes("bottom_up", frequency="quarter")
    assert quarters.select(LINES).row(1) == near((1030, 500, 50, 1580))


def test_a_review_keeps_an_excluded_asset_in_its_fund():
    ledger = ledger_of(
        A + "B 2023 valuation 1000; B 2024-06 valuation 500; F 2023 debt 0", "A fund=F; B fund=F"
    )
    ledger.exclude("B", "2024", reason="in doubt")
    lines = ledger.review("F").rows_by_key("line", named=True, unique=True)
    for line in ("direct property", "direct property, local currency", "capital, local currency"):
        assert (lines[line]["portfolio_return"], lines[line]["benchmark_return"]) == near((-440 / 2000, 0.06))


def test_a_funds_benchmark_names_who_is_missing(notices):
    ledger = ledger_of(A + "F 2023 nav 1000; F 2024-06 nav 1060;" + STOPS, "A fund=F; C use=c")
    for table in (lambda: ledger.review("F"), lambda: ledger.bridge("F", benchmark={})):
        notices.clear()
        table()
        assert notices.text.count("which misses C") == 1
    notes = dict(ledger.review("F", benchmark={"use": "c"}).select("line", "note").rows())
    assert notes["direct property"] == "the benchmark has no such return for exactly these dates"
    assert notes["impact of debt"] is None


def test_compare_explain_and_ranks_name_who_is_missing(notices):
    ledger = ledger_of(A + STOPS)
    assert ledger.compare("ipd", "inrev", frequency="quarter")["note"].to_list() == [None, "missing: C"]
    (node,) = (node for _, node in ledger.explain("2024-04", method="ipd").walk() if node.kind == "missing")
    assert node.values == {"missing": ["C"], "coverage": near(1030 / 1740)}
    ledger.ranks("ipd", to="2024-03")
    assert "peers lack" not in notices.text
    ledger.ranks("ipd")
    assert "the peers lack C" in notices.text


@pytest.mark.parametrize("method", ["dietz", "gips"])
def test_a_launch_on_the_last_day_of_a_month_is_investment(method):
    ledger = ledger_of("P 2023 nav 100; P 2024-06 nav 120; R 2024-03-31 contribution 800; R 2024-06 nav 850")
    assert ledger.value_changes(method).select("net_investment", *LINES).rows() == [
        near((800, 100, 0, 70, 970))
    ]


def test_a_launch_on_a_quarters_last_day_belongs_to_that_quarter():
    text = """
        R 2024-03-31 contribution 800 currency=GBP; R 2024-04 nav 850 currency=GBP
        GBP/EUR 2024-02-29 fx_rate 1; GBP/EUR 2024-03-31 fx_rate 2; GBP/EUR 2024-04-30 fx_rate 3
    """
    rows = [near((1600, 0, 0, 0, 1600)), near((0, 1600, 0, 100, 2550))]
    for start, expected in ((None, rows), ("2024-04", rows[1:])):
        table = ledger_of(text).value_changes("dietz", frequency="quarter", currency="EUR", start=start)
        assert table.select("net_investment", *LINES).rows() == expected


@pytest.mark.parametrize("moves", [True, False])
def test_a_balance_sheet_says_where_it_does_not_open_at_its_last_close(notices, moves):
    described = "A fund=P; B fund=P;" + "B fund=Q valid_from=2024-04-01" * moves
    ledger_of(A + A.replace("A", "B") + "P 2023-12 debt 0; Q 2023-12 debt 0", described).balance_sheet(
        "P", frequency="quarter"
    )
    assert ("the lines open on 2024-04-01 at other values" in notices.text) == moves


def test_debt_that_may_have_left_with_a_transferred_asset_is_doubted():
    text = (
        A
        + A.replace("A", "B")
        + "P 2023-12 debt 1500; P 2024-03 debt 1500; P 2024-06 debt 500; Q 2023-12 debt 0"
    )
    ledger = ledger_of(text, "A fund=P; B fund=P; B fund=Q valid_from=2024-04-01")
    notes = ledger.returns("bottom_up", entity="P", frequency="quarter")["note"]
    assert ["debt or cash may have moved" in (note or "") for note in notes] == [False, True]
