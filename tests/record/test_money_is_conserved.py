"""On ragged histories, `irr` and the time-weighted methods account for the same money."""

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import near
from ragged import KINDS, histories

PAID_IN = ("contribution", "purchase", "capex")
PAID_OUT = {"fund": ("redemption", "distribution"), "asset": ("sale", "capital_receipt", "net_income")}


@pytest.mark.parametrize("method", KINDS)
@given(data=st.data())
def test_the_gains_agree(method, data):
    ledger = data.draw(histories(KINDS[method], most=6)).ledger()
    gain = pl.col("total_return") * pl.col("capital_employed")
    periods = ledger.returns(method, params={"revalue": "never"} if method == "gips" else {})
    defined = periods.filter(pl.col("total_return").is_not_null().all().over("entity"))
    summed = dict(defined.group_by("entity").agg(gain.sum()).rows())
    for row in ledger.irr().iter_rows(named=True):
        if row["entity"] in summed:
            assert row["paid_out"] + row["residual_value"] - row["paid_in"] == near(
                summed[row["entity"]], 1e-6
            )


@pytest.mark.parametrize("kind", PAID_OUT)
@given(data=st.data())
def test_what_was_paid_in_and_out_is_the_cash_unless_a_note_says_otherwise(kind, data):
    history = data.draw(histories(kind, most=6))
    for row in history.ledger().irr().iter_rows(named=True):
        own = sorted(
            (day, type, amount) for name, day, _, type, amount in history.events if name == row["entity"]
        )
        if "are not measured" in (row["note"] or ""):
            continue
        opened, value = next((day, amount) for day, type, amount in own if type in ("nav", "valuation"))
        if (
            row["period_start"] > opened
        ):  # the first value is the opening investment, and holds its day's flows
            own = [(opened, PAID_IN[0], value), *(each for each in own if each[0] > opened)]
        cash = [
            sum(amount for _, type, amount in own if type in types) for types in (PAID_IN, PAID_OUT[kind])
        ]
        assert [row["paid_in"], row["paid_out"]] == near(cash, 1e-6)
