import re
from pathlib import Path

import pytest

from helpers import ledger_of
from propledger import LedgerError

ASSETS = """
    Mill 2023-12 valuation 1000; Mill 2024-01 valuation 1100; Alder 2023-12 nav 1
    Rivalwharf 2023-12 valuation 1000; Rivalwharf 2024-01 valuation 1230
    Otherdock 2023-12 valuation 2000; Otherdock 2024-01 valuation 2070; Tardyhall 2023-12 valuation 5
"""
OWNERS = """
    Mill fund=Alder sector=office; Rivalwharf fund=Birchfund sector=office
    Otherdock fund=Cedarfund sector=Cedarpark; Tardyhall fund=Cedarfund sector=office
"""
RIVALS = "Rivalwharf|Otherdock|Tardyhall|Birchfund|Cedar"
SERIES = {"name": "s", "history": "frozen", "contributor": "fund", "segment": [{"method": "ipd"}]}


def published(**rules):
    ledger = ledger_of(ASSETS, OWNERS)
    ledger.define(SERIES | rules)
    ledger.publish("s", "2024-01", allow_missing=True)
    return ledger


def page_for(ledger, name="Alder", **options):
    ledger.report("s", "page.html", contributor=name, **options)
    return Path("page.html").read_text("utf-8")


def tiles(page):
    return re.findall("<b>(.*?)</b>", page)


def test_the_page_has_returns_rank_and_attribution_and_no_rival(notices):
    ledger = published()
    ledger.record("Mill", "valuation", "2024-01", 1900, restate=True, reason="audit")
    notices.clear()
    page = page_for(ledger)
    assert tiles(page) == ["10.00%", "10.00%", "0.00%", "50.00", "2 of 3"]
    assert "-6.50%" in page  # the property score: 10% against 16.5% for offices
    assert not re.search(RIVALS, page + notices.text)


def test_a_renamed_contributor_keeps_its_published_periods():
    ledger = published()
    ledger.rename("Alder", "Ash", reason="rebranded")
    assert tiles(page_for(ledger, "Ash"))[0] == "10.00%"


def test_only_the_contributors_own_sub_indexes_are_shown():
    page = page_for(published(by="sector"))
    assert tiles(page) == ["10.00%", "16.50%", "-6.50%", "0.00", "2 of 2"]
    assert not re.search(RIVALS, page)


def test_a_segment_below_the_thresholds_stays_out():
    page = page_for(published(min_constituents=3))
    assert not re.search(r"16\.50%|6\.50%|3\.50%", page)


@pytest.mark.parametrize(
    ("rules", "options", "words"),
    [
        ({"by": "fund"}, {}, "would name rivals"),
        ({}, {"by": ["fund"]}, "would name rivals"),
        ({}, {"bridge": "Birchfund"}, "only itself"),
        ({"contributor": None}, {}, "who its contributors are"),
        ({"min_constituents": 4}, {}, "not withheld"),
    ],
)
def test_refusals(rules, options, words):
    with pytest.raises(LedgerError, match=words):
        page_for(published(**rules), **options)
    assert not Path("page.html").exists()


def test_a_cap_weighs_the_index_and_not_the_portfolio():
    page = page_for(published(apply=[{"rule": "cap", "max_weight": 0.4}]))
    assert tiles(page)[:2] == ["10.00%", f"{0.3 * 0.1 + 0.3 * 0.23 + 0.4 * 0.035:.2%}"]
    assert "Structure" in page
