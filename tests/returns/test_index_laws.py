"""What must hold for an index over any history."""

from datetime import date, timedelta

import polars as pl
from hypothesis import assume, example, given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from helpers import events, near, totals
from propledger import LedgerError
from ragged import COUNTRIES, MONTHS, History, first_day, histories, last_day, methods_and_histories

FIGURES = ["period_start", "period_end", "total_return", "income_return", "constituents"]
CASES = methods_and_histories()
INSIDE_A_MONTH = st.sampled_from([0, 0, 12]).map(timedelta)
# A's last whole period stops on 15 March. Only B, in another sector, has a period of several months.
NAVS = [("A", 1, 31), ("A", 2, 28), ("A", 3, 15), ("A", 6, 15), ("B", 1, 31), ("B", 4, 30)]
HALF_A_MONTH = History(
    [(name, date(2021, month, day), None, "nav", 100 + month) for name, month, day in NAVS],
    [("A", "office", "DE"), ("B", "retail", "DE")],
)


def assert_same(first, second, columns=(*FIGURES, "coverage")):
    assert_frame_equal(first.select(columns), second.select(columns), rel_tol=1e-9, abs_tol=1e-12)


@given(CASES, st.integers(1, 8), st.integers(9, MONTHS), INSIDE_A_MONTH, INSIDE_A_MONTH)
def test_a_window_keeps_the_periods_inside_it_as_they_were(case, first, last, late, early):
    method, history = case
    ledger, start, to = history.ledger(), first_day(first) + late, last_day(last) - early
    inside = (pl.col("period_start") >= start) & (pl.col("period_end") <= to)
    assert_same(ledger.index(method, start=start, to=to), ledger.index(method).filter(inside), FIGURES)


@given(CASES, st.integers(2, MONTHS), st.booleans())
def test_a_splice_of_a_method_to_itself_changes_no_return(case, month, restated):
    """A rule that differs only in an option with no bearing makes the splice a real one."""
    method, history = case
    ledger, day = history.ledger(), first_day(month)
    whole = ledger.index(method)
    is_cut = whole.filter(pl.col("period_start") < day, pl.col("period_end") >= day).height
    later = {"method": method, "from": day} | ({"fx_max_age": 9} if restated and not is_cut else {})
    ledger.define({"name": "s", "history": "unfrozen", "segment": [{"method": method}, later]})
    assert_same(ledger.series("s"), whole, [*FIGURES, "index_level"])


@given(CASES)
def test_one_group_and_a_constant_rate_are_neutral(case):
    method, history = case
    ledger = history.ledger()
    ledger.import_files(events("EUR/USD 2020-09-30 fx_rate 1.25"))
    plain = ledger.index(method)
    assert_same(ledger.index(method, by="world"), plain)
    for fx in ("fixed", "variable"):
        assert_same(ledger.index(method, currency="USD", fx=fx, fx_max_age=900), plain)


@given(st.sampled_from(["ipd", "inrev"]), histories("asset"))
def test_market_sizes_equal_to_the_samples_are_neutral(method, history):
    ledger = history.ledger()
    countries = ledger.index(method, by="country").drop_nulls("total_return")
    held = {
        (country, day): size
        for country, day, size in countries["country", "period_start", "capital_employed"].rows()
    }
    sizes = [
        {"segment": {"country": country}, "valid_from": day, "size": held.get((country, day), 0)}
        for country in COUNTRIES
        for day in map(first_day, range(-2, MONTHS + 4))
    ]
    for by in ([], ["sector"]):
        plain, sized = (ledger.index(method, by=by, **more) for more in ({}, {"market_size": sizes}))
        assert_same(sized.drop_nulls("total_return"), plain.drop_nulls("total_return"), [*by, *FIGURES])


def test_half_a_month_is_not_shown_as_the_month():
    ledger = HALF_A_MONTH.ledger()
    assert totals(ledger.index("gips", entity=["A"])) == [near(102 / 101 - 1), None]
    assert totals(ledger.index("gips", entity=["A"], engine=1)) == near([102 / 101 - 1, 103 / 102 - 1])


@given(CASES, st.sampled_from(["month", "quarter"]))
@example(("gips", HALF_A_MONTH), "month")
def test_a_sub_index_equals_the_same_selection(case, frequency):
    method, history = case
    ledger = history.ledger()
    split = ledger.index(method, by="sector", frequency=frequency)
    for sector in {each[1] for each in history.attributes}:
        selected = ledger.index(method, where={"sector": sector}, frequency=frequency)
        assert_same(split.filter(sector=sector), selected, [*FIGURES, "coverage", "estimated_share", "note"])


@given(CASES)
def test_a_segments_return_in_attribution_is_its_sub_index(case):
    method, history = case
    ledger, portfolio = history.ledger(), {"country": history.attributes[0][2]}
    try:
        table = ledger.attribution(method, portfolio=portfolio, by="sector", frequency="all")
    except LedgerError:  # the two sides do not cover the same periods, or one loses everything
        assume(False)
    whole = table.row(-1, named=True)
    assume(whole["note"] is None)
    assert whole["relative_return"] == near(whole["portfolio_return"] - whole["benchmark_return"])
    dates = pl.col("period_end").is_between(whole["period_start"], whole["period_end"])
    for side, where in (("portfolio", portfolio), ("benchmark", {})):
        periods = ledger.index(method, where=where, by="sector").filter(dates)
        linked = dict(periods.group_by("sector").agg((1 + pl.col("total_return")).product() - 1).rows())
        for sector, result in table.head(-1).select("sector", f"{side}_return").drop_nulls().rows():
            assert result == near(linked[sector])
