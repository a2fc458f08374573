"""Whatever arrives, every publication reproduces and no frozen figure moves without a restatement."""

from contextlib import suppress
from datetime import date

import polars as pl
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from helpers import ledger_of
from propledger import LedgerError

MONTHS = [f"2021-{month:02}" for month in range(1, 10)]
FACTS = {"entity": st.sampled_from("ABC"), "month": st.sampled_from(MONTHS[:6])}
KNOWN = st.sampled_from(["2021-10-01", "2021-11-01", None])
FIGURE = ["period_end", "total_return", "income_return", "index_level", "constituents", "method"]


class Publications(RuleBasedStateMachine):
    @initialize(late_data=st.sampled_from(["ignore", "catch_up"]), freeze_after=st.integers(0, 1))
    def start(self, late_data, freeze_after):
        self.ledger = ledger_of(
            ";".join(
                f"A {month} nav {100 + number} known_at=2021-10-01" for number, month in enumerate(MONTHS)
            )
        )
        self.rules = {
            "name": "s",
            "history": "frozen",
            "late_data": late_data,
            "freeze_after": freeze_after,
            "min_coverage": 0,
        }
        self.ledger.define(self.rules | {"segment": [{"method": "dietz"}]}, known_at="2021-01-01")
        self.through, self.frozen, self.shown = 1, [], []
        self.publish(restate_from=None)

    def frozen_now(self):
        return self.ledger.series("s").filter(status="published").select(FIGURE).rows()

    @rule(
        **FACTS,
        type=st.sampled_from(["nav", "contribution", "net_income"]),
        amount=st.integers(90, 110),
        known_at=KNOWN,
    )
    def record(self, entity, month, type, amount, known_at):
        rows = [
            (entity, month, type, amount if type == "nav" else amount / 20),
            (entity, MONTHS[-1], "nav", 108),
        ]
        frame = pl.DataFrame(
            rows,
            {"entity": pl.String, "date": pl.String, "type": pl.String, "amount": pl.Float64},
            orient="row",
        )
        self.ledger.import_files(frame, known_at=known_at, reinstate=True, append=True, reason="test")

    @rule(month=st.sampled_from(MONTHS[1:6]), known_at=KNOWN)
    def retract(self, month, known_at):
        with suppress(LedgerError):  # retracted already
            self.ledger.retract("A", "nav", month, reason="test", known_at=known_at)

    @rule(splice=st.integers(2, 8), interpolation=st.sampled_from(["hold", "linear"]), known_at=KNOWN)
    def redefine(self, splice, interpolation, known_at):
        second = {
            "from": date(2021, splice, 1),
            "method": "dietz",
            "set": {"interpolation": interpolation, "flow_timing": "mixed"},
        }
        self.ledger.define(self.rules | {"segment": [{"method": "dietz"}, second]}, known_at=known_at)

    @rule(restate_from=st.none() | st.none() | st.just(MONTHS[1]) | st.just(MONTHS[2]))
    def publish(self, restate_from):
        assert self.frozen_now() == self.frozen
        self.through = min(self.through + 1, len(MONTHS) - 1)
        if not restate_from and self.shown and self.shown[-1][-1][0].month == self.through + 1:
            return
        self.ledger.publish(
            "s", MONTHS[self.through], restate=bool(restate_from), reason="test", start=restate_from
        )
        standing = [row for row in self.frozen if not restate_from or str(row[0]) < restate_from]
        self.frozen = self.frozen_now()
        assert self.frozen[: len(standing)] == standing
        self.shown.append(self.ledger.series("s").head(self.through).select(FIGURE).rows())

    def teardown(self):
        if hasattr(self, "ledger"):
            assert self.frozen_now() == self.frozen
            results = self.ledger.reproduce("s", all=True)
            assert all(each.identical for each in results)
            assert [each.figures.select(FIGURE).rows() for each in results] == self.shown


TestPublications = Publications.TestCase
TestPublications.settings = settings(max_examples=settings().max_examples // 3, stateful_step_count=12)
