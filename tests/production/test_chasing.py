"""`status`, and the dry run of an import."""

import pytest

from helpers import csv_rows, events, ledger_of, near, write
from propledger import LedgerError

HELD = """
    Mill 2023-Q3 valuation 1000; Mill 2023-Q4 valuation 1000
    Wharf 2023-Q3 valuation 3000; Wharf 2023-Q4 valuation 3000
"""
OWNERS = "Mill fund=Alder sector=office; Wharf fund=Birch sector=retail"
SERIES = {"name": "s", "history": "frozen", "frequency": "quarter", "segment": [{"method": "ipd"}]}
COUNTS = ["expected", "reported", "share_of_capital"]


def defined(more="", location=":memory:", **rules):
    ledger = ledger_of(f"{HELD}; {more}", OWNERS, location)
    ledger.define(SERIES | rules)
    return ledger


@pytest.mark.parametrize("by", [[], ["sector"]])
@pytest.mark.parametrize("published", [False, True])
def test_status_follows_the_files_as_they_arrive(by, published):
    ledger = defined(contributor="fund", by=by)
    if published:
        ledger.publish("s", "2023-Q4")
    for arrives, reported in (
        ("", (0, 0)),
        ("Mill 2024-Q1 valuation 1010", (1, 0)),
        ("Wharf 2024-Q1 valuation 3030", (1, 1)),
    ):
        if arrives:
            ledger.import_files(events(arrives))
        status = ledger.status("s", "2024-02-10")
        assert status.table.select("fund", *COUNTS).rows() == [
            ("Alder", 1, reported[0], near(0.25)),
            ("Birch", 1, reported[1], near(0.75)),
        ]
        assert status.publishable == all(reported)
        assert status.table["missing"][1] == (
            None if all(reported) else "not reported since 2024-01-01: Wharf"
        )


def test_status_converts_capital_and_counts_findings_by_entity():
    ledger = ledger_of(
        """
        Mill 2023-Q4 valuation 1000 currency=EUR; Mill 2024-Q1 valuation 1010000 currency=EUR
        Wharf 2023-Q4 valuation 500 currency=GBP; Gone 2023-Q3 valuation 9 currency=EUR
        Gone 2023-11-15 sale 9 currency=EUR; GBP/EUR 2023-09-30 fx_rate 3; GBP/EUR 2023-12-31 fx_rate 3
        """
    )
    ledger.define(SERIES | {"currency": "EUR", "fx_max_age": 100})
    table = ledger.status("s", "2024-Q1").table
    assert table.select("entity", *COUNTS).rows() == [("Mill", 1, 1, near(0.4)), ("Wharf", 1, 0, near(0.6))]
    assert "wrong_scale" in table["findings"][0]


def test_status_of_several_periods_misses_whoever_any_of_them_misses():
    ledger = defined("Mill 2024-03 valuation 1010; Wharf 2024-02 valuation 3000", frequency="month")
    assert ledger.status("s", "2024-Q1").table.select("entity", "reported").rows() == [
        ("Mill", 1),
        ("Wharf", 0),
    ]
    spliced = [{"method": "ipd"}, {"method": "inrev", "from": "2024-02"}]
    ledger.define(SERIES | {"frequency": "month", "segment": spliced})
    with pytest.raises(LedgerError, match="changes on 2024-02-01"):
        ledger.status("s", "2024-Q1")


def test_a_dry_run_shows_findings_and_effect_and_stores_nothing(location):
    ledger = defined("Mill 2024-Q1 valuation 1010", location)
    head = ledger.verify().head
    summary = ledger.import_files(events("Wharf 2024-Q1 valuation 3030000"), dry_run=True, series="s")
    assert summary.commit is None
    assert "wrong_scale" in summary.findings.filter(entity="Wharf")["rule"]
    assert summary.effect["effect_bp"].to_list() == near([(3_031_010 / 4000 - 1.01) * 1e4], 1e-5)
    assert ledger.verify().head == head


def test_a_dry_run_keeps_frozen_figures_and_shows_the_catch_up():
    ledger = defined("Mill 2024-Q1 valuation 1000; Wharf 2024-Q1 valuation 3000", late_data="catch_up")
    ledger.publish("s", "2023-Q4")
    late = events("Mill 2023-12-31 net_income 40")
    frozen, following = ledger.import_files(late, dry_run=True, series="s").effect.iter_rows(named=True)
    assert (frozen["effect_bp"], frozen["unfrozen_effect_bp"]) == near((0, 100))
    assert (following["effect_bp"], following["unfrozen_effect_bp"]) == near((100, 0))


def test_a_dry_run_shows_no_withheld_figure():
    ledger = defined("Mill 2024-Q1 valuation 1070", min_constituents=2)
    (row,) = ledger.import_files(
        events("Wharf 2024-Q1 valuation 3000"), dry_run=True, series="s"
    ).effect.to_dicts()
    assert (row["current_return"], row["effect_bp"], row["unfrozen_effect_bp"]) == (None, None, None)


def test_a_dry_run_checks_without_a_series(cli):
    defined(location="propledger.db")
    write("b.csv", "entity,date,type,amount\nWharf,2024-03-31,valuation,3030000\n")
    result = cli("import b.csv --dry-run --format csv")
    assert "wrong_scale: Wharf" in result.err
    assert csv_rows(result.out)[0]["change"] == "new"
    assert "Add --dry-run" in cli("import b.csv --series s", 1).err


def test_a_dry_run_leaves_out_withheld_periods_that_it_does_not_touch():
    ledger = defined(by="sector", min_constituents=2)
    effect = ledger.import_files(events("Mill 2024-Q1 valuation 1070"), dry_run=True, series="s").effect
    assert effect.select("sector", "proposed_return").rows() == [("office", None)]


def test_a_dry_run_says_what_a_restatement_would_do(cli):
    defined(location="propledger.db").publish("s", "2023-Q4")
    write("late.csv", "entity,date,type,amount\nMill,2023-12-31,net_income,40\n")
    assert (
        "move a frozen period by +100.00 bp" in cli("import late.csv --dry-run --series s --format csv").err
    )
