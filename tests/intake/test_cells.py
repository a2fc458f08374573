"""Numbers and dates, as people write them."""

import pytest

from helpers import read_text
from propledger import InputError


def amounts(*cells, delimiter=";", type="net_income", **options):
    lines = [
        ["entity", "date", "type", "amount"],
        *([f"F{number}", "2021-03-31", type, f'"{cell}"'] for number, cell in enumerate(cells)),
    ]
    return read_text("\n".join(map(delimiter.join, lines)), **options)["amount"].to_list()


def dates(*cells, header="date", **options):
    lines = [
        f"entity;{header};type;amount",
        *(f"F{number};{cell};fee;1" for number, cell in enumerate(cells)),
    ]
    return [
        f"{start}/{end}" if start else str(end)
        for start, end in read_text("\n".join(lines), **options).select("period_start", "date").rows()
    ]


@pytest.mark.parametrize(
    "cell",
    [
        "1234567.5",
        "1234567,50",
        "1,234,567.50",
        "1.234.567,5",
        "1 234 567,5",
        "1\u202f234\u00a0567.5",
        "1'234'567.5",
        "1’234’567,5",
        "12,34,567.5",
        "£1,234,567.5",
        "1.234.567,5 €",
        "R$ 1.234.567,50",
        "CHF 1'234'567.50",
        "+1234567.5",
        "１，２３４，５６７．５",
        "1.2345675E+06",
        "1,2345675e6",
        "001234567.500",
    ],
)
def test_spellings_of_one_number(cell):
    assert amounts(cell) == ["1234567.5"]


@pytest.mark.parametrize(
    "cell", ["-12.5", "(12.5)", "12.5-", "−12,5", "($12.50)", "$(12.50)", "-£12.5", "12,5- €", "-1.25e1"]
)
def test_spellings_of_a_negative(cell):
    assert amounts(cell) == ["-12.5"]


def test_small_numbers_zero_and_per_cent():
    assert amounts(".5", "-0.00", "0E-8", "100", "1e-23") == ["0.5", "0", "0", "100", "0." + "0" * 22 + "1"]
    assert amounts("1,25%", "(3 %)", type="reported_return") == ["0.0125", "-0.03"]


@pytest.mark.parametrize(
    "cell",
    [
        "#DIV/0!",
        "#N/A",
        "#REF!",
        "",
        "-",
        "n/a",
        "nan",
        "inf",
        "1.2.3",
        "12,34,5",
        "1 23",
        "--1",
        "(1",
        "1.5m",
        "5%",
        "1e999",
        "12 MIO",
        "12²",
    ],
)
def test_what_is_no_amount_is_refused_with_its_place(cell):
    with pytest.raises(InputError, match=r"table\.csv:3: amount") as refusal:
        amounts("10.25", cell)
    assert cell in str(refusal.value)


@pytest.mark.parametrize(
    ("others", "delimiter"),
    [(["198.25", "197.5"], ";"), (["198,25", "197,5"], ";"), (["198.250", "197.500"], ",")],
)
def test_a_mangled_number_is_refused(others, delimiter):
    with pytest.raises(InputError, match=r"table\.csv:4: amount '198\.160\.565\.266\.348'"):
        amounts(*others, "198.160.565.266.348", delimiter=delimiter)


def test_the_whole_file_settles_the_decimal_mark():
    assert amounts("5.000", "1,5") == ["5000", "1.5"]
    assert amounts("5.000", "1.5") == amounts("5.000", "1.5", decimal=".") == ["5", "1.5"]
    assert amounts("5.000", "1.250.000") == ["5000", "1250000"]
    assert amounts("1.025", delimiter=",") == ["1.025"]
    assert amounts("1,250", delimiter=",") == ["1250"]
    assert amounts("5.100", decimal=",") == ["5100"]
    for cells, delimiter in ((["5.000", "5.100"], ";"), (["1,250"], "\t"), (["1.5", "2.5", "3,5"], ";")):
        with pytest.raises(InputError, match="--decimal"):
            amounts(*cells, delimiter=delimiter)


