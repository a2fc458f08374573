import pytest

from helpers import ledger_of, near, spans, totals


def test_the_composites_of_gips_22_a_28():
    funds = [("A", 450000, 525000, 0.12), ("B", 785000, 905000, 0.14), ("C", 1400000, 1340000, 0.11)]
    ledger = ledger_of(
        ";".join(
            f"{name} 2020-05 nav {nav}; {name} 2020-06 weighted_equity {equity}; "
            f"{name} 2020-06 reported_return {result}"
            for name, nav, equity, result in funds
        )
    )
    assert totals(ledger.index("reported")) == near([0.1217], 5e-5)
    assert totals(ledger.index("reported", weighting="opening")) == near([0.1206], 5e-5)


def test_a_gross_return_is_never_filled_in_from_a_net_one():
    ledger = ledger_of(
        "A 2020-Q1 reported_return 0.02; A 2020-Q1 reported_gross_return 2.5%; A 2020-Q2 reported_return 0.03"
    )
    assert totals(ledger.returns("reported", params={"basis": "gross"})) == near([0.025, None])


def test_an_index_uses_the_shortest_periods_that_all_share():
    months = ";".join(
        f"M 2020-0{month} reported_return 0.01; M 2020-0{month} weighted_equity {month * 100}"
        for month in (1, 2, 3)
    )
    index = ledger_of(months + "; Q 2020-Q1 reported_return 0.06; Q 2020-Q1 weighted_equity 600").index(
        "reported"
    )
    assert spans(index) == ["2020-01-01/2020-03-31"]
    assert totals(index) == near([(200 * 0.030301 + 600 * 0.06) / 800])


def test_income_reported_by_month_adds_up_to_its_quarter():
    text = (
        "A 2020-01 net_income 1; A 2020-02 net_income 2; A 2020-Q1 appreciation 7; "
        "A 2020-Q1 weighted_equity 100"
    )
    assert ledger_of(text).returns("reported").select("total_return", "income_return").rows() == [
        near((0.1, 0.03))
    ]


@pytest.mark.parametrize(("day", "noted"), [("2024-01-31", True), ("2024-03-31", False)])
def test_one_early_month_of_dated_income_is_not_the_quarter(day, noted):
    text = f"A 2024-Q1 appreciation 3; A 2024-Q1 weighted_equity 100; A {day} net_income 1"
    assert ("only some of the months" in (ledger_of(text).returns("reported")["note"][0] or "")) == noted


@pytest.mark.parametrize(("stated", "noted"), [(0.03, True), (0.121, False)])
def test_a_stated_return_that_contradicts_its_parts_stands_with_a_note(stated, noted):
    text = "A 2024-Q1 appreciation 50; A 2024-Q1 net_income 10; A 2024-Q1 weighted_equity 500;"
    rows = ledger_of(text + f"A 2024-Q1 reported_return {stated}").returns("reported")
    assert rows["total_return"][0] == stated
    assert ("differs from its income" in (rows["note"][0] or "")) == noted
