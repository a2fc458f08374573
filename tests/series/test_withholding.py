from pathlib import Path

import pytest

from helpers import events, ledger_of, near, totals
from propledger import LedgerError

SIZES = {"O1": 100, "O2": 100, "R1": 400, "R2": 400, "H1": 200}
GROWTH = {"O": 1.02, "R": 1.01, "H": 3.0731}
ASSETS = "".join(
    f"{name} 2020-12 valuation {size}; {name} 2021-01 valuation {size * GROWTH[name[0]]:.2f};"
    for name, size in SIZES.items()
)
DESCRIBED = ";".join(f"{name} sector={name[0]} fund=F{name[1]}" for name in SIZES)


def define(ledger, name="s", method="ipd", **rules):
    ledger.define({"name": name, "history": "frozen", "segment": [{"method": method}]} | rules)
    return ledger


def test_no_later_amount_leads_back_to_a_withheld_return():
    navs = {"A": [49, 52, 47, 48, 49], "B": [26, 26, 27, 27, 27], "C": [25, 25, 26, 26, 26]}
    text = ";".join(
        f"{name} 2021-0{month} nav {nav}" for name in navs for month, nav in enumerate(navs[name], 1)
    )
    ledger = define(ledger_of(text), method="dietz", max_share=0.5)
    for series in (
        ledger.publish("s", "2021-05").figures,
        ledger.series("s"),
        ledger.reproduce("s")[0].figures,
    ):
        assert totals(series) == near([0.03, None, 0.01, 1 / 101])
        assert series["capital_employed"].to_list() == [100, None, None, None]
        assert series["distributions"].to_list() == [0, None, None, None]


def test_a_total_withholds_the_next_smallest_sub_index_too(notices):
    ledger = define(ledger_of(ASSETS, DESCRIBED), by="sector", min_constituents=2)
    assert totals(ledger.publish("s", "2021-01").figures) == near([None, 0.02, 0.01])
    define(ledger, "all")
    assert "subtraction" in notices.text
    assert totals(ledger.series("s")) == totals(ledger.revisions("s")) == near([None, None, 0.01])
    assert ledger.revisions("s", drift=True)["unfrozen_return"].to_list() == near([None, None, 0.01])
    assert ledger.reproduce("s")[0].identical


@pytest.mark.parametrize(("rules", "warns"), [({"min_constituents": 2}, True), ({}, False)])
def test_a_series_within_another_is_pointed_out(notices, rules, warns):
    define(define(ledger_of(ASSETS, DESCRIBED), **rules), "most", where={"sector": ["O", "R"]})
    assert ("subtraction" in notices.text) == warns


@pytest.mark.parametrize(("rules", "where"), [({"by": "sector"}, {"sector": "O"}), ({}, None)])
def test_an_attribution_shows_no_withheld_segment(rules, where):
    ledger = define(ledger_of(ASSETS, DESCRIBED), min_constituents=2, **rules)
    ledger.publish("s", "2021-01")
    with pytest.raises(LedgerError, match="withheld"):
        ledger.report("s", "page.html", where=where, portfolio={"fund": "F2"}, by=["sector"])
    assert not Path("page.html").exists()


def test_findings_are_masked_only_in_the_withheld_sub_index():
    ledger = define(ledger_of(ASSETS, DESCRIBED), by="sector", min_constituents=2)
    ledger.record("O1", "valuation", "2021-01", 900, restate=True, reason="typo")
    for found in (ledger.publish("s", "2021-01").findings, ledger.check("s")):
        assert set(found.filter(entity="H1").select("finding", "effect_bp").rows()) == {
            ("withheld for confidentiality", None)
        }
        assert "800" in "".join(found.filter(entity="O1")["finding"])


def test_a_segment_has_its_own_thresholds():
    past = {"method": "reported", "entity": "old", "weighting": "equal", "min_constituents": 1}
    segments = [past, {"from": "2021-01-01", "method": "ipd", "where": {"sector": "H"}}]
    ledger = ledger_of(ASSETS + "old 2020-12 reported_return 0.02", DESCRIBED)
    assert totals(define(ledger, segment=segments, min_constituents=2).series("s")) == near([0.02, None])


def by_sector(text=ASSETS, **rules):
    return define(ledger_of(text, DESCRIBED), by="sector", min_constituents=2, **rules)


@pytest.mark.parametrize(("name", "rules"), [("t", {}), ("s", {"by": "sector", "min_constituents": 2})])
def test_the_mask_goes_by_the_definitions_that_were_published(name, rules):
    ledger = define(by_sector(), "t")
    for each in "st":
        ledger.publish(each, "2021-01")
    define(ledger, name, where={"fund": "F1"}, **rules)
    assert totals(ledger.series("s")) == near([None, None, 0.01])


@pytest.mark.parametrize(("method", "office"), [("gips", None), ("ipd", 0.02)])
def test_a_total_may_have_another_method_for_the_same_entities(method, office, notices):
    ledger = define(by_sector(ASSETS.replace("valuation", "nav"), method="dietz"), "t", method)
    assert totals(ledger.series("s")) == near([None, office, 0.01])
    assert ("is a total of" in notices.text) == (office is None)


def test_the_unfrozen_twin_withholds_what_was_published_as_withheld():
    ledger = by_sector()
    ledger.publish("s", "2021-01")
    define(ledger, by="sector")
    assert totals(ledger.series("s", unfrozen=True)) == near([None, 0.02, 0.01])


def test_a_totals_report_does_not_attribute_to_a_sub_index_that_is_withheld_elsewhere():
    ledger = define(by_sector(), "t")
    ledger.publish("t", "2021-01")
    with pytest.raises(LedgerError, match="that 's' withholds"):
        ledger.report("t", "t.html", portfolio={"fund": "F1"}, by="sector")
    ledger.report("t", "t.html", portfolio={"fund": "F1"}, by="fund")
    assert "207.31" not in Path("t.html").read_text()


def test_the_unfrozen_twin_keeps_hiding_what_protects_a_published_sub_index():
    def fund(name):
        return f"{name} 2020-12 nav 100; {name} 2021-01 nav 101;"

    ledger = ledger_of("".join(map(fund, "ABC")), "A sector=o; B sector=o; C sector=r; D sector=n")
    for name, by in (("total", []), ("split", ["sector"])):
        rules = {"history": "frozen", "by": by, "min_constituents": 2, "segment": [{"method": "dietz"}]}
        ledger.define({"name": name} | rules)
        ledger.publish(name, "2021-01")
    ledger.import_files(events(fund("D")))
    assert ledger.series("split", unfrozen=True)["total_return"].to_list() == [None] * 3
