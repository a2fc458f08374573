"""Index rules, measures, contributors and borrowed segments in published series."""

from pathlib import Path

import pytest

from helpers import REGISTRY, events, ledger_of, near, totals, write_rule
from propledger import Ledger, LedgerError
from propledger.testing import assert_methodology, new_plugin

# Quarterly returns of 1%, 3%, 2% and 5%.
ASSET = """
    A 2022-12 valuation 1000; A 2023-03 valuation 1010; A 2023-06 valuation 1040.3
    A 2023-09 valuation 1061.106; A 2023-12 valuation 1114.1613
"""
DESMOOTH = [{"rule": "desmooth", "rho": 0.6}]
OWNED = "; ".join(
    f"{name} 2022-12 valuation {value}; {name} 2023-03 valuation {value + 10}"
    for name, value in {"A": 300, "B": 300, "C": 200, "D": 200}.items()
)
OWNERS = "A fund=F; B fund=F; C fund=G; D fund=H"


def series(name="s", segment=({"method": "ipd"},), **keys):
    return {"name": name, "history": "frozen", "frequency": "quarter", "segment": list(segment), **keys}


def holds_up(ledger, name):
    """It reproduces, also from its evidence alone, and has a report."""
    assert all(each.identical for each in ledger.reproduce(name, all=True))
    ledger.export_evidence(name, "evidence")
    assert Ledger(":memory:", ledger.registry).reproduce(evidence_file="evidence")[0].identical
    ledger.report(name, "page.html")


def test_a_desmoothed_series_goes_on_from_one_publication_to_the_next():
    ledger = ledger_of(ASSET)
    ledger.define(series(apply=DESMOOTH, base_level=250))
    assert ledger.define(series(apply=DESMOOTH, base_level=250)) is None
    ledger.publish("s", "2023-Q2")
    assert totals(ledger.publish("s", "2023-Q3").figures) == near([0.005])
    assert totals(ledger.series("s")) == near([0.06, 0.005, 0.095])
    assert ledger.series("s")["index_level"][0] == near(265)
    assert ledger.explain("2023-Q3", series="s").values["total_return"] == near(0.005)
    assert "rule:desmooth@1" in ledger.publications("s")["methods"][0]
    holds_up(ledger, "s")


def test_a_segments_rule_looks_back_across_the_splice():
    ledger = ledger_of(ASSET)
    ledger.define(
        series(segment=[{"method": "ipd"}, {"from": "2023-07-01", "method": "inrev", "apply": DESMOOTH}])
    )
    assert totals(ledger.series("s")) == near([0.01, 0.03, 0.005, 0.095])


def test_a_catch_up_brings_a_desmoothed_level_to_that_of_its_twin():
    ledger = ledger_of(ASSET)
    ledger.define(series(apply=DESMOOTH, late_data="catch_up"))
    ledger.publish("s", "2023-Q3")
    ledger.record("A", "valuation", "2023-09", 1100, restate=True, reason="audit")
    ledger.publish("s", "2023-Q4")
    assert ledger.series("s")["index_level"][-1] == near(ledger.series("s", unfrozen=True)["index_level"][-1])
    holds_up(ledger, "s")


def test_a_borrowed_segment_reads_frozen_figures_and_reproduces_after_a_restatement():
    ledger = ledger_of(ASSET)
    ledger.define(series())
    ledger.publish("s", "2023-Q3")
    ledger.record("A", "valuation", "2023-06", 900, restate=True, reason="audit")
    ledger.define(series("d", [{"series": "s"}], apply=DESMOOTH))
    ledger.publish("d", "2023-Q2")
    assert totals(ledger.publish("d", "2023-Q4").figures) == near([0.005, 0.095])
    ledger.publish("s", "2023-Q4", restate=True, reason="audit")
    assert ledger.explain("2023-Q3", series="d").values["total_return"] == near(0.005)
    assert set(ledger.diff("d", unfrozen=True)["cause"].drop_nulls()) == {"series s and desmooth"}
    assert ledger.definitions()["methods"][0] == "series s"
    holds_up(ledger, "d")


