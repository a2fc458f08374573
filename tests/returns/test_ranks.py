"""Ranks, outside indexes and benchmarks."""

from helpers import ledger_of, near, spans, totals

CLOSING = {"A": 101, "B": 103, "C": 103, "D": 108}
FUNDS = "; ".join(f"{name} 2023-12 nav 100; {name} 2024-03 nav {nav}" for name, nav in CLOSING.items())


def test_ties_share_a_rank_and_quartiles_are_inclusive():
    ranks = ledger_of(FUNDS).ranks("dietz", frequency="quarter")
    assert ranks["entity", "rank"].rows() == [("D", 1), ("B", 2), ("C", 2), ("A", 4)]
    assert ranks["percentile"].to_list() == near([100, 100 / 3, 100 / 3, 0])
    assert ranks["lower_quartile", "median", "upper_quartile"].row(0) == near((0.025, 0.03, 0.0425))


def test_only_those_measured_for_the_whole_period_are_ranked():
    ledger = ledger_of(
        FUNDS.replace("nav", "valuation")
        + """
        Bought 2024-01-15 purchase 100; Bought 2024-03 valuation 200
        Sold 2023-12 valuation 100; Sold 2024-03-10 sale 200
        Short 2023-12 valuation 100; Short 2024-02 valuation 200
        """
    )
    ledger.exclude("D", "2024-02", reason="under review")
    for frequency in ("quarter", "all"):
        ranks = ledger.ranks("ipd", frequency=frequency)
        assert ranks.drop_nulls("rank")["entity", "rank", "peers"].rows() == [
            ("B", 1, 3),
            ("C", 1, 3),
            ("A", 3, 3),
        ]
        assert ranks.height == 7


def test_groups_are_ranked_on_their_index():
    ranks = ledger_of(FUNDS, "A house=x; B house=y; C house=y; D house=x").ranks(
        "dietz", by="house", frequency="quarter"
    )
    assert ranks["house", "rank"].rows() == [("x", 1), ("y", 2)]
    assert totals(ranks) == near([0.045, 0.03])


def test_levels_take_the_last_of_each_month_and_estimate_nothing():
    ledger = ledger_of(
        "X 2023-12-29 market_index 200; X 2024-01-10 market_index 1;"
        "X 2024-01-31 market_index 210; X 2024-04-30 market_index 189"
    )
    returns = ledger.returns("levels")
    assert spans(returns) == ["2024-01-01/2024-01-31", "2024-02-01/2024-04-30"]
    assert totals(returns) == near([0.05, -0.1])
    assert returns["income_return"].to_list() == [None, None]


def test_trailing_shows_the_benchmark_only_over_the_same_dates():
    ledger = ledger_of(
        "F 2021-12 nav 100; F 2022-12 nav 110; F 2023-12 nav 121;"
        "X 2022-12-31 market_index 200; X 2023-12-31 market_index 208"
    )
    ledger.define(
        {"name": "x", "history": "unfrozen", "frequency": "year", "segment": [{"method": "levels"}]}
    )
    year, inception = ledger.trailing("dietz", benchmark="x").rows(named=True)
    assert (year["benchmark_return"], year["relative_return"]) == near((0.04, 0.06))
    assert (inception["benchmark_return"], inception["relative_return"]) == (None, None)
