"""Totals, repeated rows, second tables and repeated prices."""

import numpy as np
import pytest

from helpers import read_text
from propledger import InputError
from propledger.intake.adding_up import Matrix

HEADER = "Asset,Quarter,Market value,NOI\n"
A, B, C, D = (
    f"{name},2022-Q3,{value},{income}\n"
    for name, value, income in [("A", 720, 9), ("B", 415, 5), ("C", 233, 2), ("D", 1190, 17)]
)


def entities(text, **mapping):
    return " ".join(read_text(text, mapping=mapping)["entity"].unique().sort())


def amounts(text, **options):
    return read_text(text, **options)["amount"].to_list()


def test_the_rows_that_add_up_their_neighbours():
    matrix = Matrix(np.array([[5.0, 1], [7, 2], [12, 3], [12, 4], [3, np.nan]]), np.zeros(5, np.int64))
    sums = matrix.sums(np.array([2, 4]), np.zeros(2))
    assert (sums.holds.tolist(), sums.first[0], sums.after[0]) == ([True, False], 0, 3)


@pytest.mark.parametrize(
    "rows",
    [
        A + B + C + D + "Portfolio,2022-Q3,2558,33\n",
        "Northgate,2022-Q3,2558,33\n" + A + B + C + D,
        A + B + "Northgate,2022-Q3,2558,33\n" + C + D,
        A + B + C + D + "Northgate,,2558,33\n",
        A + B + B + C + D + "Northgate,2022-Q3,2558,33\n",
        A + B + C + D + ",,2558,33\n",
        A + B + C + D + "Northgate,2022-Q4,2558,33\n",
        A + B + C + D + "All assets,2022-Q3,2559,34\n",
        A + B + "North,2022-Q3,1135,14\n" + C + D + "South,2022-Q3,1423,19\nUK,2022-Q3,2558,33\n",
        "North,2022-Q3,1135,14\n" + A + B + "South,2022-Q3,1423,19\n" + C + D,
        A
        + A.replace("Q3", "Q4")
        + B
        + C
        + D
        + D.replace("Q3", "Q4")
        + "X,2022-Q3,2558,33\nX,2022-Q4,1910,26\n",
    ],
)
def test_a_total_is_left_out_whatever_its_name_date_or_place(rows, notices):
    assert entities(HEADER + rows) == "A B C D"
    assert "as totals" in notices.text


def test_totals_in_other_shapes():
    long = "entity,date,type,amount\nA,2022,valuation,70\nB,2022,valuation,20\nPortfolio,2022,valuation,90"
    across = "Asset,Type,2021,2022\nA,NAV,713,720\nB,NAV,402,415\nGroup,NAV,1115,1135"
    assert entities(long) == entities(across) == "A B"
    columns = "Date,A,B,Both\n2021,71301,40207,111508\n2022,72011,41502,113513"
    assert entities(columns, across="entity", constants={"type": "nav"}) == "A B"


def test_a_total_in_a_large_table(monkeypatch):
    monkeypatch.setattr("propledger.intake.totals._MANY_LINES", 2)
    quarter = A + B + C + D + "Northgate,2022-Q3,2558,33\n"
    assert entities(HEADER + quarter + quarter.replace("Q3", "Q4")) == "A B C D"
    assert entities(HEADER + A + B + C + D) == "A B C D"


def test_a_coincidence_is_no_total():
    assert entities(HEADER + A + B + "E,2022-Q3,1135,11\n") == "A B E"
    assert entities("Asset,Date,NAV\nA,2022,100\nB,2022,200\nE,2022,300") == "A B E"
    later = "A,2022-Q4,721,9\nB,2022-Q4,416,5\nE,2022-Q4,1150,14\n"
    assert entities(HEADER + A + B + "E,2022-Q3,1135,14\n" + later) == "A B E"
    assert entities(HEADER + A + B + "E,2022-Q3,1135,14\n", not_totals=["E"]) == "A B E"
    assert (
        len(amounts("Fund,Date,Contribution\nFund,2022-01-05,15\nFund,2022-02-05,22\nFund,2022-03-05,37"))
        == 3
    )


def test_a_year_that_adds_up_its_quarters():
    text = "Asset,Measure,Q1 2022,Q2 2022,Q3 2022,Q4 2022,2022\nA,NOI,1,2,3,4,10"
    assert amounts(text) == ["1", "2", "3", "4"]
    with pytest.raises(InputError, match="overlaps"):
        amounts(text.replace(",10", ",11"))


def test_a_repeated_row_counts_once_and_a_repeated_payment_twice(notices, monkeypatch):
    monkeypatch.setattr("propledger.intake.readers.delimited._BLOCK_CHARACTERS", 20)
    assert amounts(HEADER + A + B + C + A) == ["9", "720", "5", "415", "2", "233"]
    assert "line 5" in notices.text
    assert amounts("entity,date,type,amount\n" + "A,2022-Q3,capex,4\n" * 2) == ["4"]
    assert amounts(HEADER + A + "A,Q3 2022,720.00,9.0") == ["9", "720"]
    assert amounts("Fund,Date,Contribution\n" + "F,2022-03-07,4\n" * 2) == ["4", "4"]
    assert amounts("Asset,Quarter,Capex,Job\nA,2022-Q3,4,roof\nA,2022-Q3,4,lift") == ["4", "4"]


