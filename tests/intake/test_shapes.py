"""The layouts that people keep, with and without a mapping."""

import tomllib
import zipfile
from datetime import date

import pytest

from helpers import REGISTRY, read, read_text, write
from propledger import InputError, Ledger, LedgerError
from propledger.intake.headers import header_among
from propledger.intake.mapping import FileMapping
from propledger.intake.vocabulary import Vocabulary

PANEL = [
    "A net_income 2022-07-01 2022-09-30 9",
    "A valuation 2022-09-30 720",
    "A net_income 2022-10-01 2022-12-31 8",
    "A valuation 2022-12-31 725",
]


def facts(text, mapping=""):
    events = read_text(text, mapping=tomllib.loads(mapping))
    rows = events.select("entity", "type", "period_start", "date", "amount").rows()
    return [" ".join(str(cell) for cell in row if cell) for row in rows]


@pytest.mark.parametrize(
    "text",
    [
        "Asset,Measure,Q3 2022,Q4 2022\nA,Market value,720,725\nA,NOI,9,8",
        "Portfolio,Q4 2022\nAsset,Type,Measure,2022-Q3,2022-Q4,Total\n"
        "A,Shop,Valuation,720,725,\nA,Shop,NOI,9,8,17",
        ",Market value,,NOI,\nAsset,Q3 2022,Q4 2022,Q3 2022,Q4 2022\nA,720,725,9,8",
        "Asset,Market value,,NOI,\n,Q3 2022,Q4 2022,Q3 2022,Q4 2022\nA,720,725,9,8",
        "Report\n\n,Q3 2022,,Q4 2022,\nAsset,Market value,NOI,Market value,NOI\nA,720,9,725,8",
        "Asset,Q3 2022,,Q4 2022,\n,Market value,NOI,Market value,NOI\nA,720,9,725,8",
        "Asset,Measure,Sep-22,Dec-22\nA,Market value,720,725\nA,NOI,9,8\nA,NOI %,1.2,1.1",
        ",,2022,\nAsset,Measure,Q3,Q4\nA,Market value,720,725\nA,NOI,9,8",
        ",Market value,,NOI,\n,2022,,2022,\nAsset,Q3,Q4,Q3,Q4\nA,720,725,9,8",
        ",Valuation,,NOI,,Occupancy\nAsset,Q3 2022,Q4 2022,Q3 2022,Q4 2022,Q4 2022\nA,720,725,9,8,95",
        "Asset,Valuation 30/09/2022,Valuation as at 31/12/2022,NOI Q3 2022,Q4 2022 NOI\nA,720,725,9,8",
        "Asset,Quarter,Market value,NOI\n,,EUR k,EUR\nA,2022-Q3,0.72,9\nA,2022-Q4,0.725,8",
        "Asset,Quarter,Market value (EUR k),NOI\n,,€,-\nA,2022-Q3,0.72,9\nA,2022-Q4,0.725,8",
        ",,Market,Net operating\nAsset,Quarter,value,income\nA,2022-Q3,720,9\nA,2022-Q4,725,8",
        ",,Capital,Income\nAsset,Quarter,Market value,NOI\nA,2022-Q3,720,9\nA,2022-Q4,725,8",
        "Asset,Type,Quarter,Market value,NOI\nA,Shop,2022-Q3,720,9\nA,Shop,2022-Q4,725,8",
        "Asset,Quarter,Valuation,NOI,Capex,Fee\nA,2022-Q3,720,9, £-  ,ND\nA,2022-Q4,725,8,.,n.a.",
        "Asset,Quarter,Valuation,NOI,Valuation 2021\nA,2022-Q3,720,9,1\nA,2022-Q4,725,8,1",
    ],
)
def test_one_panel_in_many_layouts(text):
    assert facts(text) == PANEL


