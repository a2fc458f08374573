"""Variable rates for an asset that is sold and bought again within one period."""

import pytest

from helpers import ledger_of, near, totals, write
from propledger import Ledger

RATES = {"01-31": 1, "02-05": 1.01, "02-20": 1.1, "02-29": 1.12}
SOLD = "A 2024-01-31 valuation 100; A 2024-02-03 net_income 2; A 2024-02-05 sale 104; "
BOUGHT = "A 2024-02-20 purchase 300; A 2024-02-25 net_income 1; A 2024-02-29 valuation 306; "
OTHER = "K 2024-01-31 valuation 500; K 2024-02-29 valuation 510; "
IN_EUROS = {"currency": "EUR", "fx": "variable"}
CAPITAL, GAIN = 100 + 300 * 1.1, 106 * 1.01 + 307 * 1.12 - 430


def ledger(text, rates=RATES, **options):
    text += "; ".join(f"GBP/EUR 2024-{day} fx_rate {rate}" for day, rate in rates.items())
    return ledger_of(
        text, "; ".join(f"{name} currency=GBP" for name in "ABK" if f"{name} 2" in text), **options
    )


@pytest.mark.parametrize("method", ["ipd", "inrev"])
def test_each_spell_converts_at_the_rates_of_its_own_days(method):
    returns = ledger(SOLD + BOUGHT).returns(method, **IN_EUROS)
    assert returns.select("total_return", "income_return", "capital_employed", "receipts").row(0) == near(
        (GAIN / CAPITAL, (2 * 1.01 + 1.12) / CAPITAL, CAPITAL, 104 * 1.01)
    )


def test_the_index_and_the_values_are_those_of_two_assets():
    one, two = ledger(SOLD + BOUGHT + OTHER), ledger(SOLD + BOUGHT.replace("A ", "B ") + OTHER)
    for table in (Ledger.index, Ledger.value_changes):
        got, expected = (table(each, "ipd", **IN_EUROS) for each in (one, two))
        for name in (name for name, dtype in got.schema.items() if dtype.is_float()):
            assert got[name].to_list() == near(expected[name].to_list()), name


@pytest.mark.parametrize("weighting", ["capital", "opening", "closing", "equal"])
def test_the_fixed_rate_return_is_that_of_fixed_rates(weighting):
    books = ledger(SOLD + BOUGHT + OTHER)
    fixed = totals(books.index("ipd", currency="EUR", weighting=weighting))
    assert books.index("ipd", weighting=weighting, **IN_EUROS)["fixed_rate_return"].to_list() == near(fixed)


def test_a_month_ends_rate_stands_in_for_a_missing_one():
    rates = {day: rate for day, rate in RATES.items() if day != "02-20"}
    returns = ledger(SOLD + BOUGHT, rates).returns("ipd", **IN_EUROS)
    assert totals(returns) == near([(106 * 1.01 + 307 * 1.12) / 400 - 1])
    assert "stands in" in returns["note"][0]


def test_a_rule_by_quarters_converts_each_spell_too():
    rule = """
        from propledger.plugin import hookimpl
        from propledger_methods.ipd import IPD

        @hookimpl
        def register_methodologies(register):
            register(IPD.variant(name="by_quarter", version=1, title="", source="", period="quarter"))
    """
    text = "A 2023-12-31 valuation 100; A 2024-02-05 sale 100; A 2024-03-10 purchase 300; "
    text += "A 2024-03-31 valuation 300; GBP/EUR 2023-12-31 fx_rate 1; "
    books = ledger(text, {"02-05": 1.01, "03-10": 1.1, "03-31": 1.12}, plugins=[write("rule.py", rule)])
    assert totals(books.returns("by_quarter", **IN_EUROS)) == near([7 / 430])


def test_the_first_engine_took_the_whole_months_move():
    assert totals(ledger(SOLD + BOUGHT).returns("ipd", engine=1, **IN_EUROS)) == near([413 / 400 * 1.12 - 1])