def test_borrowed_periods_are_linked_and_spliced():
    ledger = ledger_of(ASSET)
    ledger.define(series())
    ledger.define(series("d", [{"series": "s"}, {"from": "2023-07-01", "method": "ipd"}], frequency="half"))
    assert totals(ledger.publish("d", "2023-H2").figures) == near([0.0403, 0.071])
    holds_up(ledger, "d")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"frequency": "month"}, "do not fit"),
        ({"currency": "EUR"}, "another currency"),
        ({"by": ["fund"]}, "no sub-index"),
        ({"measures": ["leverage"]}, "does not give leverage"),
        ({"min_constituents": 3}, "does not withhold"),
        ({"apply": [{"rule": "cap", "max_weight": 0.5}]}, "settles its own constituents"),
        ({"name": "s"}, "cannot read itself"),
    ],
)
def test_a_source_that_does_not_fit_is_refused(keys, words):
    ledger = ledger_of(ASSET)
    ledger.define(series())
    with pytest.raises(LedgerError, match=words):
        ledger.define(series("d", [{"series": "s"}]) | keys)


def test_what_is_withheld_stays_so_when_it_is_borrowed_or_desmoothed():
    ledger = ledger_of(ASSET + "B 2023-03 valuation 1010; B 2023-12 valuation 1010")
    ledger.define(series(min_constituents=2))
    ledger.define(series("d", [{"series": "s"}], apply=DESMOOTH))
    assert [each is None for each in totals(ledger.series("d"))] == [True, False, False]


@pytest.mark.parametrize(
    ("keys", "shown"),
    [
        ({"min_contributors": 3}, True),
        ({"min_contributors": 4}, False),
        ({"max_share": 0.5}, False),
        ({"max_share": 0.5, "apply": [{"rule": "cap", "by": "fund", "max_weight": 0.5}]}, True),
    ],
)
def test_thresholds_go_by_contributor(keys, shown):
    ledger = ledger_of(OWNED, OWNERS)
    ledger.define(series(contributor="fund", **keys))
    assert (totals(ledger.publish("s", "2023-Q1").figures) != [None]) == shown
    assert ledger.export_evidence("s", "evidence").identical


def test_an_entity_with_no_owner_is_no_further_contributor():
    ledger = ledger_of(OWNED, "A fund=F; B fund=G")
    ledger.define(series(contributor="fund", min_contributors=3))
    assert totals(ledger.series("s")) == [None]


def test_a_measure_is_frozen_and_is_withheld_where_too_few_give_it():
    rents = "A 2023-03 passing_rent 20; B 2023-03 passing_rent 20; C 2023-03 passing_rent 1.5"
    ledger = ledger_of(f"{OWNED}; {rents}; A 2023-03 market_rent 30; B 2023-03 market_rent 30", OWNERS)
    measures = ["net_initial_yield", "reversionary_yield", "income_growth"]
    ledger.define(series(contributor="fund", min_contributors=2, measures=measures))
    assert ledger.publish("s", "2023-Q1").figures[measures].row(0) == (near(0.05), None, None)
    ledger.import_files(events("D 2023-03 passing_rent 62.5"))
    assert ledger.series("s")["net_initial_yield"][0] == near(0.05)
    assert ledger.diff("s", unfrozen=True).filter(level="measure")["old", "new"].rows() == [("0.05", "0.1")]
    holds_up(ledger, "s")
    assert "<h2>Net initial yield</h2>" in Path("page.html").read_text("utf-8")


def test_diff_names_a_change_of_index_rules():
    ledger = ledger_of(OWNED + "; A 2022-12 market_rent 30", OWNERS)
    ledger.define(series())
    ledger.publish("s", "2023-Q1")
    ledger.define(series(apply=[{"rule": "cap", "max_weight": 0.25}]))
    changes = ledger.diff("s", unfrozen=True)
    assert changes.filter(level="rule")["new"].to_list() == ["cap@1 max_weight=0.25"]
    assert changes.filter(cause="rule")["change_bp"].sum() == near(changes["change_bp"][0])


def test_evidence_holds_what_eligibility_went_by():
    ledger = ledger_of(OWNED + "; A 2022-12 market_rent 30; C 2022-12 market_rent 2", OWNERS)
    ledger.define(series(apply=[{"rule": "eligible", "measure": "reversionary_yield", "min": 0.05}]))
    assert totals(ledger.publish("s", "2023-Q1").figures) == near([10 / 300])
    holds_up(ledger, "s")


