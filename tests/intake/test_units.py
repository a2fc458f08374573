"""A header is a measure, a unit and a currency."""

import pytest

from helpers import read_text
from propledger import InputError
from propledger.intake.units import parse_unit, units_in_prose


def figures(header, *cells, above="", below="", **mapping):
    rows = "".join(f"A;2021-{month:02};{cell}\n" for month, cell in enumerate(cells, 1))
    events = read_text(f"{above}Asset;Month;{header}\n{rows}{below}", mapping=mapping)
    return [" ".join(filter(None, row)) for row in events.select("type", "amount", "currency").rows()]


@pytest.mark.parametrize(
    ("spellings", "places", "currency"),
    [
        (
            "EUR m|€m|M€|MEUR|mEUR|EURm|EUR M|in Mio. €|EUR mln|en millions d'euros|millones de euros",
            6,
            "EUR",
        ),
        (
            "TEUR|T€|k€|kEUR|EUR k|in Tsd. EUR|€ '000|EUR 000s|x € 1.000|EUR x 1,000|en milliers d’euros",
            3,
            "EUR",
        ),
        (
            "miles de euros|migliaia di euro|in thousands of euros|000 EUR|EUR 1.000|milhares de euros",
            3,
            "EUR",
        ),
        ("£000|£'000|£’000s|£k|GBP thousands", 3, "GBP"),
        ("Mrd. EUR|€bn|Md€|mld euro|miles de millones de euros", 9, "EUR"),
        ("in thousands|000s|'000|k|tkr|x1000", 3, None),
        ("MSEK|SEK mn", 6, "SEK"),
        ("tys. zł", 3, "PLN"),
        ("R$ mil", 3, "BRL"),
        ("USD m|US$ mm|MUSD|USD MM", 6, "USD"),
        ("GBp|GBX|pence|p", -2, "GBP"),
        ("£|GBP|gbp|in GBP", 0, "GBP"),
        ("%|in %|per cent|pct|in Prozent", -2, None),
        ("bp|bps|basis points", -4, None),
    ],
)
def test_spellings_of_a_unit(spellings, places, currency):
    for text in spellings.split("|"):
        unit = parse_unit(text)
        assert unit, text
        assert (text, unit.places, unit.currency, unit.ambiguous) == (text, places, currency, False)


@pytest.mark.parametrize("text", ["net", "mink", "T", "2023", "EUR USD", "k m", "100", "in"])
def test_what_is_no_unit(text):
    assert parse_unit(text) is None


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Market value (EUR m)", "valuation 2500000 EUR"),
        ("Market value £000", "valuation 2500 GBP"),
        ("market_value_eur_m", "valuation 2500000 EUR"),
        ("Market value, in thousands", "valuation 2500"),
        ("Market value (€) [m]", "valuation 2500000 EUR"),
        ("k€ NOI", "net_income 2500 EUR"),
        ("NAV (£)", "nav 2.5 GBP"),
        ("NAV ($m)", "nav 2500000"),
        ("Unit NAV (GBp)", "unit_nav 0.025 GBP"),
        ("NAV per share (p)", "unit_nav 0.025 GBP"),
        ("NAV (pence per share)", "unit_nav 0.025 GBP"),
        ("Units ('000)", "units 2500"),
        ("Reported return (%)", "reported_return 0.025"),
        ("Reported return, bps", "reported_return 0.00025"),
    ],
)
def test_a_header_gives_its_column_a_unit(header, expected):
    assert figures(header, "2.5") == [expected]


def test_each_column_has_its_own_unit_and_says_so(notices):
    assert figures("Valuation (£m);NOI (£k);Capex (£)", "2.5;30;7") == [
        "capex 7 GBP",
        "net_income 30000 GBP",
        "valuation 2500000 GBP",
    ]
    assert "'NOI (£k)' is multiplied by 1,000" in notices.text


def test_a_mapped_column_keeps_its_unit_unless_a_scale_replaces_it():
    assert figures("Wert in TEUR", "2", columns={"Wert in TEUR": "nav"}) == ["nav 2000 EUR"]
    assert figures("Wert in TEUR", "2", columns={"Wert": "nav"}) == ["nav 2000 EUR"]
    assert figures("NAV (£000)", "2", scale=1000) == ["nav 2000 GBP"]
    assert figures("NAV (£000)", "2", scale=1) == ["nav 2 GBP"]
    assert figures("NAV ($M);Fee", "2;3", scale=1000, columns={"Fee": {"scale": 1}}) == ["fee 3", "nav 2000"]
    own = {"Rendite": {"type": "reported_return", "scale": 0.01}}
    assert figures("Rendite", "1.4", "2.1%", columns=own) == [
        "reported_return 0.014",
        "reported_return 0.021",
    ]


