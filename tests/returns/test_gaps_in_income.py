"""Months without income are named, even where too little came before them to lower the coverage."""

import pytest

from helpers import ledger_of, near, totals

QUARTERLY = "".join(
    f"A {month} valuation 100;" for month in ["2022-12", *(f"2023-Q{n}" for n in range(1, 5))]
)


def earning(*dates):
    return "".join(f"A {date} net_income 1;" for date in dates)


@pytest.mark.parametrize(
    ("dates", "gap"),
    [
        (["2023-Q1"], "2023-04-01 to 2023-12-31"),
        (["2023-03-31"], "2023-04-01 to 2023-12-31"),
        (["2023-Q1", "2023-Q3", "2023-Q4"], "2023-04-01 to 2023-06-30"),
        (["2023-03-31", "2023-09-30", "2023-12-31"], "2023-04-01 to 2023-08-31"),
        (["2023-Q3", "2023-Q4"], "2023-01-01 to 2023-06-30"),
        (["2023-09-30", "2023-12-31"], "2023-01-01 to 2023-08-31"),
        (["2023"], None),
        (["2023-12-31"], None),
        (["2023-06-30", "2023-12-31"], None),
        (["2023-01-01", "2023-04-01", "2023-07-01", "2023-10-01"], None),
    ],
)
def test_a_pause_that_is_longer_than_usual_is_a_gap(dates, gap, notices):
    ledger = ledger_of(QUARTERLY + earning(*dates))
    ledger.index("ipd", frequency="year")
    assert f"for A ({gap})" in notices.text if gap else not notices.text
    assert ("income is missing" in (ledger.irr()["note"][0] or "")) == bool(gap)


@pytest.mark.parametrize(("method", "value"), [("ipd", "valuation"), ("dietz", "nav"), ("gips", "nav")])
@pytest.mark.parametrize("date", ["2022", "2022-12-31"])
def test_a_year_of_income_and_a_year_of_none(method, value, date, notices):
    ledger = ledger_of("".join(f"A {year} {value} 100;" for year in (2021, 2022, 2023)) + earning(date))
    ledger.index(method, to="2022", frequency="year")
    assert "gap" not in notices.text
    assert totals(ledger.index(method, start="2023", frequency="year")) == near([0])
    assert "a gap in income, which counts as nil, for A (2023-01-01 to 2023-12-31)" in notices.text


def test_the_months_before_a_sale_need_their_income(notices):
    text = "A 2022-12 valuation 100; A 2023-06-25 sale 100;" + earning("2023-Q1")
    ledger_of(text).index("ipd")
    assert "for A (2023-04-01 to 2023-05-31)" in notices.text


def test_the_time_between_a_sale_and_a_new_purchase_is_no_gap(notices):
    text = (
        "A 2021-12 valuation 100; A 2022-07-05 sale 100; A 2023-01-01 purchase 100; A 2023-06 valuation 100;"
    )
    ledger_of(text + earning("2022-03-31", "2022-06-30", "2023-03-31", "2023-06-30")).index("ipd")
    assert "gap in income" not in notices.text


@pytest.mark.parametrize(("more", "named"), [("", False), ("B 2023 net_income 4", True)])
def test_an_asset_with_no_income_is_named_beside_one_that_has_some(more, named, notices):
    ledger_of(QUARTERLY + QUARTERLY.replace("A", "B") + more).index("ipd")
    assert ("none is recorded, which counts as nil, for A." in notices.text) == named


@pytest.mark.parametrize(
    ("interest", "noted"),
    [
        ("", [True] * 4),
        ("P 2023-Q1 interest 1", [False, True, True, True]),
        ("P 2023 interest 0", [False] * 4),
    ],
)
def test_a_debt_needs_its_interest(interest, noted):
    ledger = ledger_of(QUARTERLY + "P 2022-12 debt 50;" + interest, "A fund=P")
    for basis, expected in {"net": noted, "property": [False] * 4}.items():
        notes = ledger.returns("bottom_up", params={"basis": basis}, frequency="quarter")["note"]
        assert ["the interest is not reported" in (note or "") for note in notes] == expected