@pytest.mark.parametrize(
    "text",
    [
        "Actual\nAsset,Quarter,NOI\nA,2022-Q3,9\n\nBudget\nAsset,Quarter,NOI\nA,2022-Q3,10",
        "Asset,Quarter,NOI\nA,2022-Q3,9\nAsset,Quarter,NOI\nA,2022-Q3,10",
        "Asset,Date,NOI\nA,2022-09-30,9\nLast year's plan,,\nA,2022-09-30,10",
        "Asset,Quarter,NOI\nA,2022-Q3,9\n\nA,2022-Q3,10",
        "Asset,Quarter,Scenario,NOI\nA,2022-Q3,Actual,9\nA,2022-Q3,Budget,10",
        "Asset,Quarter,Type,Amount\nA,2022-Q3,NOI,9\nSoll\nAsset,Quarter,Type,Amount\nA,2022-Q3,NOI,10",
        "Asset,Measure,Q3 2022\nA,NOI,9\n\nForecast\nAsset,Measure,Q3 2022\nA,NOI,10",
    ],
)
@pytest.mark.parametrize("block", [5, 10**6])
def test_a_second_table_for_the_same_periods_is_refused(text, block, monkeypatch):
    monkeypatch.setattr("propledger.intake.readers.delimited._BLOCK_CHARACTERS", block)
    with pytest.raises(InputError, match=r"A net_income .* in another table"):
        read_text(text)


def test_sections_and_page_breaks_are_one_table():
    assert entities(HEADER + "Offices,,,\n" + A + B + HEADER + "Shops,,,\n" + C) == "A B C"
    text = "Fund,Date,Contribution\nInvestor X,,\nF,2022-03-07,4\nInvestor Y,,\nF,2022-03-07,6"
    assert amounts(text) == ["4", "6"]


def test_a_price_on_every_row_is_refused_and_instalments_are_not():
    with pytest.raises(InputError, match="each would be stored as another purchase"):
        read_text("Asset,Type,Quarter,Amount\n" + "".join(f"A,Purchase price,2022-Q{n},7\n" for n in "123"))
    header = "Asset,Date,Purchase price,Market value\n"
    with pytest.raises(InputError, match="'Purchase price' is 700 on each of 2 rows of A"):
        read_text(header + "A,2022-03-31,700,720\nA,2022-06-30,700,725")
    assert amounts(header + "A,2022-03-10,350,\nA,2022-05-10,350,\nA,2022-06-30,,725") == [
        "350",
        "350",
        "725",
    ]


@pytest.mark.parametrize(
    ("rows", "name"),
    [
        (A + B + "North,2022-Q3,1135,14\n" + C + "South,2022-Q3,233,2\nUK,2022-Q3,1368,16\n", "South"),
        (A + B + "North,2022-Q3,1135,14\n" + C + "South,2022-Q3,233,2\n", "South"),
        (A + B + C + "Portfolio,2022-Q3,1468,16\n", "Portfolio"),
        (A + B + "Average,2022-Q3,567.5,7\n", "Average"),
        *(
            (
                "".join(
                    f"{A}{B}{C}{name},2022-Q3,{total}\n".replace("Q3", f"Q{at}")
                    for at, total in enumerate(totals, 1)
                ),
                name,
            )
            for name, totals in [
                ("Portfolio", ["1368,16", "1468,16"]),
                ("Portfolio", ["1368,16", "1368,16", "1500,19"]),
                ("Northgate", ["1368,16", "1368,16", "1500,19"]),
            ]
        ),
    ],
)
def test_a_suspected_total_is_refused_until_it_is_called_an_entity(rows, name):
    with pytest.raises(InputError, match=f"'{name}'.*not_totals"):
        read_text(HEADER + rows)
    assert name in entities(HEADER + rows, not_totals=[name])


def test_twin_assets_are_no_subtotal():
    twins = A + B + B.replace("B", "C")
    assert entities(HEADER + twins) == entities(HEADER + twins + "Portfolio,2022-Q3,1550,19") == "A B C"


@pytest.mark.parametrize("name", ["All Saints", "Total Return Fund"])
def test_a_fund_may_begin_like_a_total(name):
    assert name in entities(f"Fund,Date,NAV\n{name},2022,300\nB,2022,100\nC,2022,200")


@pytest.mark.parametrize("header", ["Quarter", "Period"])
def test_a_year_dated_like_its_last_quarter(header):
    half = f"Asset,{header},NOI\nA,2022Q1,11\nA,2022Q2,12\n"
    assert amounts(half + "A,2022Q3,13\nA,2022Q4,14\nA,2022-12-31,50") == ["11", "12", "13", "14"]
    with pytest.raises(InputError, match="sum of the others in its year"):
        read_text(half + "A,2022-06-30,23")


@pytest.mark.parametrize(
    "text",
    [
        "Actual\nAsset,Quarter,NOI\nA,2022Q1,9\n\nBudget\nAsset,Quarter,NOI\nA,2022Q2,10",
        "Asset,Date,Market value,Scenario\nA,2022-03-31,100,Actual\nA,2022-06-30,120,Forecast",
    ],
)
def test_a_budget_for_other_periods_is_refused(text):
    with pytest.raises(InputError, match="marked as a budget"):
        read_text(text)


def test_a_pension_plan_is_no_budget_and_a_title_is_named(notices):
    table = "Fund,Date,Contribution\nCity Pension Plan,,\nF,2022-03-07,4"
    assert amounts("Budget 2022\n" + table) == ["4"]
    assert "the title says 'Budget 2022'" in notices.text


def test_a_price_on_every_row_is_refused_although_it_changes():
    rows = "A,2022-03-31,700,720\nA,2022-06-30,700,725\nA,2022-09-30,710,730"
    with pytest.raises(InputError, match="700 or 710 on each of 3 rows"):
        read_text("Asset,Date,Purchase price,Market value\n" + rows)