@pytest.mark.parametrize(
    ("text", "mapping"),
    [
        (
            "Quarter,Type,A\n2022-Q3,NOI,9\n2022-Q4,NOI,8\n2022-Q3,Valuation,720\n2022-Q4,Valuation,725",
            'across = "entity"',
        ),
        (",A,\nQuarter,Valuation,NOI\n2022-Q3,720,9\n2022-Q4,725,8", 'across = "entity"'),
        (",Q3 2022,Q4 2022\nValuation,720,725\nNOI,9,8", 'constants.entity = "A"'),
        ("Asset,Quarter,Valuation,NOI\nA,2022-Q3,720,9\n,2022-Q4,725,8", 'fill_down = ["Asset"]'),
        ("Asset,Measure,Q3 2022,Q4 2022\nA,,,\n,Valuation,720,725\n,NOI,9,8", 'fill_down = ["Asset"]'),
        (
            ",Valuation,,YTD,\nAsset,Sep-22,Dec-22,Sep-22,Dec-22\nA,720,725,9,17",
            'year_end = 6\ncolumns.YTD = { type = "net_income", cumulative = "year" }',
        ),
        ("Asset,Year,Qtr,Valuation,NOI\nA,2022,3,720,9\n,,4,725,8", 'fill_down = ["Asset", "Year"]'),
        ("Asset,Quarter,Valuation,NOI,Fee\nA,2022-Q3,720,9,-999\nA,2022-Q4,725,8,x", 'missing = [-999, "X"]'),
        (
            "Asset,Quarter,V,Valuation,NOI,Fee\nA,2022-Q3,10,720,9,\nA,2022-Q3,9,7,1,3\nA,2022-Q4,1,725,8,",
            'latest = "V"',
        ),
        (
            "Objekt;Wert;;Ertrag;\n;Q3 2022;Q4 2022;Q3 2022;Q4 2022\nA;720;725;9;8",
            'columns = { Objekt = "entity", Wert = "valuation", Ertrag = "net_income" }',
        ),
    ],
)
def test_the_same_panel_by_a_mapping(text, mapping):
    assert facts(text, mapping) == PANEL


def test_a_header_of_two_rows_is_joined():
    rows = [
        (1, ["Rent roll"]),
        (2, ["", "NAV (£m)", ""]),
        (3, ["Fund", "2021", "2022"]),
        (4, ["F", "2000", "2010"]),
    ]
    header = header_among(Vocabulary(FileMapping(), REGISTRY.types, attributes=False), rows)
    assert (header.cells, header.titles) == (["Fund", "NAV (£m) 2021", "NAV (£m) 2022"], ["Rent roll"])


def test_a_column_for_each_entity_and_a_date_as_a_constant():
    mapping = 'across = "entity"\nconstants.type = "nav"'
    assert facts("Date,Cash,Oak (£k)\n2022-09-30,5,7", mapping) == [
        "Cash nav 2022-09-30 5",
        "Oak nav 2022-09-30 7000",
    ]
    assert facts("Asset,NAV\nA,5", "constants.date = 2022-09-30") == ["A nav 2022-09-30 5"]


def test_budget_columns_are_not_stored_as_actuals():
    with pytest.raises(InputError, match="'Budget'"):
        facts(",,Actual,Budget\nAsset,Measure,Q3 2022,Q4 2022\nA,NOI,9,8")


def test_the_results_under_a_list_of_payments_are_no_payments():
    text = "Date,What,Contribution\n2022-03-07,Call,5\n,Total,5\n,XIRR,6.1%"
    assert facts(text, 'constants.entity = "F"') == ["F contribution 2022-03-07 5"]


def test_a_blank_name_points_to_fill_down():
    with pytest.raises(InputError, match=r'fill_down = \["Asset"\]'):
        facts("Asset,Date,NAV\nA,2021,5\n,2022,6")


def test_one_signed_column():
    text = "Fund,Date,Net\nF,2020-02-03,(80)\nF,2020-05-04,-20\nF,2021-02-03,0\nF,2022-02-03,130"
    assert facts(text, 'columns.Net = { negative = "contribution", positive = "distribution" }') == [
        "F contribution 2020-02-03 80",
        "F contribution 2020-05-04 20",
        "F distribution 2022-02-03 130",
    ]
    with pytest.raises(InputError, match='positive = "distribution"'):
        facts(text, 'signs = "signed"\ncolumns.Net = "contribution"')
    with pytest.raises(InputError, match='positive = "distribution"'):
        facts("Fund,Date,Cash flow\nF,2020,-5\nF,2021,3\nF,2022,4", 'columns."Cash flow" = "contribution"')
    with pytest.raises(LedgerError, match="together"):
        facts(text, 'columns.Net = { negative = "contribution" }')


