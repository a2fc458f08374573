"""Whatever arrives, and in whatever order, a frozen series stays one that an auditor can trust."""

import gzip
import json
from contextlib import suppress
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from helpers import events, ledger_of, near
from propledger import LedgerError

MONTHS = [f"2021-{month:02}" for month in range(1, 10)]
MONTH, KNOWN = st.sampled_from(MONTHS[1:6]), st.sampled_from(["2021-10-01", "2021-11-01", None])
FIGURE = ["period_end", "total_return", "income_return", "index_level", "constituents", "method"]
OUTSIDER = "Z 2021-01 nav 7001; Z 2021-06 nav 7002"
DESCRIBED = "A country=UK tenant=Oak; B country=UK; C country=UK; Z country=DE"


def navs(entity, months, first):
    return ";".join(f"{entity} {month} nav {first + step}" for step, month in enumerate(months))


class Publications(RuleBasedStateMachine):
    @initialize(late_data=st.sampled_from(["ignore", "catch_up"]), freeze_after=st.integers(0, 1))
    def start(self, late_data, freeze_after):
        self.ledger = ledger_of(OUTSIDER, DESCRIBED)
        self.ledger.import_files(events(navs("A", MONTHS, 100)), known_at="2021-10-01")
        self.rules = {"history": "frozen", "where": {"country": "UK"}, "min_coverage": 0}
        self.own = {"name": "s", "late_data": late_data, "freeze_after": freeze_after}
        dietz = {"segment": [{"method": "dietz"}]}
        self.ledger.define(self.rules | self.own | dietz, known_at="2021-01-01")
        self.ledger.define(self.rules | {"name": "secret", "min_constituents": 2} | dietz)
        self.through, self.frozen, self.shown = 0, [], []
        self.redefined = self.data_changed = False
        self.publish()

    def frozen_now(self):
        return self.ledger.series("s").filter(status="published").select(FIGURE).rows()

    def bring(self, text, known_at, **flags):
        self.ledger.import_files(events(text), known_at=known_at, reinstate=True, reason="private", **flags)
        self.data_changed = True

    @rule(entity=st.sampled_from("BC"), since=st.integers(0, 4), step=st.sampled_from([1, 4]), known_at=KNOWN)
    def join(self, entity, since, step, known_at):
        self.bring(navs(entity, MONTHS[since::step], 90), known_at)

    @rule(month=MONTH, amount=st.integers(90, 110), known_at=KNOWN)
    def correct(self, month, amount, known_at):
        self.bring(f"A {month} nav {amount}", known_at)

    @rule(days=st.sets(st.sampled_from(["02-10", "03-10", "04-10"]), min_size=1))
    def resend(self, days):
        flows = ";".join(f"A 2021-{day} distribution 2" for day in days)
        self.bring(f"A 2021-01 nav 100; A 2021-09 nav 108; {flows}", None, replace=True)
        assert {f"{day:%m-%d}" for day in self.ledger.events(type="distribution")["date"]} == days

    @rule(month=MONTH, known_at=KNOWN)
    def retract(self, month, known_at):
        with suppress(LedgerError):  # retracted already
            self.ledger.retract("A", "nav", month, reason="private", known_at=known_at)
            self.data_changed = True

    @rule(splice=st.integers(2, 8), weighting=st.sampled_from(["capital", "equal"]), known_at=KNOWN)
    def redefine(self, splice, weighting, known_at):
        second = {"from": date(2021, splice, 1), "method": "dietz", "weighting": weighting}
        segments = [{"method": "dietz", "set": {"interpolation": "hold"}}, second]
        self.ledger.define(self.rules | self.own | {"segment": segments}, known_at=known_at)
        self.redefined = True

    @precondition(lambda self: self.through < len(MONTHS) - 1)
    @rule()
    def publish(self):
        self.through += 1
        self.published(None)

    @rule(start=st.sampled_from(MONTHS[1:4]))
    def restate(self, start):
        self.published(min(start, MONTHS[self.through]))

    def published(self, start):
        """It always goes on, moves no frozen figure unasked, and catches up on late data alone."""
        assert self.frozen_now() == self.frozen
        self.last = self.ledger.publish(
            "s", MONTHS[self.through], restate=bool(start), reason="due", start=start
        )
        standing = [row for row in self.frozen if not start or str(row[0]) < start]
        self.frozen = self.frozen_now()
        assert self.frozen[: len(standing)] == standing
        self.shown.append(self.ledger.series("s").head(self.through).select(FIGURE).rows())
        if not self.data_changed:
            assert self.shown[-1][-1][3] == near(100 + self.through)
        elif self.own["late_data"] == "catch_up" and not self.redefined:
            twin = self.ledger.series("s", unfrozen=True)
            assert self.shown[-1][-1][3] == near(twin["index_level"][self.through - 1])

    def teardown(self):
        if hasattr(self, "last"):
            assert self.frozen_now() == self.frozen
            self.only_the_past_is_frozen()
            self.every_publication_reproduces()
            self.each_answer_is_at_its_cut()
            self.withheld_means_withheld()
            self.the_evidence_is_small_and_proved()

    def only_the_past_is_frozen(self):
        with pytest.raises(LedgerError, match="has not ended"):
            self.ledger.publish("s", "2199-01", allow_missing=True)

    def every_publication_reproduces(self):
        results = self.ledger.reproduce("s", all=True, verify=True)
        assert all(each.identical for each in results)
        assert [each.figures.select(FIGURE).rows() for each in results] == self.shown

    def each_answer_is_at_its_cut(self):
        for end, published, *_ in self.frozen[:1]:
            tree = self.ledger.explain(end, series="s")
            assert (tree.values["total_return"], tree.children[0].values["status"]) == near(
                (published, "published")
            )

    def withheld_means_withheld(self):
        series = self.ledger.series("secret")
        alone = pl.col("constituents") < 2
        assert series.filter(alone)["total_return"].is_null().all()
        assert series.filter(alone | alone.shift())["capital_employed"].is_null().all()

    def the_evidence_is_small_and_proved(self):
        self.ledger.export_evidence("s", "s.gz")
        assert self.ledger.reproduce(evidence_file="s.gz", expected_hash=self.last.hash)[0].identical
        text = gzip.decompress(Path("s.gz").read_bytes()).decode()
        assert set(json.loads(text)["content"]["events"]["grade"]) == {"needed"}
        assert not [word for word in ('"Z"', "Oak", "private") if word in text]


TestPublications = Publications.TestCase
TestPublications.settings = settings(max_examples=settings().max_examples // 3, stateful_step_count=10)