@pytest.mark.parametrize(
    "header", ["Mill rent", "MD fee", "SF fee", "Account 1000", "Class K costs", "Fee P"]
)
def test_a_word_that_looks_like_a_unit_is_none(header):
    assert figures(header, "2", columns={header: "fee"}) == ["fee 2"]


def test_units_in_a_long_file():
    text = "Fund,Date,Type,Amount (EUR k)\nF,2021-03-31,nav,5\nF,2021-03-31,units,7\nF,2021-03-31,unit_nav,9"
    assert read_text(text)["amount"].to_list() == ["5000", "9", "7"]
    text = "Fund,Date,Type,Amount\nF,2021-03-31,NAV (£m),5\nF,2021-03-31,Reported return %,2"
    assert read_text(text)["amount"].to_list() == ["5000000", "0.02"]
    text = "Fund,Date,Type,Amount,Unit\nF,2021-03-31,nav,5,EUR m\nF,2021-03-31,fee,2,EUR"
    assert read_text(text).select("amount", "currency").rows() == [("2", "EUR"), ("5000000", "EUR")]


@pytest.mark.parametrize(
    "header", ["NOI %", "NOI (%)", "% NOI", "NOI (€/m²)", "NOI psf", "NOI per sq ft", "NOI p.a."]
)
def test_a_rate_is_not_money(header):
    assert figures(f"NAV;{header}", "9;1.2") == ["nav 9"]
    assert figures(f"{header};NOI", "1.2;9", columns={"NOI": "net_income"}) == ["net_income 9"]


@pytest.mark.parametrize(
    ("header", "more", "says"),
    [
        ("NAV ($M)", {}, r"'\$M'.*scale"),
        ("NAV (USD M)", {}, "'USD M'"),
        ("NAV (mil EUR)", {}, "'mil EUR'"),
        ("NAV", {"above": "Angaben in TEUR\n"}, "Angaben in TEUR"),
        ("NAV", {"above": "Bedragen x € 1.000\n"}, "1.000"),
        ("NAV (Bio. EUR)", {}, "Bio"),
        ("NAV (EUR)", {"above": "Report 2021 (€m)\n"}, "€m"),
        ("NAV", {"below": ";;\nAll in EUR m;;"}, r"csv:4: 'All in EUR m'"),
        ("NAV", {"below": "Note:;figures in £000;"}, "£000"),
        ("NAV", {"below": ";;* en milliers d'euros"}, "milliers"),
        ("NAV;Notes", {"below": "B;2021-01;5;All in £m"}, "All in £m"),
        ("NAV;Reported return", {"below": "B;2021-01;5;1", "scale": 0.01}, "both money and returns"),
        ("Unit NAV", {"above": "Prices in pence\n"}, "pence"),
        ("Reported return", {"above": "Returns in %\n"}, "per cent"),
        ("NAV (EUR)", {"constants": {"currency": "GBP"}}, "EUR.*GBP"),
        ("Ertrag %", {"columns": {"Ertrag %": "net_income"}}, "not money"),
    ],
)
def test_what_is_ambiguous_is_named(header, more, says):
    with pytest.raises(InputError, match=says):
        figures(header, "0.2", **more)


def test_a_note_that_gives_no_unit_or_repeats_the_header_is_harmless():
    for text in ["Sold for £12.5m", "Bought for 3 million EUR", "Thousand Oaks", "100% owned", "Mill Yard"]:
        assert not list(units_in_prose(text)), text
    assert figures("NAV (EUR m)", "2", above="In EUR m\n") == ["nav 2000000 EUR"]
    assert figures("NAV", "2", below="In EUR m;;", scale=10**6) == ["nav 2000000"]


def test_returns_that_only_make_sense_as_per_cents():
    for cells in (["1.39", "-2.42", "0.87"], ["0.62", "0.48", "0.71"], ["4.1"], ["1.2", "0.4", "-0.15"]):
        with pytest.raises(InputError, match="per cent"):
            figures("Reported return", *cells)
    assert len(figures("Reported return", "0.01", "-0.02", "1.3")) == 3
    assert figures("Reported return", "1.4", scale=0.01) == ["reported_return 0.014"]
    assert figures("Reported return", "140%") == ["reported_return 1.4"]
    assert figures("Reported return", "1.4", columns={"Reported return": {"scale": 1}}) == [
        "reported_return 1.4"
    ]


