"""Text, shapes, signs and mappings."""

import csv
import io
import random
from datetime import date, timedelta
from decimal import Decimal

import pytest
from hypothesis import settings

from helpers import read, read_text, write
from propledger import InputError, LedgerError

CLEAN = "entity,date,type,amount\nFonds Süd,2021-03-31,nav,1250000\nFonds Süd,2021-04-30,nav,1275000.5\n"
EXPECTED = [
    ("Fonds Süd", date(2021, 3, 31), "nav", "1250000"),
    ("Fonds Süd", date(2021, 4, 30), "nav", "1275000.5"),
]


def plain(frame):
    return frame.select("entity", "date", "type", "amount").rows()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "latin-1"]
)
def test_encodings(encoding):
    assert plain(read(write("a.csv", CLEAN, encoding))) == EXPECTED


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Łódź Park", "cp1250"), ("Москва", "cp1251"), ("Süd", "mac-roman"), ("東京", "cp932")],
)
def test_an_unsure_code_page_is_asked_for(name, encoding):
    file = write("a.csv", CLEAN.replace("Fonds Süd", name), encoding)
    with pytest.raises(InputError, match=r"a\.csv:2.*--encoding"):
        read(file)
    assert read(file, encoding=encoding)["entity"][0] == name


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n\r\n"),
        "sep=~\n" + CLEAN.replace(",", "~"),
        'Quarterly return, "final"\n\n' + CLEAN + ",,,\nTotal,,,2525000.5\nSource: the administrator\n",
        CLEAN + "TOTAL,2021-04-30,nav,9\n",
        CLEAN.replace("ü", "u\u0308", 1),
        CLEAN.replace("entity,date,type", " Fund , Period End ,EVENT_TYPE").replace(
            "nav", "Net Asset  Value"
        ),
        CLEAN.replace("1250000\n", "1250000\nentity,date,type,amount\n"),
        "Quarterly return\n\nEntity;Date;Type;Amount\nFonds Süd;31.03.2021;NAV;1.250.000,00\n;;;\nFonds "
        "Süd;30.04.2021;NAV;1.275.000,50",
        'Property,Month,NAV,Capital calls\nFonds Süd,Mar 2021,"£1,250,000",\nFonds '
        'Süd,30-Apr-21,"£1,275,000.50",n/a',
    ],
)
def test_the_same_events_from_an_untidy_file(text):
    assert plain(read_text(text)) == EXPECTED


def test_a_subtotal_is_told_from_a_fund_called_total(notices):
    text = (
        "fund,date,nav\nA,2021-03-31,1\nB,2021-03-31,2\nTotal UK,2021-03-31,3\nTotal Return "
        "Fund,2021-03-31,7\n"
    )
    assert read_text(text)["entity"].to_list() == ["A", "B", "Total Return Fund"]
    assert "line 4 (Total UK)" in notices.text


def test_one_column_per_measure(notices):
    events = read_text(
        "Asset,Quarter,Market value (EUR),NOI,Disposal,Valuer\n007,Q4 2022,1000,,0,X\n007,Q1 2023,1030,12,0,Y"
    )
    assert events.select("entity", "type", "period_start", "amount", "currency").rows() == [
        ("007", "valuation", None, "1000", "EUR"),
        ("007", "net_income", date(2023, 1, 1), "12", None),
        ("007", "valuation", None, "1030", "EUR"),
    ]
    assert "not imported: column 'Valuer'" in notices.text


def test_the_ecbs_layout():
    events = read_text("Date,USD,JPY,CYP,\n2024-01-03,1.0919,156.16,N/A,\n")
    assert plain(events) == [
        ("EUR/JPY", date(2024, 1, 3), "fx_rate", "156.16"),
        ("EUR/USD", date(2024, 1, 3), "fx_rate", "1.0919"),
    ]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("", "empty"),
        ("entity,date,type,amount\n", "no events"),
        ("a,b\n1,2", "no header row"),
        ("entity,type,amount\nF,nav,1", "no date column"),
        ("entity,date,amount\nF,2021-03-31,1", "no type column"),
        ("entity,date,type,amount,know_at\nF,2021-03-31,nav,1,2021-04-01", "Did you mean 'known_at'"),
        ("fund,asset,date,nav\nF,A,2021-03-31,1", "could be the entity"),
        ("fund,date,nav,NAV\nF,2021-03-31,1,2", "both hold nav"),
        ("All figures in € thousands\nfund,date,nav\nF,2021-03-31,1", "scale = 1000"),
        ("fund,date,NAV ($M)\nF,2021-03-31,1", "scale = 1000"),
        ("entity,date,type,amount\nF,2021-03-31,nav,1,250", r"table\.csv:2: the row has 5 cells"),
        ("entity,date,type,amount,\nF,2021-03-31,nav,1,250", "no header"),
        ('entity,date,type,amount\n"F,2021-03-31,nav,1\nG,2021-03-31,nav,1', r"table\.csv:2.*quotes"),
        ("entity,date,type,amount\nF,2021-03-31,contrbution,1", "Did you mean 'contribution'"),
        ("entity,date,type,amount\n,2021-03-31,nav,1", "entity is blank"),
        ("entity,date,type,amount\nF\x1b[2J,2021-03-31,nav,1", "control character"),
        ("entity,date,type,amount\nEuro,2021-03-31,fx_rate,1", "currency pair"),
        ("entity,date,type,amount\nF,2021-03-31,unit_split,0", "above zero"),
        ("entity,date,type,amount,period_start\nF,2021-03-31,fee,1,2021-04-01", "after the date"),
        (
            'entity,date,type,amount,note\n\nF,2021-03-31,nav,1,"two\nlines"\n\nF,2021-06-31,nav,1,',
            r"table\.csv:6: date '2021-06-31'",
        ),
    ],
)
def test_refusals(text, says):
    with pytest.raises(InputError, match=says):
        read_text(text)


