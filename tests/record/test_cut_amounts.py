"""Periods that run across the start of a record, or across a change of currency."""

import pytest

from helpers import ledger_of, near


@pytest.mark.parametrize("method", ["dietz", "gips", "unitized"])
@pytest.mark.parametrize(("period", "named"), [("2024", True), ("2024-Q3", False)])
def test_the_part_of_a_distribution_before_the_first_nav_is_named(method, period, named):
    text = f"F 2024-06 nav 1000; F 2024-06 units 10; F 2024-12 nav 1000; F {period} distribution 60"
    assert ("before the first" in (ledger_of(text).returns(method)["note"][0] or "")) == named


def test_a_quarter_across_a_change_of_currency_is_in_one_currency():
    text = """
        F 2023 nav 1000; F 2024-01-31 distribution 10; F 2024-01 nav 1000
        F 2024-02 nav 2060; F 2024-03-31 distribution 20; F 2024-03 nav 2100; EUR/USD 2024-01-31 fx_rate 2
    """
    ledger = ledger_of(text, "F currency=EUR valid_from=2000-01-01; F currency=USD valid_from=2024-02-01")
    quarter = ledger.returns("dietz", frequency="quarter")
    assert quarter.select("opening_value", "capital_employed", "distributions", "closing_value").row(
        0
    ) == near((2000, (2000 + 2000 + 2060) / 3, 40, 2100))