def test_rents_are_understood_once_their_types_exist():
    from propledger.core.event_types import EventType
    from propledger.intake.mapping import FileMapping
    from propledger.intake.vocabulary import Vocabulary

    names = ["passing_rent", "market_rent", "vacant_rent", "purchaser_costs"]
    header = ["Date", "Rent passing (£ p.a.)", "ERV p.a.", "Vacant ERV", "Purchaser’s costs", "ERV psf"]
    for types, expected in (({name: EventType(name, "value") for name in names}, names), ({}, [""] * 4)):
        columns = Vocabulary(FileMapping(), types, attributes=False).columns(header)
        assert [column.name for column in columns] == ["", *expected, ""]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Waarde (x € 1 mln)", "nav 2500000 EUR"),
        ("Waarde (€ x 1 miljoen)", "nav 2500000 EUR"),
        ("Arvo (tuhatta euroa)", "nav 2500 EUR"),
        ("Wert (Tsd. Fr.)", "nav 2500"),
        ("Wert (Mio. Fr.)", "nav 2500000"),
        ("Wert TFr.", "nav 2500"),
        ("AmountEUR", "nav 2.5"),
        ("Value (excl. EUR)", "nav 2.5 EUR"),
    ],
)
def test_units_of_mapped_headers(header, expected):
    assert figures(header, "2.5", columns={header: "nav"}) == [expected]


@pytest.mark.parametrize(
    "unit",
    [
        "(ezer Ft)",
        "(χιλ. €)",
        "(mii lei)",
        "(bin TL)",
        "тыс. руб.",
        "(百万円)",
        "(‰)",
        "(x 100)",
        "(10^6 EUR)",
        "(10³ €)",
        "(€ 100 mln)",
        "(zzg. €)",
        "Mio netto (EUR)",
        "nettoTEUR",
    ],
)
def test_a_multiplier_that_is_not_understood_is_refused_until_a_scale_says_what_it_is(unit):
    header = f"Wert {unit}"
    with pytest.raises(InputError, match="multiplier that is not understood"):
        figures(header, "2", columns={header: "nav"})
    with pytest.raises(InputError, match="multiplier that is not understood"):
        read_text(f"Asset;Month;Type;Amount\nA;2021-01;{header};2", mapping={"types": {header: "nav"}})
    assert figures(header, "2", columns={header: {"type": "nav", "scale": 100}})[0].split()[1] == "200"


def test_vom_hundert_is_no_money():
    with pytest.raises(InputError, match="a per cent"):
        figures("Wert (v.H.)", "2", columns={"Wert (v.H.)": "nav"})


@pytest.mark.parametrize("title", ["Bedragen x € 1 mln", "Adatok ezer forintban", "в тыс. руб.", "EUR x 100"])
def test_a_title_with_any_multiplier_is_refused(title):
    with pytest.raises(InputError, match="suggests amounts"):
        figures("NAV", "2", above=f"{title}\n")


@pytest.mark.parametrize(
    ("period", "cells"), [("202{}", [7.5, 0.3, -0.8]), ("2021Q{}", [1.4, 0.2, 0.1, 2.1])]
)
def test_a_few_small_figures_do_not_make_per_cents_fractions(period, cells):
    rows = "".join(f"A,{period.format(at)},{cell}\n" for at, cell in enumerate(cells, 1))
    with pytest.raises(InputError, match="look like per cents"):
        read_text("Fund,Period,Reported return\n" + rows)


def test_a_number_for_no_figure_matches_however_it_is_written():
    cells = ["-9999,00", "-9.999,0", "-9999", "(x)", "-9999,5"]
    assert figures("NAV", *cells, missing=[-9999, "(X)"]) == ["nav -9999.5"]


@pytest.mark.parametrize(
    "header",
    ["NAV (10/2021)", "NAV (2021-10)", "NAV EUR 10/2021", "NAV 2021-10 (EUR m)", "NAV Oct-10 (EUR k)"],
)
def test_october_is_no_multiplier(header):
    events = read_text(f"Fund;{header}\nA;2")
    assert events["date"].dt.month().to_list() == [10]