@pytest.mark.parametrize("kind", ["eligibility", "weights", "series", "measure"])
def test_each_scaffold_passes_its_tests_and_is_stored_and_restored(kind):
    file, *_ = new_plugin("house", kind=kind)
    assert_methodology("house", plugins=[file], histories=1)
    text = ASSET + "A 2022-12 market_rent 60; A 2022-12 passing_rent 50"
    ledger = ledger_of(text, location="ledger.db", plugins=[file])
    ledger.define(series(**{"measures": ["house"]} if kind == "measure" else {"apply": [{"rule": "house"}]}))
    ledger.publish("s", "2023-Q4")
    file.unlink()
    without = Ledger("ledger.db", REGISTRY)
    assert not without.reproduce("s")[0].checked
    restored, *_ = without.restore_plugin("house@1", "restored")
    assert Ledger("ledger.db", [restored]).reproduce("s")[0].identical


def test_a_rule_whose_code_has_changed_stops_the_next_publication():
    file, *_ = new_plugin("house", kind="series")
    ledger = ledger_of(ASSET, location="ledger.db", plugins=[file])
    ledger.define(series(apply=[{"rule": "house"}]))
    ledger.publish("s", "2023-Q1")
    file.write_text(file.read_text().replace("/ 12", "/ 24"))
    with pytest.raises(LedgerError, match="rule:house@1 has changed"):
        Ledger("ledger.db", [file]).publish("s", "2023-Q2")


def test_an_unfrozen_period_is_provisional_again_once_its_measure_moves():
    ledger = ledger_of(OWNED + "; A 2023-03 passing_rent 31")
    ledger.define(series(history="unfrozen", measures=["net_initial_yield"]))
    ledger.publish("s", "2023-Q1")
    assert ledger.series("s")["status"].to_list() == ["published"]
    ledger.record("B", "passing_rent", "2023-03", 10)
    assert ledger.series("s")["status"].to_list() == ["provisional"]


def test_a_plugin_keeps_a_name_and_a_type_that_a_later_built_in_has():
    file = write_rule(name="levels")
    text = file.read_text().replace("reads=", 'declares=[EventType("market_rent", "flow")], reads=')
    file.write_text(text)
    ledger = ledger_of(ASSET, plugins=[file])
    assert totals(ledger.index("levels", frequency="quarter"))[0] == near(0.01)
    with pytest.raises(LedgerError, match="market_rent, which is a flow"):
        ledger.index("ipd", measures="vacancy_rate")


def test_a_measure_follows_the_amounts_and_its_notes_stay_with_it():
    ledger = ledger_of(f"{OWNED}; A 2022-12 passing_rent 15")
    ledger.define(series(measures=["net_initial_yield"]))
    ledger.define(series("reader", [{"series": "s"}]))
    shown = ledger.series("s")
    assert shown.columns.index("net_initial_yield") > shown.columns.index("receipts")
    assert "3 of 4 left out" in shown["note"][0]
    assert ledger.series("reader")["note"].to_list() == [None]


def test_trailing_says_that_a_period_is_withheld():
    ledger = ledger_of(OWNED)
    ledger.define(series(min_constituents=5))
    assert "withheld for confidentiality" in ledger.trailing(series="s")["note"][0]


def test_a_benchmark_in_another_currency_has_a_note(caplog):
    ledger = ledger_of("""
        A 2023-12 valuation 100 currency=EUR; A 2024-01 valuation 102 currency=EUR
        EUR/USD 2023-12-31 fx_rate 1; EUR/USD 2024-01-31 fx_rate 1.1
    """)
    ledger.define(series(currency="USD", fx="variable", frequency="month"))
    ledger.trailing("ipd", currency="USD", fx="variable", benchmark="s")
    assert "compared as they stand" not in caplog.text
    ledger.trailing("ipd", currency="EUR", benchmark="s")
    assert "are in USD, and these are in EUR" in caplog.text


def test_a_redefinition_cannot_move_published_levels():
    ledger = ledger_of(ASSET)
    ledger.define(series(base_level=900))
    ledger.define(series(base_level=500))
    ledger.publish("s", "2023-Q1")
    with pytest.raises(LedgerError, match="published with base_level = 500"):
        ledger.define(series(base_level=900))
    assert ledger.series("s")["index_level"][0] == near(505)