def test_amounts_for_the_year_to_date(notices):
    text = "Asset,Quarter,YTD\nA,Dec-22,30.3\nA,Jun-22,10.1\nA,Jun-23,4\nB,Jun-22,7"
    assert facts(text, 'year_end = 3\ncolumns.YTD = { type = "net_income", cumulative = "year" }') == [
        "A net_income 2022-04-01 2022-06-30 10.1",
        "A net_income 2022-07-01 2022-12-31 20.2",
        "A net_income 2023-04-01 2023-06-30 4",
        "B net_income 2022-04-01 2022-06-30 7",
    ]
    assert "the period before is missing" in notices.text


def test_attributes_and_values_are_one_commit():
    ledger = Ledger(":memory:", REGISTRY)
    text = "Asset,Use,Quarter,Valuation\nA,Shop,2022-Q2,7\nA,Shop,2022-Q3,8\nA,Flats,2022-Q4,9"
    summary = ledger.import_files(write("a.csv", text), mapping={"columns": {"Use": "attribute"}})
    assert (summary.commit, summary.new) == (1, 5)
    assert [ledger.entities(on=day)["use"][0] for day in ("2020", "2022-09-30", "2022-10-01")] == [
        "Shop",
        "Shop",
        "Flats",
    ]


def test_the_files_of_an_archive(notices):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("2022/values_1.csv", "Fund,Date,NAV\nF,2022-09-30,5")
        archive.writestr("readme.txt", "Hello")
    assert read("a.zip", mapping={"files": ["values_*.csv"]})["date"].to_list() == [date(2022, 9, 30)]
    assert "readme.txt" in notices.text
    with pytest.raises(InputError, match="unknown file"):
        read("a.zip", mapping={"files": "other.csv"})


def test_amounts_that_were_not_understood_are_in_the_summary():
    file = write("a.csv", "Asset,Date,NAV,Takings,Valuer,Floor no\nA,2022-09-30,5,7,X,3")
    summary = Ledger(":memory:", REGISTRY).import_files(file)
    assert summary.unread_amounts == ("'Takings'",)
    assert "NOT imported: 'Takings'" in str(summary)


def test_a_dry_run_shows_each_columns_unit(cli):
    write("a.csv", "Asset,Date,NAV (EUR m)\nA,2022-09-30,5")
    assert "NAV (EUR m) = nav in EUR m" in cli("import a.csv --dry-run").err


def test_a_suggested_mapping_reads_the_file(cli):
    write("a.csv", "Bericht\nObjekt;Stichtag;Verkehrswert (TEUR);Miete;Lage\nA;30.09.2022;1,5;7;Ost\n")
    assert "--suggest-map" in cli("import a.csv", 1).err
    suggested = cli("import a.csv --suggest-map").out
    assert '# "Miete" = "ignore"  # e.g. 7; AMOUNTS' in suggested
    events = read("a.csv", mapping=write("map.toml", suggested))
    assert events.select("entity", "type", "amount", "currency").rows() == [("A", "valuation", "1500", "EUR")]


@pytest.mark.parametrize("cells", ["A,#REF!", "A,Shop\nA,Flats"])
def test_messages_about_attributes_show_plain_values(cells):
    with pytest.raises(InputError, match=r"Use '#REF!'|is 'Flats' here and 'Shop'") as refusal:
        read_text(f"Asset,Use\n{cells}", entities=True)
    assert "{" not in str(refusal.value)


def test_control_characters_are_spelt_out(cli):
    write("a.csv", "Asset,Use\x07\nA,Shop\x1b[2J\x9b")
    cli("import a.csv --entities", 1)
    write("a.csv", "Asset,Use\nA,Shop\x1b[2J\x9b")
    cli("import a.csv --entities")
    assert r"Shop\u001b[2J\u009b" in cli("entities --format csv").out
    assert "\x9b" not in cli("export --format csv").out