def test_all_bad_rows_are_listed_up_to_a_cap():
    with pytest.raises(InputError, match=r"(?s)^30 problems.*table\.csv:21:.*and 10 more"):
        read_text("entity,date,type,amount\n" + "F,2021-03-31,nav,x\n" * 30)


@pytest.mark.parametrize("negative", [("redemption", "distribution"), ("contribution",)])
def test_a_signed_file_is_never_read_as_reversals(negative):
    text = "entity,date,type,amount\n" + "".join(
        f"F,2021-03-10,{type},{'(5)' if type in negative else 5}\n"
        for type in ("contribution", "redemption", "distribution")
    )
    with pytest.raises(InputError, match="--signs signed"):
        read_text(text)
    assert read_text(text, signs="signed")["amount"].to_list() == ["5"] * 3
    assert read_text(text, signs="as-given")["amount"].to_list().count("-5") == len(negative)


def test_one_reversal_among_payments_is_a_reversal():
    assert read_text("fund,date,distribution\nF,2021-03-10,5\nF,2021-03-11,-5")["amount"].to_list() == [
        "5",
        "-5",
    ]


def test_a_lone_rebate_is_a_reversal_and_says_so(notices):
    assert read_text("fund,date,fee\nF,2021-03-10,-5")["amount"].to_list() == ["-5"]
    assert "read as a reversal" in notices.text


def test_a_mapping():
    mapping = """
        scale = 1000
        negate = ["distribution"]
        [columns]
        Stichtag = "date"
        Art = "type"
        Betrag = "amount"
        Kommentar = "ignore"
        [types]
        "Ausschüttung" = "distribution"
        Anteile = "units"
        Saldo = "ignore"
        [constants]
        entity = "Süd"
        currency = "EUR"
    """
    text = "Stichtag;Art;Betrag;Kommentar\n"
    text += "31.03.2021;Ausschüttung;-1,5;x\n31.03.2021;Anteile;7;\n31.03.2021;Saldo;9;"
    events = read_text(text, mapping=write("map.toml", mapping))
    assert events.select("entity", "type", "amount", "currency").rows() == [
        ("Süd", "distribution", "1500", "EUR"),
        ("Süd", "units", "7", "EUR"),
    ]
    for wrong, says in [
        ({"scael": 1}, "'scale'"),
        ({"scale": 250}, "power of ten"),
        ({"columns": {"Dat": "date"}}, "'date'"),
        ({"types": {"x": "navv"}}, "'nav'"),
    ]:
        with pytest.raises(LedgerError, match=says):
            read_text(CLEAN, mapping=wrong)


@pytest.mark.parametrize("seed", range(min(settings().max_examples, 40)))
@pytest.mark.slow
def test_random_events_in_a_random_dialect(seed):
    chance = random.Random(seed)
    names, types = (
        ["007", "Fonds Süd", 'The "Old" Mill, Leeds', "a;b|c"],
        {"nav": "Net asset value", "contribution": "Capital call", "net_income": "NOI"},
    )
    facts = {
        (
            chance.choice(names),
            date(2020, 1, 1) + timedelta(chance.randrange(900)),
            chance.choice(list(types)),
        )
        for _ in range(25)
    }
    facts.add((names[0], date(2019, 1, 30), "nav"))
    events = sorted(
        (
            *fact,
            Decimal(chance.randrange(10**9) * 10 + 1)
            / 100
            * (chance.choice([1, -1]) if fact[2] == "net_income" else 1),
        )
        for fact in sorted(facts)
    )
    mark, thousands = chance.choice([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")])
    money, minus = chance.choice(["{}", "€{}", "{} €"]), chance.choice(["-{}", "({})", "{}-"])
    day_format, case = (
        chance.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y"]),
        chance.choice([str.upper, str.lower, str.title]),
    )

    def number(amount):
        text = money.format(f"{abs(amount):,.2f}".translate({ord(","): thousands, ord("."): mark}))
        return minus.format(text) if amount < 0 else text

    if chance.random() < 0.5:
        rows = [
            ["Fund", "Date", "Type", "Amount"],
            *(
                [name, day.strftime(day_format), case(types[type]), number(amount)]
                for name, day, type, amount in events
            ),
        ]
    else:
        rows = [
            ["Fund", "Date", *types.values()],
            *(
                [name, day.strftime(day_format), *(number(amount) if each == type else "" for each in types)]
                for name, day, type, amount in events
            ),
        ]
    order = chance.sample(range(len(rows[0])), len(rows[0]))
    rows = [
        [row[column] for column in order]
        for row in [list(map(case, rows[0])), *chance.sample(rows[1:], len(events))]
    ]
    rows.insert(chance.randrange(1, len(rows)), [])
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=chance.choice(",;\t|"),
        lineterminator=chance.choice(["\n", "\r\n", "\r"]),
        quoting=chance.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
    )
    writer.writerows([["Returns"], []][: chance.randrange(3)] + rows)
    with open(
        "a.csv", "w", encoding=chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]), newline=""
    ) as file:
        file.write(text.getvalue())
    assert [(*fact, Decimal(amount)) for *fact, amount in plain(read("a.csv"))] == events
