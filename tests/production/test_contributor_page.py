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


def corrected_after_january(**rules):
    """Mill's January income of 50 comes after January is frozen. In February only Mill moves, by 10%."""
    ledger = published(**rules)
    ledger.record("Mill", "net_income", "2024-01", 50)
    for name, value in {"Mill": 1210, "Rivalwharf": 1230, "Otherdock": 2070}.items():
        ledger.record(name, "valuation", "2024-02", value)
    ledger.publish("s", "2024-02", allow_missing=True)
    return page_for(ledger)


def whole_attribution(page):
    return re.findall(r"-?[\d.]+%", page.split("(all)")[-1].split("</tr>")[0])


def test_the_attribution_is_of_the_published_returns():
    page = corrected_after_january()
    own, index = 1.1 * 1.1 - 1, 1.1 * (1 + 110 / 4400) - 1
    cells = whole_attribution(page)
    assert [cells[2], cells[3], cells[-1]] == [f"{each:.2%}" for each in (own, index, own - index)]
    assert "leave out" not in page


def test_a_contributor_catches_up_with_the_index():
    page = corrected_after_january(late_data="catch_up")
    own, index = 1.15 * 1.1, (1 + 450 / 4000) * (1 + 110 / 4400)
    assert tiles(page)[:2] == [f"{each / 1.1 - 1:.2%}" for each in (own, index)]
    assert "the portfolio catches up" in page
    assert f"leave out {own - index - (1.21 - 1.1 * 1.025):+.2%}" in page


def test_a_contributor_is_told_that_its_own_data_is_lacking():
    ledger = published()
    assert "had not reported" in page_for(ledger, "Cedarfund")
    assert "had not reported" not in page_for(ledger)


def test_the_page_says_how_the_returns_are_weighted():
    assert "equal weighting; in local currency" in page_for(published(weighting="equal"))
