"""Imports, corrections and retractions against a plain model."""

from datetime import date

import polars as pl
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from helpers import REGISTRY
from propledger import InputError, Ledger

DAYS = [date(2021, 6, day) for day in (1, 10, 20)]
FACTS = st.tuples(
    st.sampled_from("AB"),
    st.sampled_from(
        [("nav", date(2021, 3, 31)), ("nav", date(2021, 4, 30)), ("contribution", date(2021, 4, 15))]
    ),
)


class LedgerAgainstModel(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.ledger, self.commits = Ledger(":memory:", REGISTRY), 0
        self.versions = []  # fact, known_at, commit, amounts
        self.answers = {}

    def model(self, as_of, commit):
        winners = {}
        for fact, known_at, number, amounts in sorted(self.versions, key=lambda version: version[1:3]):
            if known_at <= as_of and number <= commit:
                winners[fact] = amounts
        return winners

    def append(self, summary, versions):
        if summary.commit:
            self.commits += 1
            assert summary.commit == self.commits
        self.versions += [(fact, known_at, self.commits, amounts) for fact, known_at, amounts in versions]

    @rule(
        file=st.dictionaries(
            FACTS, st.lists(st.integers(100, 102), min_size=1, max_size=2), min_size=1, max_size=3
        ),
        known_at=st.sampled_from(DAYS),
        restate=st.booleans(),
    )
    def import_file(self, file, known_at, restate):
        file = {
            fact: sorted(amounts if fact[1][0] == "contribution" else amounts[:1])
            for fact, amounts in file.items()
        }
        rows = [
            (entity, type, day, amount, known_at)
            for (entity, (type, day)), amounts in file.items()
            for amount in amounts
        ]
        frame = pl.DataFrame(rows, ["entity", "type", "date", "amount", "known_at"], orient="row")
        at_that_time = {fact: amounts for fact, when, _, amounts in self.versions if when == known_at}
        if restate:
            summary = self.ledger.import_files(frame, restate=True, reinstate=True, reason="test")
            self.append(
                summary,
                [
                    (fact, known_at, amounts)
                    for fact, amounts in file.items()
                    if at_that_time.get(fact) != amounts
                ],
            )
            return
        held = {fact for fact, *_ in self.versions}
        unseen = {
            fact: amounts
            for fact, amounts in file.items()
            if not any(v[0] == fact and v[3] == amounts for v in self.versions)
        }
        if unseen.keys() & held:
            with pytest.raises(InputError, match="--restate"):
                self.ledger.import_files(frame)
        elif not file.keys() & held:
            self.append(
                self.ledger.import_files(frame), [(fact, known_at, amounts) for fact, amounts in file.items()]
            )

    @precondition(lambda self: any(self.model(DAYS[-1], self.commits).values()))
    @rule(data=st.data())
    def retract(self, data):
        choices = [
            (fact, day) for day in DAYS for fact, amounts in self.model(day, self.commits).items() if amounts
        ]
        fact, known_at = data.draw(st.sampled_from(choices))
        self.append(
            self.ledger.retract(fact[0], *fact[1], reason="test", known_at=known_at), [(fact, known_at, [])]
        )

    def answer(self, as_of, commit):
        return self.ledger.events(as_of=as_of, commit=commit), self.ledger.returns(
            "dietz", as_of=as_of, commit=commit
        ).write_csv()

    @invariant()
    def agrees_with_the_model(self):
        for as_of in DAYS if self.commits and (DAYS[0], self.commits) not in self.answers else []:
            facts, _ = self.answers[as_of, self.commits] = self.answer(as_of, self.commits)
            expected = [
                (entity, type, day, str(amount))
                for (entity, (type, day)), amounts in self.model(as_of, self.commits).items()
                for amount in amounts
            ]
            assert sorted(facts.select("entity", "type", "date", "amount").rows()) == sorted(expected)

    def teardown(self):
        for cut, (facts, returns) in self.answers.items():
            again = self.answer(*cut)
            assert again[0].equals(facts)
            assert again[1] == returns
        assert not self.commits or self.ledger.verify().ok


TestLedgerAgainstModel = LedgerAgainstModel.TestCase
TestLedgerAgainstModel.settings = settings(max_examples=settings().max_examples // 3, stateful_step_count=10)
