"""Our corrections reach new calculations, and leave what was published alone."""

import pytest

from helpers import REGISTRY, ROOT, csv_rows, ledger_of, near, totals, write
from propledger import Ledger, LedgerError
from propledger.core.errata import ENGINE_VERSION, ERRATA

# The first quarter's distribution is 3 a unit. Engine 1 also took a third of the total in two other months.
FUND = """
    F 2023-12-31 unit_nav 100; F 2023-12-31 units 10; F 2024-03-31 unit_nav 100
    F 2024-03-31 unit_distribution 3; F 2024-Q1 distribution 30
    F 2024-06-30 unit_nav 102; F 2024-09-30 unit_nav 102
"""
TWICE = 1.01 * 1.01 * 1.03 - 1


@pytest.fixture
def ledger():
    """Published by the released code: `s` is frozen, `u` unfrozen, and both run through 2024-Q2."""
    write("ledger.db", "").write_bytes((ROOT / "tests/fixtures/erratum_1.db").read_bytes())
    return Ledger("ledger.db", REGISTRY)


def test_the_errata_are_numbered_in_order():
    assert [each.number for each in ERRATA] == list(range(1, len(ERRATA) + 1))
    assert [each.engine for each in ERRATA] == sorted(each.engine for each in ERRATA)
    assert ERRATA[-1].engine == ENGINE_VERSION


def test_the_engine_is_an_input_of_a_calculation():
    fund = ledger_of(FUND)
    assert totals(fund.returns("unitized", frequency="quarter"))[0] == near(0.03)
    assert totals(fund.returns("unitized", frequency="quarter", engine=1))[0] == near(TWICE)
    with pytest.raises(LedgerError, match="no engine 9"):
        fund.returns("unitized", engine=9)


def test_a_plugin_built_on_ours_follows_the_engine():
    rule = """
        from dataclasses import replace
        from propledger.extension.registry import Registry
        from propledger.plugin import hookimpl
        from propledger_methods import unitized

        @hookimpl
        def register_methodologies(register):
            unitized.register_methodologies(lambda ours: register(replace(ours, name="mine")))
    """
    fund = ledger_of(FUND, plugins=[write("mine.py", rule)])
    returns = [totals(fund.returns("mine", frequency="quarter", engine=each))[0] for each in (1, 2)]
    assert returns == near([TWICE, 0.03])


def test_a_publication_reproduces_and_points_to_the_errata(ledger, notices):
    (result,) = ledger.reproduce("s")
    assert result.identical
    assert "propledger errata s" in notices.text
    ledger.export_evidence("s", "s.gz")
    assert Ledger().reproduce(evidence_file="s.gz")[0].identical


def test_errata_of_a_series_gives_only_the_periods_that_change(ledger, cli):
    (row,) = csv_rows(cli("--ledger ledger.db errata s --format csv").out)
    assert (row["period_end"], row["errata"]) == ("2024-03-31", "1")
    assert [float(row[f"{side}_return"]) for side in ("published", "corrected")] == near([TWICE, 0.03])
    assert "counted twice" in cli("errata --format csv").out


def test_late_data_is_no_erratum(ledger):
    ledger.record("F", "unit_nav", "2024-03-31", 101, restate=True, reason="audit")
    assert ledger.errata("s")["corrected_return"].to_list() == near([0.03])


def test_a_frozen_figure_stays_until_it_is_restated(ledger, notices):
    ledger.publish("s", "2024-Q3")
    assert totals(ledger.series("s")) == near([TWICE, 0.02, 0])
    assert ledger.explain("2024-Q1", series="s").values["total_return"] == near(TWICE)
    assert ledger.publications("s")["engine"].to_list() == [1, 2]
    ledger.publish("s", "2024-Q3", restate=True, reason="erratum 1")
    assert totals(ledger.series("s")) == near([0.03, 0.02, 0])
    assert ledger.errata("s").height == 0
    assert all(each.identical for each in ledger.reproduce("s", all=True))


def test_diff_tells_the_engine_from_the_data(ledger):
    ledger.record("F", "unit_nav", "2024-03-31", 101, restate=True, reason="audit")
    assert totals(ledger.series("u"))[0] == near(0.04)
    parts = ledger.diff("u", to="2024-Q1").filter(level="entity")
    on_new_data = 1.01 * 1.01 * 1.04 - 1
    assert dict(parts.select("cause", "change_bp").rows()) == near(
        {"data": (on_new_data - TWICE) * 1e4, "engine": (0.04 - on_new_data) * 1e4}
    )
