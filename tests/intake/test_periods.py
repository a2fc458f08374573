"""The header says what a period is."""

import pytest

from helpers import read_text
from propledger import InputError

SECOND_QUARTER = "2023-04-01/2023-06-30"


def periods(header, *cells, **mapping):
    rows = "".join(f"A{number};{cell};1\n" for number, cell in enumerate(cells))
    events = read_text(f"Asset;{header};NOI\n{rows}", mapping=mapping)
    return [f"{start or end}/{end}" for start, end in events.select("period_start", "date").rows()]


def test_spellings_under_quarter():
    cells = [
        "2023-2",
        "20232",
        "2023.2",
        "2/2023",
        "Jun-23",
        "II/2023",
        "T2 2023",
        "2. Quartal 2023",
        "2023-04-01",
    ]
    for header in ("Quarter", "Qtr", "Trimestre"):
        assert periods(header, *cells) == [SECOND_QUARTER] * len(cells)


def test_the_column_tells_quarters_from_months():
    assert periods("Quarter", "2023-02", "2023-03") == [SECOND_QUARTER, "2023-07-01/2023-09-30"]
    assert periods("Quarter", "2023-06", "2023-03") == [SECOND_QUARTER, "2023-01-01/2023-03-31"]
    assert periods("Month", "2023-2", "2010/11") == ["2023-02-01/2023-02-28", "2010-11-01/2010-11-30"]
    assert periods("Quarter end", "2023-06-30") == ["2023-06-30/2023-06-30"]


@pytest.mark.parametrize(
    ("header", "cell", "expected"),
    [
        ("Year;Quarter", "2023;2", SECOND_QUARTER),
        ("Qtr;Year", "Q2;2023", SECOND_QUARTER),
        ("Jahr;Quartal", "2023;II", SECOND_QUARTER),
        ("Year;Period", "2023;Q2", SECOND_QUARTER),
        ("Year;Quarter", "2023;2023-Q2", SECOND_QUARTER),
        ("Year;Month", "2023;Feb", "2023-02-01/2023-02-28"),
        ("Year;Quarter;Month", "2023;1;2", "2023-02-01/2023-02-28"),
        ("Year;Month;Day", "2023;2;7", "2023-02-07/2023-02-07"),
        ("Year;Date", "2023;2023-02-07", "2023-02-07/2023-02-07"),
    ],
)
def test_a_period_in_several_columns(header, cell, expected):
    assert periods(header, cell) == [expected]


@pytest.mark.parametrize(
    ("header", "cell", "expected"),
    [
        ("Year", "2010/11", "2010-04-01/2011-03-31"),
        ("Year", "2010-11", "2010-04-01/2011-03-31"),
        ("Period", "2010/11", "2010-04-01/2011-03-31"),
        ("Date", "1999/2000", "1999-04-01/2000-03-31"),
        ("Period", "FY11", "2010-04-01/2011-03-31"),
        ("Financial year", "2011", "2010-04-01/2011-03-31"),
        ("Quarter", "Q1 FY24", SECOND_QUARTER),
        ("Quarter", "FY2024Q1", SECOND_QUARTER),
        ("Quarter", "2023/24 Q1", SECOND_QUARTER),
        ("Fiscal quarter", "2024-1", SECOND_QUARTER),
        ("Year;Quarter", "2023/24;1", SECOND_QUARTER),
        ("Fiscal year;Quarter", "2024;Q1", SECOND_QUARTER),
        ("Fiscal year;Month", "2024;May", "2023-05-01/2023-05-31"),
    ],
)
def test_a_financial_year_needs_its_end(header, cell, expected):
    assert periods(header, cell, year_end=3) == [expected]
    with pytest.raises(InputError, match="year_end"):
        periods(header, cell)


def test_what_the_header_does_not_settle_is_refused():
    with pytest.raises(InputError, match=r"20232.*quarter"):
        periods("Period", "20232")
    assert periods("Period", "20232", dates="quarter") == [SECOND_QUARTER]
    with pytest.raises(InputError, match=r"Apr-23.*year_end"):
        periods("Quarter", "Apr-23")
    assert periods("Quarter", "Apr-23", year_end="January") == ["2023-02-01/2023-04-30"]
    assert periods("Quarter", "2023-12-31", "2023-09-30", year_end=3)[0] == "2023-10-01/2023-12-31"