def test_currency_signs_must_agree():
    with pytest.raises(InputError, match="both GBP and EUR"):
        amounts("£1", "€2")
    with pytest.raises(InputError, match="row's currency"):
        read_text("entity,date,type,amount,currency\nF,2021-03-31,nav,£5,EUR")


@pytest.mark.parametrize(
    "cell",
    [
        "2021-03-31",
        "2021/3/31",
        "20210331",
        "31/03/2021",
        "3/31/2021",
        "31.03.21",
        "31-Mar-21",
        "31 March 2021",
        "March 31st, 2021",
        "31. März 2021",
        "31 de marzo de 2021",
        "Wednesday, March 31, 2021",
        "44286",
        "2021-03-31 00:00:00",
        "3/31/2021 5:00 PM",
        "31MAR2021",
    ],
)
def test_spellings_of_one_day(cell):
    assert dates(cell) == ["2021-03-31"]


@pytest.mark.parametrize(
    ("cells", "span"),
    [
        (["Q1 2024", "2024Q1", "2024-q1", "1Q24", "Q1'24"], "2024-01-01/2024-03-31"),
        (["Feb 2024", "2024-02", "02/2024", "Feb-24", "202402", "2024M02"], "2024-02-01/2024-02-29"),
        (["H2 2024"], "2024-07-01/2024-12-31"),
        (["1999"], "1999-01-01/1999-12-31"),
    ],
)
def test_periods(cells, span):
    assert dates(*cells) == [span] * len(cells)


def test_a_header_or_a_mapping_can_say_that_dates_are_periods():
    assert (
        dates("2024-02-01", header="Month")
        == dates("2024-02-10", mapping={"dates": "month"})
        == ["2024-02-01/2024-02-29"]
    )
    assert dates("2024|031", mapping={"date_format": "%Y|%j"}) == ["2024-01-31"]


def test_the_whole_column_settles_day_and_month():
    assert dates("03/04/2021", "13/04/2021")[0] == dates("03/04/2021", date_order="dmy")[0] == "2021-04-03"
    assert dates("03/04/99", "04/13/99")[0] == "1999-03-04"
    assert dates("21-03-31", date_order="ymd") == ["2021-03-31"]
    for cells in (["03/04/2021", "05/06/2021"], ["13/04/2021", "04/13/2021"]):
        with pytest.raises(InputError, match="--date-order"):
            dates(*cells)


@pytest.mark.parametrize(
    "cell",
    [
        "2021-06-31",
        "2021-02-29",
        "0224-03-31",
        "20244-03-31",
        "2204-03-31",
        "31/03/0224",
        "Q5 2021",
        "12:30",
        "now",
        "",
        "31 jui 2021",
        "31/03/45",
        "99999",
    ],
)
def test_what_is_no_date_is_refused_with_its_place(cell):
    with pytest.raises(InputError, match=r"table\.csv:3: date") as refusal:
        dates("2021-03-31", cell)
    assert cell in str(refusal.value)


@pytest.mark.parametrize(
    "cell",
    [
        "2021-05-13T10:30:00Z",
        "2021-05-13 12:30+02:00",
        "2021-05-13T05:30:00.000-0500",
        "13/05/2021 10:30",
        "5/13/2021 10:30 AM",
        "44329.4375",
    ],
)
def test_spellings_of_one_time(cell):
    assert (
        str(read_text(f"entity;date;type;amount;known_at\nF;2021-03-31;nav;1;{cell}")["known_at"][0])
        == "2021-05-13 10:30:00+00:00"
    )


def test_a_dialect_that_only_the_last_rows_settle_holds_for_the_first(monkeypatch):
    monkeypatch.setattr("propledger.intake.readers.delimited._BLOCK_CHARACTERS", 30)
    assert amounts(*["5.000"] * 6, "1,5") == ["5000"] * 6 + ["1.5"]
    assert dates(*["03/04/2021"] * 6, "04/13/2021")[:6] == ["2021-03-04"] * 6
