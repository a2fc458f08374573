import openpyxl
import pytest

from helpers import ledger_of, near
from propledger import LedgerError

SERIES = {"name": "s", "history": "frozen", "frequency": "quarter", "segment": [{"method": "ipd"}]}


def growing(entity, value, rate, quarters=12):
    ends = [f"{2020 + (number + 3) // 4}-Q{(number + 3) % 4 + 1}" for number in range(quarters + 1)]
    return ";".join(
        f"{entity} {end} valuation {value * (1 + rate) ** step:.9f}" for step, end in enumerate(ends)
    )


def published(text, described=None, **rules):
    ledger = ledger_of(text, described)
    ledger.define(SERIES | rules)
    ledger.publish("s", "2023-Q4", allow_missing=True)
    return ledger


def cells(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def test_windows_use_published_figures_only():
    ledger = published(growing("Mill", 1000, 0.02, 13))
    ledger.record("Mill", "valuation", "2023-Q4", 2000, restate=True, reason="audit")
    table = ledger.release("s")
    assert table["window"].to_list() == ["3m", "1y", "3y", "5y", "10y"]
    assert table["total_return"].to_list()[:3] == near([0.02, 1.02**4 - 1, 1.02**4 - 1])
    assert table["total_return"].to_list()[3:] == [None, None]
    assert table.select("closing_value", "constituents").row(0) == near((1000 * 1.02**12, 1), 1e-6)


def test_income_and_capital_are_linked_on_their_own():
    ledger = published("Mill 2023-Q3 valuation 1000; Mill 2023-Q4 valuation 1000; Mill 2023-Q4 net_income 30")
    assert ledger.release("s").select("income_return", "capital_return").row(0) == near(
        (1.01**3 - 1, 0), 1e-6
    )


def test_the_workbook_names_no_constituent_and_shows_nothing_withheld():
    assets = {"Mill": (1000, 0.02), "Barn": (1000, 0.02), "Wharf": (7777, 0.0345), "Tardy": (10, 0, 11)}
    described = "Mill sector==A1; Barn sector==A1; Tardy sector==A1; Wharf sector=retail"
    text = ";".join(growing(name, *terms) for name, terms in assets.items())
    ledger = published(text, described, by="sector", min_constituents=2)
    retail = ledger.release("s", "release.xlsx").filter(sector="retail")
    assert {*retail["total_return"], *retail["closing_value"], *retail["index_level"]} == {None}
    book = cells("release.xlsx")
    assert list(book) == ["Summary", "History", "Revisions", "Method"]
    assert ("Hash", ledger.verify().head) in book["Method"]
    assert not [word for word in (*assets, "0.034") if word in str(book)]
    assert openpyxl.load_workbook("release.xlsx")["Summary"]["A5"].data_type == "s"


def test_revisions_since_the_last_release():
    ledger = published(
        "Mill 2023-Q2 valuation 1000; Mill 2023-Q3 valuation 1000; Mill 2023-Q4 valuation 1100"
    )
    ledger.record("Mill", "valuation", "2023-Q4", 1050, restate=True, reason="audit")
    ledger.publish("s", "2023-Q4", restate=True, reason="Mill was overvalued")
    ledger.release("s", "release.xlsx")
    (revision,) = cells("release.xlsx")["Revisions"][4:]
    assert revision[2:] == near((0.1, 0.05, -500))
    assert "Mill" not in str(cells("release.xlsx"))
    assert ledger.release("s", publication=1)["closing_value"][0] == 1100


def test_a_gap_leaves_the_window_empty():
    gap = "A 2022-Q4 valuation 9; A 2023-03-31 sale 10; B 2023-Q3 valuation 100; B 2023-Q4 valuation 101"
    assert published(gap).release("s")["total_return"].to_list()[:2] == [near(0.01), None]


def test_there_is_no_release_before_a_publication():
    ledger = ledger_of(growing("Mill", 1000, 0.02))
    ledger.define(SERIES)
    with pytest.raises(LedgerError, match="no publication"):
        ledger.release("s")


def test_a_ratio_is_as_at_the_end_and_a_growth_links():
    rents = growing("Mill", 50, 0.01).replace("valuation", "market_rent")
    ledger = published(
        f"{growing('Mill', 1000, 0)}; {rents}", measures=["reversionary_yield", "rental_growth"]
    )
    table = ledger.release("s").head(3)
    assert table["reversionary_yield"].to_list() == near([0.05 * 1.01**12] * 3)
    assert table["rental_growth"].to_list() == near([0.01, 1.01**4 - 1, 1.01**4 - 1])


def test_a_year_on_year_measure_is_given_only_for_its_own_period():
    incomes = growing("Mill", 10, 0.01).replace("valuation", "net_income").split(";", 1)[1]
    table = published(f"{growing('Mill', 1000, 0)}; {incomes}", measures=["income_growth"]).release("s")
    assert table["income_growth"].to_list() == [near(1.01**4 - 1, 1e-8), None, None, None, None]
    assert "no income_growth" in table["note"][1]


def test_a_catch_up_is_noted_and_the_currency_named():
    text = growing("Mill", 1000, 0, 13).replace(";", " currency=EUR;") + " currency=EUR"
    ledger = published(text, late_data="catch_up", currency="EUR")
    ledger.record("Mill", "net_income", "2023-12", 10, currency="EUR")
    ledger.publish("s", "2024-Q1", allow_missing=True)
    assert ledger.release("s", "release.xlsx").select("total_return", "note").row(0) == (
        near(0.01),
        "includes late data for earlier periods",
    )
    assert "Values are in EUR" in cells("release.xlsx")["Summary"][1][0]


def test_a_measure_that_leaves_out_constituents_says_so_without_names():
    rents = growing("Mill", 50, 0.01).replace("valuation", "market_rent")
    ledger = published(
        f"{growing('Mill', 1000, 0)}; {growing('Yard', 1000, 0)}; {rents}",
        measures=["reversionary_yield", "rental_growth"],
    )
    remark = "reversionary_yield leaves out some constituents; rental_growth leaves out some constituents"
    assert ledger.release("s", "release.xlsx")["note"][1] == remark
    assert cells("release.xlsx")["History"][-1][-1] == remark
    assert "Yard" not in str(cells("release.xlsx"))
