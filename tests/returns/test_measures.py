"""Measures beside the return."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import openpyxl
import pytest

from helpers import ledger_of, near, read_text
from propledger import LedgerError
from propledger.extension.registry import Registry

RENTS = """
    A 2022-12 valuation 900; A 2023-12 valuation 950; A 2023-12 purchaser_costs 50; A 2023-12 passing_rent 60
    B 2022-12 valuation 500; B 2023-12 valuation 500; B 2023-06 passing_rent 15
    C 2022-12 valuation 800; C 2023-12 valuation 800
    Sold 2022-12 valuation 300; Sold 2022-12 passing_rent 90; Sold 2023-12-10 sale 300
"""
# B is bought in the first quarter, and C has a market rent only once a year.
GROWING = """
    A 2022-12 valuation 900; A 2023-06 valuation 900
    A 2022-12 market_rent 100; A 2023-03 market_rent 102; A 2023-06 market_rent 105
    B 2023-02-10 purchase 500; B 2023-03 valuation 500; B 2023-06 valuation 500
    B 2023-03 market_rent 48; B 2023-06 market_rent 51
    C 2022-12 valuation 700; C 2023-06 valuation 700; C 2022-12 market_rent 70; C 2023-12 market_rent 99
"""


def test_a_yield_is_of_those_held_at_the_end_and_counts_who_lacks_an_input():
    index = ledger_of(RENTS).index("ipd", frequency="year", measures="net_initial_yield")
    assert index["net_initial_yield"].to_list() == near([75 / 1500])
    assert "1 of 3 left out (C)" in index["note"][0]


def test_each_entity_and_each_sub_index_has_its_own():
    ledger = ledger_of(RENTS, "A sector=x; B sector=y; C sector=y")
    options = {"frequency": "year", "measures": "net_initial_yield"}
    assert ledger.returns("ipd", **options)["net_initial_yield"].to_list() == [0.06, 0.03, None, None]
    assert ledger.index("ipd", by="sector", **options)["net_initial_yield"].to_list() == [0.06, 0.03, None]


@pytest.mark.parametrize("fx", ["fixed", "variable"])
def test_both_sides_are_converted_at_the_closing_rate(fx):
    ledger = ledger_of(
        RENTS + "GBP/EUR 2022-12-31 fx_rate 3; GBP/EUR 2023-12-31 fx_rate 2",
        "A currency=EUR; B currency=GBP; C currency=EUR; Sold currency=EUR",
    )
    options = {"currency": "EUR", "fx": fx, "fx_max_age": 400, "frequency": "year"}
    index = ledger.index("ipd", measures="net_initial_yield", **options)
    assert index["net_initial_yield"].to_list() == near([90 / 2000])


def test_a_rent_in_another_currency_is_left_out():
    ledger = ledger_of(
        "A 2023-11 valuation 900 currency=EUR; A 2023-12 valuation 900 currency=EUR;"
        "A 2023-12 market_rent 60 currency=GBP; A 2023-12 vacant_rent 6 currency=GBP"
    )
    assert ledger.index("ipd", measures="vacancy_rate")["vacancy_rate"].to_list() == [None]


def test_growth_is_like_for_like_and_links():
    ledger = ledger_of(GROWING)

    def growth(frequency):
        return ledger.index("ipd", frequency=frequency, measures="rental_growth")["rental_growth"].to_list()

    assert growth("quarter") == near([0.02, 0.04])
    assert growth("half") == near([1.02 * 1.04 - 1])
    assert growth("month") == [None] * 6


def test_a_currency_move_is_no_growth():
    ledger = ledger_of(
        GROWING + "GBP/EUR 2022-12-31 fx_rate 1; GBP/EUR 2023-03-31 fx_rate 2; GBP/EUR 2023-05-31 fx_rate 5",
        "A currency=EUR; B currency=GBP; C currency=EUR",
    )
    options = {"currency": "EUR", "fx": "variable", "fx_max_age": 400, "frequency": "quarter"}
    index = ledger.index("ipd", measures="rental_growth", **options)
    assert index["rental_growth"].to_list() == near([0.02, (105 + 102) / (102 + 96) - 1])


def test_income_growth_does_not_compound_and_is_for_standing_assets():
    lines = ["Built 2022-08-10 development 50"]
    for asset in ("A", "Built", "Late"):
        lines += [f"{asset} 2021-12 valuation 1000; {asset} 2023-12 valuation 1000"]
        for year, amount in ((2022, 20), (2023, 21 if asset == "A" else 30)):
            quarters = range(1, 4 if (asset, year) == ("Late", 2023) else 5)
            lines += [f"{asset} {year}-Q{quarter} net_income {amount}" for quarter in quarters]
    ledger = ledger_of("\n".join(lines))
    years = ledger.index("ipd", frequency="year", measures="income_growth")
    assert years["income_growth"].to_list() == [None, near(0.05)]
    first = ledger.index("ipd", frequency="quarter", start="2023-Q1", to="2023-Q1", measures="income_growth")
    assert first["income_growth"].to_list() == near([51 / 40 - 1])


def test_explain_shows_both_sides_and_who_is_left_out():
    tree = ledger_of(RENTS).explain("2023", method="ipd", measures="net_initial_yield")
    nodes = {(node.kind, node.values.get("entity")): node for _, node in tree.walk()}
    assert nodes["measure", None].values["value"] == near(0.05)
    assert nodes["sums", None].values == {"numerator": 75, "denominator": 1500}
    assert "passing_rent unknown" in nodes["not_measured", "C"].text


def test_the_importer_and_the_template_know_the_rents():
    rents = {"passing_rent": "30", "market_rent": "40", "vacant_rent": "4", "purchaser_costs": "25"}
    read = read_text(
        "Asset,Date,Rent passing (p.a.),ERV,Vacant ERV,Purchaser's costs\nA,2023-12-31,30,40,4,25\n"
    )
    assert dict(read["type", "amount"].rows()) == rents
    ledger_of(RENTS).template("empty.xlsx")
    cells = {cell for sheet in openpyxl.load_workbook("empty.xlsx") for row in sheet.values for cell in row}
    assert cells >= rents.keys()


def rent_by_quarter_days(last, doubled_from):
    """A rent of 1 a day, given for the English quarter days."""
    days = [date(year, *day) for year in (2023, 2024, 2025) for day in ((3, 25), (6, 24), (9, 29), (12, 25))]
    ledger = ledger_of(
        "".join(f"A {year}-Q{n} valuation 1000;" for year in (2023, 2024) for n in range(1, 5))
    )
    for start, end in pairwise(day for day in days if day <= last):
        amount = (end - start).days * (2 if start >= doubled_from else 1)
        ledger.record("A", "net_income", end - timedelta(1), amount, period_start=start)
    return ledger.index("inrev", frequency="quarter", start="2024-07", measures="income_growth")


def test_income_for_odd_quarter_days_is_shared_by_days():
    index = rent_by_quarter_days(date(2025, 3, 25), doubled_from=date(2024, 9, 29))
    assert index["income_growth"].to_list() == near([94 / 92 - 1, 1])


def test_days_that_are_not_yet_reported_are_no_fall_in_income(notices):
    index = rent_by_quarter_days(date(2024, 12, 25), doubled_from=date.max)
    assert index["income_growth"].to_list() == [0, None]
    assert "A (after 2024-12-24)" in notices.text


def test_a_part_sale_is_no_fall_in_rent():
    ledger = ledger_of(GROWING + "B 2023-05-15 capital_receipt 250")
    index = ledger.index("ipd", frequency="quarter", start="2023-04", measures="rental_growth")
    assert index["rental_growth"].to_list() == near([105 / 102 - 1])
    assert "left out (B, C)" in index["note"][0]


def test_one_that_counts_in_some_months_is_named_so():
    index = ledger_of(GROWING).index("ipd", frequency="half", measures="rental_growth")
    assert "B for some months, C)" in index["note"][0]


def test_an_excluded_year_is_no_base_for_the_next():
    text = (
        "{0} 2022 valuation 1000; {0} 2024 valuation 1000; {0} 2023 net_income {1}; {0} 2024 net_income 44;"
    )
    ledger = ledger_of(text.format("Good", 40) + text.format("Bad", 400))
    ledger.exclude("Bad", "2023", reason="the income is wrong")
    index = ledger.index("ipd", frequency="year", start="2024", measures="income_growth")
    assert index["income_growth"].to_list() == near([0.1])
    assert "left out (Bad)" in index["note"][0]


@pytest.mark.parametrize(
    ("numerator", "says"),
    [("closing_capex", "capex, which is a flow"), ("valuation_throughout", "valuation, which is a value")],
)
def test_a_growth_refuses_the_ends_of_a_flow_and_the_sum_of_a_value(numerator, says):
    registry = Registry()
    reads = ["market_rent", "capex", "valuation"]
    odd = replace(registry.measure("rental_growth"), name="odd", numerator=numerator, steps=(), reads=reads)
    registry.measures[odd.key] = odd
    with pytest.raises(LedgerError, match=says):
        registry.measure("odd")
