from pathlib import Path

from helpers import ledger_of, near

ASSETS = """
    Mill 2023-12 valuation 1000; Mill 2024-01 valuation 1100; Mill 2024-02 valuation 880
    Wharf 2023-12 valuation 3000; Wharf 2024-01 valuation 3000; Wharf 2024-02 valuation 3000
    Barn 2023-12 valuation 100; Barn 2024-01 valuation 137; Barn 2024-02 valuation 137
"""
SERIES = {"name": "s", "history": "frozen", "by": "sector", "segment": [{"method": "ipd"}]}


def defined(**rules):
    ledger = ledger_of(ASSETS, "Mill sector=office; Wharf sector=office; Barn sector=rural")
    ledger.define(SERIES | rules)
    return ledger


def test_differences_their_summary_and_their_drivers():
    ledger = defined()
    study = ledger.impact("s", SERIES | {"weighting": "equal"}, "impact.html")
    office, differences = study.periods.filter(sector="office"), [250, (220 / 4100 - 0.1) * 1e4]
    assert office["current_return"].to_list() == near([0.025, -220 / 4100])
    assert office["proposed_return"].to_list() == near([0.05, -0.1])
    assert office["difference_bp"].to_list() == near(differences)
    summary = study.summary.row(0, named=True)
    assert [summary[name] for name in ("mean_bp", "mean_absolute_bp", "largest_bp")] == near(
        [sum(differences) / 2, sum(map(abs, differences)) / 2, differences[1]]
    )
    # Mill's weight rises from a quarter to a half, and it beat the index by 7.5%.
    assert office["drivers"][0] == "Mill +187.5 bp, Wharf +62.5 bp"
    assert "-463.41" in Path("impact.html").read_text("utf-8")
    assert ledger.log().height == 3


def test_a_later_splice_changes_only_later_periods():
    spliced = [{"method": "ipd"}, {"method": "ipd", "from": "2024-02", "weighting": "equal"}]
    office = defined().impact("s", SERIES | {"segment": spliced}).periods.filter(sector="office")
    assert office["difference_bp"].to_list() == near([0, (220 / 4100 - 0.1) * 1e4])


def test_a_proposal_without_thresholds_reveals_nothing():
    study = defined(min_constituents=2).impact("s", SERIES | {"weighting": "equal"}, "impact.html")
    rural = study.periods.filter(sector="rural")
    assert {*rural["current_return"], *rural["proposed_return"], *rural["drivers"]} == {None}
    page = Path("impact.html").read_text("utf-8")
    assert not [word for word in ("37.00%", "Mill", "Barn") if word in page]
